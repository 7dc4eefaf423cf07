/* Whole vectors here; the few elements that are left go to the plain twin. */
#include "dsp/waveform/sc/kernels.h"

#include "base/maths.h"
#include "base/simd.h"

enum { ROWS_AT_ONCE = 4 };

static const gl_sc_kernels *const plain = &gl_sc_kernels_c;

static float equalise(float complex *out, const float complex *x, const float complex *weight,
                      float gain, const float *importance, size_t n)
{
    gl_vf energy = {0};
    size_t i = 0;
    for (; i + GL_LANES <= n; i += GL_LANES) {
        const size_t next = i + GL_PAIRS;
        const gl_vf low = gl_vf_load(x + i), high = gl_vf_load(x + next);
        energy += gl_vc_powers(low, high) * gl_vf_load(importance + i);
        gl_vf_store(out + i, gl_vc_multiply(low * gain, gl_vf_load(weight + i)));
        gl_vf_store(out + next, gl_vc_multiply(high * gain, gl_vf_load(weight + next)));
    }
    const float sum = gl_vf_sum(energy);
    return sum + plain->equalise(out + i, x + i, weight + i, gain, importance + i, n - i);
}

/* The products of like parts and of unlike parts are added up apart, so the loop has no shuffle
 * but the one that all its rows share. */
static void project(float complex *out, const float complex *x, size_t n, const float complex *rows,
                    size_t stride, size_t n_rows)
{
    const size_t whole = n - n % GL_PAIRS;
    plain->project(out, x + whole, n - whole, rows + whole, stride, n_rows);
    for (size_t first = 0; first < n_rows; first += ROWS_AT_ONCE) {
        gl_vf like[ROWS_AT_ONCE] = {0}, unlike[ROWS_AT_ONCE] = {0};
        for (size_t i = 0; i < whole; i += GL_PAIRS) {
            const gl_vf straight = gl_vf_load(x + i), swapped = gl_vc_swap(straight);
#pragma GCC unroll 4
            for (size_t r = 0; r < ROWS_AT_ONCE; r++) {
                const gl_vf row = gl_vf_load(rows + GL_MIN(first + r, n_rows - 1) * stride + i);
                like[r] += straight * row;
                unlike[r] += swapped * row;
            }
        }
#pragma GCC unroll 4
        for (size_t r = 0; r < ROWS_AT_ONCE; r++) {
            const float complex parts = gl_vc_sum(like[r]);
            if (first + r < n_rows)
                out[first + r] += gl_complex(crealf(parts) - cimagf(parts), gl_vf_sum(unlike[r]));
        }
    }
}

static void add_reals(float *out, const float *x, float gain, size_t n)
{
    size_t i = 0;
    for (; i + GL_LANES <= n; i += GL_LANES)
        gl_vf_store(out + i, gl_vf_load(out + i) + gain * gl_vf_load(x + i));
    for (; i < n; i++)
        out[i] += gain * x[i];
}

const gl_sc_kernels GL_SIMD(gl_sc_kernels) = {equalise, project, add_reals};
