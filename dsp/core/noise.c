#include "dsp/core/noise.h"

#include <string.h>

#include "base/maths.h"
#include "dsp/core/noise_kernels.h"

static void pool(float pooled[GL_SUBBANDS], const float raw[GL_SUBBANDS])
{
    float padded[GL_NOISE_POOL_REACH + GL_SUBBANDS + GL_NOISE_POOL_REACH] = {0},
                                                     sum[GL_SUBBANDS] = {0},
                                                     count[GL_SUBBANDS] = {0};
    memcpy(padded + GL_NOISE_POOL_REACH, raw, GL_SUBBANDS * sizeof *raw);
    for (int offset = 0; offset <= 2 * GL_NOISE_POOL_REACH; offset++) {
        for (int s = 0; s < GL_SUBBANDS; s++) {
            const float other = padded[s + offset];
            const float alike = (float)((other < 3 * raw[s]) & (3 * other > raw[s]));
            sum[s] += alike * other;
            count[s] += alike;
        }
    }
    for (int s = 0; s < GL_SUBBANDS; s++)
        pooled[s] = sum[s] / count[s];
}

void gl_noise_begin(gl_noise *q, size_t width)
{
    memset(q, 0, sizeof *q);
    q->width = width;
    for (size_t i = 0; i < GL_BINS; i++)
        q->power[i] = 1;
}

void gl_noise_forget(gl_noise *q)
{
    memset(q->count, 0, sizeof q->count);
}

/* The mean of those that do not stand out from it, reached from below. The start is a mean of
 * reciprocal roots, which strong interferers hardly move. */
static float find_floor(const gl_noise *q)
{
    const size_t width = q->width;
    float roots = 0;
#pragma omp simd reduction(+ : roots)
    for (size_t i = 0; i < width; i++)
        roots += 1 / sqrtf(q->mean[i]);
    float floor = (float)(width * width) / (roots * roots), before = 0;
    for (int round = 0; round < 3 && floor > 1.1f * before; round++) {
        float sum = 0, count = 0;
#pragma omp simd reduction(+ : sum, count)
        for (size_t i = 0; i < width; i++) {
            const float counted =
                gl_noise_exceeds(q->mean[i], floor, q->count[i], GL_NOISE_DEVIATIONS) ? 0
                                                                                      : q->count[i];
            sum += q->mean[i] * counted;
            count += counted;
        }
        before = floor;
        floor = count > 0 ? sum / count : floor;
    }
    return floor;
}

static bool update(gl_noise *q, const float *measured, const float *count)
{
    const size_t width = q->width;
#pragma omp simd
    for (size_t i = 0; i < width; i++) {
        const float now = GL_MAX(measured[i], GL_NOISE_LEAST_POWER), before = q->mean[i];
        const float n = count[i];
        /* The mean of a few samples is often far below the truth, and that of none is 0. */
        const bool fluke = (now < before) & ((before - now) * n * n < now * (30 * n + 200));
        const bool changed = !fluke & gl_noise_exceeds(GL_MAX(now, before), GL_MIN(now, before), n,
                                                       GL_NOISE_DEVIATIONS);
        const float remembered = GL_MIN(q->count[i], GL_NOISE_MOST_COUNT),
                    kept = changed ? 0 : remembered;
        const float fresh = count[i] + 1e-6f;
        q->count[i] = kept + fresh;
        q->mean[i] = (kept * before + fresh * now) / (kept + fresh);
    }
    const float floor = q->floor = find_floor(q);

    float upsets = 0;
#pragma omp simd reduction(+ : upsets)
    for (size_t i = 0; i < width; i++) {
        const float power = gl_noise_exceeds(q->mean[i], floor, q->count[i], GL_NOISE_DEVIATIONS)
                                ? q->mean[i]
                                : floor;
        upsets += power > GL_NOISE_UPSET * q->power[i] ? 1.0f : 0.0f;
        q->power[i] = power;
    }
    return upsets > 0;
}

const gl_noise_kernels gl_noise_kernels_c = {.pool = pool, .update = update};

void gl_noise_pool(float pooled[GL_SUBBANDS], const float raw[GL_SUBBANDS])
{
    const gl_cpu_level level = gl_cpu_best();
    GL_PICK_KERNELS(gl_noise_kernels, level)->pool(pooled, raw);
}

bool gl_noise_update(gl_noise *q, const float *measured, const float *count)
{
    const gl_cpu_level level = gl_cpu_best();
    return GL_PICK_KERNELS(gl_noise_kernels, level)->update(q, measured, count);
}
