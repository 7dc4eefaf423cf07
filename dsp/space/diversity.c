#include "dsp/space/diversity.h"

#include "base/maths.h"
#include "dsp/space/kernels.h"

enum { PROBE_SAMPLES = 1024 }; /* at each end of a body */

static const float least_gain = 0.04f;    /* of the effective SNR: less is not worth a reading */
static const float empty_gain = 0.15f;    /* with less, a beam is a poor start for a tracker */
static const float rise_by_chance = 0.2f; /* four deviations of a probe's power */
static const float least_coherence = 0.1f;

/* The share that the second beam would add to the effective SNR. NaN if it has no estimate. */
static float gain_in_head(const gl_heard_body *body)
{
    float first = 0, added = 0;
    for (unsigned i = 0; i < body->bins->count; i++) {
        const unsigned k = body->bins->bin[i];
        float snr[GL_MAX_ANTENNAS];
        for (unsigned b = 0; b < GL_MAX_ANTENNAS; b++)
            snr[b] = gl_power(body->estimates[b].channel[k]) / body->estimates[b].noise[k];
        first += snr[0] / (1 + snr[0]);
        added += snr[1] / (1 + snr[0]);
    }
    return added / first;
}

static gl_branch_moments probe(const gl_heard_body *body, size_t at)
{
    const gl_branches from = gl_branches_after(body->start, (ptrdiff_t)at);
    _Alignas(64) float complex out[GL_MAX_ANTENNAS][PROBE_SAMPLES];
    for (unsigned b = 0; b < GL_MAX_ANTENNAS; b++)
        gl_beam_form(&body->beams[b], out[b], from, PROBE_SAMPLES);
    return gl_space_kernels_best()->moments((gl_branches){{out[0], out[1]}}, PROBE_SAMPLES);
}

/* A flat channel that moves puts a copy of the first beam's signal into the second. A noisy antenna
 * raises the second's power too, but with something else. */
static bool second_fills(const gl_heard_body *body)
{
    if (body->n_samples < 2 * PROBE_SAMPLES ||
        body->beams[0].first_delay != body->beams[1].first_delay)
        return false;
    const gl_branch_moments early = probe(body, 0),
                            late = probe(body, body->n_samples - PROBE_SAMPLES);
    const float rise = late.power[1] - early.power[1];
    return rise > rise_by_chance * early.power[1] && rise > least_gain * early.power[0] &&
           gl_power(late.cross / sqrtf(late.power[0])) > least_coherence * rise;
}

gl_beam_use gl_choose_beams(const gl_heard_body *body)
{
    const float gain = gain_in_head(body);
    if (gain < empty_gain && second_fills(body))
        return GL_READ_BALANCED;
    return gain > (body->moving ? 0 : least_gain) ? GL_READ_BOTH : GL_READ_FIRST;
}

static void butterfly(float complex *first, float complex *second)
{
    const float complex sum = *first + *second, difference = *first - *second;
    *first = sqrtf(0.5f) * sum;
    *second = sqrtf(0.5f) * difference;
}

void gl_balance_beams(gl_beam beams[GL_MAX_ANTENNAS],
                      gl_channel_estimate estimates[GL_MAX_ANTENNAS])
{
    for (unsigned b = 0; b < GL_MAX_ANTENNAS; b++)
        butterfly(beams[0].taps[b], beams[1].taps[b]);
    for (unsigned k = 0; k < GL_BINS; k++) {
        butterfly(&estimates[0].channel[k], &estimates[1].channel[k]);
        estimates[0].noise[k] = estimates[1].noise[k] =
            (estimates[0].noise[k] + estimates[1].noise[k]) / 2;
    }
    estimates[0].last_delay = estimates[1].last_delay =
        fmaxf(estimates[0].last_delay, estimates[1].last_delay);
}
