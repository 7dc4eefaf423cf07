/* The level of our underlay, which should arrive under all else that the peer hears. Only the
 * peer's reports raise it with certainty: the way here says nothing of the way there. Without them
 * it grows by steps, each smaller than the span in which a frame is both readable and hidden.
 * Levels are in dB against the full level, and SNRs are the peer's. */
#pragma once

#include "link/core/config.h"
#include "link/core/fsm.h"
#include "link/core/timers.h"

/* While the level grows: it is read from 15 dB under the highest SNR that we allow ourselves. */
enum { GL_GROWING_MCS = 3 };

typedef enum {
    GL_UNDERLAY_CALLING,
    GL_UNDERLAY_ANSWERED, /* a hello has arrived, at an SNR that the peer has no way to tell */
    GL_UNDERLAY_FOLLOWING,
    GL_UNDERLAY_GROWING, /* reports have ceased */
} gl_underlay_level_state;

typedef struct {
    gl_fsm fsm;
    float level_db, cap_db;
    bool fixed;      /* at the cap */
    bool alone;      /* no data frames go with it, whose loss would show that the path is poor */
    bool collides;   /* in TDD, our hello is lost if the peer sends one at the same time */
    unsigned misses; /* since the latest report */
    bool missed;     /* the peer has spoken since our frame was due there, and not of that */

    uint64_t due_at;       /* a frame that the peer starts after this knows of ours */
    uint64_t growing_from; /* its first step since the latest report */
    uint64_t reported_at;  /* the latest */
    uint64_t silent_at;    /* the peer should have been heard again by then */
    uint64_t blind_at;     /* the next step while it is not */
} gl_underlay_level;

/* Also for a live change. */
void gl_underlay_level_configure(gl_underlay_level *q, const gl_link_config *config);

/* From the weakest level, for a peer that may be anywhere. */
void gl_underlay_level_restart(gl_underlay_level *q);

static inline float gl_underlay_level_db(const gl_underlay_level *q)
{
    return q->fixed ? q->cap_db : fminf(q->level_db, q->cap_db);
}

static inline bool gl_underlay_level_may_grow(const gl_underlay_level *q)
{
    return gl_underlay_level_db(q) < q->cap_db;
}

/* The peer calls, and does not hear us. Its own level grows meanwhile, so ours must do so faster.
 */
static inline bool gl_underlay_level_races(const gl_underlay_level *q, uint64_t now)
{
    return q->fsm.state == GL_UNDERLAY_CALLING && now < q->silent_at &&
           gl_underlay_level_may_grow(q);
}

/* Takes a step, if one is due. Call it before each frame of the underlay that seeks an answer. */
void gl_underlay_level_grow(gl_underlay_level *q, const gl_durations *t, uint64_t now);

/* In its place, where the sturdiest data frames go unheard too. They have the full level and are
 * read far under the noise, so once chance is no cause, no level is too high. `in_turns` if a
 * frame that answers the peer cannot collide. */
void gl_underlay_level_leap(gl_underlay_level *q, const gl_durations *t, uint64_t now,
                            bool in_turns);

void gl_underlay_level_sent(gl_underlay_level *q, const gl_durations *t, uint64_t end);

/* Any authentic frame of the peer's, before what it reports. */
void gl_underlay_level_heard(gl_underlay_level *q, const gl_durations *t, uint64_t start,
                             uint64_t end);

void gl_underlay_level_answered(gl_underlay_level *q);

/* A report of a frame from before the level had to grow has sat out an outage. */
static inline bool gl_underlay_level_outdates(const gl_underlay_level *q, uint64_t frame_end)
{
    return q->fsm.state == GL_UNDERLAY_GROWING && frame_end < q->growing_from;
}

/* A frame of the underlay that went at `sent_db` had this effective SNR. */
void gl_underlay_level_reported(gl_underlay_level *q, float sent_db, float snr_db, uint64_t now);

/* Likewise a data frame on this map, and its mean SNR. */
void gl_underlay_level_data_reported(gl_underlay_level *q, const gl_durations *t, float sent_db,
                                     float snr_db, gl_map map, uint64_t now);
