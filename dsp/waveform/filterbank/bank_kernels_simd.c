#include "dsp/waveform/filterbank/bank_kernels.h"

#include "base/maths.h"
#include "dsp/core/planar_fft.h"
#include "dsp/waveform/filterbank/vectors.h"

enum {
    SPAN = 4, /* vectors at a time, to keep the multipliers busy; 2M is a multiple of it */
    MOST_VECTORS = GL_FB_MAX_CARRIERS / GL_LANES,
};

/* The inverse of the plain twin's transform, in place. Here and below, M is a constant. */
GL_INLINE void transform_back(const gl_fb_tables *t, size_t half, gl_fb_row *row)
{
    gl_vz x[MOST_VECTORS], spare[MOST_VECTORS];
#pragma GCC unroll 16
    for (size_t i = 0; i < 2 * half; i += GL_LANES)
        x[i / GL_LANES] =
            gl_vz_multiply(gl_vz_swap(gl_vz_load(row, i)), gl_vz_load(&t->centring, i));
    const gl_vz *sums = gl_planar_fft(x, spare, &t->twiddles, 2 * half);
#pragma GCC unroll 16
    for (size_t i = 0; i < 2 * half; i += GL_LANES)
        gl_vz_store(row, i,
                    gl_vz_swap(gl_vz_multiply(sums[i / GL_LANES], gl_vz_load(&t->centring, i))));
}

/* The polyphase filters and the transform, but for its last centring. */
GL_INLINE void fold_and_transform(const gl_fb_tables *t, size_t half, gl_fb_row *out,
                                  const float *re, const float *im)
{
    gl_vz x[MOST_VECTORS], spare[MOST_VECTORS];
    const float *taps = gl_fb_taps_of(t);
#pragma GCC unroll 4
    for (size_t phase = 0; phase < 2 * half; phase += SPAN * GL_LANES) {
        gl_vz sum[SPAN] = {0};
        for (size_t n = phase; n < t->length; n += 2 * half) {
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
            x[at / GL_LANES] = gl_vz_multiply(sum[v], gl_vz_load(&t->centring, at));
        }
    }
    const gl_vz *bins = gl_planar_fft(x, spare, &t->twiddles, 2 * half);
#pragma GCC unroll 16
    for (size_t i = 0; i < 2 * half; i += GL_LANES)
        gl_vz_store(out, i, bins[i / GL_LANES]);
}

/* Moves a run of subcarriers, and writes zeros to the end of its last vector. */
GL_INLINE void copy_signed(gl_fb_row *out, size_t to, const gl_fb_row *in, size_t from,
                           const float *sign, size_t n)
{
    size_t i = 0;
    for (; i + GL_LANES < n; i += GL_LANES)
        gl_vz_store(out, to + i, gl_vz_scale(gl_vz_load(in, from + i), gl_vf_load(sign + i)));
    const gl_vz last = gl_vz_scale(gl_vz_load(in, from + i), gl_vf_load(sign + i));
    const gl_vi inside = GL_VF_LANES < (float)(int)(n - i);
    gl_vz_store(out, to + i, (gl_vz){gl_vf_where(inside, last.re), gl_vf_where(inside, last.im)});
}

/* The subcarriers in use, times their factors, and zeros in the padding. */
GL_INLINE void pick(gl_fb_row *out, const gl_fb_row *all, const gl_fb_runs *runs,
                    const gl_fb_row *factors)
{
    size_t at = 0;
    for (const gl_run *run = runs->run; at < runs->count; at += run++->count)
        for (size_t i = 0, first = run->first, count = run->count; i < count; i += GL_LANES)
            gl_vz_store(out, at + i,
                        gl_vz_multiply(gl_vz_load(all, first + i), gl_vz_load(factors, at + i)));
    for (size_t i = 0; i < GL_FB_ROW_PADDING; i += GL_LANES)
        gl_vz_store(out, at + i, (gl_vz){0});
}

/* The last centring, the signs and the gains make one factor. Each slot is picked after the next
 * has been transformed, for a load that straddles two stores must wait for them to finish. */
