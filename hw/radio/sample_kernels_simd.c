#include "hw/radio/sample_kernels.h"

#include "base/maths.h"
#include "base/simd.h"

typedef struct {
    gl_vf sum, squares, products, peak;
} running_moments;

GL_INLINE void accumulate(running_moments *m, gl_vf v)
{
    m->sum += v;
    m->squares += v * v;
    m->products += v * gl_vc_swap(v);
    m->peak = gl_vf_max(gl_vf_abs(v), m->peak);
}

static gl_moments measure(const float complex *x, size_t n)
{
    /* Two sets, so that each addition need not wait for the last. */
    running_moments a = {0}, b = {0};
    size_t i = 0;
    for (; i + GL_LANES <= n; i += GL_LANES) {
        accumulate(&a, gl_vf_load(x + i));
        accumulate(&b, gl_vf_load(x + i + GL_PAIRS));
    }
    gl_moments m = gl_sample_kernels_c.measure(x + i, n - i);
    const float complex squares = gl_vc_sum(a.squares + b.squares);
    m.sum += gl_vc_sum(a.sum + b.sum);
    m.energy += crealf(squares) + cimagf(squares);
    m.sum_of_squares +=
        gl_complex(crealf(squares) - cimagf(squares), gl_vf_sum(a.products + b.products));
    const gl_vf peak = gl_vf_max(a.peak, b.peak);
    for (int lane = 0; lane < GL_LANES; lane++)
        m.peak = GL_MAX(peak[lane], m.peak);
    return m;
}

static void correct(float complex *x, size_t n, const gl_correction *c)
{
    const gl_vf straight =
        gl_vc_splat(gl_complex(c->direct + crealf(c->image), c->direct - crealf(c->image)));
    const gl_vf crossed = gl_vf_splat(cimagf(c->image));
    const gl_vf offset = gl_vc_splat(c->offset);
    size_t i = 0;
    for (; i + GL_PAIRS <= n; i += GL_PAIRS) {
        const gl_vf v = gl_vf_load(x + i);
        gl_vf_store(x + i, v * straight + (gl_vc_swap(v) * crossed + offset));
    }
    gl_sample_kernels_c.correct(x + i, n - i, c);
}

static void limit(float complex *out, const float complex *in, size_t n, float complex scale,
                  float most)
{
    const gl_vf factor = gl_vc_splat(scale);
    size_t i = 0;
    for (; i + GL_PAIRS <= n; i += GL_PAIRS) {
        const gl_vf v = gl_vc_multiply(gl_vf_load(in + i), factor);
        const gl_vi is_number = gl_vf_abs(v) >= 0;
        gl_vf_store(out + i, gl_vf_select(is_number, gl_vf_clamp(v, -most, most), (gl_vf){0}));
    }
    gl_sample_kernels_c.limit(out + i, in + i, n - i, scale, most);
}

const gl_sample_kernels GL_SIMD(gl_sample_kernels) = {measure, correct, limit};
