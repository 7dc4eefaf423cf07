/* The covariance of two antennas in one sub-band: E[x x^H] = [first, cross; cross*, second]. */
#pragma once

#include "base/maths.h"

typedef struct {
    double first, second;
    double complex cross;
    double n_samples; /* independent ones behind the estimate; 0: nothing is known */
} gl_covariance;

/* The power of a x[0] + b x[1]. */
static inline double gl_covariance_through(gl_covariance r, float complex a, float complex b)
{
    return gl_power(a) * r.first + gl_power(b) * r.second + 2 * creal(a * conjf(b) * r.cross);
}
