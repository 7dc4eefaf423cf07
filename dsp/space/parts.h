/* For *_simd.c files: GL_LANES complex numbers with their parts apart, for arithmetic with no
 * shuffles. */
#pragma once

#include "base/simd.h"

typedef struct {
    gl_vf re, im;
} parts;

GL_INLINE parts load_parts(const float complex *from)
{
    const gl_vf low = gl_vf_load(from), high = gl_vf_load(from + GL_PAIRS);
    return (parts){gl_vc_reals(low, high), gl_vc_imags(low, high)};
}

GL_INLINE void store_parts(float complex *to, parts x)
{
    gl_vf_store(to, gl_vc_zip_low(x.re, x.im));
    gl_vf_store(to + GL_PAIRS, gl_vc_zip_high(x.re, x.im));
}

GL_INLINE parts times(parts x, gl_vf gain)
{
    return (parts){x.re * gain, x.im * gain};
}

GL_INLINE parts product(parts a, parts b)
{
    return (parts){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

GL_INLINE parts conjugate(parts x)
{
    return (parts){x.re, -x.im};
}

GL_INLINE parts sum_of(parts a, float sign, parts b)
{
    return (parts){a.re + sign * b.re, a.im + sign * b.im};
}

GL_INLINE gl_vf power_of(parts x)
{
    return x.re * x.re + x.im * x.im;
}
