/* Complex vectors kept as two planes, for this folder's *_simd.c files. */
#pragma once

#include "base/simd.h"
#include "dsp/waveform/filterbank/row.h"

typedef struct {
    gl_vf re, im;
} gl_vz;

#define GL_LANE_NUMBERS(i) 2 * (i), 2 * (i) + 1
#define GL_VF_LANES ((gl_vf){GL_EACH_PAIR(GL_LANE_NUMBERS)})

GL_INLINE gl_vz gl_vz_load(const gl_fb_row *row, size_t i)
{
    return (gl_vz){gl_vf_load(row->re + i), gl_vf_load(row->im + i)};
}

GL_INLINE void gl_vz_store(gl_fb_row *row, size_t i, gl_vz v)
{
    gl_vf_store(row->re + i, v.re);
    gl_vf_store(row->im + i, v.im);
}

GL_INLINE gl_vz gl_vz_splat(float complex x)
{
    return (gl_vz){gl_vf_splat(crealf(x)), gl_vf_splat(cimagf(x))};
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

GL_INLINE gl_vz gl_vz_scale(gl_vz a, gl_vf factor)
{
    return (gl_vz){a.re * factor, a.im * factor};
}

GL_INLINE gl_vf gl_vz_power(gl_vz a)
{
    return a.re * a.re + a.im * a.im;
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
