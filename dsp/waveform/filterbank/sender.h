/* The transmitter of a filter-bank waveform. */
#pragma once

#include "dsp/waveform/filterbank/bank.h"
#include "dsp/waveform/filterbank/layout.h"

/* One for each of the shapes, which must outlast them. */
void *gl_fb_senders_create(const gl_fb_shape shapes[GL_FB_SHAPES], gl_error *err);
void gl_fb_senders_destroy(void *senders);

/* Adds plan->body_samples samples to body. */
void gl_fb_send(void *senders, size_t which, const gl_frame_plan *plan, gl_fb_angles angles,
                const float complex *cells, float complex *body);
