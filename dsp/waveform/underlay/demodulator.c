#include "dsp/waveform/underlay/demodulator.h"

#include <stdlib.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/waveform/underlay/filter_bank.h"
#include "dsp/waveform/underlay/loops.h"

enum {
    /* The whole sampled band is this many groups wider than ours at each end. */
    SPARE_GROUPS = (GL_UNDERLAY_HALF - GL_UNDERLAY_GROUPS) / 2,
    MOST_GROUPS_OFF = SPARE_GROUPS + 2,
    /* A frame further off is refused. Its offset is tried all the same, or a sidelobe of its marker
     * would pass for the peak, and the frame might be read with a wrong offset and time. */
    MOST_GROUPS_TRIED = GL_UNDERLAY_GROUPS - 2,
    ESTIMATE_SAMPLES = 16 * GL_UNDERLAY_PERIOD, /* between estimates of the channel */
};

static const float LEAST_MARKER_SIGMAS = 3.2f; /* noise passes at one offset in 1500 */
static const float FAR_HANDICAP_SIGMAS = 2;    /* so that noise at far offsets costs no frames */
/* In nats. It takes ten missing pilots to give a frame up, so that a burst does not. */
static const float GIVE_UP_LLR = 30, MOST_LLR_A_PILOT = 3;

static const float certain[GL_UNDERLAY_MAX_PARALLEL]; /* the variances of a pilot's cells */

struct gl_underlay_demodulator {
    float complex gains[GL_UNDERLAY_MAX_SUBCARRIERS], z[GL_UNDERLAY_MAX_SUBCARRIERS];
    float complex scratch[GL_UNDERLAY_LONGEST_PULSE];
    float complex cells[GL_UNDERLAY_MAX_CELLS];
    float precision[GL_UNDERLAY_MAX_CELLS];
    gl_combiner combiner;
    gl_filter_bank *bank;
    gl_loops loops, loops_at_lock;
    const gl_underlay_layout *layout;
    gl_underlay_part_name name;
    size_t period, next_cell, estimated_at;
    float stopped_llr; /* that the pilots have stopped: Page's cumulative sum */
};

gl_underlay_demodulator *gl_underlay_demodulator_create(void)
{
    gl_underlay_demodulator *q = GL_NEW(gl_underlay_demodulator, 1);
    if (!q)
        return NULL;
    gl_combiner_init(&q->combiner);
    q->bank = gl_filter_bank_create(GL_FFT_FORWARD);
    if (!q->bank) {
        gl_underlay_demodulator_destroy(q);
        return NULL;
    }
    return q;
}

void gl_underlay_demodulator_destroy(gl_underlay_demodulator *q)
{
    if (!q)
        return;
    gl_filter_bank_destroy(q->bank);
    gl_free(q);
}

int64_t gl_underlay_sample_at(const gl_underlay_demodulator *q, size_t frame_samples)
{
    gl_loops there = q->loops;
    gl_loops_move_to(&there, frame_samples);
    return there.origin + (int64_t)frame_samples + llrint(there.delay.value);
}

int64_t gl_underlay_position(const gl_underlay_demodulator *q)
{
    return gl_underlay_sample_at(q, q->loops.at);
}

/* Analyses the period where the loops stand, adds it to the slot and moves on. */
static void take_period(gl_underlay_demodulator *q, const gl_history *input, float chip)
{
    const size_t span = gl_filter_bank_span(q->bank);
    const int64_t first = gl_underlay_position(q) - (int64_t)span / 2;
    gl_filter_bank_analyse(q->bank, q->z, gl_history_read(input, first, span, q->scratch),
                           q->loops.delay.value - rint(q->loops.delay.value),
                           q->loops.phase.value / GL_TWO_PI);
    gl_combiner_add(&q->combiner, q->z, q->gains, chip);
    gl_loops_move_to(&q->loops, q->loops.at + span / GL_UNDERLAY_PULSE_PERIODS);
}

