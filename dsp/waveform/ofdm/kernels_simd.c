#include "dsp/waveform/ofdm/kernels.h"

#include "base/maths.h"
#include "dsp/core/planes.h"

#define UNROLLED _Pragma("GCC unroll 8")

_Static_assert(GL_GROUP_PLACES == 4, "groups are made by pairing twice");

/* The lanes of the vector at i that lie below n. */
GL_INLINE gl_vi lanes_below(size_t i, size_t n)
{
    return GL_VI_LANES < (int32_t)(n - i);
}

GL_INLINE gl_vz ramp_at(gl_phase_ramp ramp, gl_vf frequency)
{
    return gl_vz_phasor(ramp.turns + ramp.delay * frequency);
}

static gl_pilot_moments turn_pilots(float complex turned[GL_OFDM_MAX_PILOTS],
                                    const gl_ofdm_measurement *measured, gl_phase_ramp ramp,
                                    size_t n)
{
    enum { N_SUMS = sizeof(gl_pilot_moments) / sizeof(float) };
    gl_vf sums[N_SUMS] = {0};
    for (size_t i = 0; i < n; i += GL_LANES) {
        const gl_vf weight = gl_vf_load(measured->snr + i), f = gl_vf_load(measured->frequency + i);
        const gl_vz z = gl_vz_multiply(gl_vz_split(measured->value + i), ramp_at(ramp, f));
        const gl_vf wf = weight * f;
        const gl_vf terms[N_SUMS] = {
            weight * z.re, weight * z.im,          wf * z.re, wf * z.im, weight, wf,
            wf * f,        weight * gl_vz_power(z)};
        gl_vz_join(turned + i, z);
        UNROLLED
        for (size_t k = 0; k < N_SUMS; k++)
            sums[k] += gl_vf_where(lanes_below(i, n), terms[k]);
    }
    /* Each round halves the lanes that a sum takes up. */
    UNROLLED
    for (size_t round = 1; round < GL_LANES; round *= 2) {
        UNROLLED
        for (size_t k = 0; k < N_SUMS / 2; k++)
            sums[k] = gl_vf_add_pairs(sums[2 * k], sums[2 * k + 1]);
    }
    gl_pilot_moments m;
    memcpy(&m, (const gl_vf[]){sums[0], sums[1]}, sizeof m);
    return m;
}

static void equalise(float complex *out, const float complex *row, float complex *equaliser,
                     const float complex *step, const float complex *gain, size_t width)
{
    const gl_vf common = gl_vc_splat(*gain);
    for (size_t i = 0; i < width; i += GL_PAIRS) {
        const gl_vf own = gl_vf_load(equaliser + i);
        gl_vf_store(out + i, gl_vc_multiply(gl_vc_multiply(own, gl_vf_load(row + i)), common));
        gl_vf_store(equaliser + i, gl_vc_multiply(own, gl_vf_load(step + i)));
    }
}

static void equalise_faded(float complex *row, float *power, const gl_faded_channel *channel,
                           size_t n)
{
    const gl_faded_channel c = *channel;
    for (size_t i = 0; i < n; i += GL_LANES) {
        gl_vf low = {0}, high = {0};
        for (unsigned order = 0; order < c.n_orders; order++) {
            low += c.p[order] * gl_vf_load(c.orders[order] + i);
            high += c.p[order] * gl_vf_load(c.orders[order] + i + GL_PAIRS);
        }
        const gl_vz h = {gl_vc_reals(low, high), gl_vc_imags(low, high)}, x = gl_vz_split(row + i);
        const gl_vz turned = gl_vz_multiply(x, ramp_at(c.ramp, gl_vf_load(c.frequency + i)));
        gl_vf own = gl_vz_power(h);
        gl_vz y = gl_vz_multiply(turned, gl_vz_scale(gl_vz_conj(h), 1 / (own + c.least_power)));
        if (i + GL_LANES > n) {
            const gl_vi inside = lanes_below(i, n);
            y = (gl_vz){gl_vf_select(inside, y.re, x.re), gl_vf_select(inside, y.im, x.im)};
            own = gl_vf_select(inside, own, gl_vf_load(power + i));
        }
        gl_vz_join(row + i, y);
        gl_vf_store(power + i, own);
    }
}

