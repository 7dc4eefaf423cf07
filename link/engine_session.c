/* The engine's side of the session: hellos and key exchanges, and what new keys bring about. */
#include <string.h>

#include "dsp/transmitter.h"
#include "dsp/waveform/underlay/mcs.h"
#include "link/engine_state.h"

enum { CALL_SIGN_KEEPALIVES = 4 }; /* it stays in this long, so that it outlasts a lost frame */

enum {
    CALL_SLOTS = 3,   /* more would cost as much time as they save */
    YIELD_FRAMES = 8, /* after an answer, a call of ours could only hide the peer's next */
};

enum { FIRST_TIMEOUTS = 4 }; /* after a data hello: there may be bursts, not yet reported */

static const double HANDSHAKE_MS = 2000; /* on top of the hold time: a round of underlay MCSs */

bool gl_engine_note_contact(gl_engine *q, const gl_frame *frame)
{
    const bool first = gl_diagnosis_contact(&q->diagnosis, &q->durations, frame->end);
    if (first) {
        q->occupancy = (gl_occupancy){0};
        q->reserve_until = gl_sharing_reserve_until(&q->durations, frame);
    }
    return first;
}

void gl_engine_note_call_sign(gl_engine *q, const gl_envelope *envelope)
{
    if (!envelope->call_sign[0] || strcmp(envelope->call_sign, q->status.peer_call_sign) == 0)
        return;
    memcpy(q->status.peer_call_sign, envelope->call_sign, GL_CALL_SIGN_BYTES);
    gl_engine_announce(q, GL_EVENT_CALL_SIGN, "the peer has identified itself");
}

static void begin_session(gl_engine *q, gl_message_kind kind, const gl_frame *frame, bool first)
{
    const bool underlay = gl_by_underlay(frame);
    const unsigned mcs = gl_underlay_mcs_for(frame->quality.effective_db);
    const gl_durations *t = &q->durations;
    gl_peer *peer = &q->peer;
    peer->heard = (gl_heard_peer){.frame = GL_FIRST_COUNT - 1,
                                  .at = q->now,
                                  .keepalive = t->least_keepalive,
                                  .map = GL_MAP_ALL};
    peer->ack_at = GL_NEVER;
    peer->call_sign_at = q->now;
    gl_feedback_restart(&peer->feedback, q->now);
    gl_engine_retime(q);
    gl_session_begin(&peer->session, kind, underlay, mcs,
                     q->now + gl_ms(t, HANDSHAKE_MS) + t->hold);
    if (underlay)
        gl_underlay_level_answered(&peer->underlay_level);
    else
        gl_underlay_level_restart(&peer->underlay_level);
    peer->power = (gl_power_control){0};
    gl_precoding_restart(&peer->precoding);
    peer->rank = (gl_rank){0};
    gl_agreement_restart(&peer->agreement);
    peer->standing = (gl_standing){0};
    gl_path_restart(&peer->path, peer->session.keys.format);
    gl_move_abandon(&peer->move);
    gl_outbox_restart(&peer->outbox);
    gl_inbox_restart(&peer->inbox);
    gl_rate_restart(&peer->rate, t, q->now + (underlay ? 0 : FIRST_TIMEOUTS * t->data_timeout));
    if (underlay && !gl_underlay_level_may_grow(&peer->underlay_level))
        peer->rate.underlay_mcs = GL_MAX(peer->rate.underlay_mcs, mcs);
    q->status.counters[GL_SESSIONS]++;
    gl_engine_announce(q, GL_EVENT_SESSION,
                       first ? "a peer has answered" : "the peer has restarted");
    gl_engine_choose_mode(q);
    peer->mode_since = peer->feedback.next;
}

/* We may then well miss the peer's next frame, so its silence does not show that it misses ours. */
static bool heard_by_luck(const gl_frame *frame)
{
    return gl_by_underlay(frame) &&
           frame->quality.effective_db < gl_underlay_mcs_snr_db(GL_GROWING_MCS);
}

/* Each answer is then a step, sent while the caller listens. Recorded calls get few such answers,
 * for the steps soon end. */
static bool answers_each_call(const gl_engine *q)
{
    return gl_only_underlay(&q->config) && !q->peer.session.keys.keyed &&
           gl_underlay_level_may_grow(&q->peer.underlay_level);
}

