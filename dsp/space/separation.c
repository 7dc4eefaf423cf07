/* Blocks of both branches are transformed, weighted and transformed back. For ofdm a block is a
 * symbol, whose prefix is then made anew: that is exact for any echoes within the prefix, however
 * long the inverse of the channel rings. Otherwise it is overlap-save. */
#include "dsp/space/separation.h"

#include <string.h>

#include "base/memory.h"
#include "dsp/frame/demodulator.h"
#include "dsp/frame/leakage.h"
#include "dsp/frame/sounding_symbol.h"

enum {
    STREAMS = GL_MAX_ANTENNAS,
    HALF = GL_BINS / 2,
    USUAL_TAPER = 4,
    MOST_SLIP = 100, /* with any echo, it keeps the windows within GL_SEPARATION_MARGIN */
    SAVE_HOP = 128,
    BUFFER_SAMPLES = GL_MAX_FRAME_SAMPLES + 2 * GL_SEPARATION_MARGIN,
};

static const float skirt_bins = 12; /* beyond the map, in which the weights fall to a half */
static const float least_share = 1e-4f;

struct gl_separator {
    _Alignas(64) float complex weight[STREAMS][GL_MAX_ANTENNAS][GL_BINS];
    float complex blocks[STREAMS][GL_BINS];
    gl_separated_stream streams[STREAMS];
    gl_demodulator demodulator;
    gl_channel_matrix matrix; /* with the noise that the window lets in */
    gl_leakage plain_leakage;
    float complex *buffers[STREAMS];
    const gl_dft_bank *dfts;
    const gl_frame_kernels *kernels;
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
    q->kernels = gl_frame_kernels_best();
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
        (int)gl_prefix_samples(mode->prefix) - USUAL_TAPER - (echoes.last - echoes.first);
    float noise[GL_BINS];
    memcpy(noise, q->matrix.noise[0], sizeof noise);
    const bool leaky = mode->waveform == GL_OFDM && gl_leakage_add(&q->plain_leakage, noise);
    const size_t ramp = leaky && spare > 0 ? (size_t)spare : 0;
    if (ramp != q->demodulator.ramp)
        gl_demodulator_init(&q->demodulator, q->dfts, GL_BINS, ramp);
    gl_demodulator_tune(&q->demodulator, q->matrix.carrier_offset, 1);
    if (!leaky)
        return;
    gl_leakage leakage;
    gl_leakage_init(&leakage, ramp);
    for (unsigned b = 0; b < GL_MAX_ANTENNAS; b++)
        gl_leakage_add(&leakage, q->matrix.noise[b]);
}

/* Beyond the frame's bins the weights fade smoothly, so that their filters stay short. */
static void design(gl_separator *q, const gl_bins *bins)
{
    for (unsigned k = 0, next = 0; k < GL_BINS; k++) {
        next += next < bins->count && bins->bin[next] < k;
        const unsigned above = next < bins->count ? bins->bin[next] - k : GL_BINS;
        const unsigned distance = GL_MIN(above, next ? k - bins->bin[next - 1] : GL_BINS);
        const float x = (float)(distance * distance) / (skirt_bins * skirt_bins);
        const gl_mmse mmse = gl_mmse_of(&q->matrix, k, q->matrix.power * x * x);
        for (unsigned s = 0; s < STREAMS; s++) {
            const float share = GL_MAX(mmse.share[s], least_share);
            q->streams[s].estimate.channel[k] = distance ? 0 : share;
            q->streams[s].estimate.noise[k] = share * mmse.error[s];
            for (unsigned b = 0; b < GL_MAX_ANTENNAS; b++)
                q->weight[s][b][k] = mmse.weight[s][b];
        }
    }
}

/* What lies beyond the frame's bins must not pass for a neighbour. */
static void hide_skirts(gl_channel_estimate *estimate, const gl_bins *bins)
{
    float noise = estimate->noise[bins->bin[0]];
    for (unsigned k = 0; k < GL_BINS; k++)
        noise = estimate->noise[k] = estimate->channel[k] != 0 ? estimate->noise[k] : noise;
}

