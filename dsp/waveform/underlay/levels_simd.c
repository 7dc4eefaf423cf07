#include "dsp/waveform/underlay/levels.h"

#include <math.h>

#include "base/simd.h"

static void follow(gl_levels *q, const float *power, float least, float rate)
{
    const size_t n = q->n_bins;
    const gl_vf lowest = gl_vf_splat(least), one = gl_vf_splat(1);
    for (size_t k = 0; k < n; k += GL_LANES) {
        const gl_vf ratio = gl_vf_load(power + k) / gl_vf_max(gl_vf_load(q->steady + k), lowest);
        gl_vf_store(q->pair + k + 1, ratio + gl_vf_load(q->ratio + k));
        gl_vf_store(q->ratio + k, ratio);
    }
    q->pair[0] = q->pair[1];
    q->pair[n + 1] = q->pair[n];
    for (size_t k = 0; k < n; k += GL_LANES) {
        const float *pair = q->pair + k;
        const gl_vf around =
            (gl_vf_load(pair) + gl_vf_load(pair + 1) + gl_vf_load(pair + 2)) * (1.f / 6);
        const gl_vf ratio = gl_vf_load(q->ratio + k);
        const gl_vf drift = 1 + rate * (gl_vf_min(ratio, gl_vf_splat(GL_LEVEL_CLIP)) - 1);
        const gl_vi ended = around < GL_LEVEL_ENDED;
        const gl_vf steady = gl_vf_max(gl_vf_load(q->steady + k), lowest);
        gl_vf_store(q->burst + k, gl_vf_select(around > GL_LEVEL_BURST, around, one));
        gl_vf_store(q->steady + k,
                    gl_vf_max(steady * gl_vf_select(ended, 2 * around, drift), lowest));
        gl_vf_store(q->ratio + k, gl_vf_select(ended, ratio + 1, ratio));
    }
}

static void weights(float *weight, const gl_levels *q)
{
    for (size_t k = 0; k < q->n_bins; k += GL_LANES)
        gl_vf_store(weight + k, 1 / (gl_vf_load(q->steady + k) * gl_vf_load(q->burst + k)));
}

static void search_weights(float *weight, const gl_levels *q)
{
    const float inverse_root = 1 / sqrtf(q->floor);
    for (size_t k = 0; k < q->n_bins; k += GL_LANES) {
        const gl_vf steady = gl_vf_load(q->steady + k);
        const gl_vf held = gl_vf_square_root(steady * gl_vf_load(q->burst + k));
        gl_vf_store(weight + k, 1 / gl_vf_max(steady * inverse_root, held));
    }
}

const gl_level_kernels GL_SIMD(gl_level_kernels) = {follow, weights, search_weights};
