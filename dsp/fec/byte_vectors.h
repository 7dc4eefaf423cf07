/* Vectors of int8_t for kernels_simd.c: what the compiler's vector operators cannot say.
 *
 * Names with a u treat the lanes as unsigned, which makes the size of -128 come out right. */
#pragma once

#include "base/simd.h"

enum { GL_BYTE_LANES = 4 * GL_LANES };

typedef int8_t gl_vb __attribute__((vector_size(GL_BYTE_LANES)));
typedef uint8_t gl_vub __attribute__((vector_size(GL_BYTE_LANES)));
typedef uint64_t gl_vq __attribute__((vector_size(GL_BYTE_LANES)));

GL_INLINE gl_vb gl_vb_load(const void *from)
{
    gl_vb v;
    memcpy(&v, from, sizeof v);
    return v;
}

GL_INLINE void gl_vb_store(void *to, gl_vb v)
{
    memcpy(to, &v, sizeof v);
}

GL_INLINE gl_vb gl_vb_splat(int8_t x)
{
    return (gl_vb){0} + x;
}

GL_INLINE gl_vb gl_vb_repeat(uint64_t eight_lanes)
{
    return (gl_vb)((gl_vq){0} + eight_lanes);
}

#if defined(GL_SIMD_AVX512)
#define GL_X86(name) GL_AVX512(name)
typedef gl_native_int gl_vb_native;
#elif defined(GL_SIMD_AVX2)
#define GL_X86(name) _mm256_##name
typedef __m256i gl_vb_native;
#elif defined(GL_SIMD_SSE)
#define GL_X86(name) _mm_##name
typedef __m128i gl_vb_native;
#endif

#ifdef GL_X86
#define GL_BYTE_OPERATION(name, x86, neon, neon_type)                                              \
    GL_INLINE gl_vb name(gl_vb a, gl_vb b)                                                         \
    {                                                                                              \
        return (gl_vb)GL_X86(x86)((gl_vb_native)a, (gl_vb_native)b);                               \
    }
#else
#define GL_BYTE_OPERATION(name, x86, neon, neon_type)                                              \
    GL_INLINE gl_vb name(gl_vb a, gl_vb b)                                                         \
    {                                                                                              \
        return (gl_vb)neon((neon_type)a, (neon_type)b);                                            \
    }
#endif

/* Sums and differences saturate. */
GL_BYTE_OPERATION(gl_vb_add, adds_epi8, vqaddq_s8, int8x16_t)
GL_BYTE_OPERATION(gl_vb_sub, subs_epi8, vqsubq_s8, int8x16_t)
GL_BYTE_OPERATION(gl_vb_subu, subs_epu8, vqsubq_u8, uint8x16_t)
GL_BYTE_OPERATION(gl_vb_minu, min_epu8, vminq_u8, uint8x16_t)
GL_BYTE_OPERATION(gl_vb_maxu, max_epu8, vmaxq_u8, uint8x16_t)
/* Each lane of b, from 0 to 15, picks from its own 16 lanes of a. */
GL_BYTE_OPERATION(gl_vb_look_up, shuffle_epi8, vqtbl1q_u8, uint8x16_t)

#if defined(GL_SIMD_SSE) /* the signed minimum and maximum came with SSE4.1 */
GL_INLINE gl_vb gl_vb_min(gl_vb a, gl_vb b)
{
    return gl_vb_minu(a ^ INT8_MIN, b ^ INT8_MIN) ^ INT8_MIN;
}

GL_INLINE gl_vb gl_vb_max(gl_vb a, gl_vb b)
{
    return gl_vb_maxu(a ^ INT8_MIN, b ^ INT8_MIN) ^ INT8_MIN;
}
#else
GL_BYTE_OPERATION(gl_vb_min, min_epi8, vminq_s8, int8x16_t)
GL_BYTE_OPERATION(gl_vb_max, max_epi8, vmaxq_s8, int8x16_t)
#endif

/* gl_vb_table       16 bytes, repeated for gl_vb_look_up
 * gl_vb_signs       bit i is set if lane i is negative
 * gl_vb_from_signs  the way back, to lanes of 0 and -1
 * gl_vb_flip        -v where `by` is negative, otherwise v
 * gl_vb_if_equal    a == b ? then : otherwise */
#if defined(GL_SIMD_AVX512)
GL_INLINE gl_vb gl_vb_table(const uint8_t *table)
{
    return (gl_vb)GL_X86(broadcast_i32x4)(_mm_loadu_si128((const __m128i *)table));
}

GL_INLINE uint64_t gl_vb_signs(gl_vb v)
{
    return GL_X86(movepi8_mask)((gl_vb_native)v);
}

GL_INLINE gl_vb gl_vb_from_signs(uint64_t signs)
{
    return (gl_vb)GL_X86(movm_epi8)(signs);
}

GL_INLINE gl_vb gl_vb_flip(gl_vb v, gl_vb by)
{
    return (gl_vb)GL_X86(mask_sub_epi8)((gl_vb_native)v, gl_vb_signs(by), GL_X86(setzero_si512)(),
                                        (gl_vb_native)v);
}

