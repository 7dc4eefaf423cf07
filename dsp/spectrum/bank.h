/* The sensor's analysis bank, which measures the power in each sub-band.
 *
 * Its prototype is a rectangle of GL_BINS samples smoothed by a Hann window. The rectangle puts a
 * null on the centre of every other bin, so a DC line stays in the carrier's bin; the smoothing
 * takes leakage to -50 dB at 2.5 bins and -70 dB at 4.5. */
#pragma once

#include "dsp/core/map.h"
#include "dsp/core/polyphase.h"

enum { GL_SENSOR_FRAME_SAMPLES = 2 * GL_BINS }; /* one FFT frame */

gl_polyphase *gl_sensor_bank_create(void); /* NULL when there is no memory */

/* Reads one FFT frame, and leaves the carrier's bin out. White noise of power 1 gives levels of
 * mean 1. */
void gl_sensor_bank_measure(gl_polyphase *bank, const gl_polyphase_kernels *kernels,
                            const float complex *samples, float level[GL_SUBBANDS]);

/* The same for two antennas, with the like mean of x0 conj(x1). */
void gl_sensor_bank_measure_two(gl_polyphase *bank, const gl_polyphase_kernels *kernels,
                                const float complex *const samples[2], float *const level[2],
                                float complex cross[GL_SUBBANDS]);
