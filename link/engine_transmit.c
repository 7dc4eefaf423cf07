/* What the engine sends next. */
#include "dsp/transmitter.h"
#include "link/engine_state.h"

enum {
    LEAST_POLL_SAMPLES = 384, /* or waking would be most of a narrow link's work */
    MOST_ECHO_SAMPLES = 31,   /* that a header can name */
    POLL_KEEPALIVES = 2,      /* an idle end asks for an answer if that many have brought none */
    SUSPECT_LOSSES = 3,       /* in a row, which rate control seldom causes */
    ASKS_PER_RESPONSE = 2,    /* so that one lost request delays nothing by much */
    CONTROL_STEP_BYTES = 8, /* controls in a series are padded to this, so that they seldom grow */
    BURST_PROBES = 2,       /* times as many as one answer takes on average */
    REPEATING_TURN_PARTS = 4, /* such a turn lasts a quarter of a full one at most */
    ANSWER_MARGIN = 2,        /* an answer may be this many times as long as we expect */
    TURN_SPARE_CONTROLS = 4,  /* room in a turn for the overhead of its frames, and for repeats */
    LEAST_TURN_CONTROLS = 3,  /* a rest of a turn that is shorter would carry next to nothing */
    /* Each probe deafens us, so in TDD they leave room for whole frames of the underlay. */
    SPARSE_PROBE_KEEPALIVES = 4,
    PROBE_SPARE_BYTES = 16,   /* for what a probe reports, and the underlay leaves out */
    PAUSE_CONTROLS = 8,       /* so near a pause, no frame or turn is begun */
    IDLE_UNDERLAY_PAUSES = 3, /* with nothing to say, it takes a quarter of the time at most */
};

/* In TDD the leader's keep-alives come sooner, so that they set the pace and the two do not meet.
 */
static const double LEADERS_PACE = 0.75;
static const double ACK_SPAN_MS = 3; /* among bursts, about one ACK should get through in this */
static const double SPARSE_DENSITY = 0.75; /* a mostly empty frame has a sturdier MCS */
static const double RETUNE_MARGIN_MS = 2; /* a turn ends so early, for its next frame may be late */
static const float REPEATING_BLOCKED = 0.55f;
static const double BUSY_POLL_MS = 0.5, IDLE_POLL_MS = 4; /* between calls of gl_engine_transmit */

typedef enum { NOTHING, ANSWER, HELLO, DATA, PROBE, UNDERLAY } frame_type;

/* No traffic goes out before the peer has looked at the band. */
static bool data_may_flow(const gl_engine *q)
{
    return q->peer.agreement.their_epoch && gl_engine_backlog(q);
}

static bool underlay_may_flow(const gl_engine *q)
{
    const gl_rate_control *rate = &q->peer.rate;
    return q->status.state == GL_LINK_UP && gl_rate_underlay_heard(rate) &&
           (gl_only_underlay(&q->config) || rate->fsm.state == GL_RATE_UNDERLAY_TRAFFIC) &&
           gl_engine_backlog(q);
}

static bool awaits_peer(const gl_peer *peer)
{
    return gl_outbox_unconfirmed(&peer->outbox) || peer->agreement.fsm.state == GL_MAP_REQUESTING ||
           gl_exchange_pending(&peer->session.exchange) || gl_move_awaits_peer(&peer->move);
}

/* The underlay goes unheard, and may yet grow: each frame of it is a step. */
static bool seeks_level(const gl_peer *peer)
{
    return !gl_rate_underlay_heard(&peer->rate) &&
           gl_underlay_level_may_grow(&peer->underlay_level);
}

static bool wants_answer(const gl_engine *q)
{
    const gl_durations *t = &q->durations;
    const gl_peer *peer = &q->peer;
    const uint64_t routine =
        POLL_KEEPALIVES * GL_MAX(t->keepalive, peer->heard.keepalive) + t->response;
    return awaits_peer(peer) || q->now < q->mac.bulk_until || !peer->agreement.their_epoch ||
           gl_engine_is_overdue(q) || gl_since(q->now, peer->feedback.data_heard_at) > routine;
}

