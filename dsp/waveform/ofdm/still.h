/* Reads a tracked ofdm body with the head's channel, in two more passes: equalise and measure the
 * errors; then weigh. */
#pragma once

#include "dsp/waveform/ofdm/reader.h"

/* Returns the usual error of a symbol, or 0 if the noise was mapped. */
float gl_ofdm_read_still(gl_ofdm_reader *q, const gl_body *body, gl_body_report *report);
