/* Whole vectors here; the few elements that are left go to the plain twin. */
#include "dsp/space/kernels.h"

#include "base/maths.h"
#include "dsp/core/planes.h"

static const gl_space_kernels *const plain = &gl_space_kernels_c;

/* The products with the taps' real and imaginary parts are added up apart, and joined once. */
GL_INLINE size_t form_vectors(const gl_beam *beam, unsigned n_taps, float complex *out,
                              gl_branches in, size_t n)
{
    enum { VECTORS = 4 };
    size_t at = 0;
    for (; at + VECTORS * GL_PAIRS <= n; at += VECTORS * GL_PAIRS) {
        gl_vf by_real[VECTORS] = {0}, by_imaginary[VECTORS] = {0};
        for (unsigned i = 0; i < n_taps; i++) {
#pragma GCC unroll 2
            for (unsigned b = 0; b < GL_MAX_ANTENNAS; b++) {
                const float complex tap = beam->taps[b][i], *from = in.samples[b] + at - i;
#pragma GCC unroll 4
                for (size_t v = 0; v < VECTORS; v++) {
                    const gl_vf x = gl_vf_load(from + v * GL_PAIRS);
                    by_real[v] += x * crealf(tap);
                    by_imaginary[v] += x * cimagf(tap);
                }
            }
        }
#pragma GCC unroll 4
        for (size_t v = 0; v < VECTORS; v++)
            gl_vf_store(out + at + v * GL_PAIRS, by_real[v] + gl_vc_times_j(by_imaginary[v]));
    }
    return at;
}

static void form(const gl_beam *beam, float complex *out, gl_branches in, size_t n)
{
    const gl_branches delayed = gl_branches_after(in, -beam->first_delay);
    const size_t done = beam->n_taps == 1 ? form_vectors(beam, 1, out, delayed, n)
                                          : form_vectors(beam, beam->n_taps, out, delayed, n);
    if (done < n)
        plain->form(beam, out + done, gl_branches_after(in, (ptrdiff_t)done), n - done);
}

static void combine(float complex *out, gl_branches in, gl_branches weight, size_t n)
{
    size_t i = 0;
    for (; i + GL_PAIRS <= n; i += GL_PAIRS)
        gl_vf_store(
            out + i,
            gl_vc_multiply(gl_vf_load(in.samples[0] + i), gl_vf_load(weight.samples[0] + i)) +
                gl_vc_multiply(gl_vf_load(in.samples[1] + i), gl_vf_load(weight.samples[1] + i)));
    if (i < n)
        plain->combine(out + i, gl_branches_after(in, (ptrdiff_t)i),
                       gl_branches_after(weight, (ptrdiff_t)i), n - i);
}

static gl_branch_moments moments(gl_branches in, size_t n)
{
    gl_vf first = {0}, second = {0}, like = {0}, unlike = {0};
    size_t i = 0;
    for (; i + GL_PAIRS <= n; i += GL_PAIRS) {
        const gl_vf a = gl_vf_load(in.samples[0] + i), b = gl_vf_load(in.samples[1] + i);
        first += a * a;
        second += b * b;
        like += a * b;
        unlike += a * gl_vc_swap(b);
    }
    gl_branch_moments sums = plain->moments(gl_branches_after(in, (ptrdiff_t)i), n - i);
    const float complex turned = gl_vc_sum(unlike);
    sums.power[0] += gl_vf_sum(first);
    sums.power[1] += gl_vf_sum(second);
    sums.cross += gl_complex(gl_vf_sum(like), cimagf(turned) - crealf(turned));
    return sums;
}

