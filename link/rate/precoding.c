#include "link/rate/precoding.h"

#include <string.h>

#include "base/maths.h"

enum {
    PATIENT_FRAMES = 3,        /* most silences are no fault of the antenna */
    MOST_PAUSE_KEEPALIVES = 4, /* between soundings, while nothing changes */
    LEAST_TRIAL_FRAMES = 4,    /* from one trial to the next, which doubles... */
    TRIAL_DOUBLINGS = 5,       /* ...to 128, so that lost trials cost under 1% */
    MEMORY_SOUNDINGS = 16,
    MEMORY_TRIALS = 4,
};

/* Stale soundings name the best by chance, about one time in five. On a still path they disagree
 * only where precoders tie, or under the noise, and there a vote does better than the latest. */
static const float STEADY_MOVING = 0.35f, STEADY_STILL = 0.6f;
static const float FAVOURITE_SHARE = 0.45f; /* of the votes */
static const float LOPSIDED_DB = 6; /* half the power is then wasted on the weaker antenna */
static const float CHANGE_DB = 1, WORTH_A_CHANGE_DB = 0.25f;

void gl_precoding_restart(gl_precoding *q)
{
    *q = (gl_precoding){.chosen = GL_PRECODER_DELAY,
                        .open_loop = GL_PRECODER_DELAY,
                        .tuning = q->tuning,
                        .steadiness = 1};
}

void gl_precoding_lost(gl_precoding *q)
{
    q->answered = false;
    q->pause = 0;
    memset(q->votes, 0, sizeof q->votes);
}

void gl_precoding_retuned(gl_precoding *q)
{
    gl_precoding_lost(q);
    q->chosen = q->open_loop;
    q->tuning++;
}

/* Delay diversity is heard with either antenna dead, but 3 dB weaker than the other alone. So the
 * likeliest takes half of the frames, and the other two a quarter each. Steps of the golden ratio
 * keep in step with no other cycle, such as that of the sturdiest probes. */
static gl_precoder search(gl_precoder likeliest, unsigned *n_unanswered)
{
    const unsigned n = (*n_unanswered)++, quarter = n * 0x9e3779b9U >> 30;
    if (n < PATIENT_FRAMES || quarter >= 2)
        return likeliest;
    const gl_precoder antenna = quarter ? GL_PRECODER_SECOND : GL_PRECODER_FIRST;
    return antenna == likeliest ? GL_PRECODER_DELAY : antenna;
}

gl_precoding_note gl_precoding_next(gl_precoding *q)
{
    q->since_trial++;
    return (gl_precoding_note){.used =
                                   q->answered ? q->chosen : search(q->open_loop, q->n_unanswered),
                               .expected = q->latest,
                               .searching = !q->answered,
                               .tuning = q->tuning};
}

gl_precoding_note gl_precoding_next_underlay(gl_precoding *q, bool heard)
{
    return (gl_precoding_note){.used =
                                   heard ? q->open_loop : search(q->open_loop, &q->n_unanswered[1]),
                               .searching = !heard};
}

/* From one antenna only delay diversity is tried, which arrives even if the other is dead. */
void gl_precoding_try(gl_precoding *q, gl_precoding_note *note)
{
    const unsigned spacing = LEAST_TRIAL_FRAMES << GL_MIN(q->n_trials, (unsigned)TRIAL_DOUBLINGS);
    if (note->searching || q->since_trial < spacing)
        return;
    note->trial = true;
    note->used = q->chosen != GL_PRECODER_DELAY ? GL_PRECODER_DELAY
                 : q->n_trials % 2              ? GL_PRECODER_SECOND
                                                : GL_PRECODER_FIRST;
    q->n_trials++;
    q->since_trial = 0;
}

bool gl_precoding_sounding_due(const gl_precoding *q, uint64_t now, uint64_t least_pause)
{
    return !q->answered || !q->n_soundings || now >= q->sounded_at + GL_MAX(q->pause, least_pause);
}

