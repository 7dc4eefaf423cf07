#include "dsp/core/tracker.h"

#include <string.h>

#include "base/maths.h"
#include "dsp/core/kernels.h"

/* Steps to x and takes it in. Returns the innovation, and its variance. */
static inline gl_measurement filter(gl_tracker *t, double from, gl_measurement x)
{
    gl_tracker_advance(t, x.time - from);
    const double innovation = x.value - t->value, variance = t->value_variance + x.variance;
    const double weight = 1.0 / x.variance;
    gl_tracker_measure(t, innovation * weight, weight);
    return (gl_measurement){x.time, (float)innovation, (float)variance};
}

/* Trackers are tried two at a time, for each alone would only wait for its own divisions. */
enum { ABREAST = 2 };

/* -2 log likelihood, less a constant: the sum of e^2 / S + log S over innovations e of variance S.
 */
static void filter_all(gl_tracker trials[ABREAST], double costs[ABREAST], double start,
                       const gl_measurement *x, size_t n)
{
    gl_tracker t[ABREAST] = {trials[0], trials[1]};
    double cost[ABREAST] = {0}, product[ABREAST] = {1, 1};
    for (size_t i = 0; i < n; i++) {
#pragma GCC unroll 2
        for (size_t k = 0; k < ABREAST; k++) {
            const gl_measurement e = filter(&t[k], i ? x[i - 1].time : start, x[i]);
            cost[k] += (double)e.value * e.value / e.variance;
            product[k] *= e.variance * (1.0 / x[i].variance);
            if (product[k] > 1e100) { /* one logarithm serves many steps */
                cost[k] += log(product[k]);
                product[k] = 1;
            }
        }
    }
    for (size_t k = 0; k < ABREAST; k++) {
        trials[k] = t[k];
        costs[k] = cost[k] + log(product[k]);
    }
}

static gl_tracker filter_by_likeliest(gl_tracker prior, double start, const gl_measurement *x,
                                      size_t n, const double *process_noises, size_t n_choices)
{
    gl_tracker best = prior, trials[ABREAST];
    double least = INFINITY, costs[ABREAST];
    for (size_t i = 0; i < n_choices; i++) {
        if (i % ABREAST == 0) {
            for (size_t k = 0; k < ABREAST; k++) {
                trials[k] = prior;
                trials[k].process_noise = process_noises[GL_MIN(i + k, n_choices - 1)];
            }
            filter_all(trials, costs, start, x, n);
        }
        if (costs[i % ABREAST] > least)
            break;
        least = costs[i % ABREAST];
        best = trials[i % ABREAST];
    }
    return best;
}

void gl_tracker_smooth(gl_tracker *t, double start, gl_measurement *x, size_t n,
                       const double *process_noises, size_t n_choices)
{
    const gl_tracker prior = *t;
    *t = filter_by_likeliest(prior, start, x, n, process_noises, n_choices);

    /* The rate is now as good as it gets, which leaves a random walk: forward, then back. */
    gl_tracker walk = {.value = prior.value,
                       .rate = t->rate,
                       .value_variance = prior.value_variance,
                       .process_noise = t->process_noise};
    for (size_t i = 0; i < n; i++) {
        filter(&walk, i ? x[i - 1].time : start, x[i]);
        x[i] = (gl_measurement){x[i].time, (float)walk.value, (float)walk.value_variance};
    }
    for (size_t i = n; i-- > 1;) {
        const double samples = x[i].time - x[i - 1].time, variance = x[i - 1].variance;
        const double step = x[i].value - x[i - 1].value - samples * walk.rate;
        x[i - 1].value += (float)(step * (variance / (variance + samples * walk.process_noise)));
    }
}

typedef struct {
    float mean, slope, middle;
} line;

static line fit_line(const float *x, size_t n)
{
    const double count = (double)n, middle = (count - 1) / 2;
    double sum = 0, moment = 0;
    for (size_t i = 0; i < n; i++) {
        sum += x[i];
        moment += x[i] * ((double)i - middle);
    }
    const double spread = count * (count * count - 1) / 12;
    return (line){(float)(sum / count), n > 1 ? (float)(moment / spread) : 0, (float)middle};
}