static frame_type next_in_fallback(const gl_engine *q)
{
    const gl_peer *peer = &q->peer;
    const gl_rate_control *rate = &peer->rate;
    if (gl_since(q->now, peer->feedback.heard_at) > q->durations.hold &&
        q->now >= peer->session.hello_at)
        return HELLO;
    const bool forced = gl_only_underlay(&q->config);
    const bool probe = !forced && q->now >= rate->probe_at;
    /* In TDD a probe goes in the underlay's turn, if that is near. */
    const uint64_t early = probe && gl_mac_is_tdd(&q->mac) ? q->durations.keepalive : 0;
    const bool underlay = (forced || (q->config.underlay && rate->fsm.state != GL_RATE_PROBING)) &&
                          (q->now + early >= rate->underlay_at || underlay_may_flow(q));
    /* Among bursts, it takes many probes to learn what one would tell. */
    const gl_burst_report *bursts = gl_peer_bursts(peer);
    const bool persists = bursts && !forced && rate->probes < BURST_PROBES * gl_burst_tries(bursts);
    if (underlay && !persists && (rate->probes || !probe))
        return UNDERLAY;
    return probe ? PROBE : NOTHING;
}

static bool would_meet_leader(const gl_engine *q, uint64_t start)
{
    const gl_heard_peer *heard = &q->peer.heard;
    const uint64_t due =
        heard->at - heard->frame_samples + gl_times(LEADERS_PACE, heard->keepalive);
    return !q->peer.session.keys.leader &&
           gl_mac_would_collide(&q->mac, &q->peer.timing, start, due);
}

