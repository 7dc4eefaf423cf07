#include "dsp/waveform/ofdm/fading.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"

enum {
    LONGEST = 160, /* symbols in a fit, the margins included */
    SHORTEST = 10,
    MARGIN_SHARE = 10, /* on each side, where the fit is at its worst */
    EARLIEST_ECHO = -40,
    LATEST_ECHO = 119,
};
_Static_assert(LONGEST *GL_OFDM_MAX_PILOTS + GL_BINS <= GL_FIT_MAX_PILOTS, "too many pilots");

static const float cycles_in_fit = 1.3f; /* of the greatest Doppler shift */
/* The head is an average over some time, and its phase that of its end. */
static const float head_symbols = 2, head_error = 2e-3f;
static const double clock_deviation = 60e-6;

/* A symbol as it came from the FFT. */
typedef struct {
    float complex pilot[GL_OFDM_MAX_PILOTS]; /* over what was sent */
    float frequency[GL_OFDM_MAX_PILOTS];
    uint8_t bin[GL_OFDM_MAX_PILOTS];
    int early; /* its window, in samples */
} raw_symbol;

struct gl_ofdm_fading {
    _Alignas(64) float complex bins[GL_BINS], ramp[GL_BINS];
    gl_fit_row orders[GL_FIT_ORDERS];          /* the fit's, by place */
    float frequency[GL_BINS], weight[GL_BINS]; /* by place, and by bin */
    gl_pilot pilots[GL_FIT_MAX_PILOTS];
    raw_symbol raw[2 * LONGEST]; /* a ring */
    float phases[LONGEST];
    gl_smoothing_step scratch[LONGEST];
    gl_ofdm_fading_report report;
    gl_fading_fit *fit;
    const gl_frame_kernels *kernels;
    const gl_ofdm_kernels *own_kernels;

    const gl_body *body;
    const gl_ofdm_layout *layout;
    const gl_ofdm_lattice *lattice;
    gl_demodulator *demodulator;
    const gl_ofdm_tracking *rows;
    int lead;
    size_t n_symbols, n_transformed;
    double origin, delay; /* a time at which the drift's phase is zero, and the delay then */
    double rate_variance;
};

typedef struct {
    size_t first, end;
} stretch;

gl_ofdm_fading *gl_ofdm_fading_create(gl_dft dft, const gl_ofdm_lattice *lattice, gl_error *err)
{
    gl_ofdm_fading *q = GL_NEW(gl_ofdm_fading, 1);
    if (!q || !(q->fit = gl_fading_fit_create(dft, err))) {
        gl_free(q);
        return gl_no_memory(err, "the ofdm receiver");
    }
    q->lattice = lattice;
    q->kernels = gl_frame_kernels_best();
    q->own_kernels = gl_ofdm_kernels_best();
    return q;
}

void gl_ofdm_fading_destroy(gl_ofdm_fading *q)
{
    if (q)
        gl_fading_fit_destroy(q->fit);
    gl_free(q);
}

/* Of the middle of a symbol's window, since the origin. */
static float time_of(const gl_ofdm_fading *q, size_t symbol)
{
    return (float)((double)((symbol + 1) * q->layout->symbol_samples) - GL_BINS / 2.0 - q->lead -
                   q->origin);
}

static double delay_at(const gl_ofdm_fading *q, float time)
{
    return q->delay + q->report.drift.delay_rate * time;
}

static raw_symbol *raw_of(gl_ofdm_fading *q, size_t symbol)
{
    return &q->raw[symbol % GL_COUNT(q->raw)];
}

static void transform_until(gl_ofdm_fading *q, size_t end)
{
    const gl_ofdm_layout *layout = q->layout;
    const int most = gl_ofdm_most_slip(layout);
    for (; q->n_transformed < end; q->n_transformed++) {
        const size_t symbol = q->n_transformed;
        raw_symbol *raw = raw_of(q, symbol);
        float complex *row = q->body->cells + symbol * layout->bins.count;
        const double delay = delay_at(q, time_of(q, symbol));
        const int slip = (int)lrint(delay > -most ? GL_MIN(delay, most) : -most);
        raw->early = q->lead - slip;
        if (!q->rows || q->rows->measurements[symbol].slip != slip) {
            gl_ofdm_transform(q->body, layout, q->demodulator,
                              (gl_symbol_window){symbol, q->lead, slip}, q->bins);
            gl_spans_gather(&layout->bins.spans, row, q->bins);
        }
        const gl_ofdm_pilots *pilots = &q->lattice->of_symbol[symbol];
        for (unsigned i = 0; i < layout->n_pilots; i++) {
            raw->bin[i] = (uint8_t)layout->bins.bin[pilots->place[i]];
            raw->pilot[i] = row[pilots->place[i]] * pilots->sign[i];
            raw->frequency[i] = q->frequency[pilots->place[i]];
        }
    }
}

