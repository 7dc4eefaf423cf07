#include "hw/radio/sample_kernels.h"

#include "base/maths.h"

static gl_moments measure(const float complex *x, size_t n)
{
    gl_moments m = {0};
    for (size_t i = 0; i < n; i++) {
        m.sum += x[i];
        m.sum_of_squares += x[i] * x[i];
        m.energy += gl_power(x[i]);
        m.peak = GL_MAX(fabsf(crealf(x[i])), m.peak);
        m.peak = GL_MAX(fabsf(cimagf(x[i])), m.peak);
    }
    return m;
}

static void correct(float complex *x, size_t n, const gl_correction *c)
{
    for (size_t i = 0; i < n; i++)
        x[i] = c->direct * x[i] + c->image * conjf(x[i]) + c->offset;
}

static float limit_part(float x, float most)
{
    return isnan(x) ? 0 : GL_CLAMP(x, -most, most);
}

static void limit(float complex *out, const float complex *in, size_t n, float complex scale,
                  float most)
{
    const float complex turned = gl_complex(-cimagf(scale), crealf(scale));
    for (size_t i = 0; i < n; i++) {
        /* By parts, since C's complex product may turn a NaN into an infinity. */
        const float complex x = crealf(in[i]) * scale + cimagf(in[i]) * turned;
        out[i] = gl_complex(limit_part(crealf(x), most), limit_part(cimagf(x), most));
    }
}

const gl_sample_kernels gl_sample_kernels_c = {measure, correct, limit};
