/* Everything that can be chosen about one end of a link. */
#pragma once

#include "dsp/spectrum/fit.h"
#include "dsp/waveform/waveform.h"
#include "hw/radio/channels.h"
#include "hw/radio/command.h"

enum { GL_KEY_BYTES = 32, GL_KEY_PATH_BYTES = 512, GL_CALL_SIGN_BYTES = 16 };

/* The underlay MCS that is tried first, and the last for routine use: sturdier frames last so long
 * that they would delay a recovery. */
enum { GL_FIRST_MCS = 2, GL_LAST_ROUTINE_MCS = 5 };
enum { GL_ROUTINE_BURST_SAMPLES = 5 << 17 }; /* holds a long control with that MCS */

enum { GL_LEAST_UNDERLAY_DB = -70 }; /* against the full level: little is left of it in 12 bits */

typedef enum { GL_ENCRYPTED, GL_AUTHENTICATED, GL_OPEN } gl_security;
typedef enum { GL_DUPLEX_AUTO, GL_DUPLEX_FREQUENCY, GL_DUPLEX_TIME } gl_duplex;
typedef enum { GL_BOTH_WAYS, GL_SEND_ONLY, GL_RECEIVE_ONLY } gl_link_ways;

extern const char *const gl_link_ways_names[];
extern const char *const gl_security_names[];
extern const char *const gl_duplex_names[];

/* Plain data, which may be copied between threads. All is live but where it says otherwise. */
typedef struct {
    /* phy.*: where a choice is automatic, the mode's own value is ignored. */
    gl_mode mode;
    bool auto_waveform, auto_modulation, auto_code_rate;
    unsigned streams; /* 1 or 2 */
    bool auto_streams;
    gl_rx_options rx;

    bool power_control; /* radio.power_control */

    /* radio.rx_channels_hz and radio.tx_channels_hz: read at creation only. */
    gl_channel_list rx_channels, tx_channels;
    gl_tuning tuning; /* as set; with a list, the link may have moved since */

    /* spectrum.* */
    gl_limits limits;
    bool sensing;                 /* leave the sub-bands that others use */
    bool underlay;                /* fall back to the underlay */
    double underlay_max_db;       /* its greatest level, against the full one */
    bool standing, auto_standing; /* it stays on the air; in TDD, it comes on when data stalls */
    double return_ms;             /* a sub-band must be free this long before we go back to it */
    double share_below_db;        /* over the noise: weaker users are not left; 0: all are */
    double duty_cycle;            /* the greatest share of the time that this end sends */

    /* link.* */
    gl_duplex duplex;      /* read at creation only */
    bool shared_frequency; /* the radio sends where it listens; likewise */
    bool soft_combining;
    unsigned retries; /* of a frame of IP packets */
    double hold_ms;   /* silence after which the link counts as down */
    double queue_ms;  /* the standing delay that the packet queue aims to stay below */
    double turn_ms;   /* time-division duplex: the longest turn; 0 suits the radios */

    gl_link_ways direction; /* read at creation only */
    double repair_loss; /* one way: the share of frames whose loss the erasure code makes good */
    double repair_ms;   /* one way: the most delay that it may add; 0 suits the mode */

    /* What the daemon makes of its other settings. */
    bool muted;    /* radio.transmit has been turned off since the start */
    bool ethernet; /* packets are Ethernet frames, not IP */

    /* security.*: read at creation only. */
    gl_security security;
    char key_file[GL_KEY_PATH_BYTES];
    uint8_t key[GL_KEY_BYTES]; /* what key_file holds: see daemon/settings/key.h */
    char call_sign[GL_CALL_SIGN_BYTES];
    double call_sign_interval_s;
    bool require_key_exchange; /* refuse a peer that has none */

    /* For tests; no setting changes them. */
    double key_lifetime_s;
    bool format_1_only; /* act as the first release does */
} gl_link_config;

/* Everything automatic, no limits, encrypted with a key of zeros. */
gl_link_config gl_link_defaults(void);

typedef struct {
    double rx_hz, tx_hz;
} gl_frequencies;

static inline gl_frequencies gl_set_frequencies(const gl_link_config *config)
{
    return (gl_frequencies){config->tuning.rx_frequency_hz, config->tuning.tx_frequency_hz};
}

static inline bool gl_only_underlay(const gl_link_config *config)
{
    return !config->auto_waveform && config->mode.waveform == GL_UNDERLAY;
}

static inline bool gl_has_two_streams(gl_waveform waveform)
{
    return waveform == GL_OFDM || waveform == GL_WAVELET;
}

static inline bool gl_may_use_underlay(const gl_link_config *config)
{
    return config->direction == GL_BOTH_WAYS && (config->underlay || gl_only_underlay(config));
}
