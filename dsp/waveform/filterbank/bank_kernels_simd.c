#include "dsp/waveform/filterbank/bank_kernels.h"

#include "base/maths.h"
#include "dsp/waveform/filterbank/vectors.h"

enum { SPAN = 4 }; /* vectors at a time, to keep the multipliers busy; 2M is a multiple of it */

static void fold(const gl_fb_tables *t, float *sum_re, float *sum_im, const float *re,
                 const float *im)
{
    const size_t half = t->half, length = t->length;
    const float *taps = t->taps;
    for (size_t phase = 0; phase < 2 * half; phase += SPAN * GL_LANES) {
        gl_vz sum[SPAN] = {0};
        for (size_t n = phase; n < length; n += 2 * half) {
#pragma GCC unroll 4
            for (size_t v = 0; v < SPAN; v++) {
                const gl_vf tap = gl_vf_load(taps + n + v * GL_LANES);
                sum[v].re += tap * gl_vf_load(re + n + v * GL_LANES);
                sum[v].im += tap * gl_vf_load(im + n + v * GL_LANES);
            }
        }
#pragma GCC unroll 4
        for (size_t v = 0; v < SPAN; v++) {
            const size_t at = gl_fb_sum_index(half, phase + v * GL_LANES);
            gl_vf_store(sum_re + at, sum[v].re);
            gl_vf_store(sum_im + at, sum[v].im);
        }
    }
}

static void unfold(const gl_fb_tables *t, float *re, float *im, const float *sum_re,
                   const float *sum_im)
{
    const size_t half = t->half, length = t->length;
    const float *taps = t->taps;
    for (size_t phase = 0; phase < 2 * half; phase += GL_LANES) {
        const size_t at = gl_fb_sum_index(half, phase);
        const gl_vz sum = {gl_vf_load(sum_re + at), gl_vf_load(sum_im + at)};
        for (size_t n = phase; n < length; n += 2 * half) {
            const gl_vf tap = gl_vf_load(taps + n);
            gl_vf_store(re + n, gl_vf_load(re + n) + tap * sum.re);
            gl_vf_store(im + n, gl_vf_load(im + n) + tap * sum.im);
        }
    }
}

#define ALTERNATE(i) 2 * (i), GL_LANES + 2 * (i) + 1
#define REVERSED(i) GL_LANES - 1 - 2 * (i), GL_LANES - 2 - 2 * (i)

/* Written as single-source shuffles and a blend, which every instruction set does quickly. */
GL_INLINE gl_vf zip_evens(gl_vf a, gl_vf b)
{
    return GL_SHUFFLE(a, gl_vc_swap(b), ALTERNATE);
}

GL_INLINE gl_vf zip_odds(gl_vf a, gl_vf b)
{
    return GL_SHUFFLE(gl_vc_swap(a), b, ALTERNATE);
}

GL_INLINE gl_vf reverse(gl_vf v)
{
    return GL_SHUFFLE(v, v, REVERSED);
}

static void pack(const gl_fb_tables *t, float complex *even, float complex *odd, const float *in)
{
    const size_t half = t->half;
    for (size_t m = 0; m < half; m += GL_LANES) {
        const float *mirror = in + half - GL_LANES - m;
        const gl_vf rising = zip_evens(gl_vf_load(in + half + m), gl_vf_load(in + m));
        const gl_vf falling = reverse(zip_odds(gl_vf_load(mirror + half), gl_vf_load(mirror)));
        const gl_vf twiddle = gl_vf_load(t->twiddle + m / 2);
        gl_vf_store(even + m / 2, gl_vc_multiply(rising + falling, twiddle));
        gl_vf_store(odd + m / 2, gl_vc_multiply(rising - falling, twiddle));
    }
}

/* conj((even + j sign odd) twiddle), with `sign` as (-sign, sign) in each pair. */
GL_INLINE gl_vf untwiddle(const gl_fb_tables *t, const float complex *even,
                          const float complex *odd, size_t k, gl_vf sign)
{
    const gl_vf sum = gl_vf_load(even + k) + gl_vc_swap(gl_vf_load(odd + k)) * sign;
    return gl_vc_multiply(sum, gl_vf_load(t->twiddle + k)) * -(gl_vf){GL_EACH_PAIR(GL_MINUS_PLUS)};
}

