/* Which frame the engine sends next, and when. */
#include "link/engine_transmit.h"

enum {
    LEAST_POLL_SAMPLES = 384, /* or waking would be most of a narrow link's work */
    POLL_KEEPALIVES = 2,      /* an idle end asks for an answer if that many have brought none */
    ASKS_PER_RESPONSE = 2,    /* so that one lost request delays nothing by much */
    BURST_PROBES = 2,         /* times as many as one answer takes on average */
    /* Each probe deafens us, so in TDD they leave room for whole frames of the underlay. */
    SPARSE_PROBE_KEEPALIVES = 4,
    PAUSE_CONTROLS = 8,       /* so near a pause, no frame or turn is begun */
    IDLE_UNDERLAY_PAUSES = 3, /* with nothing to say, it takes a quarter of the time at most */
};

/* In TDD the leader's keep-alives come sooner, so that they set the pace and the two do not meet.
 */
static const double LEADERS_PACE = 0.75;
static const double ACK_SPAN_MS = 3; /* among bursts, about one ACK should get through in this */
/* Between calls of gl_engine_transmit. A block brings one anyway, so none is asked for sooner. */
static const double BUSY_POLL_BLOCKS = 1.25, IDLE_POLL_MS = 4;

gl_room gl_engine_room(const gl_engine *q, uint64_t start)
{
    const uint64_t until_pause = gl_sharing_room(&q->sharing, start);
    return (gl_room){
        .frame_fits = gl_retuner_room(&q->retuner, q->now, start) >= q->durations.full_frame,
        .pause_is_near = until_pause < PAUSE_CONTROLS * q->durations.control_frame,
        .until_pause = until_pause,
    };
}

/* No traffic goes out before the peer has looked at the band. */
bool gl_engine_data_may_flow(const gl_engine *q)
{
    return q->peer.agreement.their_epoch && gl_engine_backlog(q);
}

bool gl_engine_underlay_may_flow(const gl_engine *q)
{
    const gl_rate_control *rate = &q->peer.rate;
    return q->status.state == GL_LINK_UP && gl_rate_underlay_heard(rate) &&
           (gl_only_underlay(&q->config) || rate->fsm.state == GL_RATE_UNDERLAY_TRAFFIC) &&
           gl_engine_backlog(q);
}

bool gl_peer_is_awaited(const gl_peer *peer)
{
    return gl_outbox_unconfirmed(&peer->outbox) || peer->agreement.fsm.state == GL_MAP_REQUESTING ||
           gl_exchange_pending(&peer->session.exchange) || gl_move_awaits_peer(&peer->move);
}

/* The underlay goes unheard, and may yet grow: each frame of it is a step. */
bool gl_peer_seeks_level(const gl_peer *peer)
{
    return !gl_rate_underlay_heard(&peer->rate) &&
           gl_underlay_level_may_grow(&peer->underlay_level);
}

bool gl_engine_wants_answer(const gl_engine *q)
{
    const gl_durations *t = &q->durations;
    const gl_peer *peer = &q->peer;
    const uint64_t routine =
        POLL_KEEPALIVES * GL_MAX(t->keepalive, peer->heard.keepalive) + t->response;
    return gl_peer_is_awaited(peer) || q->now < q->mac.bulk_until || !peer->agreement.their_epoch ||
           gl_engine_is_overdue(q) || gl_since(q->now, peer->feedback.data_heard_at) > routine;
}

static gl_frame_type next_in_fallback(const gl_engine *q)
{
    const gl_peer *peer = &q->peer;
    const gl_rate_control *rate = &peer->rate;
    if (gl_since(q->now, peer->feedback.heard_at) > q->durations.hold &&
        q->now >= peer->session.hello_at)
        return GL_SEND_HELLO;
    const bool forced = gl_only_underlay(&q->config);
    const bool probe = !forced && q->now >= rate->probe_at;
    /* In TDD a probe goes in the underlay's turn, if that is near. */
    const uint64_t early = probe && gl_mac_is_tdd(&q->mac) ? q->durations.keepalive : 0;
    const bool underlay = (forced || (q->config.underlay && rate->fsm.state != GL_RATE_PROBING)) &&
                          (q->now + early >= rate->underlay_at || gl_engine_underlay_may_flow(q));
    /* Among bursts, it takes many probes to learn what one would tell. */
    const gl_burst_report *bursts = gl_peer_bursts(peer);
    const bool persists = bursts && !forced && rate->probes < BURST_PROBES * gl_burst_tries(bursts);
    if (underlay && !persists && (rate->probes || !probe))
        return GL_SEND_UNDERLAY;
    return probe ? GL_SEND_PROBE : GL_SEND_NOTHING;
}