/* Takes out the drift and an early window. */
static gl_phase_ramp drift_ramp(const gl_ofdm_fading *q, float time, int early)
{
    const double turns = -q->report.drift.carrier_offset * time;
    return (gl_phase_ramp){(float)(turns - rint(turns)), (float)(delay_at(q, time) + early)};
}

static void undo_drift(const gl_ofdm_fading *q, float complex *out, const float *frequency,
                       size_t n, float time, int early)
{
    const gl_phase_ramp ramp = drift_ramp(q, time, early);
    q->kernels->phasors(out, frequency, ramp.turns, ramp.delay, gl_round_up(n, 16));
}

static size_t list_head(gl_ofdm_fading *q)
{
    const gl_channel_estimate *estimate = q->body->estimate;
    const gl_bins *bins = &q->layout->bins;
    const float time = (float)(-estimate->age_samples - q->origin);
    float power = 0;
    for (unsigned i = 0; i < bins->count; i++)
        power += gl_power(estimate->channel[bins->bin[i]]) / (float)bins->count;
    undo_drift(q, q->ramp, q->frequency, bins->count, time, 0);
    for (unsigned i = 0; i < bins->count; i++) {
        const unsigned bin = bins->bin[i];
        const float variance = estimate->noise[bin] / head_symbols + head_error * power;
        q->pilots[i] = (gl_pilot){estimate->channel[bin] * q->ramp[i], 1 / variance, time, bin};
    }
    return bins->count;
}

static void fit_stretch(gl_ofdm_fading *q, stretch s, gl_fading_measures *measures)
{
    const unsigned n_pilots = q->layout->n_pilots;
    const size_t n_head = s.first == 0 && !q->body->estimate->borrowed ? list_head(q) : 0;
    gl_pilot *next = q->pilots + n_head;
    transform_until(q, s.end);
    for (size_t symbol = s.first; symbol < s.end; symbol++) {
        const raw_symbol *raw = raw_of(q, symbol);
        const float time = time_of(q, symbol);
        undo_drift(q, q->ramp, raw->frequency, n_pilots, time, raw->early);
        for (unsigned i = 0; i < n_pilots; i++)
            *next++ =
                (gl_pilot){raw->pilot[i] * q->ramp[i], q->weight[raw->bin[i]], time, raw->bin[i]};
    }
    *measures = gl_fading_fit_run(q->fit, q->pilots, (size_t)(next - q->pilots),
                                  (gl_echo_span){EARLIEST_ECHO, LATEST_ECHO});
}

/* Fading moves the paths' mean delay too, so the SFO is believed only over many stretches. */
static void learn_drift(gl_ofdm_fading *q, const gl_fading_measures *measures)
{
    const double deviation = 1.5 * measures->doppler + 1e-6;
    const double gain = q->rate_variance / (q->rate_variance + deviation * deviation);
    if (!isfinite(gain + measures->delay_rate + measures->carrier_offset))
        return;
    q->report.drift.carrier_offset += measures->carrier_offset;
    q->report.drift.delay_rate += gain * measures->delay_rate;
    q->rate_variance *= 1 - gain;
}

/* Divides each symbol's row by the fitted channel. Its common phase is left for later. */
static void equalise_stretch(gl_ofdm_fading *q, stretch s)
{
    const gl_bins *bins = &q->layout->bins;
    gl_fit_row *by_bin;
    gl_faded_channel channel = {.orders = q->orders,
                                .n_orders = gl_fading_fit_orders(q->fit, &by_bin),
                                .frequency = q->frequency};
    for (unsigned n = 0; n < channel.n_orders; n++)
        gl_spans_gather(&bins->spans, q->orders[n], by_bin[n]);
    for (size_t symbol = s.first; symbol < s.end; symbol++) {
        const float time = time_of(q, symbol);
        q->report.symbol_error[symbol] = gl_fading_fit_factors(q->fit, time, channel.p);
        channel.least_power = 1e-3f * q->report.symbol_error[symbol] + 1e-36f;
        channel.ramp = drift_ramp(q, time, raw_of(q, symbol)->early);
        q->own_kernels->equalise_faded(q->body->cells + symbol * bins->count,
                                       q->body->precision + symbol * bins->count, &channel,
                                       bins->count);
    }
}

/* Phase noise is too quick for the fit, and shows as a phase that a symbol's pilots share. */
static void follow_phase_noise(gl_ofdm_fading *q, stretch s, float noise_ratio)
{
    const gl_ofdm_layout *layout = q->layout;
    const size_t n = s.end - s.first, count = layout->bins.count;
    float variance = 0, likeness = 0, squares = 1e-20f;
    for (size_t t = 0; t < n; t++) {
        const size_t row = (s.first + t) * count;
        const gl_ofdm_pilots *pilots = &q->lattice->of_symbol[s.first + t];
        float sum = 0, snr = 1e-9f;
        for (unsigned i = 0; i < layout->n_pilots; i++) {
            const unsigned place = pilots->place[i];
            const float complex value = q->body->cells[row + place] * pilots->sign[i];
            const float own =
                q->body->precision[row + place] * q->weight[layout->bins.bin[place]] / noise_ratio;
            const float trust = own / (1 + own * (crealf(value) - 1) * (crealf(value) - 1) / 4);
            sum += trust * cimagf(value);
            snr += trust;
        }
        q->phases[t] = GL_CLAMP(sum / (snr + 10), -0.5f, 0.5f);
        variance += 1 / (2 * (snr + 10) * (float)n);
        const float product = t ? q->phases[t] * q->phases[t - 1] : 0;
        likeness += product;
        squares += product * product;
    }
    if (!(likeness > 2 * sqrtf(squares)))
        return;
    gl_smooth(q->phases, n, variance, q->scratch);
    for (size_t t = 0; t < n; t++) {
        float complex *row = q->body->cells + (s.first + t) * count;
        q->kernels->add_scaled(row, row, gl_phasor(-q->phases[t] / GL_TWO_PI) - 1, count);
    }
}

