/* The engine's life, and the link's state. */
#include <errno.h>
#include <sodium.h>
#include <string.h>

#include "base/memory.h"
#include "base/prefault.h"
#include "dsp/transmitter.h"
#include "link/engine_state.h"

enum { LEAST_MESSAGE_ROOM = 1 << 14 };

static const float CLEAR_LEVEL_DB = 15;     /* of SNR: noise then hardly moves a frame's level */
static const float FADING_LOSS = 0.25f;     /* more than slow fading causes */
static const double MESSAGE_QUEUE_MS = 100; /* of air time, for the sending program to refill */
static const double ROOM_ACK_MS = 1;        /* to gather the room that a slow program makes */

gl_engine *gl_engine_create(const gl_node_params *params, gl_error *err)
{
    const gl_link_config *config = &params->config;
    if (config->duplex == GL_DUPLEX_FREQUENCY && !params->radio.full_duplex) {
        gl_fail(err, -EINVAL, "link.duplex is frequency, but the radio cannot hear while it sends");
        return NULL;
    }
    if (gl_link_check_modes(config, err))
        return NULL;
    if (sodium_init() < 0) {
        gl_fail(err, -EIO, "libsodium cannot start");
        return NULL;
    }
    gl_engine *q = GL_NEW(gl_engine, 1);
    if (!q)
        return gl_no_memory(err, "the link engine");
    gl_prefault(q, sizeof *q);
    gl_peer *peer = &q->peer;
    q->config = *config;
    q->handlers = params->handlers;
    peer->queue.ethernet = config->ethernet;
    q->durations.sample_rate_hz = params->radio.sample_rate_hz;
    peer->outbox.counters = peer->inbox.counters = q->status.counters;
    gl_keys_init(&peer->session.keys, config, params->entropy, params->more_entropy);
    peer->session.answer_at = GL_NEVER;
    uint64_t seed; /* the offer is public, as the back-off times are */
    memcpy(&seed, peer->session.keys.offer, sizeof seed);
    const bool tdd = config->duplex == GL_DUPLEX_AUTO ? config->shared_frequency
                                                      : config->duplex == GL_DUPLEX_TIME;
    gl_mac_init(&q->mac, &params->radio, tdd, seed);
    gl_retuner_init(&q->retuner, config, &params->radio);
    q->channel = gl_set_frequencies(config);
    gl_meeting_init(&q->meeting, q->channel, ~seed);
    gl_precoding_restart(&peer->precoding);
    gl_agreement_restart(&peer->agreement);
    gl_path_restart(&peer->path, GL_AIR_VERSION);
    gl_underlay_level_configure(&peer->underlay_level, config);
    gl_underlay_level_restart(&peer->underlay_level);
    peer->mode = gl_mode_default();
    gl_engine_choose_mode(q);
    peer->announced = gl_only_underlay(config) ? GL_UNDERLAY : peer->mode.waveform;
    q->status.tx.mode = q->status.rx.mode = peer->mode;
    q->status.reason = params->radio.transmits ? GL_DOWN_NOTHING_HEARD : GL_DOWN_NOT_TRANSMITTING;
    if (config->direction == GL_BOTH_WAYS || gl_one_way_create(q, params->entropy, err) == 0)
        return q;
    gl_engine_destroy(q);
    return NULL;
}

void gl_engine_destroy(gl_engine *q)
{
    if (!q)
        return;
    gl_one_way_destroy(q->one_way);
    sodium_memzero(&q->peer.session, sizeof q->peer.session);
    sodium_memzero(q->config.key, sizeof q->config.key);
    gl_free(q);
}

void gl_engine_announce(gl_engine *q, gl_link_event_kind kind, const char *reason)
{
    gl_link_event event = {.kind = kind, .time = q->now, .reason = reason, .mode = q->peer.mode};
    event.channel = q->channel;
    event.mode.waveform = q->peer.announced;
    memcpy(event.call_sign, q->status.peer_call_sign, sizeof event.call_sign);
    q->handlers.event(q->handlers.context, &event);
}