static bool would_meet_leader(const gl_engine *q, uint64_t start)
{
    const gl_heard_peer *heard = &q->peer.heard;
    const uint64_t due =
        heard->at - heard->frame_samples + gl_times(LEADERS_PACE, heard->keepalive);
    return !q->peer.session.keys.leader &&
           gl_mac_would_collide(&q->mac, &q->peer.timing, start, due);
}

/* In TDD the wait for the answer has passed already. Among bursts most requests are lost, and a
 * closed window opens only when one gets through. */
static uint64_t asking_pause(const gl_engine *q)
{
    const gl_burst_report *bursts = gl_peer_bursts(&q->peer);
    const bool stalled = bursts && !gl_outbox_window_open(&q->peer.outbox);
    const uint64_t pause = gl_mac_is_tdd(&q->mac) ? 0 : q->durations.response / ASKS_PER_RESPONSE;
    return stalled ? gl_times(1 / gl_burst_tries(bursts), pause) : pause;
}

/* In TDD, a probe ends each turn of the fallback's underlay. Whichever of the two the peer hears,
 * it answers while we wait, so the ends keep in step even if only one of them hears the other. */
bool gl_engine_follows_underlay(const gl_engine *q)
{
    return gl_mac_in_turn(&q->mac) && gl_feedback_latest(&q->peer.feedback)->underlay;
}

static bool is_calling(const gl_engine *q)
{
    return q->meeting.call_owed || gl_meeting_searches(&q->meeting) ||
           q->peer.session.fsm.state < GL_SESSION_KEYED;
}

/* While the ends search the lists for each other, the meeting says when to call. */
static gl_frame_type next_call(const gl_engine *q)
{
    const bool due = !gl_meeting_searches(&q->meeting) && q->now >= q->peer.session.hello_at;
    return q->meeting.call_owed || due ? GL_SEND_HELLO : GL_SEND_NOTHING;
}

/* A probe's head is sturdier than a full frame's, and may pass a newcomer: in place of traffic that
 * goes unanswered, or with the map request that would end a failure. */
static bool must_pass_newcomer(const gl_engine *q)
{
    const gl_peer *peer = &q->peer;
    if (gl_mac_is_tdd(&q->mac) || gl_peer_bursts(peer))
        return false;
    if (gl_engine_data_may_flow(q))
        return gl_engine_is_overdue(q) && q->now >= peer->rate.probe_at;
    return peer->agreement.fsm.state == GL_MAP_REQUESTING && q->now < peer->heard.failing_until;
}

static bool control_is_due(const gl_engine *q)
{
    return q->now >= GL_MIN(q->peer.ack_at, q->peer.keepalive_at) ||
           (gl_engine_wants_answer(q) && q->now >= q->mac.sent_until + asking_pause(q));
}

static gl_frame_type next_at_full_rate(const gl_engine *q, uint64_t start)
{
    if (would_meet_leader(q, start))
        return GL_SEND_NOTHING;
    /* What is owed goes by the quicker way first, which may well be open. */
    if (q->peer.standing.fsm.state == GL_STANDING_ALONE && q->now < q->peer.ack_at)
        return GL_SEND_UNDERLAY;
    if (!gl_engine_data_may_flow(q) && !control_is_due(q))
        return GL_SEND_NOTHING;
    return must_pass_newcomer(q) ? GL_SEND_PROBE : GL_SEND_DATA;
}

