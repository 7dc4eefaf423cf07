/* The radios that both simulators can pass for: their hardware, and their drivers' habits. The
 * timing that the link works with comes from hw/radio/traits.c, by the driver's key. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef enum {
    GL_PROFILE_IDEAL,
    GL_PROFILE_B2XX,
    GL_PROFILE_LIME,
    GL_PROFILE_HACKRF
} gl_profile_id;

enum { GL_MAX_GAIN_STAGES = 3, GL_HACKRF_BLOCK = 131072, GL_HACKRF_AMPLIFIER = 0 };

typedef struct {
    const char *name; /* NULL ends a list */
    double min_db, max_db, step_db;
} gl_gain_stage;

/* Pairs are indexed by SoapySDR's directions: transmit, then receive. */
typedef struct {
    const char *driver_key, *hardware_key;
    const char *antennas[2][6]; /* ended by NULL; the first is the default */
    gl_gain_stage stages[2][GL_MAX_GAIN_STAGES + 1];
    double min_rate_hz, max_rate_hz, min_frequency_hz, max_frequency_hz;
    double first_clock_hz; /* no faster rate is listed until one has been set; 0: all are */
    double min_bandwidth_hz[2], max_bandwidth_hz;
    double max_two_chain_rate_hz; /* 0: it has one channel */

    /* The hardware. Levels are relative to the far end's signal; a scenario's own come first. */
    unsigned bits; /* of the converters; 0: floating point, which never clips */
    double ppm;    /* end a is this fast, and end b this slow */
    double dc_db, image_db, leakage_db; /* -INFINITY: none */
    double rejection_db;                /* of what lies next to the band; INFINITY: all */
    double edge_loss_db, phase_noise_rad;
    double tx_delay_s; /* from a sample's time stamp until it is on the air */
    double latency_s;  /* from a write until the earliest time stamp that it can meet */
    int rest_samples;  /* after a burst's end, before it looks at the next one's time stamp */

    /* The driver. */
    const char *native_format;
    double full_scale;
    size_t mtu;
    size_t block_samples;  /* the fewest that `gaplink sim` hands over at once */
    size_t buffer[2];      /* samples */
    size_t tx_packet;      /* only whole ones leave, unless the burst ends; 0: any number */
    bool switched;         /* half duplex, with no time stamps */
    bool has_dc_removal;   /* automatic, and... */
    bool removes_dc;       /* ...on at first */
    bool honours_offset;   /* the tuning argument OFFSET */
    bool times_each_write; /* and not only the start of a burst */
    bool reports_burst_end;
    bool reports_idling; /* as an underflow every 100 ms */
    bool zeroes_write_flags;
    bool restarts_on_overflow; /* it keeps the old samples and loses the new */
    bool hides_overflow;       /* from reads; it shows in the stream's status */
    bool counts_from_start; /* time is a count of samples received since the first stream began */
    bool whole_ms_timeouts;
    bool times_out_unplugged; /* and does not fail */
} gl_profile;

extern const gl_profile gl_profiles[];
extern const char *const gl_profile_names[];
