/* The inner loops of the filter banks. Samples are kept as two planes, I and Q. */
#pragma once

#include <complex.h>
#include <stddef.h>

#include "base/cpu.h"
#include "dsp/waveform/filterbank/row.h"

enum { GL_FB_MAX_HALF = GL_FB_MAX_CARRIERS / 2, GL_FB_TRANSFORMS = 4 };

/* A DCT-IV or DST-IV of M real numbers is an FFT of M/2 complex ones between two twiddles. */
typedef struct {
    _Alignas(64) float complex twiddle[GL_FB_MAX_HALF / 2];
    size_t half;       /* M */
    size_t length;     /* of the filters */
    const float *taps; /* the prototype, with the sign that the modulation has at each tap */
} gl_fb_tables;

typedef struct {
    /* The polyphase filters, from `length` samples to 2M sums, and their transpose, which adds. */
    void (*fold)(const gl_fb_tables *t, float *sum_re, float *sum_im, const float *re,
                 const float *im);
    void (*unfold)(const gl_fb_tables *t, float *re, float *im, const float *sum_re,
                   const float *sum_im);

    /* Butterflies, which take the even and the odd part of 2M numbers about their middle, packed
     * for the FFTs of a DCT-IV and a DST-IV. Their inputs n go to out[n * GL_FB_TRANSFORMS] and the
     * next place, for FFTW is fastest on interleaved transforms. */
    void (*pack)(const gl_fb_tables *t, float complex *out, const float *in);
    /* From those FFTs to C and S, and butterflies: C + sign S upward from the middle of 2M numbers,
     * and C - sign S downward. */
    void (*unpack)(const gl_fb_tables *t, float *out, const float complex *even,
                   const float complex *odd, float sign);

    /* Moves n subcarriers between places in two rows, and leaves the rest of `out` as it is. */
    void (*copy_signed)(gl_fb_row *out, size_t to, const gl_fb_row *in, size_t from,
                        const float *sign, size_t n);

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
