#include "dsp/waveform/underlay/sync.h"

#include "base/maths.h"
#include "base/memory.h"

enum {
    TAPS = 8,
    FINE = 4,    /* steps to a sample, where a train is fitted */
    PHASES = 16, /* steps to a sample, where it is read */
    GROUPS = 32,
    MOST_STRAY = 20, /* samples between the train and any that is tried in its place */
    COLUMNS = 2 * MOST_STRAY + TAPS,
    MOST_TURN_STEPS = 16,
    MOST_PULSES = 2560,
    STARTS_TRIED = 3,
};

static const double MOST_DRIFT = 2 * GL_UNDERLAY_DRIFT_SPREAD;
static const float LEAST_ENERGY = 17, LEAST_SYNC_SIGMAS = 2.5f;

struct gl_sync {
    float kernel[PHASES][TAPS];
    float complex profile[GROUPS][2 * MOST_STRAY * FINE]; /* each group's sum, against delay */
    float complex pulse[MOST_PULSES];
    float score[MOST_PULSES];
    float noise; /* the power between the pulses that were last grouped */
};

/* Pulses first to first + count of a train, and the sync word among them, if any. */
typedef struct {
    int first, count;
    const gl_underlay_reach *reach;
} stretch;

/* The trains to try about the present one: each quantity from -most to most. */
typedef struct {
    double most_time, time_step, most_drift, most_turns, turn_step;
} neighbourhood;

gl_sync *gl_sync_create(void)
{
    gl_sync *q = GL_NEW(gl_sync, 1);
    for (int phase = 0; q && phase < PHASES; phase++)
        for (int tap = 0; tap < TAPS; tap++) {
            const double x = GL_PI * (tap + 1 - TAPS / 2.0 - (double)phase / PHASES);
            q->kernel[phase][tap] = (float)(fabs(x) < 1e-9 ? 1 : sin(x) / x * cos(x / (TAPS + 1)));
        }
    return q;
}

void gl_sync_destroy(gl_sync *q)
{
    gl_free(q);
}

static double time_of(const gl_pulse_train *train, double pulse)
{
    return train->time + pulse * GL_UNDERLAY_HALF * (1 + train->drift);
}

/* x at `at`, which is at least TAPS / 2 - 1. */
static float complex interpolate(const gl_sync *q, const float complex *x, double at)
{
    const long step = lrint(at * PHASES);
    const float *kernel = q->kernel[step % PHASES];
    x += step / PHASES + 1 - TAPS / 2;
    float complex sum = 0;
    for (size_t tap = 0; tap < TAPS; tap++)
        sum += kernel[tap] * x[tap];
    return sum;
}

static float chip_of(const stretch *s, int pulse)
{
    const int period = s->reach ? pulse / 2 - (int)s->reach->preamble : -1;
    return period < 0 ? 1 : gl_underlay_sync_chip(s->reach, (size_t)period);
}

/* Adds `size` pulses at a time, with what lies about them. Within a group, errors hardly show. */
static void group(gl_sync *q, const gl_history *pulses, const gl_pulse_train *train,
                  const stretch *s, int size, int stray)
{
    float energy = 0;
    for (int g = 0; g * size < s->count; g++) {
        const int first = s->first + g * size, end = GL_MIN(first + size, s->first + s->count);
        const double middle = first + (size - 1) / 2.0;
        const double lag = time_of(train, middle) - middle * GL_UNDERLAY_HALF;
        const int64_t start = train->origin + (int64_t)floor(lag) - MOST_STRAY - TAPS / 2 + 1;
        float complex sum[COLUMNS + 1] = {0}, scratch[COLUMNS];
        for (int p = first; p < end; p++) {
            const float complex *row =
                gl_history_read(pulses, start + (int64_t)p * GL_UNDERLAY_HALF, COLUMNS, scratch);
            const float complex back = chip_of(s, p) * gl_phasor(-train->turns * p);
            for (size_t column = 0; column < COLUMNS; column++)
                sum[column] += back * row[column];
            for (size_t column = 0; column < TAPS; column++)
                energy += gl_power(row[column]) + gl_power(row[COLUMNS - 1 - column]);
        }
        for (int i = (MOST_STRAY - stray) * FINE; i < (MOST_STRAY + stray) * FINE; i++)
            q->profile[g][i] =
                interpolate(q, sum, TAPS / 2.0 - 1 + lag - floor(lag) + (double)i / FINE);
    }
    q->noise = energy / (float)(2 * TAPS * s->count) + 1e-30f;
}

