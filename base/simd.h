/* Float vectors for *_simd.c files, which are compiled once for each instruction set.
 *
 * Arithmetic is written with the compiler's vector operators, so one source serves SSE, AVX2,
 * AVX-512 and NEON. Complex vectors are interleaved as in memory: GL_PAIRS numbers in GL_LANES
 * floats. */
#pragma once

#include <complex.h>
#include <stdint.h>
#include <string.h>

#if defined(GL_SIMD_AVX512)
#ifdef GL_EMULATE_AVX512
#include <immintrin.h>
#include <simde/x86/avx512.h>
#define GL_AVX512(name) simde_mm512_##name
typedef simde__m512i gl_native_int;
#else
#include <immintrin.h>
#define GL_AVX512(name) _mm512_##name
typedef __m512i gl_native_int;
#endif
#define GL_SIMD(name) name##_avx512
#define GL_LANES 16
#define GL_EACH_PAIR(f) f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)
#elif defined(GL_SIMD_AVX2)
#include <immintrin.h>
#define GL_SIMD(name) name##_avx2
#define GL_LANES 8
#define GL_EACH_PAIR(f) f(0), f(1), f(2), f(3)
#elif defined(GL_SIMD_SSE)
#include <tmmintrin.h>
#define GL_SIMD(name) name##_sse
#define GL_LANES 4
#define GL_EACH_PAIR(f) f(0), f(1)
#elif defined(GL_SIMD_NEON)
#include <arm_neon.h>
#define GL_SIMD(name) name##_neon
#define GL_LANES 4
#define GL_EACH_PAIR(f) f(0), f(1)
#else
#error "only *_simd.c files include base/simd.h"
#endif

#define GL_PAIRS (GL_LANES / 2)
#define GL_INLINE static inline __attribute__((always_inline))

typedef float gl_vf __attribute__((vector_size(4 * GL_LANES)));
typedef int32_t gl_vi __attribute__((vector_size(4 * GL_LANES)));
typedef uint32_t gl_vu __attribute__((vector_size(4 * GL_LANES)));

#define GL_LANE_NUMBERS(i) 2 * (i), 2 * (i) + 1
#define GL_VF_LANES ((gl_vf){GL_EACH_PAIR(GL_LANE_NUMBERS)})
#define GL_VI_LANES ((gl_vi){GL_EACH_PAIR(GL_LANE_NUMBERS)})

GL_INLINE gl_vf gl_vf_load(const void *from)
{
    gl_vf v;
    memcpy(&v, from, sizeof v);
    return v;
}

GL_INLINE void gl_vf_store(void *to, gl_vf v)
{
    memcpy(to, &v, sizeof v);
}

GL_INLINE gl_vf gl_vf_splat(float x)
{
    return x - (gl_vf){0};
}

GL_INLINE gl_vf gl_vf_abs(gl_vf v)
{
    return (gl_vf)((gl_vi)v & INT32_MAX);
}

/* mask is the result of a vector comparison. */
GL_INLINE gl_vf gl_vf_select(gl_vi mask, gl_vf if_set, gl_vf if_clear)
{
    return (gl_vf)((mask & (gl_vi)if_set) | (~mask & (gl_vi)if_clear));
}

/* v where a comparison held, and 0 elsewhere. */
GL_INLINE gl_vf gl_vf_where(gl_vi mask, gl_vf v)
{
    return (gl_vf)(mask & (gl_vi)v);
}

/* Bit i is set if lane i is negative, as it is where a comparison holds. */
GL_INLINE unsigned gl_vi_signs(gl_vi v)
{
#if defined(GL_SIMD_AVX512)
    return GL_AVX512(movepi32_mask)((gl_native_int)v);
#elif defined(GL_SIMD_AVX2)
    return (unsigned)_mm256_movemask_ps((__m256)v);
#elif defined(GL_SIMD_SSE)
    return (unsigned)_mm_movemask_ps((__m128)v);
#else
    return vaddvq_u32((uint32x4_t)((v < 0) & (gl_vi){1, 2, 4, 8}));
#endif
}

#define GL_LANE_BITS(i) 1 << 2 * (i), 2 << 2 * (i)

