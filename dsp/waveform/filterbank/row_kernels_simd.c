#include "dsp/waveform/filterbank/row_kernels.h"

#include "dsp/waveform/filterbank/vectors.h"

GL_INLINE void accumulate(float *to, gl_vf v)
{
    gl_vf_store(to, gl_vf_load(to) + v);
}

static void phasors(gl_fb_row *out, const float *frequency, float turns, float slope, size_t n)
{
    for (size_t i = 0; i < n; i += GL_LANES)
        gl_vz_store(out, i, gl_vz_phasor(turns + slope * gl_vf_load(frequency + i)));
}

GL_INLINE void filter_with(gl_fb_row *out, const gl_fb_row *taps, const gl_fb_row *in,
                           size_t n_taps, size_t n)
{
    for (size_t i = 0; i < n; i += GL_LANES) {
        gl_vz sum = gl_vz_multiply(gl_vz_load(taps, i), gl_vz_load(in, i));
        for (size_t k = 1; k < n_taps; k++)
            sum = gl_vz_add_product(sum, gl_vz_load(&taps[k], i), gl_vz_load(&in[k], i));
        gl_vz_store(out, i, sum);
    }
}

static void filter(gl_fb_row *out, const gl_fb_row *taps, const gl_fb_row *in, size_t n_taps,
                   size_t n)
{
    if (n_taps == 1)
        filter_with(out, taps, in, 1, n);
    else if (n_taps == 3)
        filter_with(out, taps, in, 3, n);
    else
        filter_with(out, taps, in, n_taps, n);
}

static void combine(gl_fb_row *out, const float complex *factor, const gl_fb_row *in, size_t n_rows,
                    size_t n)
{
    for (size_t i = 0; i < n; i += 2 * GL_LANES) {
        gl_vz low = {0}, high = {0};
        for (size_t k = 0; k < n_rows; k++) {
            const gl_vz f = gl_vz_splat(factor[k]);
            low = gl_vz_add_product(low, f, gl_vz_load(&in[k], i));
            high = gl_vz_add_product(high, f, gl_vz_load(&in[k], i + GL_LANES));
        }
        gl_vz_store(out, i, low);
        if (i + GL_LANES < n)
            gl_vz_store(out, i + GL_LANES, high);
    }
}

static void project(float complex *out, const gl_fb_row *x, const gl_fb_row *basis, size_t n_rows,
                    size_t n)
{
    for (size_t k = 0; k < n_rows; k++) {
        gl_vz along = {0}, across = {0};
        for (size_t i = 0; i < n; i += GL_LANES) {
            const gl_vz a = gl_vz_load(x, i), b = gl_vz_load(&basis[k], i);
            along = (gl_vz){along.re + a.re * b.re, along.im + a.im * b.re};
            across = (gl_vz){across.re + a.re * b.im, across.im + a.im * b.im};
        }
        const gl_vz sum = {along.re + across.im, along.im - across.re};
        out[k] = gl_vc_sum(gl_vc_zip_low(sum.re, sum.im) + gl_vc_zip_high(sum.re, sum.im));
    }
}

/* gl_solve_toeplitz's recursion, with another set of equations in each lane. */
static void solve(gl_vz *x, const gl_vz *column, const gl_vz *right, size_t n)
{
    gl_vz predictor[GL_FB_MAX_TAPS];
    gl_vf error = column[0].re, inverse = 1 / error;
    predictor[0] = gl_vz_splat(1);
    x[0] = gl_vz_scale(right[0], inverse);
    for (size_t m = 1; m < n; m++) {
        gl_vz overshoot = {0}, excess = {-right[m].re, -right[m].im};
        for (size_t k = 0; k < m; k++) {
            overshoot = gl_vz_add_product(overshoot, column[m - k], predictor[k]);
            excess = gl_vz_add_product(excess, column[m - k], x[k]);
        }
        const gl_vz reflection = gl_vz_scale(overshoot, -inverse);
        predictor[m] = x[m] = (gl_vz){0};
        for (size_t k = 0; 2 * k <= m; k++) {
            const gl_vz low = predictor[k], high = predictor[m - k];
            predictor[k] = gl_vz_add_product(low, reflection, gl_vz_conj(high));
            predictor[m - k] = gl_vz_add_product(high, reflection, gl_vz_conj(low));
        }
        error -= gl_vz_power(overshoot) * inverse;
        inverse = 1 / error;
        const gl_vz step = gl_vz_scale(excess, -inverse);
        for (size_t k = 0; k <= m; k++)
            x[k] = gl_vz_add_product(x[k], step, gl_vz_conj(predictor[m - k]));
    }
}