void gl_engine_choose_mode(gl_engine *q)
{
    gl_peer *peer = &q->peer;
    const gl_map_request request =
        gl_agreement_to_follow(&peer->agreement, q->config.shared_frequency);
    const gl_mode former = peer->mode;
    gl_link_config config = q->config; /* the waveform must have the streams that are wanted */
    config.streams = gl_engine_wants_two_streams(q) ? 2 : 1;
    peer->mode_reason =
        gl_data_mode(&peer->mode, &config, &request, &peer->path, gl_peer_bursts(peer));
    if (gl_drive_choose(&peer->drive, &peer->mode, &config, &request, &peer->path,
                        gl_peer_bursts(peer)))
        peer->mode_reason = "its lower peaks let the amplifier send more";
    gl_drive_inform(&peer->drive, &peer->mode, &peer->rate.selector);
    peer->rate.selector.fading.present = peer->path.moving;
    const gl_frame_format control = {.mode = peer->mode,
                                     .priority_bytes = GL_TYPICAL_CONTROL_BYTES};
    peer->control_samples = gl_frame_samples(&control, NULL);
    gl_engine_pace(q);
    const bool alike =
        peer->mode.waveform == former.waveform && !peer->mode.pilots == !former.pilots;
    if (alike && peer->mode.map == former.map)
        return;
    void (*const forget)(gl_mcs_selector *) = alike ? gl_mcs_forget_forecast : gl_mcs_forget;
    forget(&peer->rate.selector);
    forget(&peer->rank.selector);
    peer->precoding.pause = 0;
    gl_rate_hasten(&peer->rate, 0, GL_NEVER);
    peer->mode_since = peer->feedback.next;
    peer->standing.alone_at = q->now + q->durations.response; /* the new mode is tried first */
    gl_engine_retime(q);
    if (peer->mode.map != former.map && peer->session.keys.keyed) {
        q->status.counters[GL_MAP_CHANGES]++;
        gl_engine_announce(q, GL_EVENT_MAP, peer->mode_reason);
    }
}

void gl_engine_configure(gl_engine *q, const gl_link_config *config)
{
    const gl_link_config former = q->config;
    q->config = *config;
    q->config.shared_frequency = former.shared_frequency;
    gl_engine_configure_channels(q, &former);
    gl_underlay_level_configure(&q->peer.underlay_level, config);
    if (config->muted != former.muted)
        q->mac.radio.transmits = !config->muted;
    gl_engine_choose_mode(q);
    if (config->auto_waveform != former.auto_waveform ||
        config->mode.waveform != former.mode.waveform ||
        config->mode.sc.edit != former.mode.sc.edit)
        q->peer.mode_reason = "the settings were changed";
}

void gl_engine_end_session(gl_engine *q, gl_session_event why)
{
    if (gl_session_raise(&q->peer.session, why))
        gl_mac_pair(&q->mac, &q->peer.timing);
}

void gl_engine_deliver(gl_engine *q)
{
    const uint64_t *counters = q->status.counters;
    const uint64_t n_packets = counters[GL_PACKETS_DELIVERED],
                   n_bytes = counters[GL_BYTES_DELIVERED];
    if (q->peer.session.keys.keyed && !gl_inbox_deliver(&q->peer.inbox, &q->handlers))
        gl_engine_end_session(q, GL_SESSION_BROKEN);
    if (counters[GL_PACKETS_DELIVERED] != n_packets)
        gl_mac_note_traffic(&q->mac, &q->peer.timing, q->now,
                            counters[GL_BYTES_DELIVERED] - n_bytes, true);
}

void gl_engine_overhear(gl_engine *q, gl_down_reason what, uint64_t time)
{
    gl_diagnosis_note(&q->diagnosis, &q->durations, what, time);
}

void gl_engine_overhear_comb(gl_engine *q, const gl_comb *comb, double steered_hz, uint64_t time)
{
    gl_diagnosis_comb(&q->diagnosis, &q->durations, comb, steered_hz, time);
}

void gl_engine_note_radio(gl_engine *q, const gl_radio_faults *faults)
{
    gl_diagnosis_radio(&q->diagnosis, &q->durations, faults, q->status.counters[GL_FRAMES_SENT],
                       q->now);
}

