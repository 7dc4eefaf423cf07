#include "link/power/underlay.h"

typedef enum { RESTARTED, ANSWERED, REPORTED, UNHEARD } event;

static const gl_transition TABLE[] = {
    {GL_IN_ANY, RESTARTED, GL_UNDERLAY_CALLING, "the peer may be anywhere"},
    {GL_IN_ANY, ANSWERED, GL_UNDERLAY_ANSWERED, "the peer has heard a hello"},
    {~GL_IN(GL_UNDERLAY_FOLLOWING), REPORTED, GL_UNDERLAY_FOLLOWING, "the peer has reported"},
    {GL_IN(GL_UNDERLAY_FOLLOWING), UNHEARD, GL_UNDERLAY_GROWING, "the peer does not report"},
    {0},
};

enum {
    CHANCE_MISSES = 2, /* as in a collision: these raise nothing */
    /* A silent peer may hear us well. It then knows that we miss it, and so grows sooner and faster
     * than we do: these give it the time. */
    SILENT_KEEPALIVES = 11,
    SILENT_FRAMES = 5,          /* of its own, which an idle end follows with pauses */
    UNREPORTED_KEEPALIVES = 15, /* likewise, for it to count its misses and leap first */
};

static const float TARGET_DB = -6;      /* 3 dB under the limit of -3, for errors and for fading */
static const float FIRST_DB = -53;      /* hidden on paths of up to 50 dB */
static const float STEP_DB = 7;         /* so that two in a row may be taken in error */
static const float SURE_STEP_DB = 11;   /* once so many were missed that chance is no cause */
static const float ANSWER_STEP_DB = 13; /* after a miss by a caller that was listening for us */
/* Unanswered data frames tell of a poor path. Without them, silence tells less. */
static const float POOR_FIRST_DB = -49, BLIND_STEP_DB = 5;
/* Time for a call or two. Slow radios have one a step, as no frame takes more than one. */
static const double BLIND_STEP_MS = 85;
enum {
    BLIND_STEP_SAMPLES = 850000,
    FIRST_BLIND_STEPS = 2, /* a peer that hears our weakest call may have the most steps to take */
};
/* It falls at once and rises slowly, and so keeps to the peaks of fading and the gaps in bursts. */
static const float RISE_SHARE = 0.3f, FIRST_RISE_SHARE = 0.7f, RISE_DB_PER_KEEPALIVE = 0.5f;
static const float NARROWER_DB = 1; /* its SNR is taken in a band narrower by a fifth */
/* The radios' own flaws bound a data frame's SNR, so the path is better than a high report says. */
static const float HONEST_SNR_DB = 30, HIDDEN_DB_PER_DB = 1;

void gl_underlay_level_configure(gl_underlay_level *q, const gl_link_config *config)
{
    q->cap_db = (float)config->underlay_max_db;
    q->alone = gl_only_underlay(config);
    q->fixed = q->alone && !config->power_control;
}

static void set_level(gl_underlay_level *q, float level_db)
{
    q->level_db = fminf(fmaxf(level_db, GL_LEAST_UNDERLAY_DB), q->cap_db);
}

static void note_arrival(gl_underlay_level *q, event what)
{
    gl_fsm_raise(&q->fsm, TABLE, what);
    q->misses = 0;
    q->missed = false;
    q->due_at = GL_NEVER;
}

void gl_underlay_level_answered(gl_underlay_level *q)
{
    note_arrival(q, ANSWERED);
}

void gl_underlay_level_restart(gl_underlay_level *q)
{
    note_arrival(q, RESTARTED);
    set_level(q, q->alone ? FIRST_DB : POOR_FIRST_DB);
    q->blind_at = GL_NEVER;
}

static uint64_t blind_interval(const gl_durations *t)
{
    return GL_MAX(gl_ms(t, BLIND_STEP_MS), (uint64_t)BLIND_STEP_SAMPLES);
}

