/* Spectral regrowth: how far below an amplifier's saturation a frame must stay to keep to the
 * limits. The amplifier is Rapp's, of smoothness 2, behind a limiter at its saturation. */
#pragma once

#include "dsp/spectrum/fit.h"

/* Takes resolved limits, and shares them between the samples and the regrowth. Changes nothing if
 * there is no mask and no avoided band. Not for real time. */
void gl_regrowth_allow_for(gl_limits *limits, const gl_limit_params *params, double backoff_db);

/* The least backoff of the mean power for ofdm on this map; -INFINITY if the limits ask for none.
 * Real-time safe, but too slow for every frame. */
float gl_regrowth_backoff_db(const gl_limits *limits, gl_map map);

/* How much less backoff than that a frame of n_samples needs, for its peaks. May be negative. */
float gl_regrowth_relief_db(const gl_mode *mode, size_t n_samples);
