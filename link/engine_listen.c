/* What the engine makes of the sensor's reports, and what it tells the receive chain to expect. */
#include "link/engine_state.h"

static const double SILENT_KEEPALIVES = 1.5; /* one is missing, and not merely late */
static const double LEAST_KEEPALIVE_MS = 1;  /* whatever the peer claims */
static const float CFO_TOLERANCE_SUBBANDS = 0.1f, MOST_CFO_SUBBANDS = 8;
/* Both over the noise floor. Noise hardly ever passes the squelch, and the head of
 * a frame that has faded to under it is no longer readable in the mode that a strong peer uses. */
static const float SQUELCH_DB = 1.5f, STRONG_PEER_DB = 18;

enum { UNDERLAY_ROUND_SAMPLES = 10000000 };

static float cfo(const gl_engine *q)
{
    return q->status.carrier_offset_hz / (float)q->durations.sample_rate_hz;
}

static bool data_is_silent(const gl_engine *q, uint64_t time)
{
    const gl_heard_peer *heard = &q->peer.heard;
    const uint64_t turns = gl_mac_is_tdd(&q->mac) ? q->durations.response : 0;
    return !gl_session_proven(&q->peer.session) || !heard->data_frame ||
           gl_since(time, heard->data_at) > gl_times(SILENT_KEEPALIVES, heard->keepalive) + turns;
}

/* To search empty air is most of the work of an idle end, and of one that mostly sends. A strong
 * and steady peer is found without that, until its next frame is due. */
static float squelch(const gl_engine *q, uint64_t time)
{
    const gl_heard_peer *heard = &q->peer.heard;
    const uint64_t due = (heard->busy ? 0 : heard->keepalive) + q->durations.response;
    if (gl_since(time, heard->data_at) > due || heard->snr_db < STRONG_PEER_DB ||
        heard->path.level_db < q->clear_floor_db + STRONG_PEER_DB ||
        gl_path_level_fades(&heard->path))
        return 0;
    return (float)gl_from_db(q->clear_floor_db + SQUELCH_DB);
}

/* With a peer of format 1 our headers bear no identity, so the other link could not do its part. */
static gl_map ceded(const gl_engine *q)
{
    return q->config.sensing && q->peer.session.keys.format >= 2 ? gl_division_ceded(&q->division)
                                                                 : 0;
}

void gl_engine_overhear_link(gl_engine *q, unsigned identity, uint64_t time)
{
    if (q->config.sensing && !q->one_way)
        gl_division_overhear(&q->division, q->peer.session.keys.identity, identity, time);
}

void gl_engine_sense(gl_engine *q, const gl_sensor_report *report, uint64_t time)
{
    const gl_durations *t = &q->durations;
    gl_peer *peer = &q->peer;
    if (q->config.sensing)
        gl_division_follow(&q->division, &peer->agreement.theirs, peer->heard.snr_db, time);
    gl_division_sense(&q->division, t, report, time);
    const gl_occupancy_moment moment = {
        .now = time,
        .keepalive = GL_CLAMP(peer->heard.keepalive, gl_ms(t, LEAST_KEEPALIVE_MS), t->keepalive),
        .return_wait = gl_ms(t, q->config.return_ms),
        .in_use = gl_engine_listening(q, time).peer_map,
        .ceded = ceded(q),
        .ceded_for = gl_division_cause(&q->division),
        .urgent = peer->agreement.fsm.state == GL_MAP_SURVEYING || data_is_silent(q, time) ||
                  time < peer->heard.failing_until || peer->heard.frame != peer->heard.data_frame ||
                  (gl_engine_is_overdue(q) && !q->bursts.reported),
        .sensing = q->config.sensing,
        .share_below_db = (float)q->config.share_below_db,
    };
    gl_diagnosis_sense(&q->diagnosis, t, report, time);
    gl_sharing_sense(&q->sharing, t, &report->silences, report->time);
    q->status.bursts = report->bursts;
    gl_burst_watch_sense(&q->bursts, &report->bursts);
    /* Rounded up, so that the receiver is seldom told of a change. */
    q->clear_floor_db = report->ready && !report->busy && !q->bursts.reported
                            ? ceilf(2 * report->floor_db) / 2
                            : INFINITY;
    gl_occupancy_update(&q->occupancy, report, &moment);
    if (!gl_session_proven(&peer->session) ||
        (moment.sensing && !gl_agreement_may_request(&peer->agreement, t, report, time)) ||
        !gl_agreement_update(&peer->agreement, &q->occupancy, &moment, cfo(q)))
        return;
    peer->ack_at = peer->standing.alone_at = 0;
    gl_rate_hasten(&peer->rate, 0, 0);
    if (q->config.shared_frequency)
        gl_engine_choose_mode(q);
}

void gl_engine_retuned(gl_engine *q)
{
    q->occupancy = (gl_occupancy){0};
    q->clear_floor_db = INFINITY;
    q->division = (gl_division){.peer_sees = q->division.peer_sees};
}

/* The longest pause between a peer's calls or, if it may be too weak for those, a round of them by
 * ever sturdier underlay. */
static uint64_t dwell(const gl_engine *q)
{
    const gl_durations *t = &q->durations;
    const uint64_t pause = gl_times(SILENT_KEEPALIVES, t->keepalive) + t->radio_round_trip;
    return pause + (gl_may_use_underlay(&q->config) ? UNDERLAY_ROUND_SAMPLES : 0);
}

gl_listening gl_engine_listening(const gl_engine *q, uint64_t time)
{
    const gl_agreement *agreement = &q->peer.agreement;
    const bool silent = data_is_silent(q, time);
    gl_listening listening = {.underlay = (silent && gl_may_use_underlay(&q->config)) ||
                                          gl_engine_expects_standing(q, time),
                              .data = !silent,
                              .identity = q->peer.session.keys.identity,
                              .silent = gl_sharing_silence(&q->sharing, &q->durations, time),
                              .yielding = gl_sharing_pause(&q->sharing) > 0,
                              .ceded = ceded(q),
                              .squelch = silent ? 0 : squelch(q, time),
                              .dwell = dwell(q)};
    /* Out of contact, what the sensor takes for another user may be the peer. */
    if (time >= q->diagnosis.contact_until)
        return listening;
    /* With no gap at all the peer shares the users' band, whether or not we have yet asked it to.
     * To ignore that would be to hear no frame, and so no quiet period that could show a gap. */
    const gl_map asked_for = agreement->free_here & GL_MAP_USABLE;
    const gl_map taken = q->occupancy.taken & ~q->occupancy.skirts & ~asked_for;
    listening.taken = gl_map_holds_frame(~taken) ? taken : 0;
    if (ceded(q) && q->division.sensed &&
        !((asked_for | (silent ? 0 : q->peer.heard.map)) & ceded(q)))
        listening.taken = (gl_map_holds_frame(~taken & ~ceded(q)) ? taken : 0) | ceded(q);
    const gl_map sent = q->peer.heard.map | (agreement->ours.map & GL_MAP_USABLE);
    const float spill = fabsf(cfo(q)) * GL_SUBBANDS - CFO_TOLERANCE_SUBBANDS;
    listening.peer_map =
        silent ? GL_MAP_ALL : gl_map_widen(sent, (unsigned)ceilf(fminf(spill, MOST_CFO_SUBBANDS)));
    return listening;
}
