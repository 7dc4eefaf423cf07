/* What a radio turned out to be. Plain data: it is all that the link knows of one. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

enum { GL_RADIO_NAME_BYTES = 64 };

/* For how long a direction is useless after a change of frequency. */
typedef struct {
    double near_s, far_s; /* far: beyond 100 MHz, if it then calibrates anew as an AD9361 does */
} gl_retune_time;

static inline double gl_retune_s(const gl_retune_time *time, double from_hz, double to_hz)
{
    const bool far = fabs(to_hz - from_hz) > 100e6;
    return from_hz == to_hz ? 0 : fmax(time->near_s, far ? time->far_s : 0);
}

/* Each device has its own, in its own samples. The link is given those of the receiving and the
 * sending device joined, in the air's samples: see traits.h. They hold across a reopening. */
typedef struct {
    char driver[GL_RADIO_NAME_BYTES], hardware[GL_RADIO_NAME_BYTES];
    double sample_rate_hz;         /* as asked for; it reads back within 20 ppm */
    unsigned rx_chains, tx_chains; /* the antennas in use; 0 means 1 */
    bool transmits;                /* radio.transmit is set */
    bool full_duplex;              /* if not, nothing is heard while it sends */
    bool timestamps;      /* if not, a timed burst starts within about `granularity` of its time */
    uint64_t lead;        /* from handing a burst over until its first sample can be on the air */
    uint64_t rx_delay;    /* from a sample on the air until it is handed over, at most */
    uint64_t turnaround;  /* from the end of a padded burst until hearing again; 0: full duplex */
    uint64_t granularity; /* a burst is padded with zeros to a multiple of this; at least 1 */
    double steering_hz; /* how far either way the receiver can listen off its tuning; joined only */
    float converter_noise; /* the power that rounding adds, with full scale at 1; 0: unknown */
    gl_retune_time rx_retune, tx_retune;
    bool retune_blanks_both; /* directions, whichever one moves */
} gl_radio_capabilities;

/* Of the blocks in which samples are read. Each costs two threads a wake-up, so they last longer
 * at the rates that leave little CPU to spare. */
static inline double gl_rx_block_s(double sample_rate_hz)
{
    return fmin(400e-6 * fmax(sample_rate_hz / 25e6, 1), 1e-3);
}

/* How far the node may fall behind before samples are lost: 0.25 s while that takes little memory,
 * and always more than the 50 ms for which Linux stops real-time threads that fill a core. */
static inline uint64_t gl_rx_queue_samples(double sample_rate_hz)
{
    return (uint64_t)fmax(fmin(0.25 * sample_rate_hz, 1 << 21), 0.075 * sample_rate_hz);
}

/* Turns each direction's own retuning time into how long it is useless. They are tuned in turn. */
static inline void gl_retune_together(const gl_radio_capabilities *radio, double *rx_s,
                                      double *tx_s)
{
    if (radio->retune_blanks_both || (*rx_s > 0 && *tx_s > 0))
        *rx_s = *tx_s = radio->full_duplex ? *rx_s + *tx_s : fmax(*rx_s, *tx_s);
}
