#include "dsp/waveform/ofdm/tracking.h"

#include "base/maths.h"

/* Generous, for the first pass only has to stay locked. In square radians a sample. */
static const double phase_noise = 2e-5;
/* Priors: the SFO of two cheap crystals, and what the head leaves of delay and phase. */
static const double clock_deviation = 60e-6, delay_deviation = 0.01, phase_variance = 0.02;
static const double known_clock_deviation = 3e-6;
/* Scatter over what was expected: noise alone does not pass HIT, nor a fade LEAP in one symbol. */
static const float HIT = 4, LEAP = 6, SURELY_HIT = 300, SCATTER_SYMBOLS = 4;
static const float AGREEING = 16;           /* noises between two pilots of one symbol */
static const float gain_inertia = 100;      /* the pilots' SNR that moves the gain halfway */
static const float swing_by_chance = 20;    /* variances, in a body's sum of squared gain errors */
static const float swing_deviations = 1.5f; /* by which the symbols between bursts confirm it */
static const float tiny = 1e-9f;

void gl_ofdm_tracking_begin(gl_ofdm_tracking *q, const gl_ofdm_layout *layout,
                            const gl_channel_estimate *estimate, gl_burst_belief bursts)
{
    const double carrier_deviation = GL_TWO_PI * estimate->carrier_deviation;
    q->kernels = gl_frame_kernels_best();
    q->own_kernels = gl_ofdm_kernels_best();
    q->slip = 0;
    q->n_pilots = layout->n_pilots;
    q->symbol_samples = layout->symbol_samples;
    q->n_symbols = 0;
    q->gain_now = q->usual_scatter = 1;
    q->hit = bursts == GL_BURSTS_EXPECTED;
    q->phase = (gl_tracker){.value_variance = phase_variance,
                            .rate_variance = carrier_deviation * carrier_deviation + 1e-9,
                            .process_noise = phase_noise};
    q->delay = (gl_tracker){.value_variance = delay_deviation * delay_deviation,
                            .rate_variance = clock_deviation * clock_deviation};
    if (estimate->borrowed) {
        q->phase.value_variance = GL_PI * GL_PI;
        q->delay.rate = -1e-6 * estimate->clock_ppm;
        q->delay.rate_variance = known_clock_deviation * known_clock_deviation;
    }
    gl_tracker_advance(&q->delay, estimate->age_samples - layout->symbol_samples / 2.0);
}

gl_ofdm_measurement *gl_ofdm_tracking_next(gl_ofdm_tracking *q, int max_slip)
{
    gl_tracker_advance(&q->phase, q->symbol_samples);
    gl_tracker_advance(&q->delay, q->symbol_samples);
    gl_ofdm_measurement *measured = &q->measurements[q->n_symbols];
    /* As a branch that is seldom taken, this lets the next FFT start before the filter is done. */
    if (!(fabs(q->delay.value - q->slip) < 0.5))
        q->slip = (int)lrint(GL_CLAMP(q->delay.value, -max_slip, max_slip));
    measured->slip = q->slip;
    return measured;
}

/* The pilots with a phase and a delay taken out. */
static inline gl_pilot_moments turn_pilots(const gl_ofdm_tracking *q,
                                           float complex turned[GL_OFDM_MAX_PILOTS],
                                           const gl_ofdm_measurement *measured, double phase,
                                           float delay)
{
    const double turns = phase * (-1 / GL_TWO_PI);
    const gl_phase_ramp ramp = {(float)(turns - rint(turns)), delay};
    gl_pilot_moments m = q->own_kernels->turn_pilots(turned, measured, ramp, q->n_pilots);
    m.weight += tiny;
    return m;
}

/* If most pilots agree with one of them, the burst is narrow and the others are trusted by their
 * distance from it. Otherwise it covers them all. */
static void distrust(const gl_ofdm_tracking *q, const float complex *turned, float *snr,
                     float scatter)
{
    unsigned best = 0, most = 0;
    for (unsigned i = 0; i < q->n_pilots; i++) {
        unsigned agreeing = 0;
        for (unsigned j = 0; j < q->n_pilots; j++)
            agreeing += GL_MAX(snr[i], snr[j]) * gl_power(turned[i] - turned[j]) < AGREEING;
        best = agreeing > most ? i : best;
        most = GL_MAX(most, agreeing);
    }
    for (unsigned i = 0; i < q->n_pilots; i++) {
        const float miss = snr[i] * gl_power(turned[i] - turned[best]);
        snr[i] /= 2 * most <= q->n_pilots ? scatter : miss > AGREEING ? miss : 1;
    }
}

