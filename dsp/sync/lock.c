#include "dsp/sync/lock.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/tracker.h"

/* All work is on rows: the 64 tones of one period, seen through a Hann window two periods long.
 * Row 0 is the first period of the detection's block. */
enum {
    TONES = GL_SUBBANDS,
    BLOCK_PERIODS = GL_BINS / GL_PERIOD,
    CHIRP_ROWS = GL_LONGEST_DETECTION_BLOCKS * BLOCK_PERIODS,
    MAX_ROWS = CHIRP_ROWS + GL_MARKER_ROWS_END,
};

static const float least_snr = 60;          /* noise that got this far seldom shows more */
static const float detection_reach = 0.22f; /* cycles a row: a detection's CFO is to about 1/8 */
static const float tiny = 1e-30f;

typedef gl_tone_row row;

typedef struct {
    gl_marker_place place;
    unsigned chirp_periods; /* see gl_lock */
} marker_guess;

struct gl_locker {
    _Alignas(64) row rows[MAX_ROWS];
    row chirp, ratio_spectrum;
    float index[MAX_ROWS + 16];
    const gl_frame_kernels *kernels;
    gl_demodulator periods;
    gl_channel_estimator estimator;
    gl_dft dft;

    /* Of the latest detection. */
    marker_guess guesses[GL_FAINT_GUESSES + 1];
    unsigned n_guesses, n_tried;
    ptrdiff_t origin;
    double frequency;
    float scale;
};

gl_locker *gl_locker_create(const gl_dft_bank *dfts, gl_error *err)
{
    gl_locker *q = GL_NEW(gl_locker, 1);
    if (!q)
        return gl_no_memory(err, "the synchroniser");
    gl_demodulator_init(&q->periods, dfts, GL_PERIOD, GL_PERIOD);
    gl_channel_estimator_init(&q->estimator, dfts);
    q->dft = dfts->of_size[TONES];
    q->kernels = gl_frame_kernels_best();
    for (unsigned s = 0; s < TONES; s++) {
        q->chirp[s] = gl_chirp_tone(s);
        q->rows[0][s] = gl_marker_tone(s) * conjf(q->chirp[s]);
    }
    gl_fft(q->dft.forward, q->ratio_spectrum, q->rows[0]);
    for (size_t i = 0; i < GL_COUNT(q->index); i++)
        q->index[i] = (float)i;
    return q;
}

void gl_locker_destroy(gl_locker *q)
{
    gl_free(q);
}

/* What is known between the detection and the marker. */
typedef struct {
    row *rows;       /* row 0 */
    row *chirp_rows; /* they end with the detection's block */
    size_t n_chirp_rows;
    ptrdiff_t origin; /* of row 0 */
    double frequency; /* that puts the tones in the demodulator's bins */
    float scale;
    _Alignas(64) float weight[TONES];  /* 1 / power, or 0 */
    float complex turn[MAX_ROWS + 16]; /* turn[i] takes the residual CFO out of chirp_rows[i] */
    size_t onset;                      /* the first of those that holds the chirp */
} survey;

static void read_row(gl_locker *q, const survey *v, const float complex *block, ptrdiff_t i)
{
    gl_demodulate(&q->periods, v->rows[i], block + v->origin, i * GL_PERIOD - GL_PERIOD / 2);
}

static bool is_loud(const gl_locker *q, const survey *v, const row tones)
{
    _Alignas(64) row levelled;
    q->kernels->weigh(levelled, tones, v->weight, TONES);
    return crealf(gl_correlate(q->kernels, levelled, tones, TONES)) > 4 * TONES;
}

/* Reads forward over where the marker may be, then back over the detection's span as far as nothing
 * much louder was on the air. */
