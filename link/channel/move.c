#include "link/channel/move.h"

const char *const gl_move_state_names[] = {"idle",     "asking",   "agreed",    "following",
                                           "retuning", "on_trial", "returning", NULL};

typedef enum { ASKED, ACCEPTED, REFUSED, PEER_ASKED, DUE, SETTLED, HEARD, SILENT, ABANDONED } event;

#define WAITING (GL_IN(GL_MOVE_ASKING) | GL_IN(GL_MOVE_AGREED) | GL_IN(GL_MOVE_FOLLOWING))

static const gl_transition TABLE[] = {
    {GL_IN(GL_MOVE_IDLE), ASKED, GL_MOVE_ASKING, "we want another channel"},
    {GL_IN(GL_MOVE_ASKING), ACCEPTED, GL_MOVE_AGREED, "the peer has agreed"},
    {GL_IN(GL_MOVE_ASKING), REFUSED, GL_MOVE_IDLE, "the peer may not use that channel"},
    {GL_IN(GL_MOVE_IDLE) | GL_IN(GL_MOVE_ASKING), PEER_ASKED, GL_MOVE_FOLLOWING,
     "the peer wants another channel"},
    {WAITING, DUE, GL_MOVE_RETUNING, "the stated time has come"},
    {GL_IN(GL_MOVE_RETUNING), SETTLED, GL_MOVE_ON_TRIAL, "the radio has settled"},
    {GL_IN(GL_MOVE_ON_TRIAL), HEARD, GL_MOVE_IDLE, "the peer hears us on the new channel"},
    {GL_IN(GL_MOVE_ON_TRIAL), SILENT, GL_MOVE_RETURNING, "the new channel brought no answer"},
    {GL_IN(GL_MOVE_RETURNING), SETTLED, GL_MOVE_IDLE, "the new channel brought no answer"},
    {~GL_IN(GL_MOVE_IDLE), ABANDONED, GL_MOVE_IDLE, "the move was overtaken"},
    {0},
};

enum {
    NOTICE_RESPONSES = 2, /* so that the request, or its answer, can be lost and sent again */
    TRIAL_TIMEOUTS = 2,
};

static const double PEER_SETTLING_MS = 110; /* its radio may be a Lime that moves both ways */
static const double COMMIT_MS = 5;          /* longer than the engine sleeps */

static bool raise_event(gl_move *q, event what)
{
    return gl_fsm_raise(&q->fsm, TABLE, what);
}

/* Its bit in `refused`. */
static uint32_t bit_of(const gl_retuner *retuner, double rx_hz)
{
    const int index = gl_channel_index(&retuner->rx, rx_hz);
    return index < 0 ? 0 : 1U << index;
}

static void aim(gl_move *q, const gl_move_moment *link, gl_frequencies to, gl_move_reason reason,
                uint64_t at)
{
    q->from = link->at;
    q->to = to;
    q->reason = reason;
    q->move_at = at;
}

bool gl_move_ask(gl_move *q, const gl_retuner *retuner, const gl_move_moment *link, double rx_hz,
                 gl_move_reason reason)
{
    const gl_frequencies to = {rx_hz, retuner->shared ? rx_hz : link->at.tx_hz};
    if (rx_hz == link->at.rx_hz || !gl_retuner_allows(retuner, to) ||
        q->refused & bit_of(retuner, rx_hz) || !raise_event(q, ASKED))
        return false;
    aim(q, link, to, reason,
        link->now + retuner->radio.lead + gl_ms(link->t, COMMIT_MS) +
            NOTICE_RESPONSES * link->t->response + GL_NOTICE_SLOW_FRAMES * link->slow_frame);
    return true;
}

void gl_move_cut_notice(gl_move *q, const gl_retuner *retuner, const gl_move_moment *link)
{
    q->move_at =
        link->now + retuner->radio.lead + gl_ms(link->t, COMMIT_MS) + link->t->response / 2;
}

void gl_move_abandon(gl_move *q)
{
    raise_event(q, ABANDONED);
    q->refused = 0;
    q->reply_until = 0;
}

gl_move_news gl_move_run_timers(gl_move *q, const gl_retuner *retuner, const gl_move_moment *link)
{
    const gl_durations *t = link->t;
    const uint64_t last_start = link->now + retuner->radio.lead + t->full_frame;
    if (last_start + gl_ms(t, COMMIT_MS) >= q->move_at && raise_event(q, DUE))
        return GL_MOVE_LEAVE;
    if (gl_retuner_settled(retuner, link->now) && raise_event(q, SETTLED)) {
        q->first_frame = link->next_frame;
        q->trial_until = link->now + gl_ms(t, PEER_SETTLING_MS) + TRIAL_TIMEOUTS * t->data_timeout +
                         GL_NOTICE_SLOW_FRAMES * link->slow_frame;
        return GL_MOVE_SETTLED;
    }
    if (link->reported_frame >= q->first_frame && raise_event(q, HEARD))
        return GL_MOVE_HELD;
    return link->now >= q->trial_until && raise_event(q, SILENT) ? GL_MOVE_GO_BACK
                                                                 : GL_MOVE_NO_NEWS;
}

void gl_move_write(const gl_move *q, uint64_t start, gl_control *control)
{
    const uint64_t left = gl_since(q->move_at, start);
    if (q->fsm.state == GL_MOVE_ASKING)
        control->move = (gl_move_notice){GL_MOVE_REQUEST, q->reason, q->to.rx_hz, left};
    else if (q->fsm.state == GL_MOVE_FOLLOWING)
        control->move = (gl_move_notice){GL_MOVE_ACCEPTANCE, q->reason, q->to.tx_hz, left};
    else if (start < q->reply_until)
        control->move = q->reply;
}

static void read_request(gl_move *q, const gl_retuner *retuner, const gl_move_moment *link,
                         uint64_t start, const gl_move_notice *request)
{
    const int index = gl_channel_index(&retuner->tx, request->frequency_hz);
    const double hz = index < 0 ? 0 : retuner->tx.hz[index];
    const gl_frequencies to = {retuner->shared ? hz : link->at.rx_hz, hz};
    const uint64_t at = start + GL_MIN(request->left, GL_MOST_NOTICE_HOLDS * link->t->hold);
    if (!gl_retuner_allows(retuner, to)) {
        q->reply = *request;
        q->reply.kind = index < 0 ? GL_MOVE_UNLISTED : GL_MOVE_TOO_NEAR;
        q->reply_until = at;
    } else if (hz != link->at.tx_hz && !(link->leader && q->fsm.state == GL_MOVE_ASKING) &&
               raise_event(q, PEER_ASKED)) {
        aim(q, link, to, request->reason, at);
    }
}

void gl_move_read(gl_move *q, const gl_retuner *retuner, const gl_move_moment *link, uint64_t start,
                  const gl_control *control)
{
    const gl_move_notice *notice = &control->move;
    if (notice->kind == GL_MOVE_REQUEST)
        read_request(q, retuner, link, start, notice);
    if (notice->kind <= GL_MOVE_REQUEST || notice->frequency_hz != rint(q->to.rx_hz))
        return;
    if (raise_event(q, notice->kind == GL_MOVE_ACCEPTANCE ? ACCEPTED : REFUSED) &&
        notice->kind == GL_MOVE_UNLISTED)
        q->refused |= bit_of(retuner, q->to.rx_hz);
}