/* The way back, from the low GL_LANES bits to lanes of 0 and -1. */
GL_INLINE gl_vi gl_vi_from_signs(unsigned signs)
{
    const gl_vu bits = {GL_EACH_PAIR(GL_LANE_BITS)};
    return (bits & signs) == bits;
}

/* min and max give b where a is NaN. gl_vf_store_int8 rounds to nearest; v must be within 127. */
#if defined(GL_SIMD_AVX512)
GL_INLINE gl_vf gl_vf_min(gl_vf a, gl_vf b)
{
    return GL_AVX512(min_ps)(a, b);
}

GL_INLINE gl_vf gl_vf_max(gl_vf a, gl_vf b)
{
    return GL_AVX512(max_ps)(a, b);
}
#elif defined(GL_SIMD_AVX2)
GL_INLINE gl_vf gl_vf_min(gl_vf a, gl_vf b)
{
    return _mm256_min_ps(a, b);
}

GL_INLINE gl_vf gl_vf_max(gl_vf a, gl_vf b)
{
    return _mm256_max_ps(a, b);
}
#elif defined(GL_SIMD_SSE)
GL_INLINE gl_vf gl_vf_min(gl_vf a, gl_vf b)
{
    return _mm_min_ps(a, b);
}

GL_INLINE gl_vf gl_vf_max(gl_vf a, gl_vf b)
{
    return _mm_max_ps(a, b);
}
#else
GL_INLINE gl_vf gl_vf_min(gl_vf a, gl_vf b)
{
    return vminnmq_f32(a, b);
}

GL_INLINE gl_vf gl_vf_max(gl_vf a, gl_vf b)
{
    return vmaxnmq_f32(a, b);
}
#endif

GL_INLINE gl_vf gl_vf_square_root(gl_vf v)
{
#if defined(GL_SIMD_AVX512)
    return GL_AVX512(sqrt_ps)(v);
#elif defined(GL_SIMD_AVX2)
    return _mm256_sqrt_ps(v);
#elif defined(GL_SIMD_SSE)
    return _mm_sqrt_ps(v);
#else
    return vsqrtq_f32(v);
#endif
}

GL_INLINE gl_vf gl_vf_clamp(gl_vf v, float low, float high)
{
    return gl_vf_min(gl_vf_max(v, gl_vf_splat(low)), gl_vf_splat(high));
}

/* Adding 1.5 * 2^23 leaves the nearest integer in the low bits. Both need |v| < 2^22. */
#define GL_ROUNDING_BIAS 12582912.0f

GL_INLINE gl_vf gl_vf_round(gl_vf v)
{
    return (v + GL_ROUNDING_BIAS) - GL_ROUNDING_BIAS;
}

GL_INLINE void gl_vf_store_int8(int8_t *to, gl_vf v)
{
    const gl_vi whole = (gl_vi)(v + GL_ROUNDING_BIAS);
#if defined(GL_SIMD_AVX2)
    const __m256i low = _mm256_shuffle_epi8((__m256i)whole, _mm256_set1_epi32(0x0c080400));
    const __m128i bytes =
        _mm_unpacklo_epi32(_mm256_castsi256_si128(low), _mm256_extracti128_si256(low, 1));
#elif defined(GL_SIMD_AVX512) /* left to itself, the compiler narrows one lane at a time */
    const __m128i bytes =
        GL_AVX512(cvtsepi32_epi8)((gl_native_int)(whole - (gl_vi)gl_vf_splat(GL_ROUNDING_BIAS)));
#elif defined(GL_SIMD_SSE)
    const __m128i bytes = _mm_shuffle_epi8((__m128i)whole, _mm_set1_epi32(0x0c080400));
#else
    const int16x4_t halves = vmovn_s32(whole);
    const int8x8_t bytes = vmovn_s16(vcombine_s16(halves, halves));
#endif
    memcpy(to, &bytes, GL_LANES);
}

