#include "link/channel/meeting.h"

const char *const gl_meeting_state_names[] = {"together", "sweeping",   "waiting", "heard",
                                              "resting",  "retreating", NULL};

typedef enum { CONTENT, SWEEP, WAIT, HEARD, IN_VAIN, RETREAT } event;

static const gl_transition TABLE[] = {
    {~GL_IN(GL_MEETING_TOGETHER), CONTENT, GL_MEETING_TOGETHER, "there is no need to search"},
    {GL_IN_ANY, SWEEP, GL_MEETING_SWEEPING, "the peer may be on any channel"},
    {GL_IN_ANY, WAIT, GL_MEETING_WAITING, "the peer may be sweeping"},
    {~GL_IN(GL_MEETING_HEARD), HEARD, GL_MEETING_HEARD, "the peer was heard here"},
    {GL_IN_ANY, IN_VAIN, GL_MEETING_RESTING, "the path may be too weak for a search"},
    {GL_IN_ANY, RETREAT, GL_MEETING_RETREATING, "the channel is taken"},
    {0},
};

enum {
    PATIENCE_ROUND_TRIPS = 3, /* a handshake and its proof */
    VISIT_FRAMES = 3,         /* a call, and an answer that may be twice as long */
    STUCK_VISITS = 4,         /* a call that is held up so long is given up */
    LEAST_ROUNDS = 16,        /* so many tosses of two coins nearly always differ once */
    KEPT_ROUNDS = 3,          /* one of its calls may be lost */
    REST_SEARCHES = 2,        /* so that the rests of two ends overlap */
};

static const double PATIENCE_MS = 200;
static const double LEAST_SEARCH_MS = 10000;
static const double UNDERLAY_HANDSHAKE_MS = 5000; /* its level must grow, and its frames are long */

static bool raise_event(gl_meeting *q, event what)
{
    return gl_fsm_raise(&q->fsm, TABLE, what);
}

void gl_meeting_init(gl_meeting *q, gl_frequencies set, uint64_t seed)
{
    *q = (gl_meeting){.random = gl_random_seeded(seed), .last = set, .step = 1};
    q->waited = gl_random_below(&q->random, GL_MAX_CHANNELS);
}

static uint64_t patience(const gl_durations *t)
{
    return gl_ms(t, PATIENCE_MS) + PATIENCE_ROUND_TRIPS * t->radio_round_trip;
}

/* From one channel's retune to the next's. */
static uint64_t visit_samples(const gl_retuner *retuner, const gl_meeting_moment *link)
{
    const gl_frequencies first = {retuner->rx.hz[0], retuner->tx.hz[0]};
    const gl_frequencies last = {first.rx_hz, retuner->tx.hz[retuner->tx.count - 1]};
    return gl_retuner_settling(retuner, first, last) + retuner->radio.lead +
           VISIT_FRAMES * link->t->control_frame + link->answer_wait;
}

/* The next channel of the sweep that is clear of the receiver. False if none is. */
static bool sweep_on(gl_meeting *q, const gl_retuner *retuner, gl_frequencies *to)
{
    for (unsigned i = 0; i < retuner->tx.count; i++) {
        q->place = (q->place + q->step) % retuner->tx.count;
        to->tx_hz = retuner->tx.hz[q->place];
        to->rx_hz = retuner->shared ? to->tx_hz : to->rx_hz;
        if (gl_retuner_allows(retuner, *to))
            return true;
    }
    return false;
}

/* The receiver waits first where the link last was, for the peer may never have left. Then it takes
 * each channel in turn, for the lists may have only one in common. */
static void begin_round(gl_meeting *q, const gl_retuner *retuner, gl_frequencies *to)
{
    const bool waits = retuner->shared && gl_random_below(&q->random, 2);
    if (waits || !retuner->shared)
        to->rx_hz = q->waits++ % (retuner->rx.count + 1)
                        ? retuner->rx.hz[q->waited++ % retuner->rx.count]
                        : q->last.rx_hz;
    q->rounds++;
    q->visits_left = GL_MAX(retuner->rx.count, retuner->tx.count) + !retuner->shared;
    if (retuner->shared) { /* two that sweep in opposite ways may meet too */
        q->step = gl_random_below(&q->random, 2) ? 1 : retuner->tx.count - 1;
        to->tx_hz = to->rx_hz;
    }
    raise_event(q, waits ? WAIT : SWEEP);
}