/* In steps of the grid, and from half a step beside zero, the points are whole numbers. */
static void distances(float *error, const float complex *x, gl_qam_grid grid, size_t width)
{
    const float half = (float)(1 << (grid.axis_bits - 1)), step = 2 * grid.unit;
    for (size_t i = 0; i < width; i += GL_LANES) {
        gl_vf squares[2];
        UNROLLED
        for (size_t k = 0; k < 2; k++) {
            const gl_vf level = gl_vf_load(x + i + k * GL_PAIRS) * (1 / step) - 0.5f;
            const gl_vf miss = level - gl_vf_round(gl_vf_clamp(level, -half, half - 1));
            squares[k] = miss * miss;
        }
        gl_vf_store(error + i, gl_vf_add_pairs(squares[0], squares[1]) * (step * step));
    }
}

static float tally(float *sums, const float *error, const float *weight, size_t width)
{
    gl_vf total = {0};
    for (size_t i = 0; i < width; i += GL_LANES) {
        const gl_vf own = gl_vf_load(error + i);
        gl_vf_store(sums + i, gl_vf_load(sums + i) + own);
        total += own * gl_vf_load(weight + i);
    }
    return gl_vf_sum(total);
}

static void discount(float *out, const float *power, const float *noise, float error,
                     const float *by_place, const float *factor, size_t width)
{
    for (size_t i = 0; i < width; i += GL_LANES) {
        const gl_vf snr =
            gl_vf_load(power + i) / (gl_vf_load(noise + i) + error * gl_vf_load(by_place + i));
        gl_vf_store(out + i, factor ? snr * gl_vf_load(factor + i) : snr);
    }
}

static void group_means(float means[GL_GROUPS], const float x[GL_BINS], const float weight[GL_BINS],
                        float gain)
{
    for (size_t g = 0; g < GL_GROUPS; g += GL_LANES) {
        gl_vf terms[GL_GROUP_PLACES];
        UNROLLED
        for (size_t k = 0; k < GL_GROUP_PLACES; k++) {
            const size_t i = g * GL_GROUP_PLACES + k * GL_LANES;
            terms[k] = gl_vf_load(x + i) * gl_vf_load(weight + i);
        }
        const gl_vf sums = gl_vf_add_pairs(gl_vf_add_pairs(terms[0], terms[1]),
                                           gl_vf_add_pairs(terms[2], terms[3]));
        gl_vf_store(means + g, sums * (gain / GL_GROUP_PLACES));
    }
}

static void divide_by_group(float out[GL_BINS], const float x[GL_BINS],
                            const float divisor[GL_GROUPS], float gain)
{
    for (size_t g = 0; g < GL_GROUPS; g += GL_LANES) {
        const gl_vf factor = gain / gl_vf_load(divisor + g);
        const gl_vf twice[] = {gl_vc_zip_low(factor, factor), gl_vc_zip_high(factor, factor)};
        UNROLLED
        for (size_t k = 0; k < GL_GROUP_PLACES; k++) {
            const size_t i = g * GL_GROUP_PLACES + k * GL_LANES;
            const gl_vf v = twice[k / 2], each = k % 2 ? gl_vc_zip_high(v, v) : gl_vc_zip_low(v, v);
            gl_vf_store(out + i, gl_vf_load(x + i) * each);
        }
    }
}

static float median(const float *x, size_t n)
{
    gl_vf best = {0};
    for (size_t i = 0; i < n; i += GL_LANES) {
        const gl_vf own = gl_vf_load(x + i);
        gl_vi rank = {0};
        for (size_t j = 0; j < n; j++)
            rank -= x[j] < own;
        best = gl_vf_max(gl_vf_where((rank + rank < (int32_t)n) & lanes_below(i, n), own), best);
    }
    UNROLLED
    for (size_t round = 1; round < GL_LANES; round *= 2)
        best = gl_vf_max(gl_vc_reals(best, best), gl_vc_imags(best, best));
    return best[0];
}

const gl_ofdm_kernels GL_SIMD(gl_ofdm_kernels) = {
    .turn_pilots = turn_pilots,
    .equalise = equalise,
    .equalise_faded = equalise_faded,
    .distances = distances,
    .tally = tally,
    .discount = discount,
    .group_means = group_means,
    .divide_by_group = divide_by_group,
    .median = median,
};