/* The step, of those in `back`, at which the groups add up best. */
static int best_turn(const float complex *sums, float complex back[][GROUPS], int steps,
                     float *best)
{
    int best_step = 0;
    *best = 0;
    for (int step = 0; step < steps; step++) {
        float complex total = 0;
        for (size_t g = 0; g < GROUPS; g++)
            total += sums[g] * back[step][g];
        if (gl_power(total) > *best) {
            *best = gl_power(total);
            best_step = step;
        }
    }
    return best_step;
}

/* Moves the train to the likeliest near it. Changes of drift leave pulse `pivot` where it is. */
static void fit(gl_sync *q, const gl_history *pulses, gl_pulse_train *train, const stretch *s,
                double pivot, const neighbourhood *near)
{
    const int size = (s->count + GROUPS - 1) / GROUPS, groups = (s->count + size - 1) / size;
    const double drift_step = 0.5 / (s->count * GL_UNDERLAY_HALF);
    const int drifts = (int)(near->most_drift / drift_step);
    const int times = (int)(near->most_time / near->time_step);
    const int turns = GL_MIN((int)ceil(near->most_turns / near->turn_step), MOST_TURN_STEPS);
    const int stray = GL_MIN((int)(near->most_time + drifts / 2.0) + 2, MOST_STRAY);
    group(q, pulses, train, s, size, stray);

    float complex back[2 * MOST_TURN_STEPS + 1][GROUPS], sums[GROUPS] = {0};
    for (int step = -turns; step <= turns; step++)
        for (int g = 0; g < GROUPS; g++)
            back[turns + step][g] = gl_phasor(-step * near->turn_step * g * size);
    const gl_pulse_train was = *train;
    double best = -INFINITY;
    for (int d = -drifts; d <= drifts; d++)
        for (int t = -times; t <= times; t++) {
            const double slope = d * drift_step * GL_UNDERLAY_HALF;
            const double lag = t * near->time_step - slope * pivot;
            for (int g = 0; g < groups; g++) {
                const double strayed = lag + slope * (s->first + g * size + (size - 1) / 2.0);
                const long at = GL_CLAMP(lrint(strayed * FINE), -stray * FINE, stray * FINE - 1);
                sums[g] = q->profile[g][MOST_STRAY * FINE + at];
            }
            float power;
            const int step = best_turn(sums, back, 2 * turns + 1, &power) - turns;
            const double energy = power / q->noise / (float)s->count;
            const double drift = was.drift + d * drift_step;
            const double likelihood = energy - pow(drift / GL_UNDERLAY_DRIFT_SPREAD, 2) / 2;
            if (likelihood > best) {
                best = likelihood;
                *train = (gl_pulse_train){was.origin, was.time + lag, drift,
                                          was.turns + step * near->turn_step, energy};
            }
        }
}

static void read_pulses(gl_sync *q, const gl_history *pulses, const gl_pulse_train *train,
                        int first, int count)
{
    for (int i = 0; i < count; i++) {
        const double time = time_of(train, first + i);
        const int64_t start = train->origin + (int64_t)floor(time) - TAPS / 2 + 1;
        float complex scratch[TAPS + 1];
        const float complex *x = gl_history_read(pulses, start, TAPS + 1, scratch);
        q->pulse[i] = interpolate(q, x, TAPS / 2.0 - 1 + time - floor(time)) *
                      gl_phasor(-train->turns * (first + i));
    }
}

static float complex sync_sum(const gl_underlay_reach *reach, const float complex *pulse)
{
    float complex sum = 0;
    for (size_t period = 0; period < reach->sync; period++)
        sum += gl_underlay_sync_chip(reach, period) * (pulse[2 * period] + pulse[2 * period + 1]);
    return sum;
}

/* Scores each of `starts` places for an opening, from pulse `first` on. With `slack`, the sync word
 * need not be quite in phase with the preamble, for the rate of turn is still rough. */