static void take_survey(gl_locker *q, survey *v, const float complex *block,
                        const gl_detection *detection, gl_map ignore)
{
    enum { END = GL_MARKER_ROWS_END };
    v->rows = q->rows + CHIRP_ROWS - BLOCK_PERIODS;
    v->origin = (ptrdiff_t)((detection->delay + GL_PERIOD / 2) % GL_PERIOD) - GL_PERIOD / 2;
    v->frequency = (double)detection->tone_bin / GL_BINS;

    memset(v->weight, 0, sizeof v->weight);
    gl_demodulator_tune(&q->periods, v->frequency, 1);
    for (ptrdiff_t i = 1; i < END; i++) {
        read_row(q, v, block, i);
        q->kernels->add_power(v->weight, v->rows[i], TONES);
    }
    float total = tiny;
    for (unsigned s = 0; s < TONES; s++)
        total += v->weight[s];
    const float least = tiny + 1e-6f * total;
    for (unsigned s = 0; s < TONES; s++)
        v->weight[s] = gl_map_has(ignore, s) ? 0 : (END - 1) / (v->weight[s] + least);
    v->scale = sqrtf((END - 1) / total);

    ptrdiff_t first = 1;
    for (; BLOCK_PERIODS - first < detection->blocks * BLOCK_PERIODS; first--) {
        read_row(q, v, block, first - 1);
        if (is_loud(q, v, v->rows[first - 1]))
            break;
    }
    v->chirp_rows = v->rows + first;
    v->n_chirp_rows = (size_t)(BLOCK_PERIODS - first);
}

/* Over a long span, sub-bands with a tone can be told from the rest by how alike their rows are. On
 * a narrow map that keeps the noise of all the others out. */
static void favour_tones(const gl_locker *q, const survey *v, row path)
{
    _Alignas(64) row likeness = {0}, product;
    for (size_t i = 2; i < v->n_chirp_rows; i++) { /* adjacent rows share noise */
        q->kernels->multiply_conj(product, v->chirp_rows[i], v->chirp_rows[i - 2], 1, TONES);
        q->kernels->add_scaled(likeness, product, 1, TONES);
    }
    for (unsigned s = 0; s < TONES; s++)
        path[s] *= sqrtf(gl_power(likeness[s] * v->weight[s]));
}

/* A detection's span may reach back beyond the preamble. Starting here gives the best SNR. */
static size_t chirp_onset(const float complex *along_path, const float complex *turn, size_t n_rows)
{
    float complex sum = 0;
    float best = 0;
    size_t onset = 0;
    for (size_t count = 1; count <= n_rows; count++) {
        sum += along_path[n_rows - count] * turn[n_rows - count];
        if (count >= BLOCK_PERIODS - 1 && gl_power(sum) > best * (float)count) {
            best = gl_power(sum) / (float)count;
            onset = n_rows - count;
        }
    }
    return onset;
}

/* Finds the residual CFO along the detected path, in cycles a row, and averages the chirp's rows
 * with that taken out. Returns how many rows it took. */
static float average_chirp(gl_locker *q, survey *v, row mean)
{
    float complex *turn = v->turn;
    _Alignas(64) row path;
    float complex along_path[CHIRP_ROWS];
    for (unsigned s = 0; s < TONES; s++) /* the window begins half a period early */
        path[s] = q->chirp[s] * (s % 2 ? -sqrtf(v->weight[s]) : sqrtf(v->weight[s]));
    if (v->n_chirp_rows > CHIRP_ROWS / 4)
        favour_tones(q, v, path);
    for (size_t i = 0; i < v->n_chirp_rows; i++)
        along_path[i] = gl_correlate(q->kernels, v->chirp_rows[i], path, TONES);
    const float residual = gl_find_frequency(along_path, v->n_chirp_rows, detection_reach);
    v->frequency += residual / GL_PERIOD;

    q->kernels->phasors(turn, q->index, 0, -residual, gl_round_up(v->n_chirp_rows + 10, 16));
    const size_t first = v->onset = chirp_onset(along_path, turn, v->n_chirp_rows);
    memset(mean, 0, sizeof(row));
    for (size_t i = first; i < v->n_chirp_rows; i++)
        q->kernels->add_scaled(mean, v->chirp_rows[i], turn[i] / (float)(v->n_chirp_rows - first),
                               TONES);
    return (float)(v->n_chirp_rows - first);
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
    _Alignas(64) row mean, weighted, sum = {0}, products[GL_LATEST_MARKER + 1], spectrum, shifts;
    const float complex *turn = v->turn;
    const float by_chance = 2 / average_chirp(q, v, mean);
    for (unsigned s = 0; s < TONES; s++) {
        const float share = gl_power(mean[s]) * v->weight[s];
        mean[s] *= share / (share + by_chance);
    }
    q->kernels->weigh(weighted, mean, v->weight, TONES);
    const ptrdiff_t row_0 = v->rows - v->chirp_rows;

    *match = (marker_match){0};
    for (int i = GL_EARLIEST_MARKER; i < GL_EARLIEST_MARKER + GL_MARKER_PERIODS - 1; i++)
        q->kernels->add_scaled(sum, v->rows[i], turn[row_0 + i], TONES);
    for (int first = GL_EARLIEST_MARKER; first <= GL_LATEST_MARKER; first++) {
        const int last = first + GL_MARKER_PERIODS - 1;
        q->kernels->add_scaled(sum, v->rows[last], turn[row_0 + last], TONES);
        q->kernels->multiply_conj(products[first], sum, weighted, 1, TONES);
        q->kernels->add_scaled(sum, v->rows[first], -turn[row_0 + first], TONES);
        gl_fft(q->dft.forward, spectrum, products[first]);
        q->kernels->multiply_conj(spectrum, spectrum, q->ratio_spectrum, 1.f / TONES, TONES);
        gl_fft(q->dft.inverse, shifts, spectrum);
        _Alignas(64) float powers[TONES] = {0};
        q->kernels->add_power(powers, shifts, TONES);
        for (int shift = -GL_MAX_OFFSET_SUBBANDS; shift <= GL_MAX_OFFSET_SUBBANDS; shift++) {
            const float power = powers[(unsigned)shift % TONES];
            if (power > match->power)
                *match = (marker_match){first, shift, power};
        }
    }
    return match->first_row > GL_EARLIEST_MARKER && match->first_row < GL_LATEST_MARKER &&
           is_convincing(products[match->first_row], mean, v->weight, match->power);
}

