/* Whole vectors here; the few elements that are left go to the plain twin. */
#include "dsp/core/kernels.h"

#include "base/maths.h"
#include "dsp/core/planes.h"
#include "dsp/fec/codec.h"

static const gl_frame_kernels *const plain = &gl_frame_kernels_c;

static void admit(float complex *out, const float complex *in, const float complex *level, size_t n,
                  gl_sample_sums *sums)
{
    /* The stream comes from memory, in short bursts of reading. */
    enum { AHEAD_BYTES = 4096, LINE_BYTES = 64 };
    const gl_vf levels = gl_vc_splat(*level);
    gl_vf sum[2] = {0}, squares[2] = {0};
    size_t i = 0;
    for (; i + GL_LANES <= n; i += GL_LANES) {
#pragma GCC unroll 2
        for (size_t half = 0; half < 2; half++) {
            if (half == 0 || sizeof(gl_vf) == LINE_BYTES) {
                __builtin_prefetch((const char *)(in + i + half * GL_PAIRS) + AHEAD_BYTES);
                __builtin_prefetch((const char *)(out + i + half * GL_PAIRS) + AHEAD_BYTES, 1);
            }
            gl_vf x = gl_vf_load(in + i + half * GL_PAIRS);
            x = (gl_vf)((gl_vi)x & (gl_vf_abs(x) < GL_LARGEST_SAMPLE));
            gl_vf_store(out + i + half * GL_PAIRS, x - levels);
            sum[half] += x;
            squares[half] += x * x;
        }
    }
    const gl_sample_sums whole = {gl_vc_sum(sum[0] + sum[1]), gl_vf_sum(squares[0] + squares[1])};
    if (i == n) {
        *sums = whole;
        return;
    }
    plain->admit(out + i, in + i, level, n - i, sums);
    sums->total += whole.total;
    sums->energy += whole.energy;
}

static void shift(float complex *x, const float complex *offset, size_t n)
{
    const gl_vf offsets = gl_vc_splat(*offset);
    size_t i = 0;
    for (; i + GL_PAIRS <= n; i += GL_PAIRS)
        gl_vf_store(x + i, gl_vf_load(x + i) + offsets);
    if (i < n)
        plain->shift(x + i, offset, n - i);
}

GL_INLINE gl_vf scaled(gl_vf x, float complex gain)
{
    return x * crealf(gain) + gl_vc_swap(x) * gl_vc_splat(gl_complex(-cimagf(gain), cimagf(gain)));
}

static void fold(float complex *out, const float complex *x, const float complex *taps,
                 const float complex *gain, size_t n, size_t overlap)
{
    if (n % GL_PAIRS) {
        plain->fold(out, x, taps, gain, n, overlap);
        return;
    }
    const float complex by = *gain;
    const size_t whole = overlap - overlap % GL_PAIRS;
    for (size_t i = 0; i < n; i += GL_PAIRS) {
        gl_vf sum = gl_vc_multiply(gl_vf_load(x + i), gl_vf_load(taps + i));
        if (i < whole)
            sum += gl_vc_multiply(gl_vf_load(x + n + i), gl_vf_load(taps + n + i));
        gl_vf_store(out + i, scaled(sum, by));
    }
    if (whole < overlap)
        plain->multiply_add(out + whole, x + n + whole, taps + n + whole, by, overlap - whole);
}

static void correlate(float complex *sum, const float complex *a, const float complex *b, size_t n)
{
    gl_vf like = {0}, unlike = {0};
    size_t i = 0;
    for (; i + GL_PAIRS <= n; i += GL_PAIRS) {
        const gl_vf x = gl_vf_load(a + i), y = gl_vf_load(b + i);
        like += x * y;
        unlike += x * gl_vc_swap(y);
    }
    const float complex across = gl_vc_sum(unlike);
    float complex total = gl_complex(gl_vf_sum(like), cimagf(across) - crealf(across));
    for (; i < n; i++)
        total += a[i] * conjf(b[i]);
    *sum = total;
}

