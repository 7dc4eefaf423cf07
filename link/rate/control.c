#include "link/rate/control.h"

const char *const gl_rate_state_names[] = {"data", "probing", "underlay_control",
                                           "underlay_traffic", NULL};

typedef enum { RESTARTED, DATA_LOST, PROBES_LOST, STILL_LOST, DATA_ANSWERED } event;

static const gl_transition TABLE[] = {
    {GL_IN_ANY, RESTARTED, GL_RATE_PROBING, "the session is new"},
    {GL_IN(GL_RATE_DATA), DATA_LOST, GL_RATE_PROBING, "data frames go unanswered, or are too weak"},
    {GL_IN(GL_RATE_PROBING), PROBES_LOST, GL_RATE_UNDERLAY_CONTROL, "no data frame is answered"},
    {GL_IN(GL_RATE_UNDERLAY_CONTROL), STILL_LOST, GL_RATE_UNDERLAY_TRAFFIC,
     "no new map has helped"},
    {~GL_IN(GL_RATE_DATA), DATA_ANSWERED, GL_RATE_DATA, "a data frame was answered"},
    {0},
};

enum {
    /* Time for the peer to sense and ask for a new map, before what is in flight is given up. */
    TRAFFIC_KEEPALIVES = 6,
    TRIES_PER_MCS = 2,        /* one may be lost by chance */
    PROBES_PER_STURDIEST = 3, /* the SNR may have fallen since its last report */
};

static const float REACH_HYSTERESIS_DB = 0.5f;
static const float UNDERLAY_GAIN_DB = 1; /* its SNR is in a band narrower by a fifth */
/* A probe that is this far under the forecast, and under the noise, has found another channel. */
static const float STALE_FORECAST_DB = 4;

static void set_timers(gl_rate_control *q, const gl_durations *t, uint64_t underlay_from)
{
    *q = (gl_rate_control){.fsm = q->fsm,
                           .selector = q->selector,
                           .reported_db = q->reported_db,
                           .out_of_reach = q->out_of_reach,
                           .underlay_mcs = GL_FIRST_MCS,
                           .underlay_from = underlay_from,
                           .traffic_from = underlay_from + TRAFFIC_KEEPALIVES * t->keepalive};
}

void gl_rate_restart(gl_rate_control *q, const gl_durations *t, uint64_t underlay_from)
{
    gl_fsm_raise(&q->fsm, TABLE, RESTARTED);
    q->selector = (gl_mcs_selector){0};
    q->reported_db = INFINITY;
    q->out_of_reach = false;
    set_timers(q, t, underlay_from);
}

void gl_rate_run_timers(gl_rate_control *q, const gl_durations *t, uint64_t now, bool data_lost)
{
    if ((data_lost || q->out_of_reach) && gl_fsm_raise(&q->fsm, TABLE, DATA_LOST))
        set_timers(q, t, now);
    if (now >= q->underlay_from)
        gl_fsm_raise(&q->fsm, TABLE, PROBES_LOST);
    if (now >= q->traffic_from)
        gl_fsm_raise(&q->fsm, TABLE, STILL_LOST);
}

void gl_rate_reported(gl_rate_control *q, float snr_db, bool by_underlay)
{
    q->misses = 0;
    q->reported_db = snr_db - (by_underlay ? UNDERLAY_GAIN_DB : 0);
}

/* A burst on a part of a frame can put its mean SNR far under what it was evidently read at. */
void gl_rate_underlay_reported(gl_rate_control *q, unsigned heard_mcs, unsigned wanted_mcs)
{
    q->underlay_mcs = GL_MIN(wanted_mcs, heard_mcs + 1);
}

void gl_rate_data_reported(gl_rate_control *q, float effective_db, float deviation_then,
                           float floor_db)
{
    const bool fallback = gl_rate_in_fallback(q);
    if (fallback && effective_db < fminf(gl_mcs_forecast_db(&q->selector) - STALE_FORECAST_DB, 0))
        gl_mcs_forget(&q->selector);
    gl_mcs_report(&q->selector, effective_db, deviation_then);
    q->out_of_reach =
        fallback ? effective_db < floor_db + REACH_HYSTERESIS_DB : q->selector.usual_db < floor_db;
}

void gl_rate_data_answered(gl_rate_control *q)
{
    if (!q->out_of_reach)
        gl_fsm_raise(&q->fsm, TABLE, DATA_ANSWERED);
}

float gl_rate_probe_db(const gl_rate_control *q, float floor_db, bool after_underlay)
{
    /* One that was heard in vain would also stop the peer's search for the underlay. */
    if (q->reported_db < floor_db + REACH_HYSTERESIS_DB)
        return INFINITY;
    const bool sturdiest = after_underlay || (q->all_probes + 1) % PROBES_PER_STURDIEST == 0;
    return sturdiest ? GL_NO_SIGNAL_DB : q->reported_db;
}

void gl_rate_hasten(gl_rate_control *q, uint64_t probe_at, uint64_t underlay_at)
{
    q->probe_at = GL_MIN(q->probe_at, probe_at);
    q->underlay_at = GL_MIN(q->underlay_at, underlay_at);
}

/* Unanswered, it goes round the sturdier ones, but only once its level can grow no more. An answer
 * takes our frame and one as long. */
unsigned gl_rate_next_underlay_mcs(gl_rate_control *q, const gl_durations *t, uint64_t unheard_for,
                                   const gl_underlay_level *level)
{
    const unsigned last = GL_MAX(q->underlay_mcs, (unsigned)GL_LAST_ROUTINE_MCS);
    unsigned mcs = q->underlay_mcs + q->misses / TRIES_PER_MCS % (last - q->underlay_mcs + 1);
    q->misses += unheard_for > t->data_timeout + 2 * q->underlay_samples;
    if (gl_underlay_level_may_grow(level) &&
        (!gl_rate_underlay_heard(q) || level->fsm.state != GL_UNDERLAY_FOLLOWING)) {
        mcs = GL_GROWING_MCS;
        q->misses = GL_MIN(q->misses, (unsigned)TRIES_PER_MCS);
    }
    /* A poor report raises the level too, and a slow frame would hold up the probes. */
    if (gl_underlay_level_may_grow(level) && !level->alone)
        mcs = GL_MIN(mcs, (unsigned)GL_GROWING_MCS);
    q->tried_mcs = mcs;
    return mcs;
}

bool gl_rate_underlay_heard(const gl_rate_control *q)
{
    return q->misses < TRIES_PER_MCS;
}

void gl_rate_sent_probe(gl_rate_control *q, uint64_t end, uint64_t pause)
{
    q->probe_at = end + pause;
    q->probes++;
    q->all_probes++;
}

void gl_rate_sent_underlay(gl_rate_control *q, uint64_t start, uint64_t n_samples, uint64_t pause)
{
    q->underlay_at = start + n_samples + pause;
    q->underlay_samples = n_samples;
    q->probes = 0;
}
