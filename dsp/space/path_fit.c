/* Orthogonal least squares on a grid of half samples: each step takes the delay that explains most
 * of what is left. That is a pivoted Cholesky factorisation of F^H W F + ridge I, which is
 * Toeplitz, so no step goes back to the measurements. */
#include "dsp/space/path_fit.h"

#include <string.h>

#include "base/maths.h"
#include "dsp/core/channel_fit.h"
#include "dsp/core/kernels.h"
#include "dsp/space/kernels.h"

/* Over the noise: what an echo must explain by itself, and as the tail of one already found. */
static const float lone_threshold = 9, tail_threshold = 2.5f;
static const float tail_share = 0.85f; /* a delay with less of its norm left is such a tail */
static const float least_noise = 0.1f, most_noise = 1.5f; /* over what the weights say */

/* By delay. `profile` is what the echoes so far leave of F^H W y, and `explained` what they take
 * from the diagonal. */
typedef struct {
    _Alignas(64) float complex profile[GL_BINS];
    float explained[GL_BINS], energy;
    gl_echo_test test;
} problem;

void gl_sounded_comb_init(gl_sounded_comb *comb, gl_dft dft, const float weight[GL_BINS],
                          unsigned first_bin)
{
    _Alignas(64) float complex weights[GL_BINS] = {0};
    unsigned n_measured = 0;
    for (size_t m = 0; m < GL_COMB_BINS; m++) {
        weights[m] = comb->weight[m] = weight[first_bin + 2 * m];
        n_measured += comb->weight[m] > 0;
    }
    comb->first_bin = first_bin;
    comb->n_measured = n_measured;
    gl_fft(dft.inverse, comb->correlation, weights);
    memcpy(comb->correlation + GL_BINS, comb->correlation, GL_BINS * sizeof *weights);
}

static void set_up(problem *p, gl_dft dft, const gl_sounded_comb *comb, const float complex *bins)
{
    const gl_frame_kernels *kernels = gl_frame_kernels_best();
    _Alignas(64) float complex y[GL_COMB_BINS], weighted[GL_BINS];
    for (size_t m = 0; m < GL_COMB_BINS; m++)
        y[m] = bins[comb->first_bin + 2 * m];
    memset(weighted + GL_COMB_BINS, 0, sizeof y);
    kernels->weigh(weighted, y, comb->weight, GL_COMB_BINS);
    p->energy = crealf(gl_correlate(kernels, y, weighted, GL_COMB_BINS));
    gl_fft(dft.inverse, p->profile, weighted);
    memset(p->explained, 0, sizeof p->explained);
    const float total_weight = crealf(comb->correlation[0]);
    const float ridge = total_weight * (1 / (p->energy + 1) + 2 * GL_FIT_ROUNDING);
    p->test = (gl_echo_test){.full_norm = total_weight + ridge,
                             .least_norm = GL_FIT_ROUNDING * total_weight,
                             .tail_norm = tail_share * total_weight};
}

/* GL_BINS if none stands out of the noise. */
static unsigned best_delay(problem *p, float noise)
{
    p->test.lone_threshold = lone_threshold * noise;
    p->test.tail_threshold = tail_threshold * noise;
    return gl_space_kernels_best()->best_delay(p->profile, p->explained, p->test);
}

/* Leaves the echo's gain as its part in the orthogonal basis. */
static void add_echo(gl_path_fit *q, problem *p, const gl_sounded_comb *comb, unsigned delay)
{
    const gl_frame_kernels *kernels = gl_frame_kernels_best();
    float complex *column = q->factor[q->n_echoes];
    const float pivot = sqrtf(GL_MAX(p->test.full_norm - p->explained[delay], p->test.least_norm));
    kernels->scale((float *)column, (const float *)(comb->correlation + GL_BINS - delay), 1 / pivot,
                   2 * GL_BINS);
    for (unsigned j = 0; j < q->n_echoes; j++)
        kernels->add_scaled(column, q->factor[j], -conjf(q->factor[j][delay]) / pivot, GL_BINS);
    column[delay] = pivot;
    const float complex part = p->profile[delay] / pivot;
    kernels->add_scaled(p->profile, column, -part, GL_BINS);
    kernels->add_power(p->explained, column, GL_BINS);
    p->explained[delay] = -INFINITY;
    p->energy -= gl_power(part);
    q->echoes[q->n_echoes++] = (gl_fitted_echo){delay, part, gl_power(part)};
}

void gl_fit_path(gl_path_fit *q, gl_dft dft, const gl_sounded_comb *comb,
                 const float complex bins[GL_BINS])
{
    problem p;
    set_up(&p, dft, comb, bins);
    const unsigned most = GL_MIN(comb->n_measured * 3 / 4, (unsigned)GL_MAX_FITTED_ECHOES);
    for (q->n_echoes = 0; q->n_echoes < most;) {
        const float noise = p.energy / (float)(comb->n_measured - q->n_echoes);
        const unsigned delay = best_delay(&p, GL_CLAMP(noise, least_noise, most_noise));
        if (delay == GL_BINS)
            break;
        add_echo(q, &p, comb, delay);
    }
    for (unsigned i = q->n_echoes; i--;) {
        gl_fitted_echo *echo = &q->echoes[i];
        for (unsigned j = i + 1; j < q->n_echoes; j++)
            echo->gain -= conjf(q->factor[i][q->echoes[j].half_samples]) * q->echoes[j].gain;
        echo->gain /= crealf(q->factor[i][echo->half_samples]);
    }
}
