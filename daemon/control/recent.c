#include "daemon/control/recent.h"

#include <string.h>

#include "base/maths.h"
#include "hw/radio/agc.h"

static const double FAULT_MEMORY_S = 5, LOSS_MEMORY_S = 2, CLIPPING_MEMORY_S = 1;
static const double GAIN_SETTLES_S = 0.3; /* through the radio's buffers and the meter's mean */
/* A peer that calls with the underlay may be heard only this often. */
static const double AIM_LASTS_S = 2, AIM_LASTS_SAMPLES = 1 << 23;

/* Fading and other users damage about as many frames as they hide, and an outage is one gap. */
static const double LEAST_GAPS = 5, LEAST_MISSED_SHARE = 1. / 3, MISSED_PER_DAMAGED = 4;
static const float STRONG_DB = 10;

static double count_of(const gl_recent *q, const gl_radio_status *radio, gl_radio_event event)
{
    return (double)(radio->events[event] - q->radio.events[event]);
}

static void update_aim(gl_recent *q, const gl_aim *aim, const gl_radio_status *radio)
{
    if (radio->rx_gain_db != q->radio.rx_gain_db)
        q->gain_changed_s = q->time_s;
    if (aim->frames != q->aim_frames && q->time_s - q->gain_changed_s > GAIN_SETTLES_S) {
        q->aim_level_db = aim->level_db - radio->rx_gain_db;
        q->aim_snr_db = aim->snr_db;
        q->aim_time_s = q->time_s;
    }
    q->aim_frames = aim->frames;
}

static void update_frames(gl_recent *q, const uint64_t counters[GL_LINK_COUNTERS], double kept)
{
    const uint64_t missed = counters[GL_FRAMES_MISSED] - q->counters[GL_FRAMES_MISSED];
    q->frames_received = kept * q->frames_received +
                         (double)(counters[GL_FRAMES_RECEIVED] - q->counters[GL_FRAMES_RECEIVED]);
    q->frames_damaged = kept * q->frames_damaged +
                        (double)(counters[GL_FRAMES_DAMAGED] - q->counters[GL_FRAMES_DAMAGED]);
    q->frames_missed = kept * q->frames_missed + (double)missed;
    q->frames_resent = kept * q->frames_resent +
                       (double)(counters[GL_FRAMES_RESENT] - q->counters[GL_FRAMES_RESENT]) +
                       (double)(counters[GL_FRAMES_GIVEN_UP] - q->counters[GL_FRAMES_GIVEN_UP]);
    q->gaps = kept * q->gaps + (missed > 0);
    memcpy(q->counters, counters, sizeof q->counters);
}

void gl_recent_update(gl_recent *q, const gl_snapshot *snapshot, const gl_radio_status *radio)
{
    const double elapsed_s = q->time_s > 0 ? snapshot->time_s - q->time_s : 0;
    const double kept = exp(-elapsed_s / FAULT_MEMORY_S);
    const bool clips = count_of(q, radio, GL_RADIO_OVERLOADS) > 0 ||
                       radio->rx_peak_db > 2 * gl_to_db(GL_OVERLOAD_LEVEL);
    q->rx_samples = kept * q->rx_samples + (double)(radio->rx_samples - q->radio.rx_samples);
    q->lost_samples =
        kept * q->lost_samples + (double)(radio->lost_samples - q->radio.lost_samples);
    q->late_bursts = kept * q->late_bursts + count_of(q, radio, GL_RADIO_LATE_BURSTS) +
                     count_of(q, radio, GL_RADIO_UNDERFLOWS);
    q->clipping += -expm1(-elapsed_s / CLIPPING_MEMORY_S) * (clips - q->clipping);
    const gl_link_status *link = &snapshot->node.link;
    const double step = -expm1(-elapsed_s / LOSS_MEMORY_S);
    q->tx_loss += step * (fmax(link->tx.frame_loss, 0) - q->tx_loss); /* fmax drops a NaN */
    q->rx_loss += step * (fmax(link->rx.frame_loss, 0) - q->rx_loss);
    q->paced += step * (link->paced - q->paced);
    q->time_s = snapshot->time_s;
    update_frames(q, snapshot->node.link.counters, kept);
    update_aim(q, &snapshot->node.aim, radio);
    q->radio = *radio;
}

bool gl_recent_frames_vanish(const gl_recent *q, const gl_link_status *link)
{
    return link->state == GL_LINK_UP && link->rx.snr_db > STRONG_DB && q->gaps > LEAST_GAPS &&
           q->frames_missed > LEAST_MISSED_SHARE * (q->frames_missed + q->frames_received) &&
           q->frames_missed > MISSED_PER_DAMAGED * q->frames_damaged;
}

double gl_recent_aim_age_s(const gl_recent *q, double now_s, double sample_rate_hz)
{
    const double age_s = now_s - q->aim_time_s;
    return q->aim_time_s > 0 && age_s < fmax(AIM_LASTS_S, AIM_LASTS_SAMPLES / sample_rate_hz)
               ? age_s
               : NAN;
}
