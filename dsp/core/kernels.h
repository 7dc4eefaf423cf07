/* The vector kernels that the blocks share. Each takes any length and alignment, and touches
 * nothing beyond that length. kernels.c defines what they do. */
#pragma once

#include <complex.h>
#include <stddef.h>
#include <stdint.h>

#include "base/cpu.h"

/* A sample with a part beyond this is a fault, and its square would soon overflow. */
#define GL_LARGEST_SAMPLE 1e12f

typedef struct {
    float complex total;
    float energy;
} gl_sample_sums;

/* Square QAM of 2 to 16 levels an axis, at odd multiples of `unit`. */
typedef struct {
    unsigned axis_bits;
    float unit;
} gl_qam_grid;

typedef struct {
    /* out = in - level, with 0 for each part of `in` that is NaN or too large. The sums are from
     * before the subtraction. */
    void (*admit)(float complex *out, const float complex *in, const float complex *level, size_t n,
                  gl_sample_sums *sums);

    /* x += offset */
    void (*shift)(float complex *x, const float complex *offset, size_t n);

    /* out = gain * x * taps, with the `overlap` elements after the first n added to its start.
     * Gains and sums that go by pointer do so because GCC passes a complex value through a stalled
     * load. */
    void (*fold)(float complex *out, const float complex *x, const float complex *taps,
                 const float complex *gain, size_t n, size_t overlap);

    /* The sum of a * conj(b). */
    void (*correlate)(float complex *sum, const float complex *a, const float complex *b, size_t n);

    /* out = gain * a * b */
    void (*multiply)(float complex *out, const float complex *a, const float complex *b,
                     float complex gain, size_t n);

    /* out += gain * a * b */
    void (*multiply_add)(float complex *out, const float complex *a, const float complex *b,
                         float complex gain, size_t n);

    /* out = gain * a * conj(b). Gives its sum. */
    float complex (*multiply_conj)(float complex *out, const float complex *a,
                                   const float complex *b, float complex gain, size_t n);

    /* out += gain * x */
    void (*add_scaled)(float complex *out, const float complex *x, float complex gain, size_t n);

    /* out = x * weight */
    void (*weigh)(float complex *out, const float complex *x, const float *weight, size_t n);

    /* power += |x|^2 */
    void (*add_power)(float *power, const float complex *x, size_t n);

    /* errors += |x - ideal|^2. Gives the sum of those squares, each times its weight. */
    float (*add_errors)(float *errors, const float complex *x, const float complex *ideal,
                        const float *weight, size_t n);

    /* out = gain * x */
    void (*scale)(float *out, const float *x, float gain, size_t n);

    /* out = gain * x * weight. Gives the sum of |x|^2 * importance. */
    float (*equalise)(float complex *out, const float complex *x, const float complex *weight,
                      float gain, const float *importance, size_t n);

    /* out[r] = the sum over i of x[i] * rows[r * stride + i] */
    void (*project)(float complex *out, const float complex *x, size_t n, const float complex *rows,
                    size_t stride, size_t n_rows);

    /* out += gain * x, all real */
    void (*add_reals)(float *out, const float *x, float gain, size_t n);

    /* out = exp(j 2 pi (start + step * position)), to 1e-5 while the turns stay below 10. */
    void (*phasors)(float complex *out, const float *position, float start, float step, size_t n);

    /* out = scale * x, rounded and held within 127 */
    void (*quantise)(int8_t *out, const float *x, float scale, size_t n);

    /* Max-log LLRs, with each bit's slope at its decision boundary kept beyond it. */
    void (*demap_qam)(int8_t *llr, size_t stride, const float complex *cells,
                      const float *precision, gl_qam_grid grid, size_t n);

    void (*slice_qam)(float complex *nearest, const float complex *cells, gl_qam_grid grid,
                      size_t n);
} gl_frame_kernels;

GL_DECLARE_KERNELS(gl_frame_kernels);

static inline const gl_frame_kernels *gl_frame_kernels_best(void)
{
    const gl_cpu_level level = gl_cpu_best();
    return GL_PICK_KERNELS(gl_frame_kernels, level);
}

static inline float complex gl_correlate(const gl_frame_kernels *kernels, const float complex *a,
                                         const float complex *b, size_t n)
{
    float complex sum;
    kernels->correlate(&sum, a, b, n);
    return sum;
}

/* LLRs grow with precision only until a cell that lies on its point gives this many nats, so
 * that on a clean channel the rare bad cell can still be outvoted. */
#define GL_SUREST_NATS 12.0f
