#include "dsp/waveform/filterbank/receiver.h"

#include <string.h>

#include "base/memory.h"
#include "dsp/frame/quality.h"
#include "dsp/waveform/filterbank/drift.h"
#include "dsp/waveform/filterbank/equaliser.h"
#include "dsp/waveform/filterbank/evidence.h"
#include "dsp/waveform/filterbank/noise.h"
#include "dsp/waveform/filterbank/sender.h"
#include "dsp/waveform/filterbank/tuner.h"

#define CLOCK_DEVIATION 60e-6
#define PHASE_WANDER 4e-7 /* rad^2 a sample */
#define DELAY_WANDER 1e-9 /* samples^2 a sample */
#define BURST 2.0f        /* a row with this many times its due error is trusted less */

enum { SEARCH_EVERY = 4 }; /* segments */

/* Rows that share an equaliser. */
typedef struct {
    size_t first, count;
    float trust[GL_FB_SEGMENT_SLOTS];
    float lock; /* the weight that the unknown cells had over what was expected, at least 1 */
} segment;

struct gl_fb_receiver {
    gl_fb_tuner tuner;
    gl_fb_carriers carriers;
    gl_fb_echoes echoes;
    gl_fb_equaliser equaliser;
    gl_fb_noise noise;
    gl_fb_evidence evidence;
    gl_fb_row slots[GL_FB_SEGMENT_SLOTS + GL_FB_MAX_TAPS - 1];
    gl_fb_row known, turn;
    gl_fb_row correction;          /* of the segment's gains, by what it has itself taught */
    float variance[GL_FB_ROW];     /* of the equalised cells */
    float design_noise[GL_FB_ROW]; /* what the equaliser was designed for */
    float all_signal[GL_FB_ROW], all_noise[GL_FB_ROW]; /* summed over the frame */
    gl_fb_drift phase, tilt;
    gl_fb_layout layout;
    size_t n_taps;
    const gl_fb_shape *shape;
    const gl_fb_row_kernels *kernels;
};

gl_fb_receiver *gl_fb_receiver_create(const gl_fb_shape *shape, gl_error *err)
{
    gl_fb_receiver *q = GL_NEW(gl_fb_receiver, 1);
    if (!q)
        return gl_no_memory(err, "a filter-bank receiver");
    q->shape = q->tuner.shape = shape;
    q->kernels = q->echoes.kernels = gl_fb_row_kernels_best();
    q->tuner.kernels = GL_PICK_KERNELS(gl_fb_bank_kernels, gl_cpu_best());
    q->tuner.bank = gl_fb_bank_create(shape, err);
    if (!q->tuner.bank) {
        gl_fb_receiver_destroy(q);
        return NULL;
    }
    gl_fb_equaliser_init(&q->equaliser, shape, q->kernels);
    return q;
}

void gl_fb_receiver_destroy(gl_fb_receiver *q)
{
    if (!q)
        return;
    gl_fb_bank_destroy(q->tuner.bank);
    gl_free(q);
}

static gl_fb_slots slots_of(gl_fb_receiver *q, size_t row)
{
    return q->shape->real ? (gl_fb_slots){&q->slots[2 * row], &q->slots[2 * row + 1]}
                          : (gl_fb_slots){&q->slots[row], NULL};
}

/* The priority field is QPSK, so its rows are decided only if the payload looks the same. */
static bool is_decided(const gl_fb_receiver *q, size_t row)
{
    const gl_fb_layout *layout = &q->layout;
    if (row < layout->training_rows || q->evidence.axis_bits == 0)
        return false;
    return q->evidence.axis_bits == 1 || layout->cells.priority == 0 ||
           gl_fb_cells_before(layout, row * layout->width) >= layout->cells.priority;
}

/* Training or pilots: the places first, first + period and so on, of one row. */
typedef struct {
    size_t first, period;
} comb;

static comb known_places(const gl_fb_layout *layout, size_t row)
{
    const size_t start = row * layout->width;
    return row < layout->training_rows
               ? (comb){0, 1}
               : (comb){gl_fb_next_pilot(layout, start) - start, layout->pilot_period};
}

