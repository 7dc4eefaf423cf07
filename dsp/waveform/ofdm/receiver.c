/* Three passes over a body: transform and track; equalise and measure the errors; weigh. If
 * the first shows that the channel has changed since the head, fading.h equalises instead. */
#include "dsp/waveform/ofdm/receiver.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/noise.h"
#include "dsp/frame/demodulator.h"
#include "dsp/frame/leakage.h"
#include "dsp/frame/quality.h"
#include "dsp/waveform/ofdm/fading.h"
#include "dsp/waveform/ofdm/noise_report.h"

enum {
    USUAL_TAPER = 4,
    QUALITY_SYMBOLS = 8, /* between those whose capacity is taken, in fading */
    RAMP_REFRESH = 32,   /* symbols between exact phase ramps, which are stepped in between */
};

/* What the echoes leave of a prefix makes a receive window, which keeps a neighbour near its own
 * bins: within about 256 / ramp of them, where a plain FFT leaks into all. */
static const unsigned WINDOW_RAMPS[] = {0, 8, 16, 24, 40, 56, 80};

/* Of a neighbour's power, what a plain FFT spreads; and the share of all the noise that a ramp's
 * overlap with the echoes may add. */
static const float plain_leak = 0.01f, overlap_allowed = 0.1f;

static const float best_snr = 1e5f;
/* Errors over what is usual: of a symbol that a burst hit, and of a body that bursts may have. */
static const float burst_symbol = 1.5f, burst_body = 2.5f;
static const float head_count = 200; /* the pilots that the head's noise estimate is as good as */
static const float bin_deviations = 3.5f; /* a bin this far above the rest has noise of its own */
/* Shares of the pilots' noise that are the channel's change: at which a fit may beat the head's
 * channel, at which it should, and must. Then that share's deviations from none; and the noise,
 * over the head's, that shows a change too fast for that measure. */
static const float some_change = 0.05f, plain_change = 0.12f, sure_change = 0.4f,
                   change_deviations = 2.5f;
static const float suspect_noise = 2;
static const float least_swing = 1e-3f; /* of the gain, as a variance: a flat channel that fades */
static const float misleading_noise = 8;
static const float like_the_head = 0.75f; /* a tracked gain at which the drift can be trusted */

/* Arrays of GL_BINS are indexed by place in the row, and padded with zeros to whole vectors. */
typedef struct {
    _Alignas(64) float complex inverse[GL_BINS]; /* of the channel, as the FFT window sees it */
    float complex whitened[GL_BINS];             /* the channel, over the noise's amplitude */
    float complex equaliser[GL_BINS], step[GL_BINS], bins[GL_BINS], nearest[GL_BINS];
    float frequency[GL_BINS], snr[GL_BINS], errors[GL_BINS];
    float symbol_error[GL_OFDM_MAX_SYMBOLS];
    gl_ofdm_tracking tracking;
    gl_ofdm_fading *fading;
    const gl_ofdm_fading_report *faded; /* of the latest body that faded */
    gl_noise_map map;
    gl_channel_estimate refitted;
    gl_dft dft;
    gl_burst_belief bursts;
    bool mapped;
    gl_ofdm_layout layout;
    gl_ofdm_lattice lattice;
    size_t n_symbols, width;
    const gl_frame_kernels *kernels;
    gl_demodulator demodulators[GL_COUNT(WINDOW_RAMPS)], *demodulator;
    gl_leakage leakages[GL_COUNT(WINDOW_RAMPS)];
    float delay_spread;
} ofdm_receiver;

void *gl_ofdm_receiver_create(const gl_dft_bank *dfts, gl_error *err)
{
    ofdm_receiver *q = GL_NEW(ofdm_receiver, 1);
    if (!q || !(q->fading = gl_ofdm_fading_create(dfts->of_size[GL_BINS], &q->lattice, err))) {
        gl_free(q);
        return gl_no_memory(err, "the ofdm receiver");
    }
    for (size_t i = 0; i < GL_COUNT(WINDOW_RAMPS); i++) {
        gl_demodulator_init(&q->demodulators[i], dfts, GL_BINS, WINDOW_RAMPS[i]);
        gl_leakage_init(&q->leakages[i], WINDOW_RAMPS[i]);
    }
    q->dft = dfts->of_size[GL_BINS];
    q->kernels = gl_frame_kernels_best();
    return q;
}

