/* What is asked of a radio. */
#pragma once

#include <stddef.h>

#include "dsp/core/antennas.h"
#include "hw/radio/capabilities.h"
#include "hw/radio/channels.h"
#include "hw/radio/command.h"

enum { GL_RADIO_ARGUMENTS_BYTES = 512 };

/* The settings radio.*. Those marked live may change while the radio runs. */
typedef struct {
    char device[GL_RADIO_ARGUMENTS_BYTES];      /* SoapySDR arguments, with driver= */
    char tx_device[GL_RADIO_ARGUMENTS_BYTES];   /* empty: `device` sends too */
    char stream_args[GL_RADIO_ARGUMENTS_BYTES]; /* for both streams */
    char rx_antenna[GL_RADIO_NAME_BYTES], tx_antenna[GL_RADIO_NAME_BYTES]; /* empty: the driver's */
    char clock_source[GL_RADIO_NAME_BYTES];                                /* empty: the driver's */
    unsigned channel;              /* the first that is used */
    unsigned rx_chains, tx_chains; /* 0 means 1 */
    double sample_rate_hz, tx_sample_rate_hz;
    double air_rate_hz; /* phy.sample_rate_hz; read it by gl_air_rate_hz */
    bool auto_tx_sample_rate, auto_air_rate, auto_shift;
    bool is_tx_device;   /* `device` and sample_rate_hz hold the second radio's */
    double bandwidth_hz; /* of the analogue filters; 0: the sample rate */
    double rx_frequency_hz, tx_frequency_hz; /* live */
    gl_channel_list rx_channels, tx_channels;
    double correction_ppm; /* how fast the radio's oscillator runs; live */
    double shift_hz; /* the radio is tuned this far below, and the samples are shifted to match */
    bool transmit;   /* if false, no transmit stream is ever opened */
    bool agc;        /* receive gain follows the signal, starting at rx_gain_db; live */
    bool iq_correction;
    double rx_gain_db, tx_gain_db; /* live */
    double backoff_db;             /* of the mean transmitted power below full scale; live */
    double lead_ms;                /* replaces the lead time that suits the driver; 0: does not */
} gl_radio_config;

static inline double gl_air_rate_hz(const gl_radio_config *config)
{
    return config->auto_air_rate ? config->sample_rate_hz : config->air_rate_hz;
}

/* What stands before "device" and "sample_rate_hz" in the keys that an error should name. */
static inline const char *gl_device_prefix(const gl_radio_config *config)
{
    return config->is_tx_device ? "tx_" : "";
}

static inline gl_tuning gl_tuning_of(const gl_radio_config *config)
{
    return (gl_tuning){config->rx_frequency_hz, config->tx_frequency_hz, config->rx_gain_db,
                       config->tx_gain_db, config->correction_ppm};
}
