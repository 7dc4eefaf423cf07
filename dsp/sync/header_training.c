#include "dsp/sync/header_training.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "dsp/core/channel_fit.h"
#include "dsp/sync/header_state.h"

enum {
    GENTLE_ECHO = 36, /* the furthest that costs less than a neighbour might */
    NOISE_ROUNDS = 3,
    FILTER_SLOPE_BINS = 3,
};

static const float UNFITTED = 0.8f; /* the share of the noise that a fit to far echoes leaves */

/* Over the noise, and of the signal, which clipping and a poor oscillator distort. */
static const float HIT = 16, HIT_OF_SIGNAL = 0.05f;

static float sum_over(const gl_spans *spans, const float x[GL_BINS])
{
    float sum = 0;
    for (unsigned i = 0; i < spans->n_spans; i++) {
        const float *own = x + spans->span[i].first;
        const size_t count = spans->span[i].count;
#pragma omp simd reduction(+ : sum)
        for (size_t k = 0; k < count; k++)
            sum += own[k];
    }
    return sum;
}

/* Sums symbol / sent over the header, each turned back by its own phase. */
static gl_tracker sum_header(gl_header_reader *q, gl_branches marker, const gl_known_header *header,
                             float complex sums[][GL_BINS])
{
    _Alignas(64) float complex sent[GL_BINS] = {0}, measured[GL_MAX_ANTENNAS][GL_BINS];
    gl_tracker phase = gl_preamble_phase(&q->beams[0].lock);
    float snr = 0;
    for (const gl_header_beam *b = q->beams; b < q->beams + q->n_heard; b++)
        snr += sum_over(&header->bins->spans, b->filter.snr);
    memset(sums, 0, q->n_beams * sizeof *sums);
    gl_header_encode(q->coder, header->bytes, header->n_symbols);
    for (unsigned symbol = 0; symbol < header->n_symbols; symbol++) {
        if (symbol == q->n_read)
            gl_header_demodulate_next(q, marker);
        gl_header_symbol(q->coder, symbol, header->bins, sent);
        gl_tracker_advance(&phase, gl_header_samples_to(&q->beams[0].lock, symbol));
        float complex match = 0;
        for (unsigned i = 0; i < q->n_beams; i++) {
            const gl_header_beam *b = &q->beams[i];
            q->kernels->multiply_conj(measured[i], b->symbols[symbol], sent, 1, GL_BINS);
            if (i < q->n_heard)
                match += gl_correlate(q->kernels, measured[i], b->filter.matched, GL_BINS);
        }
        gl_tracker_measure_phase(&phase, match * gl_undo_phase(&phase), snr);
        for (unsigned i = 0; i < q->n_beams; i++)
            q->kernels->add_scaled(sums[i], measured[i], gl_undo_phase(&phase), GL_BINS);
    }
    for (unsigned i = 0; i < q->n_beams; i++)
        q->kernels->multiply_conj(sums[i], sums[i], q->lead_ramp, 1, GL_BINS);
    return phase;
}

static void distrust_edges(const gl_bins *bins, float trust[GL_BINS])
{
    for (unsigned i = 0; i < bins->spans.n_spans; i++) {
        const unsigned first = bins->spans.span[i].first, end = first + bins->spans.span[i].count;
        for (unsigned n = 0; n < GL_MIN((unsigned)FILTER_SLOPE_BINS, end - first); n++) {
            trust[first + n] *= first == GL_CARRIER_BIN + 1 ? 1 : 1e-3f;
            trust[end - 1 - n] *= end == GL_CARRIER_BIN ? 1 : 1e-3f;
        }
    }
}

/* A burst that came after the preamble shows as a header far from the preamble's tones. The
 * sub-bands beside it are distrusted too, for one tone may agree by chance. */
static void distrust_hits(const gl_lock *lock, const float complex sum[GL_BINS], float n_symbols,
                          const gl_bins *bins, float trust[GL_BINS])
{
    float amplitude, miss[GL_SUBBANDS + 2] = {0};
    const gl_map tones = gl_preamble_tones(bins, &amplitude);
    bool any = false;
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        const float complex tone = lock->tones[s] * (1 / amplitude);
        const float distance =
            gl_power(sum[s * GL_BINS_PER_SUBBAND + GL_TONE_BIN] * (1 / n_symbols) - tone);
        if (gl_map_has(tones, s) &&
            distance > HIT * lock->noise[s] + HIT_OF_SIGNAL * gl_power(tone)) {
            miss[s + 1] = distance * n_symbols;
            any = true;
        }
    }
    for (unsigned s = 0; any && s < GL_SUBBANDS; s++) {
        const float noise = GL_MAX(miss[s + 1], GL_MAX(miss[s], miss[s + 2]));
        for (unsigned k = s * GL_BINS_PER_SUBBAND; noise > 0 && k < (s + 1) * GL_BINS_PER_SUBBAND;
             k++)
            trust[k] = GL_MIN(trust[k], 1 / noise);
    }
}

