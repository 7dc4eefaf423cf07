/* Rows as vectors, for this folder's *_simd.c files. */
#pragma once

#include "dsp/core/planes.h"
#include "dsp/waveform/filterbank/row.h"

GL_INLINE gl_vz gl_vz_load(const gl_fb_row *row, size_t i)
{
    return (gl_vz){gl_vf_load(row->re + i), gl_vf_load(row->im + i)};
}

GL_INLINE void gl_vz_store(gl_fb_row *row, size_t i, gl_vz v)
{
    gl_vf_store(row->re + i, v.re);
    gl_vf_store(row->im + i, v.im);
}