static void watch_for_bursts(gl_ofdm_tracking *q, float scatter)
{
    /* With few pilots the scatter is itself noisy. */
    const float by_chance = q->n_pilots > 4 ? 1 : 3;
    /* The first symbol's may be distortion, which a preamble does not show. */
    q->usual_scatter = q->n_symbols ? q->usual_scatter : scatter;
    const float more = GL_MAX(scatter, q->usual_scatter), less = GL_MIN(scatter, q->usual_scatter);
    q->hit |=
        more > by_chance * LEAP * GL_MAX(less, 1) || (q->n_symbols == 0 && scatter > SURELY_HIT);
    q->usual_scatter += (scatter - q->usual_scatter) / SCATTER_SYMBOLS;
}

void gl_ofdm_tracking_update(gl_ofdm_tracking *q)
{
    gl_ofdm_measurement *measured = &q->measurements[q->n_symbols];
    _Alignas(64) float complex turned[GL_OFDM_MAX_PILOTS];
    const float delay = (float)(q->delay.value - measured->slip);
    gl_pilot_moments m = turn_pilots(q, turned, measured, q->phase.value, delay);
    const float scatter = (m.zz - gl_power(m.z) / m.weight) / (float)(q->n_pilots - 1);
    watch_for_bursts(q, scatter);
    q->distrusted[q->n_symbols] = q->hit && scatter > HIT;
    if (q->distrusted[q->n_symbols]) {
        distrust(q, turned, measured->snr, scatter);
        m = turn_pilots(q, turned, measured, q->phase.value, delay);
    }
    const float snr = m.weight, centre = m.f / snr, spread = m.ff - centre * m.f;

    /* The delay shows as a slope about the pilots' centre, whatever their common phase. */
    const double before = q->phase.value;
    gl_tracker_measure_phase(&q->phase, m.z * q->gain_now, snr * q->gain_now * q->gain_now);
    const float step = (float)(q->phase.value - before);
    const float complex undo =
        fabsf(step) < 0.3f ? gl_complex(1 - step * step / 2, -step) : gl_phasor(-step / GL_TWO_PI);
    const float slope = cimagf((m.fz - centre * m.z) * undo) * (float)-GL_TWO_PI;
    const double delay_before = q->delay.value;
    gl_tracker_measure(&q->delay, 2 * q->gain_now * slope,
                       2 * q->gain_now * q->gain_now * GL_TWO_PI * GL_TWO_PI * GL_MAX(spread, 0));
    q->phase.value += GL_TWO_PI * centre * (q->delay.value - delay_before);

    const float share = snr / (snr + gain_inertia);
    q->gain_now += share * (crealf(m.z * undo) / snr - q->gain_now);
    q->gain_now = GL_CLAMP(q->gain_now, 0.1f, 10.f);
    q->phases[q->n_symbols] = (float)q->phase.value;
    q->gains[q->n_symbols++] = q->gain_now;
}

/* The clock is steady, so the tracker's last word holds for every symbol. */
float gl_ofdm_tracked_delay(const gl_ofdm_tracking *q, size_t symbol)
{
    const double before_last = (double)(q->n_symbols - 1 - symbol) * q->symbol_samples;
    return (float)(gl_tracker_at(&q->delay, -before_last) - q->measurements[symbol].slip);
}

/* After a burst the symbols' variances differ. Returns the slope, a sample. */
static float smooth_unevenly(gl_ofdm_tracking *q, float *x, double rate_variance)
{
    static const double process_noises[] = {1e-10, 1e-8, 2e-7, 4e-6, 4e-5};
    for (size_t t = 0; t < q->n_symbols; t++)
        q->uneven[t] = (gl_measurement){(float)(t * q->symbol_samples), x[t], q->variances[t]};
    gl_tracker tracker = {.value = x[0], .value_variance = 100, .rate_variance = rate_variance};
    gl_tracker_smooth(&tracker, 0, q->uneven, q->n_symbols, process_noises,
                      GL_COUNT(process_noises));
    for (size_t t = 0; t < q->n_symbols; t++)
        x[t] = q->uneven[t].value;
    return (float)tracker.rate;
}

