/* The sending half of gl_sc_ops. */
#pragma once

#include "dsp/waveform/waveform.h"

void *gl_sc_transmitter_create(gl_error *err);
void gl_sc_transmitter_destroy(void *transmitter);
void gl_sc_modulate(void *transmitter, const gl_frame_plan *plan, const float complex *cells,
                    gl_modulator *modulator, float complex *body);