GL_INLINE void write_equations(gl_vz *column, gl_vz *right, const gl_fb_points *points,
                               const gl_fb_row *channel, gl_vf noise, size_t n_taps, size_t i)
{
    const size_t middle = n_taps / 2;
    gl_vf power[GL_FB_MAX_POINTS];
    for (size_t j = 0; j < points->count; j++)
        power[j] = gl_vz_power(gl_vz_load(&channel[j], i)) + noise;
    for (size_t k = 0; k < n_taps; k++) {
        gl_vz sum = {0};
        for (size_t j = 0; j < points->count; j++) {
            sum.re += crealf(points->weight[k][j]) * power[j];
            sum.im -= cimagf(points->weight[k][j]) * power[j];
        }
        column[k] = sum;
    }
    for (size_t lag = 0; lag <= middle; lag++) {
        gl_vz along = {0}, across = {0};
        for (size_t j = 0; j < points->count; j++) {
            const gl_vz h = gl_vz_load(&channel[j], i), w = gl_vz_splat(points->weight[lag][j]);
            along = (gl_vz){along.re + h.re * w.re, along.im + h.im * w.re};
            across = (gl_vz){across.re + h.re * w.im, across.im + h.im * w.im};
        }
        right[middle + lag] = (gl_vz){along.re - across.im, -along.im - across.re};
        right[middle - lag] = (gl_vz){along.re + across.im, across.re - along.im};
    }
}

static void design(gl_fb_taps *out, const gl_fb_points *points, const gl_fb_row *channel,
                   const float *noise, size_t n_taps, size_t n)
{
    const size_t middle = n_taps / 2;
    float complex pulse[GL_FB_MAX_TAPS] = {0};
    for (size_t lag = 0; lag <= middle; lag++) {
        for (size_t j = 0; j < points->count; j++)
            pulse[middle + lag] += points->weight[lag][j];
        pulse[middle - lag] = conjf(pulse[middle + lag]);
    }
    for (size_t i = 0; i < n; i += GL_LANES) {
        gl_vz column[GL_FB_MAX_TAPS], right[GL_FB_MAX_TAPS], tap[GL_FB_MAX_TAPS];
        column[0] = right[0] = (gl_vz){0};
        write_equations(column, right, points, channel, gl_vf_load(noise + i), n_taps, i);
        solve(tap, column, right, n_taps);

        gl_vf gain = {0};
        for (size_t k = 0; k < n_taps; k++)
            gain += tap[k].re * right[k].re + tap[k].im * right[k].im;
        gain = gl_vf_clamp(gain, GL_FB_LEAST_GAIN, GL_FB_MOST_GAIN);
        const gl_vf inverse = 1 / gain;
        gl_vz mean_response = {0};
        for (size_t k = 0; k < n_taps; k++) {
            const gl_vz unbiased = gl_vz_scale(tap[k], inverse);
            gl_vz_store(&out->tap[k], i, unbiased);
            mean_response = gl_vz_add_product(mean_response, unbiased, gl_vz_splat(pulse[k]));
        }
        gl_vz_store(&out->mean_response, i, mean_response);
        gl_vf_store(out->variance + i, (1 - gain) * inverse);
    }
}

/* The scales, less what does not change from one subcarrier to the next. */
typedef struct {
    gl_vf to_level, lowest, highest, ripple_height, square_step;
} lattice;

GL_INLINE lattice lattice_of(const gl_fb_scales *scales, float faith)
{
    return (lattice){gl_vf_splat(0.5f / scales->unit), gl_vf_splat(-scales->levels / 2),
                     gl_vf_splat(scales->levels / 2 - 1), gl_vf_splat(faith * scales->unit),
                     gl_vf_splat(4 * scales->unit * scales->unit)};
}

/* The plain twin's terms, before they are weighted and the pilots told from the rest. */
typedef struct {
    gl_vf ripple, slope, error;
} decision;

GL_INLINE decision decide_axis(const lattice *grid, gl_vf x)
{
    const gl_vf level = x * grid->to_level - 0.5f, whole = gl_vf_round(level);
    const gl_vf half_v = level - whole, square = half_v * half_v;
    return (decision){half_v * (2 - square * (12.8f - 19.2f * square)),
                      0.5f - square * (9.6f - 24 * square),
                      level - gl_vf_min(gl_vf_max(whole, grid->lowest), grid->highest)};
}

typedef struct {
    gl_vf amplitude, phase, lock, known_error, unknown_error;
} findings;

GL_INLINE findings examine(const gl_fb_scales *scales, const lattice *grid, gl_vz a, gl_vz b,
                           gl_vz known, bool decide, size_t i)
{
    const gl_vi pilot = known.re != 0;
    const gl_vf weight = gl_vf_where(pilot, gl_vf_load(scales->known + i));
    const gl_vf shrink = gl_vf_load(scales->shrink + i);
    const gl_vz error = {a.re - known.re, b.re - known.im};
    findings f = {
        .amplitude = weight * (known.re * error.re + known.im * error.im),
        .phase = weight * (a.im * (known.re - shrink * a.re) + b.im * (known.im - shrink * b.re)),
        .known_error = gl_vf_where(pilot, gl_vz_power(error)),
    };
    if (decide) {
        const gl_vf other = gl_vf_where(~pilot, gl_vf_load(scales->unknown + i));
        const decision first = decide_axis(grid, a.re), second = decide_axis(grid, b.re);
        const gl_vf squares = first.error * first.error + second.error * second.error;
        f.amplitude += other * grid->ripple_height * (first.ripple * a.re + second.ripple * b.re);
        f.phase -= other * grid->ripple_height * (first.ripple * a.im + second.ripple * b.im);
        f.lock = other * (first.slope + second.slope);
        f.unknown_error = gl_vf_where(~pilot, squares * grid->square_step);
    }
    return f;
}