static void hop(gl_meeting *q, const gl_retuner *retuner, const gl_meeting_moment *link,
                gl_frequencies *to)
{
    const uint64_t searched = link->now - q->searching_since;
    *to = link->at;
    if (q->fsm.state != GL_MEETING_SWEEPING || !q->visits_left) {
        if (q->rounds >= LEAST_ROUNDS && searched >= gl_ms(link->t, LEAST_SEARCH_MS)) {
            raise_event(q, IN_VAIN);
            *to = q->rests++ % 2 ? link->set : q->last;
            q->leave_at = link->now + REST_SEARCHES * searched;
            return;
        }
        begin_round(q, retuner, to);
    }
    const bool waits = q->fsm.state == GL_MEETING_WAITING;
    if (!waits && !sweep_on(q, retuner, to))
        *to = q->last;
    q->leave_at = link->now + gl_retuner_settling(retuner, link->at, *to) +
                  (waits ? q->visits_left : STUCK_VISITS) * visit_samples(retuner, link);
    q->visits_left--;
}

/* Even if the peer was heard, for a handshake among another user's bursts may take seconds. */
static bool retreat(gl_meeting *q, const gl_retuner *retuner, const gl_meeting_moment *link,
                    gl_frequencies *to)
{
    q->refuge_hz = link->refuge_hz > 0 ? link->refuge_hz : q->refuge_hz;
    if (link->now < q->retreat_at)
        return false;
    q->retreat_at = GL_NEVER;
    *to = (gl_frequencies){q->refuge_hz, q->refuge_hz};
    if (!gl_retuner_allows(retuner, *to) || !raise_event(q, RETREAT))
        return false;
    q->leave_at = link->now + gl_retuner_settling(retuner, link->at, *to) + patience(link->t);
    q->call_owed = true;
    return true;
}

bool gl_meeting_run_timers(gl_meeting *q, const gl_retuner *retuner, const gl_meeting_moment *link,
                           gl_frequencies *to)
{
    if (link->content || !q->leave_at) {
        raise_event(q, CONTENT);
        q->last = link->at;
        /* Slow radios may need several calls, which cost far less than a search. */
        const uint64_t half_round = retuner->tx.count * visit_samples(retuner, link) / 2;
        q->retreat_at = link->now + patience(link->t);
        q->leave_at =
            GL_MAX(q->retreat_at, retuner->radio.full_duplex ? 0 : link->now + half_round);
        q->refuge_hz = 0;
        q->rounds = q->waits = q->rests = 0;
        q->call_owed = false;
    }
    if (retreat(q, retuner, link, to))
        return true;
    /* New keys took a round trip, so this channel is open both ways, however seldom. */
    if (link->now < q->leave_at || (link->shaking_hands && q->fsm.state == GL_MEETING_HEARD))
        return false;
    if (!q->rounds || q->fsm.state == GL_MEETING_RESTING) {
        q->rounds = 0;
        q->searching_since = link->now;
    }
    hop(q, retuner, link, to);
    q->former = link->at;
    q->call_owed = true;
    return true;
}

/* A frame that is merely heard again holds us no longer: the way back may be jammed here. */
bool gl_meeting_heard(gl_meeting *q, const gl_retuner *retuner, const gl_meeting_moment *link,
                      const gl_meeting_frame *frame, gl_frequencies *to)
{
    const gl_durations *t = link->t;
    const bool searching = gl_meeting_searches(q);
    if (link->content)
        return false;
    *to = searching && !gl_retuner_settled(retuner, frame->start) ? q->former : link->at;
    if (!retuner->shared && frame->listens_hz > 0) {
        const int index = gl_channel_index(&retuner->tx, frame->listens_hz);
        to->tx_hz = index < 0 ? 0 : retuner->tx.hz[index];
        if (index < 0) /* our receiver is well placed, and stays while the peer's finds a place */
            q->visits_left = KEPT_ROUNDS * GL_MAX(retuner->rx.count, retuner->tx.count);
    } else if (!retuner->shared && searching) {
        to->tx_hz = (to->rx_hz == q->last.rx_hz ? q->last : link->set).tx_hz;
    }
    if (!gl_retuner_allows(retuner, *to))
        return false;
    const bool resting = q->fsm.state == GL_MEETING_RESTING;
    const bool first = raise_event(q, HEARD);
    if (first || frame->new_keys)
        q->leave_at = GL_MAX(resting ? q->leave_at : 0,
                             link->now + t->hold +
                                 (frame->by_underlay ? gl_ms(t, UNDERLAY_HANDSHAKE_MS) : 0));
    if (resting)
        q->rounds = 0;
    const bool retunes = to->rx_hz != link->at.rx_hz || to->tx_hz != link->at.tx_hz;
    q->call_owed |= searching || retunes;
    return searching || retunes;
}

/* The pause varies, or two ends could keep calling while the other is deaf. */
void gl_meeting_sent_hello(gl_meeting *q, const gl_meeting_moment *link, uint64_t start,
                           uint64_t n_samples)
{
    q->call_owed = false;
    if (q->fsm.state == GL_MEETING_SWEEPING)
        q->leave_at = start + VISIT_FRAMES * n_samples +
                      gl_times(1 + gl_random_uniform(&q->random) / 2, link->answer_wait);
}
