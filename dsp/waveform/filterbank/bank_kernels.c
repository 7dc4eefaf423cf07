#include "dsp/waveform/filterbank/bank_kernels.h"

#include "base/maths.h"

static void fold(const gl_fb_tables *t, float *sum_re, float *sum_im, const float *re,
                 const float *im)
{
    for (size_t phase = 0; phase < 2 * t->half; phase++) {
        float complex sum = 0;
        for (size_t n = phase; n < t->length; n += 2 * t->half)
            sum += t->taps[n] * gl_complex(re[n], im[n]);
        sum_re[gl_fb_sum_index(t->half, phase)] = crealf(sum);
        sum_im[gl_fb_sum_index(t->half, phase)] = cimagf(sum);
    }
}

static void unfold(const gl_fb_tables *t, float *re, float *im, const float *sum_re,
                   const float *sum_im)
{
    for (size_t n = 0; n < t->length; n++) {
        re[n] += t->taps[n] * sum_re[gl_fb_sum_index(t->half, n)];
        im[n] += t->taps[n] * sum_im[gl_fb_sum_index(t->half, n)];
    }
}

static void pack(const gl_fb_tables *t, float complex *out, const float *in)
{
    const float *middle = in + t->half;
    for (size_t n = 0; n < t->half / 2; n++, out += GL_FB_TRANSFORMS) {
        const ptrdiff_t a = (ptrdiff_t)(2 * n), b = (ptrdiff_t)t->half - 1 - a;
        out[0] = gl_complex(middle[a] + middle[-1 - a], middle[b] + middle[-1 - b]) * t->twiddle[n];
        out[1] = gl_complex(middle[a] - middle[-1 - a], middle[-1 - b] - middle[b]) * t->twiddle[n];
    }
}

static void unpack(const gl_fb_tables *t, float *out, const float complex *even,
                   const float complex *odd, float sign)
{
    float *middle = out + t->half;
    for (size_t k = 0; k < t->half / 2; k++) {
        const ptrdiff_t a = (ptrdiff_t)(2 * k), b = (ptrdiff_t)t->half - 1 - a;
        /* Outputs a and b of the DCT-IV, and those of the DST-IV. */
        const float complex cosine = conjf(even[k] * t->twiddle[k]);
        const float complex sine = sign * I * odd[k] * t->twiddle[k];
        middle[a] = crealf(cosine + sine);
        middle[b] = cimagf(cosine + sine);
        middle[-1 - a] = crealf(cosine - sine);
        middle[-1 - b] = cimagf(cosine - sine);
    }
}

static void copy_signed(gl_fb_row *out, size_t to, const gl_fb_row *in, size_t from,
                        const float *sign, size_t n)
{
    for (size_t i = 0; i < n; i++)
        gl_fb_set(out, to + i, gl_fb_at(in, from + i) * sign[i]);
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

const gl_fb_bank_kernels gl_fb_bank_kernels_c = {fold,        unfold, pack,   unpack,
                                                 copy_signed, mix_in, mix_out};