/* The next stretch to equalise, and that to fit. The last ones share what is left evenly. */
static stretch plan_stretch(const gl_ofdm_fading *q, size_t first, size_t length, stretch *fitted)
{
    const size_t margin = length / MARGIN_SHARE, left = q->n_symbols - first;
    const size_t free = length - (first ? margin : 0);
    const size_t n = left <= free ? left : left / gl_divide_up(left, free - margin);
    const size_t spare =
        first + n == q->n_symbols ? length - n : GL_MIN((length - n) / 2, 2 * margin);
    *fitted = (stretch){first - GL_MIN(first, GL_MIN(spare, 3 * margin)),
                        GL_MIN(first + n + spare, q->n_symbols)};
    return (stretch){first, first + n};
}

static size_t length_for(const gl_ofdm_fading *q, float doppler)
{
    const float symbols = cycles_in_fit / (doppler * (float)q->layout->symbol_samples);
    return (size_t)fmaxf(fminf(symbols, LONGEST), SHORTEST);
}

/* Format 1 has no pilots in the last places, so there the fit is carried beyond what it saw. */
static void find_place_errors(gl_ofdm_fading *q)
{
    const gl_ofdm_layout *layout = q->layout;
    const float growth = GL_CLAMP(q->report.echo_samples / 50, 0.2f, 1.f);
    for (unsigned i = 0; i < layout->bins.count; i++) {
        const float beyond = (float)GL_MAX((int)i + 2 - (int)layout->n_piloted, 0);
        q->report.place_error[i] = 1 + growth * beyond * beyond;
    }
}

static void begin(gl_ofdm_fading *q, gl_ofdm_drift guess)
{
    const gl_channel_estimate *estimate = q->body->estimate;
    const gl_bins *bins = &q->layout->bins;
    q->n_symbols = q->body->plan->cells.total / q->layout->n_cells;
    q->n_transformed = 0;
    q->origin = 0;
    q->delay = guess.delay_rate * estimate->age_samples;
    q->rate_variance = clock_deviation * clock_deviation;
    q->report.drift = guess;
    q->report.doppler = q->report.echo_samples = q->report.noise_ratio = 0;
    q->report.hit = false;
    for (unsigned i = 0; i < bins->count; i++) {
        q->frequency[i] = ((float)bins->bin[i] - GL_CARRIER_BIN) / GL_BINS;
        q->weight[bins->bin[i]] = 1 / estimate->noise[bins->bin[i]];
    }
}

const gl_ofdm_fading_report *
gl_ofdm_fading_equalise(gl_ofdm_fading *q, const gl_body *body, const gl_ofdm_layout *layout,
                        gl_ofdm_window window, const gl_ofdm_tracking *rows, gl_ofdm_drift guess)
{
    gl_ofdm_fading_report *report = &q->report;
    q->body = body;
    q->layout = layout;
    q->demodulator = window.demodulator;
    q->lead = window.lead;
    q->rows = rows;
    begin(q, guess);
    for (size_t first = 0, length = LONGEST; first < q->n_symbols;) {
        stretch fitted;
        const stretch own = plan_stretch(q, first, length, &fitted);
        gl_fading_measures measures;
        fit_stretch(q, fitted, &measures);
        if (measures.too_fast && fitted.end - fitted.first > SHORTEST) {
            learn_drift(q, &measures);
            length = GL_MIN(length_for(q, measures.doppler), (fitted.end - fitted.first) * 2 / 3);
            length = GL_MAX(length, (size_t)SHORTEST);
            continue;
        }
        equalise_stretch(q, own);
        follow_phase_noise(q, own, measures.noise_ratio);

        const float share = (float)(own.end - own.first) / (float)q->n_symbols;
        report->doppler += share * measures.doppler;
        report->noise_ratio += share * measures.noise_ratio;
        report->echo_samples += share * (float)(measures.echoes.last - measures.echoes.first);
        report->hit |= measures.hit;
        first = own.end;
        q->delay = delay_at(q, time_of(q, first));
        q->origin += time_of(q, first);
        learn_drift(q, &measures);
        length = (3 * length + length_for(q, measures.doppler)) / 4;
    }
    find_place_errors(q);
    return report;
}
