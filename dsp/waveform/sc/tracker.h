/* Follows a body's phase and delay from the pilots of its blocks, with dsp/core/tracker.h. Blocks
 * differ in length and in noise, so the smoother is the one that weighs each by its own. */
#pragma once

#include "dsp/core/tracker.h"
#include "dsp/frame/channel_estimate.h"
#include "dsp/frame/format.h"

enum { GL_SC_MAX_BLOCKS = GL_MAX_FRAME_SAMPLES / GL_BINS };

typedef struct {
    gl_tracker first_phase, phase, delay; /* turns, and samples */
    double first_time, time;
    size_t n_blocks;
    gl_measurement block[GL_SC_MAX_BLOCKS]; /* of the phase, until it is smoothed */
} gl_sc_tracker;

/* error is the equaliser's, and centre the frequency whose phase is followed. */
void gl_sc_tracker_begin(gl_sc_tracker *q, const gl_channel_estimate *estimate, float error,
                         unsigned n_bins, float centre);

/* Moves on to the block whose middle is at `time`, and gives the delay to expect there. */
float gl_sc_tracker_advance(gl_sc_tracker *q, double time);

/* Takes the pilots' mean and its error power, and gives the best phasor so far. */
float complex gl_sc_tracker_take_phase(gl_sc_tracker *q, float complex match, float noise);

/* After the last block. Then the blocks' phases are the best that the whole body can say. */
void gl_sc_tracker_smooth(gl_sc_tracker *q);
