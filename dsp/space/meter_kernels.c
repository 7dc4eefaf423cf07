#include "dsp/space/meter_kernels.h"

#include <string.h>

#include "base/maths.h"

static float complex bin_of(const gl_meter_view *view, unsigned spectrum, unsigned s)
{
    return gl_complex(view->spectra[spectrum].re[s], view->spectra[spectrum].im[s]);
}

static float complex lag_of(const gl_meter_view *now, const gl_meter_view *then, unsigned s)
{
    float complex lag = 0;
    for (unsigned a = 0; a < now->n_spectra; a++)
        lag += bin_of(now, a, s) * conjf(bin_of(then, a, s));
    return lag;
}

static void correlate(gl_meter_lag *lag, const gl_meter_view *now, const gl_meter_view *then)
{
    *lag = (gl_meter_lag){0};
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        const float complex product = lag_of(now, then, s);
        lag->re[s / GL_METER_GROUP] += crealf(product);
        lag->im[s / GL_METER_GROUP] += cimagf(product);
    }
}

static void view(gl_meter_view *now, const gl_meter_view *last, gl_branches bins,
                 const float wanted[GL_SUBBANDS])
{
    now->n_spectra = bins.samples[1] ? 2 : 1;
    now->coherence = 0;
    memset(now->power, 0, sizeof now->power);
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        float power = 0;
        for (unsigned a = 0; a < now->n_spectra; a++) {
            now->spectra[a].re[s] = crealf(bins.samples[a][s]);
            now->spectra[a].im[s] = cimagf(bins.samples[a][s]);
            power += gl_power(bins.samples[a][s]);
        }
        now->bin_power[s] = power;
        now->power[s / GL_METER_GROUP] += power;
        now->coherence +=
            lag_of(now, last, s) * (wanted[s] / (power + last->bin_power[s] + GL_METER_SILENCE));
    }
    now->coherence *= 2.f / GL_SUBBANDS;
    correlate(&now->lag, now, last);
}

static void add(gl_meter_sums *sums, const gl_meter_view *now, const gl_meter_view *last,
                float complex turn, const gl_meter_shares *shares)
{
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        const float gain = shares->gain[s / GL_METER_GROUP];
        float complex x[GL_MAX_ANTENNAS];
        for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++) {
            x[a] = bin_of(now, a, s) - turn * bin_of(last, a, s);
            sums->power[a][s] += gain * gl_power(x[a]) + shares->loading[s / GL_METER_GROUP];
        }
        const float complex cross = x[0] * conjf(x[1]);
        sums->cross.re[s] += gain * crealf(cross);
        sums->cross.im[s] += gain * cimagf(cross);
    }
}

const gl_meter_kernels gl_meter_kernels_c = {view, correlate, add};
