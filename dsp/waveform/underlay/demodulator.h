/* From a pulse train to cells: settles the carrier offset, then follows the frame period by period
 * with a carrier loop and a timing loop. It keeps no samples, so a frame may be of any length. */
#pragma once

#include "dsp/waveform/underlay/sync.h"

typedef struct gl_underlay_demodulator gl_underlay_demodulator;

gl_underlay_demodulator *gl_underlay_demodulator_create(void); /* NULL when there is no memory */
void gl_underlay_demodulator_destroy(gl_underlay_demodulator *q);

/* Looks for the layout's marker behind the train's sync word. If it is there, learns the channel
 * from the preamble, stands before the header and returns true. It keeps the layout's address. */
bool gl_underlay_lock(gl_underlay_demodulator *q, const gl_history *input,
                      const gl_underlay_layout *layout, const gl_pulse_train *train,
                      bool equal_weights);

/* The same on another branch, at the time and frequency that `locked` found. */
void gl_underlay_lock_beside(gl_underlay_demodulator *q, const gl_history *input,
                             const gl_underlay_demodulator *locked);

/* Goes on to the body, once the layout has one. */
void gl_underlay_begin_body(gl_underlay_demodulator *q);

typedef enum { GL_PART_WAITING, GL_PART_DONE, GL_PART_LOST } gl_part_progress;

/* Takes the present part as far as the input goes. It is lost if its pilots stop. */
gl_part_progress gl_underlay_demodulate(gl_underlay_demodulator *q, const gl_history *input,
                                        bool input_ended);

/* The present part's cells in the code's order. Those not yet heard have no precision. */
const float complex *gl_underlay_cells(const gl_underlay_demodulator *q, const float **precision);

/* The input sample that lies this far into the frame. */
int64_t gl_underlay_sample_at(const gl_underlay_demodulator *q, size_t frame_samples);

/* The input sample at the middle of the next period. */
int64_t gl_underlay_position(const gl_underlay_demodulator *q);

/* `noise` is as in gl_frame. */
void gl_underlay_judge(const gl_underlay_demodulator *q, gl_frame_quality *quality,
                       float noise[GL_SUBBANDS]);
