/* Behind the matched filter a preamble is a train of pulses, H = T/2 apart, in noise of power N.
 * With a delay tau, a clock error delta and a CFO of f cycles a pulse, pulse p is
 *
 *     z_p = y(tau + p H (1 + delta)) exp(-j 2 pi f p) = a c_p + noise
 *
 * where c_p is 1 in the training and +-1 in the sync word, and the gain a is unknown. With a
 * Gaussian prior on the clock error, the likeliest train of P pulses maximises
 *
 *     L(tau, delta, f) = E - delta^2 / (2 sigma^2),    E = |sum_p c_p z_p|^2 / (P N)
 *
 * In noise E is exponential with a mean of 1. fit() tries a grid about a first guess. Near that
 * guess the errors hardly change over a few pulses, so it adds each block b of them once, as a
 * profile B_b against delay, and a point of the grid then costs one term a block:
 *
 *     sum_p c_p z_p = sum_b B_b(d_tau + d_delta H p_b) exp(-j 2 pi d_f p_b)
 *
 * gl_sync_find() fits the training alone, whose pulses are all alike; slides the sync word along
 * them to find where the preamble starts; fits the whole; and tests what it has found. */
#include "dsp/waveform/underlay/sync.h"

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/kernels.h"
#include "dsp/core/sinc.h"
#include "dsp/waveform/underlay/kernels.h"

enum {
    H = GL_UNDERLAY_HALF,
    TAPS = 8,              /* of the interpolator */
    CENTRE = TAPS / 2 - 1, /* the tap that it counts from */
    PHASES = 16,           /* its steps to a sample */
    BLOCKS = 32,
    PROFILE_STEPS = 4, /* to a sample */
    MOST_LAG = 20,     /* samples between a pulse of the guess and that of any train tried */
    COLUMNS = 2 * MOST_LAG + TAPS,
    FREQUENCIES = GL_MOST_RATES,
    MOST_PULSES = 2560, /* the longest preamble, slid over two lengths of its training */
    STARTS_TRIED = 3,
};

static const double KAISER_BETA = 2.8; /* low, so that 8 taps pass the 0.8 of the band in use */

/* Thresholds on E, which noise passes at one point of a grid with probability exp(-E). */
static const double STEADY_ENERGY = 8;   /* for a single point */
static const double LEAST_ENERGY = 17;   /* for the best of the thousands in a fit */
static const double CERTAIN_ENERGY = 30; /* something is there, even if the fit is poor */

static const float LEAST_SYNC_SIGMAS = 2.5f; /* noise passes once in 160 */
static const float WELL_FITTED = 0.8f; /* the sync word's amplitude, where the training's is 1 */
static const float LEAST_COHERENCE = 0.4f; /* the share of the pulses' power that must add up */

struct gl_sync {
    const gl_frame_kernels *kernels;
    const gl_underlay_kernels *own_kernels;
    const gl_history *y;
    const gl_underlay_preamble *preamble;
    int training, word; /* its parts, in pulses */
    int segment;        /* the pulses that the search added coherently */
    float noise;        /* N, from between the pulses that were last fitted */

    float taps[PHASES][2 * TAPS]; /* each twice, for I and Q */
    float index[FREQUENCIES];
    float complex profile[BLOCKS][2 * MOST_LAG * PROFILE_STEPS]; /* B_b */
    float complex twiddle[BLOCKS * FREQUENCIES];                 /* exp(-j 2 pi d_f p_b) */
    float complex z[MOST_PULSES];
    float score[MOST_PULSES];
};

/* What to fit: `count` pulses from `first`, and offsets from the guess of up to +-most. */
typedef struct {
    int first, count;
    bool has_word; /* otherwise all are taken for training */
    double pivot;  /* the pulse that a change of drift leaves in place */
    double most_time, time_step, most_drift, most_frequency, frequency_step;
} grid;

gl_sync *gl_sync_create(void)
{
    gl_sync *q = GL_NEW(gl_sync, 1);
    if (!q)
        return NULL;
    q->kernels = gl_frame_kernels_best();
    q->own_kernels = GL_PICK_KERNELS(gl_underlay_kernels, gl_cpu_best());
    for (size_t i = 0; i < FREQUENCIES; i++)
        q->index[i] = (float)i;
    float rows[(PHASES + 1) * TAPS];
    gl_sinc_tabulate(rows, &(gl_sinc_params){TAPS, PHASES, TAPS, KAISER_BETA, 1});
    for (size_t phase = 0; phase < PHASES; phase++)
        for (size_t i = 0; i < 2 * TAPS; i++)
            q->taps[phase][i] = rows[phase * TAPS + i / 2];
    return q;
}

