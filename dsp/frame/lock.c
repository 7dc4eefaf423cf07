#include "dsp/frame/lock.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/frame/demodulator.h"
#include "dsp/frame/fft.h"
#include "dsp/frame/kernels.h"

/* All work is on rows: the 64 tones of one period, seen through a Hann window two periods long.
 * Row 0 is the first period of the sighting's block. */
enum {
    TONES = GL_SUBBANDS,
    BLOCK_PERIODS = GL_BINS / GL_PERIOD,
    EARLIEST_MARKER = 3, /* rows; the two ends only show that a peak lies between them */
    LATEST_MARKER = 9,
    CHIRP_ROWS = GL_LONGEST_SIGHTING_BLOCKS * BLOCK_PERIODS,
    MAX_ROWS = CHIRP_ROWS + LATEST_MARKER + GL_MARKER_PERIODS,
    MARKER_ROWS = GL_MARKER_PERIODS - 1, /* windows that lie wholly inside it */
    POOL_REACH = 6,
};

static const float leak_allowed = 0.03f;
static const float tiny = 1e-30f;
static const float hann_noise_gain = 0.75f; /* against a plain window of one period */

typedef float complex row[TONES];

struct gl_locker {
    _Alignas(64) row rows[MAX_ROWS];
    row chirp, marker, ratio_spectrum;
    float index[MAX_ROWS + 16];
    const gl_frame_kernels *kernels;
    gl_demodulator *periods;
    fftwf_plan forward, inverse;
};

gl_locker *gl_locker_create(gl_error *err)
{
    gl_locker *q = GL_NEW(gl_locker, 1);
    if (q) {
        q->periods = gl_demodulator_create(GL_PERIOD, GL_PERIOD, err);
        q->forward = gl_fft_plan(TONES, GL_FFT_FORWARD);
        q->inverse = gl_fft_plan(TONES, GL_FFT_INVERSE);
    }
    if (!q || !q->periods || !q->forward || !q->inverse) {
        gl_locker_destroy(q);
        return gl_no_memory(err, "the synchroniser");
    }
    q->kernels = gl_frame_kernels_best();
    for (unsigned s = 0; s < TONES; s++) {
        q->chirp[s] = gl_chirp_tone(s);
        q->marker[s] = gl_marker_tone(s);
        q->rows[0][s] = q->marker[s] * conjf(q->chirp[s]);
    }
    gl_fft(q->forward, q->ratio_spectrum, q->rows[0]);
    for (size_t i = 0; i < GL_COUNT(q->index); i++)
        q->index[i] = (float)i;
    return q;
}

void gl_locker_destroy(gl_locker *q)
{
    if (!q)
        return;
    gl_demodulator_destroy(q->periods);
    gl_fft_destroy(q->forward);
    gl_fft_destroy(q->inverse);
    gl_free(q);
}

static float spin_power(const float complex *x, size_t n, float turns)
{
    const float complex step = gl_phasor(turns);
    float complex sum = 0;
    for (size_t i = 0; i < n; i++)
        sum = sum * step + x[i];
    return gl_power(sum);
}

/* The turns a step at which x spins, within +-reach: the periodogram's peak, by a parabola. */
static float find_spin(const float complex *x, size_t n, float reach)
{
    const float step = 0.25f / (float)n;
    const int n_steps = (int)(reach / step);
    float best = 0, peak = -1;
    for (int i = -n_steps; i <= n_steps; i++) {
        const float power = spin_power(x, n, (float)i * step);
        if (power > peak) {
            peak = power;
            best = (float)i * step;
        }
    }
    const float below = spin_power(x, n, best - step), above = spin_power(x, n, best + step);
    const float bend = 2 * peak - below - above;
    return bend > 0 ? best + step * GL_CLAMP((above - below) / (2 * bend), -1.f, 1.f) : best;
}

/* What is known between the sighting and the marker. */
typedef struct {
    row *rows;
    size_t n_chirp_rows; /* they end with the sighting's block */
    ptrdiff_t origin;    /* of row 0 */
    double frequency;    /* that puts the tones in the demodulator's bins */
    float scale;
    _Alignas(64) float weight[TONES]; /* 1 / power, or 0 */
} survey;

static void take_survey(gl_locker *q, survey *v, const float complex *block,
                        const gl_sighting *sighting, gl_map ignore)
{
    const ptrdiff_t first = BLOCK_PERIODS - (ptrdiff_t)sighting->blocks * BLOCK_PERIODS;
    const ptrdiff_t end = LATEST_MARKER + GL_MARKER_PERIODS;
    v->rows = q->rows - first;
    v->n_chirp_rows = (size_t)(BLOCK_PERIODS - first);
    v->origin = (ptrdiff_t)((sighting->delay + GL_PERIOD / 2) % GL_PERIOD) - GL_PERIOD / 2;
    v->frequency = (double)sighting->tone_bin / GL_BINS;

    memset(v->weight, 0, sizeof v->weight);
    gl_demodulator_tune(q->periods, v->frequency, 1);
    for (ptrdiff_t i = first; i < end; i++) {
        gl_demodulate(q->periods, v->rows[i], block + v->origin, i * GL_PERIOD - GL_PERIOD / 2);
        q->kernels->add_power(v->weight, v->rows[i], TONES);
    }
    float total = tiny;
    for (unsigned s = 0; s < TONES; s++)
        total += v->weight[s];
    const float count = (float)(end - first), floor = tiny + 1e-9f * total;
    for (unsigned s = 0; s < TONES; s++)
        v->weight[s] = gl_map_has(ignore, s) ? 0 : count / (v->weight[s] + floor);
    v->scale = sqrtf(count / total);
}

