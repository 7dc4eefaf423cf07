/* All that an end keeps about one peer. The medium, and what is sensed in it, are not here. */
#pragma once

#include "link/arq/copies.h"
#include "link/arq/inbox.h"
#include "link/arq/outbox.h"
#include "link/arq/pacer.h"
#include "link/arq/queue.h"
#include "link/channel/move.h"
#include "link/mac/series.h"
#include "link/power/level.h"
#include "link/rate/control.h"
#include "link/rate/path.h"
#include "link/rate/rank.h"
#include "link/session/session.h"
#include "link/spectrum/agreement.h"
#include "link/spectrum/drive.h"
#include "link/spectrum/standing.h"

/* What we have heard of it in this session. */
typedef struct {
    uint64_t frame, data_frame; /* the latest numbers: of all, and with a data waveform */
    uint64_t at, data_at;       /* when those frames ended */
    uint64_t frame_samples;     /* the length of the latest */
    uint64_t control_samples;   /* of a control in its latest data mode; 0 unless that is slow */
    uint64_t keepalive;
    bool busy;
    gl_map map; /* of its latest data frame */
    float snr_db, data_db, clear_db;
    gl_sounding sounding; /* of its latest data frame */
    gl_path_watch path;
    unsigned losses_in_a_row;
    uint64_t failing_until; /* its frames have just been lost in a run */
} gl_heard_peer;

typedef struct {
    gl_timing timing; /* of its radio */
    gl_heard_peer heard;
    gl_feedback feedback;
    gl_pacer pacer;

    gl_session session;
    gl_rate_control rate;
    gl_precoding precoding;
    double precoded_hz; /* the frequency that `precoding` has learnt on */
    gl_rank rank;
    gl_power_control power;
    gl_path path; /* from us to it */
    gl_underlay_level underlay_level;
    gl_drive drive;
    gl_agreement agreement;
    gl_standing standing;
    gl_move move;
    gl_queue queue;
    gl_outbox outbox;
    gl_copies copies;
    gl_inbox inbox;

    gl_mode mode; /* of our data frames, but for their MCS */
    const char *mode_reason;
    uint64_t control_samples; /* of a typical control in it */
    uint64_t filled_samples;  /* of a frame with all the payload that it may have */
    uint64_t mode_since;      /* the first frame with it */
    gl_waveform announced;    /* the waveform that the latest event named */

    gl_series series;
    size_t control_bytes; /* the longest of the series', to which the others are padded */

    uint64_t ack_at;      /* it is owed a frame by then */
    uint64_t reack_until; /* and among bursts, more frames in case that one is hit */
    uint64_t remode_at;   /* its report of bursts is looked at again */
    uint64_t keepalive_at, call_sign_at;
} gl_peer;

/* NULL unless it reports bursts. */
static inline const gl_burst_report *gl_peer_bursts(const gl_peer *q)
{
    return q->rate.selector.bursty ? &q->rate.selector.bursts : NULL;
}
