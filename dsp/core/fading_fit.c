/* Rounds of three steps: weigh the pilots by their residuals; learn each coefficient's variance
 * from what it holds and what the residual would add to it; and solve
 *
 *     (A^H W A + 1 / variance) a = A^H W y
 *
 * by conjugate gradients. A^H W A is a small matrix over the orders for each bin, between two FFTs,
 * so an iteration costs the same however many pilots there are. */
#include "dsp/core/fading_fit.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/fading_pilots.h"
#include "dsp/core/fading_prior.h"
#include "dsp/core/kernels.h"

enum { ORDERS = GL_FIT_ORDERS, MAX_ROUNDS = 6, LEAST_ROUNDS = 3, MAX_ITERATIONS = 20, PROBES = 6 };

static const float SETTLED = 0.75f;     /* a round that leaves more of the residual is the last */
static const float BAND_SHARE = 0.8f;   /* of a delay's freedom that lies in the band */
static const float LEAST_NOISE = 3e-6f; /* of the signal, for the sake of rounding */
static const float LEAST_LEFT = 0.3f;   /* of the noise, that a fit is taken to leave */
static const float LEAST_VARIANCE = 1e-3f;
/* Iterations end with this little to gain, in coefficients' noises: outright, and by pilot. */
static const float ENOUGH = 0.15f, ENOUGH_A_PILOT = 3e-4f;
/* One fit is too few if its top order holds this share of a pilot's noise and this many of its own;
 * or if it needs nearly all orders, and leaves so many times the noise and this share of the
 * signal. */
static const float TOP_SHARE = 0.15f, TOP_NOISES = 3, EXCESS = 4, UNEXPLAINED = 0.1f;

typedef gl_fit_row row;

/* Rows by delay begin at the first delay sought. Those that are transformed end with zeros. */
struct gl_fading_fit {
    _Alignas(64) row taps[ORDERS], channel[ORDERS];         /* by delay, and by bin */
    row gradient[ORDERS], direction[ORDERS], image[ORDERS]; /* by delay */
    row spectra[ORDERS], product[ORDERS], turn;             /* by bin */
    float ridge[ORDERS][GL_BINS], step[ORDERS][GL_BINS];    /* 1 / variance; the preconditioner */
    float frequency[GL_BINS];
    gl_fit_pilots pilots;
    gl_fit_prior prior;
    size_t n_delays;
    unsigned n_orders;
    float freedom[ORDERS];
    float noise; /* the variance of a coefficient measured alone with all the weight */
    gl_dft dft;
    const gl_frame_kernels *kernels;
};

gl_fading_fit *gl_fading_fit_create(gl_dft dft, gl_error *err)
{
    gl_fading_fit *q = GL_NEW(gl_fading_fit, 1);
    if (!q)
        return gl_no_memory(err, "the channel estimator");
    q->dft = dft;
    q->kernels = gl_frame_kernels_best();
    q->pilots.kernels = GL_PICK_KERNELS(gl_fading_kernels, gl_cpu_best());
    for (int k = 0; k < GL_BINS; k++)
        q->frequency[k] = (float)(k - GL_CARRIER_BIN) / GL_BINS;
    return q;
}

void gl_fading_fit_destroy(gl_fading_fit *q)
{
    gl_free(q);
}

static void begin(gl_fading_fit *q, const gl_pilot *pilots, size_t n_pilots, gl_echo_span delays)
{
    q->kernels->phasors(q->turn, q->frequency, 0, (float)delays.first, GL_BINS);
    gl_fit_pilots_begin(&q->pilots, pilots, n_pilots, q->turn);
    q->prior.n_delays = q->n_delays = (size_t)(delays.last - delays.first) + 1;
    q->n_orders = 0;
    memset(q->taps, 0, sizeof q->taps);
    memset(q->channel, 0, sizeof q->channel);
    memset(q->direction, 0, sizeof q->direction);
    memset(q->product, 0, sizeof q->product);
}

static void estimate_noise(gl_fading_fit *q)
{
    const float n_pilots = (float)q->pilots.n_pilots;
    float freedom = 0;
    for (unsigned n = 0; n < q->n_orders; n++)
        freedom += q->freedom[n];
    const float left = GL_MAX(1 - freedom / n_pilots, LEAST_LEFT);
    q->noise = GL_MAX(q->pilots.usual / left, LEAST_NOISE / n_pilots);
}

static void to_bins(const gl_fading_fit *q, row *bins, row *taps)
{
    for (unsigned n = 0; n < q->n_orders; n++)
        gl_fft(q->dft.forward, bins[n], taps[n]);
}

/* out = A^H W A x, or A^H W (y - A x), by delay, from x by bin. */
static void correlate(gl_fading_fit *q, row *out, unsigned n_out, row *x, bool residual)
{
    gl_fit_pilots *p = &q->pilots;
    p->kernels->apply(q->product, n_out, p->sums, x, q->n_orders, residual, p->first_bin,
                      p->n_bins);
    for (unsigned n = 0; n < n_out; n++)
        gl_fft(q->dft.inverse, out[n], q->product[n]);
}