static void measure_swing(gl_ofdm_tracking *q, float variance)
{
    float squares = -swing_by_chance * variance;
    for (size_t t = 0; t < q->n_symbols; t++)
        squares += (q->gains[t] - q->mean_gain) * (q->gains[t] - q->mean_gain);
    q->gain_swing = squares / (float)q->n_symbols;
}

/* Pilots in a burst can agree by chance, and the smoothed gain then swings with them. A real swing
 * also shows in the symbols between bursts, as a covariance of each one's gain with the last one's.
 * Gives that, or infinity if such symbols are too few. */
static float swing_between_bursts(const gl_ofdm_tracking *q)
{
    float n = 0, sum = 0, covariance = 0, squares = 0;
    for (size_t t = 0; t < q->n_symbols; t++) {
        n += !q->distrusted[t];
        sum += q->distrusted[t] ? 0 : q->gains[t];
    }
    if (2 * n <= (float)q->n_symbols)
        return INFINITY;
    const float mean = sum / n;
    for (size_t t = 1; t < q->n_symbols; t++) {
        if (q->distrusted[t] || q->distrusted[t - 1])
            continue;
        const float product = (q->gains[t] - mean) * (q->gains[t - 1] - mean);
        covariance += product;
        squares += product * product;
    }
    return (covariance - swing_deviations * sqrtf(squares)) / n;
}

/* Compares each pilot's error with the last one within four places. Errors are limited in size, so
 * that bursts do not drown the rest. */
typedef struct {
    float alike, squares, power;
} likeness;

static void compare_error(likeness *l, float complex *last, float complex error)
{
    const float power = gl_power(error);
    if (power > 2 * HIT)
        error *= sqrtf(2 * HIT / power);
    const float product = crealf(error * conjf(*last));
    *last = error;
    l->alike += product;
    l->squares += product * product;
    l->power += GL_MIN(power, 2 * HIT);
}

void gl_ofdm_tracking_finish(gl_ofdm_tracking *q, const float complex *whitened)
{
    float all_snr = 0, scatter = 0;
    float complex last_error[GL_BINS / 4] = {0};
    likeness errors = {.power = tiny};
    q->mean_gain = 0;
    for (size_t symbol = 0; symbol < q->n_symbols; symbol++) {
        const gl_ofdm_measurement *measured = &q->measurements[symbol];
        _Alignas(64) float complex turned[GL_OFDM_MAX_PILOTS];
        const gl_pilot_moments m =
            turn_pilots(q, turned, measured, q->phases[symbol], gl_ofdm_tracked_delay(q, symbol));
        const float complex mean = m.z / m.weight;
        for (unsigned i = 0; i < q->n_pilots; i++) {
            const unsigned place = measured->place[i];
            compare_error(&errors, &last_error[place / 4], (turned[i] - mean) * whitened[place]);
            scatter += measured->snr[i] * gl_power(turned[i] - mean);
        }
        q->phases[symbol] += GL_CLAMP(cimagf(mean) / q->gains[symbol], -3.f, 3.f);
        q->gains[symbol] = GL_CLAMP(crealf(mean), -10.f, 10.f);
        all_snr += m.weight;
        q->variances[symbol] = 1 / (2 * m.weight);
        q->mean_gain += q->gains[symbol] / (float)q->n_symbols;
    }
    q->raw_noise_ratio = errors.power / (float)(q->n_symbols * (q->n_pilots - 1));
    q->change = errors.alike / errors.power;
    q->change_deviation = sqrtf(errors.squares) / errors.power;
    q->noise_ratio = scatter / (float)(q->n_symbols * (q->n_pilots - 1)) + tiny;
    const float variance = q->noise_ratio * (float)q->n_symbols / (2 * all_snr);
    const float most_swing = q->hit ? swing_between_bursts(q) : INFINITY;
    if (q->hit) {
        q->phase_rate = smooth_unevenly(q, q->phases, 1e-8);
        smooth_unevenly(q, q->gains, 1e-12);
    } else {
        q->phase_rate =
            gl_smooth(q->phases, q->n_symbols, variance, q->scratch) / q->symbol_samples;
        gl_smooth(q->gains, q->n_symbols, variance, q->scratch);
    }
    measure_swing(q, variance);
    q->gain_swing = GL_MIN(q->gain_swing, most_swing);
    q->kernels->phasors(q->turns_back, q->phases, 0, (float)(-1 / GL_TWO_PI),
                        gl_round_up(q->n_symbols, 16));
}
