#include "dsp/core/dc.h"

#include "base/maths.h"

/* A Kalman filter on the blocks' means. It trusts quiet blocks more than loud ones, so a burst
 * leaves no trace in it, and it cuts only a hairline out of a signal. */

enum { SURELY_STOPPED = 12 }; /* samples */

static const float least_gain = 1.f / 256;
static const float drift_per_block = 2e-3f; /* as a part of the line's own size */
/* A mean this far out, as a part of the block's other power, is a step in the line: it is more than
 * one tone of the narrowest preamble can do. */
static const float step_power = 0.5f;
static const float negligible = 1e-30f;

gl_dc_remover gl_dc_remover_make(void)
{
    return (gl_dc_remover){.kernels = gl_frame_kernels_best()};
}

/* A line can stop, as another user's carrier does. What follows it must not get its negative. */
static size_t samples_with_line(const float complex *removed, size_t n_samples, float complex level)
{
    size_t n = n_samples;
    while (n > 0 && 4 * gl_power(removed[n - 1] + level) < gl_power(level))
        n--;
    return n_samples - n >= SURELY_STOPPED ? n : n_samples;
}

static void learn(gl_dc_remover *q, float complex mean, float noise)
{
    q->variance += drift_per_block * drift_per_block * gl_power(q->level);
    const float gain = GL_MAX(q->variance / (q->variance + noise), least_gain);
    q->level += gain * (mean - q->level);
    q->variance = (1 - gain) * (1 - gain) * q->variance + gain * gain * noise;
    if (gl_power(q->level) < negligible)
        q->level = 0;
}

/* A block gets the level from before it, so whatever starts within it spoils nothing earlier. */
void gl_dc_remove(gl_dc_remover *q, float complex *out, const float complex *in, size_t n_samples)
{
    gl_sample_sums sums;
    const bool known = q->variance > 0;
    if (!known)
        q->level = 0;
    q->kernels->admit(out, in, &q->level, n_samples, &sums);
    const float count = (float)n_samples;
    const float complex mean = sums.total / count;
    const float power = sums.energy / count;
    const float other_power = GL_MAX(power - gl_power(mean), 1e-6f * power) + negligible;
    if (!known) {
        q->level = mean;
        q->kernels->shift(out, &(float complex){-mean}, n_samples);
    }

    const size_t with_line = samples_with_line(out, n_samples, q->level);
    if (with_line < n_samples)
        q->kernels->admit(out + with_line, in + with_line, &(float complex){0},
                          n_samples - with_line, &sums);
    if (with_line < n_samples || gl_power(mean - q->level) > step_power * other_power)
        q->variance = 0;
    else if (known)
        learn(q, mean, other_power / count);
    else
        q->variance = other_power / count;
}
