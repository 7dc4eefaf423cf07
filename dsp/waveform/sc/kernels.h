/* The vector kernels of the sc receiver. Each takes any length and alignment, and touches nothing
 * beyond that length. kernels.c defines what they do. */
#pragma once

#include <complex.h>
#include <stddef.h>

#include "base/cpu.h"

typedef struct {
    /* out = gain * x * weight. Gives the sum of |x|^2 * importance. */
    float (*equalise)(float complex *out, const float complex *x, const float complex *weight,
                      float gain, const float *importance, size_t n);

    /* out[r] = the sum over i of x[i] * rows[r * stride + i] */
    void (*project)(float complex *out, const float complex *x, size_t n, const float complex *rows,
                    size_t stride, size_t n_rows);

    /* out += gain * x, all real */
    void (*add_reals)(float *out, const float *x, float gain, size_t n);
} gl_sc_kernels;

GL_DECLARE_KERNELS(gl_sc_kernels);

static inline const gl_sc_kernels *gl_sc_kernels_best(void)
{
    const gl_cpu_level level = gl_cpu_best();
    return GL_PICK_KERNELS(gl_sc_kernels, level);
}
