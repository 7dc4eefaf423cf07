#include "link/session/session.h"

#include <sodium.h>

#include "dsp/waveform/underlay/mcs.h"
#include "link/power/underlay.h"

const char *const gl_session_state_names[] = {"calling", "confirming", "keyed", "proven", NULL};

#define UNPROVEN (GL_IN(GL_SESSION_CONFIRMING) | GL_IN(GL_SESSION_KEYED))

static const gl_transition TABLE[] = {
    {GL_IN_ANY, GL_SESSION_ANSWERED, GL_SESSION_CONFIRMING, "our call was answered"},
    {GL_IN_ANY, GL_SESSION_CONFIRMED, GL_SESSION_KEYED, "our answer was confirmed"},
    {GL_IN(GL_SESSION_CONFIRMING), GL_SESSION_CROSSED, GL_SESSION_KEYED, "both ends confirmed"},
    {UNPROVEN, GL_SESSION_FRAME_OPENED, GL_SESSION_PROVEN, "a sealed frame has come"},
    {UNPROVEN, GL_SESSION_TIMED_OUT, GL_SESSION_CALLING, "the handshake timed out"},
    {GL_IN_ANY, GL_SESSION_BROKEN, GL_SESSION_CALLING, "what the peer sends makes no sense"},
    {0},
};

enum {
    FRAMES_PER_ANSWER = 8,  /* so that replayed calls take an eighth of our time at most */
    BEACON_KEEPALIVES = 10, /* a beacon only explains, so it is rare */
    EXCHANGE_FRAMES = 2,    /* a hello, and a reply as long */
    QUICK_TRIES = 3,        /* of the data waveform for each frame of the underlay... */
    MOST_QUICK_TRIES = 9,   /* ...or this many, once the peer has been heard on it */
    VAIN_ROUNDS = 4,
    QUICK_BACKOFFS = 4, /* their back-off is shorter by this factor */
};

static const double QUICK_ROUND_TRIP_MS = 10; /* slower radios have no quick tries, and alternate */
static const double CALL_KEEPALIVES = 0.25; /* the least pause, for the peer's host to answer in */
static const double ANSWER_EXCESS = 0.25, HOST_ANSWER_MS = 4; /* it is longer than the call */

bool gl_session_raise(gl_session *q, gl_session_event event)
{
    if (!gl_fsm_raise(&q->fsm, TABLE, event))
        return false;
    if (q->fsm.state == GL_SESSION_CALLING) {
        gl_keys_forget(&q->keys);
        sodium_memzero(&q->exchange, sizeof q->exchange);
        q->quick_tries = q->full_tries = 0;
        q->hello_at = q->no_answer_until = 0;
        q->answer_at = GL_NEVER;
    }
    return true;
}

void gl_session_begin(gl_session *q, gl_message_kind kind, bool by_underlay, unsigned underlay_mcs,
                      uint64_t expires_at)
{
    gl_session_raise(q, kind == GL_ANSWER ? GL_SESSION_ANSWERED : GL_SESSION_CONFIRMED);
    gl_exchange_restart(&q->exchange, &q->keys);
    q->quick_tries = by_underlay ? MOST_QUICK_TRIES : 0;
    q->full_tries = 0;
    q->confirm_mcs = by_underlay ? underlay_mcs : 0;
    q->hello_at = q->no_answer_until = 0;
    q->answer_at = GL_NEVER;
    q->expires_at = expires_at;
}

void gl_session_called(gl_session *q, uint64_t at, bool by_underlay, unsigned underlay_mcs)
{
    q->answer_at = GL_MAX(at, q->no_answer_until);
    q->answer_repeats = by_underlay ? 0 : MOST_QUICK_TRIES;
    /* The fastest MCS is no risk worth taking on one frame's SNR. */
    q->answer = (gl_hello_plan){
        .kind = GL_ANSWER, .by_underlay = by_underlay, .underlay_mcs = GL_MAX(underlay_mcs, 1U)};
}

static bool may_hurry(const gl_session *q, const gl_durations *t)
{
    return q->fsm.state < GL_SESSION_KEYED && t->radio_round_trip <= gl_ms(t, QUICK_ROUND_TRIP_MS);
}