/* Takes a whole part of known symbols as one slot. */
static void take_known(gl_underlay_demodulator *q, const gl_history *input,
                       gl_underlay_part_name name)
{
    const gl_underlay_part *part = &q->layout->part[name];
    for (size_t period = 0; period < part->slots; period++)
        take_period(q, input, gl_underlay_chip(q->layout, name, period));
}

static void learn_from_known(gl_underlay_demodulator *q)
{
    const float complex one = 1;
    gl_combiner_learn(&q->combiner, &q->layout->part[GL_PART_TRAINING], 0, &one, certain);
    gl_combiner_next_slot(&q->combiner);
    gl_combiner_estimate(&q->combiner, GL_UNDERLAY_MAX_PARALLEL);
}

/* What the marker says of each of the combiner's groups, whatever the offset. */
typedef struct {
    float complex seen[GL_COMBINER_MOST_GROUPS];       /* times the channel's conjugate */
    float variance_below[GL_COMBINER_MOST_GROUPS + 1]; /* of its real part, summed */
} marker;

static void measure_marker(marker *m, const gl_combiner *c)
{
    c->kernels->multiply_conj(m->seen, c->sum, c->channel, 1, GL_COMBINER_MOST_GROUPS);
    m->variance_below[0] = 0;
    for (size_t group = 0; group < GL_COMBINER_MOST_GROUPS; group++)
        m->variance_below[group + 1] =
            m->variance_below[group] + gl_power(c->channel[group]) * c->weight[group] / 2;
}

/* How far the marker stands above the noise, in standard deviations, if our lowest group is the
 * combiner's group `first`. change[k] is group k's gain in the marker over the training's. */
static float marker_sigmas(const gl_combiner *c, const marker *m, const float complex *change,
                           int first)
{
    const int from = GL_MAX(first, 0);
    const int to = GL_MIN(first + GL_UNDERLAY_GROUPS, GL_COMBINER_MOST_GROUPS);
    const float complex match =
        gl_correlate(c->kernels, m->seen + from, change + (from - first), (size_t)(to - from));
    /* The difference of two sums is no better than their rounding. */
    const float variance = m->variance_below[to] * (1 + 1e-5f) - m->variance_below[from];
    return crealf(match) / sqrtf(variance + 1e-30f);
}

/* An offset of whole groups passes for a delay in the training, but not in the marker. The marker
 * also shows if the train was taken a pulse early or late, as happens when the map is lopsided. */
static bool resolve(gl_underlay_demodulator *q, const gl_history *input,
                    const gl_pulse_train *train, bool equal_weights)
{
    float complex change[GL_UNDERLAY_GROUPS];
    gl_underlay_gains(q->layout, GL_PART_TRAINING, q->gains);
    gl_underlay_gains(q->layout, GL_PART_MARKER, change);
    for (size_t group = 0; group < GL_UNDERLAY_GROUPS; group++)
        change[group] *= conjf(q->gains[group]);
    /* Quadratic phases repeat, so they go on beyond our band as they began. */
    memmove(q->gains + SPARE_GROUPS, q->gains, GL_UNDERLAY_GROUPS * sizeof *q->gains);
    memcpy(q->gains, q->gains + GL_UNDERLAY_GROUPS, SPARE_GROUPS * sizeof *q->gains);
    memcpy(q->gains + SPARE_GROUPS + GL_UNDERLAY_GROUPS, q->gains + SPARE_GROUPS,
           SPARE_GROUPS * sizeof *q->gains);

    gl_loops_start(&q->loops, q->layout, train, 0, 0);
    gl_filter_bank_tune(q->bank, GL_UNDERLAY_GROUPS, GL_UNDERLAY_HALF, gl_loops_cfo(&q->loops));
    gl_combiner_reset(&q->combiner, GL_UNDERLAY_HALF, equal_weights);
    take_known(q, input, GL_PART_TRAINING);
    take_known(q, input, GL_PART_SYNC);
    learn_from_known(q);

    const gl_loops before_marker = q->loops;
    float best = 0;
    int best_shift = 0, best_groups = 0;
    for (int shift = -1; shift <= 1; shift++) {
        q->loops = before_marker;
        gl_loops_move_to(&q->loops, (size_t)((ptrdiff_t)q->loops.at + shift * GL_UNDERLAY_HALF));
        take_known(q, input, GL_PART_MARKER);
        marker m;
        measure_marker(&m, &q->combiner);
        for (int groups = -MOST_GROUPS_TRIED; groups <= MOST_GROUPS_TRIED; groups++) {
            /* Half a period turns every subcarrier over. */
            const float sigmas = (shift ? -1.f : 1.f) * marker_sigmas(&q->combiner, &m, change,
                                                                      SPARE_GROUPS + groups) -
                                 (abs(groups) > MOST_GROUPS_OFF ? FAR_HANDICAP_SIGMAS : 0);
            if (sigmas > best) {
                best = sigmas;
                best_shift = shift;
                best_groups = groups;
            }
        }
        gl_combiner_next_slot(&q->combiner);
    }
    gl_loops_start(&q->loops, q->layout, train, best_shift, best_groups);
    return best > LEAST_MARKER_SIGMAS && abs(best_groups) <= MOST_GROUPS_OFF;
}

