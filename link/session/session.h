/* The session: from calling to keys that the peer has proved, and when each hello is sent. */
#pragma once

#include "link/core/fsm.h"
#include "link/core/timers.h"
#include "link/session/exchange.h"

typedef enum {
    GL_SESSION_CALLING,
    GL_SESSION_CONFIRMING, /* we have keys, and confirm until the peer has them too */
    GL_SESSION_KEYED,      /* so has the peer, but nothing sealed with them has come yet */
    GL_SESSION_PROVEN,
} gl_session_state;

extern const char *const gl_session_state_names[];

typedef enum {
    GL_SESSION_ANSWERED,
    GL_SESSION_CONFIRMED,
    GL_SESSION_CROSSED,
    GL_SESSION_FRAME_OPENED,
    GL_SESSION_TIMED_OUT,
    GL_SESSION_BROKEN,
} gl_session_event;

typedef struct {
    gl_message_kind kind;
    bool by_underlay;
    unsigned underlay_mcs;
    bool sturdy;  /* a data waveform takes its sturdiest MCS, as it does in place of the underlay */
    bool growing; /* the underlay is short of its greatest level */
    bool hurried; /* the next follows as soon as an answer to this one is overdue */
    bool overlapped; /* the tries on the data waveform go while its answer is awaited */
    bool slotted;    /* the back-off after it is in whole slots */
} gl_hello_plan;

typedef struct {
    gl_fsm fsm;
    gl_keys keys;
    gl_exchange exchange;
    unsigned quick_tries;    /* on the data waveform, since the last on the underlay */
    unsigned underlay_tries; /* in all */
    unsigned full_tries;     /* on the underlay, since it has had its greatest level */
    unsigned confirm_mcs;    /* the fastest that is worth trying, as the answer showed */
    bool heard_data;         /* a hello of the peer's has come on the data waveform since then */
    gl_hello_plan answer;    /* to the latest call */
    unsigned answer_repeats; /* that may yet follow it */

    uint64_t hello_at;   /* a call, a confirmation or a beacon, by the state */
    uint64_t step_at;    /* the answer to an overlapped call is overdue */
    uint64_t expires_at; /* keys that are not proven by then */
    uint64_t answer_at, no_answer_until;
    uint64_t lost_report_at; /* the peer's last report before the link last went down */
} gl_session;

static inline bool gl_session_proven(const gl_session *q)
{
    return q->fsm.state == GL_SESSION_PROVEN;
}

/* False if the event means nothing in this state. */
bool gl_session_raise(gl_session *q, gl_session_event event);

/* A hello of this kind has given new keys. `underlay_mcs` suits its SNR. */
void gl_session_begin(gl_session *q, gl_message_kind kind, bool by_underlay, unsigned underlay_mcs,
                      uint64_t expires_at);

/* A call can be answered from `at` on. It may be a recording, so not too often. */
void gl_session_called(gl_session *q, uint64_t at, bool by_underlay, unsigned underlay_mcs);

/* `growing` while the underlay is short of its greatest level. */
gl_hello_plan gl_session_next_hello(const gl_session *q, const gl_durations *t, bool growing);

/* Whether calls have gone round the underlay's MCSs so often that they should start weak again. */
bool gl_session_calls_in_vain(const gl_session *q);

/* `backoff` is a random time of up to a keep-alive interval, or of some slots. */
void gl_session_sent_hello(gl_session *q, const gl_durations *t, const gl_hello_plan *plan,
                           uint64_t start, uint64_t n_samples, uint64_t backoff);
void gl_session_sent_answer(gl_session *q, const gl_durations *t, uint64_t start,
                            uint64_t n_samples, uint64_t backoff);