static void mmse(gl_mmse *out, const gl_channel_matrix *matrix, const float added_noise[GL_BINS])
{
    for (unsigned k = 0; k < GL_BINS; k += GL_LANES) {
        gl_vz a[2][2];
        gl_vf whiten[2];
#pragma GCC unroll 2
        for (unsigned b = 0; b < 2; b++) {
            const gl_vf noise = gl_vf_load(matrix->noise[b] + k) * (1 + matrix->misfit);
            whiten[b] = 1 / gl_vf_square_root(noise + gl_vf_load(added_noise + k));
            a[b][0] =
                gl_vz_scale(gl_vz_split(matrix->gain[b][0] + k), whiten[b] * (float)M_SQRT1_2);
            a[b][1] =
                gl_vz_scale(gl_vz_split(matrix->gain[b][1] + k), whiten[b] * (float)M_SQRT1_2);
        }
        const gl_vz det =
            gl_vz_subtract(gl_vz_multiply(a[0][0], a[1][1]), gl_vz_multiply(a[0][1], a[1][0]));
        const gl_vf column[2] = {gl_vz_power(a[0][0]) + gl_vz_power(a[1][0]),
                                 gl_vz_power(a[0][1]) + gl_vz_power(a[1][1])};
        const gl_vf scale = 1 / (1 + column[0] + column[1] + gl_vz_power(det));
#pragma GCC unroll 2
        for (unsigned s = 0; s < 2; s++) {
#pragma GCC unroll 2
            for (unsigned b = 0; b < 2; b++) {
                const gl_vz own = gl_vz_conj(a[b][s]);
                const gl_vz cross = gl_vz_multiply(gl_vz_conj(det), a[1 - b][1 - s]);
                const gl_vz weight = s == b ? gl_vz_add(own, cross) : gl_vz_subtract(own, cross);
                gl_vz_join(out->weight[s][b] + k,
                           gl_vz_scale(gl_vz_scale(weight, scale), whiten[b]));
            }
            gl_vf_store(out->share[s] + k, (column[s] + gl_vz_power(det)) * scale);
            gl_vf_store(out->error[s] + k, (1 + column[1 - s]) * scale);
        }
    }
}

static void precoded_snr(float snr[GL_BINS], const gl_channel_matrix *matrix, gl_weights precoder)
{
    const gl_vf first = gl_vc_splat(precoder.of[0]), second = gl_vc_splat(precoder.of[1]);
    for (unsigned k = 0; k < GL_BINS; k += GL_LANES) {
        gl_vf sum = {0};
        for (unsigned b = 0; b < matrix->n_branches; b++) {
            gl_vf gain[2];
#pragma GCC unroll 2
            for (unsigned half = 0, at = k; half < 2; half++, at += GL_PAIRS)
                gain[half] = gl_vc_multiply(gl_vf_load(matrix->gain[b][0] + at), first) +
                             gl_vc_multiply(gl_vf_load(matrix->gain[b][1] + at), second);
            sum += gl_vc_powers(gain[0], gain[1]) / gl_vf_load(matrix->noise[b] + k);
        }
        gl_vf_store(snr + k, sum);
    }
}

/* Exponents are added and mantissas multiplied, which leaves one logarithm to take. */
static float capacity(const float *snr, size_t n)
{
    enum { MANTISSA_BITS = 23, BIAS = 127 };
    gl_vf mantissas = gl_vf_splat(1), faults = {0};
    gl_vi exponents = {0};
    size_t i = 0;
    for (; i + GL_LANES <= n; i += GL_LANES) {
        const gl_vf x = 1 + gl_vf_load(snr + i);
        exponents += ((gl_vi)x >> MANTISSA_BITS) - BIAS;
        mantissas *= (gl_vf)(((gl_vi)x & ((1 << MANTISSA_BITS) - 1)) | BIAS << MANTISSA_BITS);
        faults += 0 * x;
    }
    double all = 1;
    for (; i < n; i++)
        all *= 1 + (double)snr[i];
    int whole_bits = 0;
    for (unsigned lane = 0; lane < GL_LANES; lane++) {
        all *= mantissas[lane];
        whole_bits += exponents[lane];
    }
    return (float)(whole_bits + log2(all)) + gl_vf_sum(faults);
}

static unsigned best_delay(const float complex profile[GL_BINS], const float explained[GL_BINS],
                           gl_echo_test test)
{
    gl_vf most = {0};
    gl_vi starts = {0}; /* of the vector in which each lane had its most */
    for (int u = 0; u < GL_BINS; u += GL_LANES) {
        const gl_vf norm =
            gl_vf_max(test.full_norm - gl_vf_load(explained + u), gl_vf_splat(test.least_norm));
        const gl_vf energy =
            gl_vc_powers(gl_vf_load(profile + u), gl_vf_load(profile + u + GL_PAIRS)) / norm;
        const gl_vf threshold =
            gl_vf_select(norm < test.tail_norm, gl_vf_splat(test.tail_threshold),
                         gl_vf_splat(test.lone_threshold));
        const gl_vi better = energy > gl_vf_max(most, threshold);
        most = gl_vf_select(better, energy, most);
        starts = (better & u) | (~better & starts);
    }
    unsigned best = GL_BINS;
    float top = 0;
    for (unsigned lane = 0; lane < GL_LANES; lane++) {
        const unsigned u = (unsigned)starts[lane] + lane;
        if (most[lane] > top || (top > 0 && most[lane] == top && u < best)) {
            top = most[lane];
            best = u;
        }
    }
    return best;
}