void gl_ofdm_receiver_destroy(void *receiver)
{
    ofdm_receiver *q = receiver;
    if (q)
        gl_ofdm_fading_destroy(q->fading);
    gl_free(q);
}

/* The interference, over the signal, where the last echo reaches into a ramp: twice its power,
 * which is (spread / delay)^2 at most, times the window's energy there. */
static float overlap_cost(const ofdm_receiver *q, float ramp, float spare, float last_delay)
{
    const float overlap = ramp + USUAL_TAPER / 2.f - spare,
                x = (float)GL_PI * fminf(overlap / ramp, 1);
    const float energy = ramp * (3 * x / 8 - sinf(x) / 2 + sinf(2 * x) / 16) / (float)GL_PI;
    const float amplitude = fminf(q->delay_spread / (last_delay + 1), 0.7f);
    return 2 * amplitude * amplitude * (energy + fmaxf(overlap - ramp, 0)) / GL_BINS;
}

static float bearable_cost(const ofdm_receiver *q, const gl_body *body)
{
    float signal = 0, all = 0, quietest = INFINITY;
    for (unsigned k = 0; k < GL_BINS; k++) {
        signal += gl_power(body->estimate->channel[k]) / (float)q->layout.bins.count;
        all += body->head_noise[k] / GL_BINS;
        quietest = GL_MIN(quietest, body->head_noise[k]);
    }
    return overlap_allowed * (quietest + plain_leak * all) / signal;
}

/* Returns how far before the block's own start the window begins: in the middle of what the echoes,
 * the taper and its ramp leave of the prefix. Beside a neighbour, the ramp's foot may lie on them.
 */
static int choose_window(ofdm_receiver *q, const gl_body *body, gl_echo_span echoes)
{
    const float span = (float)(echoes.last - echoes.first);
    const float spare = (float)q->layout.prefix - USUAL_TAPER / 2.f - span;
    const float bearable = body->leaky ? bearable_cost(q, body) : 0;
    size_t i = body->leaky || q->bursts == GL_BURSTS_EXPECTED ? GL_COUNT(WINDOW_RAMPS) - 1 : 0;
    while (i && (float)WINDOW_RAMPS[i] + USUAL_TAPER > spare &&
           !(WINDOW_RAMPS[i] + USUAL_TAPER < q->layout.prefix &&
             overlap_cost(q, (float)WINDOW_RAMPS[i], spare, span) < bearable))
        i--;
    q->demodulator = &q->demodulators[i];
    const float ramp = (float)WINDOW_RAMPS[i];
    const int lead = (int)lrintf(GL_MAX((spare + ramp) / 2, i ? ramp + 1 : -1.f)) - echoes.first;
    const int most = GL_BODY_MARGIN - gl_ofdm_most_slip(&q->layout);
    return GL_CLAMP(lead, (int)ramp - most, (int)q->layout.prefix + most);
}

static void prepare(ofdm_receiver *q, const gl_body *body, int lead)
{
    const gl_channel_estimate *estimate = body->estimate;
    const gl_bins *bins = &q->layout.bins;
    q->width = gl_round_up(bins->count, 16);
    _Alignas(64) float noise[GL_BINS], power[GL_BINS] = {0};
    gl_spans_gather(&bins->spans, q->whitened, estimate->channel);
    q->kernels->add_power(power, q->whitened, bins->count);
    for (unsigned i = 0; i < bins->count; i++) {
        noise[i] = estimate->noise[bins->bin[i]];
        q->frequency[i] = ((float)bins->bin[i] - GL_CARRIER_BIN) / GL_BINS;
    }
#pragma omp simd
    for (unsigned i = 0; i < bins->count; i++) {
        const float whole = power[i] + 1e-6f * noise[i];
        q->snr[i] = GL_MIN(whole / noise[i], best_snr);
        power[i] = 1 / whole;
        noise[i] = sqrtf(q->snr[i] * power[i]);
    }
    q->kernels->weigh(q->inverse, q->whitened, power, bins->count);
    q->kernels->weigh(q->whitened, q->whitened, noise, bins->count);
    for (size_t i = bins->count; i < q->width; i++)
        q->inverse[i] = q->snr[i] = 0;
    q->kernels->phasors(q->step, q->frequency, 0, (float)lead, q->width);
    q->kernels->multiply_conj(q->inverse, q->step, q->inverse, 1, q->width);
    gl_demodulator_tune(q->demodulator, estimate->carrier_offset, sqrtf((float)bins->count));
}