static void show_known(gl_fb_receiver *q, size_t row, comb places)
{
    for (size_t i = places.first; i < q->layout.width; i += places.period)
        gl_fb_set(&q->known, i, gl_fb_known(row * q->layout.width + i));
}

static void hide_known(gl_fb_receiver *q, comb places)
{
    for (size_t i = places.first; i < q->layout.width; i += places.period)
        gl_fb_set(&q->known, i, 0);
}

static void set_turn(gl_fb_receiver *q, double phase, double tilt)
{
    const double turns = -phase / GL_TWO_PI;
    q->kernels->phasors(&q->turn, q->evidence.scales.position, (float)turns,
                        (float)(-tilt / GL_TWO_PI), q->layout.width);
}

static void design(gl_fb_receiver *q)
{
    gl_fb_equaliser_design(&q->equaliser, &q->carriers, &q->echoes, q->noise.power, q->n_taps);
    memcpy(q->variance, q->equaliser.taps.variance, sizeof q->variance);
    memcpy(q->design_noise, q->noise.power, sizeof q->design_noise);
}

static void equalise(gl_fb_receiver *q, const segment *s)
{
    const size_t per_row = gl_fb_slots_per_row(q->shape), reach = q->equaliser.n_taps / 2;
    gl_fb_tuner_read(&q->tuner, &q->carriers, q->slots,
                     (ptrdiff_t)(s->first * per_row) - (ptrdiff_t)reach,
                     s->count * per_row + 2 * reach);
    gl_fb_equalise(&q->equaliser, q->slots, s->count * per_row, q->layout.width);
}

/* Runs the trackers through a segment. Pilots are counted as if spread evenly over the rows. */
static void track(gl_fb_receiver *q, segment *s)
{
    const gl_fb_evidence *e = &q->evidence;
    const size_t width = q->layout.width;
    const double row_samples = gl_fb_row_samples(q->shape);
    const float pilot_share = 1 / (float)q->layout.pilot_period;
    const float due_lock = e->unknown_phase * (1 - pilot_share) + 1e-9f;
    const float due_misfit = BURST * (float)width + 6 * sqrtf((float)width);
    float lock = 0, decided = 0;
    for (size_t r = 0; r < s->count; r++) {
        const size_t row = s->first + r;
        const bool decide = is_decided(q, row);
        const comb places = known_places(&q->layout, row);
        set_turn(q, q->phase.now.value, q->tilt.now.value);
        show_known(q, row, places);
        const gl_fb_verdict verdict =
            q->kernels->judge(&e->scales, slots_of(q, r), &q->turn, &q->known, decide, width);
        hide_known(q, places);

        const float trust = verdict.misfit < due_misfit ? 1 : due_misfit / verdict.misfit;
        const float known = places.period == 1 ? 1 : pilot_share;
        const float unknown = decide ? GL_MAX(verdict.lock / due_lock, 1) * (1 - known) : 0;
        gl_fb_drift_step(&q->phase, r, trust * verdict.phase,
                         trust * (known * e->known_phase + unknown * e->unknown_phase),
                         row_samples);
        gl_fb_drift_step(&q->tilt, r, trust * verdict.tilt,
                         trust * (known * e->known_tilt + unknown * e->unknown_tilt), row_samples);
        s->trust[r] = trust;
        lock += verdict.lock;
        decided += decide;
    }
    s->lock = decided > 0 ? GL_MAX(lock / (decided * due_lock), 1) : 1;
}

/* Turns the rows by their smoothed phases, and sums what they say of each subcarrier. */
static void gather(gl_fb_receiver *q, const segment *s)
{
    gl_fb_evidence *e = &q->evidence;
    double phase[GL_FB_SEGMENT_SLOTS], tilt[GL_FB_SEGMENT_SLOTS];
    gl_fb_drift_smooth(&q->phase, phase, s->count, gl_fb_row_samples(q->shape));
    gl_fb_drift_smooth(&q->tilt, tilt, s->count, gl_fb_row_samples(q->shape));
    for (size_t r = 0; r < s->count; r++) {
        const size_t row = s->first + r;
        const bool decide = is_decided(q, row);
        const comb places = known_places(&q->layout, row);
        const float trust = s->trust[r], decided = decide ? trust : 0;
        set_turn(q, phase[r], tilt[r]);
        show_known(q, row, places);
        q->kernels->gather(&e->sums, &e->scales, slots_of(q, r), &q->turn, &q->known, decide, trust,
                           q->layout.width);
        hide_known(q, places);
        e->decided_rows += decided;
        for (size_t i = places.first; i < q->layout.width; i += places.period) {
            e->known_cells[i] += trust;
            e->decided_pilots[i] += decided;
        }
    }
}

