/* What the preamble and the header tell a receiver about the body that follows them. */
#pragma once

#include <complex.h>

#include "base/maths.h"
#include "dsp/core/map.h"

/* With body[n] turned by exp(-j 2 pi carrier_offset n), a signal of power 1 that was sent flat over
 * the frame's bins arrives multiplied by channel[bin]. The channel's delays count from body[0]. The
 * head's shaping filter is part of it, so it sags at the edges of a filtered map. */
typedef struct {
    _Alignas(64) float complex channel[GL_BINS]; /* zero outside the frame's bins */
    _Alignas(64) float noise[GL_BINS];           /* |channel|^2 / noise is a bin's SNR */
    double carrier_offset;                       /* the CFO, in cycles a sample */
    float carrier_deviation;                     /* its expected error, likewise */
    float last_delay;                            /* of the echoes, in samples; the first is at 0 */
    float age_samples; /* how long before body[0] the channel's phase and delay were measured */
    /* Set for another frame's head, which says nothing of this body's phase. Then come, from frames
     * before, the SFO that gives its delay, and the floor of gl_hits. */
    bool borrowed;
    float clock_ppm, earlier_floor;
} gl_channel_estimate;

/* Moves body[0] later. */
static inline void gl_channel_estimate_advance(gl_channel_estimate *estimate, size_t n_samples)
{
    const float complex turn = gl_phasor(estimate->carrier_offset * (double)n_samples);
    for (unsigned k = 0; n_samples && k < GL_BINS; k++)
        estimate->channel[k] *= turn;
    estimate->age_samples += (float)n_samples;
}