/* Under the noise, what find_marker found is the last guess: it is often a period off. */
static void guess_faint_marker(gl_locker *q, const survey *v, gl_map ignore)
{
    const ptrdiff_t row_0 = v->rows - v->chirp_rows;
    const gl_faint_chirp chirp = {.rows = v->rows,
                                  .turn = v->turn + v->onset,
                                  .first_row = (int)((ptrdiff_t)v->onset - row_0),
                                  .ignore = ignore,
                                  .chirp = q->chirp,
                                  .ratio_spectrum = q->ratio_spectrum,
                                  .dft = q->dft};
    gl_marker_place places[GL_FAINT_GUESSES];
    q->n_guesses = gl_find_faint_marker(&chirp, places);
    for (unsigned i = 0; i < q->n_guesses; i++)
        q->guesses[i] = (marker_guess){places[i], (unsigned)(places[i].row - chirp.first_row)};
}

bool gl_lock_again(gl_locker *q, const float complex *block, gl_lock *lock)
{
    while (q->n_tried < q->n_guesses) {
        const marker_guess *guess = &q->guesses[q->n_tried++];
        const int shift = guess->place.shift;
        /* To the chirp, each sub-band of offset looked like a sample of delay. */
        lock->marker = q->origin + guess->place.row * GL_PERIOD - shift;
        lock->carrier_offset =
            q->frequency + (double)(shift * GL_BINS_PER_SUBBAND - GL_TONE_BIN) / GL_BINS;
        lock->scale = q->scale;
        lock->chirp_periods = guess->chirp_periods;
        if (gl_channel_estimator_measure(&q->estimator, block + lock->marker, lock) > least_snr)
            return true;
    }
    return false;
}

bool gl_lock_try(gl_locker *q, const float complex *block, const gl_detection *detection,
                 gl_map ignore, gl_lock *lock)
{
    survey v;
    marker_match match;
    take_survey(q, &v, block, detection, ignore);
    const bool found = find_marker(q, &v, &match);
    guess_faint_marker(q, &v, ignore);
    if (found)
        q->guesses[q->n_guesses++] = (marker_guess){{match.first_row, match.shift}, 0};
    q->n_tried = 0;
    q->origin = v.origin;
    q->frequency = v.frequency;
    q->scale = v.scale;
    return gl_lock_again(q, block, lock);
}

void gl_lock_beams(gl_locker *q, gl_branches marker, gl_beam_locks *locks)
{
    gl_channel_estimator_split(&q->estimator, marker, locks);
}
