#include "dsp/sync/header_reader.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/channel_fit.h"
#include "dsp/core/kernels.h"
#include "dsp/core/tracker.h"
#include "dsp/frame/demodulator.h"
#include "dsp/sync/unalias.h"

enum {
    RAMP = 80,
    WINDOW_START = 10, /* in a symbol: perfect for echoes from -6 to 10, and gentle beyond */
    WINDOW_LEAD = GL_HEADER_PREFIX - WINDOW_START,
    GENTLE_ECHO = 36, /* the furthest that costs less than a neighbour might */
    NOISE_ROUNDS = 3,
    FILTER_SLOPE_BINS = 3,
    MAX_ITERATIONS = 30,
    MOST_MEAN_LLR = 48, /* on a clean channel LLRs are scaled down, or all would saturate */
};

static const double phase_noise = 4e-6; /* square radians a sample */

/* In bits that the LLRs hold. Below the first no decoder can succeed; beyond the second, one
 * that has not succeeded never will. */
static const float too_little = 0.85f * 8 * (GL_HEADER_BYTES + 3), plenty = 1000;
/* A header that fails with this much to spare may have been read with the wrong channel. */
static const float ample = 1.5f * 8 * (GL_HEADER_BYTES + 3), clear_symbol = 150;
static const float UNFITTED = 0.8f; /* the share of the noise that a fit to far echoes leaves */

/* Over the noise, and of the signal, which clipping and a poor oscillator distort. */
static const float HIT = 16, HIT_OF_SIGNAL = 0.05f;

/* Of the first beam's SNR: a second that adds less is left out of the header and the phase. */
static const float least_gain = 0.03f;

typedef struct {
    _Alignas(64) float complex matched[GL_BINS]; /* the channel, with lead_ramp, over the noise */
    float snr[GL_BINS];
} matched_filter;

typedef struct {
    _Alignas(64) float complex symbols[GL_MAX_HEADER_SYMBOLS][GL_BINS];
    matched_filter filter;
    gl_lock lock;
    gl_weights weights;
} beam_reading;

struct gl_header_reader {
    /* What the window's early start does to each bin. */
    _Alignas(64) float complex lead_ramp[GL_BINS];
    float complex evidence[GL_HEADER_CELLS + 2];
    float frequency[GL_BINS];
    int8_t llr[2 * GL_HEADER_CELLS + 64];
    beam_reading beams[GL_MAX_ANTENNAS];
    unsigned n_beams, n_heard; /* the first n_heard hold enough signal to count */
    gl_map ignore;
    gl_tracker phase;
    unsigned n_read, next_length;
    float information, information_per_symbol;
    const gl_frame_kernels *kernels;
    gl_demodulator demodulator, plain;
    gl_header_coder *coder;
    gl_fec_decoder *decoder;
    const gl_dft_bank *dfts;
};

gl_header_reader *gl_header_reader_create(const gl_dft_bank *dfts, gl_error *err)
{
    gl_header_reader *q = GL_NEW(gl_header_reader, 1);
    if (q) {
        q->coder = gl_header_coder_create(err);
        q->decoder = gl_fec_decoder_create(GL_HEADER_BYTES, err);
    }
    if (!q || !q->coder || !q->decoder) {
        gl_header_reader_destroy(q);
        return gl_no_memory(err, "the header reader");
    }
    gl_demodulator_init(&q->demodulator, dfts, GL_BINS, RAMP);
    gl_demodulator_init(&q->plain, dfts, GL_BINS, 0);
    q->dfts = dfts;
    q->kernels = gl_frame_kernels_best();
    for (int k = 0; k < GL_BINS; k++) {
        q->frequency[k] = (float)(k - GL_CARRIER_BIN) / GL_BINS;
        q->lead_ramp[k] = gl_phasor(-q->frequency[k] * WINDOW_LEAD);
    }
    return q;
}

void gl_header_reader_destroy(gl_header_reader *q)
{
    if (!q)
        return;
    gl_header_coder_destroy(q->coder);
    gl_fec_decoder_destroy(q->decoder);
    gl_free(q);
}

/* The phase where the preamble was measured, which is zero by definition. */
static gl_tracker preamble_phase(const gl_lock *lock)
{
    const double deviation = GL_TWO_PI * lock->carrier_deviation;
    return (gl_tracker){.rate_variance = deviation * deviation, .process_noise = phase_noise};
}

/* From the middle of the symbol before, or of the preamble, to the middle of this one. */
static double samples_to(const gl_lock *lock, unsigned symbol)
{
    if (symbol > 0)
        return GL_HEADER_SYMBOL_SAMPLES;
    return lock->age_samples + GL_MARKER_SAMPLES + GL_HEADER_SYMBOL_SAMPLES / 2.0;
}

