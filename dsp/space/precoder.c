#include "dsp/space/precoder.h"

#include <string.h>

#include "base/maths.h"

#define HALF_POWER ((float)M_SQRT1_2)

static const struct {
    float first;
    float complex second;
    unsigned delay; /* of the second */
} PRECODERS[GL_PRECODERS] = {
    [GL_PRECODER_FIRST] = {1, 0, 0},
    [GL_PRECODER_SECOND] = {0, 1, 0},
    [GL_PRECODER_PHASE_0] = {HALF_POWER, HALF_POWER, 0},
    [GL_PRECODER_PHASE_90] = {HALF_POWER, I *HALF_POWER, 0},
    [GL_PRECODER_PHASE_180] = {HALF_POWER, -HALF_POWER, 0},
    [GL_PRECODER_PHASE_270] = {HALF_POWER, -I *HALF_POWER, 0},
    [GL_PRECODER_DELAY] = {HALF_POWER, HALF_POWER, GL_PRECODER_DELAY_SAMPLES},
};

float complex gl_precoder_weight(gl_precoder precoder, unsigned antenna, float frequency)
{
    if (antenna == 0)
        return PRECODERS[precoder].first;
    return PRECODERS[precoder].second * gl_phasor(-(double)frequency * PRECODERS[precoder].delay);
}

void gl_precode(gl_precoder precoder, float complex *const samples[GL_MAX_ANTENNAS],
                size_t n_samples)
{
    float complex *restrict first = samples[0], *restrict second = samples[1];
    const float gain = PRECODERS[precoder].first;
    const float complex weight = PRECODERS[precoder].second;
    const size_t n_silent =
        weight == 0 ? n_samples : GL_MIN(n_samples, (size_t)PRECODERS[precoder].delay);
    memset(second, 0, n_silent * sizeof *second);
    for (size_t i = n_silent; i < n_samples; i++)
        second[i] = weight * first[i - n_silent];
    if (gain != 1)
        for (size_t i = 0; i < n_samples; i++)
            first[i] *= gain;
}