/* Leaves A^H W (y - A a) in q->gradient, and tells the prior what each coefficient would hold if it
 * alone were free. */
static void survey(gl_fading_fit *q)
{
    correlate(q, q->gradient, q->pilots.n_possible, q->channel, true);
    for (unsigned n = 0; n < q->pilots.n_possible; n++) {
        const float weight = q->pilots.order_weight[n], unit = 1 / sqrtf(weight * q->noise);
        float *alone = (float *)q->image[n];
        q->kernels->scale(alone, (const float *)q->gradient[n], unit, 2 * q->n_delays);
        q->kernels->add_reals(alone, (const float *)q->taps[n], unit * weight, 2 * q->n_delays);
        memset(q->prior.snr[n], 0, q->n_delays * sizeof **q->prior.snr);
        q->kernels->add_power(q->prior.snr[n], q->image[n], q->n_delays);
    }
}

/* Clears the coefficients that the prior leaves out. */
static void adopt_prior(gl_fading_fit *q)
{
    for (unsigned n = q->prior.n_orders; n < q->n_orders; n++) {
        memset(q->taps[n], 0, sizeof(row));
        memset(q->channel[n], 0, sizeof(row));
    }
    q->n_orders = q->prior.n_orders;
    for (unsigned n = 0; n < q->n_orders; n++) {
        const float weight = q->pilots.order_weight[n], per_weight = 1 / weight;
        const float *variance = q->prior.variance[n];
        _Alignas(64) float allowed[GL_BINS];
        float freedom = 0, *ridge = q->ridge[n], *step = q->step[n];
#pragma omp simd reduction(+ : freedom)
        for (size_t d = 0; d < q->n_delays; d++) {
            const float kept = variance[d] / (1 + variance[d]);
            ridge[d] = weight * (1 / (variance[d] + LEAST_VARIANCE) + GL_FIT_ROUNDING);
            step[d] = kept * per_weight;
            freedom += kept;
            allowed[d] = variance[d] > 0 ? 1.f : 0.f;
        }
        q->freedom[n] = BAND_SHARE * freedom;
        q->kernels->weigh(q->taps[n], q->taps[n], allowed, q->n_delays);
    }
}

/* out += gain ridge x */
static void add_ridge(const gl_fading_fit *q, row *out, row *x, float gain)
{
    _Alignas(64) row weighted;
    for (unsigned n = 0; n < q->n_orders; n++) {
        q->kernels->weigh(weighted, x[n], q->ridge[n], q->n_delays);
        q->kernels->add_reals((float *)out[n], (const float *)weighted, gain, 2 * q->n_delays);
    }
}

static float inner_product(const gl_fading_fit *q, row *a, row *b)
{
    float sum = 0;
    for (unsigned n = 0; n < q->n_orders; n++)
        sum += crealf(gl_correlate(q->kernels, a[n], b[n], q->n_delays));
    return sum;
}

/* With no taps yet, the survey's gradient still holds. */
static void solve(gl_fading_fit *q, bool has_taps)
{
    const gl_frame_kernels *kernels = q->kernels;
    if (has_taps) {
        to_bins(q, q->spectra, q->taps);
        correlate(q, q->gradient, q->n_orders, q->spectra, true);
        add_ridge(q, q->gradient, q->taps, -1);
    }
    float before = 0;
    for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        for (unsigned n = 0; n < q->n_orders; n++)
            kernels->weigh(q->image[n], q->gradient[n], q->step[n], q->n_delays);
        /* About what is left to gain, where each coefficient lets in q->noise. The last of
         * it is all at the band's edges. */
        const float left = inner_product(q, q->image, q->gradient);
        if (!(left > q->noise * (ENOUGH + ENOUGH_A_PILOT * (float)q->pilots.n_pilots)))
            break;
        for (unsigned n = 0; n < q->n_orders; n++) {
            if (iteration)
                kernels->add_reals((float *)q->image[n], (float *)q->direction[n], left / before,
                                   2 * q->n_delays);
            memcpy(q->direction[n], q->image[n], q->n_delays * sizeof **q->image);
        }
        before = left;
        to_bins(q, q->spectra, q->direction);
        correlate(q, q->image, q->n_orders, q->spectra, false);
        add_ridge(q, q->image, q->direction, 1);
        const float length = left / inner_product(q, q->direction, q->image);
        for (unsigned n = 0; n < q->n_orders; n++) {
            kernels->add_reals((float *)q->taps[n], (float *)q->direction[n], length,
                               2 * q->n_delays);
            kernels->add_reals((float *)q->gradient[n], (float *)q->image[n], -length,
                               2 * q->n_delays);
        }
    }
    to_bins(q, q->channel, q->taps);
}

unsigned gl_fading_fit_orders(gl_fading_fit *q, gl_fit_row **rows)
{
    *rows = q->channel;
    return q->n_orders;
}

