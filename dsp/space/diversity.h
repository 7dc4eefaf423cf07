/* Which beams the body of one stream is read through. Any two with uncorrelated noise hold all that
 * the antennas heard, but a reading costs time, and needs a channel to start from. */
#pragma once

#include <stdbool.h>

#include "dsp/frame/channel_estimate.h"
#include "dsp/space/beam.h"

typedef enum {
    GL_READ_FIRST, /* the channel is still and flat, so the second holds only noise */
    GL_READ_BOTH,
    GL_READ_BALANCED, /* the second was empty in the head and fills in the body */
} gl_beam_use;

typedef struct {
    const gl_beam *beams; /* the head's two, of one tap */
    const gl_channel_estimate *estimates;
    const gl_bins *bins;
    gl_branches start;
    size_t n_samples;
    bool moving; /* the sender expects the channel to */
} gl_heard_body;

gl_beam_use gl_choose_beams(const gl_heard_body *body);

/* Turns two beams into their sum and difference, which share the first's signal evenly. */
void gl_balance_beams(gl_beam beams[GL_MAX_ANTENNAS],
                      gl_channel_estimate estimates[GL_MAX_ANTENNAS]);