static gl_disagreement compare(gl_soft_cells first, gl_soft_cells second, size_t n)
{
    gl_vf excess = {0}, weights = {0};
    size_t i = 0;
    for (; i + GL_LANES <= n; i += GL_LANES) {
        const float complex *a = first.cells + i, *b = second.cells + i;
        const gl_vf p0 = gl_vf_load(first.precision + i), p1 = gl_vf_load(second.precision + i);
        const gl_vf weight = p0 * p1 / (p0 + p1 + GL_NO_PRECISION);
        excess += weight * gl_vc_powers(gl_vf_load(b) - gl_vf_load(a),
                                        gl_vf_load(b + GL_PAIRS) - gl_vf_load(a + GL_PAIRS)) -
                  GL_DISAGREEMENT_ALLOWED;
        weights += weight;
    }
    const gl_disagreement rest =
        plain->compare(gl_cells_after(first, i), gl_cells_after(second, i), n - i);
    return (gl_disagreement){rest.excess + gl_vf_sum(excess), rest.weight + gl_vf_sum(weights)};
}

static void merge(gl_soft_cells out, gl_soft_cells first, gl_soft_cells second, float doubt,
                  size_t n)
{
    size_t i = 0;
    for (; i + GL_LANES <= n; i += GL_LANES) {
        const gl_vz a = gl_vz_split(first.cells + i);
        const gl_vz difference = gl_vz_subtract(gl_vz_split(second.cells + i), a);
        const gl_vf p0 = gl_vf_load(first.precision + i), p1 = gl_vf_load(second.precision + i);
        const gl_vf added = p1 / (1 + p1 * doubt), total = p0 + added;
        const gl_vz moved =
            gl_vz_add(a, gl_vz_scale(difference, added / (total + GL_NO_PRECISION)));
        const gl_vi sound = total + gl_vz_power(difference) < INFINITY;
        gl_vz_join(out.cells + i, (gl_vz){gl_vf_select(sound, moved.re, a.re),
                                          gl_vf_select(sound, moved.im, a.im)});
        gl_vf_store(out.precision + i, gl_vf_select(sound, total, p0));
    }
    plain->merge(gl_cells_after(out, i), gl_cells_after(first, i), gl_cells_after(second, i), doubt,
                 n - i);
}

static void interleave(gl_soft_cells out, gl_soft_cells first, gl_soft_cells second, size_t n)
{
    size_t i = 0;
    for (; i + GL_LANES <= n; i += GL_LANES) {
#pragma GCC unroll 2
        for (size_t at = i; at < i + GL_LANES; at += GL_PAIRS) {
            const gl_vf a = gl_vf_load(first.cells + at), b = gl_vf_load(second.cells + at);
            gl_vf_store(out.cells + 2 * at, GL_SHUFFLE(a, b, GL_PAIRS_LOW));
            gl_vf_store(out.cells + 2 * at + GL_PAIRS, GL_SHUFFLE(a, b, GL_PAIRS_HIGH));
        }
        const gl_vf p0 = gl_vf_load(first.precision + i), p1 = gl_vf_load(second.precision + i);
        gl_vf_store(out.precision + 2 * i, gl_vc_zip_low(p0, p1));
        gl_vf_store(out.precision + 2 * i + GL_LANES, gl_vc_zip_high(p0, p1));
    }
    plain->interleave(gl_cells_after(out, 2 * i), gl_cells_after(first, i),
                      gl_cells_after(second, i), n - i);
}

const gl_space_kernels GL_SIMD(gl_space_kernels) = {
    .form = form,
    .combine = combine,
    .moments = moments,
    .mmse = mmse,
    .precoded_snr = precoded_snr,
    .capacity = capacity,
    .best_delay = best_delay,
    .compare = compare,
    .merge = merge,
    .interleave = interleave,
};
