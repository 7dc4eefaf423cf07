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
#define LOW_PAIRS(i) (i) / 2 * 4 + (i) % 2 * GL_LANES, (i) / 2 * 4 + (i) % 2 * GL_LANES + 1
#define HIGH_PAIRS(i) (i) / 2 * 4 + (i) % 2 * GL_LANES + 2, (i) / 2 * 4 + (i) % 2 * GL_LANES + 3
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

/* Stores complex number n of a, and then that of b, at out[n * GL_FB_TRANSFORMS]. */
GL_INLINE void store_interleaved(float complex *out, gl_vf a, gl_vf b)
{
    typedef float quad __attribute__((vector_size(16)));
    const union {
        gl_vf whole;
        quad part[GL_LANES / 4];
    } low = {GL_SHUFFLE(a, b, LOW_PAIRS)}, high = {GL_SHUFFLE(a, b, HIGH_PAIRS)};
#pragma GCC unroll 4
    for (size_t i = 0; i < GL_LANES / 4; i++) {
        const quad first = low.part[i], second = high.part[i];
        memcpy(out + 2 * i * GL_FB_TRANSFORMS, &first, sizeof first);
        memcpy(out + (2 * i + 1) * GL_FB_TRANSFORMS, &second, sizeof second);
    }
}

static void pack(const gl_fb_tables *t, float complex *out, const float *in)
{
    const size_t half = t->half;
    for (size_t m = 0; m < half; m += GL_LANES) {
        const float *mirror = in + half - GL_LANES - m;
        const gl_vf rising = zip_evens(gl_vf_load(in + half + m), gl_vf_load(in + m));
        const gl_vf falling = reverse(zip_odds(gl_vf_load(mirror + half), gl_vf_load(mirror)));
        const gl_vf twiddle = gl_vf_load(t->twiddle + m / 2);
        store_interleaved(out + m / 2 * GL_FB_TRANSFORMS, gl_vc_multiply(rising + falling, twiddle),
                          gl_vc_multiply(rising - falling, twiddle));
    }
}

typedef struct {
    gl_vf sum, difference;
} butterfly;

/* conj((even +- j sign odd) twiddle), the difference reversed; `sign` is (-sign, sign) in each
 * pair. */
GL_INLINE butterfly untwiddle(const gl_fb_tables *t, const float complex *even,
                              const float complex *odd, size_t k, gl_vf sign)
{
    const gl_vf twiddle = gl_vf_load(t->twiddle + k);
    const gl_vf along =
        GL_SHUFFLE(twiddle, twiddle, GL_FIRSTS) * -(gl_vf){GL_EACH_PAIR(GL_MINUS_PLUS)};
    const gl_vf across = GL_SHUFFLE(twiddle, twiddle, GL_SECONDS);
    const gl_vf cosine = gl_vf_load(even + k), sine = gl_vc_swap(gl_vf_load(odd + k));
    const gl_vf sum = cosine + sine * sign, difference = cosine - sine * sign;
    return (butterfly){sum * along - gl_vc_swap(sum) * across,
                       reverse(difference * along - gl_vc_swap(difference) * across)};
}

static void unpack(const gl_fb_tables *t, float *out, const float complex *even,
                   const float complex *odd, float sign)
{
    const size_t half = t->half;
    const gl_vf signs = sign * (gl_vf){GL_EACH_PAIR(GL_MINUS_PLUS)};
    for (size_t m = 0; m < half / 2; m += GL_LANES) {
        const size_t mirror = half - GL_LANES - m;
        const butterfly near = untwiddle(t, even, odd, m / 2, signs);
        const butterfly far = untwiddle(t, even, odd, mirror / 2, signs);
        gl_vf_store(out + half + m, zip_evens(near.sum, far.difference));
        gl_vf_store(out + m, zip_odds(near.sum, far.difference));
        gl_vf_store(out + half + mirror, zip_evens(far.sum, near.difference));
        gl_vf_store(out + mirror, zip_odds(far.sum, near.difference));
    }
}

static void copy_signed(gl_fb_row *out, size_t to, const gl_fb_row *in, size_t from,
                        const float *sign, size_t n)
{
    size_t i = 0;
    for (; i + GL_LANES < n; i += GL_LANES)
        gl_vz_store(out, to + i, gl_vz_scale(gl_vz_load(in, from + i), gl_vf_load(sign + i)));
    const gl_vz last = gl_vz_scale(gl_vz_load(in, from + i), gl_vf_load(sign + i));
    const gl_vz kept = gl_vz_load(out, to + i);
    const gl_vi inside = GL_VF_LANES < (float)(int)(n - i);
    gl_vz_store(
        out, to + i,
        (gl_vz){gl_vf_select(inside, last.re, kept.re), gl_vf_select(inside, last.im, kept.im)});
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