static bool meets_pause(const gl_engine *q, uint64_t start)
{
    return gl_sharing_room(&q->sharing, start) < PAUSE_CONTROLS * q->durations.control_frame;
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
static bool follows_underlay(const gl_engine *q)
{
    return gl_mac_in_turn(&q->mac) && gl_feedback_latest(&q->peer.feedback)->underlay;
}

static gl_mode probe_mode(const gl_engine *q, bool after_underlay)
{
    const gl_peer *peer = &q->peer;
    gl_mode mode = peer->mode;
    gl_reach_lower(&mode, &q->config, peer->session.keys.format,
                   gl_rate_probe_db(&peer->rate, gl_engine_floor_db(q), after_underlay));
    return mode;
}

static frame_type next_frame(const gl_engine *q, uint64_t start)
{
    const gl_peer *peer = &q->peer;
    if (gl_retuner_room(&q->retuner, q->now, start) < q->durations.full_frame)
        return NOTHING;
    if (gl_mac_in_turn(&q->mac))
        return follows_underlay(q) ? PROBE : DATA;
    if (start < q->mac.duty_free_at || meets_pause(q, start))
        return NOTHING;
    if (q->now >= peer->session.answer_at)
        return ANSWER;
    if (q->meeting.call_owed || gl_meeting_searches(&q->meeting))
        return q->meeting.call_owed ? HELLO : NOTHING;
    if (peer->session.fsm.state < GL_SESSION_KEYED)
        return q->now >= peer->session.hello_at ? HELLO : NOTHING;
    if (gl_rate_in_fallback(&peer->rate))
        return next_in_fallback(q);
    if (would_meet_leader(q, start))
        return NOTHING;
    /* What is owed goes by the quicker way first, which may well be open. */
    if (peer->standing.fsm.state == GL_STANDING_ALONE && q->now < peer->ack_at)
        return UNDERLAY;
    /* A probe's head is sturdier than a full frame's, and may pass a newcomer. */
    if (!gl_mac_is_tdd(&q->mac) && !gl_peer_bursts(peer) && gl_engine_is_overdue(q) &&
        data_may_flow(q) && q->now >= peer->rate.probe_at)
        return PROBE;
    const bool ask_again = wants_answer(q) && q->now >= q->mac.sent_until + asking_pause(q);
    const bool due = q->now >= GL_MIN(peer->ack_at, peer->keepalive_at);
    if (data_may_flow(q))
        return DATA;
    /* The request that would end a failure may have to pass a newcomer itself. */
    const bool urgent = !gl_mac_is_tdd(&q->mac) && !gl_peer_bursts(peer) &&
                        peer->agreement.fsm.state == GL_MAP_REQUESTING &&
                        q->now < peer->heard.failing_until;
    return !(due || ask_again) ? NOTHING : urgent ? PROBE : DATA;
}

/* Where bursts take most of the time, a TDD turn with no traffic repeats its control for as long as
 * one lasts. Otherwise most ACKs would be lost, and the window would close. */
static uint64_t repeating_turn(const gl_engine *q, const gl_burst_report *bursts)
{
    return bursts && bursts->blocked > REPEATING_BLOCKED
               ? GL_MIN(gl_burst_samples(bursts), q->durations.turn / REPEATING_TURN_PARTS)
               : 0;
}

/* What the peer's answer to this frame may take on the air; `led_by` samples of underlay began its
 * turn. Frames of the underlay show only when they are over, so all of one must be waited for,
 * unless the peer has missed two turns. */
static uint64_t answer_samples(const gl_engine *q, const gl_outgoing *out, uint64_t led_by)
{
    const gl_durations *t = &q->durations;
    const gl_heard_peer *heard = &q->peer.heard;
    const bool underlay = out->format.mode.waveform == GL_UNDERLAY;
    const gl_burst_report here = gl_burst_watch_report(&q->bursts);
    const uint64_t own = underlay ? 0 : gl_reach_control_samples(&out->format.mode);
    const uint64_t control = GL_MAX(t->control_frame, GL_MAX(heard->control_samples, own));
    const uint64_t plain = ANSWER_MARGIN * (control + (underlay ? out->n_samples : led_by)) +
                           repeating_turn(q, q->bursts.reported ? &here : NULL);
    const bool expected = led_by || heard->frame != heard->data_frame;
    if (!gl_session_proven(&q->peer.session) || !expected || q->mac.unanswered > 1)
        return plain;
    return GL_MAX(plain, ANSWER_MARGIN * heard->frame_samples) +
           GL_UNDERLAY_PAYLOAD_KEEPALIVES * t->keepalive;
}

static gl_control control_of(const gl_engine *q, frame_type type)
{
    const gl_peer *peer = &q->peer;
    const gl_heard_peer *heard = &peer->heard;
    const bool bursty = q->bursts.reported && peer->session.keys.format >= 2;
    /* The path changes slowly, so its report seldom takes room from traffic. */
    const bool room = type != UNDERLAY && (!data_may_flow(q) || q->now >= peer->keepalive_at);
    gl_control control = {
        .has_path = room && heard->path.n_frames && peer->session.keys.format >= 2,
        .path = heard->path.mean,
        .has_bursts = bursty,
        .bursts = gl_burst_watch_report(&q->bursts),
        .has_turn = gl_mac_is_tdd(&q->mac),
        .has_discard = peer->outbox.discarding,
        .heard = (uint32_t)heard->frame,
        .data_lag = (uint8_t)GL_MIN(heard->frame - heard->data_frame, (uint64_t)GL_NO_DATA_HEARD),
        .data_db = bursty ? heard->clear_db : heard->data_db,
        .snr_db = heard->snr_db,
        .echo_samples = (unsigned)lrintf(fminf(fmaxf(heard->path.echo_samples, 0), UINT8_MAX)),
        .discard = (uint32_t)peer->outbox.streams[GL_PACKETS].discard,
        .keepalive = q->durations.keepalive,
    };
    gl_agreement_write(&peer->agreement, &control);
    gl_inbox_acknowledge(&peer->inbox, &control);
    return control;
}

gl_control gl_engine_underlay_control(const gl_engine *q)
{
    return control_of(q, UNDERLAY);
}

static uint64_t duty_free_after(const gl_engine *q, const gl_outgoing *out)
{
    return gl_mac_duty_after(&q->mac, &q->durations, q->config.duty_cycle, out->start,
                             out->n_samples);
}

static uint64_t backlog_samples(const gl_engine *q, size_t full_room)
{
    const gl_durations *t = &q->durations;
    return gl_engine_backlog(q) * t->full_frame / full_room +
           TURN_SPARE_CONTROLS * t->control_frame;
}

static uint64_t least_turn(const gl_engine *q, uint64_t start)
{
    if (!gl_mac_is_tdd(&q->mac) || gl_rate_in_fallback(&q->peer.rate))
        return 0;
    return gl_sharing_least_turn(&q->sharing, &q->durations, start, data_may_flow(q));
}

/* A neighbour that waits for us hits the start of a turn, so a little traffic goes at its end. */
static bool traffic_waits(const gl_engine *q, uint64_t start)
{
    const uint64_t least = least_turn(q, start);
    const uint64_t left = gl_mac_in_turn(&q->mac) ? gl_since(q->mac.turn_until, start) : least;
    const size_t room = gl_times(SPARSE_DENSITY, q->status.frame_bytes) + 1;
    return least && left > backlog_samples(q, room) + q->durations.control_frame;
}

static bool meets_retune(const gl_engine *q, uint64_t start)
{
    const gl_durations *t = &q->durations;
    return gl_retuner_room(&q->retuner, q->now, start) < t->full_frame + gl_ms(t, RETUNE_MARGIN_MS);
}

static uint64_t probe_room(const gl_engine *q, const gl_outgoing *underlay)
{
    const uint64_t end = underlay->start + underlay->n_samples + underlay->n_quiet;
    if (!gl_mac_is_tdd(&q->mac) || !gl_rate_in_fallback(&q->peer.rate) ||
        gl_only_underlay(&q->config) || duty_free_after(q, underlay) > end)
        return 0;
    const gl_frame_format probe = {.mode = probe_mode(q, true),
                                   .priority_bytes =
                                       underlay->format.priority_bytes + PROBE_SPARE_BYTES};
    const uint64_t n_samples = gl_frame_samples(&probe, NULL);
    return meets_retune(q, end + n_samples) ? 0 : n_samples;
}

/* A turn is announced at its start, long enough for what waits then. */
static uint64_t turn_left(const gl_engine *q, size_t full_room, const gl_outgoing *out)
{
    const gl_durations *t = &q->durations;
    const uint64_t end = out->start + out->n_samples + out->n_quiet;
    const bool flowing = out->payload && gl_engine_backlog(q) && !gl_mac_collisions(&q->mac);
    const bool repeats = !out->payload && !gl_rate_in_fallback(&q->peer.rate) &&
                         (q->peer.heard.busy || awaits_peer(&q->peer));
    const uint64_t repeating = GL_MAX(repeats ? repeating_turn(q, gl_peer_bursts(&q->peer)) : 0,
                                      out->payload ? 0 : least_turn(q, out->start));
    const uint64_t turn = gl_sharing_turn(&q->sharing, t, out->start, q->peer.heard.busy);
    if (!gl_mac_is_tdd(&q->mac) || !(flowing || repeating) || duty_free_after(q, out) > end)
        return 0;
    const uint64_t needed = flowing ? backlog_samples(q, full_room) : repeating;
    const uint64_t left = gl_mac_in_turn(&q->mac)
                              ? gl_since(q->mac.turn_until, end)
                              : GL_MIN(needed, gl_since(turn, end - out->start));
    const bool worthwhile = left >= LEAST_TURN_CONTROLS * t->control_frame;
    return worthwhile && !meets_retune(q, end + out->n_quiet) ? left : 0;
}

/* At random, or a neighbour with a period could hit every one. */
static uint64_t ack_spacing(gl_engine *q, const gl_burst_report *bursts)
{
    return gl_mac_backoff(&q->mac, 2 * gl_ms(&q->durations, ACK_SPAN_MS * (1 - bursts->blocked)));
}

static void restart_timers(gl_engine *q, frame_type type, const gl_outgoing *out)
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
    if (type == PROBE) {
        uint64_t pause = down ? t->keepalive : t->response / ASKS_PER_RESPONSE;
        if (tdd && q->config.underlay && end >= peer->rate.underlay_from)
            pause = t->keepalive + gl_mac_backoff(&q->mac, SPARSE_PROBE_KEEPALIVES * t->keepalive);
        if (bursts && !down && (!tdd || peer->rate.probes < BURST_PROBES * gl_burst_tries(bursts)))
            pause = ack_spacing(q, bursts);
        gl_rate_sent_probe(&peer->rate, end, pause);
    } else if (type == UNDERLAY) {
        peer->standing.alone_at = end + t->response;
        const uint64_t rest = (awaits_peer(peer) && !down) || seeks_level(peer)
                                  ? 0
                                  : IDLE_UNDERLAY_PAUSES * out->n_samples;
        gl_underlay_level_sent(&peer->underlay_level, t, end);
        /* The MAC keeps whole turns apart, and chance would only undo that. */
        const uint64_t backoff = out->more ? 0 : gl_mac_backoff(&q->mac, t->keepalive);
        gl_rate_sent_underlay(&peer->rate, out->start, out->n_samples,
                              t->keepalive + rest + backoff);
    }
}

