#include "dsp/space/kernels.h"

#include "base/maths.h"

static void form(const gl_beam *beam, float complex *out, gl_branches in, size_t n)
{
    for (size_t at = 0; at < n; at++) {
        float complex sum = 0;
        for (unsigned b = 0; b < GL_MAX_ANTENNAS; b++)
            for (unsigned i = 0; i < beam->n_taps; i++)
                sum += beam->taps[b][i] * *(in.samples[b] + at - beam->first_delay - i);
        out[at] = sum;
    }
}

static void combine(float complex *out, gl_branches in, gl_branches weight, size_t n)
{
    for (size_t i = 0; i < n; i++)
        out[i] = in.samples[0][i] * weight.samples[0][i] + in.samples[1][i] * weight.samples[1][i];
}

static gl_branch_moments moments(gl_branches in, size_t n)
{
    gl_branch_moments sums = {0};
    for (size_t i = 0; i < n; i++) {
        sums.power[0] += gl_power(in.samples[0][i]);
        sums.power[1] += gl_power(in.samples[1][i]);
        sums.cross += in.samples[0][i] * conjf(in.samples[1][i]);
    }
    return sums;
}

/* With A the gains over the noise's amplitude, at half power an antenna, the weights are
 *
 *     (I + A^H A)^-1 A^H = (A^H + conj(det A) adj A) / (1 + |A|^2 + |det A|^2)
 *
 * in which nothing large is subtracted. The gains' own error counts as noise. */
static void mmse(gl_mmse *out, const gl_channel_matrix *matrix, const float added_noise[GL_BINS])
{
    for (unsigned k = 0; k < GL_BINS; k++) {
        float complex a[2][2];
        float whiten[2];
        for (unsigned b = 0; b < 2; b++) {
            whiten[b] = 1 / sqrtf(matrix->noise[b][k] * (1 + matrix->misfit) + added_noise[k]);
            for (unsigned s = 0; s < 2; s++)
                a[b][s] = matrix->gain[b][s][k] * (whiten[b] * (float)M_SQRT1_2);
        }
        const float complex det = a[0][0] * a[1][1] - a[0][1] * a[1][0];
        const float column[2] = {gl_power(a[0][0]) + gl_power(a[1][0]),
                                 gl_power(a[0][1]) + gl_power(a[1][1])};
        const float scale = 1 / (1 + column[0] + column[1] + gl_power(det));
        for (unsigned s = 0; s < 2; s++) {
            for (unsigned b = 0; b < 2; b++) {
                const float complex adjugate = s == b ? a[1 - b][1 - s] : -a[1 - b][1 - s];
                out->weight[s][b][k] = (conjf(a[b][s]) + conjf(det) * adjugate) * scale * whiten[b];
            }
            out->share[s][k] = (column[s] + gl_power(det)) * scale;
            out->error[s][k] = (1 + column[1 - s]) * scale;
        }
    }
}

static void precoded_snr(float snr[GL_BINS], const gl_channel_matrix *matrix, gl_weights precoder)
{
    for (unsigned k = 0; k < GL_BINS; k++) {
        snr[k] = 0;
        for (unsigned b = 0; b < matrix->n_branches; b++)
            snr[k] += gl_power(matrix->gain[b][0][k] * precoder.of[0] +
                               matrix->gain[b][1][k] * precoder.of[1]) /
                      matrix->noise[b][k];
    }
}

static float capacity(const float *snr, size_t n)
{
    float bits = 0;
    for (size_t i = 0; i < n; i++)
        bits += log2f(1 + snr[i]);
    return bits;
}

static unsigned best_delay(const float complex profile[GL_BINS], const float explained[GL_BINS],
                           gl_echo_test test)
{
    unsigned best = GL_BINS;
    float most = 0;
    for (unsigned u = 0; u < GL_BINS; u++) {
        const float norm = GL_MAX(test.full_norm - explained[u], test.least_norm);
        const float energy = gl_power(profile[u]) / norm;
        if (energy > most &&
            energy > (norm < test.tail_norm ? test.tail_threshold : test.lone_threshold)) {
            most = energy;
            best = u;
        }
    }
    return best;
}

static gl_disagreement compare(gl_soft_cells first, gl_soft_cells second, size_t n)
{
    gl_disagreement sums = {0};
    for (size_t i = 0; i < n; i++) {
        const float p0 = first.precision[i], p1 = second.precision[i];
        const float weight = p0 * p1 / (p0 + p1 + GL_NO_PRECISION);
        sums.excess +=
            weight * gl_power(second.cells[i] - first.cells[i]) - GL_DISAGREEMENT_ALLOWED;
        sums.weight += weight;
    }
    return sums;
}

static void merge(gl_soft_cells out, gl_soft_cells first, gl_soft_cells second, float doubt,
                  size_t n)
{
    for (size_t i = 0; i < n; i++) {
        const float complex difference = second.cells[i] - first.cells[i];
        const float added = second.precision[i] / (1 + second.precision[i] * doubt);
        const float total = first.precision[i] + added, share = added / (total + GL_NO_PRECISION);
        const bool sound = total + gl_power(difference) < INFINITY;
        out.cells[i] = first.cells[i] + (sound ? share * difference : 0);
        out.precision[i] = sound ? total : first.precision[i];
    }
}

static void interleave(gl_soft_cells out, gl_soft_cells first, gl_soft_cells second, size_t n)
{
    for (size_t i = 0; i < n; i++) {
        out.cells[2 * i] = first.cells[i];
        out.cells[2 * i + 1] = second.cells[i];
        out.precision[2 * i] = first.precision[i];
        out.precision[2 * i + 1] = second.precision[i];
    }
}

const gl_space_kernels gl_space_kernels_c = {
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