float gl_fading_fit_factors(const gl_fading_fit *q, float time, float p[GL_FIT_ORDERS])
{
    float error = 0;
    gl_fit_polynomials(&q->pilots, time, q->n_orders, p);
    for (unsigned n = 0; n < q->n_orders; n++)
        error += q->freedom[n] * p[n] * p[n] / q->pilots.order_weight[n];
    return error * q->noise / (q->pilots.scale * q->pilots.scale);
}

float gl_fading_fit_at(const gl_fading_fit *q, float time, float complex channel[GL_BINS])
{
    float p[ORDERS];
    const float error = gl_fading_fit_factors(q, time, p);
    memcpy(channel, q->channel[0], sizeof(row));
    for (unsigned n = 1; n < q->n_orders; n++)
        q->kernels->add_reals((float *)channel, (const float *)q->channel[n], p[n], 2 * GL_BINS);
    return error;
}

/* Regresses H' / (j 2 pi H) on frequency. What is left has the power doppler^2 / 2. */
static void measure_motion(const gl_fading_fit *q, gl_fading_measures *measures)
{
    const gl_fit_pilots *p = &q->pilots;
    const float lag = p->half_span / 32, per_lag = p->scale / ((float)GL_TWO_PI * lag);
    _Alignas(64) row now, change, product, turning = {0};
    float power[GL_BINS] = {0}, motion[GL_BINS] = {0};
    for (int i = 0; i < PROBES; i++) {
        const float time = p->middle + p->half_span * (float)(2 * i + 1 - PROBES) / (PROBES + 1);
        gl_fading_fit_at(q, time, now);
        gl_fading_fit_at(q, time + lag, change);
        q->kernels->add_scaled(change, now, -1, GL_BINS);
        q->kernels->scale((float *)change, (float *)change, per_lag, 2 * GL_BINS);
        q->kernels->scale((float *)now, (float *)now, p->scale, 2 * GL_BINS);
        q->kernels->multiply_conj(product, change, now, 1, GL_BINS);
        q->kernels->add_scaled(turning, product, 1, GL_BINS);
        q->kernels->add_power(power, now, GL_BINS);
        q->kernels->add_power(motion, change, GL_BINS);
    }
    double total = 1e-30, centre = 0, spread = 1e-30, mean = 0, slope = 0, moved = 0;
    for (size_t k = p->first_bin; k < p->first_bin + p->n_bins; k++) {
        const double weight = crealf(p->sums[0][k]), f = q->frequency[k];
        total += weight * power[k];
        centre += weight * power[k] * f;
        spread += weight * power[k] * f * f;
        mean += weight * cimagf(turning[k]);
        slope += weight * cimagf(turning[k]) * f;
        moved += weight * motion[k];
    }
    centre /= total;
    spread = GL_MAX(spread - total * centre * centre, 1e-4 * total);
    slope = (slope - mean * centre) / spread;
    mean /= total;
    measures->delay_rate = (float)-slope;
    measures->carrier_offset = (float)(mean - slope * centre);
    measures->doppler =
        (float)sqrt(2 * GL_MAX((moved - slope * slope * spread) / total - mean * mean, 0));
}

/* `stated` is the noise that the weights gave. What a further order would hold passes for noise, so
 * they have their say. */
static bool is_too_fast(const gl_fading_fit *q, float stated)
{
    const float noise = GL_MIN(q->noise, 2 * stated), n_pilots = (float)q->pilots.n_pilots;
    float top = 0;
    for (size_t d = 0; d < q->n_delays; d++)
        top += gl_power(q->taps[ORDERS - 1][d]);
    return top > GL_MAX(TOP_SHARE * noise * n_pilots, TOP_NOISES * q->noise) ||
           (q->n_orders > ORDERS - 3 && q->noise > EXCESS * noise &&
            q->noise * n_pilots > UNEXPLAINED);
}

gl_fading_measures gl_fading_fit_run(gl_fading_fit *q, const gl_pilot *pilots, size_t n_pilots,
                                     gl_echo_span delays)
{
    gl_fit_pilots *p = &q->pilots;
    begin(q, pilots, n_pilots, delays);
    for (int round = 0;; round++) {
        const float before = q->noise;
        const bool changed = gl_fit_pilots_weigh(p, q->channel);
        estimate_noise(q);
        if (round == MAX_ROUNDS || (round >= LEAST_ROUNDS && q->noise > SETTLED * before))
            break;
        if (changed || round == 0)
            gl_fit_pilots_sum(p);
        survey(q);
        gl_fit_prior_learn(&q->prior, p->n_possible);
        adopt_prior(q);
        solve(q, round > 0);
    }
    for (unsigned n = 0; n < q->n_orders; n++)
        q->kernels->multiply_conj(q->channel[n], q->channel[n], q->turn, 1 / p->scale, GL_BINS);

    const float stated = p->weight_scale * p->scale * p->scale;
    const gl_echo_span echoes = gl_fit_prior_echoes(&q->prior, n_pilots);
    gl_fading_measures measures = {
        .noise_ratio = q->noise / stated,
        .hit = p->hit,
        .too_fast = is_too_fast(q, stated),
        .echoes = {delays.first + echoes.first, delays.first + echoes.last},
    };
    measure_motion(q, &measures);
    return measures;
}
