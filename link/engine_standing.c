/* The engine's side of the standing underlay: when it stands, and its notices. */
#include "dsp/transmitter.h"
#include "link/engine_state.h"

enum { LEAST_FILLER_SAMPLES = 512 };

static const double FILLER_MS = 0.5;      /* a frame that falls due waits this long at most */
static const float BESIDE_DB = -11;       /* over the peer's noise, which it raises by 0.3 dB */
static const float ALONE_DB = 2;          /* over its own level, for the band that a jammer takes */
static const float MOST_LEVEL_DB = -15;   /* of full data's; more would cost a tenth of the rate */
static const double MISSING_FRAMES = 1.5; /* a peer with traffic sends them back to back */

/* On two frequencies, probes end a stall about as soon. */
static bool is_wanted(const gl_engine *q)
{
    const gl_link_config *config = &q->config;
    return config->underlay && !gl_only_underlay(config) &&
           (config->standing || (config->auto_standing && gl_mac_is_tdd(&q->mac)));
}

static bool misses_traffic(const gl_engine *q, uint64_t time)
{
    const gl_heard_peer *heard = &q->peer.heard;
    const gl_durations *t = &q->durations;
    const uint64_t pause = gl_mac_is_tdd(&q->mac) ? t->turn + t->radio_round_trip + t->full_frame
                                                  : gl_times(MISSING_FRAMES, t->full_frame);
    return heard->busy && gl_since(time, heard->data_at) > pause;
}

/* Among bursts, a frame of the underlay would be hit as the data was, and take longer. */
static bool has_stalled(const gl_engine *q)
{
    const gl_peer *peer = &q->peer;
    if (q->now < peer->standing.alone_at || gl_peer_bursts(peer) || gl_engine_is_weak(q))
        return false;
    if (peer->agreement.fsm.state == GL_MAP_REQUESTING)
        return gl_engine_is_overdue(q) || peer->heard.frame != peer->heard.data_frame ||
               (q->now < peer->heard.failing_until && misses_traffic(q, q->now));
    return gl_engine_is_overdue(q) && (q->config.standing || gl_engine_backlog(q));
}

static float notice_level_db(const gl_engine *q)
{
    const gl_feedback *feedback = &q->peer.feedback;
    const gl_sent_frame *latest = &feedback->frames[feedback->heard % GL_REMEMBERED_FRAMES];
    const float sent_db = /* as it left the drive */
        latest->level_db + (latest->underlay ? 0 : q->peer.drive.level_db - latest->lowered_db);
    return fminf(gl_engine_underlay_level_db(q), sent_db - q->status.tx.snr_db + BESIDE_DB);
}

float gl_engine_standing_level_db(const gl_engine *q)
{
    return fminf(gl_engine_underlay_level_db(q) + ALONE_DB, (float)q->config.underlay_max_db);
}

static gl_standing_event circumstance(const gl_engine *q)
{
    const gl_peer *peer = &q->peer;
    if (!is_wanted(q))
        return GL_STANDING_UNWANTED;
    if (peer->session.keys.keyed && peer->session.keys.format < 2)
        return GL_STANDING_OLD_PEER;
    if (q->status.state != GL_LINK_UP || gl_rate_in_fallback(&peer->rate))
        return GL_STANDING_NO_DATA;
    if (has_stalled(q))
        return GL_STANDING_STALLED;
    if (!q->config.standing)
        return GL_STANDING_ON_DEMAND;
    if (gl_mac_is_tdd(&q->mac) || q->config.duty_cycle < 1 || gl_sharing_pause(&q->sharing))
        return GL_STANDING_NO_AIR_TIME;
    /* A report from a map that others jammed would allow a level that jams the next one. */
    if (!peer->agreement.their_epoch || peer->feedback.data_heard < peer->mode_since)
        return GL_STANDING_UNMEASURED;
    const bool fits = notice_level_db(q) <= peer->drive.level_db + MOST_LEVEL_DB;
    return fits ? GL_STANDING_FLOWING : GL_STANDING_NO_ROOM;
}

void gl_engine_run_standing(gl_engine *q)
{
    gl_standing_raise(&q->peer.standing, circumstance(q));
}

bool gl_engine_expects_standing(const gl_engine *q, uint64_t time)
{
    if (q->peer.standing.fsm.state == GL_STANDING_OFF)
        return false;
    return q->config.standing ||
           (!q->bursts.reported && (gl_engine_is_overdue(q) || misses_traffic(q, time)));
}

