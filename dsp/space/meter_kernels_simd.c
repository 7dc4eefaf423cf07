#include "dsp/space/meter_kernels.h"

#include "base/maths.h"
#include "dsp/core/planes.h"

enum { VECTORS = GL_SUBBANDS / GL_LANES };

GL_INLINE gl_vz bins_of(const gl_meter_spectrum *spectrum, size_t v)
{
    return (gl_vz){gl_vf_load(spectrum->re + v * GL_LANES),
                   gl_vf_load(spectrum->im + v * GL_LANES)};
}

GL_INLINE void set_bins(gl_meter_spectrum *spectrum, size_t v, gl_vz x)
{
    gl_vf_store(spectrum->re + v * GL_LANES, x.re);
    gl_vf_store(spectrum->im + v * GL_LANES, x.im);
}

/* Each round adds neighbours, and leaves half as many numbers. */
GL_INLINE void sum_groups(float out[GL_METER_GROUPS], gl_vf bins[VECTORS])
{
#pragma GCC unroll 3
    for (size_t width = 1; width < GL_METER_GROUP; width *= 2) {
        const size_t n = GL_MAX(VECTORS / width, 1);
#pragma GCC unroll 8
        for (size_t v = 0; v < n; v += 2)
            bins[v / 2] = gl_vf_add_pairs(bins[v], bins[GL_MIN(v + 1, n - 1)]);
    }
    memcpy(out, bins, GL_METER_GROUPS * sizeof *out);
}

/* Each bin's value is that of its group. A vector reaches into two at most. */
GL_INLINE gl_vf of_groups(const float values[GL_METER_GROUPS], size_t v)
{
    return gl_vf_select(GL_VI_LANES < GL_METER_GROUP,
                        gl_vf_splat(values[v * GL_LANES / GL_METER_GROUP]),
                        gl_vf_splat(values[((v + 1) * GL_LANES - 1) / GL_METER_GROUP]));
}

GL_INLINE void view_spectra(gl_meter_view *now, const gl_meter_view *last, gl_branches bins,
                            const float wanted[GL_SUBBANDS], unsigned n_spectra)
{
    gl_vf powers[VECTORS], lags_re[VECTORS], lags_im[VECTORS];
    gl_vz coherence = {0};
#pragma GCC unroll 4
    for (size_t v = 0; v < VECTORS; v++) {
        const size_t s = v * GL_LANES;
        gl_vf power = {0};
        gl_vz lag = {0};
#pragma GCC unroll 2
        for (unsigned a = 0; a < n_spectra; a++) {
            const gl_vz x = gl_vz_split(bins.samples[a] + s);
            set_bins(&now->spectra[a], v, x);
            power += gl_vz_power(x);
            lag = gl_vz_add_product(lag, x, gl_vz_conj(bins_of(&last->spectra[a], v)));
        }
        gl_vf_store(now->bin_power + s, power);
        const gl_vf both = power + gl_vf_load(last->bin_power + s) + GL_METER_SILENCE;
        coherence = gl_vz_add(coherence, gl_vz_scale(lag, gl_vf_load(wanted + s) / both));
        powers[v] = power;
        lags_re[v] = lag.re;
        lags_im[v] = lag.im;
    }
    sum_groups(now->power, powers);
    sum_groups(now->lag.re, lags_re);
    sum_groups(now->lag.im, lags_im);
    now->coherence = gl_vc_sum(gl_vc_zip_low(coherence.re, coherence.im) +
                               gl_vc_zip_high(coherence.re, coherence.im)) *
                     (2.f / GL_SUBBANDS);
    now->n_spectra = n_spectra;
}

static void view(gl_meter_view *now, const gl_meter_view *last, gl_branches bins,
                 const float wanted[GL_SUBBANDS])
{
    if (bins.samples[1])
        view_spectra(now, last, bins, wanted, 2);
    else
        view_spectra(now, last, bins, wanted, 1);
}

static void correlate(gl_meter_lag *lag, const gl_meter_view *now, const gl_meter_view *then)
{
    gl_vf re[VECTORS], im[VECTORS];
#pragma GCC unroll 4
    for (size_t v = 0; v < VECTORS; v++) {
        gl_vz sum = {0};
        for (unsigned a = 0; a < now->n_spectra; a++)
            sum = gl_vz_add_product(sum, bins_of(&now->spectra[a], v),
                                    gl_vz_conj(bins_of(&then->spectra[a], v)));
        re[v] = sum.re;
        im[v] = sum.im;
    }
    sum_groups(lag->re, re);
    sum_groups(lag->im, im);
}

static void add(gl_meter_sums *sums, const gl_meter_view *now, const gl_meter_view *last,
                float complex turn, const gl_meter_shares *shares)
{
    const gl_vz turns = gl_vz_splat(turn);
    for (size_t v = 0; v < VECTORS; v++) {
        const gl_vf gain = of_groups(shares->gain, v), loading = of_groups(shares->loading, v);
        gl_vz x[GL_MAX_ANTENNAS];
#pragma GCC unroll 2
        for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++) {
            float *power = sums->power[a] + v * GL_LANES;
            x[a] = gl_vz_subtract(bins_of(&now->spectra[a], v),
                                  gl_vz_multiply(turns, bins_of(&last->spectra[a], v)));
            gl_vf_store(power, gl_vf_load(power) + (gain * gl_vz_power(x[a]) + loading));
        }
        set_bins(&sums->cross, v,
                 gl_vz_add(bins_of(&sums->cross, v),
                           gl_vz_scale(gl_vz_multiply(x[0], gl_vz_conj(x[1])), gain)));
    }
}

const gl_meter_kernels GL_SIMD(gl_meter_kernels) = {view, correlate, add};
