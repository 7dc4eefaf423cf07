/* Blocks of both branches are transformed and weighted. For ofdm a block is a symbol, and the
 * waveform takes its bins: that is exact for any echoes within the prefix, however long the inverse
 * of the channel rings. Otherwise they are transformed back, by overlap-save. */
#include "dsp/space/separation.h"

#include <limits.h>
#include <string.h>

#include "base/memory.h"
#include "dsp/frame/demodulator.h"
#include "dsp/frame/leakage.h"
#include "dsp/frame/sounding_symbol.h"
#include "dsp/space/kernels.h"

enum {
    STREAMS = GL_MAX_ANTENNAS,
    HALF = GL_BINS / 2,
    SAVE_HOP = 128,
    VECTOR_BINS = 8,
    BUFFER_SAMPLES = GL_MAX_FRAME_SAMPLES + 2 * GL_SEPARATION_MARGIN,
    MOST_SYMBOLS = GL_MAX_FRAME_SAMPLES / GL_BINS,
    NONE = INT_MIN,
};

static const float skirt_bins = 12; /* beyond the map, in which the weights fall to a half */
static const float least_share = 1e-4f;

/* An ofdm body. While stream 1 is read, the symbols of stream 0 are kept in its buffer. */
typedef struct {
    int prefix, start; /* of the window, in a symbol */
    int lead;          /* that the weights are turned for */
    size_t count, first_bin, n_bins;
    int kept_slip[MOST_SYMBOLS];
} ofdm_symbols;

struct gl_separator {
    gl_mmse mmse;
    float complex turned[STREAMS][GL_MAX_ANTENNAS][GL_BINS];
    float frequency[GL_BINS];
    ofdm_symbols symbols;
    gl_separated_stream streams[STREAMS];
    gl_demodulator demodulator;
    gl_channel_matrix matrix; /* with the noise that the window lets in */
    gl_leakage plain_leakage;
    float complex *buffers[STREAMS];
    const gl_dft_bank *dfts;
    const gl_frame_kernels *vectors;
    const gl_space_kernels *kernels;
    gl_branches branches;
    ptrdiff_t sounding, body; /* their lengths */
};

gl_separator *gl_separator_create(const gl_dft_bank *dfts, gl_error *err)
{
    gl_separator *q = GL_NEW(gl_separator, 1);
    for (unsigned s = 0; q && s < STREAMS; s++) {
        if (!(q->buffers[s] = GL_NEW(float complex, BUFFER_SAMPLES))) {
            gl_separator_destroy(q);
            q = NULL;
        }
    }
    if (!q)
        return gl_no_memory(err, "two streams");
    q->dfts = dfts;
    q->vectors = gl_frame_kernels_best();
    q->kernels = gl_space_kernels_best();
    for (unsigned k = 0; k < GL_BINS; k++)
        q->frequency[k] = ((float)k - GL_CARRIER_BIN) / GL_BINS;
    gl_demodulator_init(&q->demodulator, dfts, GL_BINS, 0);
    gl_leakage_init(&q->plain_leakage, 0);
    return q;
}

void gl_separator_destroy(gl_separator *q)
{
    for (unsigned s = 0; q && s < STREAMS; s++)
        gl_free(q->buffers[s]);
    gl_free(q);
}

/* Beside a neighbour, what the echoes leave of an ofdm prefix makes a window. */
static void choose_window(gl_separator *q, const gl_mode *mode)
{
    const gl_echo_span echoes = q->matrix.echoes;
    const int spare =
        (int)gl_prefix_samples(mode->prefix) - GL_USUAL_TAPER - (echoes.last - echoes.first);
    float noise[GL_BINS];
    memcpy(noise, q->matrix.noise[0], sizeof noise);
    const bool leaky = mode->waveform == GL_OFDM && gl_leakage_add(&q->plain_leakage, noise);
    const size_t ramp = leaky && spare > 0 ? (size_t)spare : 0;
    if (ramp != q->demodulator.ramp)
        gl_demodulator_init(&q->demodulator, q->dfts, GL_BINS, ramp);
    if (!leaky)
        return;
    gl_leakage leakage;
    gl_leakage_init(&leakage, ramp);
    for (unsigned b = 0; b < GL_MAX_ANTENNAS; b++)
        gl_leakage_add(&leakage, q->matrix.noise[b]);
}

