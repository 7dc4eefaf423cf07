/* The loops of a frame's quality that take logarithms. quality.c defines what they do. */
#pragma once

#include <stddef.h>

#include "base/cpu.h"
#include "dsp/core/map.h"

enum { GL_HALF_ROOT_2 = 0x3f3504f3, GL_MANTISSA_BITS = 23 }; /* in a float's bits */

#define GL_MOST_SYMBOL_SNR 1e9f

typedef struct {
    float total, bits; /* the second is the sum of log2(1 + SNR) */
} gl_snr_sums;

typedef struct {
    /* `used` is 1 or 0. A sub-band with no bin in use gets 0 dB. The total is of `snr`. */
    gl_snr_sums (*subbands)(float snr_db[GL_SUBBANDS], const float snr[GL_BINS],
                            const float used[GL_BINS]);

    /* sums += signal / noise. The total is of `signal`, and the bits count `error` as noise. */
    gl_snr_sums (*add_symbol)(float *sums, const float *signal, const float *noise,
                              const float *error, size_t n);
} gl_quality_kernels;

GL_DECLARE_KERNELS(gl_quality_kernels);