/* Header and preamble together, in amplitude a bin. Also gives how long before the body, on
 * average, they were measured. */
static gl_echo_span fit_channel(const gl_header_reader *q, const gl_lock *lock,
                                const gl_known_header *header, float complex sum[GL_BINS],
                                float complex channel[GL_BINS], float *age_samples)
{
    _Alignas(64) float trust[GL_BINS] = {0}, weight[GL_BINS];
    const float n_symbols = (float)header->n_symbols, blocks = lock->measured_samples / GL_BINS;
    float quietness[GL_SUBBANDS];
    for (unsigned s = 0; s < GL_SUBBANDS; s++)
        quietness[s] = 1 / lock->noise[s];
    for (unsigned i = 0; i < header->bins->count; i++)
        trust[header->bins->bin[i]] = quietness[header->bins->bin[i] / GL_BINS_PER_SUBBAND];
    distrust_hits(lock, sum, n_symbols, header->bins, trust);
    if (header->filtered_alone)
        distrust_edges(header->bins, trust);
    for (unsigned k = 0; k < GL_BINS; k++)
        weight[k] = trust[k] * n_symbols;

    float amplitude;
    gl_preamble_tones(header->bins, &amplitude);
    for (unsigned s = 0, k = GL_TONE_BIN; s < GL_SUBBANDS; s++, k += GL_BINS_PER_SUBBAND) {
        sum[k] += lock->tones[s] * (amplitude * blocks);
        weight[k] += trust[k] * amplitude * amplitude * blocks;
    }
    q->kernels->weigh(sum, sum, trust, GL_BINS);

    const float header_samples = n_symbols * GL_HEADER_SYMBOL_SAMPLES;
    *age_samples = (n_symbols * header_samples / 2 +
                    blocks * (header_samples + GL_MARKER_SAMPLES + lock->age_samples)) /
                   (n_symbols + blocks);
    return gl_channel_fit(q->dfts->of_size[GL_BINS], channel, sum, weight);
}

/* Transforms the header again through a plain window that the echoes leave alone, and turns the
 * bins as the usual one would have. */
static void demodulate_between(gl_header_reader *q, gl_branches marker, unsigned n_symbols,
                               gl_echo_span echoes)
{
    _Alignas(64) float complex ramp[GL_BINS];
    const int start = GL_MIN((echoes.first + GL_HEADER_PREFIX + echoes.last) / 2, GL_HEADER_PREFIX);
    gl_demodulator_tune(&q->plain, q->beams[0].lock.carrier_offset, q->beams[0].lock.scale);
    q->kernels->phasors(ramp, q->frequency, 0, (float)(GL_HEADER_WINDOW_START - start), GL_BINS);
    for (unsigned symbol = 0; symbol < n_symbols; symbol++) {
        gl_header_demodulate(q, &q->plain, marker, symbol, start);
        for (gl_header_beam *b = q->beams; b < q->beams + q->n_beams; b++)
            q->kernels->multiply(b->symbols[symbol], b->symbols[symbol], ramp, 1, GL_BINS);
    }
}

/* Far echoes blur the preamble's parts into each other, which spoils its tones and passes for
 * noise. What the fit leaves of the header shows how much of that noise is real. */