typedef struct {
    unsigned first, end;
} bin_range;

/* The unused bins below a span, or above the last. */
static bin_range gap_before(const gl_spans *spans, unsigned i)
{
    return (bin_range){i ? spans->span[i - 1].first + spans->span[i - 1].count : 0,
                       i < spans->n_spans ? spans->span[i].first : GL_BINS};
}

/* Beyond the frame's bins the weights fade smoothly, so that their filters stay short. */
static void design(gl_separator *q, const gl_spans *spans)
{
    _Alignas(64) float added_noise[GL_BINS] = {0};
    for (unsigned i = 0; i <= spans->n_spans; i++) {
        const bin_range gap = gap_before(spans, i);
        for (unsigned k = gap.first; k < gap.end; k++) {
            const unsigned distance =
                GL_MIN(i ? k + 1 - gap.first : GL_BINS, i < spans->n_spans ? gap.end - k : GL_BINS);
            const float x = (float)(distance * distance) * (1 / (skirt_bins * skirt_bins));
            added_noise[k] = q->matrix.power * x * x;
        }
    }
    q->kernels->mmse(&q->mmse, &q->matrix, added_noise);
}

/* What lies beyond the frame's bins must not pass for a neighbour. */
static void estimate_stream(gl_separator *q, unsigned s, const gl_spans *spans)
{
    gl_channel_estimate *estimate = &q->streams[s].estimate;
    float *channel = (float *)estimate->channel;
#pragma omp simd
    for (size_t k = 0; k < GL_BINS; k++) {
        const float share = GL_MAX(q->mmse.share[s][k], least_share);
        channel[2 * k] = share;
        channel[2 * k + 1] = 0;
        estimate->noise[k] = share * q->mmse.error[s][k];
    }
    for (unsigned i = 0; i <= spans->n_spans; i++) {
        const bin_range gap = gap_before(spans, i);
        const float beside = estimate->noise[i ? gap.first - 1 : gap.end];
        for (unsigned k = gap.first; k < gap.end; k++) {
            estimate->channel[k] = 0;
            estimate->noise[k] = beside;
        }
    }
    estimate->age_samples = HALF;
}

/* The window begins at this time in the body. */
static void transform(gl_separator *q, float complex bins[][GL_BINS], ptrdiff_t start)
{
    for (unsigned b = 0; b < GL_MAX_ANTENNAS; b++)
        gl_demodulate(&q->demodulator, bins[b], q->branches.samples[b], q->sounding + start);
}

static gl_branches from_bin(float complex of_branch[][GL_BINS], size_t bin)
{
    return (gl_branches){{of_branch[0] + bin, of_branch[1] + bin}};
}

static void filter_streams(gl_separator *q, int middle)
{
    const ptrdiff_t window = GL_CLAMP(middle, -HALF / 4, HALF / 4) - (GL_BINS - SAVE_HOP) / 2;
    _Alignas(64) float complex bins[GL_MAX_ANTENNAS][GL_BINS], sum[GL_BINS], block[GL_BINS];
    gl_demodulator_tune(&q->demodulator, q->matrix.carrier_offset, 1);
    ptrdiff_t at = 0;
    for (; at + window < q->body + GL_SEPARATION_MARGIN - GL_BINS && at < q->body + SAVE_HOP / 2;
         at += SAVE_HOP) {
        transform(q, bins, at + window);
        for (unsigned s = 0; s < STREAMS; s++) {
            for (unsigned k = 0; k < GL_BINS; k += HALF) /* the carrier goes back to bin 0 */
                q->kernels->combine(sum + HALF - k, from_bin(bins, k),
                                    from_bin(q->mmse.weight[s], k), HALF);
            gl_fft(q->dfts->of_size[GL_BINS].inverse, block, sum);
            memcpy(q->buffers[s] + GL_SEPARATION_MARGIN + at, block - window,
                   SAVE_HOP * sizeof *block);
        }
    }
    for (unsigned s = 0; s < STREAMS; s++) {
        float complex *samples = q->buffers[s] + GL_SEPARATION_MARGIN;
        memset(samples + at, 0, (size_t)(q->body + GL_SEPARATION_MARGIN - at) * sizeof *samples);
        q->streams[s].samples = samples;
    }
}