/* Filters the block at `start` and writes its periodic extension from `from` until `to`. All are
 * times in the body. */
static void filter_block(gl_separator *q, ptrdiff_t start, ptrdiff_t from, ptrdiff_t to)
{
    _Alignas(64) float complex bins[GL_MAX_ANTENNAS][GL_BINS], sum[GL_BINS], block[GL_BINS];
    for (unsigned b = 0; b < GL_MAX_ANTENNAS; b++)
        gl_demodulate(&q->demodulator, bins[b], q->branches.samples[b], q->sounding + start);
    for (unsigned s = 0; s < STREAMS; s++) {
        for (unsigned k = 0; k < GL_BINS; k += HALF) { /* the carrier goes back to bin 0 */
            q->kernels->multiply(sum + HALF - k, bins[0] + k, q->weight[s][0] + k, 1, HALF);
            q->kernels->multiply_add(sum + HALF - k, bins[1] + k, q->weight[s][1] + k, 1, HALF);
        }
        gl_fft(q->dfts->of_size[GL_BINS].inverse, block, sum);
        for (ptrdiff_t at = from, n; at < to; at += n) {
            const ptrdiff_t place = (ptrdiff_t)((size_t)(at - start) % GL_BINS);
            n = GL_MIN(to - at, GL_BINS - place);
            memcpy(q->buffers[s] + GL_SEPARATION_MARGIN + at, block + place,
                   (size_t)n * sizeof *block);
        }
    }
}

/* These two return where their output ends. */
static ptrdiff_t filter_symbols(gl_separator *q, ptrdiff_t prefix, int middle, float clock_ppm)
{
    const ptrdiff_t length = prefix + GL_BINS;
    const ptrdiff_t window = middle + (prefix + USUAL_TAPER - (ptrdiff_t)q->demodulator.ramp) / 2;
    ptrdiff_t done = 0;
    for (ptrdiff_t at = 0; at < q->body; at += length) {
        const float drift = -1e-6f * clock_ppm * (float)(at + length);
        const ptrdiff_t symbol = at + lrintf(GL_CLAMP(drift, -MOST_SLIP, MOST_SLIP));
        filter_block(q, symbol + window, done, symbol + length);
        done = symbol + length;
    }
    return done;
}

static ptrdiff_t filter_stream(gl_separator *q, int middle)
{
    const ptrdiff_t window = GL_CLAMP(middle, -HALF / 4, HALF / 4) - (GL_BINS - SAVE_HOP) / 2;
    ptrdiff_t at = 0;
    for (; at + window < q->body + GL_SEPARATION_MARGIN - GL_BINS && at < q->body + SAVE_HOP / 2;
         at += SAVE_HOP)
        filter_block(q, at + window, at, at + SAVE_HOP);
    return at;
}

const gl_separated_stream *gl_separate(gl_separator *q, const gl_mode *mode, size_t body_samples,
                                       const gl_bins *bins, const gl_channel_matrix *matrix,
                                       gl_branches branches, float clock_ppm)
{
    const int middle = (matrix->echoes.first + matrix->echoes.last) / 2;
    q->matrix = *matrix;
    q->branches = branches;
    q->sounding = (ptrdiff_t)gl_sounding_samples(mode);
    q->body = (ptrdiff_t)body_samples - q->sounding;
    choose_window(q, mode);
    design(q, bins);
    const ptrdiff_t end =
        mode->waveform == GL_OFDM
            ? filter_symbols(q, gl_prefix_samples(mode->prefix), middle, clock_ppm)
            : filter_stream(q, middle);
    for (unsigned s = 0; s < STREAMS; s++) {
        float complex *samples = q->buffers[s] + GL_SEPARATION_MARGIN;
        memset(samples + end, 0, (size_t)(q->body + GL_SEPARATION_MARGIN - end) * sizeof *samples);
        hide_skirts(&q->streams[s].estimate, bins);
        q->streams[s].samples = samples;
        q->streams[s].estimate.age_samples = HALF;
    }
    return q->streams;
}