/* Only a path that is far under the noise would lose them all. */
static bool probes_are_sturdy(const gl_engine *q)
{
    return !gl_only_underlay(&q->config) && isfinite(gl_engine_floor_db(q)) &&
           !gl_peer_bursts(&q->peer) && q->peer.feedback.heard >= GL_FIRST_COUNT;
}

/* Chooses the mode and adds the payload. Returns what a full data frame would carry. */
static size_t fill(gl_engine *q, frame_type type, gl_outgoing *out)
{
    gl_peer *peer = &q->peer;
    gl_mode *mode = &out->format.mode;
    *mode = type == PROBE ? probe_mode(q, follows_underlay(q)) : peer->mode;
    if (type == UNDERLAY) {
        const uint64_t unheard_for = gl_since(q->now, peer->feedback.heard_at);
        const bool standing = peer->standing.fsm.state == GL_STANDING_ALONE;
        if (!standing && probes_are_sturdy(q))
            gl_underlay_level_leap(&peer->underlay_level, &q->durations, q->now,
                                   gl_mac_is_tdd(&q->mac));
        else if (!standing)
            gl_underlay_level_grow(&peer->underlay_level, &q->durations, q->now);
        out->level_db = standing ? gl_engine_standing_level_db(q) : gl_engine_underlay_level_db(q);
        *mode = gl_underlay_mode(&q->config,
                                 gl_rate_next_underlay_mcs(&peer->rate, &q->durations, unheard_for,
                                                           &peer->underlay_level));
        gl_engine_load_underlay(q, underlay_may_flow(q), out);
    }
    mode->sc.echo_samples = GL_MIN(peer->path.echo_samples, (unsigned)MOST_ECHO_SAMPLES);
    return type == DATA
               ? gl_engine_load_data(q, data_may_flow(q) && !traffic_waits(q, out->start), out)
               : 1;
}