/* Leaves each symbol's row in `rows`, pilots and all. */
static void transform(ofdm_receiver *q, const gl_body *body, int lead, float complex *rows)
{
    const gl_ofdm_layout *layout = &q->layout;
    gl_ofdm_tracking_begin(&q->tracking, layout, body->estimate, q->bursts);
    for (size_t symbol = 0; symbol < q->n_symbols; symbol++) {
        gl_ofdm_measurement *measured =
            gl_ofdm_tracking_next(&q->tracking, gl_ofdm_most_slip(layout));
        gl_ofdm_transform(body, layout, q->demodulator,
                          (gl_symbol_window){symbol, lead, measured->slip}, q->bins);

        gl_spans_gather(&layout->bins.spans, rows + symbol * layout->bins.count, q->bins);
        const gl_ofdm_pilots *pilots = &q->lattice.of_symbol[symbol];
        for (unsigned i = 0; i < layout->n_pilots; i++) {
            const unsigned place = pilots->place[i];
            measured->value[i] =
                q->bins[layout->bins.bin[place]] * q->inverse[place] * pilots->sign[i];
            measured->frequency[i] = q->frequency[place];
            measured->snr[i] = q->snr[place];
            measured->place[i] = (uint8_t)place;
        }
        gl_ofdm_tracking_update(&q->tracking);
    }
    gl_ofdm_tracking_finish(&q->tracking, q->whitened);
}

static void aim_equaliser(ofdm_receiver *q, size_t symbol)
{
    const gl_ofdm_tracking *tracking = &q->tracking;
    if (symbol % RAMP_REFRESH &&
        tracking->measurements[symbol].slip == tracking->measurements[symbol - 1].slip) {
        q->kernels->multiply(q->equaliser, q->equaliser, q->step, 1, q->width);
        return;
    }
    q->kernels->phasors(q->equaliser, q->frequency, 0, gl_ofdm_tracked_delay(tracking, symbol),
                        q->width);
    q->kernels->multiply(q->equaliser, q->equaliser, q->inverse, 1, q->width);
}

static float tracked_gain(const ofdm_receiver *q, size_t symbol)
{
    return GL_MAX(q->tracking.gains[symbol], 0.05f);
}

static void find_nearest(ofdm_receiver *q, const gl_frame_plan *plan, size_t symbol,
                         const gl_ofdm_pilots *pilots)
{
    const size_t first = symbol * q->layout.n_cells, count = q->layout.bins.count;
    size_t n_priority = plan->cells.priority > first ? plan->cells.priority - first : 0;
    if (n_priority >= q->layout.n_cells)
        n_priority = count;
    gl_constellation_slice(gl_cells_modulation(&plan->format), q->nearest, q->bins, q->width);
    if (n_priority)
        gl_constellation_slice(GL_QPSK, q->nearest, q->bins, n_priority);
    for (unsigned i = 0; i < q->layout.n_pilots; i++)
        q->nearest[pilots->place[i]] = pilots->sign[i];
}

/* A row's values in the order of its cells. */
#define DROP_PILOTS(out, row, layout, pilots)                                                      \
    do {                                                                                           \
        memcpy(out, row, (layout)->n_cells * sizeof *(row));                                       \
        for (unsigned pilot = 0; pilot < (pilots)->n_moved; pilot++)                               \
            (out)[(pilots)->place[pilot]] = (row)[(pilots)->moved_to[pilot]];                      \
    } while (0)

