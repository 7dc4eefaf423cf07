/* What is asked of a radio, and what it turned out to be. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { GL_RADIO_ARGUMENTS_BYTES = 512, GL_RADIO_NAME_BYTES = 64 };

/* The settings radio.*. Those marked live may change while the radio runs. */
typedef struct {
    char device[GL_RADIO_ARGUMENTS_BYTES];      /* SoapySDR arguments, with driver= */
    char stream_args[GL_RADIO_ARGUMENTS_BYTES]; /* for both streams */
    char rx_antenna[GL_RADIO_NAME_BYTES], tx_antenna[GL_RADIO_NAME_BYTES]; /* empty: the driver's */
    char clock_source[GL_RADIO_NAME_BYTES];                                /* empty: the driver's */
    unsigned channel;
    double sample_rate_hz;
    double bandwidth_hz;                     /* of the analogue filters; 0: the sample rate */
    double rx_frequency_hz, tx_frequency_hz; /* live */
    double correction_ppm;                   /* how fast the radio's oscillator runs; live */
    double shift_hz; /* the radio is tuned this far below, and the samples are shifted to match */
    bool transmit;   /* if false, no transmit stream is ever opened */
    bool agc;        /* receive gain follows the signal, starting at rx_gain_db; live */
    bool iq_correction;
    double rx_gain_db, tx_gain_db; /* live */
    double backoff_db;             /* of the mean transmitted power below full scale; live */
    double lead_ms;                /* replaces the lead time that suits the driver; 0: does not */
} gl_radio_config;

/* Times are in samples. They hold for as long as the daemon runs, across reopening too. */
typedef struct {
    char driver[GL_RADIO_NAME_BYTES], hardware[GL_RADIO_NAME_BYTES];
    double sample_rate_hz; /* as asked for; it reads back within 20 ppm */
    bool transmits;        /* radio.transmit is set */
    bool full_duplex;      /* if not, nothing is heard while it sends */
    bool timestamps;       /* if not, a timed burst starts within about `granularity` of its time */
    uint64_t lead;         /* from handing a burst over until its first sample can be on the air */
    uint64_t rx_delay;     /* from a sample on the air until it is handed over, at most */
    uint64_t turnaround;   /* from the end of a padded burst until hearing again; 0: full duplex */
    uint64_t granularity;  /* a burst is padded with zeros to a multiple of this; at least 1 */
} gl_radio_facts;
