/* The power of noise plus interference in each of a row of bins, as it changes.
 *
 * One measurement of a bin is too noisy to weigh it by, and an average is too slow for a burst. So
 * each bin has a slow average, and a factor above it that is 1 unless the bin and its neighbours,
 * now and a step ago, are clearly higher:
 *
 *     steady *= 1 + (min(power / steady, 4) - 1) / memory_steps
 *
 * dsp/core/noise.h works on the errors of known cells and shares one estimate among bins. This has
 * only raw power, one sample a bin, from before any frame is found. */
#pragma once

#include "base/cpu.h"
#include "dsp/waveform/underlay/layout.h"

typedef struct gl_level_kernels gl_level_kernels;

typedef struct {
    float steady[GL_UNDERLAY_MAX_SUBCARRIERS], burst[GL_UNDERLAY_MAX_SUBCARRIERS];
    float ratio[GL_UNDERLAY_MAX_SUBCARRIERS]; /* power over steady, a step ago */
    float pair[GL_UNDERLAY_MAX_SUBCARRIERS + 2];
    float floor; /* what the quietest few bins have */
    float quantile;
    size_t n_bins, steps, memory_steps;
    const gl_level_kernels *kernels;
} gl_levels;

void gl_levels_init(gl_levels *q);

/* n_bins is a multiple of 8. Every array of bins must have room for a multiple of 16. */
void gl_levels_reset(gl_levels *q, size_t n_bins, size_t memory_steps);

/* Splits every bin into as many as make n_bins. */
void gl_levels_refine(gl_levels *q, size_t n_bins);

float gl_levels_mean(const float *power, size_t n);

/* False if the step was silent or out of all range, and should have no weight. */
bool gl_levels_update(gl_levels *q, const float *restrict power);

/* Noise alone seldom passes either: in well under one step of 1000. */
#define GL_LEVEL_BURST 3.0f
#define GL_LEVEL_ENDED 0.1f
#define GL_LEVEL_CLIP 4.0f /* so the average takes over half its memory to rise by 10 dB */

struct gl_level_kernels {
    /* Takes a step, with no steady level below `least`. */
    void (*follow)(gl_levels *q, const float *power, float least, float rate);

    /* 1 / each bin's level. */
    void (*weights)(float *weight, const gl_levels *q);

    /* Steady interference is weighed by 1 / its power, as maximum-ratio combining asks. A burst may
     * be a strong preamble, which that would all but remove, so it is only held to the floor. */
    void (*search_weights)(float *weight, const gl_levels *q);
};

GL_DECLARE_KERNELS(gl_level_kernels);