/* The channel, straight between the tones, which are twice as strong as a bin. Tones that barely
 * stand out from their own error are shrunk: most of them were never sent. */
static void match_tones(const gl_header_reader *q, beam_reading *b, float trust)
{
    const gl_lock *lock = &b->lock;
    matched_filter *f = &b->filter;
    float complex tone[GL_SUBBANDS + 2] = {0};
    const float error_over_noise = GL_BINS / lock->measured_samples;
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        const float power = gl_power(lock->tones[s]);
        tone[s + 1] = lock->tones[s] * (0.5f * power / (power + error_over_noise * lock->noise[s]));
    }
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        const float complex below = tone[s], own = tone[s + 1], above = tone[s + 2];
        const float complex channel[GL_BINS_PER_SUBBAND] = {
            0.5f * (below + own), 0.25f * below + 0.75f * own, own, 0.75f * own + 0.25f * above};
        const float weight = gl_map_has(q->ignore, s) ? 0 : trust / lock->noise[s];
        for (unsigned t = 0; t < GL_BINS_PER_SUBBAND; t++) {
            f->matched[s * GL_BINS_PER_SUBBAND + t] = channel[t] * weight;
            f->snr[s * GL_BINS_PER_SUBBAND + t] = gl_power(channel[t]) * weight;
        }
    }
    f->matched[GL_CARRIER_BIN] = f->snr[GL_CARRIER_BIN] = 0;
    q->kernels->multiply(f->matched, f->matched, q->lead_ramp, 1, GL_BINS);
}

/* The tones' mean power, over that of their error. */
static float tone_snr(const gl_lock *lock)
{
    float snr = -1;
    for (unsigned s = 0; s < GL_SUBBANDS; s++)
        snr += gl_power(lock->tones[s]) / lock->noise[s] *
               (lock->measured_samples / (GL_BINS * GL_SUBBANDS));
    return GL_MAX(snr, 0);
}

/* Of tones with an SNR of s, the share s / (1 + s) is channel, and the weaker beam's count for so
 * much less. */
static void hear_second_beam(gl_header_reader *q)
{
    const float first = tone_snr(&q->beams[0].lock), second = tone_snr(&q->beams[1].lock);
    const float trust = GL_MIN(second * (1 + first) / (first * (1 + second)), 1.f);
    if (!(trust * second > least_gain * first))
        return;
    match_tones(q, &q->beams[1], trust);
    q->n_heard = 2;
}

void gl_header_reader_begin(gl_header_reader *q, const gl_beam_locks *locks, gl_map ignore)
{
    q->n_beams = locks->n_beams;
    for (unsigned i = 0; i < q->n_beams; i++) {
        q->beams[i].lock = locks->of[i];
        q->beams[i].weights = locks->weights[i];
    }
    q->ignore = ignore;
    q->phase = preamble_phase(&locks->of[0]);
    q->n_read = 0;
    q->next_length = q->n_heard = 1;
    q->information = q->information_per_symbol = 0;
    memset(q->evidence, 0, sizeof q->evidence);
    gl_demodulator_tune(&q->demodulator, locks->of[0].carrier_offset, locks->of[0].scale);
    match_tones(q, &q->beams[0], 1);
    if (q->n_beams > 1)
        hear_second_beam(q);
    for (unsigned k = GL_TONE_BIN; k < GL_BINS; k += GL_BINS_PER_SUBBAND) {
        float snr = 0;
        for (unsigned i = 0; i < q->n_heard; i++)
            snr += q->beams[i].filter.snr[k];
        /* QPSK's capacity, within a tenth */
        q->information_per_symbol +=
            GL_BINS_PER_SUBBAND * GL_MIN(2.f, 1.44f * snr / (1 + 0.45f * snr));
    }
}

size_t gl_header_reader_needs(const gl_header_reader *q)
{
    return GL_MARKER_SAMPLES + q->next_length * GL_HEADER_SYMBOL_SAMPLES;
}

/* `start` is the window's, in the symbol. */
static void demodulate(gl_header_reader *q, gl_demodulator *demodulator, gl_branches marker,
                       unsigned symbol, int start)
{
    const ptrdiff_t at = GL_MARKER_SAMPLES + (ptrdiff_t)symbol * GL_HEADER_SYMBOL_SAMPLES + start;
    if (!marker.samples[1]) {
        gl_demodulate(demodulator, q->beams[0].symbols[symbol], marker.samples[0], at);
        return;
    }
    _Alignas(64) float complex bins[GL_MAX_ANTENNAS][GL_BINS];
    for (unsigned i = 0; i < GL_MAX_ANTENNAS; i++)
        gl_demodulate(demodulator, bins[i], marker.samples[i], at);
    for (beam_reading *b = q->beams; b < q->beams + q->n_beams; b++)
        gl_weights_apply(b->weights, b->symbols[symbol], (gl_branches){{bins[0], bins[1]}},
                         GL_BINS);
}

