#include "dsp/waveform/sc/reader.h"

#include <float.h>

#include "base/maths.h"
#include "base/memory.h"

#define TINY 1e-9f

static unsigned n_slots(const gl_sc_reader *q)
{
    return q->blocks.converter.edit.own.n_slots;
}

/* Phasors cost far more one at a time, so they are made in whole vectors. */
static size_t n_phasors(const gl_sc_reader *q)
{
    return gl_round_up(n_slots(q), GL_ALIGNMENT / sizeof(float));
}

static bool multicarrier(const gl_sc_reader *q)
{
    return q->blocks.stream.options.multicarrier;
}

/* The head's channel and noise by slot, brought to a level of about 1. Returns the harmonic
 * mean of the noise as it was: that of the slots which count. */
static float begin_equaliser(gl_sc_reader *q, const gl_bins *bins, float rival)
{
    const gl_channel_estimate *estimate = q->body->estimate;
    const gl_sc_stream *stream = &q->blocks.stream;
    const gl_spans *spans = &q->blocks.converter.bins;
    float level = FLT_MIN, quiet = 0;
    for (unsigned i = 0; i < bins->count; i++)
        level += gl_power(estimate->channel[bins->bin[i]]) / bins->count;
    const float unit = 1 / sqrtf(level);
    q->scale = unit * sqrtf(bins->count) / GL_BINS;

    _Alignas(64) float complex channel[GL_MAX_DFT_SIZE];
    float noise[GL_MAX_DFT_SIZE];
    for (unsigned i = 0, s = 0; i < spans->n_spans; i++) {
        for (int bin = spans->span[i].first; bin < spans->span[i].first + spans->span[i].count;
             bin++) {
            q->frequency[s] = (float)(bin - GL_CARRIER_BIN) / GL_BINS;
            channel[s] = estimate->channel[bin] * unit;
            noise[s] = GL_CLAMP(estimate->noise[bin] / level, TINY, 1 / TINY);
            quiet += 1 / noise[s];
            noise[s] += rival * rival * gl_power(channel[s]);
            s++;
        }
    }
    /* The window lies at the symbol's end, so a suffix looks like an early channel. */
    _Alignas(64) float complex early[GL_MAX_DFT_SIZE];
    q->kernels->phasors(early, q->frequency, 0, stream->options.suffix ? stream->repeated : 0,
                        n_slots(q));
    q->kernels->multiply(channel, channel, early, stream->gain, n_slots(q));
    gl_sc_equaliser_begin(&q->equaliser, &q->blocks.converter, channel, noise);
    return level * n_slots(q) / quiet;
}

/* The window follows the first echo in whole samples, as far as the body's margins go. */
static int slide_of(float delay)
{
    return (int)GL_CLAMP(rintf(delay), -GL_BODY_MARGIN, GL_BODY_MARGIN);
}

static void begin_combiner(gl_sc_reader *q, const gl_bins *bins, float bin_noise)
{
    const gl_channel_estimate *estimate = q->body->estimate;
    const gl_sc_stream *stream = &q->blocks.stream;
    const float share = (float)bins->count / GL_BINS;
    const gl_combiner_survey survey = {
        .samples = q->body->samples + stream->first_sample,
        .n_symbols = stream->n_blocks,
        .n_repeated = stream->repeated,
        .carrier_offset = estimate->carrier_offset,
        .echo_samples = estimate->last_delay,
        .noise = fmaxf(bin_noise / share, FLT_MIN),
        .band_share = share,
    };
    gl_combiner_choose(&q->combiner, q->body->options->sc.combining, &survey);
}

/* Combining changes the noise of the window's last samples, and the equaliser's impulse response
 * spreads that over the symbols. Interference counts against noise alone, hence the share. */
