/* Spreads one stream over two sending antennas. To a receiver that is only another channel. */
#pragma once

#include <complex.h>

#include "dsp/frame/format.h"

/* Of GL_PRECODER_DELAY. The antennas' sum then turns about twice across the band, so that no phase
 * between them is bad for all of it, and little of a prefix is used up. */
enum { GL_PRECODER_DELAY_SAMPLES = 2 };

/* An antenna's gain at a frequency, in cycles a sample. The two antennas' powers add up to 1. */
float complex gl_precoder_weight(gl_precoder precoder, unsigned antenna, float frequency);

/* Spreads the frame in samples[0] over both, in place. A delay cuts off its end. Real-time safe. */
void gl_precode(gl_precoder precoder, float complex *const samples[GL_MAX_ANTENNAS],
                size_t n_samples);
