#include "dsp/waveform/ofdm/still.h"

#include "base/maths.h"
#include "dsp/core/noise.h"
#include "dsp/frame/quality.h"
#include "dsp/waveform/ofdm/noise_report.h"

enum { RAMP_REFRESH = 32 }; /* symbols between exact phase ramps, which are stepped in between */

static const float burst_symbol = 1.5f; /* errors over the usual, in a symbol that a burst hit */
static const float head_count = 200; /* the pilots that the head's noise estimate is as good as */
static const float bin_deviations = 3.5f; /* a bin this far above the rest has noise of its own */

/* Most symbols find it there already, by the last one's step. */
static void aim_equaliser(const gl_ofdm_reader *q, size_t symbol, float complex *equaliser)
{
    const gl_ofdm_tracking *tracking = &q->tracking;
    if (symbol % RAMP_REFRESH &&
        tracking->measurements[symbol].slip == tracking->measurements[symbol - 1].slip)
        return;
    q->kernels->phasors(equaliser, q->frequency, 0, gl_ofdm_tracked_delay(tracking, symbol),
                        q->width);
    q->kernels->multiply(equaliser, equaliser, q->inverse, 1, q->width);
}

static float tracked_gain(const gl_ofdm_reader *q, size_t symbol)
{
    return GL_MAX(q->tracking.gains[symbol], 0.05f);
}

/* Turns the rows into cells, in place: a row is longer than its cells, so nothing unread is lost.
 * Their errors go to the noise map, or are summed by place. */
static void equalise(gl_ofdm_reader *q, const gl_body *body, float errors[GL_BINS])
{
    const gl_ofdm_layout *layout = &q->layout;
    _Alignas(64) float complex equaliser[GL_BINS], step[GL_BINS];
    q->has_rows = false;
    q->mapped = q->tracking.hit;
    memset(errors, 0, GL_BINS * sizeof *errors);
    if (q->mapped)
        gl_noise_map_begin(&q->map, layout, body->estimate);
    q->kernels->phasors(step, q->frequency, 0,
                        (float)(q->tracking.delay.rate * layout->symbol_samples), q->width);
    for (size_t symbol = 0; symbol < q->n_symbols; symbol++) {
        const gl_ofdm_pilots *pilots = &q->lattice.of_symbol[symbol];
        const float gain = tracked_gain(q, symbol);
        const float complex common = q->tracking.turns_back[symbol] / gain;
        aim_equaliser(q, symbol, equaliser);
        q->own_kernels->equalise(q->bins, body->cells + symbol * layout->bins.count, equaliser,
                                 step, &common, q->width);
        gl_ofdm_measure_errors(q, body->plan, symbol, q->bins);
        GL_DROP_PILOTS(body->cells + symbol * layout->n_cells, q->bins, layout, pilots);
        if (q->mapped)
            gl_noise_map_add(&q->map, q->bins, q->error, pilots, gain);
        else
            q->symbol_error[symbol] = q->own_kernels->tally(errors, q->error, q->snr, q->width) /
                                      (float)layout->bins.count;
    }
    if (q->mapped)
        gl_noise_map_finish(&q->map, gl_cells_modulation(&body->plan->format));
}

/* Distances to the nearest point understate noise, badly so in a dense constellation, but they show
 * an interferer that the head did not. So the head's noise is scaled to what the pilots found, and
 * raised wherever the distances prove it too low. Returns the usual weighted error of a symbol.
 * (gl_noise finds its floor among the bins, so it needs measurements that are not understated.) */
static float settle_noise(gl_ofdm_reader *q, float errors[GL_BINS])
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
#pragma omp simd reduction(+ : outliers)
    for (size_t i = 0; i < count; i++) {
        const float own = errors[i] *= q->snr[i] * (1 / n_symbols);
        outliers += gl_noise_exceeds(own, 2 * scale, n_symbols, bin_deviations) ? own : 0;
    }
    const float common = GL_MAX(scale - outliers / (float)count, GL_MIN(scale, 1.f));
    float usual = 0;
#pragma omp simd reduction(+ : usual)
    for (size_t i = 0; i < count; i++) {
        const float own = errors[i];
        const float noise = gl_noise_exceeds(own, common, n_symbols, bin_deviations) ? own : common;
        q->snr[i] /= noise;
        usual += noise;
    }
    return usual / (float)count;
}

static void weigh(gl_ofdm_reader *q, const gl_body *body, float usual_error)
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

static void report_quality(const gl_ofdm_reader *q, gl_frame_quality *quality)
{
    const gl_bins *bins = &q->layout.bins;
    float signal[GL_BINS], noise[GL_BINS], mean_gain = 0;
    for (size_t symbol = 0; symbol < q->n_symbols; symbol++)
        mean_gain += tracked_gain(q, symbol) / (float)q->n_symbols;
    for (unsigned i = 0; i < bins->count; i++) {
        signal[bins->bin[i]] = q->snr[i] * (mean_gain * mean_gain);
        noise[bins->bin[i]] = 1;
    }
    gl_quality_from_bins(quality, bins, signal, noise);
}

static void weigh_by_map(gl_ofdm_reader *q, const gl_body *body)
{
    const gl_ofdm_layout *layout = &q->layout;
    for (size_t symbol = 0; symbol < q->n_symbols; symbol++) {
        _Alignas(64) float row[GL_BINS];
        const gl_ofdm_pilots *pilots = &q->lattice.of_symbol[symbol];
        gl_noise_map_row(&q->map, symbol, tracked_gain(q, symbol), row);
        GL_DROP_PILOTS(body->precision + symbol * layout->n_cells, row, layout, pilots);
    }
}

float gl_ofdm_read_still(gl_ofdm_reader *q, const gl_body *body, gl_body_report *report)
{
    _Alignas(64) float errors[GL_BINS];
    equalise(q, body, errors);
    if (q->mapped && !body->options->hurry && gl_noise_map_doubts_head(&q->map)) {
        gl_body again = *body;
        q->refitted = *body->estimate;
        again.estimate = &q->refitted;
        gl_ofdm_track(q, &again, gl_noise_map_refit(&q->map, q->dft, &q->refitted));
        equalise(q, &again, errors);
    }
    float usual_error = 0;
    if (q->mapped) {
        weigh_by_map(q, body);
        gl_noise_map_report(&q->map, report);
    } else {
        usual_error = settle_noise(q, errors);
        weigh(q, body, usual_error);
        report_quality(q, &report->quality);
        report->hits.known = GL_HITS_WIDE;
    }
    report->quality.carrier_offset =
        (float)(body->estimate->carrier_offset + q->tracking.phase_rate / GL_TWO_PI);
    report->quality.clock_ppm = (float)(-1e6 * q->tracking.delay.rate);
    return usual_error;
}
