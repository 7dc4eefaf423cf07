#include "dsp/core/fading_kernels.h"

#include "base/maths.h"

static void transpose(float complex *out, size_t out_stride, const float complex *in,
                      size_t in_stride, size_t n_rows, size_t n_columns)
{
    for (size_t r = 0; r < n_rows; r++)
        for (size_t c = 0; c < n_columns; c++)
            out[c * out_stride + r] = in[r * in_stride + c];
}

static void add_pilots(float complex (*sums)[GL_FIT_SUMS], const gl_fit_time *time,
                       const float *weight)
{
    const float *products = time->basis->products;
    for (size_t i = 0; i < time->n; i++) {
        float complex *own = sums[time->pilots[i].bin];
        for (size_t k = 0; k < GL_FIT_MATCHED; k++)
            own[k] += weight[i] * gl_complex(products[2 * k], products[2 * k + 1]);
        for (size_t n = 0; n < GL_FIT_ORDERS; n++)
            own[GL_FIT_MATCHED + n] += weight[i] * time->value[i] * time->basis->doubled[2 * n];
    }
}

static void miss(float *squares, const gl_fit_time *time, const float complex *channel)
{
    for (size_t i = 0; i < time->n; i++) {
        float complex rest = time->value[i];
        for (size_t n = 0; n < GL_FIT_ORDERS; n++)
            rest -= time->basis->doubled[2 * n] * channel[time->pilots[i].bin * GL_FIT_ORDERS + n];
        squares[i] = gl_power(rest);
    }
}

static void apply(gl_fit_row *out, unsigned n_out, gl_fit_row *sums, gl_fit_row *x, unsigned n_in,
                  bool residual, size_t first_bin, size_t n_bins)
{
    for (unsigned a = 0; a < n_out; a++)
        for (size_t k = first_bin; k < first_bin + n_bins; k++) {
            float complex sum = 0;
            for (unsigned b = 0; b < n_in; b++) {
                const unsigned pair = gl_fit_pair(a, b);
                sum += x[b][k] * (pair % 2 ? cimagf(sums[pair / 2][k]) : crealf(sums[pair / 2][k]));
            }
            out[a][k] = residual ? sums[GL_FIT_MATCHED + a][k] - sum : sum;
        }
}

const gl_fading_kernels gl_fading_kernels_c = {transpose, add_pilots, miss, apply};