static void update_state(gl_engine *q, uint64_t listened)
{
    gl_peer *peer = &q->peer;
    gl_link_status *status = &q->status;
    const bool was_up = status->state == GL_LINK_UP;
    /* The peer says that it hears us only in frames that we hear, so this covers both ways. */
    const bool heard = peer->feedback.heard >= GL_FIRST_COUNT;
    /* The hold time grows with the fallback, which must not bring a lost link back. */
    const bool lately = gl_since(listened, peer->feedback.heard_at) < q->durations.hold &&
                        peer->feedback.heard_at != peer->session.lost_report_at;
    const bool up = gl_session_proven(&peer->session) && heard && lately && !q->config.muted;
    const bool renewing = peer->session.keys.keyed && !heard;
    status->reason = up                        ? GL_DOWN_NOT
                     : !q->mac.radio.transmits ? GL_DOWN_NOT_TRANSMITTING
                                               : gl_diagnose(&q->diagnosis, listened);
    status->state = up                                            ? GL_LINK_UP
                    : status->reason == GL_DOWN_NOT_HEARD_BY_PEER ? GL_LINK_CONNECTING
                                                                  : GL_LINK_DOWN;
    if (up && !was_up) {
        gl_diagnosis_clear(&q->diagnosis);
        gl_engine_announce(q, GL_EVENT_UP, "each end hears the other");
    } else if (was_up && !up) {
        if (heard)
            peer->session.lost_report_at = peer->feedback.heard_at;
        gl_engine_announce(q, GL_EVENT_DOWN,
                           renewing ? "new keys are being made"
                                    : gl_down_reason_texts[status->reason]);
    }
    if (up || (renewing && lately))
        return;
    gl_queue_drop_all(&peer->queue);
    gl_outbox_give_up_packets(&peer->outbox);
}

static void announce_waveform(gl_engine *q)
{
    gl_peer *peer = &q->peer;
    const bool forced = gl_only_underlay(&q->config);
    const bool fallen_back = q->config.underlay && peer->rate.fsm.state == GL_RATE_UNDERLAY_TRAFFIC;
    const gl_waveform waveform = forced || fallen_back ? GL_UNDERLAY : peer->mode.waveform;
    if (waveform == peer->announced || q->status.state != GL_LINK_UP)
        return;
    const char *reason = forced                           ? "phy.waveform asks for it"
                         : fallen_back                    ? "no data waveform gets through"
                         : peer->announced == GL_UNDERLAY ? "a data waveform gets through again"
                                                          : peer->mode_reason;
    peer->announced = waveform;
    q->status.counters[GL_WAVEFORM_CHANGES]++;
    gl_engine_announce(q, GL_EVENT_WAVEFORM, reason);
}

/* A packet cannot help waiting for a frame to end and, in TDD, for the peer's turn. */
static void set_queue_delay(gl_engine *q)
{
    const gl_durations *t = &q->durations;
    const uint64_t peers_turn =
        gl_mac_is_tdd(&q->mac) ? t->response / 2 : gl_sharing_pause(&q->sharing);
    const uint64_t frame = gl_times(1 / q->config.duty_cycle, t->full_frame);
    gl_queue_aim(&q->peer.queue, t, GL_MAX(gl_ms(t, q->config.queue_ms), frame) + peers_turn);
}

static void run_sharing(gl_engine *q)
{
    const gl_keys *keys = &q->peer.session.keys;
    const gl_pause_ability ability = keys->format < 2 ? GL_PAUSES_NEED_FORMAT_2
                                     : gl_sharing_is_practical(&q->durations) ? GL_PAUSES_POSSIBLE
                                                                              : GL_PAUSES_TOO_SLOW;
    if (q->status.state != GL_LINK_UP)
        q->sharing = (gl_sharing){0};
    /* Another link's frames pass for bursts, and it has its half of the band. */
    if (q->peer.power.level_db < 0 && !gl_division_ceded(&q->division))
        gl_sharing_note_lowered(&q->sharing, &q->durations, q->now);
    gl_sharing_run_timers(&q->sharing, &q->durations, q->now, keys->leader, ability);
}