/* Turns the rows into cells, in place: a row is longer than its cells, so nothing unread is lost.
 */
static void equalise(ofdm_receiver *q, const gl_body *body)
{
    const gl_ofdm_layout *layout = &q->layout;
    memset(q->errors, 0, sizeof q->errors);
    if (q->mapped)
        gl_noise_map_begin(&q->map, layout, body->estimate);
    q->kernels->phasors(q->step, q->frequency, 0,
                        (float)(q->tracking.delay.rate * layout->symbol_samples), q->width);
    for (size_t symbol = 0; symbol < q->n_symbols; symbol++) {
        const float complex common = q->tracking.turns_back[symbol] / tracked_gain(q, symbol);
        aim_equaliser(q, symbol);
        q->kernels->multiply(q->bins, body->cells + symbol * layout->bins.count, q->equaliser,
                             common, q->width);

        const gl_ofdm_pilots *pilots = &q->lattice.of_symbol[symbol];
        find_nearest(q, body->plan, symbol, pilots);
        q->symbol_error[symbol] =
            q->kernels->add_errors(q->errors, q->bins, q->nearest, q->snr, q->width) /
            (float)layout->bins.count;
        if (q->mapped)
            gl_noise_map_add(&q->map, q->bins, q->nearest, pilots, tracked_gain(q, symbol));
        DROP_PILOTS(body->cells + symbol * layout->n_cells, q->bins, layout, pilots);
    }
}

/* Distances to the nearest point understate noise, badly so in a dense constellation, but they show
 * an interferer that the head did not. So the head's noise is scaled to what the pilots found, and
 * raised wherever the distances prove it too low. Returns the usual weighted error of a symbol.
 * (gl_noise finds its floor among the bins, so it needs measurements that are not understated.) */
static float settle_noise(ofdm_receiver *q)
{
    const unsigned count = q->layout.bins.count;
    const float n_symbols = (float)q->n_symbols;
    const float n_pilots = n_symbols * (float)(q->layout.n_pilots - 1);
    const float ratio = q->tracking.noise_ratio;
    const float scale = gl_noise_exceeds(ratio, 1, n_pilots, 3)
                            ? ratio
                            : (head_count + n_pilots * ratio) / (head_count + n_pilots);

    /* What some bins' interferers added to the pilots' scatter is not everyone's noise. */
    float outliers = 0;
    for (unsigned i = 0; i < count; i++) {
        q->errors[i] *= q->snr[i] / n_symbols;
        if (gl_noise_exceeds(q->errors[i], 2 * scale, n_symbols, bin_deviations))
            outliers += q->errors[i];
    }
    const float common = GL_MAX(scale - outliers / (float)count, GL_MIN(scale, 1.f));
    float usual = 0;
    for (unsigned i = 0; i < count; i++) {
        const float noise = gl_noise_exceeds(q->errors[i], common, n_symbols, bin_deviations)
                                ? q->errors[i]
                                : common;
        q->snr[i] /= noise;
        usual += noise / (float)count;
    }
    return usual;
}

static void weigh(ofdm_receiver *q, const gl_body *body, float usual_error)
{
    const gl_ofdm_layout *layout = &q->layout;
    for (size_t symbol = 0; symbol < q->n_symbols; symbol++) {
        const float gain = tracked_gain(q, symbol), burst = q->symbol_error[symbol] / usual_error;
        const float scale = GL_MIN(gain * gain, burst > burst_symbol ? 1 / burst : INFINITY);
        float *precision = body->precision + symbol * layout->n_cells;
        const gl_ofdm_pilots *pilots = &q->lattice.of_symbol[symbol];
        q->kernels->scale(precision, q->snr, scale, layout->n_cells);
        for (unsigned i = 0; i < pilots->n_moved; i++)
            precision[pilots->place[i]] = scale * q->snr[pilots->moved_to[i]];
    }
}

