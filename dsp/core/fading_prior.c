#include "dsp/core/fading_prior.h"

#include <stdlib.h>
#include <string.h>

#include "base/maths.h"
#include "dsp/core/kernels.h"

/* An echo is plain to see if its orders hold this much on average, and this share of the strongest.
 */
static const float PLAIN_SNR = 3, PLAIN_SHARE = 0.02f;
static const float ORDER_DEVIATIONS = 2.5f; /* by which the plain echoes prove an order */
static const float LEAST_ORDER_SNR = 0.2f;  /* allowed for one below it that they do not prove */
static const float HALF_TRUSTED = 0.1f;     /* the share of an order that counts by half */
static const float ECHO_DEVIATIONS = 3, ECHO_MARGIN = 1.5f; /* the orders together prove an echo */
static const float ALONE_OVER_NOISE = 12;                   /* or one coefficient does */
/* Of an echo's power, allowed at the delays beside it: one between two samples has tails. */
static const float TAIL[] = {1, 1e-2f, 2e-3f, 4e-4f, 8e-5f};
/* Paths need not all move alike, so what a coefficient holds beyond a margin has this much say. */
static const float OWN_SAY = 0.2f, OWN_MARGIN = 2;
/* An echo matters if it has this share of them all, and is not both weak beside the strongest and
 * under the noise in every bin. */
static const float SHARE_THAT_MATTERS = 0.003f, WEAK = 0.03f;

static float largest(const float *x, size_t n)
{
    float most = 0;
#pragma omp simd reduction(max : most)
    for (size_t i = 0; i < n; i++)
        most = GL_MAX(most, x[i]);
    return most;
}

/* Each order's share of the power, from the echoes that are plain to see. One order may be missing
 * among those that count. */
static void learn_orders(gl_fit_prior *q, unsigned n_possible, float share[GL_FIT_ORDERS])
{
    _Alignas(64) float total[GL_BINS] = {0};
    float n_plain = 0, sum = 1e-9f;
    for (unsigned n = 0; n < n_possible; n++)
        gl_frame_kernels_best()->add_reals(total, q->snr[n], 1, q->n_delays);
    const float strongest = largest(total, q->n_delays);
    const float plain =
        GL_MIN(GL_MAX(PLAIN_SNR * GL_FIT_ORDERS, PLAIN_SHARE * strongest), strongest);
    memset(share, 0, GL_FIT_ORDERS * sizeof *share);
    for (size_t d = 0; d < q->n_delays; d++) {
        if (!(total[d] >= plain))
            continue;
        for (unsigned n = 0; n < n_possible; n++)
            share[n] += q->snr[n][d] - 1;
        n_plain++;
    }
    q->n_orders = 1;
    for (unsigned n = 0; n < n_possible; n++) {
        if (share[n] > ORDER_DEVIATIONS * sqrtf(n_plain) + 1 && n <= q->n_orders + 1)
            q->n_orders = n + 1;
        sum += share[n] = GL_MAX(share[n], LEAST_ORDER_SNR * n_plain);
    }
    for (unsigned n = 0; n < n_possible; n++)
        share[n] /= sum;
}

static void learn_echoes(gl_fit_prior *q, const float share[GL_FIT_ORDERS])
{
    _Alignas(64) float excess[GL_BINS] = {0}, peak[GL_BINS] = {0};
    float sum = 0, squares = 0, expected = 0;
    for (unsigned n = 0; n < q->n_orders; n++) {
        const float trust = share[n] / (share[n] + HALF_TRUSTED), *snr = q->snr[n];
#pragma omp simd
        for (size_t d = 0; d < q->n_delays; d++) {
            excess[d] += trust * snr[d];
            peak[d] = GL_MAX(peak[d], snr[d]);
        }
        sum += trust;
        squares += trust * trust;
        expected += trust * share[n];
    }
    const float by_chance = ECHO_DEVIATIONS * sqrtf(squares) + ECHO_MARGIN;
#pragma omp simd
    for (size_t d = 0; d < q->n_delays; d++) {
        const float power = GL_MAX((excess[d] - sum) / expected, peak[d] / 2);
        const int proven = (excess[d] - sum > by_chance) | (peak[d] > ALONE_OVER_NOISE);
        q->echo_power[d] = proven ? power : 0;
    }
}

void gl_fit_prior_learn(gl_fit_prior *q, unsigned n_possible)
{
    enum { REACH = GL_COUNT(TAIL) - 1 };
    _Alignas(64) float echo[GL_BINS] = {0}, padded[GL_BINS + 2 * REACH] = {0};
    float share[GL_FIT_ORDERS];
    learn_orders(q, n_possible, share);
    learn_echoes(q, share);
    memcpy(padded + REACH, q->echo_power, q->n_delays * sizeof *padded);
    for (int beside = -REACH; beside <= REACH; beside++)
        gl_frame_kernels_best()->add_reals(echo, padded + REACH + beside, TAIL[abs(beside)],
                                           q->n_delays);
    for (unsigned n = 0; n < q->n_orders; n++) {
        const float usual = (1 - OWN_SAY) * share[n], *snr = q->snr[n];
        float *variance = q->variance[n];
#pragma omp simd
        for (size_t d = 0; d < q->n_delays; d++) {
            const float own = GL_MAX(snr[d] - OWN_MARGIN, 0.f);
            variance[d] = usual * echo[d] + own * (q->echo_power[d] > 0 ? OWN_SAY : 0.f);
        }
    }
}

gl_echo_span gl_fit_prior_echoes(const gl_fit_prior *q, size_t n_pilots)
{
    const float strongest = largest(q->echo_power, q->n_delays);
    float total = 0;
    for (size_t d = 0; d < q->n_delays; d++)
        total += q->echo_power[d];
    const float proven = GL_MAX(SHARE_THAT_MATTERS * total, 4 * ALONE_OVER_NOISE);
    const float harmless = GL_MIN((float)n_pilots, WEAK * strongest);
    const float least = GL_MIN(GL_MAX(proven, harmless), strongest);
    gl_echo_span echoes = {0, (int)q->n_delays - 1};
    while (echoes.first < echoes.last && q->echo_power[echoes.first] < least)
        echoes.first++;
    while (echoes.first < echoes.last && q->echo_power[echoes.last] < least)
        echoes.last--;
    return echoes;
}