/* Finds how fast the sighted path spins from row to row, and averages the chirp's rows with that
 * taken out. turn[i] takes it out of q->rows[i]. */
static void average_chirp(gl_locker *q, survey *v, row mean, float complex *turn)
{
    _Alignas(64) row path, scratch;
    float complex along_path[CHIRP_ROWS];
    for (unsigned s = 0; s < TONES; s++) /* the window begins half a period early */
        path[s] = q->chirp[s] * (s % 2 ? -sqrtf(v->weight[s]) : sqrtf(v->weight[s]));
    for (size_t i = 0; i < v->n_chirp_rows; i++)
        along_path[i] = q->kernels->multiply_conj(scratch, q->rows[i], path, 1, TONES);
    const float spin = find_spin(along_path, v->n_chirp_rows, 0.22f);
    v->frequency += spin / GL_PERIOD;

    q->kernels->phasors(turn, q->index, 0, -spin, gl_round_up(v->n_chirp_rows + 10, 16));
    memset(mean, 0, sizeof(row));
    for (size_t i = 0; i < v->n_chirp_rows; i++)
        q->kernels->add_scaled(mean, q->rows[i], turn[i] / (float)v->n_chirp_rows, TONES);
}

typedef struct {
    int first_row, shift; /* shift: the carrier offset in whole sub-bands */
    float power;
} marker_match;

/* A real marker is more like the marker than like more of the chirp, and stands clear of the noise
 * or, on a narrow map, of what so few tones could do. */
static bool is_convincing(const row product, const row chirp_mean, const float *weight, float power)
{
    float complex as_chirp = 0;
    float variance = tiny, squares = tiny;
    for (unsigned s = 0; s < TONES; s++) {
        const float by_noise = GL_MARKER_PERIODS * gl_power(chirp_mean[s]) * weight[s];
        const float v = GL_MAX(gl_power(product[s]), by_noise);
        as_chirp += product[s];
        variance += v;
        squares += v * v;
    }
    const float n_tones = variance * variance / squares;
    return n_tones > 2.2f && power > 1.1f * gl_power(as_chirp) &&
           power > variance * GL_MIN(11.f, 0.62f * n_tones);
}

/* Marker times conjugate chirp leaves the channel's power times a known sequence, shifted by the
 * carrier offset. Every shift is tried at once, by FFT, for each start. */
static bool find_marker(gl_locker *q, survey *v, marker_match *match)
{
    _Alignas(64) row mean, weighted, sum = {0}, products[LATEST_MARKER + 1], spectrum, shifts;
    float complex turn[MAX_ROWS + 16];
    average_chirp(q, v, mean, turn);
    q->kernels->weigh(weighted, mean, v->weight, TONES);
    const float complex *row_turn = turn + (v->rows - q->rows);

    *match = (marker_match){0};
    for (int i = EARLIEST_MARKER; i < EARLIEST_MARKER + GL_MARKER_PERIODS - 1; i++)
        q->kernels->add_scaled(sum, v->rows[i], row_turn[i], TONES);
    for (int first = EARLIEST_MARKER; first <= LATEST_MARKER; first++) {
        const int last = first + GL_MARKER_PERIODS - 1;
        q->kernels->add_scaled(sum, v->rows[last], row_turn[last], TONES);
        q->kernels->multiply_conj(products[first], sum, weighted, 1, TONES);
        q->kernels->add_scaled(sum, v->rows[first], -row_turn[first], TONES);
        gl_fft(q->forward, spectrum, products[first]);
        q->kernels->multiply_conj(spectrum, spectrum, q->ratio_spectrum, 1.f / TONES, TONES);
        gl_fft(q->inverse, shifts, spectrum);
        for (int shift = -GL_MAX_OFFSET_SUBBANDS; shift <= GL_MAX_OFFSET_SUBBANDS; shift++) {
            const float power = gl_power(shifts[(unsigned)shift % TONES]);
            if (power > match->power)
                *match = (marker_match){first, shift, power};
        }
    }
    return match->first_row > EARLIEST_MARKER && match->first_row < LATEST_MARKER &&
           is_convincing(products[match->first_row], mean, v->weight, match->power);
}

