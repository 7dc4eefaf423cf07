/* The engine's side of the survey: it pauses when the choice of channel wants a look, and asks for
 * the moves that follow from it. */
#include "link/engine_state.h"

static const float TROUBLING_BLOCKED = 0.1f;

enum { TROUBLING_SUBBANDS = 12, STUCK_KEEPALIVES = 2 };

static gl_survey_moment moment_of(const gl_engine *q)
{
    const gl_peer *peer = &q->peer;
    return (gl_survey_moment){
        .t = &q->durations,
        .at = q->channel,
        .leader = peer->session.keys.leader,
        .may_pause = gl_engine_may_move(q),
        .now = q->now,
        .n_moves = q->status.counters[GL_MOVES],
        .deaf = GL_MAX(q->mac.own.deaf, peer->timing.deaf),
        .slow_frame = gl_rate_in_fallback(&peer->rate) ? peer->rate.underlay_samples : 0,
        .next_frame = peer->feedback.next,
        .reported_frame = peer->feedback.heard,
    };
}

static bool is_taken(const gl_engine *q)
{
    return q->sharing.wanted > 0 || (q->retuner.shared && q->sharing.peer_wanted > 0) ||
           (q->bursts.reported && gl_burst_watch_report(&q->bursts).blocked > TROUBLING_BLOCKED) ||
           gl_map_count(q->occupancy.taken & GL_MAP_USABLE) >= TROUBLING_SUBBANDS;
}

/* Every session begins by probing, so that alone is no sign. */
static bool is_failing(const gl_engine *q)
{
    return q->peer.rate.fsm.state > GL_RATE_PROBING && !gl_only_underlay(&q->config);
}

static gl_move_reason trouble_of(const gl_engine *q)
{
    return is_taken(q)     ? GL_MOVE_FROM_TAKEN
           : is_failing(q) ? GL_MOVE_FROM_FAILING
                           : GL_MOVE_FOR_BETTER;
}

double gl_engine_refuge_hz(const gl_engine *q)
{
    return q->status.state != GL_LINK_UP && q->retuner.shared && is_taken(q)
               ? gl_choice_refuge_hz(&q->choice, &q->retuner.rx, q->channel.rx_hz)
               : 0;
}

static void move_if_better(gl_engine *q, const gl_survey_moment *link)
{
    const int best = gl_choice_better(&q->choice, &q->retuner, link, q->peer.move.refused);
    if (best >= 0 && gl_engine_request_move(q, q->retuner.rx.hz[best], q->choice.reason))
        q->choice.asked_hz = q->retuner.rx.hz[best];
}

/* The peer's data waveform goes unheard, or ours, or our traffic gets nowhere. */
static bool is_stuck(const gl_engine *q)
{
    const gl_durations *t = &q->durations;
    const uint64_t unpaused = gl_since(q->now, q->choice.paused_until);
    const uint64_t unheard = GL_MIN(unpaused, gl_since(q->now, q->peer.feedback.data_heard_at));
    const uint64_t stalled =
        GL_MIN(unpaused, gl_since(q->now, GL_MAX(q->choice.flowed_at, q->choice.idle_at)));
    return gl_rate_in_fallback(&q->peer.rate) ||
           unheard > STUCK_KEEPALIVES * GL_MAX(t->keepalive, q->peer.heard.keepalive) ||
           stalled > STUCK_KEEPALIVES * t->least_keepalive;
}

/* Under a newcomer that lets nothing through, no pause or move can be agreed. But both ends are
 * stuck at about the same time, and each asks for the same refuge and goes unanswered. */
static void flee_newcomer(gl_engine *q, const gl_survey_moment *link)
{
    if (!gl_engine_may_move(q) || gl_survey_in_pause(&q->survey) || !q->config.sensing ||
        gl_only_underlay(&q->config))
        return;
    const double refuge_hz = gl_choice_flee(&q->choice, &q->retuner, link, is_stuck(q));
    if (refuge_hz > 0)
        gl_engine_flee(q, refuge_hz);
}