static void score_starts(gl_sync *q, const gl_history *pulses, const gl_pulse_train *train,
                         const gl_underlay_reach *reach, int first, int starts, float slack)
{
    const int preamble = 2 * (int)reach->preamble, opening = preamble + 2 * (int)reach->sync;
    read_pulses(q, pulses, train, first, starts + opening);
    double complex sum = 0;
    for (int i = 0; i < preamble; i++)
        sum += q->pulse[i];
    for (int start = 0; start < starts; start++) {
        const float complex steady = (float complex)sum;
        const float complex word = sync_sum(reach, q->pulse + start + preamble);
        q->score[start] = (1 - slack) * sqrtf(gl_power(steady + word)) +
                          slack * (sqrtf(gl_power(steady)) + sqrtf(gl_power(word)));
        sum += q->pulse[start + preamble] - q->pulse[start];
    }
}

/* The best start, which is then struck out with its neighbours. */
static int take_best_start(gl_sync *q, int starts)
{
    int best = 0;
    for (int start = 1; start < starts; start++)
        if (q->score[start] > q->score[best])
            best = start;
    for (int start = GL_MAX(best - 1, 0); start <= GL_MIN(best + 1, starts - 1); start++)
        q->score[start] = 0;
    return best;
}

/* The sync word must be there, in phase with the preamble; and the preamble must be steady, which
 * the strong pulses in the body of a frame are not. */
static bool is_opening(const gl_sync *q, const gl_underlay_reach *reach, const float complex *pulse)
{
    const size_t n = 2 * reach->preamble;
    float complex steady = 0;
    float energy = 0;
    for (size_t i = 0; i < n; i++) {
        steady += pulse[i];
        energy += gl_power(pulse[i]);
    }
    const float surplus = energy - q->noise * ((float)n + 4 * sqrtf((float)n));
    const float in_phase = crealf(sync_sum(reach, pulse + n) * conjf(steady));
    return gl_power(steady) / (float)n > 0.4f * surplus &&
           in_phase > LEAST_SYNC_SIGMAS * cabsf(steady) * sqrtf(q->noise * (float)reach->sync);
}

/* Fits the whole opening at each of the likeliest starts, and keeps the best. */
static void fit_opening(gl_sync *q, const gl_history *pulses, gl_pulse_train *train,
                        const gl_underlay_reach *reach, int first, int starts)
{
    const stretch opening = {.count = 2 * (int)(reach->preamble + reach->sync), .reach = reach};
    const neighbourhood close = {1, 1.0 / FINE, 2.0 / (opening.count * GL_UNDERLAY_HALF),
                                 1.0 / opening.count, 0.0625 / opening.count};
    score_starts(q, pulses, train, reach, first, starts, 0.5f);
    const gl_pulse_train rough = *train;
    train->energy = 0;
    for (int tries = 0; tries < STARTS_TRIED; tries++) {
        gl_pulse_train tried = rough;
        tried.time = time_of(&rough, first + take_best_start(q, starts));
        fit(q, pulses, &tried, &opening, opening.count / 2.0, &close);
        if (tried.energy > train->energy)
            *train = tried;
        if (!(train->energy > LEAST_ENERGY))
            return;
    }
}

bool gl_sync_find(gl_sync *q, const gl_history *pulses, const gl_candidate *candidate,
                  gl_pulse_train *train)
{
    const gl_underlay_reach *reach = &gl_underlay_reaches[candidate->reach];
    const int preamble = 2 * (int)reach->preamble, segment = (int)candidate->segment_rows;
    *train = (gl_pulse_train){.origin = candidate->pulse, .turns = candidate->turns};

    /* The score peaks near the preamble's end, so most of what lies just before is preamble. */
    const stretch before = {.first = 1 - preamble, .count = preamble};
    const neighbourhood wide = {2, 0.5, MOST_DRIFT, 0.5 / segment, 0.25 / preamble};
    fit(q, pulses, train, &before, -segment / 2.0, &wide);
    const int earliest = -preamble - 2 * (int)reach->sync - 2 * segment;
    fit_opening(q, pulses, train, reach, earliest, -earliest);
    if (!(train->energy > LEAST_ENERGY))
        return false;

    score_starts(q, pulses, train, reach, -segment, 2 * segment, 0);
    const int start = take_best_start(q, 2 * segment);
    train->time = time_of(train, start - segment);
    return is_opening(q, reach, q->pulse + start);
}