gl_frame_type gl_engine_next_frame(const gl_engine *q, uint64_t start)
{
    const gl_room room = gl_engine_room(q, start);
    if (!room.frame_fits)
        return GL_SEND_NOTHING;
    if (gl_mac_in_turn(&q->mac))
        return gl_engine_follows_underlay(q) ? GL_SEND_PROBE : GL_SEND_DATA;
    if (start < q->mac.duty_free_at || room.pause_is_near)
        return GL_SEND_NOTHING;
    if (q->now >= q->peer.session.answer_at)
        return GL_SEND_ANSWER;
    if (is_calling(q))
        return next_call(q);
    return gl_rate_in_fallback(&q->peer.rate) ? next_in_fallback(q) : next_at_full_rate(q, start);
}

/* A peer with traffic may be in a turn whose start we missed, so then none is excused. */
unsigned gl_engine_excused_turns(const gl_engine *q)
{
    const gl_burst_report *bursts = gl_peer_bursts(&q->peer);
    return bursts && !q->peer.heard.busy ? (unsigned)(BURST_PROBES * gl_burst_tries(bursts)) : 0;
}

uint64_t gl_engine_duty_free_after(const gl_engine *q, const gl_outgoing *out)
{
    return gl_mac_duty_after(&q->mac, &q->durations, q->config.duty_cycle, out->start,
                             out->n_samples);
}

/* At random, or a neighbour with a period could hit every one. */
static uint64_t ack_spacing(gl_engine *q, const gl_burst_report *bursts)
{
    return gl_mac_backoff(&q->mac, 2 * gl_ms(&q->durations, ACK_SPAN_MS * (1 - bursts->blocked)));
}

void gl_engine_restart_timers(gl_engine *q, gl_frame_type type, const gl_outgoing *out)
{
    const gl_durations *t = &q->durations;
    gl_peer *peer = &q->peer;
    const uint64_t end = out->start + out->n_samples;
    const bool tdd = gl_mac_is_tdd(&q->mac);
    const bool down = q->status.state != GL_LINK_UP && peer->feedback.heard >= GL_FIRST_COUNT;
    peer->ack_at = GL_NEVER;
    const gl_burst_report *bursts = gl_peer_bursts(peer);
    if (bursts && !tdd && q->now < peer->reack_until)
        peer->ack_at = q->now + ack_spacing(q, bursts);
    if (out->n_quiet || q->now >= peer->keepalive_at)
        peer->keepalive_at =
            q->now + gl_times(tdd && peer->session.keys.leader ? LEADERS_PACE : 1, t->keepalive);
    if (type == GL_SEND_PROBE) {
        uint64_t pause = down ? t->keepalive : t->response / ASKS_PER_RESPONSE;
        if (tdd && q->config.underlay && end >= peer->rate.underlay_from)
            pause = t->keepalive + gl_mac_backoff(&q->mac, SPARSE_PROBE_KEEPALIVES * t->keepalive);
        if (bursts && !down && (!tdd || peer->rate.probes < BURST_PROBES * gl_burst_tries(bursts)))
            pause = ack_spacing(q, bursts);
        gl_rate_sent_probe(&peer->rate, end, pause);
    } else if (type == GL_SEND_UNDERLAY) {
        peer->standing.alone_at = end + t->response;
        const uint64_t rest = (gl_peer_is_awaited(peer) && !down) || gl_peer_seeks_level(peer)
                                  ? 0
                                  : IDLE_UNDERLAY_PAUSES * out->n_samples;
        gl_underlay_level_sent(&peer->underlay_level, t, end);
        /* The MAC keeps whole turns apart, and chance would only undo that. */
        const uint64_t backoff = out->more ? 0 : gl_mac_backoff(&q->mac, t->keepalive);
        gl_rate_sent_underlay(&peer->rate, out->start, out->n_samples,
                              t->keepalive + rest + backoff);
    }
}

uint64_t gl_engine_deadline(const gl_engine *q)
{
    const bool busy =
        q->one_way ? gl_one_way_is_busy(q)
                   : gl_session_proven(&q->peer.session) &&
                         (gl_mac_in_turn(&q->mac) || q->peer.ack_at != GL_NEVER ||
                          gl_standing_is_on_air(&q->peer.standing, q->now) || gl_engine_backlog(q));
    const double busy_ms = BUSY_POLL_BLOCKS * 1000 * gl_rx_block_s(q->durations.sample_rate_hz);
    return q->now + GL_MAX(gl_ms(&q->durations, busy ? busy_ms : IDLE_POLL_MS), LEAST_POLL_SAMPLES);
}
