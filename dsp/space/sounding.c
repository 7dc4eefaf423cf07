#include "dsp/space/sounding.h"

#include <string.h>

#include "base/memory.h"
#include "dsp/frame/demodulator.h"
#include "dsp/frame/leakage.h"
#include "dsp/frame/sounding_symbol.h"
#include "dsp/space/path_fit.h"

enum {
    RAMP = 32,             /* of the window that shuts neighbours out */
    FILTER_SLOPE_BINS = 3, /* at a run's ends, where the head's filter sags */
};

static const float best_snr = 1e6f;
static const float head_count = 16; /* the bins that the head's noise counts for, on a branch */
static const float echo_that_matters = 2e-3f; /* of a branch's power */

struct gl_sounder {
    gl_channel_matrix matrix;
    gl_path_fit fit;
    gl_sounded_comb combs[GL_MAX_ANTENNAS];
    gl_demodulator plain, windowed;
    gl_leakage leakage;
    _Alignas(64) float complex tones[GL_BINS];
    float frequency[GL_BINS];
    gl_dft dft;
    const gl_frame_kernels *kernels;
};

gl_sounder *gl_sounder_create(const gl_dft_bank *dfts, gl_error *err)
{
    gl_sounder *q = GL_NEW(gl_sounder, 1);
    if (!q)
        return gl_no_memory(err, "the sounder");
    gl_demodulator_init(&q->plain, dfts, GL_BINS, 0);
    gl_demodulator_init(&q->windowed, dfts, GL_BINS, RAMP);
    gl_leakage_init(&q->leakage, 0);
    for (unsigned k = 0; k < GL_BINS; k++) {
        q->tones[k] = gl_sounding_tone(k);
        q->frequency[k] = ((float)k - GL_CARRIER_BIN) / GL_BINS;
    }
    q->dft = dfts->of_size[GL_BINS];
    q->kernels = gl_frame_kernels_best();
    return q;
}

void gl_sounder_destroy(gl_sounder *q)
{
    gl_free(q);
}

/* Each bin over its tone. The window is in the middle of the prefix for an echo at `centre`. */
static void measure(gl_sounder *q, float complex y[][GL_BINS], gl_demodulator *demodulator,
                    gl_branches branches, int prefix, int centre)
{
    _Alignas(64) float complex ramp[GL_BINS];
    const int start = centre + (prefix - (int)demodulator->ramp) / 2;
    q->kernels->phasors(ramp, q->frequency, 0, (float)(prefix - start), GL_BINS);
    q->kernels->multiply_conj(ramp, ramp, q->tones, 1, GL_BINS);
    for (unsigned b = 0; b < q->matrix.n_branches; b++) {
        gl_demodulate(demodulator, y[b], branches.samples[b], start);
        q->kernels->multiply(y[b], y[b], ramp, 1, GL_BINS);
    }
}

static float mean_power(const gl_sounder *q, const float complex y[GL_BINS], const gl_bins *bins)
{
    _Alignas(64) float complex own[GL_BINS];
    gl_spans_gather(&bins->spans, own, y);
    return crealf(gl_correlate(q->kernels, own, own, bins->count)) / (float)bins->count;
}

/* 1 / the noise on the bins that show the body's channel, and otherwise 0. A filter bank's body is
 * spared the head's filter. */
static void weigh_bins(float weight[GL_BINS], const float noise[GL_BINS], const gl_mode *mode,
                       const gl_bins *bins)
{
    const bool sags = (mode->waveform == GL_WAVELET || mode->waveform == GL_FMT) &&
                      (mode->map & GL_MAP_USABLE) != GL_MAP_USABLE;
    memset(weight, 0, GL_BINS * sizeof *weight);
    for (unsigned i = 0; i < bins->spans.n_spans; i++) {
        const int first = bins->spans.span[i].first, end = first + bins->spans.span[i].count;
        const int from = first + (sags && first != GL_CARRIER_BIN + 1 ? FILTER_SLOPE_BINS : 0);
        const int to = end - (sags && end != GL_CARRIER_BIN ? FILTER_SLOPE_BINS : 0);
#pragma omp simd
        for (int k = from; k < to; k++)
            weight[k] = 1 / noise[k];
    }
}

