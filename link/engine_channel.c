/* The engine's side of the channel lists: it carries out what the moves and the meeting decide. */
#include "dsp/transmitter.h"
#include "link/core/bytes.h"
#include "link/engine_state.h"

enum { LISTENS_BYTES = 5 };

static const double PEER_HOST_MS = 3; /* to answer a call in */

static gl_move_moment moment_of(const gl_engine *q)
{
    const gl_peer *peer = &q->peer;
    return (gl_move_moment){
        .t = &q->durations,
        .at = q->channel,
        .leader = peer->session.keys.leader,
        .now = q->now,
        .slow_frame = gl_rate_in_fallback(&peer->rate) ? peer->rate.underlay_samples : 0,
        .next_frame = peer->feedback.next,
        .reported_frame = peer->feedback.heard,
    };
}

static void speak_soon(gl_engine *q)
{
    q->peer.ack_at = 0;
    gl_rate_hasten(&q->peer.rate, 0, GL_NEVER);
}

/* The newest wish counts, so it takes the place of one that there is no room behind. */
static void go_to(gl_engine *q, uint64_t time, gl_frequencies to)
{
    q->retuner.n_planned = GL_MIN(q->retuner.n_planned, (size_t)GL_PLANNED_RETUNES - 1);
    if (gl_retuner_plan(&q->retuner, time, to))
        q->channel = to;
}

bool gl_engine_may_move(const gl_engine *q)
{
    return q->retuner.active && q->status.state == GL_LINK_UP && q->peer.session.keys.format >= 2 &&
           q->peer.move.fsm.state == GL_MOVE_IDLE;
}

bool gl_engine_request_move(gl_engine *q, double rx_hz, gl_move_reason reason)
{
    const gl_move_moment link = moment_of(q);
    if (!gl_engine_may_move(q) || !gl_move_ask(&q->peer.move, &q->retuner, &link, rx_hz, reason))
        return false;
    speak_soon(q);
    gl_rate_hasten(&q->peer.rate, 0, 0);
    return true;
}

void gl_engine_flee(gl_engine *q, double refuge_hz)
{
    const gl_move_moment link = moment_of(q);
    if (gl_engine_request_move(q, refuge_hz, GL_MOVE_FROM_TAKEN))
        gl_move_cut_notice(&q->peer.move, &q->retuner, &link);
}

void gl_engine_read_move(gl_engine *q, const gl_frame *frame, const gl_control *control)
{
    const gl_move_moment link = moment_of(q);
    gl_move_read(&q->peer.move, &q->retuner, &link, frame->start, control);
}

/* In TDD the leader speaks first. */
void gl_engine_resume(gl_engine *q)
{
    q->mac.unanswered = 0;
    q->mac.listen_until = 0;
    if (!q->peer.session.keys.leader)
        gl_mac_defer(&q->mac, q->now + q->durations.response / 2);
    speak_soon(q);
}

/* What was learnt of the channel that was left is forgotten, and the silence is not held against
 * the new one. */
static void resume(gl_engine *q)
{
    gl_peer *peer = &q->peer;
    if (peer->move.from.tx_hz != peer->move.to.tx_hz) {
        gl_mcs_forget(&peer->rate.selector);
        gl_power_suspend(&peer->power);
    }
    if (peer->move.from.rx_hz != peer->move.to.rx_hz)
        q->bursts = (gl_burst_watch){0};
    gl_engine_resume(q);
}

static void run_move(gl_engine *q)
{
    gl_move *move = &q->peer.move;
    const gl_move_moment link = moment_of(q);
    if (move->fsm.state == GL_MOVE_RETUNING || move->fsm.state == GL_MOVE_RETURNING)
        q->peer.feedback.waiting_since = GL_NEVER;
    switch (gl_move_run_timers(move, &q->retuner, &link)) {
    case GL_MOVE_LEAVE:
        go_to(q, move->move_at, move->to);
        break;
    case GL_MOVE_SETTLED:
        resume(q);
        break;
    case GL_MOVE_HELD:
        q->status.counters[GL_MOVES]++;
        q->status.move_reason = gl_move_reason_texts[move->reason];
        gl_engine_announce(q, GL_EVENT_MOVE, gl_move_reason_texts[move->reason]);
        break;
    case GL_MOVE_GO_BACK:
        go_to(q, q->now, move->from);
        q->status.counters[GL_MOVES_UNDONE]++;
        gl_engine_announce(q, GL_EVENT_MOVE, move->fsm.cause);
        break;
    case GL_MOVE_NO_NEWS:
        break;
    }
}

