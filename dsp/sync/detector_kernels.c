#include "dsp/sync/detector_kernels.h"

#include "base/maths.h"

enum { WIDTH = GL_BINS_PER_SUBBAND };

static void dechirp(gl_detector_state *state, float complex spectrum[GL_BINS])
{
    for (int t = 0; t < WIDTH; t++)
        state->weight_energy[t] = GL_SILENT_POWER;
    for (int first = 0; first < GL_BINS; first += WIDTH) {
        float total = GL_SILENT_POWER;
        for (int k = first; k < first + WIDTH; k++)
            total += gl_power(spectrum[k]);
        for (int k = first; k < first + WIDTH; k++) {
            const float power = gl_power(spectrum[k]) * (WIDTH / total) + GL_SILENT_POWER;
            const float standing = fmaxf(state->recent_power[k] - state->usual.power[k], 0);
            const float weight = (GL_BASE_WEIGHT + standing) * state->listen[k];
            state->recent_power[k] += GL_RECENT_SHARE * (power - state->recent_power[k]);
            state->usual.power[k] += GL_USUAL_SHARE * (power - state->usual.power[k]);
            state->weight_energy[k - first] += weight * weight;
            spectrum[k] *= state->chirp[k] * (weight * sqrtf(WIDTH / total));
        }
    }
}

static void score(gl_detector_state *state, const float complex delays[GL_BINS],
                  float largest[GL_DETECTOR_SPANS])
{
    for (int span = 0; span < GL_DETECTOR_SPANS; span++)
        largest[span] = 0;
    for (int k = 0; k < GL_BINS; k++) {
        const float beside = gl_power(delays[(k + WIDTH) % GL_BINS]) +
                             gl_power(delays[(k + GL_BINS - WIDTH) % GL_BINS]);
        const float excess = (gl_power(delays[k]) + beside / 2) / state->weight_energy[k % WIDTH] -
                             state->usual.score[k];
        state->usual.score[k] += GL_USUAL_SHARE * excess;
        for (int span = 0; span < GL_DETECTOR_SPANS; span++) {
            float *mean = &state->excess[span][k];
            *mean += GL_SPAN_SHARE(span) * (excess - *mean);
            largest[span] = fmaxf(largest[span], *mean);
        }
    }
}

static float add(float sum[GL_BINS], const float first[GL_BINS], const float second[GL_BINS])
{
    float largest = 0;
    for (int k = 0; k < GL_BINS; k++) {
        sum[k] = first[k] + second[k];
        largest = fmaxf(largest, sum[k]);
    }
    return largest;
}

const gl_detector_kernels gl_detector_kernels_c = {.dechirp = dechirp, .score = score, .add = add};