static void analyse(const gl_fb_tables *t, const gl_fb_carriers *carriers, const gl_fb_row *gains,
                    gl_fb_row *out, const float *re, const float *im, size_t n_slots)
{
    gl_fb_row factors = {0}, all[2];
    size_t at = 0;
    for (const gl_run *run = carriers->runs.run; at < carriers->runs.count; at += run++->count)
        copy_signed(&factors, at, &t->centring, run->first, carriers->sign + at, run->count);
    for (size_t i = 0; gains && i < at; i += GL_LANES)
        gl_vz_store(&factors, i, gl_vz_multiply(gl_vz_load(&factors, i), gl_vz_load(gains, i)));
    for (size_t i = 0; i < 2; i++)
        gl_vz_store(&all[i], 2 * t->half, (gl_vz){0});

    for (size_t s = 0; s <= n_slots; s++) {
        if (s < n_slots && t->half == GL_FB_MAX_HALF)
            fold_and_transform(t, GL_FB_MAX_HALF, &all[s % 2], re + s * t->hop, im + s * t->hop);
        else if (s < n_slots)
            fold_and_transform(t, GL_FB_MAX_HALF / 2, &all[s % 2], re + s * t->hop,
                               im + s * t->hop);
        if (s > 0)
            pick(&out[s - 1], &all[(s - 1) % 2], &carriers->runs, &factors);
    }
}

/* What the polyphase filters are to be fed. */
static void modulate(const gl_fb_tables *t, const gl_fb_carriers *carriers, gl_fb_row *sums,
                     const gl_fb_row *symbols)
{
#pragma GCC unroll 32
    for (size_t i = 0; i < GL_FB_MAX_CARRIERS; i += GL_LANES)
        gl_vz_store(sums, i, (gl_vz){0});
    size_t at = 0;
    for (const gl_run *run = carriers->runs.run; at < carriers->runs.count; at += run++->count)
        copy_signed(sums, run->first, symbols, at, carriers->sign + at, run->count);
    if (t->half == GL_FB_MAX_HALF)
        transform_back(t, GL_FB_MAX_HALF, sums);
    else
        transform_back(t, GL_FB_MAX_HALF / 2, sums);
}

static void synthesise(const gl_fb_tables *t, const gl_fb_carriers *carriers, float *re, float *im,
                       const gl_fb_row *symbols)
{
    gl_fb_row sums;
    modulate(t, carriers, &sums, symbols);
    const size_t half = t->half, length = t->length;
    const float *taps = gl_fb_taps_of(t);
    for (size_t phase = 0; phase < 2 * half; phase += GL_LANES) {
        const gl_vz sum = gl_vz_load(&sums, gl_fb_sum_index(half, phase));
        for (size_t n = phase; n < length; n += 2 * half) {
            const gl_vf tap = gl_vf_load(taps + n);
            gl_vf_store(re + n, gl_vf_load(re + n) + tap * sum.re);
            gl_vf_store(im + n, gl_vf_load(im + n) + tap * sum.im);
        }
    }
}

#define REVERSED(i) GL_LANES - 1 - 2 * (i), GL_LANES - 2 - 2 * (i)

/* Half of the sums at `at`, and half the conjugates of those that mirror them about the middle. */
GL_INLINE void load_mirrored(gl_vz pair[2], const gl_fb_row *sums, size_t at)
{
    const gl_vz far = gl_vz_load(sums, GL_FB_MAX_CARRIERS - GL_LANES - at);
    pair[0] = gl_vz_scale(gl_vz_load(sums, at), gl_vf_splat(0.5f));
    pair[1] = (gl_vz){0.5f * GL_SHUFFLE(far.re, far.re, REVERSED),
                      -0.5f * GL_SHUFFLE(far.im, far.im, REVERSED)};
}

/* Real symbols give sums with conjugate symmetry, so one transform of a + j b serves both slots:
 * its symmetric part is a's, and the rest is j times b's. */
static void synthesise_axes(const gl_fb_tables *t, const gl_fb_carriers *carriers, float *re,
                            float *im, const gl_fb_row *cells)
{
    enum { HALF = GL_FB_MAX_HALF };
    gl_fb_row sums;
    modulate(t, carriers, &sums, cells);
    const size_t end = t->length + HALF;
    const float *taps = gl_fb_taps_of(t), *later_taps = taps - HALF;
    for (size_t phase = 0; phase < 2 * HALF; phase += GL_LANES) {
        gl_vz a[2], b[2];
        load_mirrored(a, &sums, gl_fb_sum_index(HALF, phase));
        load_mirrored(b, &sums, gl_fb_sum_index(HALF, phase + HALF));
        const gl_vz first = gl_vz_add(a[0], a[1]), second = {b[0].im - b[1].im, b[1].re - b[0].re};
        for (size_t n = phase; n < end; n += 2 * HALF) {
            const gl_vf tap = gl_vf_load(taps + n), later = gl_vf_load(later_taps + n);
            gl_vf_store(re + n, gl_vf_load(re + n) + tap * first.re + later * second.re);
            gl_vf_store(im + n, gl_vf_load(im + n) + tap * first.im + later * second.im);
        }
    }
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
            const gl_vz sample = gl_vz_split(in + k);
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

const gl_fb_bank_kernels GL_SIMD(gl_fb_bank_kernels) = {analyse, synthesise, synthesise_axes,
                                                        mix_in, mix_out};
