#include "dsp/waveform/ofdm/faded.h"

#include "base/maths.h"
#include "dsp/frame/quality.h"
#include "dsp/waveform/ofdm/noise_report.h"

enum { QUALITY_SYMBOLS = 8 }; /* between those whose capacity is taken */

static const float misleading_noise = 8; /* the head's, over what the body proved to have */

static void faded_noise(const gl_ofdm_reader *q, const gl_ofdm_fading_report *faded,
                        float noise[GL_BINS])
{
    for (unsigned i = 0; i < GL_BINS; i++)
        noise[i] = i < q->layout.bins.count
                       ? q->refitted.noise[q->layout.bins.bin[i]] * faded->noise_ratio
                       : 1;
}

/* The estimate's error is counted as a loss of signal, so that it never passes for a burst. */
static void map_noise(gl_ofdm_reader *q, const gl_body *body, const gl_ofdm_fading_report *faded)
{
    const size_t count = q->layout.bins.count;
    _Alignas(64) float noise[GL_BINS], signal[GL_BINS];
    faded_noise(q, faded, noise);
    gl_noise_map_begin(&q->map, &q->layout, body->estimate);
    for (size_t symbol = 0; symbol < q->n_symbols; symbol++) {
        const float complex *row = body->cells + symbol * count;
        gl_ofdm_measure_errors(q, body->plan, symbol, row);
        q->own_kernels->discount(signal, body->precision + symbol * count, noise,
                                 faded->symbol_error[symbol], faded->place_error, noise, q->width);
        gl_noise_map_fade(&q->map, signal);
        gl_noise_map_add(&q->map, row, q->error, &q->lattice.of_symbol[symbol], 1);
    }
    gl_noise_map_finish(&q->map, gl_cells_modulation(&body->plan->format));
}

/* Turns the rows into cells and the channel's powers into precisions, in place, and reports the
 * mean capacity that they have between bursts. */
static void weigh(gl_ofdm_reader *q, const gl_body *body, const gl_ofdm_fading_report *faded,
                  gl_frame_quality *quality)
{
    const gl_ofdm_layout *layout = &q->layout;
    const gl_bins *bins = &layout->bins;
    _Alignas(64) float noise[GL_BINS], steady[GL_BINS], trust[GL_BINS], row[GL_BINS];
    gl_fading_quality mean = {0};
    faded_noise(q, faded, noise);
    for (unsigned i = 0; i < bins->count; i++)
        steady[i] = q->mapped ? q->map.steady[i / GL_GROUP_PLACES] * q->map.level : noise[i];
    for (size_t symbol = 0; symbol < q->n_symbols; symbol++) {
        const float *power = body->precision + symbol * bins->count;
        const float error = faded->symbol_error[symbol];
        if (symbol % QUALITY_SYMBOLS == GL_MIN(q->n_symbols, (size_t)QUALITY_SYMBOLS) / 2) {
            q->kernels->scale(row, faded->place_error, error, bins->count);
            gl_fading_quality_add(&mean, bins, power, steady, row);
        }
        if (q->mapped)
            gl_noise_map_divide(&q->map, symbol, noise, trust);
        q->own_kernels->discount(row, power, noise, error, faded->place_error,
                                 q->mapped ? trust : NULL, q->width);
        const gl_ofdm_pilots *pilots = &q->lattice.of_symbol[symbol];
        GL_DROP_PILOTS(body->cells + symbol * layout->n_cells, body->cells + symbol * bins->count,
                       layout, pilots);
        GL_DROP_PILOTS(body->precision + symbol * layout->n_cells, row, layout, pilots);
    }
    gl_fading_quality_report(&mean, bins, quality);
}

/* Where the body proved much quieter than the head, a burst hit the head and its noise misled the
 * fit. Returns true if so, with that noise replaced. */
static bool forget_hit_head(gl_ofdm_reader *q, const gl_ofdm_fading_report *faded)
{
    const gl_bins *bins = &q->layout.bins;
    bool misled = false;
    for (unsigned i = 0; i < bins->count; i++)
        misled |= q->refitted.noise[bins->bin[i]] * faded->noise_ratio >
                  misleading_noise * q->map.steady[i / GL_GROUP_PLACES] * q->map.level;
    for (unsigned i = 0; misled && i < bins->count; i++)
        q->refitted.noise[bins->bin[i]] = q->map.steady[i / GL_GROUP_PLACES] * q->map.level;
    return misled;
}

static const gl_ofdm_fading_report *equalise(gl_ofdm_reader *q, gl_ofdm_fading *fading,
                                             const gl_body *body)
{
    const gl_channel_estimate *estimate = body->estimate;
    gl_ofdm_drift guess = {0, estimate->borrowed ? -1e-6 * estimate->clock_ppm : 0};
    if (q->tracking.mean_gain > GL_LIKE_THE_HEAD && !estimate->borrowed)
        guess = (gl_ofdm_drift){q->tracking.phase_rate / GL_TWO_PI, q->tracking.delay.rate};
    const gl_ofdm_tracking *rows = q->has_rows ? &q->tracking : NULL;
    q->has_rows = false;
    return gl_ofdm_fading_equalise(fading, body, &q->layout, q->window, rows, guess);
}

void gl_ofdm_read_faded(gl_ofdm_reader *q, gl_ofdm_fading *fading, const gl_body *given,
                        gl_body_report *report)
{
    gl_body body = *given;
    body.estimate = &q->refitted;
    q->refitted = *given->estimate;
    memcpy(q->refitted.noise, given->head_noise, sizeof q->refitted.noise);
    gl_leakage_add(q->window.leakage, q->refitted.noise);
    const gl_ofdm_fading_report *faded = equalise(q, fading, &body);
    q->mapped = faded->hit || q->bursts == GL_BURSTS_EXPECTED;
    if (q->mapped)
        map_noise(q, &body, faded);
    if (q->mapped && !body.options->hurry && forget_hit_head(q, faded)) {
        faded = equalise(q, fading, &body);
        map_noise(q, &body, faded);
    }
    weigh(q, &body, faded, &report->quality);
    if (q->mapped)
        gl_noise_map_report(&q->map, report);
    else
        report->hits.known = GL_HITS_WIDE;
    report->quality.carrier_offset =
        (float)(q->refitted.carrier_offset + faded->drift.carrier_offset);
    report->quality.clock_ppm = (float)(-1e6 * faded->drift.delay_rate);
    report->quality.doppler = faded->doppler;
    report->quality.echo_samples = faded->echo_samples;
}
