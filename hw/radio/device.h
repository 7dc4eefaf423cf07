/* The inside of a gl_radio, shared by the files that implement it. */
#pragma once

#include <SoapySDR/Device.h>
#include <stdatomic.h>

#include "dsp/core/antennas.h"
#include "hw/radio/drivers.h"
#include "hw/radio/radio.h"

enum { GL_SPARE_SAMPLES = 16384 };

typedef struct {
    SoapySDRStream *stream;
    size_t n_channels;                   /* of the stream, which may have one more than is in use */
    float complex *spare;                /* if so, what that one hears, or its zeros */
    bool reports;                        /* until the driver says that it has no status */
    _Atomic double amplifier_db;         /* of a switched radio, which forgets it at every turn */
    size_t bufflen;                      /* the samples in a block, if we told the driver */
    uint64_t n_in_burst;                 /* samples written since the last burst ended */
    unsigned n_unreported;               /* bursts whose end the driver has yet to be asked about */
    atomic_bool in_call, being_set;      /* of a radio that spins: never both for long */
    double tuned_hz, opened_hz, gain_db; /* as asked of the driver */
    char fault[GL_DRIVER_MESSAGE_BYTES];
} gl_radio_side;

struct gl_radio {
    SoapySDRDevice *device;
    size_t channel;
    gl_radio_info info;
    gl_radio_state state;
    gl_radio_side side[2];
    gl_direction facing; /* of a switched radio */
    atomic_bool silenced;
    bool caching;        /* the driver was asked to keep its tunings */
    double converter_hz; /* of a radio that folds */
};

extern const char *const gl_direction_names[2];

static inline size_t gl_radio_chains(const gl_radio *q, gl_direction direction)
{
    const gl_radio_capabilities *capabilities = &q->info.capabilities;
    return gl_chains(direction == GL_TX ? capabilities->tx_chains : capabilities->rx_chains);
}

/* Fails with the driver's own words for the call that has just failed. */
int gl_radio_fail(gl_error *err, int code, const char *action, gl_direction direction);

/* Copies a string that SoapySDR returned, which may be NULL, and frees it. */
void gl_radio_take_name(char name[GL_RADIO_NAME_BYTES], char *returned);

/* These go round a setting, so that it sleeps where a driver would have it spin. */
void gl_radio_begin_setting(gl_radio *q, gl_direction direction);
void gl_radio_end_setting(gl_radio *q, gl_direction direction);

void gl_radio_probe_ranges(gl_radio *q, gl_direction direction);

/* Fails unless every direction in use runs at the rate that was asked for. */
int gl_radio_read_rates_back(gl_radio *q, const gl_radio_config *config, gl_error *err);

/* Rate, frequency, antenna, bandwidth and gain, each read back. */
int gl_radio_configure(gl_radio *q, const gl_radio_config *config, gl_error *err);