bool gl_engine_notice(gl_engine *q, uint64_t start, gl_outgoing *out)
{
    gl_peer *peer = &q->peer;
    gl_standing *standing = &peer->standing;
    if (standing->fsm.state != GL_STANDING_BESIDE ||
        !gl_standing_take_serial(standing, peer->feedback.next))
        return false;
    const gl_envelope envelope = {GL_LINK_VERSION, GL_NOTICE, peer->session.keys.leader,
                                  (uint32_t)peer->feedback.next, ""};
    const gl_control control = gl_engine_underlay_control(q);
    size_t n_clear = gl_envelope_write(q->notice, &envelope);
    q->notice[n_clear++] = (uint8_t)standing->sent;
    const size_t n_bytes = n_clear + gl_control_write(q->notice + n_clear, &control);
    gl_keys_seal(&peer->session.keys, GL_SEAL_NOTICE, standing->sent, q->notice, n_clear, n_bytes);

    *out = (gl_outgoing){.format = {.mode = gl_underlay_mode(&q->config, GL_FIRST_MCS),
                                    .priority_bytes = n_bytes + GL_MAC_BYTES},
                         .priority = q->notice,
                         .start = start,
                         .level_db = notice_level_db(q)};
    /* The peer's sensor looks at the data's map only in quiet periods, which notices keep too. */
    out->format.mode.map &= peer->mode.map;
    out->format.mode.precoder = gl_engine_open_loop(q);
    out->n_samples = gl_frame_samples(&out->format, NULL);
    if (!out->n_samples || out->n_samples > GL_MAX_NOTICE_SAMPLES)
        return false;
    standing->notice_until = start + out->n_samples;
    return true;
}

bool gl_engine_filler(gl_engine *q, const gl_link_clock *clock, gl_outgoing *out)
{
    gl_standing *standing = &q->peer.standing;
    /* Our own count keeps the pace even while a radio that is away drops what it gets. */
    const uint64_t queued = GL_MAX(clock->queued, gl_since(standing->filled_until, clock->now));
    uint64_t start;
    if (!gl_standing_is_on_air(standing, clock->now) || !q->mac.radio.transmits ||
        gl_mac_is_tdd(&q->mac) ||
        !gl_mac_next_start(&q->mac, clock->now, clock->listened, queued, &start) ||
        !gl_standing_is_on_air(standing, start) || !gl_engine_room(q, start).frame_fits)
        return false;
    *out = (gl_outgoing){.start = start,
                         .n_samples = GL_MAX(gl_ms(&q->durations, FILLER_MS), LEAST_FILLER_SAMPLES),
                         .level_db = notice_level_db(q)};
    standing->filled_until = start + out->n_samples;
    q->status.counters[GL_SAMPLES_SENT] += out->n_samples;
    return true;
}

void gl_engine_take_notice(gl_engine *q, const gl_frame *frame, const gl_envelope *envelope,
                           size_t n_clear)
{
    gl_peer *peer = &q->peer;
    gl_keys *keys = &peer->session.keys;
    const size_t n_bytes = frame->format.priority_bytes;
    uint8_t body[GL_MAX_PRIORITY_BYTES];
    if (!gl_session_proven(&peer->session) || envelope->leader == keys->leader ||
        n_bytes <= n_clear || n_bytes > sizeof body)
        return;
    const uint64_t next_frame = gl_unwrap(envelope->number, GL_COUNT_BITS, peer->heard.frame);
    const uint64_t serial = gl_notice_serial(next_frame, frame->priority[n_clear++]);
    /* One that a frame has overtaken is out of date, and may have the key before this. */
    const bool overtaken = next_frame <= peer->heard.frame;
    gl_control control;
    if (!gl_keys_open(keys, GL_SEAL_NOTICE, serial, body, frame->priority, n_clear, n_bytes) ||
        !gl_control_read(&control, body, n_bytes - n_clear - GL_MAC_BYTES)) {
        q->status.counters[GL_FRAMES_FORGED] += !overtaken;
        return;
    }
    if (serial <= peer->standing.heard) {
        q->status.counters[GL_FRAMES_REPLAYED]++;
        return;
    }
    peer->standing.heard = serial;
    q->status.counters[GL_NOTICES_RECEIVED]++;
    if (!overtaken)
        gl_engine_follow_control(q, frame, &control);
}