/* A peer that has never been heard is taken to be as slow as we are. */
static gl_meeting_moment meeting_moment(const gl_engine *q)
{
    const gl_session *session = &q->peer.session;
    const uint64_t reply = GL_MAX(GL_MAX(q->mac.own.reply, q->peer.timing.reply), q->mac.own.deaf);
    return (gl_meeting_moment){
        .t = &q->durations,
        .at = q->channel,
        .set = gl_set_frequencies(&q->config),
        .content = q->status.state == GL_LINK_UP || q->peer.move.fsm.state != GL_MOVE_IDLE ||
                   !q->mac.radio.transmits,
        .refuge_hz = gl_engine_refuge_hz(q),
        .now = q->now,
        .answer_wait =
            reply + GL_QUIET_SAMPLES + q->mac.radio.rx_delay + gl_ms(&q->durations, PEER_HOST_MS),
        .shaking_hands =
            session->keys.keyed && !gl_session_proven(session) && q->now < session->expires_at,
    };
}

/* What was planned, or awaited, belonged to the channel that is left. */
static void hop_to(gl_engine *q, gl_frequencies to)
{
    q->retuner.n_planned = 0;
    go_to(q, q->now, to);
    q->mac.unanswered = 0;
    q->mac.listen_until = q->mac.sent_until + q->mac.own.deaf;
}

void gl_engine_run_channels(gl_engine *q)
{
    if (!q->retuner.active)
        return;
    run_move(q);
    const gl_meeting_moment link = meeting_moment(q);
    gl_frequencies to;
    if (gl_meeting_run_timers(&q->meeting, &q->retuner, &link, &to))
        hop_to(q, to);
}

void gl_engine_meet(gl_engine *q, const gl_frame *frame, bool hello, bool new_keys)
{
    if (!q->retuner.active)
        return;
    gl_meeting_frame heard = {frame->start, gl_by_underlay(frame), new_keys, 0};
    if (hello && frame->payload && frame->format.payload_bytes == LISTENS_BYTES)
        heard.listens_hz =
            (double)gl_get(&(gl_reader){frame->payload, LISTENS_BYTES, false}, LISTENS_BYTES);
    const gl_meeting_moment link = meeting_moment(q);
    gl_frequencies to;
    if (!gl_meeting_heard(&q->meeting, &q->retuner, &link, &heard, &to))
        return;
    hop_to(q, to);
    gl_mac_heard(&q->mac, &q->peer.timing, frame->end, 0);
    speak_soon(q);
}

void gl_engine_finish_hello(gl_engine *q, gl_outgoing *out)
{
    if (q->retuner.active && !q->retuner.shared && out->format.mode.waveform != GL_UNDERLAY) {
        gl_put(&(uint8_t *){q->payload}, (uint64_t)llrint(q->channel.rx_hz), LISTENS_BYTES);
        out->payload = q->payload;
        out->format.payload_bytes = LISTENS_BYTES;
    }
    out->n_samples = gl_frame_samples(&out->format, NULL);
    const gl_meeting_moment link = meeting_moment(q);
    gl_meeting_sent_hello(&q->meeting, &link, out->start, out->n_samples);
}

void gl_engine_configure_channels(gl_engine *q, const gl_link_config *former)
{
    const gl_frequencies set = gl_set_frequencies(&q->config), was = gl_set_frequencies(former);
    if (!q->retuner.active) {
        q->channel = set;
        return;
    }
    if (set.rx_hz == was.rx_hz && set.tx_hz == was.tx_hz)
        return;
    if (!q->config.rx_channels.count)
        q->retuner.rx.hz[0] = set.rx_hz;
    if (!q->config.tx_channels.count)
        q->retuner.tx.hz[0] = set.tx_hz;
    const gl_frequencies changed = {set.rx_hz == was.rx_hz ? q->channel.rx_hz : set.rx_hz,
                                    set.tx_hz == was.tx_hz ? q->channel.tx_hz : set.tx_hz};
    gl_move_abandon(&q->peer.move);
    hop_to(q, gl_retuner_allows(&q->retuner, changed) ? changed : set);
    gl_meeting_init(&q->meeting, q->channel, gl_mac_backoff(&q->mac, UINT32_MAX));
}

bool gl_engine_retune(gl_engine *q, uint64_t now, uint64_t queued, gl_retune *retune)
{
    return gl_retuner_next(&q->retuner, now, queued, retune);
}

const gl_frequencies *gl_engine_tuned(const gl_engine *q)
{
    return q->retuner.active ? &q->retuner.tuned : NULL;
}