GL_INLINE gl_vz second_axis(gl_fb_slots slots, gl_vz first, gl_vz turn, size_t i)
{
    return slots.second ? gl_vz_multiply(gl_vz_load(slots.second, i), turn)
                        : (gl_vz){first.im, -first.re};
}

static gl_fb_verdict judge(const gl_fb_scales *scales, gl_fb_slots slots, const gl_fb_row *turn,
                           const gl_fb_row *known, bool decide, float faith, size_t n)
{
    const lattice grid = lattice_of(scales, faith);
    gl_vf phase = {0}, tilt = {0}, lock = {0}, misfit = {0};
    for (size_t i = 0; i < n; i += GL_LANES) {
        const gl_vz a = gl_vz_multiply(gl_vz_load(slots.first, i), gl_vz_load(turn, i));
        const gl_vz b = second_axis(slots, a, gl_vz_load(turn, i), i);
        const findings f = examine(scales, &grid, a, b, gl_vz_load(known, i), decide, i);
        const gl_vf position = gl_vf_load(scales->position + i);
        phase += f.phase;
        tilt += f.phase * position;
        lock += f.lock * position * position;
        misfit += (f.known_error + f.unknown_error) * gl_vf_load(scales->known + i);
    }
    return (gl_fb_verdict){gl_vf_sum(phase), gl_vf_sum(tilt), gl_vf_sum(lock),
                           gl_vf_sum(misfit) / 2};
}

static float gather(gl_fb_sums *sums, const gl_fb_scales *scales, gl_fb_slots slots,
                    const gl_fb_row *turn, const gl_fb_row *known, bool decide, float faith,
                    float trust, size_t n)
{
    gl_vf misfit = {0};
    const lattice grid = lattice_of(scales, faith);
    for (size_t i = 0; i < n; i += GL_LANES) {
        const gl_vz a = gl_vz_multiply(gl_vz_load(slots.first, i), gl_vz_load(turn, i));
        const gl_vz b = second_axis(slots, a, gl_vz_load(turn, i), i);
        gl_vz_store(slots.first, i, a);
        if (slots.second)
            gl_vz_store(slots.second, i, b);
        const findings f = examine(scales, &grid, a, b, gl_vz_load(known, i), decide, i);
        accumulate(sums->gain.re + i, trust * f.amplitude);
        accumulate(sums->gain.im + i, trust * f.phase);
        accumulate(sums->known_error + i, trust * f.known_error);
        accumulate(sums->unknown_error + i, trust * f.unknown_error);
        misfit += (f.known_error + f.unknown_error) * gl_vf_load(scales->known + i);
    }
    return gl_vf_sum(misfit) / 2;
}

#define NEXT_LANES(i) 2 * (i) + 1, 2 * (i) + 2

/* The lanes above move down by one. */
GL_INLINE gl_vf drop_lane(gl_vf v, size_t lane)
{
    return gl_vf_select(GL_VF_LANES < (float)(int)lane, v, GL_SHUFFLE(v, v, NEXT_LANES));
}

static size_t read_cells(float complex *cells, float *precision, gl_fb_slots slots,
                         const gl_fb_row *factor, const float *row_precision, gl_fb_comb pilots,
                         size_t n)
{
    size_t count = 0;
    for (size_t i = 0; i < n; i += GL_LANES) {
        const gl_vz a = gl_vz_multiply(gl_vz_load(slots.first, i), gl_vz_load(factor, i));
        gl_vz cell = {a.re, second_axis(slots, a, gl_vz_load(factor, i), i).re};
        gl_vf weight = gl_vf_load(row_precision + i);
        const size_t end = GL_MIN(i + GL_LANES, n);
        size_t from = i;
        for (; pilots.first < end; pilots.first += pilots.period, from++) {
            const size_t lane = pilots.first - from;
            cell = (gl_vz){drop_lane(cell.re, lane), drop_lane(cell.im, lane)};
            weight = drop_lane(weight, lane);
        }
        gl_vz_join(cells + count, cell);
        gl_vf_store(precision + count, weight);
        count += end - from;
    }
    return count;
}

const gl_fb_row_kernels GL_SIMD(gl_fb_row_kernels) = {phasors, filter, combine, project,
                                                      design,  judge,  gather,  read_cells};
