#include "dsp/sync/detector_kernels.h"

#include "base/maths.h"
#include "base/simd.h"

enum { WIDTH = GL_BINS_PER_SUBBAND };

#define OTHER_PAIR(i) 2 * ((i) ^ 1), 2 * ((i) ^ 1) + 1

/* Every lane gets the sum of its group of four. */
GL_INLINE gl_vf subband_totals(gl_vf v)
{
    v += gl_vc_swap(v);
    return v + GL_SHUFFLE(v, v, OTHER_PAIR);
}

static void dechirp(gl_detector_state *state, float complex spectrum[GL_BINS])
{
    /* Three short loops: in one, the chain through the division and the root stalls the rest. */
    gl_vf raw[GL_BINS / GL_LANES], level[GL_BINS / GL_LANES], energy = {0};
    for (int k = 0, v = 0; k < GL_BINS; k += GL_LANES, v++) {
        raw[v] = gl_vc_powers(gl_vf_load(spectrum + k), gl_vf_load(spectrum + k + GL_PAIRS));
        level[v] = (float)WIDTH / (subband_totals(raw[v]) + GL_SILENT_POWER);
    }
    for (int k = 0, v = 0; k < GL_BINS; k += GL_LANES, v++) {
        const gl_vf power = raw[v] * level[v] + GL_SILENT_POWER;
        const gl_vf recent = gl_vf_load(state->recent_power + k);
        const gl_vf usual = gl_vf_load(state->usual.power + k);
        const gl_vf weight = (GL_BASE_WEIGHT + gl_vf_max(recent - usual, gl_vf_splat(0))) *
                             gl_vf_load(state->listen + k);
        gl_vf_store(state->recent_power + k, recent + GL_RECENT_SHARE * (power - recent));
        gl_vf_store(state->usual.power + k, usual + GL_USUAL_SHARE * (power - usual));
        energy += weight * weight;

        level[v] = weight * gl_vf_square_root(level[v]);
    }
    for (int k = 0, v = 0; k < GL_BINS; k += GL_LANES, v++) {
        const gl_vf low = gl_vf_load(spectrum + k), high = gl_vf_load(spectrum + k + GL_PAIRS);
        const gl_vf gain = level[v];
        gl_vf_store(spectrum + k,
                    gl_vc_multiply(low, gl_vf_load(state->chirp + k)) * gl_vc_zip_low(gain, gain));
        gl_vf_store(spectrum + k + GL_PAIRS,
                    gl_vc_multiply(high, gl_vf_load(state->chirp + k + GL_PAIRS)) *
                        gl_vc_zip_high(gain, gain));
    }
    for (int t = 0; t < WIDTH; t++) {
        state->weight_energy[t] = GL_SILENT_POWER;
        for (int lane = t; lane < GL_LANES; lane += WIDTH)
            state->weight_energy[t] += energy[lane];
    }
}

static void score(gl_detector_state *state, const float complex delays[GL_BINS],
                  float largest[GL_DETECTOR_SPANS])
{
    _Alignas(64) float padded[GL_LANES + GL_BINS + GL_LANES];
    float *power = padded + GL_LANES;
    for (int k = 0; k < GL_BINS; k += GL_LANES)
        gl_vf_store(power + k,
                    gl_vc_powers(gl_vf_load(delays + k), gl_vf_load(delays + k + GL_PAIRS)));
    gl_vf_store(padded, gl_vf_load(power + GL_BINS - GL_LANES));
    gl_vf_store(power + GL_BINS, gl_vf_load(power));

    gl_vf scale = {0}, most[GL_DETECTOR_SPANS] = {0};
    for (int lane = 0; lane < GL_LANES; lane++)
        scale[lane] = state->weight_energy[lane % WIDTH];
    scale = 1 / scale;
    for (int k = 0; k < GL_BINS; k += GL_LANES) {
        const gl_vf beside = gl_vf_load(power + k - WIDTH) + gl_vf_load(power + k + WIDTH);
        const gl_vf usual = gl_vf_load(state->usual.score + k);
        const gl_vf excess = (gl_vf_load(power + k) + beside * 0.5f) * scale - usual;
        gl_vf_store(state->usual.score + k, usual + GL_USUAL_SHARE * excess);
#pragma GCC unroll 3
        for (int span = 0; span < GL_DETECTOR_SPANS; span++) {
            gl_vf mean = gl_vf_load(state->excess[span] + k);
            mean += GL_SPAN_SHARE(span) * (excess - mean);
            gl_vf_store(state->excess[span] + k, mean);
            most[span] = gl_vf_max(most[span], mean);
        }
    }
    for (int span = 0; span < GL_DETECTOR_SPANS; span++) {
        largest[span] = 0;
        for (int lane = 0; lane < GL_LANES; lane++)
            largest[span] = GL_MAX(largest[span], most[span][lane]);
    }
}

static float add(float sum[GL_BINS], const float first[GL_BINS], const float second[GL_BINS])
{
    gl_vf most = {0};
    for (int k = 0; k < GL_BINS; k += GL_LANES) {
        const gl_vf both = gl_vf_load(first + k) + gl_vf_load(second + k);
        gl_vf_store(sum + k, both);
        most = gl_vf_max(both, most);
    }
    float largest = 0;
    for (int lane = 0; lane < GL_LANES; lane++)
        largest = GL_MAX(largest, most[lane]);
    return largest;
}

const gl_detector_kernels GL_SIMD(gl_detector_kernels) = {
    .dechirp = dechirp, .score = score, .add = add};