static void multiply(float complex *out, const float complex *a, const float complex *b,
                     float complex gain, size_t n)
{
    size_t i = 0;
    if (gain == 1)
        for (; i + GL_PAIRS <= n; i += GL_PAIRS)
            gl_vf_store(out + i, gl_vc_multiply(gl_vf_load(a + i), gl_vf_load(b + i)));
    for (; i + GL_PAIRS <= n; i += GL_PAIRS)
        gl_vf_store(out + i, scaled(gl_vc_multiply(gl_vf_load(a + i), gl_vf_load(b + i)), gain));
    if (i < n)
        plain->multiply(out + i, a + i, b + i, gain, n - i);
}

static void multiply_add(float complex *out, const float complex *a, const float complex *b,
                         float complex gain, size_t n)
{
    size_t i = 0;
    for (; i + GL_PAIRS <= n; i += GL_PAIRS) {
        const gl_vf product = gl_vc_multiply(gl_vf_load(a + i), gl_vf_load(b + i));
        gl_vf_store(out + i, gl_vf_load(out + i) + scaled(product, gain));
    }
    if (i < n)
        plain->multiply_add(out + i, a + i, b + i, gain, n - i);
}

static float complex multiply_conj(float complex *out, const float complex *a,
                                   const float complex *b, float complex gain, size_t n)
{
    gl_vf sum = {0};
    size_t i = 0;
    for (; i + GL_PAIRS <= n; i += GL_PAIRS) {
        const gl_vf x = scaled(gl_vc_multiply_conj(gl_vf_load(a + i), gl_vf_load(b + i)), gain);
        gl_vf_store(out + i, x);
        sum += x;
    }
    const float complex total = gl_vc_sum(sum);
    return i < n ? total + plain->multiply_conj(out + i, a + i, b + i, gain, n - i) : total;
}

static void add_scaled(float complex *out, const float complex *x, float complex gain, size_t n)
{
    size_t i = 0;
    for (; i + GL_PAIRS <= n; i += GL_PAIRS)
        gl_vf_store(out + i, gl_vf_load(out + i) + scaled(gl_vf_load(x + i), gain));
    if (i < n)
        plain->add_scaled(out + i, x + i, gain, n - i);
}

static void weigh(float complex *out, const float complex *x, const float *weight, size_t n)
{
    size_t i = 0;
    for (; i + GL_LANES <= n; i += GL_LANES) {
        const gl_vf w = gl_vf_load(weight + i);
        gl_vf_store(out + i, gl_vf_load(x + i) * gl_vc_zip_low(w, w));
        gl_vf_store(out + i + GL_PAIRS, gl_vf_load(x + i + GL_PAIRS) * gl_vc_zip_high(w, w));
    }
    if (i < n)
        plain->weigh(out + i, x + i, weight + i, n - i);
}

static void add_power(float *power, const float complex *x, size_t n)
{
    size_t i = 0;
    for (; i + GL_LANES <= n; i += GL_LANES)
        gl_vf_store(power + i, gl_vf_load(power + i) +
                                   gl_vc_powers(gl_vf_load(x + i), gl_vf_load(x + i + GL_PAIRS)));
    if (i < n)
        plain->add_power(power + i, x + i, n - i);
}

static float add_errors(float *errors, const float complex *x, const float complex *ideal,
                        const float *weight, size_t n)
{
    gl_vf sum = {0};
    size_t i = 0;
    for (; i + GL_LANES <= n; i += GL_LANES) {
        const gl_vf error =
            gl_vc_powers(gl_vf_load(x + i) - gl_vf_load(ideal + i),
                         gl_vf_load(x + i + GL_PAIRS) - gl_vf_load(ideal + i + GL_PAIRS));
        gl_vf_store(errors + i, gl_vf_load(errors + i) + error);
        sum += error * gl_vf_load(weight + i);
    }
    const float total = gl_vf_sum(sum);
    return i < n ? total + plain->add_errors(errors + i, x + i, ideal + i, weight + i, n - i)
                 : total;
}

static void scale_reals(float *out, const float *x, float gain, size_t n)
{
    size_t i = 0;
    for (; i + GL_LANES <= n; i += GL_LANES)
        gl_vf_store(out + i, gain * gl_vf_load(x + i));
    if (i < n)
        plain->scale(out + i, x + i, gain, n - i);
}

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
    enum { ROWS_AT_ONCE = 4 };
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

static void phasors(float complex *out, const float *position, float start, float step, size_t n)
{
    size_t i = 0;
    for (; i + GL_LANES <= n; i += GL_LANES)
        gl_vz_join(out + i, gl_vz_phasor(start + step * gl_vf_load(position + i)));
    if (i < n)
        plain->phasors(out + i, position + i, start, step, n - i);
}