/* Frames form a series only if their sizes agree, so a control is padded to the length of the last,
 * for as long as traffic flows. */
static size_t size_control(gl_engine *q, frame_type type, gl_control *control, uint8_t *out)
{
    gl_peer *peer = &q->peer;
    if (type != DATA || !gl_peer_bursts(peer) || !data_may_flow(q)) {
        peer->control_bytes = 0;
        return gl_control_write(out, control);
    }
    control->least_bytes = 1;
    const size_t n_bytes = gl_round_up(gl_control_write(out, control), CONTROL_STEP_BYTES);
    control->least_bytes = peer->control_bytes = GL_MAX(peer->control_bytes, n_bytes);
    return gl_control_write(out, control);
}

/* While frames fail, a quiet period follows each, so that the peer sees a newcomer as soon as it
 * reads one. An end with no traffic loses nothing by doing so for the failures of the other. */
static bool suspects_newcomer(const gl_engine *q)
{
    const gl_peer *peer = &q->peer;
    if (gl_peer_bursts(peer))
        return false;
    return (gl_outbox_unconfirmed(&peer->outbox) &&
            peer->outbox.losses_in_a_row >= SUSPECT_LOSSES) ||
           gl_engine_is_overdue(q) || (!data_may_flow(q) && q->now < peer->heard.failing_until);
}

