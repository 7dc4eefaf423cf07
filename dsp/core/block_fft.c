#include "dsp/core/block_fft.h"

bool gl_block_fft_init(gl_block_fft *q)
{
    gl_twiddles_init(&q->twiddles, GL_BLOCK);
    return (q->plan = gl_fft_plan(GL_BLOCK, GL_FFT_FORWARD));
}

static float complex bin_of(const gl_block_spectrum *spectrum, size_t i)
{
    return gl_complex(spectrum->re[i], spectrum->im[i]);
}

static void forward(const gl_block_fft *q, gl_block_spectrum *out, const float complex *samples,
                    const float *window)
{
    _Alignas(64) float complex x[GL_BLOCK], bins[GL_BLOCK];
    for (size_t i = 0; i < GL_BLOCK; i++)
        x[i] = window ? samples[i] * window[i] : samples[i];
    gl_fft(q->plan, bins, x);
    for (size_t i = 0; i < GL_BLOCK; i++) {
        out->re[i] = crealf(bins[i]);
        out->im[i] = cimagf(bins[i]);
    }
}

static void band_powers(float *power, const gl_block_spectrum *spectrum)
{
    for (size_t band = 0; band < GL_BLOCK_BANDS; band++) {
        power[band] = 0;
        for (size_t i = 4 * band; i < 4 * band + 4; i++)
            power[band] += gl_power(bin_of(spectrum, i));
    }
}

static void inverse(const gl_block_fft *q, float complex *samples,
                    const gl_block_spectrum *spectrum, const gl_block_spectrum *response,
                    const float *weight, const float *window)
{
    _Alignas(64) float complex bins[GL_BLOCK], x[GL_BLOCK];
    for (size_t i = 0; i < GL_BLOCK; i++)
        bins[i] = conjf(bin_of(spectrum, i) * bin_of(response, i)) * (weight ? weight[i / 4] : 1);
    gl_fft(q->plan, x, bins);
    for (size_t i = 0; i < GL_BLOCK; i++)
        samples[i] = conjf(x[i]) * (window ? window[i] : 1);
}

const gl_block_kernels gl_block_kernels_c = {forward, band_powers, inverse};
