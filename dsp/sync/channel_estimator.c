#include "dsp/sync/channel_estimator.h"

#include <string.h>

#include "base/maths.h"
#include "dsp/core/noise.h"
#include "dsp/core/tracker.h"

/* Row r holds the tones, over those sent, in a Hann window that is centred MIDDLE - r periods
 * before the marker. So the middle row would straddle chirp and marker, and is left out. */
enum {
    TONES = GL_SUBBANDS,
    END = GL_MEASURED_ROWS,
    MIDDLE = END - GL_MARKER_PERIODS,
    SURE_START = MIDDLE - (GL_MIN_CHIRP_PERIODS - 1),
    BLOCK_ROWS = GL_BINS / GL_PERIOD, /* a chirp is a whole number of blocks */
};

static const float quietest = 1e-9f;        /* the samples are scaled to a power near 1 */
static const float hann_noise_gain = 0.75f; /* against a plain window of one period */
static const float ample_snr = 1000;        /* of all the rows together */
static const float leak_allowed = 0.03f;    /* from tone to tone, over the noise */
static const float overlap_rows = 4.f / 3;  /* of noise in a mean: adjacent windows share a sixth */
static const float spoilt_ratio = 2.5f;     /* a row's energy, above or below the mean so far */
/* Cycles a row: how far the lock's CFO may be off, and how far before rows are read again. */
static const float least_reach = 0.03f, retune_beyond = 0.025f;

typedef float complex row[TONES];

void gl_channel_estimator_init(gl_channel_estimator *q, const gl_dft_bank *dfts)
{
    gl_demodulator_init(&q->demodulator, dfts, GL_PERIOD, GL_PERIOD);
    q->kernels = gl_frame_kernels_best();
    for (unsigned s = 0; s < TONES; s++) {
        q->chirp[s] = gl_chirp_tone(s);
        q->marker[s] = gl_marker_tone(s);
    }
    for (int r = 0; r < (int)GL_COUNT(q->period); r++)
        q->period[r] = (float)(r - MIDDLE);
}

static void tune(gl_channel_estimator *q, const gl_lock *lock)
{
    gl_demodulator_tune(&q->demodulator, lock->carrier_offset + (double)GL_TONE_BIN / GL_BINS,
                        lock->scale);
}

static void read_row(gl_channel_estimator *q, const float complex *marker, int r)
{
    gl_demodulate(&q->demodulator, q->rows[r], marker, (r - MIDDLE - 1) * GL_PERIOD);
    q->kernels->multiply_conj(q->rows[r], q->rows[r], r < MIDDLE ? q->chirp : q->marker, 1, TONES);
}

/* Returns the sum of their matched outputs. */
static float complex match_rows(gl_channel_estimator *q, int from, int to)
{
    float complex sum = 0;
    for (int r = from; r < to; r++) {
        q->along[r] = r == MIDDLE ? 0 : gl_correlate(q->kernels, q->rows[r], q->matched, TONES);
        sum += q->along[r];
    }
    return sum;
}

static float row_energy(const gl_channel_estimator *q, int r)
{
    return crealf(gl_correlate(q->kernels, q->rows[r], q->rows[r], TONES));
}

/* Reads the rows that every preamble has, from the last back to one that is spoilt: by the end of
 * another user's burst, or by a transmitter still waking. Returns a row's matched output. */
static float read_sure_rows(gl_channel_estimator *q, const float complex *marker,
                            const gl_lock *lock)
{
    _Alignas(64) float weight[TONES] = {0};
    tune(q, lock);
    memset(q->matched, 0, sizeof q->matched);
    float energy = 0, n_rows = 0;
    for (q->start = END; q->start > SURE_START; q->start--) {
        const int r = q->start - 1;
        if (r == MIDDLE)
            continue;
        read_row(q, marker, r);
        const float own = row_energy(q, r);
        if (r < MIDDLE - 2 &&
            (own * n_rows > spoilt_ratio * energy || spoilt_ratio * own * n_rows < energy))
            break;
        energy += own;
        n_rows++;
        q->kernels->add_scaled(q->matched, q->rows[r], 1, TONES);
        q->kernels->add_power(weight, q->rows[r], TONES);
    }
    for (unsigned s = 0; s < TONES; s++)
        weight[s] = 1 / (weight[s] + quietest);
    q->kernels->weigh(q->matched, q->matched, weight, TONES);
    return cabsf(match_rows(q, q->start, END)) / n_rows;
}

/* Goes back through a long chirp for as long as the blocks look like it. Noise in the sure rows
 * matches itself, and so is taken off what is expected of others. */