/* In TDD the turns wait for the hosts, and beside a neighbour reports are often late. */
static void run_pacer(gl_engine *q, const gl_link_clock *clock)
{
    gl_peer *peer = &q->peer;
    const gl_pacer_moment moment = {
        .now = q->now,
        .backlog = gl_since(clock->now, clock->listened),
        .longer_frame = GL_MAX(peer->heard.frame_samples, q->durations.full_frame),
        .telling = !gl_mac_is_tdd(&q->mac) && !gl_peer_bursts(peer) && !q->bursts.reported &&
                   !gl_sharing_pause(&q->sharing) && !gl_rate_in_fallback(&peer->rate),
    };
    gl_pacer_run(&peer->pacer, &peer->feedback, &q->durations, &moment);
}

void gl_engine_run_timers(gl_engine *q, const gl_link_clock *clock)
{
    gl_peer *peer = &q->peer;
    q->now = clock->now;
    if (clock->listened > peer->session.expires_at)
        gl_engine_end_session(q, GL_SESSION_TIMED_OUT);
    gl_exchange_run_timers(&peer->session.exchange, &peer->session.keys, q->now,
                           gl_ms(&q->durations, 1000 * q->config.key_lifetime_s));
    gl_engine_run_channels(q);
    gl_engine_run_survey(q);
    const bool timed_out =
        gl_since(clock->listened, peer->feedback.waiting_since) > q->durations.data_timeout;
    gl_rate_run_timers(&peer->rate, &q->durations, q->now,
                       gl_session_proven(&peer->session) &&
                           (timed_out || gl_only_underlay(&q->config)));
    run_sharing(q);
    gl_engine_retime(q);
    run_pacer(q, clock);

    /* A message that the program had no room for may go now, and the peer must hear of that. */
    const uint64_t delivered = peer->inbox.streams[GL_MESSAGES].head;
    gl_engine_deliver(q);
    if (delivered != peer->inbox.streams[GL_MESSAGES].head)
        peer->ack_at = GL_MIN(peer->ack_at, q->now + gl_ms(&q->durations, ROOM_ACK_MS));

    set_queue_delay(q);
    update_state(q, clock->listened);
    announce_waveform(q);
    gl_engine_run_standing(q);
}

void gl_engine_send_packet(gl_engine *q, const uint8_t *bytes, size_t n_bytes, uint64_t now)
{
    gl_mac_note_traffic(&q->mac, &q->peer.timing, now, n_bytes, false);
    if (n_bytes == 0 || n_bytes > GL_MAX_PACKET_BYTES)
        q->peer.queue.dropped++;
    else
        gl_queue_push(&q->peer.queue, bytes, n_bytes, now);
}

/* Enough waits to fill the air, and no more: a slow link must not hoard minutes of messages. */
bool gl_engine_send_message(gl_engine *q, const uint8_t *bytes, size_t n_bytes)
{
    const gl_durations *t = &q->durations;
    gl_outbound *stream = &q->peer.outbox.streams[GL_MESSAGES];
    const double seconds = (double)(gl_ms(t, MESSAGE_QUEUE_MS) + t->turn) / t->sample_rate_hz;
    const double room = fmax(LEAST_MESSAGE_ROOM, seconds * q->status.capacity_bps / 8);
    if (q->config.direction == GL_RECEIVE_ONLY) {
        q->status.counters[GL_MESSAGES_GIVEN_UP]++;
        return true;
    }
    if (n_bytes > GL_MAX_MESSAGE_BYTES || (double)(stream->tail - stream->sent) > room ||
        !gl_outbound_append(stream, bytes, n_bytes))
        return false;
    q->status.counters[GL_MESSAGES_SENT]++;
    return true;
}

static void show_path(gl_link_direction *direction, const gl_path_report *path, bool known,
                      double sample_rate_hz)
{
    direction->doppler_hz = path->doppler > 0 ? (float)(path->doppler * sample_rate_hz) : NAN;
    direction->delay_spread_us = known ? (float)(1e6 * path->delay_spread / sample_rate_hz) : NAN;
}

