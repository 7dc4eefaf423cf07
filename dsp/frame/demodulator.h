/* The modulator's mirror: tune, window, fold and FFT.
 *
 * A window of size + ramp samples, with raised-cosine ends folded onto each other, keeps a periodic
 * signal's bins orthogonal and lets in far less of a neighbour than a plain FFT does. */
#pragma once

#include "dsp/core/dft.h"
#include "dsp/core/kernels.h"
#include "dsp/core/map.h"

typedef struct {
    _Alignas(64) float complex taps[2 * GL_BINS], folded[GL_BINS];
    _Alignas(64) float window[2 * GL_BINS], index[GL_BINS];
    const gl_frame_kernels *kernels;
    gl_transform forward;
    size_t size, ramp;
    double frequency;
    float gain;
    float complex tuning, turn; /* at the last window, and from one to the next */
    ptrdiff_t last_at, last_step, steps_left;
} gl_demodulator;

/* size is a power of 2 up to GL_BINS, and ramp at most size. */
void gl_demodulator_init(gl_demodulator *q, const gl_dft_bank *dfts, size_t size, size_t ramp);

/* Puts `frequency` (cycles a sample) in the middle bin, size / 2, and scales by gain / size. */
void gl_demodulator_tune(gl_demodulator *q, double frequency, float gain);

/* Transforms the window that begins at samples[at]. The tuning's phase is zero at samples[0], and
 * the transform's at samples[at]. bins are aligned to 16 bytes. */
void gl_demodulate(gl_demodulator *q, float complex *bins, const float complex *samples,
                   ptrdiff_t at);