static gl_echo_span fit_header_alone(const gl_header_reader *q, gl_lock *lock,
                                     const gl_known_header *header,
                                     const float complex sum[GL_BINS],
                                     float complex channel[GL_BINS], float *age_samples)
{
    const gl_bins *bins = header->bins;
    const float n_symbols = (float)header->n_symbols;
    lock->measured_samples = 0;
    for (int round = 1;; round++) {
        _Alignas(64) float complex scratch[GL_BINS];
        memcpy(scratch, sum, sizeof scratch);
        const gl_echo_span echoes = fit_channel(q, lock, header, scratch, channel, age_samples);
        float share = 1e-3f;
        for (unsigned i = 0; i < bins->count; i++) {
            const unsigned k = bins->bin[i];
            share +=
                gl_power(sum[k] - n_symbols * channel[k]) /
                (n_symbols * lock->noise[k / GL_BINS_PER_SUBBAND] * UNFITTED * (float)bins->count);
        }
        if (round == NOISE_ROUNDS || !(share < UNFITTED))
            return echoes;
        q->kernels->scale(lock->noise, lock->noise, share, GL_SUBBANDS);
    }
}

/* Moves the reference to the body's start along the first path, and undoes the scaling. Returns
 * that start. */
static ptrdiff_t refer_to_body(const gl_header_reader *q, const gl_lock *lock,
                               const gl_known_header *header, gl_tracker phase,
                               const float complex channel[GL_BINS], gl_echo_span echoes,
                               gl_channel_estimate *estimate)
{
    _Alignas(64) float complex ramp[GL_BINS];
    const ptrdiff_t body =
        GL_MARKER_SAMPLES + (ptrdiff_t)header->n_symbols * GL_HEADER_SYMBOL_SAMPLES + echoes.first;
    gl_tracker_advance(&phase, GL_HEADER_SYMBOL_SAMPLES / 2.0 + echoes.first);
    const double turns = lock->carrier_offset * (double)body + phase.value / GL_TWO_PI;
    const float gain = sqrtf((float)header->bins->count) / lock->scale;
    q->kernels->phasors(ramp, q->frequency, (float)(turns - rint(turns)), (float)echoes.first,
                        GL_BINS);
    memset(estimate->channel, 0, sizeof estimate->channel);
    for (unsigned i = 0; i < header->bins->spans.n_spans; i++) {
        const unsigned first = header->bins->spans.span[i].first;
        q->kernels->multiply(estimate->channel + first, channel + first, ramp + first, gain,
                             header->bins->spans.span[i].count);
    }
    for (unsigned k = 0; k < GL_BINS; k++)
        estimate->noise[k] = lock->noise[k / GL_BINS_PER_SUBBAND] * gain * gain;
    estimate->carrier_offset = lock->carrier_offset + phase.rate / GL_TWO_PI;
    estimate->carrier_deviation = (float)(sqrt(phase.rate_variance) / GL_TWO_PI);
    estimate->borrowed = false;
    estimate->last_delay = (float)(echoes.last - echoes.first);
    return body;
}

ptrdiff_t gl_header_train(gl_header_reader *q, gl_branches marker, const gl_known_header *header,
                          gl_channel_estimate estimates[], gl_beam beams[])
{
    _Alignas(64) float complex sums[GL_MAX_ANTENNAS][GL_BINS], channels[GL_MAX_ANTENNAS][GL_BINS];
    gl_echo_span echoes[GL_MAX_ANTENNAS] = {0}, all = {INT_MAX, INT_MIN};
    gl_tracker phase = sum_header(q, marker, header, sums);
    for (unsigned i = 0; i < q->n_beams; i++) {
        echoes[i] = fit_channel(q, &q->beams[i].lock, header, sums[i], channels[i],
                                &estimates[i].age_samples);
        if (i < q->n_heard)
            all = (gl_echo_span){GL_MIN(all.first, echoes[i].first),
                                 GL_MAX(all.last, echoes[i].last)};
    }
    if (GL_MAX(-all.first, all.last) > GENTLE_ECHO) {
        demodulate_between(q, marker, header->n_symbols, all);
        phase = sum_header(q, marker, header, sums);
        for (unsigned i = 0; i < q->n_beams; i++)
            echoes[i] = fit_header_alone(q, &q->beams[i].lock, header, sums[i], channels[i],
                                         &estimates[i].age_samples);
    }
    if (q->n_heard == 1 || abs(echoes[1].first - echoes[0].first) > GL_BEAM_REACH)
        echoes[1] = echoes[0];

    ptrdiff_t starts[GL_MAX_ANTENNAS] = {0};
    for (unsigned i = 0; i < q->n_beams; i++) {
        starts[i] = refer_to_body(q, &q->beams[i].lock, header, phase, channels[i], echoes[i],
                                  &estimates[i]);
        gl_beam_from_weights(&beams[i], q->beams[i].weights, (int)(starts[0] - starts[i]));
    }
    return starts[0];
}
