#include "dsp/sync/header_reader.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/sync/header_state.h"
#include "dsp/sync/unalias.h"

enum {
    RAMP = 80,
    WINDOW_LEAD = GL_HEADER_PREFIX - GL_HEADER_WINDOW_START,
    MAX_ITERATIONS = 30,
    MOST_MEAN_LLR = 48, /* on a clean channel LLRs are scaled down, or all would saturate */
};

/* In bits that the LLRs hold. Below the first no decoder can succeed; beyond the second, one
 * that has not succeeded never will. */
static const float too_little = 0.85f * 8 * (GL_HEADER_BYTES + 3), plenty = 1000;
/* A header that fails with this much to spare may have been read with the wrong channel. */
static const float ample = 1.5f * 8 * (GL_HEADER_BYTES + 3), clear_symbol = 150;
/* Of the first beam's SNR: a second that adds less is left out of the header and the phase. */
static const float least_gain = 0.03f;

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

/* The channel, straight between the tones, which are twice as strong as a bin. Tones that barely
 * stand out from their own error are shrunk: most of them were never sent. */
static void match_tones(const gl_header_reader *q, gl_header_beam *b, float trust)
{
    const gl_lock *lock = &b->lock;
    gl_header_filter *f = &b->filter;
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
    q->phase = gl_preamble_phase(&locks->of[0]);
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

void gl_header_demodulate(gl_header_reader *q, gl_demodulator *demodulator, gl_branches marker,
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
    for (gl_header_beam *b = q->beams; b < q->beams + q->n_beams; b++)
        gl_weights_apply(b->weights, b->symbols[symbol], (gl_branches){{bins[0], bins[1]}},
                         GL_BINS);
}

void gl_header_demodulate_next(gl_header_reader *q, gl_branches marker)
{
    gl_header_demodulate(q, &q->demodulator, marker, q->n_read++, GL_HEADER_WINDOW_START);
}

static void match_symbol(const gl_header_reader *q, unsigned symbol, float complex cells[GL_BINS])
{
    _Alignas(64) float complex more[GL_BINS];
    for (unsigned i = 0; i < q->n_heard; i++) {
        const gl_header_beam *b = &q->beams[i];
        q->kernels->multiply_conj(i ? more : cells, b->symbols[symbol], b->filter.matched,
                                  gl_undo_phase(&q->phase), GL_BINS);
        if (i)
            q->kernels->add_scaled(cells, more, 1, GL_BINS);
    }
}

static void gather_evidence(gl_header_reader *q, unsigned symbol)
{
    _Alignas(64) float complex cells[GL_BINS];
    const uint16_t *cell_of = q->coder->cell[symbol];
    gl_tracker_advance(&q->phase, gl_header_samples_to(&q->beams[0].lock, symbol));
    match_symbol(q, symbol, cells);

    float complex pilots = 0;
    float pilot_snr = 0;
    uint16_t highest = 0;
    for (unsigned k = 0; k < GL_BINS; k++)
        highest = GL_MAX(highest, cell_of[k]);
    for (unsigned k = 0; highest >= GL_HEADER_PILOT && k < GL_BINS; k++) {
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

static void match_long_echoes(const gl_header_reader *q, gl_header_beam *b)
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
    gl_header_filter filters[GL_MAX_ANTENNAS];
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
        q->phase = gl_preamble_phase(&q->beams[0].lock);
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
        gl_header_demodulate_next(q, marker);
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
