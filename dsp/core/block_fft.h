/* The two halves of a filter that works by FFT on blocks of 1024 samples.
 *
 * Windows and weights are applied inside the transforms, and the spectrum between them is kept as
 * two planes. A band is four adjacent bins. */
#pragma once

#include "base/cpu.h"
#include "dsp/core/fft.h"
#include "dsp/core/twiddles.h"

enum { GL_BLOCK = 1024, GL_BLOCK_BANDS = GL_BLOCK / 4, GL_BAND_PADDING = 16 };

typedef struct {
    _Alignas(64) float re[GL_BLOCK];
    float im[GL_BLOCK];
} gl_block_spectrum;

typedef struct {
    gl_twiddles twiddles;
    gl_transform plan;
} gl_block_fft;

/* False without memory. The caller destroys the plan. */
bool gl_block_fft_init(gl_block_fft *q);

/* Transforms are unnormalised, and samples may have any alignment. */
typedef struct {
    /* The DFT of the samples times a window, which may be NULL. */
    void (*forward)(const gl_block_fft *q, gl_block_spectrum *out, const float complex *samples,
                    const float *window);

    void (*band_powers)(float *power, const gl_block_spectrum *spectrum);

    /* The inverse DFT of spectrum times response times each band's weight, times a window. Either
     * of the last two may be NULL. The weights are followed by GL_BAND_PADDING unused ones. */
    void (*inverse)(const gl_block_fft *q, float complex *samples,
                    const gl_block_spectrum *spectrum, const gl_block_spectrum *response,
                    const float *weight, const float *window);
} gl_block_kernels;

GL_DECLARE_KERNELS(gl_block_kernels);