static void find_relief(gl_sc_reader *q, float rival)
{
    const gl_sc_equaliser *equaliser = &q->equaliser;
    const unsigned size = q->blocks.stream.size, n_repeated = q->combiner.n_repeated;
    _Alignas(64) float complex response[GL_MAX_DFT_SIZE];
    const float complex no_extras[GL_MAX_EXTRAS] = {0};
    _Alignas(64) float spread[2 * GL_MAX_DFT_SIZE], relief[GL_MAX_DFT_SIZE] = {0};

    gl_convert_from_slots(&q->blocks.converter, response, size, equaliser->matched, no_extras);
    float total = FLT_MIN;
    for (unsigned n = 0; n < size; n++)
        total += spread[n] = spread[n + size] = multicarrier(q) ? 1 : gl_power(response[n]);

    const float symbols_per_sample = (float)size / GL_BINS;
    const float late = GL_BINS - (float)n_repeated;
    for (unsigned i = 0; i < n_repeated && rival == 0; i++) {
        const float change = (q->combiner.noise[i] - 1) * symbols_per_sample / total;
        const unsigned centre =
            (unsigned)fmodf(rintf((late + i + GL_BINS) * symbols_per_sample), size);
        q->kernels->add_reals(relief, spread + size - centre, change, size);
    }
    const gl_sc_ranking *ranking = &q->blocks.ranking;
    for (unsigned rank = 0; rank < ranking->n_cells; rank++)
        q->relief[rank] = GL_MAX(relief[ranking->position[rank]], -0.5f);
}

static float slot_snr(const gl_sc_reader *q, unsigned slot)
{
    return gl_power(q->equaliser.channel[slot]) / q->equaliser.noise[slot];
}

static float radians_from_centre(const gl_sc_reader *q, unsigned slot)
{
    return (float)GL_TWO_PI * (q->frequency[slot] - q->centre);
}

/* Row p turns a block's equalised slots into its slope in time at pilot p. */
static void make_slopes(gl_sc_reader *q)
{
    const gl_edit_map *edit = &q->blocks.converter.edit;
    const gl_sc_ranking *ranking = &q->blocks.ranking;
    _Alignas(64) float radians[GL_MAX_DFT_SIZE], index[GL_MAX_DFT_SIZE] = {0};
    float slope_power = TINY, slope_signal = TINY;
    for (unsigned s = 0; s < n_slots(q); s++) {
        const float gain = q->equaliser.gain[s];
        radians[s] = radians_from_centre(q, s);
        slope_power += radians[s] * radians[s] * gain;
        slope_signal += radians[s] * radians[s] * gain * gain;
    }
    q->slope_gain = slope_signal / slope_power;
    q->sharpness = slope_signal / (edit->size * q->equaliser.mu * q->equaliser.mu);

    for (unsigned i = 0, s = 0; i < edit->own.n_spans; i++)
        for (unsigned k = 0; k < edit->own.span[i].count; k++)
            index[s++] = edit->own.span[i].first + k;
    for (unsigned p = 0; p < ranking->n_pilots; p++) {
        /* j radians exp(j 2 pi index pilot / size). */
        q->kernels->phasors(q->slope[p], index, 0.25f, (float)ranking->pilot[p] / edit->size,
                            n_phasors(q));
        q->kernels->weigh(q->slope[p], q->slope[p], radians, n_slots(q));
    }
}

static void find_centre(gl_sc_reader *q)
{
    const gl_sc_ranking *ranking = &q->blocks.ranking;
    float moment = 0, total = FLT_MIN;
    for (unsigned i = 0; i < (multicarrier(q) ? ranking->n_pilots : n_slots(q)); i++) {
        const unsigned slot = multicarrier(q) ? ranking->pilot[i] : i;
        const float weight = multicarrier(q) ? slot_snr(q, slot) : q->equaliser.gain[slot];
        moment += weight * q->frequency[slot];
        total += weight;
    }
    q->centre = moment / total;
}

void gl_sc_reader_begin(gl_sc_reader *q, const gl_body *body, const gl_bins *bins, gl_transform fft,
                        float rival)
{
    q->body = body;
    q->fft = fft;
    q->kernels = gl_frame_kernels_best();
    q->error = 0;
    begin_combiner(q, bins, begin_equaliser(q, bins, rival));
    find_relief(q, rival);
    find_centre(q);
    make_slopes(q);

    /* Half a turn a sample more puts the carrier in the middle bin. */
    const double complex step = -cexp(-I * GL_TWO_PI * body->estimate->carrier_offset);
    double complex turn = q->scale;
    for (size_t n = 0; n < gl_sc_block_samples(&q->blocks.stream); n++, turn *= step)
        q->turn[n] = (float complex)turn;
}