/* True if the noise has changed so much that the segment should be taken again. */
static bool learn_noise(gl_fb_receiver *q)
{
    const float *designed = q->equaliser.taps.variance;
    float measured[GL_FB_ROW], looks[GL_FB_ROW];
    gl_fb_evidence_variance(&q->evidence, measured, looks);
    for (size_t i = 0; i < q->layout.width; i++)
        measured[i] *= q->design_noise[i] / designed[i];
    const bool upset = gl_fb_noise_update(&q->noise, measured, looks);
    for (size_t i = 0; i < q->layout.width; i++)
        q->variance[i] = designed[i] * q->noise.power[i] / q->design_noise[i];
    return upset;
}

static void learn_gains(gl_fb_receiver *q, const segment *s, bool search)
{
    gl_fb_echoes *echoes = &q->echoes;
    const gl_fb_row *response = &q->equaliser.taps.mean_response;
    const gl_fb_row before = echoes->gain;
    gl_fb_echoes_age(echoes, s->count * gl_fb_row_samples(q->shape));
    for (size_t i = 0; i < q->layout.width; i++) {
        float weight;
        const float complex error = gl_fb_evidence_gain(&q->evidence, i, s->lock, &weight);
        const float complex w = gl_fb_at(response, i);
        /* The weight was for the noise that was expected, and more may have been found. */
        const float surprise = GL_MAX(q->variance[i] * q->evidence.scales.known[i] / 2, 1);
        gl_fb_echoes_measure(echoes, i,
                             gl_fb_at(&before, i) + error * conjf(w) / (gl_power(w) + 1e-12f),
                             weight * gl_power(w) / surprise);
    }
    gl_fb_echoes_fit(echoes, search);
    for (size_t i = 0; i < q->layout.width; i++) {
        const float complex gain =
            1 + (gl_fb_at(&echoes->gain, i) - gl_fb_at(&before, i)) * gl_fb_at(response, i);
        gl_fb_set(&q->correction, i, conjf(gain) / (gl_power(gain) + 1e-12f));
    }
}

static void write_cells(gl_fb_receiver *q, const segment *s, const gl_body *body)
{
    const gl_fb_layout *layout = &q->layout;
    const size_t width = layout->width;
    float precision[GL_FB_ROW] = {0}, lowered[GL_FB_ROW];
    for (size_t i = 0; i < width; i++)
        precision[i] = 1 / (q->variance[i] * GL_MAX(gl_power(gl_fb_at(&q->correction, i)), 1));

    const size_t first_cell = gl_fb_cells_before(layout, s->first * width);
    size_t cell = first_cell;
    for (size_t r = 0; r < s->count; r++) {
        if (s->first + r < layout->training_rows)
            continue;
        float complex row[GL_FB_ROW];
        q->kernels->read_cells(row, slots_of(q, r), &q->correction, width);
        const float *row_precision = precision;
        if (s->trust[r] != 1) {
            for (size_t i = 0; i < GL_FB_ROW; i++)
                lowered[i] = precision[i] * s->trust[r] / BURST;
            row_precision = lowered;
        }
        const comb pilots = known_places(layout, s->first + r);
        for (size_t i = 0, pilot = pilots.first; i < width; i = pilot + 1, pilot += pilots.period) {
            const size_t n = GL_MIN(pilot, width) - i;
            memcpy(body->cells + cell, row + i, n * sizeof *row);
            memcpy(body->precision + cell, row_precision + i, n * sizeof *precision);
            cell += n;
        }
    }
    if (layout->modulation == GL_BPSK)
        for (size_t c = first_cell; c < cell; c++)
            body->cells[c] *= conjf(gl_fb_cell_turn(layout, c));
}

