/* Filtered multitone: one root-raised-cosine subcarrier in each sub-band, none overlapping. */
#pragma once

#include "dsp/waveform/filterbank/shape.h"
#include "dsp/waveform/fmt/options.h"

extern const gl_fb_shape gl_fmt_shapes[GL_ROLL_OFFS];
