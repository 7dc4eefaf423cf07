#include "dsp/waveform/filterbank/receiver.h"

#include <string.h>

#include "base/memory.h"
#include "dsp/frame/quality.h"
#include "dsp/waveform/filterbank/segment.h"

enum { WIDEN_EVERY = 8 }; /* segments */

#define HIT_TRUST 0.25f     /* a row that is trusted less lay in a burst */
#define CREDIBLE_DRIFT 1e-3 /* a tracker that claims more has been following a ruined body */
#define ROUGH_FIT 3.0f      /* a first fit that left this many times the real noise is made again */
#define OUTRUN_NOISE 2.0f   /* a noise floor that rises by this ratio may be fading */
#define STRAIGHT_RADIANS 0.6f /* of Doppler in a segment, at a tolerance of 1 */

void *gl_fb_receivers_create(const gl_fb_shape shapes[GL_FB_SHAPES], gl_error *err)
{
    gl_fb_receiver *all = GL_NEW(gl_fb_receiver, GL_FB_SHAPES);
    if (!all)
        return gl_no_memory(err, "a filter-bank receiver");
    for (gl_fb_receiver *q = all; q < all + GL_FB_SHAPES; q++) {
        q->shape = q->tuner.shape = shapes++;
        q->kernels = q->echoes.kernels = gl_fb_row_kernels_best();
        q->tuner.kernels = GL_PICK_KERNELS(gl_fb_bank_kernels, gl_cpu_best());
        gl_fb_equaliser_init(&q->equaliser, q->shape, q->kernels);
        if (!(q->tuner.bank = gl_fb_bank_create(q->shape, err))) {
            gl_fb_receivers_destroy(all);
            return NULL;
        }
    }
    return all;
}

void gl_fb_receivers_destroy(void *receivers)
{
    gl_fb_receiver *all = receivers;
    for (size_t i = 0; all && i < GL_FB_SHAPES; i++)
        gl_fb_bank_destroy(all[i].tuner.bank);
    gl_free(all);
}

static void design(gl_fb_receiver *q)
{
    gl_fb_equaliser_design(&q->equaliser, &q->carriers, &q->echoes, q->noise.power, q->n_taps);
    memcpy(q->variance, q->equaliser.taps.variance, sizeof q->variance);
    memcpy(q->design_noise, q->noise.power, sizeof q->design_noise);
}

/* True if the noise has grown so much that the segment should be examined again. */
static bool learn_noise(gl_fb_receiver *q)
{
    const size_t width = q->layout.width;
    float noise_gain[GL_FB_ROW], measured[GL_FB_ROW], count[GL_FB_ROW];
    gl_fb_evidence_variance(&q->evidence, measured, count);
#pragma omp simd
    for (size_t i = 0; i < width; i++) {
        noise_gain[i] = q->equaliser.taps.variance[i] / q->design_noise[i];
        measured[i] /= noise_gain[i];
    }
    const bool upset = gl_noise_update(&q->noise, measured, count);
#pragma omp simd
    for (size_t i = 0; i < width; i++)
        q->variance[i] = noise_gain[i] * q->noise.power[i];
    return upset;
}

/* Takes the errors that were seen in the cells back through the equaliser, to the channel. */
static void measure_gains(const gl_fb_receiver *q, const gl_fb_segment *s, gl_fb_row *gain,
                          float weight[GL_FB_ROW])
{
    gl_fb_evidence_gain(&q->evidence, s->lock, q->variance, gain, weight);
#pragma omp simd
    for (size_t i = 0; i < q->layout.width; i++) {
        const float complex response = gl_fb_at(&q->equaliser.taps.mean_response, i);
        const float power = gl_power(response) + 1e-12f;
        const float complex change = gl_fb_at(gain, i) * conjf(response) * (1 / power);
        gl_fb_set(gain, i, gl_fb_at(&q->echoes.gain, i) + change);
        weight[i] *= power;
    }
}

static void find_slope(const gl_fb_receiver *q, gl_fb_row *slope)
{
    if (q->echoes.moving)
        q->kernels->filter(slope, &q->equaliser.taps.mean_response, &q->echoes.rate, 1,
                           q->layout.width);
}