GL_INLINE gl_vb gl_vb_if_equal(gl_vb a, gl_vb b, gl_vb then, gl_vb otherwise)
{
    const uint64_t equal = GL_X86(cmpeq_epi8_mask)((gl_vb_native)a, (gl_vb_native)b);
    return (gl_vb)GL_X86(mask_blend_epi8)(equal, (gl_vb_native)otherwise, (gl_vb_native)then);
}
#else
#define GL_LANE_WEIGHTS 0x8040201008040201

GL_INLINE gl_vb gl_vb_from_signs(uint64_t signs)
{
    const uint64_t each = 0x0101010101010101;
#if defined(GL_SIMD_AVX2)
    const gl_vq byte_of_lane = {0, each, 2 * each, 3 * each};
#else
    const gl_vq byte_of_lane = {0, each};
#endif
    const gl_vb weights = gl_vb_repeat(GL_LANE_WEIGHTS);
    return (gl_vb_look_up(gl_vb_repeat(signs), (gl_vb)byte_of_lane) & weights) == weights;
}

GL_INLINE gl_vb gl_vb_if_equal(gl_vb a, gl_vb b, gl_vb then, gl_vb otherwise)
{
    return otherwise ^ ((a == b) & (then ^ otherwise));
}

#if defined(GL_SIMD_AVX2)
GL_INLINE gl_vb gl_vb_table(const uint8_t *table)
{
    return (gl_vb)_mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)table));
}

GL_INLINE uint64_t gl_vb_signs(gl_vb v)
{
    return (uint32_t)_mm256_movemask_epi8((__m256i)v);
}

GL_INLINE gl_vb gl_vb_flip(gl_vb v, gl_vb by)
{
    return (gl_vb)_mm256_sign_epi8((__m256i)v, (__m256i)(by | 1));
}
#elif defined(GL_SIMD_SSE)
GL_INLINE gl_vb gl_vb_table(const uint8_t *table)
{
    return gl_vb_load(table);
}

GL_INLINE uint64_t gl_vb_signs(gl_vb v)
{
    return (uint32_t)_mm_movemask_epi8((__m128i)v);
}

GL_INLINE gl_vb gl_vb_flip(gl_vb v, gl_vb by)
{
    return (gl_vb)_mm_sign_epi8((__m128i)v, (__m128i)(by | 1));
}
#else
GL_INLINE gl_vb gl_vb_table(const uint8_t *table)
{
    return gl_vb_load(table);
}

GL_INLINE uint64_t gl_vb_signs(gl_vb v)
{
    const uint8x16_t weighted = (uint8x16_t)((v < 0) & gl_vb_repeat(GL_LANE_WEIGHTS));
    return vaddv_u8(vget_low_u8(weighted)) | (uint64_t)vaddv_u8(vget_high_u8(weighted)) << 8;
}

GL_INLINE gl_vb gl_vb_flip(gl_vb v, gl_vb by)
{
    return (gl_vb)vbslq_s8(vcltzq_s8((int8x16_t)by), vnegq_s8((int8x16_t)v), (int8x16_t)v);
}
#endif
#endif

/* Returns v, but hides where it came from. The compiler would otherwise keep every earlier result
 * that it could reuse, and spill them. */
GL_INLINE gl_vb gl_vb_opaque(gl_vb v)
{
#if defined(GL_SIMD_AVX2) || defined(GL_SIMD_SSE)
    __asm__("" : "+x"(v));
#endif
    return v;
}

GL_INLINE gl_vb gl_vb_abs(gl_vb v)
{
#ifdef GL_X86
    return (gl_vb)GL_X86(abs_epi8)((gl_vb_native)v);
#else
    return (gl_vb)vabsq_s8((int8x16_t)v);
#endif
}

GL_INLINE gl_vb gl_vb_clamp(gl_vb v, gl_vb limit)
{
    return gl_vb_min(gl_vb_max(v, -limit), limit);
}

/* Zeroes the lanes from n on. */
GL_INLINE gl_vb gl_vb_keep_first(gl_vb v, size_t n)
{
    if (__builtin_expect(n >= GL_BYTE_LANES, 1))
        return v;
    return v & gl_vb_from_signs((UINT64_C(1) << n) - 1);
}

/* The sum of each eight lanes, taken as unsigned. */
GL_INLINE gl_vq gl_vb_partial_sums(gl_vb v)
{
#ifdef GL_X86
    return (gl_vq)GL_X86(sad_epu8)((gl_vb_native)v, (gl_vb_native)gl_vb_splat(0));
#else
    return (gl_vq)vpaddlq_u32(vpaddlq_u16(vpaddlq_u8((uint8x16_t)v)));
#endif
}

GL_INLINE uint64_t gl_vq_sum(gl_vq v)
{
    uint64_t sum = 0;
    for (int i = 0; i < GL_BYTE_LANES / 8; i++)
        sum += v[i];
    return sum;
}

GL_INLINE unsigned gl_vb_count_negative(gl_vb v)
{
#if defined(GL_SIMD_SSE) /* without POPCNT the builtin is a call, which spills every vector */
    return (unsigned)gl_vq_sum(gl_vb_partial_sums(-(v < 0)));
#else
    return (unsigned)__builtin_popcountll(gl_vb_signs(v));
#endif
}