static void read_earlier_rows(gl_channel_estimator *q, const float complex *marker,
                              float sure_output)
{
    const float self_match = TONES * overlap_rows / (END - SURE_START - 1);
    const float expected = BLOCK_ROWS * GL_MAX(sure_output - self_match / 2, sure_output / 4);
    for (; q->start >= BLOCK_ROWS; q->start -= BLOCK_ROWS) {
        for (int r = q->start - BLOCK_ROWS; r < q->start; r++)
            read_row(q, marker, r);
        const float output = cabsf(match_rows(q, q->start - BLOCK_ROWS, q->start));
        if (output < 0.45f * expected || output > 2 * expected)
            break;
    }
}

/* From the squares that the rows scatter by, to the noise in one of the 256 bins. */
static float scatter_to_bin(float n_rows)
{
    return 1 / ((n_rows - overlap_rows) * hann_noise_gain * GL_BINS_PER_SUBBAND);
}

/* Averages the rows read so far with the residual CFO, in cycles a row, taken out. Returns the SNR
 * of them all. */
static float average_rows(gl_channel_estimator *q, float residual, gl_lock *lock)
{
    const float n_rows = (float)(END - q->start - 1);
    _Alignas(64) float complex turn[END + 16];
    _Alignas(64) row turned;
    float noise[TONES] = {0}, scatter[TONES] = {0};
    q->kernels->phasors(turn + q->start, q->period + q->start, 0, -residual,
                        gl_round_up((size_t)(END - q->start), 16));
    memset(lock->tones, 0, sizeof lock->tones);
    for (int r = q->start; r < END; r++)
        if (r != MIDDLE)
            q->kernels->add_scaled(lock->tones, q->rows[r], turn[r] / n_rows, TONES);
    for (int r = q->start; r < END; r++) {
        if (r == MIDDLE)
            continue;
        memcpy(turned, q->rows[r], sizeof turned);
        q->kernels->add_scaled(turned, lock->tones, -conjf(turn[r]), TONES);
        q->kernels->add_power(scatter, turned, TONES);
    }
    const float to_bin = scatter_to_bin(n_rows);
    for (unsigned s = 0; s < TONES; s++)
        noise[s] = scatter[s] * to_bin + quietest;
    gl_noise_pool(lock->noise, noise);

    float snr = -TONES;
    lock->measured_samples = n_rows * GL_PERIOD;
    lock->age_samples = (float)((MIDDLE - q->start) - (END - 1 - MIDDLE)) * GL_PERIOD / 2;
    for (unsigned s = 0; s < TONES; s++)
        snr += gl_power(lock->tones[s]) / lock->noise[s] * (n_rows / BLOCK_ROWS);
    return GL_MAX(snr, 10.f);
}

static float find_residual(const gl_channel_estimator *q)
{
    const size_t n = (size_t)(END - q->start);
    return gl_find_frequency(q->along + q->start, n, GL_MAX(1 / (float)n, least_reach));
}

/* A few rows of a faint chirp say too little to find its offset or its start by. */
static float measure_faint(gl_channel_estimator *q, const float complex *marker, gl_lock *lock)
{
    tune(q, lock);
    q->start = GL_MAX(MIDDLE + 1 - (int)lock->chirp_periods, 0);
    for (int r = q->start; r < END; r++)
        if (r != MIDDLE)
            read_row(q, marker, r);
    return average_rows(q, 0, lock);
}

static float measure_clear(gl_channel_estimator *q, const float complex *marker, gl_lock *lock)
{
    float output = read_sure_rows(q, marker, lock), residual = find_residual(q);
    float snr = average_rows(q, residual, lock);
    /* Off frequency, the tones leak into each other and their sum over the rows sags. */
    if (residual * residual * snr > leak_allowed * lock->measured_samples ||
        fabsf(residual) > retune_beyond) {
        lock->carrier_offset += residual / GL_PERIOD;
        output = read_sure_rows(q, marker, lock);
        snr = average_rows(q, residual = find_residual(q), lock);
    }
    if (snr < ample_snr && q->start == SURE_START) {
        read_earlier_rows(q, marker, output);
        if (q->start < SURE_START)
            snr = average_rows(q, residual = find_residual(q), lock);
    }
    lock->carrier_offset += residual / GL_PERIOD;
    return snr;
}

float gl_channel_estimator_measure(gl_channel_estimator *q, const float complex *marker,
                                   gl_lock *lock)
{
    const float snr = (lock->chirp_periods ? measure_faint : measure_clear)(q, marker, lock);
    /* Twice the Cramer-Rao bound, sqrt(6 / snr) / (2 pi N), for the channel was unknown too. */
    lock->carrier_deviation = 2 * sqrtf(6 / snr) / ((float)GL_TWO_PI * lock->measured_samples);
    return snr;
}

