#include "dsp/frame/modulator.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/fft.h"
#include "dsp/core/kernels.h"
#include "dsp/core/map_filter.h"

struct gl_modulator {
    _Alignas(64) float complex block[GL_BINS];
    /* The scale, with every other sign flipped: that moves the carrier from bin 0 to the middle. */
    _Alignas(64) float gain[GL_BINS];
    float rise[GL_MAX_TAPER_SAMPLES];
    float complex run_on[GL_MAX_TAPER_SAMPLES]; /* the last symbol, continued and fading */
    const gl_frame_kernels *kernels;
    gl_transform inverse;
    gl_map_filter *filter;
    gl_shaping shaping;
    unsigned n_bins;
    float complex *out;
    size_t n_written;
};

gl_modulator *gl_modulator_create(gl_error *err)
{
    gl_modulator *q = GL_NEW(gl_modulator, 1);
    if (q) {
        q->kernels = gl_frame_kernels_best();
        q->inverse = gl_fft_plan(GL_BINS, GL_FFT_INVERSE);
        q->filter = gl_map_filter_create(err);
        if (q->inverse && q->filter)
            return q;
    }
    gl_modulator_destroy(q);
    return gl_no_memory(err, "the modulator");
}

void gl_modulator_destroy(gl_modulator *q)
{
    if (!q)
        return;
    gl_fft_destroy(q->inverse);
    gl_map_filter_destroy(q->filter);
    gl_free(q);
}

size_t gl_shaping_lead(const gl_shaping *shaping)
{
    return shaping->filter_taps / 2;
}

size_t gl_shaping_tail(const gl_shaping *shaping)
{
    return shaping->filter_taps / 2 + shaping->taper_samples;
}

void gl_modulator_begin(gl_modulator *q, const gl_shaping *shaping, unsigned n_bins,
                        float complex *out)
{
    if (shaping->taper_samples != q->shaping.taper_samples)
        for (unsigned n = 0; n < shaping->taper_samples; n++)
            q->rise[n] = (float)(0.5 - 0.5 * cos(GL_PI * (n + 0.5) / shaping->taper_samples));
    if (n_bins != q->n_bins)
        for (unsigned n = 0; n < GL_BINS; n++)
            q->gain[n] = (n % 2 ? -1.f : 1.f) / sqrtf((float)n_bins);
    memset(q->run_on, 0, sizeof q->run_on);
    q->shaping = *shaping;
    q->n_bins = n_bins;
    q->out = out;
    q->n_written = 0;
}

void gl_modulator_symbol(gl_modulator *q, const float complex bins[GL_BINS], size_t prefix,
                         size_t suffix)
{
    float complex *symbol = q->out + q->n_written, *block = symbol + prefix;
    gl_fft(q->inverse, q->block, bins);
    q->kernels->weigh(block, q->block, q->gain, GL_BINS);
    for (size_t left = prefix; left > 0;) {
        const size_t n = GL_MIN(left, (size_t)GL_BINS);
        left -= n;
        memcpy(symbol + left, block + GL_BINS - n, n * sizeof *block);
    }
    for (size_t n = 0; n < suffix; n++)
        block[GL_BINS + n] = block[n];

    for (unsigned n = 0; n < q->shaping.taper_samples; n++) {
        const size_t next = (suffix + n) % GL_BINS;
        symbol[n] = symbol[n] * q->rise[n] + q->run_on[n];
        q->run_on[n] = q->block[next] * (q->gain[next] * (1 - q->rise[n]));
    }
    q->n_written += prefix + GL_BINS + suffix;
}

size_t gl_modulator_end(gl_modulator *q)
{
    memcpy(q->out + q->n_written, q->run_on, q->shaping.taper_samples * sizeof *q->out);
    q->n_written += q->shaping.taper_samples;
    if (q->shaping.filter_taps == 0)
        return q->n_written;
    gl_map_filter_design(q->filter, q->shaping.filter_map, q->shaping.filter_taps);
    gl_map_filter_run(q->filter, q->out, q->n_written);
    return q->n_written + q->shaping.filter_taps - 1;
}
