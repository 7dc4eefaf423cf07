/* The work that is done on every sample to and from a radio. */
#pragma once

#include <complex.h>
#include <stddef.h>

#include "base/cpu.h"

typedef struct {
    float complex sum, sum_of_squares; /* of x and of x x, which is not |x|^2 */
    float energy;
    float peak; /* the largest |I| or |Q| that is a number */
} gl_moments;

/* y = direct x + image conj(x) + offset */
typedef struct {
    float direct;
    float complex image, offset;
} gl_correction;

typedef struct {
    gl_moments (*measure)(const float complex *x, size_t n);
    void (*correct)(float complex *x, size_t n, const gl_correction *correction);
    /* Scales, then holds I and Q within the limit. NaN becomes 0. out may equal in. */
    void (*limit)(float complex *out, const float complex *in, size_t n, float complex scale,
                  float limit);
} gl_sample_kernels;

GL_DECLARE_KERNELS(gl_sample_kernels);
