/* The table that dsp/core/planar_fft.h works from. */
#pragma once

#include "base/maths.h"

enum { GL_MAX_PLANAR_FFT = 1024 };

/* Place i of row k - 1 holds exp(-j 2 pi k i / size). */
typedef struct {
    _Alignas(64) float re[3][GL_MAX_PLANAR_FFT / 4];
    float im[3][GL_MAX_PLANAR_FFT / 4];
} gl_twiddles;

static inline void gl_twiddles_init(gl_twiddles *t, size_t size)
{
    for (size_t k = 1; k <= 3; k++)
        for (size_t i = 0; i < size / 4; i++) {
            const double angle = -GL_TWO_PI * (double)(k * i) / (double)size;
            t->re[k - 1][i] = (float)cos(angle);
            t->im[k - 1][i] = (float)sin(angle);
        }
}
