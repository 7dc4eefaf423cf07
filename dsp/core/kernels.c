#include "dsp/core/kernels.h"

#include "base/maths.h"
#include "dsp/fec/codec.h"

static float admit_part(float x)
{
    return fabsf(x) < GL_LARGEST_SAMPLE ? x : 0;
}

static void admit(float complex *out, const float complex *in, const float complex *level, size_t n,
                  gl_sample_sums *sums)
{
    gl_sample_sums own = {0};
    for (size_t i = 0; i < n; i++) {
        const float complex x = gl_complex(admit_part(crealf(in[i])), admit_part(cimagf(in[i])));
        out[i] = x - *level;
        own.total += x;
        own.energy += gl_power(x);
    }
    *sums = own;
}

static void shift(float complex *x, const float complex *offset, size_t n)
{
    for (size_t i = 0; i < n; i++)
        x[i] += *offset;
}

static void fold(float complex *out, const float complex *x, const float complex *taps,
                 const float complex *gain, size_t n, size_t overlap)
{
    for (size_t i = 0; i < n; i++)
        out[i] = (x[i] * taps[i] + (i < overlap ? x[n + i] * taps[n + i] : 0)) * *gain;
}

static void correlate(float complex *sum, const float complex *a, const float complex *b, size_t n)
{
    float complex total = 0;
    for (size_t i = 0; i < n; i++)
        total += a[i] * conjf(b[i]);
    *sum = total;
}

static void multiply(float complex *out, const float complex *a, const float complex *b,
                     float complex gain, size_t n)
{
    for (size_t i = 0; i < n; i++)
        out[i] = a[i] * b[i] * gain;
}

static void multiply_add(float complex *out, const float complex *a, const float complex *b,
                         float complex gain, size_t n)
{
    for (size_t i = 0; i < n; i++)
        out[i] += a[i] * b[i] * gain;
}

static float complex multiply_conj(float complex *out, const float complex *a,
                                   const float complex *b, float complex gain, size_t n)
{
    float complex sum = 0;
    for (size_t i = 0; i < n; i++) {
        out[i] = a[i] * conjf(b[i]) * gain;
        sum += out[i];
    }
    return sum;
}

static void add_scaled(float complex *out, const float complex *x, float complex gain, size_t n)
{
    for (size_t i = 0; i < n; i++)
        out[i] += x[i] * gain;
}

static void weigh(float complex *out, const float complex *x, const float *weight, size_t n)
{
    for (size_t i = 0; i < n; i++)
        out[i] = x[i] * weight[i];
}

static void add_power(float *power, const float complex *x, size_t n)
{
    for (size_t i = 0; i < n; i++)
        power[i] += gl_power(x[i]);
}

static float add_errors(float *errors, const float complex *x, const float complex *ideal,
                        const float *weight, size_t n)
{
    float sum = 0;
    for (size_t i = 0; i < n; i++) {
        const float error = gl_power(x[i] - ideal[i]);
        errors[i] += error;
        sum += error * weight[i];
    }
    return sum;
}

static void scale_reals(float *out, const float *x, float gain, size_t n)
{
    for (size_t i = 0; i < n; i++)
        out[i] = gain * x[i];
}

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

static void phasors(float complex *out, const float *position, float start, float step, size_t n)
{
    for (size_t i = 0; i < n; i++)
        out[i] = gl_phasor(start + step * position[i]);
}

static int8_t saturate(float x)
{
    return (int8_t)rintf(fminf(fmaxf(x, -127), 127));
}

static void quantise(int8_t *out, const float *x, float scale, size_t n)
{
    for (size_t i = 0; i < n; i++)
        out[i] = saturate(scale * x[i]);
}

static void demap_qam(int8_t *llr, size_t stride, const float complex *cells,
                      const float *precision, gl_qam_grid grid, size_t n)
{
    const float surest = GL_SUREST_NATS / grid.unit;
    for (size_t i = 0; i < n; i++) {
        const float slope = GL_LLR_SCALE * fminf(4 * grid.unit * precision[i], surest);
        float axis[2] = {crealf(cells[i]), cimagf(cells[i])};
        for (unsigned bit = 0; bit < 2 * grid.axis_bits; bit++) {
            float *distance = &axis[bit % 2];
            llr[bit * stride + i] = saturate(slope * *distance);
            *distance = grid.unit * (float)(1 << (grid.axis_bits - 1 - bit / 2)) - fabsf(*distance);
        }
    }
}

static float slice_axis(float x, gl_qam_grid grid)
{
    const float half = (float)(1 << (grid.axis_bits - 1));
    const float level = rintf(fminf(fmaxf(x * (0.5f / grid.unit) - 0.5f, -half), half - 1));
    return (2 * level + 1) * grid.unit;
}

static void slice_qam(float complex *nearest, const float complex *cells, gl_qam_grid grid,
                      size_t n)
{
    for (size_t i = 0; i < n; i++)
        nearest[i] =
            gl_complex(slice_axis(crealf(cells[i]), grid), slice_axis(cimagf(cells[i]), grid));
}

const gl_frame_kernels gl_frame_kernels_c = {
    .admit = admit,
    .shift = shift,
    .fold = fold,
    .correlate = correlate,
    .multiply = multiply,
    .multiply_add = multiply_add,
    .multiply_conj = multiply_conj,
    .add_scaled = add_scaled,
    .weigh = weigh,
    .add_power = add_power,
    .add_errors = add_errors,
    .scale = scale_reals,
    .equalise = equalise,
    .project = project,
    .add_reals = add_reals,
    .phasors = phasors,
    .quantise = quantise,
    .demap_qam = demap_qam,
    .slice_qam = slice_qam,
};
