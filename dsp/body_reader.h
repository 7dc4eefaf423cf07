/* The receive chain's second half: a whole body in, its fields and quality out, in any waveform. */
#pragma once

#include "dsp/receiver.h"
#include "dsp/space/beam.h"

typedef struct gl_body_reader gl_body_reader;

gl_body_reader *gl_body_reader_create(const gl_dft_bank *dfts, gl_harq_pool *harq,
                                      unsigned n_antennas, gl_error *err);
void gl_body_reader_destroy(gl_body_reader *q);

/* A frame whose head has been read. */
typedef struct {
    gl_channel_estimate estimates[GL_MAX_ANTENNAS]; /* through each beam */
    gl_beam beams[GL_MAX_ANTENNAS];                 /* unused with one antenna */
    unsigned n_beams;
    gl_frame_plan plan;
    gl_bins bins;
} gl_headed_frame;

/* Fills in all of *frame but its times, and adds the work to *counts. `start` is the body's start,
 * or NULLs if the body never came. Two branches are read GL_BEAM_REACH beyond GL_BODY_MARGIN. */
void gl_body_read(gl_body_reader *q, const gl_headed_frame *headed, gl_branches start,
                  const gl_rx_options *options, gl_frame *frame, gl_receiver_counts *counts);