void gl_engine_run_survey(gl_engine *q)
{
    if (!q->retuner.active)
        return;
    gl_survey *survey = &q->survey;
    const gl_survey_moment link = moment_of(q);
    const uint64_t progress = q->status.counters[GL_BYTES_DELIVERED] + q->peer.outbox.oldest;
    if (q->choice.home_hz == 0) /* so that it knows what a first meeting left behind */
        q->choice.home_hz = q->channel.rx_hz;
    if (!gl_outbox_unconfirmed(&q->peer.outbox))
        q->choice.idle_at = q->now;
    if (link.may_pause && gl_choice_follow(&q->choice, &q->retuner, &link, trouble_of(q), progress))
        q->sharing = (gl_sharing){0}; /* its neighbour was left behind */
    if (gl_survey_in_pause(survey))
        q->peer.feedback.waiting_since = GL_NEVER;
    switch (gl_survey_run_timers(survey, &q->retuner, &link)) {
    case GL_SURVEY_RESUMED:
        if (survey->looks)
            gl_choice_remember(&q->choice, q->now, survey->pause_until - survey->pause_at);
        q->status.counters[GL_SURVEY_PAUSES]++;
        gl_engine_resume(q);
        break;
    case GL_SURVEY_COMPARED:
        move_if_better(q, &link);
        break;
    case GL_SURVEY_NO_NEWS:
        break;
    }
    flee_newcomer(q, &link);
    if (survey->fsm.state != GL_SURVEY_IDLE || !gl_engine_may_move(q) || !q->config.sensing)
        return;
    const uint32_t channels = gl_choice_due(&q->choice, &q->retuner, &link);
    if (!channels)
        return;
    gl_survey_announce(survey, &q->retuner, &link, channels);
    q->peer.ack_at = 0;
    gl_rate_hasten(&q->peer.rate, 0, 0);
}

/* Wi-Fi that starts on top of the link hits every short frame, and so those that would agree on
 * leaving it. Until pauses are left to it, each try is led by a signal that keeps it waiting. */
uint64_t gl_engine_escape_reservation(const gl_engine *q, uint64_t start)
{
    const uint64_t length = gl_sharing_burst_cover(&q->durations);
    const bool stuck = gl_rate_in_fallback(&q->peer.rate) || gl_engine_is_overdue(q);
    return q->retuner.active && stuck && is_taken(q) && !gl_sharing_pause(&q->sharing) &&
                   gl_choice_hurries(&q->choice, &q->retuner, q->now) &&
                   gl_engine_room(q, start + length).frame_fits
               ? length
               : 0;
}

void gl_engine_write_survey(const gl_engine *q, uint64_t start, gl_control *control)
{
    if (gl_engine_may_move(q))
        gl_survey_write(&q->survey, &q->retuner, start, gl_choice_taken(&q->choice), control);
}

void gl_engine_read_survey(gl_engine *q, const gl_frame *frame, const gl_control *control)
{
    if (!control->has_survey)
        return;
    gl_survey_moment link = moment_of(q);
    const gl_survey_notice *notice = &control->survey;
    q->choice.taken_at_peer = gl_survey_shares_list(&q->retuner, notice) ? notice->taken : 0;
    if (notice->length && q->survey.fsm.state == GL_SURVEY_COMPARING) {
        move_if_better(q, &link); /* we may have seen enough, though the peer has not */
        link = moment_of(q);
    }
    if (gl_survey_read(&q->survey, &q->retuner, &link, frame->start, notice))
        q->peer.ack_at = 0;
}

gl_looking gl_engine_looking(const gl_engine *q)
{
    gl_looking looking = {.in_pause = gl_survey_in_pause(&q->survey), .home_hz = q->channel.rx_hz};
    gl_survey_quiet_span(&q->survey, &q->retuner, &q->durations, &looking.quiet_at,
                         &looking.quiet_until);
    return looking;
}

void gl_engine_note_level(gl_engine *q, double frequency_hz, float level_db)
{
    const int i = gl_channel_index(&q->retuner.rx, frequency_hz);
    if (i < 0 || !isfinite(level_db))
        return;
    q->choice.channels[i].sum_db += level_db;
    q->choice.channels[i].n_frames++;
}

void gl_engine_show_survey(const gl_engine *q, gl_link_status *status)
{
    if (!q->retuner.active)
        return;
    const float quietest_db = gl_choice_quietest_db(&q->choice);
    status->n_channels = q->retuner.rx.count;
    for (unsigned i = 0; i < status->n_channels; i++) {
        const gl_channel_memory *c = &q->choice.channels[i];
        const double age_s = (double)gl_since(q->now, c->seen_at) / q->durations.sample_rate_hz;
        status->channels[i] =
            (gl_channel_status){q->retuner.rx.hz[i], c->n_looks ? c->level_db - quietest_db : NAN,
                                c->n_looks ? (float)age_s : NAN, q->choice.taken_at_peer >> i & 1};
    }
}
