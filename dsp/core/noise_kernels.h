/* gl_noise_pool and gl_noise_update for each instruction set. noise.c defines what they do. */
#pragma once

#include "base/cpu.h"
#include "dsp/core/noise.h"

enum { GL_NOISE_POOL_REACH = 6 }; /* sub-bands on each side */

#define GL_NOISE_LEAST_POWER 1e-6f /* the signal's is about 1 */
#define GL_NOISE_MOST_COUNT 96.0f  /* of a bin's old samples: they give its power to 10% */
#define GL_NOISE_DEVIATIONS 4.5f   /* that a bin must stand out by */
#define GL_NOISE_UPSET 12.0f /* 11 dB: LLRs that were so much too sure do more harm than good */

typedef struct {
    void (*pool)(float pooled[GL_SUBBANDS], const float raw[GL_SUBBANDS]);
    bool (*update)(gl_noise *q, const float *measured, const float *count);
} gl_noise_kernels;

GL_DECLARE_KERNELS(gl_noise_kernels);