static void quantise(int8_t *out, const float *x, float scale, size_t n)
{
    size_t i = 0;
    for (; i + GL_LANES <= n; i += GL_LANES)
        gl_vf_store_int8(out + i, gl_vf_clamp(scale * gl_vf_load(x + i), -127, 127));
    if (i < n)
        plain->quantise(out + i, x + i, scale, n - i);
}

/* Scaling the distances first leaves a subtraction and an absolute value for each further bit. */
GL_INLINE size_t demap_levels(int8_t *llr, size_t stride, const float complex *cells,
                              const float *precision, float unit, unsigned axis_bits, size_t n)
{
    enum { GROUP = 4 };
    const gl_vf surest = gl_vf_splat(GL_SUREST_NATS / unit);
    size_t i = 0;
    for (; i + GROUP * GL_LANES <= n; i += GROUP * GL_LANES) {
        gl_vf re[GROUP], im[GROUP], boundary[GROUP];
#pragma GCC unroll 4
        for (size_t k = 0; k < GROUP; k++) {
            const size_t at = i + k * GL_LANES;
            const gl_vf low = gl_vf_load(cells + at), high = gl_vf_load(cells + at + GL_PAIRS);
            const gl_vf slope =
                GL_LLR_SCALE * gl_vf_min(4 * unit * gl_vf_load(precision + at), surest);
            re[k] = gl_vf_clamp(slope * gl_vc_reals(low, high), -1e6f, 1e6f);
            im[k] = gl_vf_clamp(slope * gl_vc_imags(low, high), -1e6f, 1e6f);
            boundary[k] = slope * (unit * (float)(1 << axis_bits));
        }
#pragma GCC unroll 4
        for (unsigned bit = 0; bit < axis_bits; bit++) {
            gl_vf_store_4_int8(llr + 2 * bit * stride + i, re);
            gl_vf_store_4_int8(llr + (2 * bit + 1) * stride + i, im);
#pragma GCC unroll 4
            for (size_t k = 0; k < GROUP; k++) {
                boundary[k] *= 0.5f;
                re[k] = boundary[k] - gl_vf_abs(re[k]);
                im[k] = boundary[k] - gl_vf_abs(im[k]);
            }
        }
    }
    return i;
}

static size_t demap_groups(int8_t *llr, size_t stride, const float complex *cells,
                           const float *precision, gl_qam_grid grid, size_t n)
{
    switch (grid.axis_bits) {
    case 1:
        return demap_levels(llr, stride, cells, precision, grid.unit, 1, n);
    case 2:
        return demap_levels(llr, stride, cells, precision, grid.unit, 2, n);
    case 3:
        return demap_levels(llr, stride, cells, precision, grid.unit, 3, n);
    case 4:
        return demap_levels(llr, stride, cells, precision, grid.unit, 4, n);
    default:
        return demap_levels(llr, stride, cells, precision, grid.unit, 5, n);
    }
}

static void demap_qam(int8_t *llr, size_t stride, const float complex *cells,
                      const float *precision, gl_qam_grid grid, size_t n)
{
    const size_t done = demap_groups(llr, stride, cells, precision, grid, n);
    if (done == 0) {
        plain->demap_qam(llr, stride, cells, precision, grid, n);
    } else if (done < n) { /* one more group, overlapping the last */
        const size_t at = n - 4 * GL_LANES;
        demap_groups(llr + at, stride, cells + at, precision + at, grid, 4 * GL_LANES);
    }
}

static void slice_qam(float complex *nearest, const float complex *cells, gl_qam_grid grid,
                      size_t n)
{
    const float half = (float)(1 << (grid.axis_bits - 1)), scale = 0.5f / grid.unit;
    size_t i = 0;
    for (; i + GL_PAIRS <= n; i += GL_PAIRS) {
        const gl_vf level =
            gl_vf_round(gl_vf_clamp(gl_vf_load(cells + i) * scale - 0.5f, -half, half - 1));
        gl_vf_store(nearest + i, (2 * level + 1) * grid.unit);
    }
    if (i < n)
        plain->slice_qam(nearest + i, cells + i, grid, n - i);
}

const gl_frame_kernels GL_SIMD(gl_frame_kernels) = {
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
