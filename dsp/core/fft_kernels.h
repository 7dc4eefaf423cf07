/* Transforms of the few short sizes that frames are made of. FFTW's estimated plans take twice
 * as long for these. */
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
    bool inverse;
} gl_short_fft;

/* False unless the size is 64, 128 or 256. */
bool gl_short_fft_init(gl_short_fft *q, size_t size, bool inverse);

typedef struct {
    /* Unnormalised. out and in are distinct, with any alignment. */
    void (*transform)(const gl_short_fft *q, float complex *out, const float complex *in);
} gl_fft_kernels;

GL_DECLARE_KERNELS(gl_fft_kernels);