void gl_sync_destroy(gl_sync *q)
{
    gl_free(q);
}

static double time_of(const gl_pulse_train *train, double pulse)
{
    return train->time + pulse * H * (1 + train->drift);
}

/* x at CENTRE + at. */
static float complex interpolate(const gl_sync *q, const float complex *x, double at)
{
    const size_t step = (size_t)(int)(at * PHASES + 0.5);
    const float *taps = q->taps[step % PHASES], *parts = (const float *)(x + step / PHASES);
    float sums[4] = {0};
#pragma GCC unroll 4
    for (size_t i = 0; i < 2 * TAPS; i += 4)
        for (size_t j = 0; j < 4; j++)
            sums[j] += taps[i + j] * parts[i + j];
    return gl_complex(sums[0] + sums[2], sums[1] + sums[3]);
}

/* c_p */
static float chip_of(const gl_sync *q, const grid *g, int p)
{
    const bool in_word = g->has_word && p >= q->training;
    return in_word ? gl_underlay_sync_chip(q->preamble, (size_t)(p - q->training) / 2) : 1;
}

/* Makes B_b for blocks of `size` pulses, out to +-lags samples, and measures N beyond them. */
static void add_blocks(gl_sync *q, const gl_pulse_train *guess, const grid *g, int size, int lags)
{
    float energy = 0;
    for (int b = 0; b * size < g->count; b++) {
        const int first = g->first + b * size, end = GL_MIN(first + size, g->first + g->count);
        const double middle = first + (size - 1) / 2.0, delay = time_of(guess, middle) - middle * H;
        const int64_t start = guess->origin + (int64_t)floor(delay) - MOST_LAG - CENTRE;
        float complex sum[COLUMNS + 1] = {0}, scratch[COLUMNS];
        for (int p = first; p < end; p++) {
            const float complex *y =
                gl_history_read(q->y, start + (int64_t)p * H, COLUMNS, scratch);
            const float complex gain = chip_of(q, g, p) * gl_phasor(-guess->frequency * p);
            q->kernels->add_scaled(sum, y, gain, COLUMNS);
            for (size_t column = 0; column < TAPS; column++)
                energy += gl_power(y[column]) + gl_power(y[COLUMNS - 1 - column]);
        }
        for (int i = (MOST_LAG - lags) * PROFILE_STEPS; i < (MOST_LAG + lags) * PROFILE_STEPS; i++)
            q->profile[b][i] =
                interpolate(q, sum, delay - floor(delay) + (double)i / PROFILE_STEPS);
    }
    q->noise = energy / (float)(2 * TAPS * g->count) + 1e-30f;
}

/* The first of the highest among n. */
static int highest(const float *x, int n)
{
    int best = 0;
    float most = x[0];
    for (int i = 1; i < n; i++) {
        best = x[i] > most ? i : best;
        most = GL_MAX(x[i], most);
    }
    return best;
}

/* Where each block's profile is read when block b lags by lag + slope b. */
static void place_blocks(int place[BLOCKS], double lag, double slope, int lags)
{
    const float first = (float)((MOST_LAG + lag) * PROFILE_STEPS + 0.5);
    const float step = (float)(slope * PROFILE_STEPS);
    const float low = (float)((MOST_LAG - lags) * PROFILE_STEPS);
    const float high = (float)((MOST_LAG + lags) * PROFILE_STEPS - 1);
    for (int b = 0; b < BLOCKS; b++)
        place[b] = (int)GL_CLAMP(first + step * (float)b, low, high);
}

