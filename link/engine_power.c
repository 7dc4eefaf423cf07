/* The engine's side of power control, and how it keeps rate control in step. */
#include "link/engine_state.h"
#include "link/rate/limits.h"

enum {
    FAILING_LOSSES = 2,     /* in a row */
    CLIMBS_PER_RESPONSE = 2 /* one for each request that is repeated */
};

static const float AMPLE_DB = 60; /* for any rate */

/* A neighbour that shares the time with us must go on hearing us. */
static bool is_suspended(const gl_engine *q)
{
    return !q->config.power_control || gl_rate_in_fallback(&q->peer.rate) ||
           gl_sharing_pause(&q->sharing) > 0;
}

/* The forecast moves with the level, and the first report from the new level replaces it. */
static void follow_step(gl_peer *peer, float former_db)
{
    if (peer->power.level_db == former_db)
        return;
    gl_mcs_selector *const selectors[] = {&peer->rate.selector, &peer->rank.selector};
    for (size_t i = 0; i < GL_COUNT(selectors); i++) {
        gl_mcs_forget_forecast(selectors[i]);
        selectors[i]->usual_db += peer->power.level_db - former_db;
    }
}

void gl_engine_report_level(gl_engine *q, const gl_sent_frame *frame, float effective_db)
{
    gl_peer *peer = &q->peer;
    if (is_suspended(q))
        return;
    gl_mode best = peer->mode;
    gl_mcs_choose(&(gl_mcs_selector){.usual_db = AMPLE_DB}, &q->config,
                  gl_engine_air_format(q, &best), true, &best);
    const gl_burst_report *bursts = gl_peer_bursts(peer);
    const gl_power_report report = {
        .effective_db =
            effective_db - gl_engine_streams_headroom_db(q, gl_mode_bits_per_cell(&best)),
        .level_db = frame->level_db,
        .brief = frame->brief,
        .need_db = gl_mcs_need_db(best.modulation, gl_code_rate_value(best.code_rate)),
        .below_best = !frame->brief &&
                      gl_mode_bits_per_cell(&q->status.tx.mode) < gl_mode_bits_per_cell(&best),
        .failing =
            gl_outbox_unconfirmed(&peer->outbox) && peer->outbox.losses_in_a_row >= FAILING_LOSSES,
        .bursty =
            bursts && bursts->blocked + bursts->touched * bursts->erased > GL_NEGLIGIBLE_BLOCKED,
        .moving = peer->path.moving,
    };
    const float former_db = peer->power.level_db;
    gl_power_reported(&peer->power, &q->durations, q->now, &report);
    follow_step(peer, former_db);
}

/* An end that only acknowledges asks for no answers, but the peer's frames show what it missed. */
bool gl_engine_goes_unheard(const gl_engine *q)
{
    const gl_peer *peer = &q->peer;
    const gl_durations *t = &q->durations;
    const bool tdd = gl_mac_is_tdd(&q->mac);
    const uint64_t peer_began = gl_since(peer->heard.at, peer->heard.frame_samples);
    return gl_engine_is_overdue(q) || (tdd && q->mac.unanswered) ||
           gl_since(peer_began, gl_feedback_unheard_since(&peer->feedback)) >
               (tdd ? t->radio_round_trip : t->response);
}

void gl_engine_choose_level(gl_engine *q)
{
    gl_peer *peer = &q->peer;
    const gl_durations *t = &q->durations;
    const float former_db = peer->power.level_db;
    if (is_suspended(q))
        gl_power_suspend(&peer->power);
    else if (!gl_mac_in_turn(&q->mac) && gl_engine_goes_unheard(q))
        gl_power_unanswered(&peer->power, t, q->now,
                            gl_mac_is_tdd(&q->mac) ? 0 : t->response / CLIMBS_PER_RESPONSE);
    follow_step(peer, former_db);
}