static void begin_part(gl_underlay_demodulator *q, gl_underlay_part_name name)
{
    const gl_underlay_part *part = &q->layout->part[name];
    q->name = name;
    q->period = q->next_cell = 0;
    gl_underlay_gains(q->layout, name, q->gains);
    gl_loops_move_to(&q->loops, part->start);
    memset(q->cells, 0, part->cells * sizeof *q->cells);
    memset(q->precision, 0, part->cells * sizeof *q->precision);
}

static void follow_pilot(gl_underlay_demodulator *q, const gl_underlay_part *part, size_t slot,
                         float complex *cells, const float *precision)
{
    float pilot_llr = q->combiner.periods ? 0 : -MOST_LLR_A_PILOT;
    for (size_t i = 0; i < part->parallel; i++) {
        pilot_llr += precision[i] * (2 * crealf(cells[i]) - 1);
        cells[i] = 1;
    }
    q->stopped_llr = GL_MAX(q->stopped_llr - GL_MAX(pilot_llr, -MOST_LLR_A_PILOT), 0);
    gl_combiner_measure_noise(&q->combiner);
    gl_loops_correct(&q->loops, part, gl_combiner_learn(&q->combiner, part, slot, cells, certain),
                     -1);
}

static void follow_data(gl_underlay_demodulator *q, const gl_underlay_part *part, size_t slot,
                        const float complex *cells, const float *precision)
{
    enum { MOST = GL_UNDERLAY_MAX_PARALLEL };
    int8_t llr[4 * MOST];
    float complex expected[MOST];
    float variance[MOST];
    gl_constellation_demap(part->modulation, llr, MOST, cells, precision, part->parallel);
    gl_constellation_expect(part->modulation, expected, variance, llr, MOST, part->parallel);
    double squares = 0;
    for (size_t i = 0; i < part->parallel; i++) {
        const double innovation = 2 * precision[i] * cimagf(cells[i] * conjf(expected[i]));
        squares += innovation * innovation;
        q->cells[q->next_cell] = cells[i];
        q->precision[q->next_cell] = precision[i];
        q->next_cell = (q->next_cell + part->stride) % part->cells;
    }
    gl_loops_correct(&q->loops, part,
                     gl_combiner_learn(&q->combiner, part, slot, expected, variance), squares);
}

