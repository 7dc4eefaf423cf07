#include "daemon/radio/devices.h"

#include <errno.h>
#include <string.h>

#include "base/maths.h"
#include "dsp/core/map.h"
#include "dsp/core/rate_changer.h"

/* A signal reaches this far either side of its centre, as a share of its rate. A radio is flat for
 * as far. */
#define HALF_WIDTH (0.5 * gl_map_count(GL_MAP_USABLE) / GL_SUBBANDS)
/* Of the radio's rate: half way between its DC line and its roll-off. */
#define AUTOMATIC_SHIFT 0.2

enum { MIN_AIR_BLOCK = GL_BINS }; /* the receive chain waits for as many */

/* Its receiver, if it runs at all, only tells the time. */
static void make_tx_device(gl_radio_config *config)
{
    memcpy(config->device, config->tx_device, sizeof config->device);
    config->is_tx_device = true;
    if (!config->auto_tx_sample_rate)
        config->sample_rate_hz = config->tx_sample_rate_hz;
    config->rx_frequency_hz = config->tx_frequency_hz;
    config->rx_channels = config->tx_channels;
    *config->stream_args = *config->rx_antenna = *config->clock_source = '\0';
    config->bandwidth_hz = config->correction_ppm = config->rx_gain_db = 0;
    config->channel = 0;
    config->rx_chains = 1;
    config->agc = false;
}

static void leave_sending_to_tx_device(gl_radio_config *config)
{
    config->transmit = false;
    config->tx_frequency_hz = config->rx_frequency_hz;
    config->tx_gain_db = 0;
    config->tx_chains = 1;
}

gl_radio_config gl_device_config(const gl_radio_config *settings, gl_direction device)
{
    gl_radio_config config = *settings;
    config.air_rate_hz = gl_air_rate_hz(settings);
    config.auto_air_rate = false;
    if (device == GL_TX)
        make_tx_device(&config);
    else if (gl_has_tx_device(settings))
        leave_sending_to_tx_device(&config);
    const double shift_hz = AUTOMATIC_SHIFT * config.sample_rate_hz;
    if (config.auto_shift && config.air_rate_hz / 2 <= shift_hz)
        config.shift_hz = shift_hz;
    return config;
}

static int check_device(const gl_radio_config *settings, gl_direction device, gl_error *err)
{
    const gl_radio_config config = gl_device_config(settings, device);
    const char *prefix = gl_device_prefix(&config);
    const double rate_hz = config.sample_rate_hz, air_hz = config.air_rate_hz;
    if (rate_hz < air_hz || rate_hz > GL_MAX_RATE_RATIO * air_hz)
        return gl_fail(err, -EINVAL,
                       "radio.%ssample_rate_hz: %.9g must be 1 to %d times the rate on the air "
                       "(phy.sample_rate_hz), %.9g",
                       prefix, rate_hz, GL_MAX_RATE_RATIO, air_hz);
    if (rate_hz > air_hz && fabs(config.shift_hz) + HALF_WIDTH * air_hz > rate_hz / 2)
        return gl_fail(err, -EINVAL,
                       "radio.shift_hz: %.11g puts the signal beyond half of "
                       "radio.%ssample_rate_hz",
                       config.shift_hz, prefix);
    return 0;
}

int gl_devices_check(const gl_radio_config *settings, gl_error *err)
{
    if (check_device(settings, GL_RX, err) < 0)
        return -EINVAL;
    if (!gl_has_tx_device(settings))
        return settings->auto_tx_sample_rate
                   ? 0
                   : gl_fail(err, -EINVAL, "radio.tx_sample_rate_hz needs a radio.tx_device");
    if (strcmp(settings->device, settings->tx_device) == 0)
        return gl_fail(err, -EINVAL,
                       "radio.tx_device is the same as radio.device; leave it out, or tell two "
                       "radios apart by their serial numbers");
    return check_device(settings, GL_TX, err);
}

size_t gl_device_allow_for_conversion(const gl_radio_config *device,
                                      gl_radio_capabilities *capabilities,
                                      const gl_radio_traits *traits, size_t block_samples)
{
    const double ratio = device->sample_rate_hz / device->air_rate_hz;
    if (ratio == 1)
        return block_samples;
    const size_t block = traits->switched || device->is_tx_device
                             ? block_samples
                             : gl_round_up((size_t)(ratio * MIN_AIR_BLOCK), block_samples);
    const uint64_t delay = (uint64_t)(ratio * GL_RATE_CHANGER_REACH);
    capabilities->rx_delay += block - block_samples + delay;
    capabilities->lead += delay;
    return block;
}

double gl_device_steering_hz(const gl_radio_config *device)
{
    const double spare_hz = HALF_WIDTH * (device->sample_rate_hz - device->air_rate_hz);
    return fmax(spare_hz - fabs(device->shift_hz), 0);
}