static void read_slots(const gl_sc_reader *q, float complex *slots, size_t block, gl_sc_pose pose)
{
    const gl_sc_stream *stream = &q->blocks.stream;
    const size_t n_samples = gl_sc_block_samples(stream);
    const int slide = slide_of(pose.delay);
    const ptrdiff_t first = (ptrdiff_t)(stream->first_sample + block * n_samples) + slide;
    _Alignas(64) float complex symbol[GL_SC_MAX_REPEATED + GL_BINS], bins[GL_BINS];
    q->kernels->multiply(symbol, q->body->samples + first, q->turn, 1, n_samples);
    gl_combine(&q->combiner, symbol);
    gl_fft(q->fft, bins, symbol + stream->repeated);
    gl_spans_gather(&q->blocks.converter.bins, slots, bins);

    float complex *correction = bins;
    const double turns =
        q->body->estimate->carrier_offset * (double)first + pose.phase + q->centre * pose.delay;
    q->kernels->phasors(correction, q->frequency, (float)(rint(turns) - turns), pose.delay - slide,
                        n_phasors(q));
    q->kernels->multiply(slots, slots, correction, 1, n_slots(q));
}

static void equalise_multicarrier(gl_sc_reader *q, const float complex *slots)
{
    const gl_sc_ranking *ranking = &q->blocks.ranking;
    for (unsigned s = 0; s < n_slots(q); s++) {
        const float complex channel = q->equaliser.channel[s];
        q->symbols[s] = slots[s] * conjf(channel) / (gl_power(channel) + TINY);
    }
    for (unsigned rank = 0; rank < ranking->n_cells; rank++)
        q->precision[rank] = slot_snr(q, ranking->position[rank]) / (1 + q->relief[rank]);
    q->error = q->equaliser.error;
}

void gl_sc_read(gl_sc_reader *q, size_t block, gl_sc_pose pose, const gl_sc_belief *belief,
                const float complex *known)
{
    _Alignas(64) float complex rival[GL_MAX_DFT_SIZE];
    float complex *slots = q->slots;
    read_slots(q, slots, block, pose);
    if (known) {
        gl_spans_gather(&q->blocks.converter.bins, rival, known);
        q->kernels->multiply_add(slots, rival, q->equaliser.channel, -1 / q->blocks.stream.gain,
                                 n_slots(q));
    }
    if (multicarrier(q)) {
        equalise_multicarrier(q, slots);
        return;
    }
    const float error = gl_sc_equalise(&q->equaliser, q->symbols, slots, belief);
    if (error != q->error)
        for (unsigned rank = 0; rank < q->blocks.ranking.n_cells; rank++)
            q->precision[rank] = 1 / (error + q->equaliser.noise_error * q->relief[rank]);
    q->error = error;
}

static float pilot_precision(const gl_sc_reader *q, unsigned position)
{
    return multicarrier(q) ? slot_snr(q, position) : 1 / q->error;
}

gl_sc_pilots gl_sc_read_pilots(const gl_sc_reader *q, size_t block)
{
    const gl_sc_ranking *ranking = &q->blocks.ranking;
    float complex match = 0;
    float total = TINY, power = 0;
    for (unsigned p = 0; p < ranking->n_pilots; p++) {
        const float complex x = q->symbols[ranking->pilot[p]];
        const float precision = pilot_precision(q, ranking->pilot[p]);
        match += precision * x * conjf(gl_sc_pilot(block, p));
        power += precision * gl_power(x);
        total += precision;
    }
    return (gl_sc_pilots){match / total, 1 / total, power / total};
}

/* A late block is x - delay dx/dt. The slope is taken from the block itself, so that the unknown
 * symbols around a pilot add no noise of their own. */
float gl_sc_read_delay(const gl_sc_reader *q, size_t block, float complex phasor, float *variance)
{
    const gl_sc_ranking *ranking = &q->blocks.ranking;
    const float trust = multicarrier(q) ? 1 : q->slope_gain;
    float complex slopes[GL_SC_MAX_PILOTS];
    if (!multicarrier(q))
        q->kernels->project(slopes, q->equaliser.slots, n_slots(q), q->slope[0], GL_MAX_DFT_SIZE,
                            ranking->n_pilots);
    float moment = 0, information = TINY;
    for (unsigned p = 0; p < ranking->n_pilots; p++) {
        const unsigned position = ranking->pilot[p];
        const float complex expected = gl_sc_pilot(block, p) * phasor;
        const float complex slope = multicarrier(q)
                                        ? gl_complex(0, radians_from_centre(q, position)) * expected
                                        : slopes[p];
        const float precision = pilot_precision(q, position);
        moment += precision * crealf(conjf(slope) * (expected - q->symbols[position]));
        information += precision * gl_power(slope) * trust;
    }
    *variance = 1 / (2 * information * trust);
    return moment / information;
}
