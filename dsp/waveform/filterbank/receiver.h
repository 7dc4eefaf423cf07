/* The receiver of a filter-bank waveform.
 *
 * The head gives it the carrier offset and the echoes' rough place. The gains and the noise come
 * from the body's own training, and then from its pilots and cells, a segment at a time. */
#pragma once

#include "dsp/waveform/filterbank/layout.h"

typedef struct gl_fb_receiver gl_fb_receiver;

/* The shape must outlast it. */
gl_fb_receiver *gl_fb_receiver_create(const gl_fb_shape *shape, gl_error *err);
void gl_fb_receiver_destroy(gl_fb_receiver *q);

/* Fills the body's cells and precisions. */
void gl_fb_receive(gl_fb_receiver *q, const gl_body *body, gl_fb_angles angles,
                   gl_fb_tap_choice taps, gl_frame_quality *quality);
