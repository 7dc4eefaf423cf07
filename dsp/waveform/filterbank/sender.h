/* The transmitter of a filter-bank waveform. */
#pragma once

#include "dsp/waveform/filterbank/bank.h"
#include "dsp/waveform/filterbank/layout.h"

typedef struct gl_fb_sender gl_fb_sender;

/* The shape must outlast it. */
gl_fb_sender *gl_fb_sender_create(const gl_fb_shape *shape, gl_error *err);
void gl_fb_sender_destroy(gl_fb_sender *q);

/* Adds plan->body_samples samples to body. */
void gl_fb_send(gl_fb_sender *q, const gl_frame_plan *plan, gl_fb_angles angles,
                const float complex *cells, float complex *body);

/* Adds the pulses of one row of cells to the planes, from the start of its first slot. */
void gl_fb_synthesise_row(gl_fb_bank *bank, const gl_fb_shape *shape,
                          const gl_fb_carriers *carriers, float *re, float *im,
                          const gl_fb_row *cells);
