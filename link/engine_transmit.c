/* Builds the frame that is due: its control, mode, level and payload. */
#include "link/engine_transmit.h"

#include "dsp/transmitter.h"

enum {
    MOST_ECHO_SAMPLES = 31, /* that a header can name */
    SUSPECT_LOSSES = 3,     /* in a row, which rate control seldom causes */
    CONTROL_STEP_BYTES = 8, /* controls in a series are padded to this, so that they seldom grow */
};

gl_mode gl_engine_probe_mode(const gl_engine *q, bool after_underlay)
{
    const gl_peer *peer = &q->peer;
    gl_mode mode = peer->mode;
    gl_reach_lower(&mode, &q->config, peer->session.keys.format,
                   gl_rate_probe_db(&peer->rate, gl_engine_floor_db(q), after_underlay));
    gl_engine_add_sounding(q, false, &mode);
    return mode;
}

static gl_control control_of(const gl_engine *q, gl_frame_type type)
{
    const gl_peer *peer = &q->peer;
    const gl_heard_peer *heard = &peer->heard;
    const bool bursty = q->bursts.reported && peer->session.keys.format >= 2;
    /* The path changes slowly, so its report seldom takes room from traffic. */
    const bool room =
        type != GL_SEND_UNDERLAY && (!gl_engine_data_may_flow(q) || q->now >= peer->keepalive_at);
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
    if (type != GL_SEND_UNDERLAY && peer->session.keys.format >= 2)
        control.sounding = heard->sounding;
    gl_agreement_write(&peer->agreement, &control);
    gl_inbox_acknowledge(&peer->inbox, &control);
    return control;
}

gl_control gl_engine_underlay_control(const gl_engine *q)
{
    return control_of(q, GL_SEND_UNDERLAY);
}

/* Only a path that is far under the noise would lose them all. */
static bool probes_are_sturdy(const gl_engine *q)
{
    return !gl_only_underlay(&q->config) && isfinite(gl_engine_floor_db(q)) &&
           !gl_peer_bursts(&q->peer) && q->peer.feedback.heard >= GL_FIRST_COUNT;
}

/* Chooses the mode and adds the payload. Returns what a full data frame would carry. */
static size_t fill(gl_engine *q, gl_frame_type type, gl_outgoing *out)
{
    gl_peer *peer = &q->peer;
    gl_mode *mode = &out->format.mode;
    *mode =
        type == GL_SEND_PROBE ? gl_engine_probe_mode(q, gl_engine_follows_underlay(q)) : peer->mode;
    if (type == GL_SEND_UNDERLAY) {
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
        gl_engine_load_underlay(q, gl_engine_underlay_may_flow(q), out);
    }
    mode->sc.echo_samples = GL_MIN(peer->path.echo_samples, (unsigned)MOST_ECHO_SAMPLES);
    return type == GL_SEND_DATA
               ? gl_engine_load_data(
                     q, gl_engine_data_may_flow(q) && !gl_engine_traffic_waits(q, out->start), out)
               : 1;
}

/* Frames form a series only if their sizes agree, so a control is padded to the length of the last,
 * for as long as traffic flows. */
