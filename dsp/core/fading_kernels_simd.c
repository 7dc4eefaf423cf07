#include "dsp/core/fading_kernels.h"

#include "base/simd.h"

#define UNROLLED _Pragma("GCC unroll 12")

static void transpose(float complex *out, size_t out_stride, const float complex *in,
                      size_t in_stride, size_t n_rows, size_t n_columns)
{
    for (size_t r = 0; r < n_rows; r += GL_PAIRS)
        for (size_t c = 0; c < n_columns; c += GL_PAIRS) {
            gl_vf tile[GL_PAIRS];
            UNROLLED
            for (size_t i = 0; i < GL_PAIRS; i++)
                tile[i] = gl_vf_load(in + (r + i) * in_stride + c);
            gl_vc_transpose(tile);
            UNROLLED
            for (size_t i = 0; i < GL_PAIRS; i++)
                gl_vf_store(out + (c + i) * out_stride + r, tile[i]);
        }
}

static void add_pilots(float complex (*sums)[GL_FIT_SUMS], const gl_fit_time *time,
                       const float *weight)
{
    const gl_fit_basis *basis = time->basis;
    for (size_t i = 0; i < time->n; i++) {
        float complex *own = sums[time->pilots[i].bin], *matched = own + GL_FIT_MATCHED;
        const gl_vf w = gl_vf_splat(weight[i]), value = w * gl_vc_splat(time->value[i]);
        UNROLLED
        for (size_t k = 0; 2 * k < GL_FIT_PRODUCTS; k += GL_PAIRS)
            gl_vf_store(own + k, gl_vf_load(own + k) + w * gl_vf_load(basis->products + 2 * k));
        UNROLLED
        for (size_t n = 0; n < GL_FIT_ORDERS; n += GL_PAIRS)
            gl_vf_store(matched + n,
                        gl_vf_load(matched + n) + value * gl_vf_load(basis->doubled + 2 * n));
    }
}

static void miss(float *squares, const gl_fit_time *time, const float complex *channel)
{
    const float *doubled = time->basis->doubled;
    for (size_t i = 0; i < time->n; i++) {
        const float complex *own = channel + time->pilots[i].bin * GL_FIT_ORDERS;
        gl_vf terms = gl_vf_load(own) * gl_vf_load(doubled);
        UNROLLED
        for (size_t n = GL_PAIRS; n < GL_FIT_ORDERS; n += GL_PAIRS)
            terms += gl_vf_load(own + n) * gl_vf_load(doubled + 2 * n);
        const float complex rest = time->value[i] - gl_vc_sum(terms);
        squares[i] = crealf(rest) * crealf(rest) + cimagf(rest) * cimagf(rest);
    }
}

static void apply(gl_fit_row *out, unsigned n_out, gl_fit_row *sums, gl_fit_row *x, unsigned n_in,
                  bool residual, size_t first_bin, size_t n_bins)
{
    for (size_t k = first_bin; k < first_bin + n_bins; k += GL_PAIRS) {
        UNROLLED
        for (unsigned a = 0; a < GL_FIT_ORDERS; a++) {
            if (a == n_out)
                break;
            gl_vf sum = {0};
            UNROLLED
            for (unsigned b = 0; b < GL_FIT_ORDERS; b++) {
                if (b == n_in)
                    break;
                const unsigned pair = gl_fit_pair(a, b);
                const gl_vf two = gl_vf_load(sums[pair / 2] + k);
                sum += gl_vf_load(x[b] + k) * (pair % 2 ? GL_SHUFFLE(two, two, GL_SECONDS)
                                                        : GL_SHUFFLE(two, two, GL_FIRSTS));
            }
            gl_vf_store(out[a] + k,
                        residual ? gl_vf_load(sums[GL_FIT_MATCHED + a] + k) - sum : sum);
        }
    }
}

const gl_fading_kernels GL_SIMD(gl_fading_kernels) = {transpose, add_pilots, miss, apply};
