/* How long a TDD turn lasts, and how long its answer is waited for. */
#include "dsp/transmitter.h"
#include "link/engine_transmit.h"

enum {
    REPEATING_TURN_PARTS = 4, /* such a turn lasts a quarter of a full one at most */
    ANSWER_MARGIN = 2,        /* an answer may be this many times as long as we expect */
    TURN_SPARE_CONTROLS = 4,  /* room in a turn for the overhead of its frames, and for repeats */
    LEAST_TURN_CONTROLS = 3,  /* a rest of a turn that is shorter would carry next to nothing */
    PROBE_SPARE_BYTES = 16,   /* for what a probe reports, and the underlay leaves out */
};

static const double SPARSE_DENSITY = 0.75; /* a mostly empty frame has a sturdier MCS */
static const double RETUNE_MARGIN_MS = 2; /* a turn ends so early, for its next frame may be late */
static const float REPEATING_BLOCKED = 0.55f;

/* Only for the handshake with a peer that has been heard, and to escape a newcomer: otherwise,
 * turns are long enough. */
uint64_t gl_engine_reservation(const gl_engine *q, uint64_t start)
{
    if (!gl_mac_is_tdd(&q->mac) || gl_mac_in_turn(&q->mac) || q->config.duty_cycle < 1)
        return 0;
    if (q->status.state == GL_LINK_UP)
        return gl_engine_escape_reservation(q, start);
    if (q->now >= q->reserve_until)
        return 0;
    return gl_sharing_reservation(&q->durations, q->mac.unanswered);
}

/* Where bursts take most of the time, a TDD turn with no traffic repeats its control for as long as
 * one lasts. Otherwise most ACKs would be lost, and the window would close. */
static uint64_t repeating_turn(const gl_engine *q, const gl_burst_report *bursts)
{
    return bursts && bursts->blocked > REPEATING_BLOCKED
               ? GL_MIN(gl_burst_samples(bursts), q->durations.turn / REPEATING_TURN_PARTS)
               : 0;
}

static uint64_t backlog_samples(const gl_engine *q, size_t full_room)
{
    const gl_durations *t = &q->durations;
    /* Two streams fill a payload long before a frame's time is up. */
    const uint64_t frame = q->peer.rank.in_use ? q->peer.filled_samples : t->full_frame;
    return gl_engine_backlog(q) * frame / full_room + TURN_SPARE_CONTROLS * t->control_frame;
}

uint64_t gl_engine_least_turn(const gl_engine *q, uint64_t start)
{
    if (!gl_mac_is_tdd(&q->mac) || gl_rate_in_fallback(&q->peer.rate))
        return 0;
    return gl_sharing_least_turn(&q->sharing, &q->durations, start, gl_engine_data_may_flow(q));
}

/* A neighbour that waits for us hits the start of a turn, so a little traffic goes at its end. */
bool gl_engine_traffic_waits(const gl_engine *q, uint64_t start)
{
    const uint64_t least = gl_engine_least_turn(q, start);
    const uint64_t left = gl_mac_in_turn(&q->mac) ? gl_since(q->mac.turn_until, start) : least;
    const size_t room = gl_times(SPARSE_DENSITY, q->status.frame_bytes) + 1;
    return least && left > backlog_samples(q, room) + q->durations.control_frame;
}

static bool may_go_on(const gl_engine *q, uint64_t start)
{
    return gl_engine_room(q, start + gl_ms(&q->durations, RETUNE_MARGIN_MS)).frame_fits;
}

uint64_t gl_engine_probe_room(const gl_engine *q, const gl_outgoing *underlay)
{
    const uint64_t end = underlay->start + underlay->n_samples + underlay->n_quiet;
    if (!gl_mac_is_tdd(&q->mac) || !gl_rate_in_fallback(&q->peer.rate) ||
        gl_only_underlay(&q->config) || gl_engine_duty_free_after(q, underlay) > end)
        return 0;
    const gl_frame_format probe = {.mode = gl_engine_probe_mode(q, true),
                                   .priority_bytes =
                                       underlay->format.priority_bytes + PROBE_SPARE_BYTES};
    const uint64_t n_samples = gl_frame_samples(&probe, NULL);
    return may_go_on(q, end + n_samples) ? n_samples : 0;
}

/* A turn is announced at its start, long enough for what waits then. */
uint64_t gl_engine_turn_left(const gl_engine *q, size_t full_room, const gl_outgoing *out)
{
    const gl_durations *t = &q->durations;
    const uint64_t end = out->start + out->n_samples + out->n_quiet;
    const bool flowing = out->payload && gl_engine_backlog(q) && !gl_mac_collisions(&q->mac);
    const bool repeats = !out->payload && !gl_rate_in_fallback(&q->peer.rate) &&
                         (q->peer.heard.busy || gl_peer_is_awaited(&q->peer));
    const uint64_t repeating = GL_MAX(repeats ? repeating_turn(q, gl_peer_bursts(&q->peer)) : 0,
                                      out->payload ? 0 : gl_engine_least_turn(q, out->start));
    const uint64_t turn = gl_sharing_turn(&q->sharing, t, out->start, q->peer.heard.busy);
    if (!gl_mac_is_tdd(&q->mac) || !(flowing || repeating) ||
        gl_engine_duty_free_after(q, out) > end)
        return 0;
    const uint64_t needed = flowing ? backlog_samples(q, full_room) : repeating;
    const uint64_t left = gl_mac_in_turn(&q->mac)
                              ? gl_since(q->mac.turn_until, end)
                              : GL_MIN(needed, gl_since(turn, end - out->start));
    const bool worthwhile = left >= LEAST_TURN_CONTROLS * t->control_frame;
    return worthwhile && may_go_on(q, end + out->n_quiet) ? left : 0;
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

static gl_mac_rank rank_of(const gl_session *session)
{
    if (!session->keys.keyed)
        return GL_MAC_UNRANKED;
    return session->keys.leader ? GL_MAC_LEADER : GL_MAC_FOLLOWER;
}

void gl_engine_end_turn(gl_engine *q, gl_outgoing *out, uint64_t led_by, bool asked)
{
    gl_mac *mac = &q->mac;
    out->n_quiet = 0; /* the peer leaves it before its turn */
    mac->unseen = led_by && !gl_engine_underlay_may_flow(q) ? led_by + out->n_samples : 0;
    gl_mac_await(mac, &q->peer.timing, answer_samples(q, out, led_by), asked, q->peer.heard.busy,
                 rank_of(&q->peer.session));
    mac->listen_until = GL_MAX(
        mac->listen_until, gl_sharing_listen_until(&q->sharing, &q->durations, mac->sent_until));
}