/* The first segment has the training in it, so its gains replace those of the training alone. */
static void learn_gains(gl_fb_receiver *q, const gl_fb_segment *s, bool may_widen)
{
    const gl_fb_row before = q->echoes.gain;
    gl_fb_row gain;
    float weight[GL_FB_ROW];
    measure_gains(q, s, &gain, weight);
    if (s->first == 0)
        gl_fb_echoes_replace(&q->echoes, &gain, weight, may_widen);
    else
        gl_fb_echoes_follow(&q->echoes, &gain, weight, may_widen);
#pragma omp simd
    for (size_t i = 0; i < q->layout.width; i++) {
        const float complex change = gl_fb_at(&q->echoes.gain, i) - gl_fb_at(&before, i);
        gl_fb_set(&q->offset, i, change * gl_fb_at(&q->equaliser.taps.mean_response, i));
    }
    find_slope(q, &q->slope);
}

static void fit_training(gl_fb_receiver *q, const gl_channel_estimate *estimate)
{
    const size_t width = q->layout.width, n_slots = q->training.n_slots;
    const float delay = (float)q->tuner.delay, oversampling = (float)gl_fb_slots_per_row(q->shape);
    gl_fb_row gain;
    float noise[GL_FB_ROW], count[GL_FB_ROW], weight[GL_FB_ROW] = {0};
    gl_fb_tuner_read(&q->tuner, &q->carriers, NULL, q->slots, 0, n_slots);
    gl_fb_training_measure(&q->training, q->slots, &gain, noise);
    for (size_t i = 0; i < GL_FB_ROW; i++)
        count[i] = (float)(n_slots - 1) / oversampling;
    gl_noise_begin(&q->noise, width);
    gl_noise_update(&q->noise, noise, count);
#pragma omp simd
    for (size_t i = 0; i < width; i++)
        weight[i] = q->training.energy[i] / (q->noise.power[i] * oversampling);
    const bool placed =
        gl_fb_echoes_begin(&q->echoes, &q->carriers, -delay, estimate->last_delay - delay);
    gl_fb_echoes_replace(&q->echoes, &gain, weight, !placed);
    design(q);
}

static void examine_training(gl_fb_receiver *q, gl_fb_segment *training,
                             const gl_channel_estimate *estimate)
{
    gl_fb_segment_rewind(q, estimate);
    gl_fb_segment_examine(q, training);
    gl_noise_begin(&q->noise, q->layout.width);
    learn_noise(q);
}

/* The first fit is disturbed by the echoes' interference, and counts it as noise. So the training
 * is measured again through the equaliser. */
static void train(gl_fb_receiver *q, const gl_channel_estimate *estimate)
{
    fit_training(q, estimate);
    const float first_floor = q->least_floor = q->noise.floor;
    gl_fb_evidence_begin(&q->evidence, q->layout.modulation, q->carriers.frequency, q->variance,
                         q->layout.width);
    gl_fb_segment training = {.count = q->layout.training_rows};
    examine_training(q, &training, estimate);
    if (first_floor > ROUGH_FIT * q->noise.floor) {
        learn_gains(q, &training, true);
        design(q);
        examine_training(q, &training, estimate);
    }
    q->least_floor = q->noise.floor;
    gl_noise_forget(&q->noise);
    gl_fb_echoes_anchor(&q->echoes);
    q->time = (float)q->layout.training_rows / 2;
    gl_fb_segment_rewind(q, estimate);
}

/* Samples that are many orders of magnitude above the head's overflow the sums. The fit and the
 * tracker spread that to every subcarrier. */
static bool has_overflowed(const gl_fb_receiver *q)
{
    const gl_fb_pair turn = q->drift.now.value, rate = q->drift.now.rate;
    return !isfinite(gl_power(gl_fb_at(&q->echoes.gain, 0)) * q->variance[0]) ||
           !isfinite(turn.phase + turn.tilt + rate.phase + rate.tilt);
}

static void erase_from(const gl_fb_receiver *q, const gl_body *body, size_t row)
{
    const size_t first = gl_fb_cells_before(&q->layout, row * q->layout.width);
    const size_t n_cells = q->layout.cells.total - first;
    memset(body->cells + first, 0, n_cells * sizeof *body->cells);
    memset(body->precision + first, 0, n_cells * sizeof *body->precision);
}

static void add_capacity(gl_fb_receiver *q, const gl_fb_segment *s)
{
    enum { FACTORS = 16 }; /* whose product a double holds */
    for (size_t first = 0; first < q->layout.width; first += FACTORS) {
        double product = 1;
        for (size_t i = first; i < GL_MIN(first + FACTORS, q->layout.width); i++)
            product *= 1 + 1 / q->variance[i];
        q->all_bits += log2(product) * (double)s->count;
    }
    q->moving_rows += s->count;
}