gl_heard gl_engine_take_hello(gl_engine *q, const gl_frame *frame, const gl_envelope *envelope,
                              size_t n_clear)
{
    gl_peer *peer = &q->peer;
    const bool had_keys = peer->session.keys.keyed, proven = gl_session_proven(&peer->session);
    gl_timing timing;
    const gl_hello_verdict verdict =
        gl_keys_read_hello(&peer->session.keys, &timing, envelope->kind, frame->priority, n_clear,
                           frame->format.priority_bytes);
    if (verdict <= GL_HELLO_OWN) {
        q->status.counters[GL_FRAMES_FORGED] += verdict < GL_HELLO_TOO_OLD;
        if (verdict == GL_HELLO_TOO_OLD)
            gl_engine_overhear(q, GL_DOWN_PEER_TOO_OLD, frame->end);
        if (verdict == GL_HELLO_WRONG_KEY)
            gl_engine_overhear(q, GL_DOWN_WRONG_KEY, frame->end);
        if (verdict == GL_HELLO_OTHER_SETTINGS)
            gl_engine_overhear(q, GL_DOWN_OTHER_SETTINGS, frame->end);
        return (gl_heard){0};
    }
    gl_engine_meet(q, frame, true, verdict == GL_HELLO_NEW_KEYS);
    if (verdict == GL_HELLO_CROSSED)
        gl_session_raise(&peer->session, GL_SESSION_CROSSED);
    if (verdict == GL_HELLO_CALLING) {
        if (answers_each_call(q))
            peer->session.no_answer_until = 0;
        gl_session_called(&peer->session, frame->end + timing.deaf, gl_by_underlay(frame),
                          gl_underlay_mcs_for(frame->quality.effective_db));
        peer->session.answer.sturdy = frame->quality.effective_db < 0;
        if (proven && gl_rate_in_fallback(&peer->rate))
            gl_mac_heard(&q->mac, &peer->timing, frame->end, 0);
    }
    const bool new_keys = verdict == GL_HELLO_NEW_KEYS;
    if (proven && !new_keys) {
        q->status.counters[GL_FRAMES_REPLAYED] += verdict != GL_HELLO_CALLING;
        return (gl_heard){0};
    }
    if (verdict == GL_HELLO_CROSSED && gl_only_underlay(&q->config)) /* it listens for us now */
        gl_rate_hasten(&peer->rate, q->now, q->now);
    peer->session.heard_data |= !gl_by_underlay(frame);
    /* In FDD nothing collides, and a lopsided path needs the race from its first sign. */
    if (!heard_by_luck(frame) || (gl_only_underlay(&q->config) && !gl_mac_is_tdd(&q->mac)))
        gl_underlay_level_heard(&peer->underlay_level, &q->durations, frame->start, frame->end);
    gl_diagnosis_hello(&q->diagnosis, &q->durations, frame->quality.carrier_offset, frame->end);
    if (!had_keys || new_keys) {
        peer->timing = timing;
        gl_mac_pair(&q->mac, &timing);
        gl_engine_retime(q);
    }
    gl_mac_heard(&q->mac, &peer->timing, frame->end, 0);
    const gl_heard heard = {gl_engine_note_contact(q, frame), .new_session = new_keys,
                            .quiet_follows = true, .authentic = true};
    if (new_keys) {
        begin_session(q, envelope->kind, frame, !had_keys);
        /* Until the peer reports, the way there is taken to be like the way here. */
        const float sent_db = gl_by_underlay(frame) ? gl_engine_underlay_level_db(q) : 0;
        gl_rate_reported(&peer->rate, frame->quality.effective_db - sent_db, gl_by_underlay(frame));
        gl_engine_note_call_sign(q, envelope);
    }
    return heard;
}

gl_envelope gl_engine_envelope(gl_engine *q, gl_message_kind kind)
{
    gl_peer *peer = &q->peer;
    gl_envelope envelope = {GL_LINK_VERSION, kind, kind == GL_CONTROL && peer->session.keys.leader,
                            (uint32_t)peer->feedback.next, ""};
    const uint64_t shown = CALL_SIGN_KEEPALIVES * q->durations.keepalive;
    if (kind != GL_CONTROL || q->now >= peer->call_sign_at)
        memcpy(envelope.call_sign, q->config.call_sign, GL_CALL_SIGN_BYTES);
    if (gl_since(q->now, peer->call_sign_at) > shown)
        peer->call_sign_at =
            q->now + gl_ms(&q->durations, 1000 * q->config.call_sign_interval_s) - shown;
    return envelope;
}

/* Sets the underlay's level too, if the hello takes that. */
static gl_hello_plan plan_hello(gl_engine *q, bool answer)
{
    const gl_durations *t = &q->durations;
    const gl_session *session = &q->peer.session;
    gl_underlay_level *level = &q->peer.underlay_level;
    const bool its_turn =
        (answer ? session->answer : gl_session_next_hello(session, t, false)).by_underlay;
    const bool brief = q->meeting.call_owed && !answer; /* the peer may soon hop on */
    const bool underlay =
        gl_only_underlay(&q->config) || (its_turn && q->config.underlay && !brief);
    if (underlay && gl_session_calls_in_vain(session) && q->now >= q->diagnosis.contact_until)
        gl_underlay_level_restart(level);
    const bool tdd = gl_mac_is_tdd(&q->mac), alone = gl_only_underlay(&q->config);
    level->collides = tdd;
    if (underlay)
        gl_underlay_level_grow(level, t, q->now);
    const bool growing = gl_underlay_level_may_grow(level);
    gl_hello_plan plan = answer ? session->answer : gl_session_next_hello(session, t, growing);
    if (answer && growing) /* the call's SNR tells of the caller's level, not of the path */
        plan.underlay_mcs = GL_GROWING_MCS;
    /* It would get through on top of other users, where the underlay goes under them. */
    plan.sturdy &= answer || session->heard_data || !q->config.underlay || !q->occupancy.taken;
    plan.hurried = underlay && gl_underlay_level_races(level, q->now);
    const bool step = underlay && growing && plan.kind == GL_CALL;
    plan.slotted = step && tdd && (alone || !plan.hurried);
    plan.overlapped = step && !tdd && !alone;
    plan.by_underlay = underlay || (its_turn && !brief);
    return plan;
}