/* Each deafens us in TDD, so they give way when the underlay's frames grow long. */
static unsigned quick_tries_allowed(const gl_session *q, const gl_durations *t)
{
    if (!may_hurry(q, t))
        return 1;
    return q->heard_data ? MOST_QUICK_TRIES : q->full_tries ? 1 : QUICK_TRIES;
}

/* A data frame is short, and is seen from its start, so it slips between bursts and seldom
 * collides. After a few comes the underlay: ever stronger, and then ever sturdier. */
gl_hello_plan gl_session_next_hello(const gl_session *q, const gl_durations *t, bool growing)
{
    static const gl_message_kind KINDS[] = {GL_CALL, GL_CONFIRM, GL_BEACON, GL_BEACON};
    const gl_message_kind kind = KINDS[q->fsm.state];
    const unsigned last = kind == GL_BEACON ? GL_LAST_ROUTINE_MCS : GL_UNDERLAY_MCS_COUNT - 1;
    const unsigned first = GL_MAX(kind == GL_CONFIRM ? q->confirm_mcs : 0, (unsigned)GL_FIRST_MCS);
    const unsigned mcs = first + q->full_tries % (last + 1 - first);
    return (gl_hello_plan){.kind = kind,
                           .by_underlay = q->quick_tries >= quick_tries_allowed(q, t),
                           .underlay_mcs = growing ? GL_GROWING_MCS : mcs,
                           .sturdy = q->underlay_tries &&
                                     (q->underlay_tries + q->quick_tries) % QUICK_TRIES == 1,
                           .growing = growing};
}

bool gl_session_calls_in_vain(const gl_session *q)
{
    return q->fsm.state == GL_SESSION_CALLING &&
           q->full_tries >= VAIN_ROUNDS * (GL_UNDERLAY_MCS_COUNT - GL_FIRST_MCS);
}

static uint64_t pause_after(const gl_session *q, const gl_durations *t, const gl_hello_plan *plan,
                            uint64_t start, uint64_t n_samples, uint64_t backoff)
{
    if (plan->slotted)
        return n_samples + backoff;
    if (plan->overlapped)
        return gl_times(ANSWER_EXCESS, n_samples) + gl_ms(t, HOST_ANSWER_MS);
    if (plan->hurried ||
        (!plan->by_underlay && (quick_tries_allowed(q, t) > 1 || start < q->step_at)))
        return backoff / QUICK_BACKOFFS;
    const double keepalives = plan->kind == GL_BEACON ? BEACON_KEEPALIVES : CALL_KEEPALIVES;
    return gl_times(keepalives, t->keepalive) + backoff;
}

void gl_session_sent_hello(gl_session *q, const gl_durations *t, const gl_hello_plan *plan,
                           uint64_t start, uint64_t n_samples, uint64_t backoff)
{
    q->hello_at = start + EXCHANGE_FRAMES * n_samples + t->radio_round_trip +
                  pause_after(q, t, plan, start, n_samples, backoff);
    q->quick_tries = plan->by_underlay ? 0 : q->quick_tries + 1;
    if (plan->overlapped) {
        q->step_at = q->hello_at;
        q->hello_at = start + n_samples;
    } else if (q->quick_tries >= quick_tries_allowed(q, t)) {
        q->hello_at = GL_MAX(q->hello_at, q->step_at);
    }
    if (plan->by_underlay) {
        q->full_tries = plan->growing ? 0 : q->full_tries + 1;
        q->underlay_tries++;
        q->heard_data = false;
    }
}

/* An answer gets further than a call would, so it too has quick tries. */
void gl_session_sent_answer(gl_session *q, const gl_durations *t, uint64_t start,
                            uint64_t n_samples, uint64_t backoff)
{
    const uint64_t exchanged_at = start + EXCHANGE_FRAMES * n_samples;
    q->answer_at = GL_NEVER;
    q->no_answer_until = start + FRAMES_PER_ANSWER * n_samples;
    if (!q->answer.hurried) /* or a recorded call could keep ours off the air */
        q->hello_at = GL_MAX(q->hello_at, exchanged_at + t->response);
    if (q->answer_repeats && q->fsm.state == GL_SESSION_CALLING && may_hurry(q, t)) {
        q->answer_repeats--;
        q->answer.hurried = true;
        q->answer_at = GL_MAX(q->no_answer_until,
                              exchanged_at + t->radio_round_trip + backoff / QUICK_BACKOFFS);
    }
}