/* Leaves in the rows what they differ by from their mean. */
static void measure_branch(gl_channel_estimator *q, const float complex *marker, row tones,
                           float scatter[TONES])
{
    const float n_rows = (float)(END - q->start - 1);
    memset(tones, 0, sizeof(row));
    for (int r = q->start; r < END; r++) {
        if (r == MIDDLE)
            continue;
        read_row(q, marker, r);
        q->kernels->add_scaled(tones, q->rows[r], 1 / n_rows, TONES);
    }
    for (int r = q->start; r < END; r++) {
        if (r == MIDDLE)
            continue;
        q->kernels->add_scaled(q->rows[r], tones, -1, TONES);
        q->kernels->add_power(scatter, q->rows[r], TONES);
    }
}

static void measure_branches(gl_channel_estimator *q, gl_branches marker, row tones[],
                             gl_branch_moments noise[TONES])
{
    _Alignas(64) float scatter[GL_MAX_ANTENNAS][TONES] = {0};
    _Alignas(64) row cross = {0}, product;
    measure_branch(q, marker.samples[0], tones[0], scatter[0]);
    memcpy(q->first_branch + q->start, q->rows + q->start, (size_t)(END - q->start) * sizeof(row));
    measure_branch(q, marker.samples[1], tones[1], scatter[1]);
    for (int r = q->start; r < END; r++) {
        if (r == MIDDLE)
            continue;
        q->kernels->multiply_conj(product, q->first_branch[r], q->rows[r], 1, TONES);
        q->kernels->add_scaled(cross, product, 1, TONES);
    }
    const float to_bin = scatter_to_bin((float)(END - q->start - 1));
    for (unsigned s = 0; s < TONES; s++)
        noise[s] = (gl_branch_moments){{scatter[0][s] * to_bin, scatter[1][s] * to_bin},
                                       cross[s] * to_bin};
}

/* Sub-bands count by how quiet they are, so that a narrow user does not steer the beams. */
static bool choose_beams(gl_weights beams[], row tones[], const gl_branch_moments noise[TONES],
                         bool apart)
{
    float quietness[GL_MAX_ANTENNAS] = {0};
    for (unsigned s = 0; s < TONES; s++)
        for (unsigned b = 0; b < GL_MAX_ANTENNAS; b++)
            quietness[b] += 1 / ((noise[s].power[b] + quietest) * TONES);
    gl_branch_moments signal = {0}, all = {0};
    for (unsigned s = 0; s < TONES; s++) {
        const float weight =
            1 / (1 + noise[s].power[0] * quietness[0] + noise[s].power[1] * quietness[1]);
        for (unsigned b = 0; b < GL_MAX_ANTENNAS; b++) {
            signal.power[b] += weight * gl_power(tones[b][s]);
            all.power[b] += weight * (noise[s].power[b] + quietest);
        }
        signal.cross += weight * tones[0][s] * conjf(tones[1][s]);
        all.cross += weight * noise[s].cross;
    }
    if (apart) {
        /* The user may be between bursts, but in them the second has at least the first's noise. */
        const bool second =
            signal.power[1] / GL_MAX(all.power[0], all.power[1]) > signal.power[0] / all.power[0];
        beams[second] = (gl_weights){{1, 0}};
        beams[!second] = (gl_weights){{0, 1}};
    } else {
        gl_eigenbeams(beams, signal, all);
    }
    return signal.power[0] > 0 && signal.power[1] > 0 &&
           isfinite(gl_weighted_power(beams[0], signal) + gl_weighted_power(beams[1], all));
}

void gl_channel_estimator_split(gl_channel_estimator *q, gl_branches marker, gl_beam_locks *locks)
{
    _Alignas(64) row tones[GL_MAX_ANTENNAS];
    gl_branch_moments noise[TONES];
    gl_weights beams[GL_MAX_ANTENNAS];
    tune(q, &locks->of[0]);
    measure_branches(q, marker, tones, noise);
    if (!choose_beams(beams, tones, noise, locks->apart))
        return;
    locks->of[1] = locks->of[0];
    locks->n_beams = GL_MAX_ANTENNAS;
    for (unsigned i = 0; i < GL_MAX_ANTENNAS; i++) {
        float raw[TONES];
        for (unsigned s = 0; s < TONES; s++)
            raw[s] = GL_MAX(gl_weighted_power(beams[i], noise[s]), 0) + quietest;
        gl_noise_pool(locks->of[i].noise, raw);
        gl_weights_apply(beams[i], locks->of[i].tones, (gl_branches){{tones[0], tones[1]}}, TONES);
        locks->weights[i] = beams[i];
    }
}
