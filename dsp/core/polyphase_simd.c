#include "dsp/core/polyphase.h"

#include "dsp/core/planes.h"

GL_INLINE void fold_taps(float complex *out, const float complex *in, const float complex *taps,
                         size_t channels, size_t n_taps, bool real)
{
    enum { VECTORS = 4 };
    for (size_t i = 0; i < channels; i += VECTORS * GL_PAIRS) {
        gl_vf by_re[VECTORS] = {0}, by_im[VECTORS] = {0};
#pragma GCC unroll 2
        for (size_t at = 0; at < n_taps; at += channels) {
#pragma GCC unroll 4
            for (size_t v = 0; v < VECTORS; v++) {
                const gl_vf x = gl_vf_load(in + at + i + v * GL_PAIRS);
                const gl_vf tap = gl_vf_load(taps + at + i + v * GL_PAIRS);
                by_re[v] += x * GL_SHUFFLE(tap, tap, GL_FIRSTS);
                by_im[v] += x * GL_SHUFFLE(tap, tap, GL_SECONDS);
            }
        }
#pragma GCC unroll 4
        for (size_t v = 0; v < VECTORS; v++)
            gl_vf_store(out + i + v * GL_PAIRS,
                        real ? by_re[v] : by_re[v] + gl_vc_times_j(by_im[v]));
    }
}

/* The sensor's case, two real taps to a channel, is compiled apart, for it sees every sample. */
static void fold(float complex *out, const float complex *in, const float complex *taps,
                 size_t channels, size_t n_taps, bool real)
{
    if (real && n_taps == 2 * channels)
        fold_taps(out, in, taps, channels, 2 * channels, true);
    else
        fold_taps(out, in, taps, channels, n_taps, false);
}

GL_INLINE gl_vf powers(const float complex *bins)
{
    const gl_vf low = gl_vf_load(bins), high = gl_vf_load(bins + GL_PAIRS);
    return gl_vf_add_pairs(low * low, high * high);
}

static void power_by_fours(float *power, const float complex *bins, size_t n)
{
    for (size_t i = 0; i < n; i += GL_LANES, bins += 4 * GL_LANES)
        gl_vf_store(power + i,
                    gl_vf_add_pairs(
                        gl_vf_add_pairs(powers(bins), powers(bins + GL_LANES)),
                        gl_vf_add_pairs(powers(bins + 2 * GL_LANES), powers(bins + 3 * GL_LANES))));
}

static float energy(const float complex *x, size_t n)
{
    gl_vf even = {0}, odd = {0};
#pragma GCC unroll 4
    for (size_t i = 0; i < n; i += GL_LANES) {
        const gl_vf low = gl_vf_load(x + i), high = gl_vf_load(x + i + GL_PAIRS);
        even += low * low;
        odd += high * high;
    }
    return gl_vf_sum(even + odd);
}

const gl_polyphase_kernels GL_SIMD(gl_polyphase_kernels) = {fold, power_by_fours, energy};
