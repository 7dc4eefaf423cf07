#include "dsp/waveform/filterbank/segment.h"

#include <string.h>

#define LOCK_JUMP 16.0f    /* a change of 4 deviations is believed at once */
#define LOCK_INERTIA 30.0f /* the strength at which one row moves the lock halfway */
#define CONFIDENCE 1.15f   /* the noise is overstated, and timid LLRs cost more than bold ones */
#define TILT_CAUTION 50.0f /* a tilt known to 1/7 of a unit halves the faith; 10 loses clocks */
#define DEEPEST_PREDICTION 0.25f /* of a gain's power, over that at the segment's middle */
#define BURST 2.0f               /* a row with this many times its due error is trusted less */
#define COASTING_LOSS 0.015f     /* of SNR, as predicted; after smoothing, 0.01 dB is lost */
#define STARTLING 2.0            /* standard deviations */

enum { MOST_COASTED = 3 }; /* rows on end */

void gl_fb_segment_rewind(gl_fb_receiver *q, const gl_channel_estimate *estimate)
{
    gl_fb_drift_begin(&q->drift, gl_fb_row_samples(q->shape), estimate->carrier_deviation,
                      q->evidence.centre);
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

/* The subcarrier of a row's first pilot; past the last one if it has none. */
static size_t first_pilot(const gl_fb_layout *layout, size_t row)
{
    const size_t start = row * layout->width;
    return row < layout->training_rows ? layout->width : gl_fb_next_pilot(layout, start) - start;
}

/* What is known of a row. hide_pilots must follow. */
static const gl_fb_row *show_known(gl_fb_receiver *q, size_t row, size_t pilot)
{
    const size_t width = q->layout.width, period = q->layout.pilot_period;
    for (size_t i = pilot; i < width; i += period)
        gl_fb_set(&q->pilots, i, gl_fb_known(q->layout.first_known + row * width + i));
    return row < q->layout.training_rows ? &q->training.sent[row] : &q->pilots;
}

static void hide_pilots(gl_fb_receiver *q, size_t pilot)
{
    for (size_t i = pilot; i < q->layout.width; i += q->layout.pilot_period)
        gl_fb_set(&q->pilots, i, 0);
}

static float samples_from_middle(const gl_fb_receiver *q, const gl_fb_segment *s, size_t r)
{
    return ((float)r - (float)(s->count - 1) / 2) * (float)gl_fb_row_samples(q->shape);
}

/* Undoes a predicted change of gain, though not all the way into a null. */
static inline float complex undo(float complex change)
{
    const float complex gain = 1 + change;
    return conjf(gain) * (1 / GL_MAX(gl_power(gain), DEEPEST_PREDICTION));
}

static void set_turn(gl_fb_receiver *q, gl_fb_pair turn, float samples)
{
    const double to_turns = -1 / GL_TWO_PI;
    q->kernels->phasors(&q->turn, q->evidence.scales.position, (float)(turn.phase * to_turns),
                        (float)(turn.tilt * to_turns), q->layout.width);
    if (!q->echoes.moving)
        return;
    const size_t width = q->layout.width;
#pragma omp simd
    for (size_t i = 0; i < width; i++)
        gl_fb_set(&q->turn, i,
                  gl_fb_at(&q->turn, i) * undo(samples * gl_fb_at(&q->predicted_slope, i)));
}

/* The lock is the weight that a row's unknown cells have over what was expected. It falls when the
 * tracker strays, and the pilots, which show a phase error of any size, must then have the say. One
 * row shows it with a variance of 1 / strength. */
static float follow_lock(float lock, float seen, float strength)
{
    const float change = seen - lock;
    const bool jump = change * change * strength > LOCK_JUMP;
    const float next = lock + change * (jump ? 1 : strength / (strength + LOCK_INERTIA));
    return GL_MAX(next, 0);
}

/* Near 1 while the tracker's own uncertainty, at the outer subcarriers, is small beside the
 * ripple's period. Out there a ripple that has lost hold shows no error, which would pass for
 * agreement. */
static float sureness(const gl_fb_receiver *q)
{
    const gl_fb_evidence *e = &q->evidence;
    const float edge = q->echoes.span / 2, unit = e->scales.unit;
    const float variance = edge * edge * (float)q->drift.now.value_variance.tilt.tilt;
    return unit * unit / (unit * unit + TILT_CAUTION * variance);
}

/* A real bank's pilot shows the phase through its sine branch, so by chance well or hardly at all.
 */
static float pilot_weight(const gl_fb_receiver *q, gl_fb_slots slots, size_t i)
{
    const gl_fb_scales *scales = &q->evidence.scales;
    if (!slots.second)
        return scales->known[i];
    const float first = cimagf(gl_fb_at(slots.first, i) * gl_fb_at(&q->turn, i));
    const float second = cimagf(gl_fb_at(slots.second, i) * gl_fb_at(&q->turn, i));
    return scales->known[i] * scales->shrink[i] * (first * first + second * second);
}

/* The weight of a row's phase and tilt, where its unknown cells count by `unknown`. */
static gl_fb_matrix weigh_row(const gl_fb_receiver *q, gl_fb_slots slots, size_t row, size_t pilot,
                              float unknown, float trust)
{
    const gl_fb_evidence *e = &q->evidence;
    const bool training = row < q->layout.training_rows;
    gl_fb_moments m = training ? e->known : e->unknown;
    const float share = training ? trust : trust * unknown;
    m = (gl_fb_moments){share * m.phase, share * m.both, share * m.tilt};
    for (size_t i = pilot; i < q->layout.width; i += q->layout.pilot_period) {
        const float weight = trust * (pilot_weight(q, slots, i) - unknown * e->unknown_weight[i]);
        const float position = e->scales.position[i];
        m.phase += weight;
        m.both += weight * position;
        m.tilt += weight * position * position;
    }
    return (gl_fb_matrix){{m.phase, m.both}, {m.both, m.tilt}};
}

/* How far a row is believed, given its squared errors over their expected variance. */
static float trust_in(float misfit, size_t width)
{
    const float due = BURST * (float)width + 6 * sqrtf((float)width);
    return misfit < due ? 1 : due / misfit;
}

/* An error of phase with the variance v costs the share v (1 + SNR) of the SNR. This is the v below
 * which the tracker needs no news. */
static float coasting_variance(const gl_fb_receiver *q)
{
    if (!q->may_coast || q->echoes.moving || q->noise.floor > BURST * q->least_floor)
        return 0;
    return COASTING_LOSS / (1 + q->evidence.known.phase / (float)(2 * q->layout.width));
}

static bool is_sure(const gl_fb_receiver *q, float enough)
{
    const gl_fb_belief *b = &q->drift.now;
    const float span = q->echoes.span;
    return fabs(b->surprise) < STARTLING &&
           b->value_variance.phase.phase + b->value_variance.tilt.tilt * (span * span / 12) <
               enough;
}

/* Runs the tracker through the rows, and passes over those that it does not need. */
static void track(gl_fb_receiver *q, gl_fb_segment *s)
{
    const gl_fb_evidence *e = &q->evidence;
    const size_t width = q->layout.width;
    const float pilot_share = 1 / (float)q->layout.pilot_period;
    const float per_due_lock = 1 / (e->unknown.tilt * (1 - pilot_share) + 1e-12f);

    const float enough = coasting_variance(q);
    float lock = 1, locks = 0;
    for (size_t r = 0, coasted = MOST_COASTED; r < s->count; r++) {
        const size_t row = s->first + r;
        if (coasted < MOST_COASTED && row >= q->layout.training_rows && is_sure(q, enough)) {
            gl_fb_drift_coast(&q->drift, r);
            coasted++;
            s->trust[r] = 1;
            locks += lock;
            continue;
        }
        coasted = 0;
        const size_t pilot = first_pilot(&q->layout, row);
        const bool decide = is_decided(q, row);
        const float faith = GL_MIN(lock, 1) * sureness(q);
        const gl_fb_row *shown = show_known(q, row, pilot);
        set_turn(q, q->drift.now.value, samples_from_middle(q, s, r));
        const gl_fb_verdict verdict =
            q->kernels->judge(&e->scales, slots_of(q, r), &q->turn, shown, decide, faith, width);
        hide_pilots(q, pilot);
        if (decide)
            lock = follow_lock(lock, verdict.lock * per_due_lock, e->strength);

        const float trust = trust_in(verdict.misfit, width);
        gl_fb_drift_step(
            &q->drift, r, (gl_fb_pair){trust * verdict.phase, trust * verdict.tilt},
            weigh_row(q, slots_of(q, r), row, pilot, decide ? faith * lock : 0, trust));
        s->trust[r] = trust;
        locks += lock;
    }
    s->faith = fminf(locks / (float)s->count, 1);
    s->lock = s->faith * locks / (float)s->count;
}

/* Turns the rows by their smoothed phases, and sums what they say of each subcarrier. Gives up at a
 * burst in a row that the tracker passed over, for that row has been trusted. */
static bool gather(gl_fb_receiver *q, const gl_fb_segment *s)
{
    gl_fb_evidence *e = &q->evidence;
    const size_t width = q->layout.width;
    gl_fb_pair turn[GL_FB_SEGMENT_SLOTS];
    gl_fb_drift_smooth(&q->drift, turn, s->count);
    for (size_t r = 0; r < s->count; r++) {
        const size_t row = s->first + r, pilot = first_pilot(&q->layout, row);
        const bool decide = is_decided(q, row);
        const float trust = s->trust[r], decided = decide ? trust : 0;
        const gl_fb_row *shown = show_known(q, row, pilot);
        set_turn(q, turn[r], samples_from_middle(q, s, r));
        const float misfit = q->kernels->gather(&e->sums, &e->scales, slots_of(q, r), &q->turn,
                                                shown, decide, s->faith, trust, width);
        hide_pilots(q, pilot);
        if (!q->drift.step[r].measured && trust_in(misfit, width) < 1)
            return false;
        e->training_rows += row < q->layout.training_rows ? trust : 0;
        e->decided_rows += decided;
        for (size_t i = pilot; i < width; i += q->layout.pilot_period) {
            e->pilots[i] += trust;
            e->decided_pilots[i] += decided;
        }
    }
    return true;
}

/* An equaliser of one tap is left to the bank, which has to turn each subcarrier anyway. */
static void read_equalised(gl_fb_receiver *q, const gl_fb_segment *s)
{
    const size_t per_row = gl_fb_slots_per_row(q->shape), reach = q->equaliser.n_taps / 2;
    gl_fb_tuner_read(&q->tuner, &q->carriers, reach ? NULL : q->equaliser.taps.tap, q->slots,
                     (ptrdiff_t)(s->first * per_row) - (ptrdiff_t)reach,
                     s->count * per_row + 2 * reach);
    if (reach)
        gl_fb_equalise(&q->equaliser, q->slots, s->count * per_row, q->layout.width);
}

void gl_fb_segment_examine(gl_fb_receiver *q, gl_fb_segment *s)
{
    /* A straying tracker looks like noise, and a ripple dulled for that could not bring it back. In
     * fading, the noise is as likely to be real. */
    const float hope = q->echoes.moving ? 1 : fminf(q->least_floor / q->noise.floor, 1);
    for (const gl_fb_belief start = q->drift.now;; q->drift.now = start, q->may_coast = false) {
        read_equalised(q, s);
        gl_fb_evidence_expect(&q->evidence, q->variance, hope);
        track(q, s);
        if (gather(q, s))
            return;
    }
}

/* What the examined cells are still to be multiplied by, and the precision that they then have. */
static void correct_still(const gl_fb_receiver *q, gl_fb_row *correction, float *precision)
{
    const size_t width = q->layout.width;
#pragma omp simd
    for (size_t i = 0; i < width; i++) {
        const float complex gain = 1 + gl_fb_at(&q->offset, i);
        const float power = gl_power(gain) + 1e-12f;
        gl_fb_set(correction, i, conjf(gain) * (1 / power));
        precision[i] = CONFIDENCE * GL_MIN(power, 1) / q->variance[i];
    }
}

static void correct_moving(const gl_fb_receiver *q, gl_fb_row *correction, float *precision,
                           float samples)
{
    const size_t width = q->layout.width;
#pragma omp simd
    for (size_t i = 0; i < width; i++) {
        const float complex gain = 1 + gl_fb_at(&q->offset, i) + samples * gl_fb_at(&q->slope, i);
        const float complex left = gain * undo(samples * gl_fb_at(&q->predicted_slope, i));
        gl_fb_set(correction, i, conjf(left) * (1 / (gl_power(left) + 1e-12f)));
        precision[i] = GL_MIN(gl_power(gain), 1) / q->variance[i];
    }
}

void gl_fb_segment_write(gl_fb_receiver *q, const gl_fb_segment *s, const gl_body *body)
{
    const gl_fb_layout *layout = &q->layout;
    const size_t width = layout->width, period = layout->pilot_period;
    float precision[GL_FB_ROW] = {0}, lowered[GL_FB_ROW];
    gl_fb_row correction = {0};
    if (!q->echoes.moving)
        correct_still(q, &correction, precision);

    const size_t first_cell = gl_fb_cells_before(layout, s->first * width);
    size_t cell = first_cell;
    for (size_t r = 0; r < s->count; r++) {
        if (s->first + r < layout->training_rows)
            continue;
        if (q->echoes.moving)
            correct_moving(q, &correction, precision, samples_from_middle(q, s, r));
        const float *row_precision = precision;
        if (s->trust[r] != 1) {
            for (size_t i = 0; i < GL_FB_ROW; i++)
                lowered[i] = precision[i] * (s->trust[r] / BURST);
            row_precision = lowered;
        }
        const gl_fb_comb pilots = {first_pilot(layout, s->first + r), period};
        cell += q->kernels->read_cells(body->cells + cell, body->precision + cell, slots_of(q, r),
                                       &correction, row_precision, pilots, width);
    }
    if (layout->modulation == GL_BPSK)
        for (size_t c = first_cell; c < cell; c++)
            body->cells[c] *= conjf(gl_fb_cell_turn(layout, c));
}
