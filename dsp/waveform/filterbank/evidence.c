#include "dsp/waveform/filterbank/evidence.h"

#include <string.h>

void gl_fb_evidence_begin(gl_fb_evidence *q, gl_modulation modulation, const float *frequency,
                          const float *variance, size_t width)
{
    memset(&q->scales, 0, sizeof q->scales);
    q->width = width;
    q->axis_bits = modulation == GL_PSK8 ? 0 : (gl_modulation_bits(modulation) + 1) / 2;
    const float levels = (float)(1 << GL_MAX(q->axis_bits, 1));
    q->scales.levels = levels;
    q->scales.unit = sqrtf(1.5f / (levels * levels - 1));

    float moment = 0, weight = 0;
    for (size_t i = 0; i < width; i++) {
        moment += frequency[i] / variance[i];
        weight += 1 / variance[i];
    }
    q->centre = moment / weight;
    for (size_t i = 0; i < width; i++)
        q->scales.position[i] = frequency[i] - q->centre;
}

/* exp(-x) for x >= 0, to 2% where it matters here. */
static float decay(float x)
{
    const float step = x / 8, root = 1 / (1 + step * (1 + step / 2));
    const float square = root * root, fourth = square * square;
    return fourth * fourth;
}

/* In noise of variance s an axis, the ripple (d / pi) sin(pi e / d) has the mean slope
 * exp(-pi^2 s / 2 d^2) and the variance (d / pi)^2 (1 - slope^4) / 2. */
void gl_fb_evidence_expect(gl_fb_evidence *q, const float *variance)
{
    gl_fb_scales *scales = &q->scales;
    const float steepness = (float)(GL_PI * GL_PI) / (scales->unit * scales->unit);
    q->known_phase = q->known_tilt = q->unknown_phase = q->unknown_tilt = 0;
    for (size_t i = 0; i < q->width; i++) {
        const float slope = decay(steepness * variance[i] / 4), square = slope * slope;
        const float lever = scales->position[i] * scales->position[i];
        scales->known[i] = 2 / variance[i];
        scales->shrink[i] = 1 / (1 + variance[i]);
        scales->unknown[i] = scales->shrink[i] * 2 * steepness * slope / (1 - square * square);
        q->unknown_weight[i] = scales->unknown[i] * slope;
        q->known_phase += scales->known[i];
        q->known_tilt += scales->known[i] * lever;
        q->unknown_phase += q->unknown_weight[i];
        q->unknown_tilt += q->unknown_weight[i] * lever;
    }
    memset(&q->sums, 0, sizeof q->sums);
    memset(q->known_cells, 0, sizeof q->known_cells);
    memset(q->decided_pilots, 0, sizeof q->decided_pilots);
    q->decided_rows = 0;
}

/* The distance to the nearest point understates the noise once decisions go wrong. This is the
 * factor that mends it, fitted to simulated Gaussian noise; `seen` is in squared units. */
static float understatement(unsigned axis_bits, float seen)
{
    static const float most[] = {0, 0.76f, 2.13f, 4.53f, 8.87f};
    const float fourth = seen * seen * seen * seen;
    return 1 + most[axis_bits] * fourth / (fourth * sqrtf(1 + seen / 5) + 0.07f);
}

void gl_fb_evidence_variance(const gl_fb_evidence *q, float *variance, float *looks)
{
    const float to_units = 0.5f / (q->scales.unit * q->scales.unit);
    for (size_t i = 0; i < q->width; i++) {
        const float unknown_cells = GL_MAX(q->decided_rows - q->decided_pilots[i], 1e-6f);
        const float seen = q->sums.unknown_error[i] / unknown_cells;
        const float factor = understatement(q->axis_bits, GL_MIN(seen * to_units, 1e6f));
        const float unknown_looks = unknown_cells / GL_MIN(factor * factor, 5);
        looks[i] = q->known_cells[i] + unknown_looks;
        variance[i] = (q->sums.known_error[i] + seen * factor * unknown_looks) / looks[i];
    }
}

float complex gl_fb_evidence_gain(const gl_fb_evidence *q, size_t carrier, float lock,
                                  float *weight)
{
    const float known = q->scales.known[carrier];
    const float unknown_cells = GL_MAX(q->decided_rows - q->decided_pilots[carrier], 0);
    const float unknown = unknown_cells * q->unknown_weight[carrier] * lock;
    const float total = q->known_cells[carrier] * known + unknown + 1e-9f;
    *weight = total / 2;
    /* Noise is in both the ripple and the cell that it is multiplied by, which looks like gain. */
    return (gl_fb_at(&q->sums.gain, carrier) - unknown * 2 / known) / total;
}