/* A peer with format 1 reports no Doppler shift, and its ACKs are too short to show one. */
static bool path_needs_format_2(const gl_engine *q)
{
    const gl_peer *peer = &q->peer;
    return peer->path.held_back ||
           (peer->path.format < 2 && gl_path_level_fades(&peer->heard.path) &&
            q->status.rx.snr_db > CLEAR_LEVEL_DB && peer->outbox.loss > FADING_LOSS);
}

static void show_machines(const gl_engine *q, gl_link_status *status)
{
    const gl_peer *peer = &q->peer;
    gl_machine_status *next = status->machines;
    *next++ = gl_machine_describe("session", gl_session_state_names, &peer->session.fsm);
    *next++ = gl_machine_describe("rate", gl_rate_state_names, &peer->rate.fsm);
    *next++ = gl_machine_describe("spectrum", gl_agreement_state_names, &peer->agreement.fsm);
    *next++ = gl_machine_describe("mac", gl_mac_state_names, &q->mac.fsm);
    *next++ = gl_machine_describe("exchange", gl_exchange_state_names, &peer->session.exchange.fsm);
    *next++ = gl_machine_describe("band", gl_division_state_names, &q->division.fsm);
    *next++ = gl_machine_describe("sharing", gl_sharing_state_names, &q->sharing.fsm);
    *next++ = gl_machine_describe("standing", gl_standing_state_names, &peer->standing.fsm);
    *next++ = gl_machine_describe("power", gl_power_state_names, &peer->power.fsm);
    if (!q->retuner.active)
        return;
    *next++ = gl_machine_describe("move", gl_move_state_names, &peer->move.fsm);
    *next++ = gl_machine_describe("meeting", gl_meeting_state_names, &q->meeting.fsm);
    *next = gl_machine_describe("survey", gl_survey_state_names, &q->survey.fsm);
}

void gl_engine_read_status(const gl_engine *q, gl_link_status *status)
{
    const gl_peer *peer = &q->peer;
    *status = q->status;
    status->mistuning = q->diagnosis.mistuning;
    status->time_division = gl_mac_is_tdd(&q->mac);
    status->format = peer->session.keys.keyed ? peer->session.keys.format : 0;
    status->forward_secrecy = status->format >= 2 && q->config.security == GL_ENCRYPTED;
    status->tx.frame_loss = peer->outbox.loss;
    show_path(&status->tx, &peer->path.report, peer->path.n_reports, q->durations.sample_rate_hz);
    show_path(&status->rx, &peer->heard.path.mean, peer->heard.path.n_frames,
              q->durations.sample_rate_hz);
    /* Frames with no payload are too short to show the motion, which both ways share. */
    if (isnan(status->rx.doppler_hz))
        status->rx.doppler_hz = status->tx.doppler_hz;
    status->underlay_level_db =
        gl_may_use_underlay(&q->config) ? gl_engine_underlay_level_db(q) : NAN;
    status->path_needs_format_2 = path_needs_format_2(q);
    status->round_trip_ms = (float)(1000 * peer->feedback.round_trip / q->durations.sample_rate_hz);
    status->counters[GL_PACKETS_DROPPED] = peer->queue.dropped;
    status->queued_bytes = status->waiting_bytes = peer->queue.n_bytes;
    for (size_t s = 0; s < GL_STREAMS; s++)
        status->queued_bytes += peer->outbox.streams[s].tail - peer->outbox.streams[s].head;
    status->paced = q->now < peer->pacer.pacing_until && status->queued_bytes > 0;
    show_machines(q, status);
    status->channel = q->channel;
    status->moves_need_format_2 = q->retuner.active && status->format == 1;
    status->time_yielded =
        (float)gl_sharing_pause(&q->sharing) / (float)GL_MAX(q->sharing.cycle, (uint64_t)1);
    status->sharing_needs_format_2 =
        q->sharing.fsm.state == GL_SHARING_UNABLE && status->format == 1;
    status->tx_level_db = peer->power.level_db;
    gl_engine_show_streams(q, status);
    gl_engine_show_survey(q, status);
    if (q->one_way)
        gl_one_way_read_status(q, status);
}
