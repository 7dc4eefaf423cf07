#include "dsp/spectrum/bank_kernels.h"

#include "base/maths.h"
#include "base/simd.h"

static float fold(float complex *out, const float complex *in, const float *window)
{
    float least = INFINITY;
    for (size_t moment = 0; moment < GL_BINS; moment += GL_BANK_MOMENT_SAMPLES) {
        gl_vf energy = {0};
#pragma GCC unroll 4
        for (size_t i = moment; i < moment + GL_BANK_MOMENT_SAMPLES; i += GL_PAIRS) {
            const gl_vf middle = gl_vf_load(in + GL_BINS / 2 + i);
            energy += middle * middle;
            gl_vf_store(out + i,
                        gl_vf_load(in + i) * gl_vf_load(window + 2 * i) +
                            gl_vf_load(in + GL_BINS + i) * gl_vf_load(window + 2 * (GL_BINS + i)));
        }
        const float sum = gl_vf_sum(energy);
        least = GL_MIN(least, sum);
    }
    return least;
}

GL_INLINE gl_vf add_pairs(gl_vf low, gl_vf high)
{
    return gl_vc_reals(low, high) + gl_vc_imags(low, high);
}

GL_INLINE gl_vf powers(const float complex *bins)
{
    const gl_vf low = gl_vf_load(bins), high = gl_vf_load(bins + GL_PAIRS);
    return add_pairs(low * low, high * high);
}

static void gather(float energy[GL_SUBBANDS], const float complex *bins)
{
    _Static_assert(GL_BINS_PER_SUBBAND == 4, "two rounds of adding pairs");
    for (size_t s = 0; s < GL_SUBBANDS; s += GL_LANES, bins += 4 * GL_LANES)
        gl_vf_store(energy + s,
                    add_pairs(add_pairs(powers(bins), powers(bins + GL_LANES)),
                              add_pairs(powers(bins + 2 * GL_LANES), powers(bins + 3 * GL_LANES))));
}

const gl_bank_kernels GL_SIMD(gl_bank_kernels) = {fold, gather};
