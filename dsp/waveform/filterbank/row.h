/* One complex number for each subcarrier in use, lowest frequency first. */
#pragma once

#include <complex.h>

#include "base/maths.h"

enum {
    GL_FB_MAX_CARRIERS = 128,
    /* Kernels work on whole vectors, so they read and write a little past the last subcarrier. */
    GL_FB_ROW_PADDING = 16,
    GL_FB_ROW = GL_FB_MAX_CARRIERS + GL_FB_ROW_PADDING,
};

typedef struct {
    _Alignas(64) float re[GL_FB_ROW];
    float im[GL_FB_ROW];
} gl_fb_row;

static inline float complex gl_fb_at(const gl_fb_row *row, size_t carrier)
{
    return gl_complex(row->re[carrier], row->im[carrier]);
}

static inline void gl_fb_set(gl_fb_row *row, size_t carrier, float complex value)
{
    row->re[carrier] = crealf(value);
    row->im[carrier] = cimagf(value);
}