static void await_symbols(gl_separator *q, int prefix, const gl_bins *bins, int middle)
{
    ofdm_symbols *symbols = &q->symbols;
    symbols->prefix = prefix;
    symbols->start = middle + (prefix + GL_USUAL_TAPER - (int)q->demodulator.ramp) / 2;
    symbols->lead = NONE;
    symbols->count = (size_t)q->body / (size_t)(prefix + GL_BINS);
    symbols->first_bin = bins->bin[0] / VECTOR_BINS * VECTOR_BINS;
    symbols->n_bins =
        gl_round_up(bins->bin[bins->count - 1] + 1U, VECTOR_BINS) - symbols->first_bin;
    gl_demodulator_tune(&q->demodulator, q->matrix.carrier_offset, sqrtf((float)bins->count));
    for (unsigned s = 0; s < STREAMS; s++)
        q->streams[s].samples = NULL;
}

const gl_separated_stream *gl_separate(gl_separator *q, const gl_mode *mode, size_t body_samples,
                                       const gl_bins *bins, const gl_channel_matrix *matrix,
                                       gl_branches branches)
{
    const int middle = (matrix->echoes.first + matrix->echoes.last) / 2;
    q->matrix = *matrix;
    q->branches = branches;
    q->sounding = (ptrdiff_t)gl_sounding_samples(mode);
    q->body = (ptrdiff_t)body_samples - q->sounding;
    choose_window(q, mode);
    design(q, &bins->spans);
    for (unsigned s = 0; s < STREAMS; s++)
        estimate_stream(q, s, &bins->spans);
    if (mode->waveform == GL_OFDM)
        await_symbols(q, (int)gl_prefix_samples(mode->prefix), bins, middle);
    else
        filter_streams(q, middle);
    return q->streams;
}

/* The echoes decide where the window lies. The weights make it seem to lie at `lead`. */
static void turn_weights(gl_separator *q, int lead)
{
    ofdm_symbols *symbols = &q->symbols;
    _Alignas(64) float complex ramp[GL_BINS];
    q->vectors->phasors(ramp, q->frequency, 0, (float)(symbols->prefix - lead - symbols->start),
                        GL_BINS);
    for (unsigned s = 0; s < STREAMS; s++)
        for (unsigned b = 0; b < GL_MAX_ANTENNAS; b++)
            q->vectors->multiply(q->turned[s][b], q->mmse.weight[s][b], ramp, 1, GL_BINS);
    for (size_t symbol = 0; symbol < symbols->count; symbol++)
        symbols->kept_slip[symbol] = NONE;
    symbols->lead = lead;
}

void gl_separate_symbol(gl_separator *q, unsigned stream, gl_symbol_window window,
                        float complex bins[GL_BINS])
{
    ofdm_symbols *symbols = &q->symbols;
    const size_t first = symbols->first_bin, n = symbols->n_bins;
    float complex *kept = q->buffers[0] + GL_SEPARATION_MARGIN + window.symbol * n;
    if (window.lead != symbols->lead)
        turn_weights(q, window.lead);
    if (stream == 0 && symbols->kept_slip[window.symbol] == window.slip) {
        memcpy(bins + first, kept, n * sizeof *bins);
        return;
    }

    _Alignas(64) float complex heard[GL_MAX_ANTENNAS][GL_BINS];
    const int latest = symbols->prefix + GL_SEPARATION_MARGIN - (int)q->demodulator.ramp;
    transform(q, heard,
              (ptrdiff_t)window.symbol * (symbols->prefix + GL_BINS) +
                  GL_CLAMP(symbols->start + window.slip, -GL_SEPARATION_MARGIN, latest));
    q->kernels->combine(bins + first, from_bin(heard, first), from_bin(q->turned[stream], first),
                        n);
    if (stream == 0)
        return;
    q->kernels->combine(kept, from_bin(heard, first), from_bin(q->turned[0], first), n);
    symbols->kept_slip[window.symbol] = window.slip;
}