static void adopt(gl_precoding *q, gl_precoder precoder)
{
    if (precoder == q->chosen)
        return;
    q->chosen = q->open_loop = precoder;
    q->n_trials = 0;
    memset(q->advantage_db, 0, sizeof q->advantage_db);
}

void gl_precoding_heard(gl_precoding *q, const gl_precoding_note *note, float surplus_db)
{
    if (note->tuning != q->tuning)
        return;
    if (note->searching && !q->answered)
        adopt(q, note->used);
    q->answered = true;
    q->n_unanswered[0] = 0;
    if (!note->trial)
        return;
    float *advantage_db = &q->advantage_db[note->used];
    *advantage_db += (surplus_db - *advantage_db) / MEMORY_TRIALS;
    if (*advantage_db > WORTH_A_CHANGE_DB)
        adopt(q, note->used);
}

void gl_precoding_underlay_heard(gl_precoding *q, const gl_precoding_note *note)
{
    q->n_unanswered[1] = 0;
    if (note->searching)
        q->open_loop = note->used;
}

/* Returns the precoder with the most votes, and its share of them. */
static gl_precoder count_vote(gl_precoding *q, gl_precoder best, float *share)
{
    gl_precoder favourite = best;
    float all = 0;
    for (gl_precoder p = 0; p < GL_PRECODERS; p++) {
        const float kept = q->votes[p] > 1e-3f ? q->votes[p] * (1 - 1.f / MEMORY_SOUNDINGS) : 0;
        q->votes[p] = kept + (p == best);
        all += q->votes[p];
    }
    for (gl_precoder p = 0; p < GL_PRECODERS; p++)
        if (q->votes[p] > q->votes[favourite])
            favourite = p;
    *share = q->votes[favourite] / all;
    return favourite;
}

/* The pause doubles for as long as soundings tell nothing new. */
static void set_pause(gl_precoding *q, const gl_durations *t, uint64_t now,
                      const gl_sounding *sounding)
{
    const float two_streams_db = fmaxf(sounding->two_streams_db, 0);
    if (sounding->best != q->latest || fabsf(two_streams_db - q->two_streams_db) > CHANGE_DB)
        q->pause = 0;
    else if (now >= q->sounded_at + q->pause)
        q->pause = GL_MIN(2 * q->pause + t->full_frame, MOST_PAUSE_KEEPALIVES * t->keepalive);
    else
        return;
    q->sounded_at = now;
    q->two_streams_db = two_streams_db;
}

void gl_precoding_sounded(gl_precoding *q, const gl_durations *t, uint64_t now,
                          const gl_precoding_note *note, const gl_sounding *sounding, bool moving)
{
    if (note->tuning != q->tuning)
        return;
    q->n_soundings = GL_MIN(q->n_soundings + 1, (unsigned)MEMORY_SOUNDINGS);
    q->imbalance_db += (sounding->antenna_db[0] - sounding->antenna_db[1] - q->imbalance_db) /
                       (float)q->n_soundings;
    q->open_loop = q->imbalance_db > LOPSIDED_DB    ? GL_PRECODER_FIRST
                   : q->imbalance_db < -LOPSIDED_DB ? GL_PRECODER_SECOND
                                                    : GL_PRECODER_DELAY;
    if (!note->searching)
        q->steadiness +=
            ((sounding->best == note->expected ? 1 : 1e-9f) - q->steadiness) / MEMORY_SOUNDINGS;
    float share;
    const gl_precoder favourite = count_vote(q, sounding->best, &share);
    if (q->steadiness > (moving ? STEADY_MOVING : STEADY_STILL))
        q->chosen = sounding->best;
    else
        q->chosen = moving && share < FAVOURITE_SHARE ? q->open_loop : favourite;
    set_pause(q, t, now, sounding);
    q->latest = sounding->best;
}
