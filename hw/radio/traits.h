/* What each driver needs that SoapySDR cannot be asked, and the timing that follows from it. */
#pragma once

#include <stddef.h>

#include "hw/radio/capabilities.h"

typedef struct {
    const char *keys[6]; /* how the driver's key or the hardware's key may begin; ended by NULL */
    const char *name;
    double lead_s;     /* from a write until the air, besides any blocks in flight */
    double settling_s; /* of zeros at each end of a burst, while the transmitter keys */
    size_t packet;     /* of all channels; the driver pads a burst to whole ones. 0: it does not */
    double rest_s;     /* after a timed burst, before the next can begin */
    double least_tx_bandwidth_hz;
    double most_rate_hz; /* if the driver lists only what its present master clock allows */
    unsigned converter_bits;

    /* If the driver's receive blocks are long, the stream argument "bufflen" shortens them. */
    unsigned bufflen_per_sample; /* 0: it is left alone */
    const char *stream_args;     /* further ones, unless radio.stream_args gives them */

    bool false_stamps;    /* those of received samples do not count at the sample rate */
    bool timed;           /* every burst is given a time, so that it waits whole in the radio */
    bool idle_underflows; /* it reports underflows between bursts too */
    bool costly_status;   /* a report takes a request to the radio, and one waits for each burst */
    bool fails_with_3;    /* a write that fails returns 3, as if it had taken that many */
    bool spins;           /* a setting spins until the read or write in its direction returns */
    bool rx_status;       /* overflows show in the receive stream's status, and not in reads */

    double retune_s;         /* for which a direction is useless after a change of frequency */
    double far_retune_s;     /* the same beyond 100 MHz, if it then calibrates anew */
    bool retune_blanks_both; /* directions, whichever one moves */

    /* The same, back to a frequency in the driver's cache of tunings; 0: it has none. */
    double cached_rx_s, cached_tx_s;

    /* It sends buffers of its MTU, made of messages whose headers take the place of samples, and
     * itself fills a burst's last buffer. It refuses a time before the end of that. */
    size_t usual_mtu;                          /* SoapyRemote hides it behind its own */
    size_t message_samples[2], header_samples; /* on USB 3 and on USB 2; 0: it does not */

    bool sweeps;          /* tuning sweeps an oscillator, with the transmitter left on */
    bool folds;           /* what lies a multiple of its converter's rate away is heard too */
    double calibrated_hz; /* how far it may move from where it was opened; 0: anywhere */

    /* With two channels. */
    double most_pair_rate_hz; /* 0: as with one */
    bool pairs_both_ways;     /* two one way and one the other is refused */
    bool timed_start;         /* or the two would not be aligned */
    bool one_tuner;           /* the second follows the first, and is best not tuned itself */
    bool miscounts_pairs;     /* its stamps count both channels' samples as they are sent */

    /* It waits this long for each transmit channel in turn. If it gives up on the first, it pairs
     * the second's next packet with nothing, and they stay out of step. 0: it does not. */
    double pair_patience_s;

    /* A switched radio moves whole blocks of its MTU, one way at a time: a write turns it to
     * sending, and a read turns it back. Its gains are set by name. */
    bool switched;
    unsigned blocks_in_flight; /* sent as zeros at a turn to sending, and lost at the turn back */
    size_t held_samples;       /* inside the radio, and lost at the turn back too */
    double turn_s;
} gl_radio_traits;

/* Never NULL: an unknown radio gets cautious defaults. */
const gl_radio_traits *gl_radio_traits_of(const char *driver_key, const char *hardware_key);

/* How long one direction takes to move; 0 if it stays. */
double gl_radio_retune_s(const gl_radio_traits *traits, double from_hz, double to_hz);

/* What to ask of the driver for a frequency. LimeSuite files both synthesisers' settings under the
 * frequency alone, so the receiver's gets a key of its own, yet within the 0.1 Hz that it takes for
 * equal. */
static inline double gl_radio_tuning_key(const gl_radio_traits *traits, bool tx, double hz)
{
    return traits->cached_rx_s > 0 && !tx ? hz + 1.0 / 16 : hz;
}

/* What the host adds to a radio's timing. */
typedef struct {
    size_t mtu;
    double lead_ms;   /* radio.lead_ms: if not 0, it replaces the table's lead or turn and path_s */
    double path_s;    /* from the host to the radio */
    uint64_t padding; /* samples from a burst's hand-over until its own first one is written */
    bool rx_cached, tx_cached; /* the driver has every frequency of that direction in its cache */
} gl_host_timing;

/* Sets lead, turnaround, granularity and retuning, given the rate and full_duplex. Returns the
 * samples from a write until the air. */
uint64_t gl_radio_work_out_timing(gl_radio_capabilities *capabilities,
                                  const gl_radio_traits *traits, const gl_host_timing *host);

/* How many samples to write for a burst that needs n_samples. */
uint64_t gl_radio_padded_length(const gl_radio_traits *traits, uint64_t granularity,
                                uint64_t n_samples);

/* How many zeros the driver may add to a burst of which n_samples were written. */
uint64_t gl_radio_driver_padding(const gl_radio_traits *traits, size_t mtu, uint64_t n_samples);

/* What the link sees of the device that receives and the one that sends, which may be the same. */
gl_radio_capabilities gl_radio_join(const gl_radio_capabilities *rx,
                                    const gl_radio_capabilities *tx, double air_rate_hz);