static void receive_segment(gl_fb_receiver *q, gl_fb_segment *s, const gl_body *body,
                            bool may_widen)
{
    const gl_fb_belief start = q->drift.now;
    gl_fb_segment_examine(q, s);
    if (learn_noise(q)) {
        q->drift.now = start;
        gl_fb_segment_examine(q, s);
        learn_noise(q);
    }
    q->least_floor = fminf(q->least_floor, q->noise.floor);
    learn_gains(q, s, may_widen);
    gl_fb_segment_write(q, s, body);
#pragma omp simd
    for (size_t i = 0; i < q->layout.width; i++) {
        const float signal = gl_power(gl_fb_at(&q->echoes.gain, i)) * (float)s->count;
        q->all_signal[i] += signal;
        q->all_noise[i] += signal * q->variance[i];
    }
    if (q->echoes.moving)
        add_capacity(q, s);
}

static void report_hits(const gl_fb_receiver *q, const gl_fb_segment *s, gl_body_report *report)
{
    const size_t n_ticks = report->hits.n_ticks, rows = q->layout.rows;
    size_t tick = s->first * n_ticks / rows;
    for (size_t r = 0; r < s->count; r++)
        for (; (tick + 1) * rows <= (s->first + r + 1) * n_ticks; tick++)
            report->hit[tick] = s->trust[r] < HIT_TRUST ? GL_MAP_ALL : 0;
}

/* Whole samples of clock drift go into the place of the slots, and the tracker keeps the rest. */
static void slip(gl_fb_receiver *q)
{
    gl_fb_pair *turn = &q->drift.now.value;
    const double samples = rint(-turn->tilt / GL_TWO_PI);
    if (fabs(samples) < GL_FB_ZERO_DELAY) {
        q->tuner.delay += (ptrdiff_t)samples;
        turn->tilt += GL_TWO_PI * samples;
        turn->phase += GL_TWO_PI * samples * q->evidence.centre;
    }
    turn->phase = remainder(turn->phase, GL_TWO_PI);
}

/* The error of gain, over its power, that matters beside both the noise and the constellation. */
static float tolerance(const gl_fb_receiver *q)
{
    const float unit = q->evidence.scales.unit;
    return fmaxf(q->least_floor / q->echoes.power, unit * unit / 8) / 4;
}

/* Has the channel changed too fast to be taken as still through a segment? One that has outrun the
 * decisions shows only as noise, and under a burst there is no telling. */
static bool outruns(const gl_fb_receiver *q, const gl_fb_segment *s)
{
    for (size_t r = 0; r < s->count; r++)
        if (s->trust[r] < HIT_TRUST)
            return false;
    const float samples = (float)(s->count * gl_fb_row_samples(q->shape));
    const float radians = gl_change_meter_least(&q->echoes.meter) * samples;
    return radians * radians / 2 > tolerance(q) / 2 ||
           q->noise.floor > OUTRUN_NOISE * q->least_floor;
}

/* The next segment's. A straight line misses a gain by the square of the time, and so by a power of
 * its fourth. The first segments are short, until it is known how the channel moves. */
static size_t segment_rows(const gl_fb_receiver *q, size_t first)
{
    const size_t rows = q->layout.rows, most = GL_FB_SEGMENT_SLOTS / gl_fb_slots_per_row(q->shape);
    const size_t left = rows - first;
    size_t length = rows <= most || first > most / 2 ? most : most / 2;
    if (q->echoes.moving) {
        const float samples =
            STRAIGHT_RADIANS * sqrtf(sqrtf(tolerance(q))) / gl_change_meter_most(&q->echoes.meter);
        const float fitting = samples / (float)gl_fb_row_samples(q->shape);
        length = (size_t)fmaxf(fminf(fitting, (float)GL_MIN(most, first / 2)), 2);
    }
    return gl_divide_up(left, gl_divide_up(left, length));
}

/* Takes the echoes to the segment's middle, and the equaliser with them. */
static void approach(gl_fb_receiver *q, const gl_fb_segment *s)
{
    const float middle = (float)s->first + (float)s->count / 2;
    gl_fb_echoes_advance(&q->echoes, (middle - q->time) * (float)gl_fb_row_samples(q->shape));
    q->time = middle;
    if (s->first > 0) {
        slip(q);
        design(q);
    }
    find_slope(q, &q->predicted_slope);
}