/* The echoes just fitted, as a gain on every bin. Their delays are taken as nearest `centre`. */
static void add_echoes(gl_sounder *q, float complex gain[GL_BINS], unsigned antenna, int centre,
                       float least_energy)
{
    gl_echo_span *span = &q->matrix.echoes;
    const int earliest = 2 * centre - GL_BINS / 2;
    memset(gain, 0, GL_BINS * sizeof *gain);
    for (const gl_fitted_echo *echo = q->fit.echoes; echo < q->fit.echoes + q->fit.n_echoes;
         echo++) {
        _Alignas(64) float complex turn[GL_BINS];
        const int halves = earliest + (int)((echo->half_samples - (unsigned)earliest) % GL_BINS);
        const float delay = (float)halves / 2,
                    start = -delay * (float)(GL_CARRIER_BIN - antenna) / GL_BINS;
        q->kernels->phasors(turn, q->frequency, start - rintf(start), -delay, GL_BINS);
        q->kernels->add_scaled(gain, turn, echo->gain, GL_BINS);
        if (echo->energy > least_energy) {
            span->first = GL_MIN(span->first, (int)floorf(delay));
            span->last = GL_MAX(span->last, (int)ceilf(delay));
        }
    }
}

/* Fits both antennas' paths to a branch, and scales its noise to what they leave. */
static void fit_branch(gl_sounder *q, unsigned branch, const float complex y[GL_BINS],
                       const float weight[GL_BINS], int centre)
{
    gl_channel_matrix *matrix = &q->matrix;
    _Alignas(64) float complex fitted[GL_BINS] = {0};
    _Alignas(64) float errors[GL_BINS] = {0};
    const float energy = q->kernels->add_errors(errors, y, fitted, weight, GL_BINS);
    float *noise = matrix->noise[branch], n_used = 0, n_fitted = 0;
    for (unsigned antenna = 0; antenna < GL_MAX_ANTENNAS; antenna++) {
        float complex *gain = matrix->gain[branch][antenna];
        gl_fit_path(&q->fit, q->dft, &q->combs[antenna], y);
        add_echoes(q, gain, antenna, centre,
                   fmaxf(echo_that_matters * energy, 2 * GL_ECHO_OVER_NOISE));
        for (size_t k = antenna; k < GL_BINS; k += GL_MAX_ANTENNAS)
            fitted[k] = gain[k];
        n_used += (float)q->combs[antenna].n_measured;
        n_fitted += (float)q->fit.n_echoes;
    }
    const float left = q->kernels->add_errors(errors, y, fitted, weight, GL_BINS);
    q->kernels->scale(noise, noise, (left + head_count) / (n_used - n_fitted + head_count),
                      GL_BINS);
    /* An echo's delay was fitted as well as its gain. */
    matrix->misfit += 1.5f * n_fitted / (fmaxf(n_used, 1) * (float)matrix->n_branches);
}

const gl_channel_matrix *gl_sounder_read(gl_sounder *q, const gl_mode *mode, const gl_bins *bins,
                                         const gl_channel_estimate *head, gl_branches branches)
{
    gl_channel_matrix *matrix = &q->matrix;
    _Alignas(64) float complex y[GL_MAX_ANTENNAS][GL_BINS];
    _Alignas(64) float noise[GL_BINS], weight[GL_BINS];
    memcpy(noise, head->noise, sizeof noise);
    gl_demodulator *demodulator = gl_leakage_add(&q->leakage, noise) ? &q->windowed : &q->plain;
    const int prefix = (int)gl_sounding_samples(mode) - GL_BINS;
    const int centre =
        (int)fminf(fmaxf(head->last_delay, (float)gl_prefix_samples(mode->prefix) / 2),
                   (float)prefix) /
        2;
    matrix->n_branches = branches.samples[1] ? 2 : 1;
    matrix->carrier_offset = head->carrier_offset;
    matrix->power = matrix->misfit = 0;
    matrix->echoes = (gl_echo_span){GL_BINS, -GL_BINS};
    gl_demodulator_tune(demodulator, head->carrier_offset, sqrtf((float)bins->count));
    measure(q, y, demodulator, branches, prefix, centre);
    for (unsigned b = 0; b < matrix->n_branches; b++)
        matrix->power += mean_power(q, y[b], bins) / (float)matrix->n_branches;
    const float least_noise = matrix->power / best_snr;
    if (!isnormal(least_noise))
        return NULL;
    for (unsigned k = 0; k < GL_BINS; k++)
        noise[k] = GL_MAX(head->noise[k], least_noise);
    weigh_bins(weight, noise, mode, bins);
    for (unsigned antenna = 0; antenna < GL_MAX_ANTENNAS; antenna++)
        gl_sounded_comb_init(&q->combs[antenna], q->dft, weight, antenna);
    for (unsigned b = 0; b < matrix->n_branches; b++) {
        memcpy(matrix->noise[b], noise, sizeof noise);
        fit_branch(q, b, y[b], weight, centre);
        if (!isnormal(matrix->noise[b][GL_CARRIER_BIN]))
            return NULL;
    }
    if (matrix->echoes.first > matrix->echoes.last)
        matrix->echoes = (gl_echo_span){0, 0};
    return matrix;
}