static float driven_level_db(const gl_engine *q, const gl_outgoing *out)
{
    return gl_drive_level_db(&q->peer.drive, &out->format.mode, out->n_samples, out->level_db);
}

/* Returns whether it asks for an answer. */
static bool send_session_frame(gl_engine *q, frame_type type, gl_outgoing *out)
{
    gl_peer *peer = &q->peer;
    if (type == UNDERLAY && underlay_may_flow(q))
        gl_engine_shed_for_underlay(q);
    const gl_envelope envelope = gl_engine_envelope(q, GL_CONTROL);
    gl_control control = control_of(q, type);
    gl_sharing_write(&q->sharing, out->start, &control);
    gl_move_write(&peer->move, out->start, &control);
    gl_engine_write_survey(q, out->start, &control);
    gl_engine_write_exchange(q, &control, type == UNDERLAY);
    const size_t n_clear = gl_envelope_write(q->priority, &envelope);
    const size_t n_bytes = n_clear + size_control(q, type, &control, q->priority + n_clear);
    out->format.priority_bytes = n_bytes + GL_MAC_BYTES;
    gl_engine_choose_level(q);
    const size_t full_room = fill(q, type, out);
    out->format.identity = peer->session.keys.format >= 2 ? peer->session.keys.identity : 0;
    out->level_db += type == UNDERLAY ? 0 : peer->power.level_db;
    out->n_samples = gl_frame_samples(&out->format, NULL);

    const bool keepalive = q->now >= peer->keepalive_at, tdd = gl_mac_is_tdd(&q->mac);
    control.quiet = type != DATA || !peer->agreement.their_epoch ||
                    (!tdd && meets_pause(q, out->start + out->n_samples)) ||
                    ((keepalive || suspects_newcomer(q)) &&
                     peer->agreement.theirs.cause != GL_REQUEST_NOT_SENSING);
    out->n_quiet = control.quiet ? GL_QUIET_SAMPLES : 0;
    const uint64_t left = type == UNDERLAY ? probe_room(q, out) : turn_left(q, full_room, out);
    control.quiet |= tdd && !left;
    control.turn_left = left ? left + out->n_quiet : 0;
    control.busy = gl_engine_backlog(q) > 0 && (out->payload || !least_turn(q, out->start));
    control.oldest = (uint16_t)peer->outbox.oldest;
    control.poll = type == PROBE || gl_move_awaits_peer(&peer->move) ||
                   (type == UNDERLAY ? out->payload || control.has_request || seeks_level(peer) ||
                                           gl_exchange_pending(&peer->session.exchange)
                                     : wants_answer(q) || (tdd && keepalive));
    out->more = left > 0;
    out->n_quiet = control.quiet ? GL_QUIET_SAMPLES : 0;
    gl_control_write(q->priority + n_clear, &control);
    gl_keys_seal(&peer->session.keys, GL_SEAL_CONTROL, peer->feedback.next, q->priority, n_clear,
                 n_bytes);

    gl_series_add(&peer->series, &out->format, out->start, out->n_samples, control.quiet);
    const uint64_t end = out->start + out->n_samples;
    const float driven_db = driven_level_db(q, out);
    const gl_sent_frame sent = {
        .end = end,
        .deviation_db = peer->rate.selector.deviation_db,
        .underlay = type == UNDERLAY,
        .poll = control.poll,
        .level_db = type == UNDERLAY ? driven_db : out->level_db,
        .lowered_db = out->level_db + peer->drive.level_db - driven_db,
        .brief = !out->payload,
    };
    gl_feedback_sent(&peer->feedback, &sent);
    gl_mac_sent(&q->mac, end + (out->more ? out->n_quiet : 0), left);
    restart_timers(q, type, out);
    return control.poll;
}

