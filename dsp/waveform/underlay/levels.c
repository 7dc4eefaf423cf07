#include "dsp/waveform/underlay/levels.h"

#include "base/maths.h"

enum {
    FLOOR_STEPS = 16, /* between estimates of the noise floor */
    PRIMED_STEPS = 4, /* what the first step is worth, once averaged with its neighbours */
};

static const float DYNAMIC_RANGE = 1e5f; /* no bin is taken to be further below the mean */

void gl_levels_init(gl_levels *q)
{
    q->kernels = GL_PICK_KERNELS(gl_level_kernels, gl_cpu_best());
}

void gl_levels_reset(gl_levels *q, size_t n_bins, size_t memory_steps)
{
    q->memory_steps = memory_steps;
    q->n_bins = n_bins;
    q->steps = 0;
}

void gl_levels_refine(gl_levels *q, size_t n_bins)
{
    const size_t split = n_bins / q->n_bins;
    for (size_t k = n_bins; k-- > 0;) {
        q->steady[k] = q->steady[k / split];
        q->ratio[k] = 1;
    }
    q->n_bins = n_bins;
}

static void prime(gl_levels *q, const float *power)
{
    enum { WIDTH = 5 };
    for (size_t k = 0; k < q->n_bins; k++) {
        const size_t first = GL_CLAMP(k, WIDTH / 2, q->n_bins - 1 - WIDTH / 2) - WIDTH / 2;
        q->steady[k] = 0;
        for (size_t i = first; i < first + WIDTH; i++)
            q->steady[k] += power[i] / WIDTH;
        q->ratio[k] = 1;
    }
}

/* The third lowest of 48 bins spread over the row. */
static float low_quantile(const gl_levels *q)
{
    enum { SAMPLED = 48 };
    float lowest[3] = {INFINITY, INFINITY, INFINITY};
    for (size_t i = 0; i < SAMPLED; i++) {
        float value = q->steady[(2 * i + 1) * q->n_bins / (2 * SAMPLED)];
        for (size_t rank = 0; rank < GL_COUNT(lowest); rank++) {
            const float larger = GL_MAX(value, lowest[rank]);
            lowest[rank] = GL_MIN(value, lowest[rank]);
            value = larger;
        }
    }
    return lowest[2];
}

float gl_levels_mean(const float *power, size_t n)
{
    float sums[8] = {0};
    for (size_t k = 0; k < n; k += 8) {
#pragma GCC unroll 8
        for (size_t i = 0; i < 8; i++)
            sums[i] += power[k + i];
    }
    for (size_t i = 1; i < 8; i++)
        sums[0] += sums[i];
    return sums[0] / (float)n;
}

bool gl_levels_update(gl_levels *q, const float *restrict power)
{
    const float mean = gl_levels_mean(power, q->n_bins);
    if (!(mean < 1e32f))
        return false;
    if (!q->steps || mean < 1e-30f)
        prime(q, power);
    if (q->steps < FLOOR_STEPS || q->steps % FLOOR_STEPS == 0)
        q->quantile = low_quantile(q);
    q->quantile = GL_MIN(q->quantile, 2 * mean); /* or it would hold the averages up as they fall */
    const float rate = 1 / (float)GL_MIN(q->steps + PRIMED_STEPS, q->memory_steps);
    q->steps++;
    if (mean < 1e-30f)
        return false;

    /* A bin that is all but empty, as in a file with no noise, must not take all the weight. */
    q->floor = GL_MAX(q->quantile, mean / DYNAMIC_RANGE);
    q->kernels->follow(q, power, GL_MAX(q->quantile / 2, mean / DYNAMIC_RANGE), rate);
    return true;
}

static void follow(gl_levels *q, const float *power, float least, float rate)
{
    const size_t n = q->n_bins;
    for (size_t k = 0; k < n; k++) {
        q->steady[k] = GL_MAX(q->steady[k], least);
        const float ratio = power[k] / q->steady[k];
        q->pair[k + 1] = ratio + q->ratio[k];
        q->ratio[k] = ratio;
    }
    q->pair[0] = q->pair[1];
    q->pair[n + 1] = q->pair[n];
    for (size_t k = 0; k < n; k++) {
        const float around = (q->pair[k] + q->pair[k + 1] + q->pair[k + 2]) * (1.f / 6);
        const float drift = 1 + rate * (GL_MIN(q->ratio[k], GL_LEVEL_CLIP) - 1);
        const bool ended = around < GL_LEVEL_ENDED;
        q->burst[k] = around > GL_LEVEL_BURST ? around : 1;
        q->steady[k] = GL_MAX(q->steady[k] * (ended ? 2 * around : drift), least);
        q->ratio[k] += ended;
    }
}

static void weights(float *weight, const gl_levels *q)
{
    for (size_t k = 0; k < q->n_bins; k++)
        weight[k] = 1 / (q->steady[k] * q->burst[k]);
}

static void search_weights(float *weight, const gl_levels *q)
{
    const float root = sqrtf(q->floor);
    for (size_t k = 0; k < q->n_bins; k++)
        weight[k] = GL_MIN(root / q->steady[k], 1 / sqrtf(q->steady[k] * q->burst[k]));
}

const gl_level_kernels gl_level_kernels_c = {follow, weights, search_weights};
