/* For *_simd.c files: a transpose. */
#pragma once

#include "base/simd.h"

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