static void demodulate_next(gl_header_reader *q, gl_branches marker)
{
    demodulate(q, &q->demodulator, marker, q->n_read++, WINDOW_START);
}

static float complex undo(const gl_tracker *phase)
{
    return gl_phasor(-phase->value / GL_TWO_PI);
}

static void match_symbol(const gl_header_reader *q, unsigned symbol, float complex cells[GL_BINS])
{
    _Alignas(64) float complex more[GL_BINS];
    for (unsigned i = 0; i < q->n_heard; i++) {
        const beam_reading *b = &q->beams[i];
        q->kernels->multiply_conj(i ? more : cells, b->symbols[symbol], b->filter.matched,
                                  undo(&q->phase), GL_BINS);
        if (i)
            q->kernels->add_scaled(cells, more, 1, GL_BINS);
    }
}

static void gather_evidence(gl_header_reader *q, unsigned symbol)
{
    _Alignas(64) float complex cells[GL_BINS];
    const uint16_t *cell_of = q->coder->cell[symbol];
    gl_tracker_advance(&q->phase, samples_to(&q->beams[0].lock, symbol));
    match_symbol(q, symbol, cells);

    float complex pilots = 0;
    float pilot_snr = 0;
    for (unsigned k = 0; k < GL_BINS; k++) {
        if (cell_of[k] >= GL_HEADER_PILOT) {
            pilots += cells[k] * q->coder->cells[cell_of[k]];
            for (unsigned i = 0; i < q->n_heard; i++)
                pilot_snr += q->beams[i].filter.snr[k];
        }
    }
    if (pilot_snr > 0) {
        gl_tracker_measure_phase(&q->phase, pilots, pilot_snr);
        match_symbol(q, symbol, cells);
    }
    for (unsigned k = 0; k < GL_BINS; k++)
        q->evidence[cell_of[k]] += cells[k];
    q->information += q->information_per_symbol;
}

static bool decode(gl_header_reader *q, uint8_t bytes[GL_HEADER_BYTES])
{
    /* QPSK's LLR is 2 sqrt(2) times an axis of conj(channel) received / noise. */
    const size_t n_cells = gl_header_cells(q->n_read);
    const float *parts = (const float *)q->evidence;
    float mean = 0;
    for (size_t i = 0; i < 2 * n_cells; i += 8)
        mean += fabsf(parts[i]) * (4 / (float)n_cells);
    const float scale = GL_MIN(GL_LLR_SCALE * 2 * sqrtf(2), MOST_MEAN_LLR / (mean + 1e-9f));
    q->kernels->quantise(q->llr, parts, scale, 2 * n_cells);

    const gl_fec_format code = gl_header_code(n_cells);
    const gl_fec_input input = {.llr = q->llr, .max_iterations = MAX_ITERATIONS};
    return gl_fec_decode(q->decoder, &code, &input, bytes).ok;
}

static void match_long_echoes(const gl_header_reader *q, beam_reading *b)
{
    _Alignas(64) float complex tones[GL_SUBBANDS], channel[GL_BINS];
    float magnitude[GL_BINS] = {0}, weight[GL_BINS];
    for (unsigned symbol = 0; symbol < q->n_read; symbol++)
        q->kernels->add_power(magnitude, b->symbols[symbol], GL_BINS);
    for (unsigned k = 0; k < GL_BINS; k++) {
        const unsigned s = k / GL_BINS_PER_SUBBAND;
        const bool heard = !gl_map_has(q->ignore, s) && k != GL_CARRIER_BIN;
        tones[s] = heard ? 0.5f * b->lock.tones[s] : 0;
        weight[k] = heard ? 1 / b->lock.noise[s] : 0;
        magnitude[k] = sqrtf(magnitude[k] / (float)q->n_read);
    }
    const float error = gl_unalias(q->dfts, channel, tones, magnitude, weight);
    for (unsigned k = 0; k < GL_BINS; k++) {
        const float trust = weight[k] / (1 + weight[k] * error);
        b->filter.matched[k] = channel[k] * q->lead_ramp[k] * trust;
        b->filter.snr[k] = gl_power(channel[k]) * trust;
    }
}

/* Reads the symbols so far again, with a channel that allows for long echoes. If that fails too,
 * the evidence is left as it was. */
