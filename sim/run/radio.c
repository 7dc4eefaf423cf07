#include "sim/run/radio.h"

#include <errno.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "daemon/radio/devices.h"
#include "hw/radio/drivers.h"

/* What the host takes to hand samples on, besides the radio's own timing. */
static const double HOST_TX_S = 0.3e-3, HOST_RX_S = 0.5e-3;

static void work_out_timing(gl_sim_radio *q)
{
    const gl_profile *profile = q->profile;
    gl_radio_config device = gl_device_config(q->config, GL_RX);
    device.sample_rate_hz = fmax(device.sample_rate_hz, device.air_rate_hz);
    gl_radio_capabilities own = {
        .sample_rate_hz = device.sample_rate_hz,
        .transmits = q->config->transmit,
        .full_duplex = !profile->switched,
        .timestamps = !profile->switched,
        .rx_delay = gl_samples_in(HOST_RX_S, device.sample_rate_hz) + profile->block_samples,
    };
    const gl_host_timing host = {
        .mtu = profile->mtu,
        .lead_ms = q->config->lead_ms,
        .path_s = HOST_TX_S,
        .rx_cached = q->synthesisers.caching && q->config->rx_channels.count,
        .tx_cached = q->synthesisers.caching && q->config->tx_channels.count,
    };
    gl_radio_work_out_timing(&own, q->traits, &host);
    const size_t block =
        gl_device_allow_for_conversion(&device, &own, q->traits, profile->block_samples);
    q->capabilities = gl_radio_join(&own, &own, device.air_rate_hz);
    q->capabilities.steering_hz = gl_device_steering_hz(&device);
    q->capabilities.rx_chains = GL_MAX(q->config->rx_chains, 1U);
    q->capabilities.tx_chains = GL_MAX(q->config->tx_chains, 1U);
    q->block_samples = gl_samples_in((double)block / device.sample_rate_hz, device.air_rate_hz);
}

static double synthesise(gl_sim_radio *q, bool tx, double hz, double correction_ppm)
{
    return gl_synthesisers_tune(
        &q->synthesisers, q->traits, tx,
        gl_radio_tuning_key(q->traits, tx, hz / (1 + 1e-6 * correction_ppm)));
}

/* As the daemon does before its streams start, and so before time does. */
static void fill_cache(gl_sim_radio *q)
{
    const gl_radio_config *config = q->config;
    SoapySDRKwargs arguments = SoapySDRKwargs_fromString(config->device);
    SoapySDRKwargs_set(&arguments, "driver", "lime");
    q->synthesisers.caching = (config->rx_channels.count || config->tx_channels.count) &&
                              gl_driver_ask_for_cache(&arguments);
    SoapySDRKwargs_clear(&arguments);
    for (unsigned i = 0; i < config->rx_channels.count; i++)
        synthesise(q, false, config->rx_channels.hz[i], config->correction_ppm);
    for (unsigned i = 0; i < config->tx_channels.count; i++)
        synthesise(q, true, config->tx_channels.hz[i], config->correction_ppm);
    synthesise(q, true, config->tx_frequency_hz, config->correction_ppm);
}

static int check_chains(const gl_profile *profile, const gl_radio_config *config, gl_error *err)
{
    if (config->rx_chains < 2 && config->tx_chains < 2)
        return 0;
    const char *key = config->rx_chains > 1 ? "radio.rx_chains" : "radio.tx_chains";
    if (!(profile->max_two_chain_rate_hz > 0))
        return gl_fail(err, -EINVAL, "%s is 2, but a %s has one channel", key,
                       profile->hardware_key);
    if (config->sample_rate_hz > profile->max_two_chain_rate_hz)
        return gl_fail(err, -EINVAL, "%s is 2, at which a %s runs at %g MS/s at most", key,
                       profile->hardware_key, profile->max_two_chain_rate_hz / 1e6);
    return 0;
}

int gl_sim_radio_init(gl_sim_radio *q, const gl_profile *profile, const gl_radio_config *config,
                      double speed, gl_sender *sender, gl_error *err)
{
    if (check_chains(profile, config, err) < 0)
        return -EINVAL;
    q->profile = profile;
    q->traits = gl_radio_traits_of(profile->driver_key, profile->hardware_key);
    q->config = config;
    q->speed = speed;
    q->sender = sender;
    q->tuning = gl_tuning_of(config);
    if (q->traits->sweeps)
        fill_cache(q);
    work_out_timing(q);
    *sender = (gl_sender){.rate_hz = q->capabilities.sample_rate_hz * speed,
                          .frequency_hz = q->tuning.tx_frequency_hz * speed,
                          .n_antennas = q->capabilities.tx_chains};
    q->rx.n_antennas = q->capabilities.rx_chains;
    return gl_sim_tx_init(q, err);
}

void gl_sim_radio_release(gl_sim_radio *q)
{
    gl_reception_destroy(q->rx.reception);
    for (size_t antenna = 0; antenna < GL_MAX_ANTENNAS; antenna++) {
        gl_free(q->tx.ring[antenna]);
        gl_free(q->rx.heard[antenna]);
    }
}

void gl_sim_radio_stop(gl_sim_radio *q)
{
    q->tx.queued_until = GL_MIN(q->tx.queued_until, q->now);
    q->tx.amplified_until = GL_MIN(q->tx.amplified_until, q->now);
    q->tx.n_started = q->tx.n_queued;
    q->rx.deaf_until = 0;
    q->rx.first = q->rx.end = 0;
    q->n_commands = 0;
}

/* With no room, it makes up for the latest: each states the whole tuning. */
void gl_sim_radio_command(gl_sim_radio *q, const gl_radio_command *command)
{
    q->n_commands = GL_MIN(q->n_commands + 1, GL_SIM_COMMANDS);
    q->commands[q->n_commands - 1] = *command;
}

static void retune(gl_sim_radio *q, const gl_tuning *next)
{
    const gl_radio_capabilities *radio = &q->capabilities;
    double rx_s = gl_retune_s(&radio->rx_retune, q->tuning.rx_frequency_hz, next->rx_frequency_hz);
    double tx_s = gl_retune_s(&radio->tx_retune, q->tuning.tx_frequency_hz, next->tx_frequency_hz);
    if (q->traits->sweeps && tx_s > 0)
        tx_s = synthesise(q, true, next->tx_frequency_hz, next->correction_ppm);
    if (q->traits->sweeps && rx_s > 0)
        rx_s = synthesise(q, false, next->rx_frequency_hz, next->correction_ppm);
    gl_retune_together(radio, &rx_s, &tx_s);
    const double rate_hz = q->capabilities.sample_rate_hz;
    q->rx.settled_at = GL_MAX(q->rx.settled_at, q->now + gl_samples_in(rx_s, rate_hz));
    q->tx.settled_at = GL_MAX(q->tx.settled_at, q->now + gl_samples_in(tx_s, rate_hz));
    q->counts.retunes += rx_s + tx_s > 0;
    if (next->rx_gain_db != q->tuning.rx_gain_db)
        q->rx.gain_db = next->rx_gain_db;
    q->tuning = *next;
    q->sender->frequency_hz = next->tx_frequency_hz * q->speed;
}

void gl_sim_radio_move_on(gl_sim_radio *q, uint64_t until)
{
    while (q->n_commands && q->commands[0].time <= q->now) {
        retune(q, &q->commands[0].tuning);
        memmove(q->commands, q->commands + 1, --q->n_commands * sizeof *q->commands);
    }
    q->then = q->now;
    q->now = until;
    gl_sim_tx_amplify(q);
}
