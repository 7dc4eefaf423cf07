/* The inner loops of the filter banks. Samples are kept as two planes, I and Q. */
#pragma once

#include <complex.h>
#include <stddef.h>

#include "base/cpu.h"
#include "dsp/core/fft.h"
#include "dsp/core/twiddles.h"
#include "dsp/waveform/filterbank/carriers.h"

enum { GL_FB_MAX_HALF = GL_FB_MAX_CARRIERS / 2 };

typedef struct {
    gl_twiddles twiddles;
    gl_fb_row centring; /* before and after a DFT, it moves both origins to the middle */
    float padded_taps[GL_FB_MAX_HALF + GL_FB_MAX_LENGTH + GL_FB_MAX_HALF];
    size_t half; /* M */
    size_t hop;
    size_t length; /* of the filters */
    gl_transform fft;
} gl_fb_tables;

/* False without memory. The caller destroys the plan. */
bool gl_fb_tables_init(gl_fb_tables *t, const gl_fb_shape *shape);

/* The prototype, with the sign that the modulation has at each tap, between M zeros at each end. */
static inline const float *gl_fb_taps_of(const gl_fb_tables *t)
{
    return t->padded_taps + GL_FB_MAX_HALF;
}

typedef struct {
    /* As in bank.h. */
    void (*analyse)(const gl_fb_tables *t, const gl_fb_carriers *carriers, const gl_fb_row *gains,
                    gl_fb_row *out, const float *re, const float *im, size_t n_slots);
    void (*synthesise)(const gl_fb_tables *t, const gl_fb_carriers *carriers, float *re, float *im,
                       const gl_fb_row *symbols);

    /* The real parts as one slot, and the imaginary parts as another M samples later. M is 64. */
    void (*synthesise_axes)(const gl_fb_tables *t, const gl_fb_carriers *carriers, float *re,
                            float *im, const gl_fb_row *cells);

    /* Sample k is multiplied by gain exp(j 2 pi (turns + k step)). mix_out adds to out. */
    void (*mix_in)(float *re, float *im, const float complex *in, size_t n, float gain,
                   double turns, double step);
    void (*mix_out)(float complex *out, const float *re, const float *im, size_t n, float gain,
                    double turns, double step);
} gl_fb_bank_kernels;

GL_DECLARE_KERNELS(gl_fb_bank_kernels);

/* Where the filters put the sum of the samples at `phase`: the modulation starts M/2 samples on. */
static inline size_t gl_fb_sum_index(size_t half, size_t phase)
{
    return (phase + 3 * half / 2) & (2 * half - 1);
}