/* In TDD, two calls that overlap are both lost, and the level grows meanwhile. A slot is so long
 * that such calls part unless both ends draw the same one. */
static uint64_t slotted_backoff(gl_engine *q, uint64_t n_samples)
{
    return gl_mac_backoff(&q->mac, CALL_SLOTS) * 2 * (n_samples + q->mac.own.deaf);
}

/* A caller listens after its call, so ours cannot collide then. The header of its call is read
 * some steps before the rest. */
void gl_engine_note_unread(gl_engine *q, const gl_frame *frame)
{
    gl_session *session = &q->peer.session;
    if (gl_mac_is_tdd(&q->mac) && gl_by_underlay(frame) && frame->end > q->mac.sent_until &&
        session->fsm.state < GL_SESSION_KEYED && gl_only_underlay(&q->config) &&
        gl_underlay_level_may_grow(&q->peer.underlay_level))
        session->hello_at = GL_MIN(session->hello_at, frame->end);
}

void gl_engine_send_hello(gl_engine *q, bool answer, gl_outgoing *out)
{
    const gl_durations *t = &q->durations;
    gl_session *session = &q->peer.session;
    const gl_hello_plan plan = plan_hello(q, answer);
    const gl_envelope envelope = gl_engine_envelope(q, plan.kind);
    const bool underlay = plan.by_underlay && gl_may_use_underlay(&q->config);
    out->format.mode = underlay ? gl_underlay_mode(&q->config, plan.underlay_mcs)
                                : gl_path_in_first_format(q->peer.mode);
    if (!underlay && (plan.by_underlay || plan.sturdy))
        gl_reach_lower(&out->format.mode, &q->config, 1, GL_NO_SIGNAL_DB);
    out->format.priority_bytes =
        gl_keys_write_hello(&session->keys, q->priority, &envelope, &q->mac.own);
    gl_engine_finish_hello(q, out);
    out->n_quiet = GL_QUIET_SAMPLES;
    if (underlay) {
        out->level_db = gl_engine_underlay_level_db(q);
        gl_underlay_level_sent(&q->peer.underlay_level, t, out->start + out->n_samples);
    }
    const uint64_t backoff =
        plan.slotted ? slotted_backoff(q, out->n_samples) : gl_mac_backoff(&q->mac, t->keepalive);
    if (plan.slotted) /* or the MAC's own back-off would blur the slots */
        q->mac.unanswered = 0;
    if (answer)
        gl_session_sent_answer(session, t, out->start, out->n_samples, backoff);
    else
        gl_session_sent_hello(session, t, &plan, out->start, out->n_samples, backoff);
    if (answer && gl_mac_is_tdd(&q->mac) && answers_each_call(q))
        session->hello_at = GL_MAX(session->hello_at, out->start + YIELD_FRAMES * out->n_samples);
    gl_mac_sent(&q->mac, out->start + out->n_samples, 0);
}

/* An underlay is only sure to hold a control with one piece. */
static unsigned pieces_fitting_underlay(const gl_link_config *config)
{
    const gl_frame_format format = {.mode = gl_underlay_mode(config, GL_UNDERLAY_MCS_COUNT - 1),
                                    .priority_bytes = GL_LONG_CONTROL_BYTES +
                                                      (GL_KEY_PIECES - 1) * GL_KEY_EXTENSION_BYTES};
    const size_t n_samples = gl_frame_samples(&format, NULL);
    return n_samples && n_samples <= GL_MAX_FRAME_SAMPLES ? GL_KEY_PIECES : 1;
}

void gl_engine_write_exchange(const gl_engine *q, gl_control *control, bool by_underlay)
{
    const gl_exchange *exchange = &q->peer.session.exchange;
    if (gl_exchange_pending(exchange))
        gl_exchange_write(exchange, control, q->peer.feedback.next,
                          by_underlay ? pieces_fitting_underlay(&q->config) : GL_KEY_PIECES);
}

void gl_engine_read_exchange(gl_engine *q, const gl_control *control)
{
    gl_session *session = &q->peer.session;
    const gl_exchange_news news = gl_exchange_read(&session->exchange, &session->keys, control);
    if (news == GL_KEYS_REFUSED)
        gl_engine_end_session(q, GL_SESSION_BROKEN);
    if (news != GL_KEYS_CHANGED)
        return;
    gl_outbox_rekeyed(&q->peer.outbox);
    q->status.counters[GL_KEY_EXCHANGES]++;
}
