/* The filter banks by their defining sums, and how far the fast forms are from them. */
#pragma once

#include <stdint.h>

#include "dsp/waveform/filterbank/carriers.h"

typedef struct {
    double synthesis, analysis; /* the largest error, over the rms of the right answer */
} bank_errors;

/* Random input on every subcarrier. The real form is for the wavelet's shapes only. */
bank_errors bank_errors_complex(const gl_fb_shape *shape, gl_fb_angles angles, uint64_t seed);
bank_errors bank_errors_real(const gl_fb_shape *shape, gl_fb_angles angles, uint64_t seed);

/* The error of random symbols after synthesis and analysis, in dB. */
double bank_back_to_back_db(const gl_fb_shape *shape, uint64_t seed);

void bank_all_carriers(gl_fb_carriers *carriers, const gl_fb_shape *shape, gl_fb_angles angles);