static gl_mac_rank rank_of(const gl_session *session)
{
    if (!session->keys.keyed)
        return GL_MAC_UNRANKED;
    return session->keys.leader ? GL_MAC_LEADER : GL_MAC_FOLLOWER;
}

/* Only for the handshake with a peer that has been heard, and to escape a newcomer: otherwise,
 * turns are long enough. */
static uint64_t reservation(const gl_engine *q, uint64_t start)
{
    if (!gl_mac_is_tdd(&q->mac) || gl_mac_in_turn(&q->mac) || q->config.duty_cycle < 1)
        return 0;
    if (q->status.state == GL_LINK_UP)
        return gl_engine_escape_reservation(q, start);
    if (q->now >= q->reserve_until)
        return 0;
    return gl_sharing_reservation(&q->durations, q->mac.unanswered);
}

static bool transmit_two_way(gl_engine *q, const gl_link_clock *clock, gl_outgoing *out)
{
    gl_mac *mac = &q->mac;
    gl_engine_run_timers(q, clock);
    uint64_t start;
    if (!mac->radio.transmits ||
        !gl_mac_next_start(mac, clock->now, clock->listened, clock->queued, &start))
        return false;
    const frame_type type = next_frame(q, start);
    if (type == NOTHING || (type == UNDERLAY && start < q->peer.standing.notice_until))
        return false;

    const bool tdd = gl_mac_is_tdd(mac);
    /* A peer with traffic may be in a turn whose start we missed, so then none is excused. */
    const gl_burst_report *bursts = gl_peer_bursts(&q->peer);
    mac->excused =
        bursts && !q->peer.heard.busy ? (unsigned)(BURST_PROBES * gl_burst_tries(bursts)) : 0;
    *out = (gl_outgoing){
        .priority = q->priority, .start = start, .timed = tdd && !gl_mac_in_turn(mac)};
    out->n_reserved = reservation(q, start);
    out->start += out->n_reserved;
    const uint64_t led_by = follows_underlay(q) ? q->peer.rate.underlay_samples : 0;
    bool asked = true;
    if (type == ANSWER || type == HELLO)
        gl_engine_send_hello(q, type == ANSWER, out);
    else
        asked = send_session_frame(q, type, out);
    if (out->format.mode.waveform == GL_UNDERLAY)
        out->n_reserved = 0;
    if (tdd && !out->more) {
        out->n_quiet = 0; /* the peer leaves it before its turn */
        mac->unseen = led_by && !underlay_may_flow(q) ? led_by + out->n_samples : 0;
        gl_mac_await(mac, &q->peer.timing, answer_samples(q, out, led_by), asked,
                     q->peer.heard.busy, rank_of(&q->peer.session));
        mac->listen_until =
            GL_MAX(mac->listen_until,
                   gl_sharing_listen_until(&q->sharing, &q->durations, mac->sent_until));
    }
    mac->duty_free_at = duty_free_after(q, out);
    q->status.counters[GL_FRAMES_SENT]++;
    q->status.counters[GL_SAMPLES_SENT] += out->n_reserved + out->n_samples;
    return out->n_samples > 0 && out->n_samples <= GL_MAX_FRAME_SAMPLES;
}

bool gl_engine_transmit(gl_engine *q, const gl_link_clock *clock, gl_outgoing *out)
{
    if (!(q->one_way ? gl_one_way_transmit(q, clock, out) : transmit_two_way(q, clock, out)))
        return false;
    out->level_db = driven_level_db(q, out);
    return true;
}

uint64_t gl_engine_deadline(const gl_engine *q)
{
    const bool busy =
        q->one_way ? gl_one_way_is_busy(q)
                   : gl_session_proven(&q->peer.session) &&
                         (gl_mac_in_turn(&q->mac) || q->peer.ack_at != GL_NEVER ||
                          gl_standing_is_on_air(&q->peer.standing, q->now) || gl_engine_backlog(q));
    return q->now +
           GL_MAX(gl_ms(&q->durations, busy ? BUSY_POLL_MS : IDLE_POLL_MS), LEAST_POLL_SAMPLES);
}
