/* Reads a tracked ofdm body whose channel has changed since the head: fading.h equalises it, and
 * each cell is weighed by its own channel and by that estimate's error. */
#pragma once

#include "dsp/waveform/ofdm/fading.h"
#include "dsp/waveform/ofdm/reader.h"

/* A tracked gain above which the channel is near the head's, and its drift can be trusted. */
#define GL_LIKE_THE_HEAD 0.75f

void gl_ofdm_read_faded(gl_ofdm_reader *q, gl_ofdm_fading *fading, const gl_body *given,
                        gl_body_report *report);
