/* What the sensor does to the GL_SUBBANDS levels of every FFT frame. */
#pragma once

#include "base/cpu.h"
#include "dsp/spectrum/tally.h"

/* A level above this would overflow the sums. */
#define GL_HIGHEST_SANE_LEVEL 1e25f

typedef struct {
    /* Raises the levels to `least`. Returns whether all were sane. */
    bool (*raise)(float *power, float least);
    /* Where power > factor noise + margin. */
    gl_map (*above)(const float *power, const float *noise, float factor, float margin);
    float (*sum)(const float *power, gl_map map);
    /* The sum of min(power / noise, most). */
    float (*clipped_sum)(const float *power, const float *noise, float most, gl_map map);
    void (*weigh)(gl_tally *tally, const gl_tally_view *view);
} gl_subband_kernels;

GL_DECLARE_KERNELS(gl_subband_kernels);

static inline const gl_subband_kernels *gl_subband_kernels_best(void)
{
    const gl_cpu_level level = gl_cpu_best();
    return GL_PICK_KERNELS(gl_subband_kernels, level);
}
