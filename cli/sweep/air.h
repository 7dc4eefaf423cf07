/* The channel of a sweep: a scenario's air from a to b, changed by the options. */
#pragma once

#include "cli/sweep/options.h"
#include "sim/measure/trial.h"
#include "sim/scenario/air.h"

/* NULL on failure, with call->err set. */
gl_air_scenario *gl_sweep_air_read(gl_call *call, const gl_signal_measures *signal);

/* Whether some interferer's level is given over the noise. */
bool gl_sweep_air_follows_noise(const gl_air_scenario *air);

/* Sets the channel and the antennas. The SNR matters only to such interferers. */
int gl_sweep_air_channel(gl_call *call, gl_air_scenario *air, double snr_db,
                         gl_trial_params *params);