/* The train of the grid that maximises L. */
static gl_pulse_train fit(gl_sync *q, gl_pulse_train guess, const grid *g)
{
    const int size = (g->count + BLOCKS - 1) / BLOCKS, blocks = (g->count + size - 1) / size;
    const double drift_step = 0.5 / (g->count * H); /* half a sample from end to end */
    const int drifts = (int)(g->most_drift / drift_step),
              times = (int)(g->most_time / g->time_step);
    const int steps = GL_MIN((int)ceil(g->most_frequency / g->frequency_step), FREQUENCIES / 2 - 1);
    const int lags = GL_MIN((int)(g->most_time + drifts / 2.0) + 2, MOST_LAG);
    add_blocks(q, &guess, g, size, lags);
    for (int b = 0; b < blocks; b++) {
        const float step = (float)(-g->frequency_step * b * size);
        q->kernels->phasors(q->twiddle + b * FREQUENCIES, q->index, -step * (float)steps, step,
                            FREQUENCIES);
    }

    gl_pulse_train best = guess;
    double best_likelihood = -INFINITY;
    for (int d = -drifts; d <= drifts; d++)
        for (int t = -times; t <= times; t++) {
            const double slope = d * drift_step * H, lag = t * g->time_step - slope * g->pivot;
            int place[BLOCKS];
            place_blocks(place, lag + slope * (g->first + (size - 1) / 2.0), slope * size, lags);
            float complex picked[BLOCKS];
            for (int b = 0; b < blocks; b++)
                picked[b] = q->profile[b][place[b]];
            float power[FREQUENCIES];
            q->own_kernels->try_rates(power, picked, (size_t)blocks, q->twiddle,
                                      2 * (size_t)steps + 1);
            const int f = highest(power, 2 * steps + 1);
            const double energy = power[f] / q->noise / (float)g->count;
            const double drift = guess.drift + d * drift_step;
            const double likelihood = energy - pow(drift / GL_UNDERLAY_DRIFT_SPREAD, 2) / 2;
            if (likelihood > best_likelihood) {
                best_likelihood = likelihood;
                best = (gl_pulse_train){guess.origin, guess.time + lag, drift,
                                        guess.frequency + (f - steps) * g->frequency_step, energy};
            }
        }
    return best;
}

/* Fits a training's length of pulses from `first`. The search knows the time to two samples, in its
 * last segment, and the frequency to one of its bins. P pulses resolve 1 / P of a cycle. */
static gl_pulse_train fit_training(gl_sync *q, gl_pulse_train guess, int first)
{
    const grid wide = {.first = first,
                       .count = q->training,
                       .pivot = first + q->training - q->segment / 2.0,
                       .most_time = 2,
                       .time_step = 0.5,
                       .most_drift = 2 * GL_UNDERLAY_DRIFT_SPREAD,
                       .most_frequency = 0.5 / q->segment,
                       .frequency_step = 1.0 / 4 / q->training};
    return fit(q, guess, &wide);
}

/* Fits the training and the sync word from pulse 0, close about a fit of the training. */
static gl_pulse_train fit_preamble(gl_sync *q, gl_pulse_train guess)
{
    const int count = q->training + q->word;
    const grid close = {.count = count,
                        .has_word = true,
                        .pivot = count / 2.0,
                        .most_time = 1,
                        .time_step = 1.0 / PROFILE_STEPS,
                        .most_drift = 2.0 / (count * H), /* a sample at each end */
                        .most_frequency = 1.0 / count,
                        .frequency_step = 1.0 / 16 / count};
    return fit(q, guess, &close);
}

/* Puts z_p in q->z, for `count` pulses from `first`. */
static void read_pulses(gl_sync *q, const gl_pulse_train *train, int first, int count)
{
    for (int i = 0; i < count; i++) {
        const double time = time_of(train, first + i);
        const int64_t start = train->origin + (int64_t)floor(time) - CENTRE;
        float complex scratch[TAPS + 1];
        const float complex *y = gl_history_read(q->y, start, TAPS + 1, scratch);
        q->z[i] =
            interpolate(q, y, time - floor(time)) * gl_phasor(-train->frequency * (first + i));
    }
}

static float complex sum_of(const float complex *z, int count)
{
    float complex sum = 0;
    for (int i = 0; i < count; i++)
        sum += z[i];
    return sum;
}

static float complex correlate_word(const gl_sync *q, const float complex *z)
{
    float complex sum = 0;
    for (size_t period = 0; period < q->preamble->sync; period++)
        sum += gl_underlay_sync_chip(q->preamble, period) * (z[2 * period] + z[2 * period + 1]);
    return sum;
}

/* Scores each of `starts` pulses from `first` as the preamble's first, by the sums A of the
 * training and W of the sync word: |A + W|, plus |A| + |W| if a rough frequency may have turned
 * them apart. */
static void score_starts(gl_sync *q, const gl_pulse_train *train, int first, int starts, bool rough)
{
    read_pulses(q, train, first, starts + q->training + q->word);
    double complex running = sum_of(q->z, q->training);
    for (int start = 0; start < starts; start++) {
        const float complex training = (float complex)running;
        const float complex word = correlate_word(q, q->z + start + q->training);
        q->score[start] = sqrtf(gl_power(training + word));
        if (rough)
            q->score[start] += sqrtf(gl_power(training)) + sqrtf(gl_power(word));
        running += q->z[start + q->training] - q->z[start];
    }
}

