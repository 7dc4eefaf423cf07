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

/* Is `high` more above `low` than chance would put it? */
static bool stands_out(float high, float low, float looks)
{
    const float excess = high - low;
    return excess > 0 && excess * excess * looks > DEVIATIONS * DEVIATIONS * low * low;
}

/* The mean of those that do not stand out from it. It starts from the square of the mean root of
 * their reciprocals, which strong interferers hardly move. */
static float find_floor(const gl_fb_noise *q)
{
    float roots = 0;
    for (size_t i = 0; i < q->width; i++)
        roots += 1 / sqrtf(q->mean[i]);
    float floor = (float)(q->width * q->width) / (roots * roots);
    for (int round = 0; round < 3; round++) {
        float sum = 0, looks = 0;
        for (size_t i = 0; i < q->width; i++)
            if (!stands_out(q->mean[i], floor, q->looks[i])) {
                sum += q->mean[i] * q->looks[i];
                looks += q->looks[i];
            }
        const float before = floor;
        floor = looks > 0 ? sum / looks : floor;
        if (floor < 1.1f * before)
            break;
    }
    return floor;
}

bool gl_fb_noise_update(gl_fb_noise *q, const float *measured, const float *looks)
{
    for (size_t i = 0; i < q->width; i++) {
        const float now = GL_MAX(measured[i], LEAST_POWER), before = q->mean[i];
        const bool changed = stands_out(GL_MAX(now, before), GL_MIN(now, before), looks[i]);
        q->looks[i] = (changed ? 0 : GL_MIN(q->looks[i], MEMORY_LOOKS)) + looks[i] + 1e-6f;
        q->mean[i] = GL_MAX(before + (now - before) * looks[i] / q->looks[i], LEAST_POWER);
    }
    q->floor = find_floor(q);

    bool upset = false;
    for (size_t i = 0; i < q->width; i++) {
        const float power = stands_out(q->mean[i], q->floor, q->looks[i]) ? q->mean[i] : q->floor;
        upset |= power > UPSET * q->power[i];
        q->power[i] = power;
    }
    return upset;
}