static void unpack(const gl_fb_tables *t, float *out, const float complex *even,
                   const float complex *odd, float sign)
{
    const size_t half = t->half;
    const gl_vf signs = sign * (gl_vf){GL_EACH_PAIR(GL_MINUS_PLUS)};
    for (size_t m = 0; m < half; m += GL_LANES) {
        const gl_vf rising = untwiddle(t, even, odd, m / 2, signs);
        const gl_vf falling = reverse(untwiddle(t, even, odd, (half - GL_LANES - m) / 2, -signs));
        gl_vf_store(out + half + m, zip_evens(rising, falling));
        gl_vf_store(out + m, zip_odds(rising, falling));
    }
}

static void copy_signed(float *out, const float *in, const float *sign, size_t n)
{
    size_t i = 0;
    for (; i + GL_LANES < n; i += GL_LANES)
        gl_vf_store(out + i, gl_vf_load(in + i) * gl_vf_load(sign + i));
    const gl_vf last = gl_vf_load(in + i) * gl_vf_load(sign + i);
    gl_vf_store(out + i, gl_vf_select(GL_VF_LANES < (float)(n - i), last, gl_vf_load(out + i)));
}

/* A mixer's phasors are a table for one stretch of samples times one phasor for each stretch, so
 * that no product waits for the one before and rounding does not build up. */
enum { STRETCH = 64 };

typedef struct {
    gl_vz within[STRETCH / GL_LANES];
    double complex phasor, advance;
} oscillator;

static void start(oscillator *o, float gain, double turns, double step)
{
    for (size_t k = 0; k < STRETCH; k += GL_LANES)
        o->within[k / GL_LANES] = gl_vz_phasor((GL_VF_LANES + (float)k) * (float)step);
    o->phasor = gain * gl_phasor(turns);
    o->advance = cexp(I * GL_TWO_PI * STRETCH * step);
}

static void mix_in(float *re, float *im, const float complex *in, size_t n, float gain,
                   double turns, double step)
{
    oscillator o;
    start(&o, gain, turns, step);
    size_t k = 0;
    for (; k + STRETCH <= n; o.phasor *= o.advance) {
        const gl_vz common = gl_vz_splat((float complex)o.phasor);
        for (size_t v = 0; v < STRETCH / GL_LANES; v++, k += GL_LANES) {
            const gl_vf low = gl_vf_load(in + k), high = gl_vf_load(in + k + GL_PAIRS);
            const gl_vz sample = {gl_vc_reals(low, high), gl_vc_imags(low, high)};
            const gl_vz mixed = gl_vz_multiply(sample, gl_vz_multiply(o.within[v], common));
            gl_vf_store(re + k, mixed.re);
            gl_vf_store(im + k, mixed.im);
        }
    }
    if (k < n)
        gl_fb_bank_kernels_c.mix_in(re + k, im + k, in + k, n - k, gain, turns + k * step, step);
}

static void mix_out(float complex *out, const float *re, const float *im, size_t n, float gain,
                    double turns, double step)
{
    oscillator o;
    start(&o, gain, turns, step);
    size_t k = 0;
    for (; k + STRETCH <= n; o.phasor *= o.advance) {
        const gl_vz common = gl_vz_splat((float complex)o.phasor);
        for (size_t v = 0; v < STRETCH / GL_LANES; v++, k += GL_LANES) {
            const gl_vz sample = {gl_vf_load(re + k), gl_vf_load(im + k)};
            const gl_vz mixed = gl_vz_multiply(sample, gl_vz_multiply(o.within[v], common));
            float complex *low = out + k, *high = low + GL_PAIRS;
            gl_vf_store(low, gl_vf_load(low) + gl_vc_zip_low(mixed.re, mixed.im));
            gl_vf_store(high, gl_vf_load(high) + gl_vc_zip_high(mixed.re, mixed.im));
        }
    }
    if (k < n)
        gl_fb_bank_kernels_c.mix_out(out + k, re + k, im + k, n - k, gain, turns + k * step, step);
}

const gl_fb_bank_kernels GL_SIMD(gl_fb_bank_kernels) = {fold,        unfold, pack,   unpack,
                                                        copy_signed, mix_in, mix_out};
