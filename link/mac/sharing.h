/* Sharing time with a wide neighbour that defers to us, as LTE-U did with Wi-Fi.
 *
 * A receiver judges from the quiet periods after the peer's long transmissions whether there is
 * one. If so, it asks for a pause at the start of every cycle, and sizes it by how much of the last
 * ones was used. Both ends keep the longer of the pauses that they ask for, in the leader's cycle.
 * See docs/spectrum.md. */
#pragma once

#include "dsp/frame/frame.h"
#include "dsp/spectrum/silences.h"
#include "link/core/control.h"
#include "link/core/fsm.h"
#include "link/core/timers.h"

typedef enum {
    GL_SHARING_ALONE,
    GL_SHARING_YIELDING,
    GL_SHARING_UNABLE, /* a pause is wanted, and cannot be kept */
} gl_sharing_state;

extern const char *const gl_sharing_state_names[];

typedef enum { GL_PAUSES_POSSIBLE, GL_PAUSES_NEED_FORMAT_2, GL_PAUSES_TOO_SLOW } gl_pause_ability;

/* All zeros knows of no such neighbour. */
typedef struct {
    gl_fsm fsm;

    gl_silences silences;                  /* as last reported */
    uint64_t run_at, run_until, run_frame; /* the peer's latest unbroken run of traffic */
    uint64_t traffic_at;                   /* the end of its latest payload */
    uint64_t telling_at;                   /* the latest quiet period after a long one */
    float evidence;                        /* that a neighbour defers */
    uint64_t weighed_at;
    uint64_t lowered_until, trial_until, next_trial_at;

    float wanted, peer_wanted; /* shares of the time */
    float used;                /* by the neighbour, in our pauses */
    uint64_t n_heard, n_busy;  /* `silences` when that was last measured */
    uint64_t measure_at;
    bool peer_yields;

    uint64_t cycle, pause;
    uint64_t pause_at; /* the start of the present cycle */
} gl_sharing;

/* A data frame of the peer's, with its control. The peer `leads` if its cycle is the link's. */
void gl_sharing_heard(gl_sharing *q, const gl_durations *t, const gl_frame *frame, uint64_t number,
                      const gl_control *control, bool leads);

/* The sensor has judged all before `time`. */
void gl_sharing_sense(gl_sharing *q, const gl_durations *t, const gl_silences *silences,
                      uint64_t time);

/* Power control has our level below full, and so most likely the peer's too. */
void gl_sharing_note_lowered(gl_sharing *q, const gl_durations *t, uint64_t now);

void gl_sharing_run_timers(gl_sharing *q, const gl_durations *t, uint64_t now, bool leader,
                           gl_pause_ability ability);

/* For a frame that starts then. */
void gl_sharing_write(const gl_sharing *q, uint64_t start, gl_control *control);

/* Whether frames and radios are quick enough to work between pauses. */
bool gl_sharing_is_practical(const gl_durations *t);

/* Beside such a neighbour with no idle time, a short frame nearly always starts inside a burst, and
 * the sensor cannot yet tell it from the peer. So for a while after a strong frame has made first
 * contact, one of a few failing tries is led by a reservation signal that outlasts a burst.
 * These give the end of that while, and the signal's length. */
uint64_t gl_sharing_reserve_until(const gl_durations *t, const gl_frame *first);
uint64_t gl_sharing_reservation(const gl_durations *t, unsigned unanswered);

/* The length of such a signal, on whichever try; 0 if the link is too slow for one. */
uint64_t gl_sharing_burst_cover(const gl_durations *t);

/* The length of a pause; 0 unless we are yielding. */
static inline uint64_t gl_sharing_pause(const gl_sharing *q)
{
    return q->fsm.state == GL_SHARING_YIELDING ? q->pause : 0;
}

/* From `time` until the next pause: 0 within one, and GL_NEVER if there are none. */
uint64_t gl_sharing_room(const gl_sharing *q, uint64_t time);

/* From `time`, for how long the peer is sure to be silent. */
uint64_t gl_sharing_silence(const gl_sharing *q, const gl_durations *t, uint64_t time);

/* In TDD, the longest that a turn may last if it starts then. */
uint64_t gl_sharing_turn(const gl_sharing *q, const gl_durations *t, uint64_t start,
                         bool peer_busy);

/* In TDD, the least that a turn should last if it starts then and carries or answers traffic. */
uint64_t gl_sharing_least_turn(const gl_sharing *q, const gl_durations *t, uint64_t start,
                               bool has_traffic);

/* In TDD, the soonest that we may go on unanswered after a turn that ends then. */
uint64_t gl_sharing_listen_until(const gl_sharing *q, const gl_durations *t, uint64_t end);
