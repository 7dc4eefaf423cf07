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
static void measure(gl_sounder *q, float complex y[GL_BINS], gl_demodulator *demodulator,
                    const float complex *samples, int prefix, int centre)
{
    _Alignas(64) float complex ramp[GL_BINS];
    const int start = centre + (prefix - (int)demodulator->ramp) / 2;
    gl_demodulate(demodulator, y, samples, start);
    q->kernels->phasors(ramp, q->frequency, 0, (float)(prefix - start), GL_BINS);
    q->kernels->multiply_conj(ramp, ramp, q->tones, 1, GL_BINS);
    q->kernels->multiply(y, y, ramp, 1, GL_BINS);
}

/* 1 on the bins that show the body's channel. A filter bank's body is spared the head's filter. */
static void choose_bins(float used[GL_BINS], const gl_mode *mode, const gl_bins *bins)
{
    const bool sags = (mode->waveform == GL_WAVELET || mode->waveform == GL_FMT) &&
                      (mode->map & GL_MAP_USABLE) != GL_MAP_USABLE;
    memset(used, 0, GL_BINS * sizeof *used);
    for (unsigned i = 0; i < bins->spans.n_spans; i++) {
        const unsigned first = bins->spans.span[i].first, end = first + bins->spans.span[i].count;
        for (unsigned k = first; k < end; k++) {
            const bool edge = (k < first + FILTER_SLOPE_BINS && first != GL_CARRIER_BIN + 1) ||
                              (k + FILTER_SLOPE_BINS >= end && end != GL_CARRIER_BIN);
            used[k] = !(sags && edge);
        }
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
                       const float used[GL_BINS], int centre)
{
    gl_channel_matrix *matrix = &q->matrix;
    float *noise = matrix->noise[branch], energy = 0, n_used = 0, n_fitted = 0, left = 0;
    for (unsigned k = 0; k < GL_BINS; k++) {
        energy += used[k] * gl_power(y[k]) / noise[k];
        n_used += used[k];
    }
    for (unsigned antenna = 0; antenna < GL_MAX_ANTENNAS; antenna++) {
        float complex comb[GL_COMB_BINS], *gain = matrix->gain[branch][antenna];
        float weight[GL_COMB_BINS];
        for (unsigned m = 0, k = antenna; m < GL_COMB_BINS; m++, k += GL_MAX_ANTENNAS) {
            comb[m] = y[k];
            weight[m] = used[k] / noise[k];
        }
        gl_fit_path(&q->fit, q->dft, comb, weight);
        add_echoes(q, gain, antenna, centre,
                   fmaxf(echo_that_matters * energy, 2 * GL_ECHO_OVER_NOISE));
        for (unsigned m = 0, k = antenna; m < GL_COMB_BINS; m++, k += GL_MAX_ANTENNAS)
            left += weight[m] * gl_power(y[k] - gain[k]);
        n_fitted += (float)q->fit.n_echoes;
    }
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
    float used[GL_BINS];
    memcpy(used, head->noise, sizeof used);
    gl_demodulator *demodulator = gl_leakage_add(&q->leakage, used) ? &q->windowed : &q->plain;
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
    for (unsigned b = 0; b < matrix->n_branches; b++) {
        measure(q, y[b], demodulator, branches.samples[b], prefix, centre);
        for (unsigned i = 0; i < bins->count; i++)
            matrix->power +=
                gl_power(y[b][bins->bin[i]]) / (float)(bins->count * matrix->n_branches);
    }
    if (!isnormal(matrix->power / best_snr))
        return NULL;
    choose_bins(used, mode, bins);
    for (unsigned b = 0; b < matrix->n_branches; b++) {
        for (unsigned k = 0; k < GL_BINS; k++)
            matrix->noise[b][k] = GL_MAX(head->noise[k], matrix->power / best_snr);
        fit_branch(q, b, y[b], used, centre);
        if (!isnormal(matrix->noise[b][GL_CARRIER_BIN]))
            return NULL;
    }
    if (matrix->echoes.first > matrix->echoes.last)
        matrix->echoes = (gl_echo_span){0, 0};
    return matrix;
}
