/* The inner loops of the analysis bank. */
#pragma once

#include "base/cpu.h"
#include "dsp/spectrum/bank.h"

typedef struct {
    /* Windows GL_BANK_TAPS samples and adds their halves. `window` has each tap twice, for I and Q.
     * Returns the least energy among the moments of the middle GL_BINS samples. */
    float (*fold)(float complex *out, const float complex *in, const float *window);
    /* The energy of each sub-band's bins. */
    void (*gather)(float energy[GL_SUBBANDS], const float complex *bins);
} gl_bank_kernels;

GL_DECLARE_KERNELS(gl_bank_kernels);