static void report_quality(const gl_fb_receiver *q, const gl_body *body, gl_frame_quality *quality)
{
    const double clock = q->drift.now.rate.tilt / GL_TWO_PI;
    const float shift = q->shape->shift_bins / GL_BINS;
    const double residual =
        q->drift.now.rate.phase / GL_TWO_PI - clock * (q->evidence.centre + shift);
    if (fabs(clock) < CREDIBLE_DRIFT && fabs(residual) < CREDIBLE_DRIFT) {
        quality->clock_ppm = (float)(clock * 1e6);
        quality->carrier_offset = (float)(body->estimate->carrier_offset + residual);
    }

    /* Each subcarrier speaks for the bin just below its centre. */
    gl_bins bins = {.count = (unsigned)q->layout.width};
    float signal[GL_BINS], noise[GL_BINS];
    for (size_t i = 0; i < bins.count; i++) {
        const uint8_t bin = (uint8_t)((q->carriers.frequency[i] + shift + 0.5f) * GL_BINS);
        bins.bin[i] = bin;
        signal[bin] = q->all_signal[i];
        noise[bin] = q->all_noise[i] + 1e-12f;
    }
    gl_frame_quality found = *quality;
    gl_quality_from_bins(&found, &bins, signal, noise);
    if (2 * q->moving_rows > q->layout.rows) {
        const double bits = q->all_bits / (double)(q->moving_rows * q->layout.width);
        found.effective_db = found.clear_db = found.hit_db = gl_db_of_capacity((float)bits);
    }
    found.doppler = gl_change_meter_doppler(&q->echoes.meter);
    if (isfinite(found.snr_db + found.effective_db + found.doppler))
        *quality = found;
}

typedef enum { READ, OUTRUN, OVERFLOWED } outcome;

/* A body that is read as still is given up if it moves from the start, and else followed from where
 * it does. */
static outcome read_body(gl_fb_receiver *q, const gl_body *body, bool moving,
                         gl_body_report *report)
{
    gl_fb_tuner_begin(&q->tuner, body, q->layout.width);
    memset(q->all_signal, 0, sizeof q->all_signal);
    memset(q->all_noise, 0, sizeof q->all_noise);
    q->all_bits = 0;
    q->moving_rows = 0;
    q->may_coast = true;
    train(q, body->estimate);

    gl_fb_segment s = {.count = moving ? q->layout.training_rows : segment_rows(q, 0)};
    for (size_t i = 0;; i++) {
        approach(q, &s);
        receive_segment(q, &s, body, i % WIDEN_EVERY == 0);
        report_hits(q, &s, report);
        if (has_overflowed(q)) {
            erase_from(q, body, s.first);
            return OVERFLOWED;
        }
        if (moving && i == 0)
            gl_fb_echoes_anchor(&q->echoes);
        if (!q->echoes.moving && (moving || outruns(q, &s))) {
            if (!moving && i < 2)
                return OUTRUN;
            gl_fb_echoes_release(&q->echoes);
        }
        s.first += s.count;
        if (s.first == q->layout.rows)
            return READ;
        s.count = segment_rows(q, s.first);
    }
}

/* Where decisions are poor, a channel that is taken as still lags, and shows little of its change.
 */
static bool may_have_lagged(const gl_fb_receiver *q)
{
    return q->echoes.moving || gl_change_meter_least(&q->echoes.meter) > 0;
}

void gl_fb_receive(void *receivers, size_t which, const gl_body *body, gl_fb_angles angles,
                   gl_fb_tap_choice taps, gl_body_report *report)
{
    gl_fb_receiver *q = (gl_fb_receiver *)receivers + which;
    gl_fb_layout_of(&q->layout, q->shape, body->plan);
    gl_fb_carriers_init(&q->carriers, q->shape, &q->layout.runs, angles);
    gl_fb_training_prepare(&q->training, &q->layout, &q->carriers, &q->tuner);
    q->n_taps = taps == GL_FB_TAPS_AUTO ? 0 : GL_MIN(2 * taps - 1, q->shape->max_taps);

    bool moving = body->plan->format.mode.pilots != GL_PILOTS_STILL;
    const gl_frame_quality head = report->quality;
    for (;; moving = true) {
        const outcome result = read_body(q, body, moving, report);
        if (result == OUTRUN)
            continue;
        report->quality = head;
        report->hits.known = result == READ ? GL_HITS_WIDE : GL_HITS_UNKNOWN;
        if (result == READ)
            report_quality(q, body, &report->quality);
        if (gl_gather_decode(body->gather, false) || moving || result != READ ||
            !may_have_lagged(q))
            return;
        if (body->options->hurry) {
            report->passes_skipped = 1;
            return;
        }
    }
}
