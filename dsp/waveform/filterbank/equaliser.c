#include "dsp/waveform/filterbank/equaliser.h"

#define TOLERATED 0.02f /* interference over noise, where it costs under 0.1 dB */

static float power_response(const float *prototype, size_t length, double frequency)
{
    double complex sum = 0, phasor = 1;
    const double complex advance = cexp(I * GL_TWO_PI * frequency);
    for (size_t n = 0; n < length; n++, phasor *= advance)
        sum += prototype[n] * phasor;
    return gl_power((float complex)sum);
}

/* The slots sample a subcarrier's band once in each hop, so every point stands for two frequencies:
 * its own, and the one that folds onto it. */
void gl_fb_equaliser_init(gl_fb_equaliser *q, const gl_fb_shape *shape,
                          const gl_fb_row_kernels *kernels)
{
    q->shape = shape;
    q->kernels = kernels;
    const size_t n_points = q->points.count = shape->real ? GL_FB_MAX_POINTS / 2 : GL_FB_MAX_POINTS;
    float prototype[GL_FB_MAX_LENGTH];
    gl_fb_prototype(shape, prototype);

    float complex whole[GL_FB_DELAYS] = {0};
    float power[GL_FB_MAX_POINTS], total = 0;
    for (size_t j = 0; j < n_points; j++) {
        const double turns = ((double)j + 0.5) / (double)n_points - 0.5;
        const double own = turns / shape->hop, folded = (turns - copysign(1, turns)) / shape->hop;
        const float own_power = power_response(prototype, shape->length, own);
        const float folded_power = power_response(prototype, shape->length, folded);
        power[j] = own_power + folded_power;
        total += power[j];
        for (size_t lag = 0; lag < GL_FB_MAX_TAPS; lag++)
            q->points.weight[lag][j] = power[j] * gl_phasor(turns * (double)lag);
        for (size_t d = 0; d < GL_FB_DELAYS; d++) {
            q->response[j][d] = own_power * gl_phasor(-own * gl_fb_delay(d)) +
                                folded_power * gl_phasor(-folded * gl_fb_delay(d));
            whole[d] += q->response[j][d];
        }
    }
    for (size_t j = 0; j < n_points; j++) {
        for (size_t lag = 0; lag < GL_FB_MAX_TAPS; lag++)
            q->points.weight[lag][j] /= total;
        for (size_t d = 0; d < GL_FB_DELAYS; d++)
            q->response[j][d] *= total / (power[j] * whole[d]);
    }
}

/* Judges by what one tap has left. */
static size_t taps_needed(const gl_fb_equaliser *q, const gl_fb_echoes *echoes, const float *noise,
                          size_t width)
{
    float interference = 0;
#pragma omp simd reduction(+ : interference)
    for (size_t i = 0; i < width; i++)
        interference += q->taps.variance[i] * gl_power(gl_fb_at(&echoes->gain, i)) / noise[i] - 1;
    size_t n_taps = 1;
    for (; n_taps < q->shape->max_taps && interference > TOLERATED * (float)width; n_taps += 2)
        interference *= q->shape->tap_yield;
    return n_taps;
}

void gl_fb_equaliser_design(gl_fb_equaliser *q, const gl_fb_carriers *carriers,
                            const gl_fb_echoes *echoes, const float *noise, size_t n_taps)
{
    const gl_fb_row_kernels *kernels = q->kernels;
    const size_t width = carriers->runs.count, n_echoes = echoes->last - echoes->first + 1;
    for (size_t j = 0; j < q->points.count; j++) {
        float complex factor[GL_FB_DELAYS];
        for (size_t d = echoes->first; d <= echoes->last; d++)
            factor[d] = echoes->echo[d] * q->response[j][d];
        kernels->combine(&q->channel[j], factor + echoes->first, &echoes->basis[echoes->first],
                         n_echoes, width);
    }
    if (n_taps <= 1)
        kernels->design(&q->taps, &q->points, q->channel, noise, 1, width);
    q->n_taps = n_taps ? n_taps : taps_needed(q, echoes, noise, width);
    if (q->n_taps == 1)
        return;
    kernels->design(&q->taps, &q->points, q->channel, noise, q->n_taps, width);
    for (size_t k = 0; k < q->n_taps; k++) {
        const int lag = (int)k - (int)q->n_taps / 2;
        gl_fb_row turn;
        kernels->phasors(&turn, carriers->frequency, 0, (float)(-lag * (int)q->shape->hop), width);
        kernels->filter(&q->taps.tap[k], &turn, &q->taps.tap[k], 1, width);
    }
}

void gl_fb_equalise(const gl_fb_equaliser *q, gl_fb_row *slots, size_t n_slots, size_t width)
{
    for (size_t s = 0; s < n_slots; s++)
        q->kernels->filter(&slots[s], q->taps.tap, &slots[s], q->n_taps, width);
}
