#include "dsp/waveform/filterbank/noise.h"

#include <string.h>

#define LEAST_POWER 1e-6f /* the signal's is about 1 */
#define MEMORY_LOOKS 96.0f
#define DEVIATIONS 4.5f
#define UPSET 12.0f

void gl_fb_noise_begin(gl_fb_noise *q, size_t width)
{
    memset(q, 0, sizeof *q);
    q->width = width;
    for (size_t i = 0; i < GL_FB_ROW; i++)
        q->power[i] = 1;
}

void gl_fb_noise_forget(gl_fb_noise *q)
{
    memset(q->looks, 0, sizeof q->looks);
}

/* Is `high` more above `low` than chance would put it? */
static inline bool stands_out(float high, float low, float looks)
{
    const float excess = high - low;
    return excess * fabsf(excess) * looks > DEVIATIONS * DEVIATIONS * low * low;
}

/* The mean of those that do not stand out from it, reached from below. The start is a mean of
 * reciprocal roots, which strong interferers hardly move. */
static float find_floor(const gl_fb_noise *q)
{
    const size_t width = q->width;
    float roots = 0;
#pragma omp simd reduction(+ : roots)
    for (size_t i = 0; i < width; i++)
        roots += 1 / sqrtf(q->mean[i]);
    float floor = (float)(width * width) / (roots * roots), before = 0;
    for (int round = 0; round < 3 && floor > 1.1f * before; round++) {
        float sum = 0, looks = 0;
#pragma omp simd reduction(+ : sum, looks)
        for (size_t i = 0; i < width; i++) {
            const float counted = stands_out(q->mean[i], floor, q->looks[i]) ? 0 : q->looks[i];
            sum += q->mean[i] * counted;
            looks += counted;
        }
        before = floor;
        floor = looks > 0 ? sum / looks : floor;
    }
    return floor;
}

bool gl_fb_noise_update(gl_fb_noise *q, const float *measured, const float *looks)
{
    const size_t width = q->width;
#pragma omp simd
    for (size_t i = 0; i < width; i++) {
        const float now = GL_MAX(measured[i], LEAST_POWER), before = q->mean[i];
        const bool changed = stands_out(GL_MAX(now, before), GL_MIN(now, before), looks[i]);
        const float remembered = GL_MIN(q->looks[i], MEMORY_LOOKS), kept = changed ? 0 : remembered;
        const float fresh = looks[i] + 1e-6f;
        q->looks[i] = kept + fresh;
        q->mean[i] = (kept * before + fresh * now) / (kept + fresh);
    }
    const float floor = q->floor = find_floor(q);

    float upsets = 0;
#pragma omp simd reduction(+ : upsets)
    for (size_t i = 0; i < width; i++) {
        const float power = stands_out(q->mean[i], floor, q->looks[i]) ? q->mean[i] : floor;
        upsets += power > UPSET * q->power[i] ? 1.0f : 0.0f;
        q->power[i] = power;
    }
    return upsets > 0;
}