/* Averages each estimate with those of its neighbours that could be of the same noise. */
static void pool_noise(float pooled[TONES], const float raw[TONES])
{
    float padded[POOL_REACH + TONES + POOL_REACH] = {0}, sum[TONES] = {0}, count[TONES] = {0};
    memcpy(padded + POOL_REACH, raw, TONES * sizeof *raw);
    for (int offset = 0; offset <= 2 * POOL_REACH; offset++) {
        for (int s = 0; s < TONES; s++) {
            const float other = padded[s + offset];
            const float alike = (float)((other < 3 * raw[s]) & (3 * other > raw[s]));
            sum[s] += alike * other;
            count[s] += alike;
        }
    }
    for (int s = 0; s < TONES; s++)
        pooled[s] = sum[s] / count[s];
}

static void average_rows(gl_locker *q, size_t n_rows, const float complex *turn, gl_lock *lock)
{
    _Alignas(64) float noise[TONES] = {0};
    memset(lock->tones, 0, sizeof lock->tones);
    for (size_t i = 0; i < n_rows; i++)
        q->kernels->add_scaled(lock->tones, q->rows[i], turn[i] / (float)n_rows, TONES);
    for (size_t i = 0; i < n_rows; i++) {
        q->kernels->add_scaled(q->rows[i], lock->tones, -conjf(turn[i]), TONES);
        q->kernels->add_power(noise, q->rows[i], TONES);
    }
    /* Overlapping windows share a sixth of their noise, so the mean takes 4/3 rows of it. */
    const float to_bin = 1 / (((float)n_rows - 4.f / 3) * hann_noise_gain * GL_BINS_PER_SUBBAND);
    for (unsigned s = 0; s < TONES; s++)
        noise[s] = noise[s] * to_bin + 1e-9f;
    pool_noise(lock->noise, noise);
}

/* Reads the preamble again, now in step with it and on frequency. The one window that straddles
 * chirp and marker is left out. False if the frequency was so far out that the tones leaked into
 * each other noticeably; it has then been corrected. */
static bool measure(gl_locker *q, const survey *v, const float complex *marker, gl_lock *lock)
{
    const size_t n_chirp = GL_MAX(v->n_chirp_rows, (size_t)GL_MIN_CHIRP_PERIODS) - 1;
    const size_t n_rows = n_chirp + MARKER_ROWS;
    const double tone_offset = (double)GL_TONE_BIN / GL_BINS;
    _Alignas(64) row sum = {0}, scratch;
    _Alignas(64) float weight[TONES] = {0};
    float complex along[MAX_ROWS + 16] = {0};
    float period[MAX_ROWS + 16] = {0};

    gl_demodulator_tune(q->periods, lock->carrier_offset + tone_offset, v->scale);
    for (size_t i = 0; i < n_rows; i++) {
        const ptrdiff_t at = (ptrdiff_t)i - (ptrdiff_t)n_chirp - (i < n_chirp);
        period[i] = (float)at + 1;
        gl_demodulate(q->periods, scratch, marker, at * GL_PERIOD);
        q->kernels->multiply_conj(q->rows[i], scratch, i < n_chirp ? q->chirp : q->marker, 1,
                                  TONES);
        q->kernels->add_scaled(sum, q->rows[i], 1, TONES);
        q->kernels->add_power(weight, q->rows[i], TONES);
    }
    for (unsigned s = 0; s < TONES; s++)
        weight[s] = 1 / (weight[s] + 1e-9f);
    q->kernels->weigh(sum, sum, weight, TONES);
    for (size_t i = 0; i < n_rows; i++)
        along[i + (i >= n_chirp)] = q->kernels->multiply_conj(scratch, q->rows[i], sum, 1, TONES);
    const float spin = find_spin(along, n_rows + 1, 1 / (float)n_rows);
    lock->carrier_offset += spin / GL_PERIOD;
    q->kernels->phasors(along, period, 0, -spin, gl_round_up(n_rows, 16));
    average_rows(q, n_rows, along, lock);

    float snr = tiny;
    lock->scale = v->scale;
    lock->measured_samples = (float)n_rows * GL_PERIOD;
    lock->age_samples = (float)(n_chirp - MARKER_ROWS) * GL_PERIOD / 2;
    for (unsigned s = 0; s < TONES; s++)
        snr += gl_power(lock->tones[s]) / lock->noise[s] * (lock->measured_samples / GL_BINS);
    /* Twice the Cramer-Rao bound, for the channel was not known either. */
    lock->carrier_deviation = 2 * sqrtf(6 / snr) / ((float)GL_TWO_PI * lock->measured_samples);
    return spin * spin * snr < leak_allowed * lock->measured_samples;
}

bool gl_lock_try(gl_locker *q, const float complex *block, const gl_sighting *sighting,
                 gl_map ignore, gl_lock *lock)
{
    survey v;
    marker_match match;
    take_survey(q, &v, block, sighting, ignore);
    if (!find_marker(q, &v, &match))
        return false;
    /* To the chirp, each sub-band of offset looked like a sample of delay. */
    lock->marker = v.origin + match.first_row * GL_PERIOD - match.shift;
    lock->carrier_offset =
        v.frequency + (double)(match.shift * GL_BINS_PER_SUBBAND - GL_TONE_BIN) / GL_BINS;
    if (!measure(q, &v, block + lock->marker, lock))
        measure(q, &v, block + lock->marker, lock);
    return true;
}
