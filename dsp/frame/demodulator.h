/* The modulator's mirror: tune, window, fold and FFT.
 *
 * A window of size + ramp samples, with raised-cosine ends folded onto each other, keeps a periodic
 * signal's bins orthogonal and lets in far less of a neighbour than a plain FFT does. */
#pragma once

#include <complex.h>
#include <stddef.h>

#include "base/error.h"

typedef struct gl_demodulator gl_demodulator;

/* size is at most GL_BINS, and ramp at most size. */
gl_demodulator *gl_demodulator_create(size_t size, size_t ramp, gl_error *err);
void gl_demodulator_destroy(gl_demodulator *q);

/* Puts `frequency` (cycles a sample) in the middle bin, size / 2, and scales by gain / size. */
void gl_demodulator_tune(gl_demodulator *q, double frequency, float gain);

/* Transforms the window that begins at samples[at]. The tuning's phase is zero at samples[0], and
 * the transform's at samples[at]. bins are aligned to 16 bytes. */
void gl_demodulate(gl_demodulator *q, float complex *bins, const float complex *samples,
                   ptrdiff_t at);