static size_t size_control(gl_engine *q, gl_frame_type type, gl_control *control, uint8_t *out)
{
    gl_peer *peer = &q->peer;
    if (type != GL_SEND_DATA || !gl_peer_bursts(peer) || !gl_engine_data_may_flow(q)) {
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
           gl_engine_is_overdue(q) ||
           (!gl_engine_data_may_flow(q) && q->now < peer->heard.failing_until);
}

static float driven_level_db(const gl_engine *q, const gl_outgoing *out)
{
    return gl_drive_level_db(&q->peer.drive, &out->format.mode, out->n_samples, out->level_db);
}

/* Returns whether it asks for an answer. */
static bool send_session_frame(gl_engine *q, gl_frame_type type, gl_outgoing *out)
{
    gl_peer *peer = &q->peer;
    if (type == GL_SEND_UNDERLAY && gl_engine_underlay_may_flow(q))
        gl_engine_shed_for_underlay(q);
    const gl_envelope envelope = gl_engine_envelope(q, GL_CONTROL);
    gl_control control = control_of(q, type);
    gl_sharing_write(&q->sharing, out->start, &control);
    gl_move_write(&peer->move, out->start, &control);
    gl_engine_write_survey(q, out->start, &control);
    gl_engine_write_exchange(q, &control, type == GL_SEND_UNDERLAY);
    const size_t n_clear = gl_envelope_write(q->priority, &envelope);
    const size_t n_bytes = n_clear + size_control(q, type, &control, q->priority + n_clear);
    out->format.priority_bytes = n_bytes + GL_MAC_BYTES;
    gl_engine_choose_level(q);
    const size_t full_room = fill(q, type, out);
    out->format.identity = peer->session.keys.format >= 2 ? peer->session.keys.identity : 0;
    out->level_db += type == GL_SEND_UNDERLAY ? 0 : peer->power.level_db;
    out->n_samples = gl_frame_samples(&out->format, NULL);

    const bool keepalive = q->now >= peer->keepalive_at, tdd = gl_mac_is_tdd(&q->mac);
    control.quiet = type != GL_SEND_DATA || !peer->agreement.their_epoch ||
                    (!tdd && gl_engine_room(q, out->start + out->n_samples).pause_is_near) ||
                    ((keepalive || suspects_newcomer(q)) &&
                     peer->agreement.theirs.cause != GL_REQUEST_NOT_SENSING);
    out->n_quiet = control.quiet ? GL_QUIET_SAMPLES : 0;
    const uint64_t left = type == GL_SEND_UNDERLAY ? gl_engine_probe_room(q, out)
                                                   : gl_engine_turn_left(q, full_room, out);
    control.quiet |= tdd && !left;
    control.turn_left = left ? left + out->n_quiet : 0;
    control.busy =
        gl_engine_backlog(q) > 0 && (out->payload || !gl_engine_least_turn(q, out->start));
    control.oldest = (uint16_t)peer->outbox.oldest;
    control.poll = type == GL_SEND_PROBE || gl_move_awaits_peer(&peer->move) ||
                   (type == GL_SEND_UNDERLAY
                        ? out->payload || control.has_request || gl_peer_seeks_level(peer) ||
                              gl_exchange_pending(&peer->session.exchange)
                        : gl_engine_wants_answer(q) || (tdd && keepalive));
    out->more = left > 0;
    out->n_quiet = control.quiet ? GL_QUIET_SAMPLES : 0;
    gl_control_write(q->priority + n_clear, &control);
    gl_keys_seal(&peer->session.keys, GL_SEAL_CONTROL, peer->feedback.next, q->priority, n_clear,
                 n_bytes);

    const gl_antenna_note antennas = gl_engine_precode(q, type, out);
    gl_series_add(&peer->series, &out->format, out->start, out->n_samples, control.quiet);
    const uint64_t end = out->start + out->n_samples;
    const float driven_db = driven_level_db(q, out);
    const gl_sent_frame sent = {
        .end = end,
        .deviation_db = peer->rate.selector.deviation_db,
        .underlay = type == GL_SEND_UNDERLAY,
        .poll = control.poll,
        .underlay_mcs = (uint8_t)peer->rate.tried_mcs,
        .level_db = type == GL_SEND_UNDERLAY ? driven_db : out->level_db,
        .lowered_db = out->level_db + peer->drive.level_db - driven_db,
        .brief = !out->payload,
        .antennas = antennas,
    };
    gl_feedback_sent(&peer->feedback, &sent);
    gl_mac_sent(&q->mac, end + (out->more ? out->n_quiet : 0), left);
    gl_engine_restart_timers(q, type, out);
    return control.poll;
}

static bool transmit_two_way(gl_engine *q, const gl_link_clock *clock, gl_outgoing *out)
{
    gl_mac *mac = &q->mac;
    gl_engine_run_timers(q, clock);
    uint64_t start;
    if (!mac->radio.transmits ||
        !gl_mac_next_start(mac, clock->now, clock->listened, clock->queued, &start))
        return false;
    const gl_frame_type type = gl_engine_next_frame(q, start);
    if (type == GL_SEND_NOTHING ||
        (type == GL_SEND_UNDERLAY && start < q->peer.standing.notice_until))
        return false;

    const bool tdd = gl_mac_is_tdd(mac);
    mac->excused = gl_engine_excused_turns(q);
    *out = (gl_outgoing){
        .priority = q->priority, .start = start, .timed = tdd && !gl_mac_in_turn(mac)};
    out->n_reserved = gl_engine_reservation(q, start);
    out->start += out->n_reserved;
    const uint64_t led_by = gl_engine_follows_underlay(q) ? q->peer.rate.underlay_samples : 0;
    bool asked = true;
    gl_engine_watch_antennas(q);
    if (type == GL_SEND_ANSWER || type == GL_SEND_HELLO) {
        gl_engine_send_hello(q, type == GL_SEND_ANSWER, out);
        gl_engine_precode(q, type, out);
    } else {
        asked = send_session_frame(q, type, out);
    }
    if (out->format.mode.waveform == GL_UNDERLAY)
        out->n_reserved = 0;
    if (tdd && !out->more)
        gl_engine_end_turn(q, out, led_by, asked);
    mac->duty_free_at = gl_engine_duty_free_after(q, out);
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
