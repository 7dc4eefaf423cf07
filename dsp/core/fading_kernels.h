/* The inner loops of fading_fit.h. fading_kernels.c defines what they do. */
#pragma once

#include "base/cpu.h"
#include "dsp/core/fading_fit.h"

/* A bin's normal equations: the lower triangle of A^H W A, which is real and so is packed two
 * elements to a complex number, and then A^H W y. */
enum {
    GL_FIT_PRODUCTS = GL_FIT_ORDERS * (GL_FIT_ORDERS + 1) / 2,
    GL_FIT_MATCHED = 24,
    GL_FIT_SUMS = GL_FIT_MATCHED + GL_FIT_ORDERS,
    GL_FIT_TILE = 8, /* lengths are multiples of this */
};

static inline unsigned gl_fit_pair(unsigned a, unsigned b)
{
    return a >= b ? a * (a + 1) / 2 + b : b * (b + 1) / 2 + a;
}

/* The polynomials at one time: their products in pairs, and each of them twice over. */
typedef struct {
    _Alignas(64) float products[2 * GL_FIT_MATCHED];
    float doubled[2 * GL_FIT_ORDERS];
} gl_fit_basis;

typedef struct {
    const gl_fit_basis *basis;
    const gl_pilot *pilots; /* for their bins */
    const float complex *value;
    size_t n;
} gl_fit_time;

typedef struct {
    /* out[c][r] = in[r][c] */
    void (*transpose)(float complex *out, size_t out_stride, const float complex *in,
                      size_t in_stride, size_t n_rows, size_t n_columns);

    /* Adds one time's pilots to the equations of their bins. */
    void (*add_pilots)(float complex (*sums)[GL_FIT_SUMS], const gl_fit_time *time,
                       const float *weight);

    /* squares = |value - the sum over orders of p channel[bin]|^2 */
    void (*miss)(float *squares, const gl_fit_time *time, const float complex *channel);

    /* out = A^H W A x, or A^H W y less that, in some bins. `sums` are transposed, so by bin. */
    void (*apply)(gl_fit_row *out, unsigned n_out, gl_fit_row *sums, gl_fit_row *x, unsigned n_in,
                  bool residual, size_t first_bin, size_t n_bins);
} gl_fading_kernels;

GL_DECLARE_KERNELS(gl_fading_kernels);
