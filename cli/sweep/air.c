#include "cli/sweep/air.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "sim/scenario/air_spec.h"

static gl_air_scenario *read_scenario(const gl_sweep_options *chosen, gl_error *err)
{
    const bool from_file = *chosen->scenario != '\0';
    if (from_file && *chosen->air) {
        gl_fail(err, -EINVAL, "give --scenario or --air, not both");
        return NULL;
    }
    gl_conf *conf = from_file ? gl_conf_load(chosen->scenario, err)
                              : gl_conf_parse(chosen->air, strlen(chosen->air), "--air", err);
    if (!conf)
        return NULL;
    const config_setting_t *root = gl_conf_root(conf);
    const config_setting_t *group = from_file ? config_setting_get_member(root, "air") : root;
    gl_air_scenario *air = NULL;
    if (group)
        air = gl_air_scenario_read(group, err);
    else
        gl_fail(err, -EINVAL, "%s has no air group", chosen->scenario);
    gl_conf_destroy(conf);
    return air;
}

gl_air_scenario *gl_sweep_air_read(gl_call *call, const gl_signal_measures *signal)
{
    const gl_sweep_options *chosen = call->options;
    gl_air_scenario *air = read_scenario(chosen, &call->err);
    if (!air)
        return NULL;
    gl_direction_spec *spec = &air->towards[GL_END_B];
    if (spec->n_neighbours) {
        gl_fail(&call->err, -EINVAL, "wifi, bluetooth and oven need a whole link: use gaplink sim");
        gl_air_scenario_destroy(air);
        return NULL;
    }
    spec->signal_bandwidth = signal->bandwidth;
    if (gl_call_given(call, "carrier-offset-hz"))
        spec->carrier_offset_hz = chosen->carrier_offset_hz;
    if (gl_call_given(call, "phase-noise-deg"))
        spec->phase_noise_deg = chosen->phase_noise_deg;
    if (gl_call_given(call, "echo-delay-us"))
        spec->random_echoes.delay_us = chosen->echo_delay_us;
    if (gl_call_given(call, "echoes")) {
        spec->random_echoes.count = chosen->echoes ? chosen->echoes + 1 : 0;
        spec->n_echoes = 0;
    }
    return air;
}

bool gl_sweep_air_follows_noise(const gl_air_scenario *air)
{
    const gl_direction_spec *spec = &air->towards[GL_END_B];
    for (size_t i = 0; i < spec->n_interferers; i++)
        if (!isnan(spec->interferers[i].level.above_noise_db))
            return true;
    return false;
}

int gl_sweep_air_channel(gl_call *call, gl_air_scenario *air, double snr_db,
                         gl_trial_params *params)
{
    const gl_sweep_options *chosen = call->options;
    const gl_air_direction direction = {
        .receiver = GL_END_B,
        .sample_rate_hz = gl_config_air_rate_hz(gl_config_of(call)),
        .frequency_hz = gl_config_of(call)->radio.rx_frequency_hz,
    };
    gl_air_scenario_set_snr(air, snr_db);
    if (gl_air_scenario_channel(air, &direction, &params->channel, &call->err) < 0)
        return -EINVAL;
    if (gl_call_given(call, "clock-ppm"))
        params->channel.clock_error_ppm = chosen->clock_ppm;
    const double correlation = air->towards[GL_END_B].antenna_correlation;
    params->antennas = (gl_antenna_params){.n_rx = gl_config_of(call)->radio.rx_chains,
                                           .n_tx = gl_config_of(call)->radio.tx_chains,
                                           .correlation = isnan(correlation) ? 0 : correlation,
                                           .interferers_fade = !isnan(correlation)};
    return 0;
}