static void report_quality(const ofdm_receiver *q, const gl_channel_estimate *estimate,
                           gl_frame_quality *quality)
{
    const gl_bins *bins = &q->layout.bins;
    float signal[GL_BINS], noise[GL_BINS], mean_gain = 0;
    for (size_t symbol = 0; symbol < q->n_symbols; symbol++)
        mean_gain += tracked_gain(q, symbol) / (float)q->n_symbols;
    for (unsigned i = 0; i < bins->count; i++) {
        const unsigned bin = bins->bin[i];
        const float power = gl_power(estimate->channel[bin]) + 1e-6f * estimate->noise[bin];
        signal[bin] = power * mean_gain * mean_gain;
        noise[bin] = power / q->snr[i];
    }
    gl_quality_from_bins(quality, bins, signal, noise);
}

static void weigh_by_map(ofdm_receiver *q, const gl_body *body)
{
    const gl_ofdm_layout *layout = &q->layout;
    for (size_t symbol = 0; symbol < q->n_symbols; symbol++) {
        _Alignas(64) float row[GL_BINS];
        const gl_ofdm_pilots *pilots = &q->lattice.of_symbol[symbol];
        gl_noise_map_row(&q->map, symbol, tracked_gain(q, symbol), row);
        DROP_PILOTS(body->precision + symbol * layout->n_cells, row, layout, pilots);
    }
}

static void faded_noise(const ofdm_receiver *q, const gl_body *body, float noise[GL_BINS])
{
    for (unsigned i = 0; i < q->layout.bins.count; i++)
        noise[i] = body->estimate->noise[q->layout.bins.bin[i]] * q->faded->noise_ratio;
}

/* The estimate's error is counted as a loss of signal, so that it never passes for a burst. */
static void discount(const ofdm_receiver *q, size_t symbol, const float *power, const float *noise,
                     float *out)
{
    const float error = q->faded->symbol_error[symbol], *by_place = q->faded->place_error;
#pragma omp simd
    for (unsigned i = 0; i < q->layout.bins.count; i++)
        out[i] = power[i] * (noise[i] / (noise[i] + error * by_place[i]));
}

/* The faded rows become cells. */
static void measure_faded(ofdm_receiver *q, const gl_body *body)
{
    const gl_ofdm_layout *layout = &q->layout;
    const size_t count = layout->bins.count;
    _Alignas(64) float noise[GL_BINS] = {0}, signal[GL_BINS];
    faded_noise(q, body, noise);
    if (q->mapped)
        gl_noise_map_begin(&q->map, layout, body->estimate);
    for (size_t symbol = 0; symbol < q->n_symbols; symbol++) {
        const gl_ofdm_pilots *pilots = &q->lattice.of_symbol[symbol];
        memcpy(q->bins, body->cells + symbol * count, count * sizeof *q->bins);
        if (q->mapped) {
            find_nearest(q, body->plan, symbol, pilots);
            discount(q, symbol, body->precision + symbol * count, noise, signal);
            gl_noise_map_fade(&q->map, signal);
            gl_noise_map_add(&q->map, q->bins, q->nearest, pilots, 1);
        }
        DROP_PILOTS(body->cells + symbol * layout->n_cells, q->bins, layout, pilots);
    }
    if (q->mapped)
        gl_noise_map_finish(&q->map, gl_cells_modulation(&body->plan->format));
}

/* Turns the channel's powers into precisions, in place, and reports the mean capacity that they
 * have between bursts. */
