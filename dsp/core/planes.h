/* Complex vectors kept as two planes, I and Q, for *_simd.c files. Products need no shuffles. */
#pragma once

#include "base/simd.h"

typedef struct {
    gl_vf re, im;
} gl_vz;

GL_INLINE gl_vz gl_vz_splat(float complex x)
{
    return (gl_vz){gl_vf_splat(crealf(x)), gl_vf_splat(cimagf(x))};
}

/* From GL_LANES interleaved numbers, and back. */
GL_INLINE gl_vz gl_vz_split(const float complex *from)
{
    const gl_vf low = gl_vf_load(from), high = gl_vf_load(from + GL_PAIRS);
    return (gl_vz){gl_vc_reals(low, high), gl_vc_imags(low, high)};
}

GL_INLINE void gl_vz_join(float complex *to, gl_vz v)
{
    gl_vf_store(to, gl_vc_zip_low(v.re, v.im));
    gl_vf_store(to + GL_PAIRS, gl_vc_zip_high(v.re, v.im));
}

GL_INLINE gl_vz gl_vz_add(gl_vz a, gl_vz b)
{
    return (gl_vz){a.re + b.re, a.im + b.im};
}

GL_INLINE gl_vz gl_vz_subtract(gl_vz a, gl_vz b)
{
    return (gl_vz){a.re - b.re, a.im - b.im};
}

GL_INLINE gl_vz gl_vz_multiply(gl_vz a, gl_vz b)
{
    return (gl_vz){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

/* sum + a b */
GL_INLINE gl_vz gl_vz_add_product(gl_vz sum, gl_vz a, gl_vz b)
{
    return (gl_vz){sum.re + a.re * b.re - a.im * b.im, sum.im + a.re * b.im + a.im * b.re};
}

GL_INLINE gl_vz gl_vz_conj(gl_vz a)
{
    return (gl_vz){a.re, -a.im};
}

/* j conj(a). Done before and after a DFT, it makes the inverse, and costs nothing. */
GL_INLINE gl_vz gl_vz_swap(gl_vz a)
{
    return (gl_vz){a.im, a.re};
}

GL_INLINE gl_vz gl_vz_scale(gl_vz a, gl_vf factor)
{
    return (gl_vz){a.re * factor, a.im * factor};
}

GL_INLINE gl_vf gl_vz_power(gl_vz a)
{
    return a.re * a.re + a.im * a.im;
}

/* The 4-point DFT of x[0], x[gap], x[2 gap] and x[3 gap]. */
GL_INLINE void gl_vz_butterfly(gl_vz out[4], const gl_vz *x, size_t gap)
{
    const gl_vz even = gl_vz_add(x[0], x[2 * gap]), across = gl_vz_subtract(x[0], x[2 * gap]);
    const gl_vz odd = gl_vz_add(x[gap], x[3 * gap]), skew = gl_vz_subtract(x[gap], x[3 * gap]);
    out[0] = gl_vz_add(even, odd);
    out[1] = (gl_vz){across.re + skew.im, across.im - skew.re};
    out[2] = gl_vz_subtract(even, odd);
    out[3] = (gl_vz){across.re - skew.im, across.im + skew.re};
}

/* exp(j 2 pi turns) to 2e-6, from least-squares polynomials over one turn. */
GL_INLINE gl_vz gl_vz_phasor(gl_vf turns)
{
    const gl_vf x = turns - gl_vf_round(turns), x2 = x * x, x4 = x2 * x2;
    return (gl_vz){
        (0.99999921f - 19.73898f * x2) +
            x4 * ((64.928651f - 85.271534f * x2) + x4 * (58.790043f - 21.070308f * x2)),
        x * ((6.2831828f - 41.341419f * x2) +
             x4 * ((81.596133f - 76.579633f * x2) + x4 * (41.203499f - 12.268469f * x2)))};
}
