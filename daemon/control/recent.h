/* What the last few seconds have been like, which no single snapshot tells. */
#pragma once

#include "daemon/node/wiring.h"
#include "daemon/radio/radio_io.h"

/* All zeros is a fresh one. */
typedef struct {
    /* Each fades with a time constant of a few seconds. */
    double rx_samples, lost_samples;
    double late_bursts; /* with underflows */
    double frames_received, frames_damaged, frames_missed;
    double tx_loss, rx_loss; /* means of frame_loss, which leaps at every change of map */
    double frames_resent;    /* or given up */
    double gaps;             /* separate runs of missed frames */
    double clipping;         /* the share of the time in which the receiver clipped */
    double paced;            /* and in which traffic waited for a host */

    /* The aiming meter's latest, with the receive gain taken off the level so that the AGC does not
     * hide what the antenna does. */
    double aim_level_db, aim_snr_db, aim_time_s;

    double time_s, gain_changed_s;
    uint64_t aim_frames;
    uint64_t counters[GL_LINK_COUNTERS];
    gl_radio_status radio;
} gl_recent;

void gl_recent_update(gl_recent *q, const gl_snapshot *snapshot, const gl_radio_status *radio);

#define GL_FRAMES_VANISH_TEXT                                                                      \
    "many of the peer's frames vanish and the rest are strong: its radio may drop late bursts, "   \
    "and need a longer radio.lead_ms"

/* Time and again the peer's frames leave no trace, though those that come are strong and whole. It
 * is the only sign of a radio that drops late bursts without a word. */
bool gl_recent_frames_vanish(const gl_recent *q, const gl_link_status *link);

/* Seconds since the aiming meter last moved, or NaN if that is too long for it to mean anything. */
double gl_recent_aim_age_s(const gl_recent *q, double now_s, double sample_rate_hz);