static void finish_slot(gl_underlay_demodulator *q, const gl_underlay_part *part, size_t slot)
{
    float complex cells[GL_UNDERLAY_MAX_PARALLEL];
    float precision[GL_UNDERLAY_MAX_PARALLEL];
    gl_combiner_combine(&q->combiner, part, slot, cells, precision);

    /* The error was seen in the middle of the slot, and the loops have gone on since. */
    const size_t next = q->loops.at;
    gl_loops_move_to(&q->loops, next - (part->repeats + 1) *
                                           gl_underlay_period_samples(part->subcarriers) / 2);
    if (gl_underlay_is_pilot(part, slot))
        follow_pilot(q, part, slot, cells, precision);
    else
        follow_data(q, part, slot, cells, precision);
    gl_loops_move_to(&q->loops, next);
    gl_combiner_next_slot(&q->combiner);

    if (next - q->estimated_at >= ESTIMATE_SAMPLES) {
        gl_combiner_estimate(&q->combiner, part->parallel);
        q->estimated_at = next;
    }
}

gl_part_progress gl_underlay_demodulate(gl_underlay_demodulator *q, const gl_history *input,
                                        bool input_ended)
{
    const gl_underlay_part *part = &q->layout->part[q->name];
    const int64_t ahead = input_ended ? 0 : (int64_t)gl_filter_bank_span(q->bank) / 2;
    while (q->period < part->slots * part->repeats) {
        if (q->stopped_llr > GIVE_UP_LLR)
            return GL_PART_LOST;
        if (gl_underlay_position(q) + ahead > input->end)
            return input_ended ? GL_PART_LOST : GL_PART_WAITING;
        take_period(q, input, gl_underlay_chip(q->layout, q->name, q->period));
        if (++q->period % part->repeats == 0)
            finish_slot(q, part, q->period / part->repeats - 1);
    }
    return GL_PART_DONE;
}

/* False if the marker did not hold. */
static bool read_preamble(gl_underlay_demodulator *q, const gl_history *input, bool equal_weights)
{
    q->loops_at_lock = q->loops;
    gl_filter_bank_tune(q->bank, GL_UNDERLAY_GROUPS, GL_UNDERLAY_GROUPS, gl_loops_cfo(&q->loops));
    gl_combiner_reset(&q->combiner, GL_UNDERLAY_GROUPS, equal_weights);
    begin_part(q, GL_PART_TRAINING);
    take_known(q, input, GL_PART_TRAINING);
    take_known(q, input, GL_PART_SYNC);
    learn_from_known(q);
    q->estimated_at = 0;
    q->stopped_llr = 0;
    begin_part(q, GL_PART_MARKER);
    const bool held = gl_underlay_demodulate(q, input, true) == GL_PART_DONE;
    begin_part(q, GL_PART_HEADER);
    return held;
}

bool gl_underlay_lock(gl_underlay_demodulator *q, const gl_history *input,
                      const gl_underlay_layout *layout, const gl_pulse_train *train,
                      bool equal_weights)
{
    q->layout = layout;
    return resolve(q, input, train, equal_weights) && read_preamble(q, input, equal_weights);
}

void gl_underlay_lock_beside(gl_underlay_demodulator *q, const gl_history *input,
                             const gl_underlay_demodulator *locked)
{
    q->layout = locked->layout;
    q->loops = locked->loops_at_lock;
    read_preamble(q, input, locked->combiner.equal_weights);
}

void gl_underlay_begin_body(gl_underlay_demodulator *q)
{
    const unsigned subcarriers = q->layout->part[GL_PART_BODY].subcarriers;
    gl_filter_bank_tune(q->bank, subcarriers, subcarriers, gl_loops_cfo(&q->loops));
    gl_combiner_split_groups(&q->combiner, subcarriers);
    begin_part(q, GL_PART_BODY);
}

const float complex *gl_underlay_cells(const gl_underlay_demodulator *q, const float **precision)
{
    *precision = q->precision;
    return q->cells;
}

void gl_underlay_judge(const gl_underlay_demodulator *q, gl_frame_quality *quality,
                       float noise[GL_SUBBANDS])
{
    *quality = (gl_frame_quality){.carrier_offset = (float)gl_loops_cfo(&q->loops),
                                  .clock_ppm = (float)(-1e6 * q->loops.delay.rate)};
    gl_combiner_judge(&q->combiner, quality);
    gl_combiner_noise(&q->combiner, quality->carrier_offset, noise);
}
