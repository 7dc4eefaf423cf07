/* The synthesis and analysis banks of shape.h, in their fast form:
 *
 *   samples <-> polyphase filters <-> twiddles <-> FFT of 2M <-> twiddles <-> signs
 *
 * Between the twiddles, the FFT is the DCT-IV of the cosine bank and the DST-IV of the sine bank at
 * once, for both I and Q. A real signal is the case where Q is zero, which it is when the two sides
 * of the carrier have the same real symbols.
 *
 * dsp/core/polyphase.h is another transform: a DFT over interleaved samples. These banks are
 * modulated by real cosines and sines, half a bin off, and keep I and Q in separate planes. */
#pragma once

#include "base/error.h"
#include "dsp/waveform/filterbank/carriers.h"

typedef struct gl_fb_bank gl_fb_bank;

gl_fb_bank *gl_fb_bank_create(const gl_fb_shape *shape, gl_error *err);
void gl_fb_bank_destroy(gl_fb_bank *q);

/* Adds the pulses of one slot to shape->length samples. */
void gl_fb_synthesise(gl_fb_bank *q, const gl_fb_carriers *carriers, float *re, float *im,
                      const gl_fb_row *symbols);

/* Adds the slots of a row of cells. In a real bank they are two, of one axis each. */
void gl_fb_synthesise_row(gl_fb_bank *q, const gl_fb_carriers *carriers, float *re, float *im,
                          const gl_fb_row *cells);

/* Correlates shape->length samples with each subcarrier's pulse. The real part of the result is the
 * cosine branch and the imaginary part the sine branch. The row's padding is set to zero. */
void gl_fb_analyse(gl_fb_bank *q, const gl_fb_carriers *carriers, gl_fb_row *out, const float *re,
                   const float *im);

/* Likewise for slots that are a hop apart, each times `gains` unless that is NULL. */
void gl_fb_analyse_slots(gl_fb_bank *q, const gl_fb_carriers *carriers, const gl_fb_row *gains,
                         gl_fb_row *out, const float *re, const float *im, size_t n_slots);