static void weigh_faded(ofdm_receiver *q, const gl_body *body, gl_frame_quality *quality)
{
    const gl_ofdm_layout *layout = &q->layout;
    const gl_bins *bins = &layout->bins;
    _Alignas(64) float noise[GL_BINS] = {0}, steady[GL_BINS], mapped[GL_BINS], row[GL_BINS];
    gl_fading_quality mean = {0};
    faded_noise(q, body, noise);
    for (unsigned i = 0; i < bins->count; i++)
        steady[i] = q->mapped ? q->map.steady[i / GL_GROUP_PLACES] * q->map.level : noise[i];
    for (size_t symbol = 0; symbol < q->n_symbols; symbol++) {
        const float *power = body->precision + symbol * bins->count;
        const float error = q->faded->symbol_error[symbol], *by_place = q->faded->place_error;
        if (symbol % QUALITY_SYMBOLS == GL_MIN(q->n_symbols, (size_t)QUALITY_SYMBOLS) / 2) {
            q->kernels->scale(row, by_place, error, bins->count);
            gl_fading_quality_add(&mean, bins, power, steady, row);
        }
        if (q->mapped) {
            gl_noise_map_noise(&q->map, symbol, mapped);
            discount(q, symbol, power, noise, row);
#pragma omp simd
            for (unsigned i = 0; i < bins->count; i++)
                row[i] /= mapped[i];
        } else {
#pragma omp simd
            for (unsigned i = 0; i < bins->count; i++)
                row[i] = power[i] / (noise[i] + error * by_place[i]);
        }
        const gl_ofdm_pilots *pilots = &q->lattice.of_symbol[symbol];
        DROP_PILOTS(body->precision + symbol * layout->n_cells, row, layout, pilots);
    }
    gl_fading_quality_report(&mean, bins, quality);
}

/* Where the body proved much quieter than the head, a burst hit the head and its noise misled the
 * fit. Returns true if so, with that noise replaced. */
static bool forget_hit_head(ofdm_receiver *q)
{
    const gl_bins *bins = &q->layout.bins;
    bool misled = false;
    for (unsigned i = 0; i < bins->count; i++)
        misled |= q->refitted.noise[bins->bin[i]] * q->faded->noise_ratio >
                  misleading_noise * q->map.steady[i / GL_GROUP_PLACES] * q->map.level;
    for (unsigned i = 0; misled && i < bins->count; i++)
        q->refitted.noise[bins->bin[i]] = q->map.steady[i / GL_GROUP_PLACES] * q->map.level;
    return misled;
}

static void read_faded(ofdm_receiver *q, const gl_body *given, int lead, gl_body_report *report)
{
    const gl_channel_estimate *estimate = &q->refitted;
    gl_body windowed = *given, *body = &windowed;
    windowed.estimate = estimate;
    q->refitted = *given->estimate;
    memcpy(q->refitted.noise, given->head_noise, sizeof q->refitted.noise);
    gl_leakage_add(&q->leakages[q->demodulator - q->demodulators], q->refitted.noise);
    gl_ofdm_drift guess = {0, estimate->borrowed ? -1e-6 * estimate->clock_ppm : 0};
    if (q->tracking.mean_gain > like_the_head && !estimate->borrowed)
        guess = (gl_ofdm_drift){q->tracking.phase_rate / GL_TWO_PI, q->tracking.delay.rate};
    q->faded = gl_ofdm_fading_equalise(q->fading, body, &q->layout, q->demodulator, lead, guess);
    q->mapped = q->faded->hit || q->bursts == GL_BURSTS_EXPECTED;
    measure_faded(q, body);
    if (q->mapped && !body->options->hurry && forget_hit_head(q)) {
        q->faded =
            gl_ofdm_fading_equalise(q->fading, body, &q->layout, q->demodulator, lead, guess);
        measure_faded(q, body);
    }
    weigh_faded(q, body, &report->quality);
    if (q->mapped)
        gl_noise_map_report(&q->map, report);
    else
        report->hits.known = GL_HITS_WIDE;
    report->quality.carrier_offset =
        (float)(estimate->carrier_offset + q->faded->drift.carrier_offset);
    report->quality.clock_ppm = (float)(-1e6 * q->faded->drift.delay_rate);
    report->quality.doppler = q->faded->doppler;
    report->quality.echo_samples = q->faded->echo_samples;
}

/* Returns the window's lead. */
static int track(ofdm_receiver *q, const gl_body *body, gl_echo_span echoes)
{
    const int lead = choose_window(q, body, echoes);
    prepare(q, body, lead);
    transform(q, body, lead, body->cells);
    return lead;
}