/* The best start, which is then struck out with its neighbours. */
static int take_best_start(gl_sync *q, int starts)
{
    const int best = highest(q->score, starts);
    for (int start = GL_MAX(best - 1, 0); start <= GL_MIN(best + 1, starts - 1); start++)
        q->score[start] = 0;
    return best;
}

/* Fits the preamble at the likeliest starts from `earliest` to `latest`. Replaces *best with any
 * that is better. */
static void try_starts(gl_sync *q, gl_pulse_train *best, gl_pulse_train rough, int earliest,
                       int latest)
{
    score_starts(q, &rough, earliest, latest - earliest, true);
    for (int tries = 0; tries < STARTS_TRIED; tries++) {
        gl_pulse_train tried = rough;
        tried.time = time_of(&rough, earliest + take_best_start(q, latest - earliest));
        tried = fit_preamble(q, tried);
        if (tried.energy > best->energy)
            *best = tried;
        if (!(best->energy > LEAST_ENERGY))
            return;
    }
}

/* The mean pulse of each part, in units of the noise's amplitude. */
typedef struct {
    float training;
    float word;    /* only what is in phase with the training */
    float surplus; /* the training's mean power, less the noise's and four deviations of it */
} amplitudes;

/* Moves the train's start by up to a segment to where it fits best, and measures it there. */
static amplitudes settle_start(gl_sync *q, gl_pulse_train *train)
{
    score_starts(q, train, -q->segment, 2 * q->segment, false);
    const int start = take_best_start(q, 2 * q->segment);
    train->time = time_of(train, start - q->segment);

    const float complex *z = q->z + start, sum = sum_of(z, q->training);
    float energy = 0;
    for (int p = 0; p < q->training; p++)
        energy += gl_power(z[p]);
    const float n = (float)q->training, unit = sqrtf(q->noise), size = cabsf(sum) + 1e-30f;
    const float in_phase = crealf(correlate_word(q, z + q->training) * conjf(sum / size));
    return (amplitudes){.training = size / unit / n,
                        .word = in_phase / unit / (float)q->word,
                        .surplus = energy / q->noise / n - 1 - 4 / sqrtf(n)};
}

/* True if these pulses add up at least half as well as the training that was fitted. */
static bool is_steady(gl_sync *q, const gl_pulse_train *rough, int first, int count)
{
    read_pulses(q, rough, first, count);
    const double energy = gl_power(sum_of(q->z, count)) / q->noise / count;
    return energy > STEADY_ENERGY && energy / count > rough->energy / q->training / 2;
}

/* True if the training goes on where this format's would have ended, or not yet begun. */
static bool is_longer_format(gl_sync *q, const gl_pulse_train *rough)
{
    const int rest = q->word + 2 * (int)q->preamble->marker;
    return is_steady(q, rough, q->training, rest) ||
           (is_steady(q, rough, -rest, rest) &&
            is_steady(q, rough, -q->training - 3 * rest / 2, rest));
}

bool gl_sync_find(gl_sync *q, const gl_history *pulses, const gl_candidate *candidate,
                  gl_pulse_train *train)
{
    q->y = pulses;
    q->preamble = &gl_underlay_preambles[candidate->preamble];
    q->training = 2 * (int)q->preamble->training;
    q->word = 2 * (int)q->preamble->sync;
    q->segment = (int)candidate->segment_rows;

    /* The search's score tends to peak near the training's end, so take that for pulse 0. */
    *train = (gl_pulse_train){.origin = candidate->pulse, .frequency = candidate->frequency};
    const gl_pulse_train rough = fit_training(q, *train, 1 - q->training);
    if (is_longer_format(q, &rough))
        return false;
    try_starts(q, train, rough, -q->training - q->word - 2 * q->segment, 0);
    if (!(train->energy > LEAST_ENERGY))
        return false;
    amplitudes found = settle_start(q, train);

    /* If it peaked elsewhere, the rough fit was poor, but has shown about where the training is. */
    if (train->energy > CERTAIN_ENERGY && found.word < WELL_FITTED * found.training) {
        try_starts(q, train, fit_training(q, *train, 0), -q->training, q->training);
        found = settle_start(q, train);
    }
    /* In noise, found.word has a variance of 1 / (2 pulses). The strong pulses in the body of a
     * frame have power, but do not add up. */
    return found.word * sqrtf(2 * (float)q->word) > LEAST_SYNC_SIGMAS &&
           found.training * found.training > LEAST_COHERENCE * found.surplus;
}
