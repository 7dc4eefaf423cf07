/* How ends that have lost each other, or start cold, meet on their lists. It goes in rounds.
 *
 * On one frequency, an end tosses a coin for each round: it sweeps the list with one call on each
 * channel, or waits in silence on one for as long as a sweep takes (Anderson and Weber's
 * rendezvous). On two, the transmitter always sweeps while the receiver waits, and a hello says
 * where its sender listens, so one that is heard joins both directions.
 *
 * Before that, ends that are down on one taken frequency retreat to a refuge. They have seen much
 * the same, so they most likely choose the same one at the same time.
 *
 * One short call does not cross a weak path. So after a search in vain an end rests, for twice as
 * long, and calls as it would with no list: by turns where the link last was, and where it is set.
 */
#pragma once

#include "base/random.h"
#include "link/channel/retuner.h"
#include "link/core/fsm.h"

typedef enum {
    GL_MEETING_TOGETHER, /* or only just parted, or started */
    GL_MEETING_SWEEPING,
    GL_MEETING_WAITING,
    GL_MEETING_HEARD,
    GL_MEETING_RESTING,
    GL_MEETING_RETREATING, /* from a taken channel */
} gl_meeting_state;

extern const char *const gl_meeting_state_names[];

typedef struct {
    gl_fsm fsm;
    gl_random random;
    gl_frequencies last;   /* where the link was last up */
    gl_frequencies former; /* before the latest hop */
    unsigned place, step;  /* of the sweep, on the transmit list */
    unsigned waited;       /* the place on the receive list */
    unsigned visits_left, rounds, waits, rests;
    bool call_owed;

    uint64_t leave_at; /* 0 until the first look at the clock */
    uint64_t searching_since;
    uint64_t retreat_at; /* GL_NEVER once it has retreated, or searched */
    double refuge_hz;
} gl_meeting;

/* The link as the meeting sees it. */
typedef struct {
    const gl_durations *t;
    gl_frequencies at, set;
    bool content;     /* it is up, or moving, or may not send */
    double refuge_hz; /* where to retreat to; 0 unless the channel is taken */
    uint64_t now;
    uint64_t answer_wait; /* from the end of a call until its answer is in, but for its length */
    bool shaking_hands;   /* there are new keys, and the session has yet to prove or drop them */
} gl_meeting_moment;

void gl_meeting_init(gl_meeting *q, gl_frequencies set, uint64_t seed);

/* True if the radio is to go to *to. */
bool gl_meeting_run_timers(gl_meeting *q, const gl_retuner *retuner, const gl_meeting_moment *link,
                           gl_frequencies *to);

typedef struct {
    uint64_t start;
    bool by_underlay, new_keys;
    double listens_hz; /* where its sender does; 0 if it does not say */
} gl_meeting_frame;

/* A frame was made with our key. True if the radio is to go to, or stay at, *to. */
bool gl_meeting_heard(gl_meeting *q, const gl_retuner *retuner, const gl_meeting_moment *link,
                      const gl_meeting_frame *frame, gl_frequencies *to);

void gl_meeting_sent_hello(gl_meeting *q, const gl_meeting_moment *link, uint64_t start,
                           uint64_t n_samples);

/* Nothing is then sent but the call that is owed. */
static inline bool gl_meeting_searches(const gl_meeting *q)
{
    return q->fsm.state == GL_MEETING_SWEEPING || q->fsm.state == GL_MEETING_WAITING;
}