static float step_db(gl_underlay_level *q, const gl_durations *t, uint64_t now)
{
    if (q->due_at == GL_NEVER)
        return 0;
    if (gl_underlay_level_races(q, now) && q->alone && q->collides) /* silence proves nothing */
        return q->missed ? ANSWER_STEP_DB : 0;
    if (gl_underlay_level_races(q, now))
        return now > q->due_at ? STEP_DB : 0;
    if (q->missed && q->alone && q->fsm.state == GL_UNDERLAY_ANSWERED)
        return BLIND_STEP_DB; /* the level that was first heard may have been so only by luck */
    if (q->missed && ++q->misses <= CHANCE_MISSES)
        return 0;
    if (q->missed)
        return q->misses > CHANCE_MISSES + 1 ? SURE_STEP_DB : STEP_DB;
    if (now < q->silent_at) /* such frames ask for an answer, and we would hear one */
        return q->fsm.state == GL_UNDERLAY_GROWING && now > q->due_at + t->keepalive ? STEP_DB : 0;
    if (!q->alone)
        return STEP_DB;
    if (now < q->blind_at)
        return 0;
    const uint64_t interval = blind_interval(t);
    q->blind_at = GL_MAX(q->blind_at, gl_since(now, interval)) + interval;
    return BLIND_STEP_DB;
}

void gl_underlay_level_grow(gl_underlay_level *q, const gl_durations *t, uint64_t now)
{
    const float step = step_db(q, t, now);
    if (step > 0 || q->missed)
        q->due_at = GL_NEVER;
    q->missed = false;
    if (step > 0 && gl_fsm_raise(&q->fsm, TABLE, UNHEARD)) {
        q->growing_from = now;
        q->misses = GL_MAX(q->misses, (unsigned)CHANCE_MISSES);
    }
    set_level(q, q->level_db + step);
}

void gl_underlay_level_leap(gl_underlay_level *q, const gl_durations *t, uint64_t now,
                            bool in_turns)
{
    q->misses += q->missed;
    if (q->missed)
        q->due_at = GL_NEVER;
    q->missed = false;
    const unsigned by_chance = in_turns ? 1 : CHANCE_MISSES;
    if (q->misses <= by_chance && now < q->reported_at + UNREPORTED_KEEPALIVES * t->keepalive)
        return;
    if (gl_fsm_raise(&q->fsm, TABLE, UNHEARD))
        q->growing_from = now;
    set_level(q, q->cap_db);
}

void gl_underlay_level_sent(gl_underlay_level *q, const gl_durations *t, uint64_t end)
{
    q->due_at = GL_MIN(q->due_at, end + t->radio_round_trip);
    if (q->blind_at == GL_NEVER)
        q->blind_at = end + (q->collides ? FIRST_BLIND_STEPS : 1) * blind_interval(t);
}

void gl_underlay_level_heard(gl_underlay_level *q, const gl_durations *t, uint64_t start,
                             uint64_t end)
{
    if (end >= q->silent_at) /* it may have been away, or its frames have met ours */
        q->due_at = GL_NEVER;
    q->missed |= start > q->due_at;
    q->blind_at = q->silent_at =
        end + SILENT_KEEPALIVES * t->keepalive + SILENT_FRAMES * (end - start);
}

static void follow(gl_underlay_level *q, float level_db, uint64_t now)
{
    note_arrival(q, REPORTED);
    set_level(q, level_db);
    q->reported_at = now;
}

void gl_underlay_level_reported(gl_underlay_level *q, float sent_db, float snr_db, uint64_t now)
{
    const float shortfall_db = TARGET_DB - snr_db;
    const float share = q->fsm.state == GL_UNDERLAY_FOLLOWING ? RISE_SHARE : FIRST_RISE_SHARE;
    follow(q, sent_db + fminf(shortfall_db, share * shortfall_db), now);
}

void gl_underlay_level_data_reported(gl_underlay_level *q, const gl_durations *t, float sent_db,
                                     float snr_db, gl_map map, uint64_t now)
{
    /* Spread from the map over the whole band, where the rest is at best as quiet. */
    const double share = fmin(1, (double)gl_map_count(map) / gl_map_count(GL_MAP_USABLE));
    const float path_db = snr_db + HIDDEN_DB_PER_DB * fmaxf(snr_db - HONEST_SNR_DB, 0) - sent_db +
                          (float)gl_to_db(share) + NARROWER_DB;
    const float keepalives = (float)gl_since(now, q->reported_at) / (float)t->keepalive;
    const float highest_db = q->fsm.state == GL_UNDERLAY_CALLING
                                 ? INFINITY
                                 : q->level_db + RISE_DB_PER_KEEPALIVE * fminf(keepalives, 1);
    follow(q, fminf(TARGET_DB - path_db, highest_db), now);
}