/* Whole samples of clock drift go into the place of the slots, and the trackers keep the rest. */
static void slip(gl_fb_receiver *q)
{
    const double samples = rint(-q->tilt.now.value / GL_TWO_PI);
    if (fabs(samples) < GL_FB_ZERO_DELAY) {
        q->tuner.delay += (ptrdiff_t)samples;
        q->tilt.now.value += GL_TWO_PI * samples;
        q->phase.now.value += GL_TWO_PI * samples * q->evidence.centre;
    }
    q->phase.now.value = remainder(q->phase.now.value, GL_TWO_PI);
}

static void receive_segment(gl_fb_receiver *q, segment *s, const gl_body *body, bool search)
{
    const gl_tracker phase = q->phase.now, tilt = q->tilt.now;
    for (int attempt = 0; attempt < 2; attempt++) {
        q->phase.now = phase;
        q->tilt.now = tilt;
        equalise(q, s);
        gl_fb_evidence_expect(&q->evidence, q->variance);
        track(q, s);
        gather(q, s);
        if (!learn_noise(q))
            break;
    }
    learn_gains(q, s, search);
    write_cells(q, s, body);
    for (size_t i = 0; i < q->layout.width; i++) {
        q->all_signal[i] += gl_power(gl_fb_at(&q->echoes.gain, i));
        q->all_noise[i] += gl_power(gl_fb_at(&q->echoes.gain, i)) * q->variance[i];
    }
}

/* What the analysis bank makes of the training alone, through no channel. */
static void expect_training(gl_fb_receiver *q, gl_fb_row *expected, size_t n_slots)
{
    const gl_fb_shape *shape = q->shape;
    float *re = q->tuner.re, *im = q->tuner.im;
    const size_t row_samples = gl_fb_row_samples(shape);
    const size_t n_samples = q->layout.training_rows * row_samples + shape->length;
    if (shape->real) {
        memset(re, 0, n_samples * sizeof *re);
        memset(im, 0, n_samples * sizeof *im);
    }
    for (size_t row = 0; row < q->layout.training_rows; row++) {
        show_known(q, row, (comb){0, 1});
        if (shape->real)
            gl_fb_synthesise_row(q->tuner.bank, shape, &q->carriers, re + row * row_samples,
                                 im + row * row_samples, &q->known);
        else
            expected[row] = q->known;
    }
    hide_known(q, (comb){0, 1});
    for (size_t s = 0; shape->real && s < n_slots; s++)
        gl_fb_analyse(q->tuner.bank, &q->carriers, &expected[s], re + s * shape->hop,
                      im + s * shape->hop);
}

/* A first fit, from the training as it arrives. The cells that follow fill the sine branch of a
 * real bank's last training slot, so that one is left out. */
static void measure_training(gl_fb_receiver *q)
{
    const size_t width = q->layout.width, per_row = gl_fb_slots_per_row(q->shape);
    const size_t n_slots = q->layout.training_rows * per_row - (per_row - 1);
    gl_fb_row *seen = q->slots, *expected = q->slots + n_slots;
    expect_training(q, expected, n_slots);
    gl_fb_tuner_read(&q->tuner, &q->carriers, seen, 0, n_slots);

    gl_fb_row match = {0};
    float energy[GL_FB_ROW] = {0}, left[GL_FB_ROW] = {0}, looks[GL_FB_ROW];
    for (size_t s = 0; s < n_slots; s++)
        for (size_t i = 0; i < width; i++) {
            const float complex y = gl_fb_at(&seen[s], i), x = gl_fb_at(&expected[s], i);
            gl_fb_set(&match, i, gl_fb_at(&match, i) + y * conjf(x));
            energy[i] += gl_power(x);
            left[i] += gl_power(y);
        }
    for (size_t i = 0; i < width; i++) {
        left[i] = (left[i] - gl_power(gl_fb_at(&match, i)) / energy[i]) / (float)(n_slots - 1);
        looks[i] = (float)(n_slots - 1) / (float)per_row;
    }
    gl_fb_noise_begin(&q->noise, width);
    gl_fb_noise_update(&q->noise, left, looks);
    for (size_t i = 0; i < width; i++)
        gl_fb_echoes_measure(&q->echoes, i, gl_fb_at(&match, i) / energy[i],
                             energy[i] / (q->noise.power[i] * (float)per_row));
    gl_fb_echoes_fit(&q->echoes, true);
}

