/* Orthogonal least squares on a grid of half samples: each step takes the delay that explains most
 * of what is left. That is a pivoted Cholesky factorisation of F^H W F + ridge I, which is
 * Toeplitz, so no step goes back to the measurements. */
#include "dsp/space/path_fit.h"

#include "base/maths.h"
#include "dsp/core/channel_fit.h"
#include "dsp/core/kernels.h"

/* Over the noise: what an echo must explain by itself, and as the tail of one already found. */
static const float lone_threshold = 9, tail_threshold = 2.5f;
static const float tail_share = 0.85f; /* a delay with less of its norm left is such a tail */
static const float least_noise = 0.1f, most_noise = 1.5f; /* over what the weights say */

/* By delay. `profile` and `norm` are what the echoes so far leave of F^H W y and the diagonal. */
typedef struct {
    _Alignas(64) float complex correlation[2 * GL_BINS], profile[GL_BINS];
    float norm[GL_BINS], total_weight, energy;
    unsigned n_measured;
} problem;

static void set_up(problem *p, gl_dft dft, const float complex *y, const float *weight)
{
    _Alignas(64) float complex weights[GL_BINS] = {0}, weighted[GL_BINS] = {0};
    p->energy = 0;
    p->n_measured = 0;
    for (unsigned m = 0; m < GL_COMB_BINS; m++) {
        weights[m] = weight[m];
        weighted[m] = weight[m] * y[m];
        p->energy += weight[m] * gl_power(y[m]);
        p->n_measured += weight[m] > 0;
    }
    gl_fft(dft.inverse, p->correlation, weights);
    gl_fft(dft.inverse, p->profile, weighted);
    p->total_weight = crealf(p->correlation[0]);
    const float ridge = p->total_weight * (1 / (p->energy + 1) + 2 * GL_FIT_ROUNDING);
    for (unsigned u = 0; u < GL_BINS; u++) {
        p->correlation[GL_BINS + u] = p->correlation[u];
        p->norm[u] = p->total_weight + ridge;
    }
}

/* GL_BINS if none stands out of the noise. */
static unsigned best_delay(const problem *p, float noise)
{
    float score[GL_BINS], best = 0;
#pragma omp simd reduction(max : best)
    for (unsigned u = 0; u < GL_BINS; u++) {
        const float threshold =
            p->norm[u] < tail_share * p->total_weight ? tail_threshold : lone_threshold;
        const float energy = gl_power(p->profile[u]) / p->norm[u];
        score[u] = energy > threshold * noise ? energy : 0;
        best = GL_MAX(best, score[u]);
    }
    unsigned u = best > 0 ? 0 : GL_BINS;
    while (u < GL_BINS && score[u] != best)
        u++;
    return u;
}

/* Leaves the echo's gain as its part in the orthogonal basis. */
static void add_echo(gl_path_fit *q, problem *p, unsigned delay)
{
    const gl_frame_kernels *kernels = gl_frame_kernels_best();
    float complex *column = q->factor[q->n_echoes];
    const float pivot = sqrtf(p->norm[delay]), least = GL_FIT_ROUNDING * p->total_weight;
    kernels->scale((float *)column, (const float *)(p->correlation + GL_BINS - delay), 1 / pivot,
                   2 * GL_BINS);
    for (unsigned j = 0; j < q->n_echoes; j++)
        kernels->add_scaled(column, q->factor[j], -conjf(q->factor[j][delay]) / pivot, GL_BINS);
    column[delay] = pivot;
    const float complex part = p->profile[delay] / pivot;
    kernels->add_scaled(p->profile, column, -part, GL_BINS);
#pragma omp simd
    for (unsigned u = 0; u < GL_BINS; u++)
        p->norm[u] = GL_MAX(p->norm[u] - gl_power(column[u]), least);
    p->norm[delay] = INFINITY;
    p->energy -= gl_power(part);
    q->echoes[q->n_echoes++] = (gl_fitted_echo){delay, part, gl_power(part)};
}

void gl_fit_path(gl_path_fit *q, gl_dft dft, const float complex y[GL_COMB_BINS],
                 const float weight[GL_COMB_BINS])
{
    problem p;
    set_up(&p, dft, y, weight);
    const unsigned most = GL_MIN(p.n_measured * 3 / 4, (unsigned)GL_MAX_FITTED_ECHOES);
    for (q->n_echoes = 0; q->n_echoes < most;) {
        const float noise = p.energy / (float)(p.n_measured - q->n_echoes);
        const unsigned delay = best_delay(&p, GL_CLAMP(noise, least_noise, most_noise));
        if (delay == GL_BINS)
            break;
        add_echo(q, &p, delay);
    }
    for (unsigned i = q->n_echoes; i--;) {
        gl_fitted_echo *echo = &q->echoes[i];
        for (unsigned j = i + 1; j < q->n_echoes; j++)
            echo->gain -= conjf(q->factor[i][q->echoes[j].half_samples]) * q->echoes[j].gain;
        echo->gain /= crealf(q->factor[i][echo->half_samples]);
    }
}
