#include "dsp/waveform/filterbank/bank_kernels.h"

#include <string.h>

#include "base/maths.h"

bool gl_fb_tables_init(gl_fb_tables *t, const gl_fb_shape *shape)
{
    const size_t half = shape->half, size = 2 * half;
    *t = (gl_fb_tables){.half = half, .hop = shape->hop, .length = shape->length};
    gl_twiddles_init(&t->twiddles, size);

    /* With c the middle, (i - c) (m - c) is i m, plus c (c / 2 - i) and the like for m. */
    const double middle = (double)half - 0.5;
    for (size_t i = 0; i < size; i++)
        gl_fb_set(&t->centring, i, gl_phasor(middle * ((double)i - middle / 2) / (double)size));

    /* Every subcarrier's modulation changes sign each 2M samples. */
    float *taps = t->padded_taps + GL_FB_MAX_HALF;
    gl_fb_prototype(shape, taps);
    for (size_t n = 0; n < shape->length; n++)
        if ((n + 3 * half / 2) & size)
            taps[n] = -taps[n];
    return (t->fft = gl_fft_plan(size, GL_FFT_FORWARD));
}

/* out[i] is the sum of in[m] exp(-j (2i + 1) (2m + 1) pi / 4M), with both counted from the middle:
 * the DCT-IV of the even part, less j times the DST-IV of the odd part. `in` is spoilt. */
static void transform(const gl_fb_tables *t, float complex *out, float complex *in)
{
    for (size_t m = 0; m < 2 * t->half; m++)
        in[m] *= gl_fb_at(&t->centring, m);
    gl_fft(t->fft, out, in);
    for (size_t i = 0; i < 2 * t->half; i++)
        out[i] *= gl_fb_at(&t->centring, i);
}

static void analyse_slot(const gl_fb_tables *t, const gl_fb_carriers *carriers, gl_fb_row *out,
                         const float *re, const float *im)
{
    _Alignas(64) float complex sums[GL_FB_MAX_CARRIERS] = {0}, all[GL_FB_MAX_CARRIERS];
    const float *taps = gl_fb_taps_of(t);
    for (size_t n = 0; n < t->length; n++)
        sums[gl_fb_sum_index(t->half, n)] += taps[n] * gl_complex(re[n], im[n]);
    transform(t, all, sums);
    memset(out, 0, sizeof *out);
    size_t at = 0;
    for (const gl_run *run = carriers->runs.run; at < carriers->runs.count; run++)
        for (size_t i = 0; i < run->count; i++, at++)
            gl_fb_set(out, at, all[run->first + i] * carriers->sign[at]);
}

static void analyse(const gl_fb_tables *t, const gl_fb_carriers *carriers, const gl_fb_row *gains,
                    gl_fb_row *out, const float *re, const float *im, size_t n_slots)
{
    for (size_t s = 0; s < n_slots; s++) {
        analyse_slot(t, carriers, &out[s], re + s * t->hop, im + s * t->hop);
        for (size_t i = 0; gains && i < carriers->runs.count; i++)
            gl_fb_set(&out[s], i, gl_fb_at(&out[s], i) * gl_fb_at(gains, i));
    }
}

static void synthesise(const gl_fb_tables *t, const gl_fb_carriers *carriers, float *re, float *im,
                       const gl_fb_row *symbols)
{
    _Alignas(64) float complex all[GL_FB_MAX_CARRIERS] = {0}, sums[GL_FB_MAX_CARRIERS];
    size_t at = 0;
    for (const gl_run *run = carriers->runs.run; at < carriers->runs.count; run++)
        for (size_t i = 0; i < run->count; i++, at++)
            all[run->first + i] = conjf(gl_fb_at(symbols, at)) * carriers->sign[at];
    transform(t, sums, all);
    const float *taps = gl_fb_taps_of(t);
    for (size_t n = 0; n < t->length; n++) {
        const float complex sum = conjf(sums[gl_fb_sum_index(t->half, n)]);
        re[n] += taps[n] * crealf(sum);
        im[n] += taps[n] * cimagf(sum);
    }
}

static void synthesise_axes(const gl_fb_tables *t, const gl_fb_carriers *carriers, float *re,
                            float *im, const gl_fb_row *cells)
{
    gl_fb_row axis = {0};
    memcpy(axis.re, cells->re, sizeof axis.re);
    synthesise(t, carriers, re, im, &axis);
    memcpy(axis.re, cells->im, sizeof axis.re);
    synthesise(t, carriers, re + t->half, im + t->half, &axis);
}

static void mix_in(float *re, float *im, const float complex *in, size_t n, float gain,
                   double turns, double step)
{
    double complex phasor = gain * cexp(I * GL_TWO_PI * turns);
    const double complex advance = cexp(I * GL_TWO_PI * step);
    for (size_t k = 0; k < n; k++, phasor *= advance) {
        const float complex mixed = in[k] * (float complex)phasor;
        re[k] = crealf(mixed);
        im[k] = cimagf(mixed);
    }
}

static void mix_out(float complex *out, const float *re, const float *im, size_t n, float gain,
                    double turns, double step)
{
    double complex phasor = gain * cexp(I * GL_TWO_PI * turns);
    const double complex advance = cexp(I * GL_TWO_PI * step);
    for (size_t k = 0; k < n; k++, phasor *= advance)
        out[k] += gl_complex(re[k], im[k]) * (float complex)phasor;
}

const gl_fb_bank_kernels gl_fb_bank_kernels_c = {analyse, synthesise, synthesise_axes, mix_in,
                                                 mix_out};
