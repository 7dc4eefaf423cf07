#include "dsp/waveform/sc/kernels.h"

#include "base/maths.h"

static float equalise(float complex *out, const float complex *x, const float complex *weight,
                      float gain, const float *importance, size_t n)
{
    float energy = 0;
    for (size_t i = 0; i < n; i++) {
        energy += gl_power(x[i]) * importance[i];
        out[i] = gain * x[i] * weight[i];
    }
    return energy;
}

static void project(float complex *out, const float complex *x, size_t n, const float complex *rows,
                    size_t stride, size_t n_rows)
{
    for (size_t r = 0; r < n_rows; r++) {
        out[r] = 0;
        for (size_t i = 0; i < n; i++)
            out[r] += x[i] * rows[r * stride + i];
    }
}

static void add_reals(float *out, const float *x, float gain, size_t n)
{
    for (size_t i = 0; i < n; i++)
        out[i] += gain * x[i];
}

const gl_sc_kernels gl_sc_kernels_c = {equalise, project, add_reals};
