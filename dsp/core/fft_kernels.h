/* Transforms of the few short sizes that frames are made of. FFTW's estimated plans take twice
 * as long for these. Kernels that keep I and Q apart inline planar_fft.h instead. */
#pragma once

#include <complex.h>
#include <stdbool.h>
#include <stddef.h>

#include "base/cpu.h"

enum { GL_LONGEST_SHORT_FFT = 256 };

/* Cooley and Tukey's one step: the input is a matrix of `rows` by `columns`. Its columns are
 * transformed, each element is turned by its twiddle factor, and then its rows are transformed. */
typedef struct {
    _Alignas(64) float complex twiddle[GL_LONGEST_SHORT_FFT];
    size_t rows, columns;
    size_t count; /* of transforms, with element n of transform t at n * count + t */
    bool inverse;
} gl_short_fft;

/* False unless it is one transform of 64, 128 or 256 points, or four of 64. */
bool gl_short_fft_init(gl_short_fft *q, size_t size, size_t count, bool inverse);

typedef struct {
    /* Unnormalised. out and in are distinct, with any alignment. */
    void (*transform)(const gl_short_fft *q, float complex *out, const float complex *in);
} gl_fft_kernels;

GL_DECLARE_KERNELS(gl_fft_kernels);