/* Four vectors at once, each within 2^31, rounded and then saturated to +-127. */
GL_INLINE void gl_vf_store_4_int8(int8_t *to, const gl_vf v[4])
{
#if defined(GL_SIMD_AVX2)
    const __m256i low = _mm256_packs_epi32(_mm256_cvtps_epi32(v[0]), _mm256_cvtps_epi32(v[1]));
    const __m256i high = _mm256_packs_epi32(_mm256_cvtps_epi32(v[2]), _mm256_cvtps_epi32(v[3]));
    const __m256i bytes = _mm256_permutevar8x32_epi32(_mm256_packs_epi16(low, high),
                                                      _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
    _mm256_storeu_si256((__m256i *)to, _mm256_max_epi8(bytes, _mm256_set1_epi8(-127)));
#elif defined(GL_SIMD_SSE)
    const __m128i low = _mm_packs_epi32(_mm_cvtps_epi32(v[0]), _mm_cvtps_epi32(v[1]));
    const __m128i high = _mm_packs_epi32(_mm_cvtps_epi32(v[2]), _mm_cvtps_epi32(v[3]));
    const __m128i least = _mm_set1_epi16(-127);
    _mm_storeu_si128((__m128i *)to,
                     _mm_packs_epi16(_mm_max_epi16(low, least), _mm_max_epi16(high, least)));
#else
#pragma GCC unroll 4
    for (int i = 0; i < 4; i++)
        gl_vf_store_int8(to + i * GL_LANES, gl_vf_clamp(v[i], -127, 127));
#endif
}

#define GL_SWAPPED(i) 2 * (i) + 1, 2 * (i)
#define GL_FIRSTS(i) 2 * (i), 2 * (i)
#define GL_SECONDS(i) 2 * (i) + 1, 2 * (i) + 1
#define GL_EVENS(i) 4 * (i), 4 * (i) + 2
#define GL_ODDS(i) 4 * (i) + 1, 4 * (i) + 3
#define GL_ZIP_LOW(i) (i), GL_LANES + (i)
#define GL_ZIP_HIGH(i) GL_PAIRS + (i), GL_LANES + GL_PAIRS + (i)
#define GL_MINUS_PLUS(i) -1.0f, 1.0f
#define GL_SHUFFLE(a, b, pattern) __builtin_shufflevector(a, b, GL_EACH_PAIR(pattern))

/* The real or imaginary parts of the GL_LANES complex numbers in two vectors, and the way back. */
#if defined(GL_SIMD_AVX2) /* the compiler's own choice crosses the halves twice as often */
GL_INLINE gl_vf gl_vf_join_halves(gl_vf v)
{
    return (gl_vf)_mm256_permute4x64_pd((__m256d)v, 0xd8);
}

GL_INLINE gl_vf gl_vc_reals(gl_vf low, gl_vf high)
{
    return gl_vf_join_halves(_mm256_shuffle_ps(low, high, 0x88));
}

GL_INLINE gl_vf gl_vc_imags(gl_vf low, gl_vf high)
{
    return gl_vf_join_halves(_mm256_shuffle_ps(low, high, 0xdd));
}
#else
GL_INLINE gl_vf gl_vc_reals(gl_vf low, gl_vf high)
{
    return GL_SHUFFLE(low, high, GL_EVENS);
}

GL_INLINE gl_vf gl_vc_imags(gl_vf low, gl_vf high)
{
    return GL_SHUFFLE(low, high, GL_ODDS);
}
#endif

/* The sums of adjacent lanes, of one vector and then of the other. */
GL_INLINE gl_vf gl_vf_add_pairs(gl_vf low, gl_vf high)
{
    return gl_vc_reals(low, high) + gl_vc_imags(low, high);
}

GL_INLINE gl_vf gl_vc_zip_low(gl_vf re, gl_vf im)
{
    return GL_SHUFFLE(re, im, GL_ZIP_LOW);
}

GL_INLINE gl_vf gl_vc_zip_high(gl_vf re, gl_vf im)
{
    return GL_SHUFFLE(re, im, GL_ZIP_HIGH);
}

GL_INLINE gl_vf gl_vc_splat(float complex x)
{
    return gl_vc_zip_low(gl_vf_splat(crealf(x)), gl_vf_splat(cimagf(x)));
}

GL_INLINE gl_vf gl_vc_swap(gl_vf v)
{
    return GL_SHUFFLE(v, v, GL_SWAPPED);
}

/* The GL_LANES squared magnitudes of the complex numbers in two vectors. */
GL_INLINE gl_vf gl_vc_powers(gl_vf low, gl_vf high)
{
    low *= low;
    high *= high;
    return gl_vc_reals(low + gl_vc_swap(low), high + gl_vc_swap(high));
}

GL_INLINE gl_vf gl_vc_times_j(gl_vf v)
{
    return gl_vc_swap(v) * (gl_vf){GL_EACH_PAIR(GL_MINUS_PLUS)};
}

GL_INLINE gl_vf gl_vc_multiply(gl_vf a, gl_vf b)
{
#if defined(GL_SIMD_AVX2)
    return _mm256_fmaddsub_ps(a, _mm256_moveldup_ps(b), gl_vc_swap(a) * _mm256_movehdup_ps(b));
#elif defined(GL_SIMD_SSE)
    return _mm_addsub_ps(a * _mm_moveldup_ps(b), gl_vc_swap(a) * _mm_movehdup_ps(b));
#else
    return a * GL_SHUFFLE(b, b, GL_FIRSTS) + gl_vc_times_j(a) * GL_SHUFFLE(b, b, GL_SECONDS);
#endif
}

/* a conj(b) */
GL_INLINE gl_vf gl_vc_multiply_conj(gl_vf a, gl_vf b)
{
#if defined(GL_SIMD_AVX2)
    return _mm256_fmsubadd_ps(a, _mm256_moveldup_ps(b), gl_vc_swap(a) * _mm256_movehdup_ps(b));
#else
    return a * GL_SHUFFLE(b, b, GL_FIRSTS) - gl_vc_times_j(a) * GL_SHUFFLE(b, b, GL_SECONDS);
#endif
}

GL_INLINE float complex gl_vc_sum(gl_vf v)
{
    typedef float quad __attribute__((vector_size(16)));
    quad parts[GL_LANES / 4];
    memcpy(parts, &v, sizeof v);
    quad sum = parts[0];
    for (int i = 1; i < GL_LANES / 4; i++)
        sum += parts[i];
    return __builtin_complex(sum[0] + sum[2], sum[1] + sum[3]);
}

GL_INLINE float gl_vf_sum(gl_vf v)
{
    const float complex halves = gl_vc_sum(v);
    return crealf(halves) + cimagf(halves);
}

#define GL_PAIRS_LOW(i) (i) % 2 * GL_LANES + (i) / 2 * 2, (i) % 2 * GL_LANES + (i) / 2 * 2 + 1
#define GL_PAIRS_HIGH(i)                                                                           \
    GL_PAIRS + (i) % 2 * GL_LANES + (i) / 2 * 2, GL_PAIRS + (i) % 2 * GL_LANES + (i) / 2 * 2 + 1

/* Of GL_PAIRS by GL_PAIRS complex numbers: each round is a perfect shuffle. */
GL_INLINE void gl_vc_transpose(gl_vf x[GL_PAIRS])
{
#if defined(GL_SIMD_AVX2) /* which has no shuffle of two vectors across their halves */
    gl_vf y[GL_PAIRS];
#pragma GCC unroll 2
    for (int i = 0; i < GL_PAIRS; i += 2) {
        y[i] = _mm256_shuffle_ps(x[i], x[i + 1], 0x44);
        y[i + 1] = _mm256_shuffle_ps(x[i], x[i + 1], 0xee);
    }
#pragma GCC unroll 2
    for (int i = 0; i < 2; i++) {
        x[i] = _mm256_permute2f128_ps(y[i], y[i + 2], 0x20);
        x[i + 2] = _mm256_permute2f128_ps(y[i], y[i + 2], 0x31);
    }
#else
#pragma GCC unroll 3
    for (int round = 1; round < GL_PAIRS; round *= 2) {
        gl_vf y[GL_PAIRS];
#pragma GCC unroll 4
        for (int i = 0; i < GL_PAIRS / 2; i++) {
            y[2 * i] = GL_SHUFFLE(x[i], x[i + GL_PAIRS / 2], GL_PAIRS_LOW);
            y[2 * i + 1] = GL_SHUFFLE(x[i], x[i + GL_PAIRS / 2], GL_PAIRS_HIGH);
        }
#pragma GCC unroll 8
        for (int i = 0; i < GL_PAIRS; i++)
            x[i] = y[i];
    }
#endif
}