static bool decode_unaliased(gl_header_reader *q, uint8_t bytes[GL_HEADER_BYTES])
{
    matched_filter filters[GL_MAX_ANTENNAS];
    float complex evidence[GL_COUNT(q->evidence)];
    const gl_tracker phase = q->phase;
    const float information = q->information;
    const unsigned n_heard = q->n_heard;
    memcpy(evidence, q->evidence, sizeof evidence);
    for (unsigned i = 0; i < n_heard; i++) {
        filters[i] = q->beams[i].filter;
        match_long_echoes(q, &q->beams[i]);
    }
    /* Magnitudes cannot show a lock that is a whole period off. */
    for (unsigned turn = 0; turn < GL_BINS / GL_PERIOD; turn++) {
        memset(q->evidence, 0, sizeof q->evidence);
        q->phase = preamble_phase(&q->beams[0].lock);
        for (unsigned symbol = 0; symbol < q->n_read; symbol++)
            gather_evidence(q, symbol);
        if (decode(q, bytes))
            return true;
        for (unsigned i = 0; i < n_heard; i++)
            gl_delay_by_a_period(q->beams[i].filter.matched);
    }
    for (unsigned i = 0; i < n_heard; i++)
        q->beams[i].filter = filters[i];
    memcpy(q->evidence, evidence, sizeof evidence);
    q->phase = phase;
    q->information = information;
    return false;
}

gl_header_progress gl_header_read(gl_header_reader *q, gl_branches marker,
                                  uint8_t bytes[GL_HEADER_BYTES])
{
    while (q->n_read < q->next_length) {
        demodulate_next(q, marker);
        gather_evidence(q, q->n_read - 1);
    }
    if (q->information > too_little && decode(q, bytes))
        return GL_HEADER_DECODED;
    if (q->information > ample && q->information_per_symbol > clear_symbol &&
        decode_unaliased(q, bytes))
        return GL_HEADER_DECODED;
    if (q->n_read == GL_MAX_HEADER_SYMBOLS || (q->information > plenty && q->n_read >= 4))
        return GL_HEADER_LOST;
    q->next_length = gl_header_next_length(q->n_read);
    return GL_HEADER_UNFINISHED;
}

/* Sums symbol / sent over the header, each turned back by its own phase. */
static gl_tracker sum_header(gl_header_reader *q, gl_branches marker, const gl_known_header *header,
                             float complex sums[][GL_BINS])
{
    _Alignas(64) float complex sent[GL_BINS] = {0}, measured[GL_MAX_ANTENNAS][GL_BINS],
                               scratch[GL_BINS];
    gl_tracker phase = preamble_phase(&q->beams[0].lock);
    float snr = 0;
    for (const beam_reading *b = q->beams; b < q->beams + q->n_heard; b++)
        for (unsigned i = 0; i < header->bins->count; i++)
            snr += b->filter.snr[header->bins->bin[i]];
    memset(sums, 0, q->n_beams * sizeof *sums);
    gl_header_encode(q->coder, header->bytes, header->n_symbols);
    for (unsigned symbol = 0; symbol < header->n_symbols; symbol++) {
        if (symbol == q->n_read)
            demodulate_next(q, marker);
        gl_header_symbol(q->coder, symbol, header->bins, sent);
        gl_tracker_advance(&phase, samples_to(&q->beams[0].lock, symbol));
        float complex match = 0;
        for (unsigned i = 0; i < q->n_beams; i++) {
            const beam_reading *b = &q->beams[i];
            q->kernels->multiply_conj(measured[i], b->symbols[symbol], sent, 1, GL_BINS);
            if (i < q->n_heard)
                match += q->kernels->multiply_conj(scratch, measured[i], b->filter.matched,
                                                   undo(&phase), GL_BINS);
        }
        gl_tracker_measure_phase(&phase, match, snr);
        for (unsigned i = 0; i < q->n_beams; i++)
            q->kernels->add_scaled(sums[i], measured[i], undo(&phase), GL_BINS);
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
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        const float complex tone = lock->tones[s] * (1 / amplitude);
        const float distance =
            gl_power(sum[s * GL_BINS_PER_SUBBAND + GL_TONE_BIN] / n_symbols - tone);
        if (gl_map_has(tones, s) &&
            distance > HIT * lock->noise[s] + HIT_OF_SIGNAL * gl_power(tone))
            miss[s + 1] = distance * n_symbols;
    }
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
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
    for (unsigned i = 0; i < header->bins->count; i++)
        trust[header->bins->bin[i]] = 1 / lock->noise[header->bins->bin[i] / GL_BINS_PER_SUBBAND];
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
    q->kernels->phasors(ramp, q->frequency, 0, (float)(WINDOW_START - start), GL_BINS);
    for (unsigned symbol = 0; symbol < n_symbols; symbol++) {
        demodulate(q, &q->plain, marker, symbol, start);
        for (beam_reading *b = q->beams; b < q->beams + q->n_beams; b++)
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
