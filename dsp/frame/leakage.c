#include "dsp/frame/leakage.h"

#include "base/maths.h"

/* Over the quietest sub-band. What leaks from a weaker one is lost in the noise. */
static const float leaky_level = 8;

/* A plain FFT's sidelobes average 1 / (2 (N sin(pi d / N))^2) at a distance of d bins. A ramp of r
 * samples multiplies their amplitude by cos(pi x) / (1 - 4 x^2), with x = d r / N. */
void gl_leakage_init(gl_leakage *q, size_t ramp)
{
    q->share[0] = q->share[GL_SUBBANDS] = 0;
    for (unsigned distance = 1; distance < GL_SUBBANDS; distance++) {
        const double fall = GL_BINS * sin(GL_PI * distance / GL_SUBBANDS);
        const double x = GL_MIN(distance, GL_SUBBANDS - distance) * (double)ramp / GL_SUBBANDS;
        const double shape = fabs(x - 0.5) < 1e-6 ? GL_PI / 4 : cos(GL_PI * x) / (1 - 4 * x * x);
        q->share[distance] = q->share[GL_SUBBANDS + distance] =
            (float)(GL_BINS_PER_SUBBAND * shape * shape / (2 * fall * fall));
    }
}

bool gl_leakage_add(const gl_leakage *q, float noise[GL_BINS])
{
    float quietest = noise[0], loudest = noise[0];
#pragma omp simd reduction(min : quietest) reduction(max : loudest)
    for (size_t k = 0; k < GL_BINS; k += GL_BINS_PER_SUBBAND) {
        quietest = GL_MIN(quietest, noise[k]);
        loudest = GL_MAX(loudest, noise[k]);
    }
    if (!(loudest > leaky_level * quietest))
        return false;
    float leaked[GL_SUBBANDS] = {0};
    for (unsigned from = 0; from < GL_SUBBANDS; from++) {
        const float level = noise[from * GL_BINS_PER_SUBBAND];
        if (level > leaky_level * quietest)
            for (unsigned to = 0; to < GL_SUBBANDS; to++)
                leaked[to] += level * q->share[GL_SUBBANDS + to - from];
    }
    for (unsigned k = 0; k < GL_BINS; k++)
        noise[k] += leaked[k / GL_BINS_PER_SUBBAND];
    return true;
}