static void start_trackers(gl_fb_receiver *q, const gl_acquisition *head)
{
    const double clock = GL_TWO_PI * CLOCK_DEVIATION, carrier = GL_TWO_PI * head->carrier_deviation;
    const double centre = q->evidence.centre;
    q->phase.now = (gl_tracker){
        .value_variance = 0.01,
        .rate_variance = carrier * carrier + clock * clock * centre * centre,
        .wander = PHASE_WANDER,
    };
    q->tilt.now = (gl_tracker){
        .value_variance = 0.01,
        .rate_variance = clock * clock,
        .wander = GL_TWO_PI * GL_TWO_PI * DELAY_WANDER,
    };
}

/* The first fit counts the echoes' interference as noise, so the noise is measured again through
 * the equaliser. The first segment has the training in it, and takes the place of both. */
static void train(gl_fb_receiver *q, const gl_acquisition *head)
{
    const size_t width = q->layout.width;
    const float delay = (float)q->tuner.delay;
    gl_fb_echoes_begin(&q->echoes, &q->carriers, head->first_delay - delay,
                       head->last_delay - delay);
    measure_training(q);
    design(q);
    gl_fb_evidence_begin(&q->evidence, q->layout.modulation, q->carriers.frequency, q->variance,
                         width);

    segment training = {.count = q->layout.training_rows};
    start_trackers(q, head);
    equalise(q, &training);
    gl_fb_evidence_expect(&q->evidence, q->variance);
    track(q, &training);
    gather(q, &training);
    gl_fb_noise_begin(&q->noise, width);
    learn_noise(q);

    start_trackers(q, head);
    memset(q->echoes.weight, 0, sizeof q->echoes.weight);
    memset(q->noise.looks, 0, sizeof q->noise.looks);
}

static void report(const gl_fb_receiver *q, const gl_body *body, gl_frame_quality *quality)
{
    const double clock = q->tilt.now.rate / GL_TWO_PI, shift = q->shape->shift_bins / GL_BINS;
    quality->clock_ppm = (float)(clock * 1e6);
    quality->carrier_offset =
        (float)(body->acquisition->carrier_offset + q->phase.now.rate / GL_TWO_PI -
                clock * (q->evidence.centre + shift));

    /* Each subcarrier speaks for the bin nearest below its centre. */
    gl_bins bins = {.count = (unsigned)q->layout.width};
    float signal[GL_BINS], noise[GL_BINS];
    for (size_t i = 0; i < bins.count; i++) {
        const uint8_t bin = (uint8_t)((q->carriers.frequency[i] + shift + 0.5) * GL_BINS);
        bins.bin[i] = bin;
        signal[bin] = q->all_signal[i];
        noise[bin] = q->all_noise[i] + 1e-12f;
    }
    gl_quality_from_bins(quality, &bins, signal, noise);
}

void gl_fb_receive(gl_fb_receiver *q, const gl_body *body, gl_fb_angles angles,
                   gl_fb_tap_choice taps, gl_frame_quality *quality)
{
    gl_fb_layout_of(&q->layout, q->shape, body->plan);
    gl_fb_carriers_init(&q->carriers, q->shape, &q->layout.runs, angles);
    gl_fb_tuner_begin(&q->tuner, body, q->layout.width);
    q->n_taps = taps == GL_FB_TAPS_AUTO ? 0 : GL_MIN(2 * taps - 1, q->shape->max_taps);
    memset(q->all_signal, 0, sizeof q->all_signal);
    memset(q->all_noise, 0, sizeof q->all_noise);
    train(q, body->acquisition);

    const size_t rows = q->layout.rows;
    const size_t n_segments =
        gl_divide_up(rows, GL_FB_SEGMENT_SLOTS / gl_fb_slots_per_row(q->shape));
    for (size_t i = 0; i < n_segments; i++) {
        segment s = {.first = rows * i / n_segments};
        s.count = rows * (i + 1) / n_segments - s.first;
        if (i > 0) {
            slip(q);
            design(q);
        }
        receive_segment(q, &s, body, i % SEARCH_EVERY == 0);
    }
    report(q, body, quality);
}
