/* Rate control. While the data waveform is known to arrive, link/rate/mcs.h picks its MCS.
 * Otherwise the link falls back by steps, and probes of the data waveform go on throughout. */
#pragma once

#include "link/core/fsm.h"
#include "link/power/underlay.h"
#include "link/rate/feedback.h"
#include "link/rate/reach.h"

typedef enum {
    GL_RATE_DATA,
    GL_RATE_PROBING,          /* with the data waveform only */
    GL_RATE_UNDERLAY_CONTROL, /* probes alternate with control frames on the underlay */
    GL_RATE_UNDERLAY_TRAFFIC, /* and traffic goes there too */
} gl_rate_state;

extern const char *const gl_rate_state_names[];

enum { GL_UNDERLAY_PAYLOAD_KEEPALIVES = 2 }; /* the longest, so that probes still find room */

typedef struct {
    gl_fsm fsm;
    gl_mcs_selector selector;
    unsigned probes;       /* since the last frame of the underlay */
    unsigned all_probes;   /* since the fallback began */
    float reported_db;     /* what the latest report implies for a data frame's SNR */
    bool out_of_reach;     /* data frames are heard, but so weakly that the underlay carries more */
    unsigned underlay_mcs; /* for the latest report */
    unsigned tried_mcs;    /* of the latest frame of the underlay */
    unsigned misses;       /* frames of the underlay since the peer last heard one in time */
    uint64_t underlay_samples; /* the length of the latest */

    uint64_t underlay_from, traffic_from; /* the next steps down */
    uint64_t probe_at, underlay_at;
} gl_rate_control;

static inline bool gl_rate_in_fallback(const gl_rate_control *q)
{
    return q->fsm.state != GL_RATE_DATA;
}

/* For a new session. The underlay may be used from `underlay_from` on. */
void gl_rate_restart(gl_rate_control *q, const gl_durations *t, uint64_t underlay_from);

/* `data_lost` if a data frame has timed out, or the settings allow none. */
void gl_rate_run_timers(gl_rate_control *q, const gl_durations *t, uint64_t now, bool data_lost);

/* The latest frame that the peer heard had this SNR. */
void gl_rate_reported(gl_rate_control *q, float snr_db, bool by_underlay);

/* The peer heard a frame of the underlay that had `heard_mcs`, and its SNR asks for `wanted_mcs`.
 */
void gl_rate_underlay_reported(gl_rate_control *q, unsigned heard_mcs, unsigned wanted_mcs);

/* The peer heard a data frame at this effective SNR; see gl_mcs_report and gl_reach_floor_db. */
void gl_rate_data_reported(gl_rate_control *q, float effective_db, float deviation_then,
                           float floor_db);
void gl_rate_data_answered(gl_rate_control *q);

/* The SNR that the next probe should be sturdy enough for; INFINITY if it is not worth the air.
 * In one turn with the underlay, even the sturdiest adds little. */
float gl_rate_probe_db(const gl_rate_control *q, float floor_db, bool after_underlay);

/* A frame is due by these times at the latest. */
void gl_rate_hasten(gl_rate_control *q, uint64_t probe_at, uint64_t underlay_at);

/* The MCS for the next frame of the underlay. The peer last heard us `unheard_for` ago. */
unsigned gl_rate_next_underlay_mcs(gl_rate_control *q, const gl_durations *t, uint64_t unheard_for,
                                   const gl_underlay_level *level);

/* False if the underlay goes unanswered too, so that traffic on it would be wasted. */
bool gl_rate_underlay_heard(const gl_rate_control *q);

/* The next of its kind follows `pause` after this one's end. */
void gl_rate_sent_probe(gl_rate_control *q, uint64_t end, uint64_t pause);
void gl_rate_sent_underlay(gl_rate_control *q, uint64_t start, uint64_t n_samples, uint64_t pause);
