#include "dsp/frame/quality_kernels.h"

#include <math.h>

#include "dsp/core/planes.h"

_Static_assert(GL_BINS_PER_SUBBAND == 4, "sub-bands are made by pairing twice");

GL_INLINE gl_vf binary_log(gl_vf x)
{
    const gl_vi exponent = (gl_vi)((gl_vu)x - GL_HALF_ROOT_2) >> GL_MANTISSA_BITS;
    const gl_vf m = (gl_vf)((gl_vu)x - ((gl_vu)exponent << GL_MANTISSA_BITS));
    const gl_vf s = (m - 1) / (m + 1), s2 = s * s;
    return __builtin_convertvector(exponent, gl_vf) +
           (float)(2 / M_LN2) * s * (1 + s2 * (1.f / 3 + s2 * (0.2f + s2 * (1.f / 7))));
}

GL_INLINE gl_vf sum_subbands(const float *x)
{
    return gl_vf_add_pairs(
        gl_vf_add_pairs(gl_vf_load(x), gl_vf_load(x + GL_LANES)),
        gl_vf_add_pairs(gl_vf_load(x + 2 * GL_LANES), gl_vf_load(x + 3 * GL_LANES)));
}

static gl_snr_sums subbands(float snr_db[GL_SUBBANDS], const float snr[GL_BINS],
                            const float used[GL_BINS])
{
    gl_vf total = {0}, bits = {0};
    for (size_t s = 0; s < GL_SUBBANDS; s += GL_LANES) {
        const gl_vf count = sum_subbands(used + s * GL_BINS_PER_SUBBAND);
        const gl_vf sum = sum_subbands(snr + s * GL_BINS_PER_SUBBAND);
        const gl_vf mean = sum / (count + 1e-9f), db = 3.0103f * binary_log(mean + 1e-6f);
        gl_vf_store(snr_db + s, gl_vf_select(count > 0, db, (gl_vf){0}));
        bits += count * binary_log(1 + mean);
        total += sum;
    }
    return (gl_snr_sums){gl_vf_sum(total), gl_vf_sum(bits)};
}

static gl_snr_sums add_symbol(float *sums, const float *signal, const float *noise,
                              const float *error, size_t n)
{
    gl_vf total = {0}, bits = {0};
    size_t i = 0;
    for (; i + GL_LANES <= n; i += GL_LANES) {
        const gl_vf power = gl_vf_load(signal + i), own_noise = gl_vf_load(noise + i);
        const gl_vf snr = power / (own_noise + gl_vf_load(error + i));
        bits += binary_log(1 + gl_vf_min(snr, gl_vf_splat(GL_MOST_SYMBOL_SNR)));
        gl_vf_store(sums + i, gl_vf_load(sums + i) + power / own_noise);
        total += power;
    }
    const gl_snr_sums whole = {gl_vf_sum(total), gl_vf_sum(bits)};
    const gl_snr_sums rest =
        gl_quality_kernels_c.add_symbol(sums + i, signal + i, noise + i, error + i, n - i);
    return (gl_snr_sums){whole.total + rest.total, whole.bits + rest.bits};
}

const gl_quality_kernels GL_SIMD(gl_quality_kernels) = {.subbands = subbands,
                                                        .add_symbol = add_symbol};
