/* The receiver's first step: drop impossible samples and take out the radio's DC line. */
#pragma once

#include "dsp/core/kernels.h"

typedef struct {
    const gl_frame_kernels *kernels;
    float complex level;
    float variance; /* 0: nothing is known */
} gl_dc_remover;

gl_dc_remover gl_dc_remover_make(void);

/* Blocks should be of a few hundred samples. out and in do not overlap. */
void gl_dc_remove(gl_dc_remover *q, float complex *out, const float complex *in, size_t n_samples);