static void find_cells(ofdm_receiver *q, const gl_body *body)
{
    q->mapped = q->tracking.hit;
    equalise(q, body);
    if (q->mapped)
        gl_noise_map_finish(&q->map, gl_cells_modulation(&body->plan->format));
}

/* Returns the usual error of a symbol, or 0 if the noise was mapped. */
static float read_still(ofdm_receiver *q, const gl_body *body, gl_body_report *report)
{
    find_cells(q, body);
    if (q->mapped && !body->options->hurry && gl_noise_map_doubts_head(&q->map)) {
        gl_body again = *body;
        q->refitted = *body->estimate;
        again.estimate = &q->refitted;
        track(q, &again, gl_noise_map_refit(&q->map, q->dft, &q->refitted));
        find_cells(q, &again);
    }
    float usual_error = 0;
    if (q->mapped) {
        weigh_by_map(q, body);
        gl_noise_map_report(&q->map, report);
    } else {
        usual_error = settle_noise(q);
        weigh(q, body, usual_error);
        report_quality(q, body->estimate, &report->quality);
        report->hits.known = GL_HITS_WIDE;
    }
    report->quality.carrier_offset =
        (float)(body->estimate->carrier_offset + q->tracking.phase_rate / GL_TWO_PI);
    report->quality.clock_ppm = (float)(-1e6 * q->tracking.delay.rate);
    return usual_error;
}

typedef enum { STILL, PERHAPS_FADING, LIKELY_FADING, FADING } verdict;

/* A gain that swings may be a radio's step, which the tracker follows better than a fit. */
static verdict judge_channel(const ofdm_receiver *q, const gl_body *body)
{
    const gl_ofdm_tracking *t = &q->tracking;
    const float change = t->change > change_deviations * t->change_deviation ? t->change : 0;
    const bool moving = body->plan->format.mode.pilots != GL_PILOTS_STILL;
    if (GL_MAX(t->noise_ratio, t->raw_noise_ratio) > suspect_noise &&
        (change > plain_change || moving || (!t->hit && t->mean_gain < like_the_head)))
        return FADING;
    if (change > sure_change)
        return FADING;
    if (change > plain_change || t->gain_swing > least_swing)
        return LIKELY_FADING;
    return change > some_change ? PERHAPS_FADING : STILL;
}

static bool decode(const gl_body *body)
{
    return gl_gather_decode(body->gather, false);
}

void gl_ofdm_demodulate(void *receiver, const gl_body *body, gl_body_report *report)
{
    ofdm_receiver *q = receiver;
    const gl_echo_span echoes = {0, (int)body->estimate->last_delay};
    gl_ofdm_lay_out(&q->layout, &body->plan->format.mode);
    q->layout.stream = body->plan->stream;
    q->n_symbols = body->plan->cells.total / q->layout.n_cells;
    gl_ofdm_lattice_cover(&q->lattice, &q->layout, q->n_symbols);
    q->bursts = body->plan->format.parts ? GL_BURSTS_EXPECTED : GL_BURSTS_POSSIBLE;
    q->delay_spread = report->quality.delay_spread;
    const int lead = track(q, body, echoes);
    const verdict channel = judge_channel(q, body);
    float usual_error = 0;
    if (channel >= LIKELY_FADING)
        read_faded(q, body, lead, report);
    else
        usual_error = read_still(q, body, report);
    const bool bursts = usual_error >= burst_body;
    if (decode(body) || channel == FADING || (channel == STILL && !bursts))
        return;
    if (body->options->hurry) {
        report->passes_skipped++;
        return;
    }

    /* A second opinion. Only that of bursts is the better one to report. */
    gl_body_report unused = *report;
    unused.hits.n_ticks = 0;
    if (channel == PERHAPS_FADING && !bursts) {
        read_faded(q, body, lead, &unused);
    } else {
        q->bursts = bursts ? GL_BURSTS_EXPECTED : q->bursts;
        track(q, body, echoes);
        read_still(q, body, bursts ? report : &unused);
    }
    decode(body);
}