static float line_at(line fit, size_t i)
{
    return fit.mean + fit.slope * ((float)i - fit.middle);
}

/* A random walk in noise is best smoothed by weights that fall geometrically on both sides. Several
 * rates of fall are run side by side, and Stein's unbiased estimate of each one's error (the
 * residual, plus twice the noise for each degree of freedom) chooses among them and the bare line.
 */
float gl_smooth(float *x, size_t n, float variance, gl_smoothing_step *scratch)
{
    enum { CHOICES = GL_SMOOTHING_CHOICES };
    static const float fall[CHOICES] = {0.05f, 0.35f, 0.7f, 0.9f};
    const line fit = fit_line(x, n);

    gl_smoothing_step run = {0};
    float least_risk = 0;
    for (size_t i = 0; i < n; i++) {
        x[i] -= line_at(fit, i);
        least_risk += x[i] * x[i];
        for (int c = 0; c < CHOICES; c++) {
            run.sum[c] = run.sum[c] * fall[c] + x[i];
            run.weight[c] = run.weight[c] * fall[c] + 1;
        }
        scratch[i] = run;
    }

    float risk[CHOICES] = {0};
    run = (gl_smoothing_step){0};
    for (size_t i = n; i-- > 0;) {
        const float here = x[i];
        gl_smoothing_step step = scratch[i];
        for (int c = 0; c < CHOICES; c++) {
            const float own_share = 1 / (step.weight[c] + run.weight[c]);
            step.sum[c] = (step.sum[c] + run.sum[c]) * own_share;
            risk[c] += (here - step.sum[c]) * (here - step.sum[c]) + 2 * variance * own_share;
            run.sum[c] = (run.sum[c] + here) * fall[c];
            run.weight[c] = (run.weight[c] + 1) * fall[c];
        }
        scratch[i] = step;
    }

    int best = -1;
    for (int c = 0; c < CHOICES; c++) {
        if (risk[c] + 2 * variance < least_risk) {
            least_risk = risk[c] + 2 * variance;
            best = c;
        }
    }
    for (size_t i = 0; i < n; i++)
        x[i] = line_at(fit, i) + (best < 0 ? 0 : scratch[i].sum[best]);
    return fit.slope;
}

/* Horner's rule for all the trial frequencies side by side, a quarter of the peak's width apart. */
float gl_find_frequency(const float complex *x, size_t n, float reach)
{
    enum { MOST_STEPS = 64, ROOM = 2 * MOST_STEPS + 16 };
    const float step = 0.25f / (float)n;
    const int n_steps = GL_MIN((int)(reach / step) + 1, MOST_STEPS), n_rates = 2 * n_steps + 1;
    const size_t width = gl_round_up((size_t)n_rates, 16);
    const gl_frame_kernels *kernels = gl_frame_kernels_best();
    _Alignas(64) float complex turn[ROOM], sum[ROOM];
    _Alignas(64) float power[ROOM] = {0};
    for (size_t i = 0; i < width; i++)
        power[i] = (float)((int)i - n_steps);
    kernels->phasors(turn, power, 0, step, width);
    memset(sum, 0, width * sizeof *sum);
    for (size_t i = 0; i < n; i++) {
        kernels->multiply(sum, sum, turn, 1, width);
        kernels->shift(sum, &x[i], width);
    }
    memset(power, 0, width * sizeof *power);
    kernels->add_power(power, sum, width);

    int best = 1;
    for (int i = 2; i < n_rates - 1; i++)
        best = power[i] > power[best] ? i : best;
    const float below = power[best - 1], above = power[best + 1];
    const float bend = 2 * power[best] - below - above;
    const float between = bend > 0 ? GL_CLAMP((above - below) / (2 * bend), -1.f, 1.f) : 0;
    return step * ((float)(best - n_steps) + between);
}
