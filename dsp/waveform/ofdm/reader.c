#include "dsp/waveform/ofdm/reader.h"

#include "base/maths.h"
#include "dsp/frame/grid.h"

static const float best_snr = 1e5f;

static void prepare(gl_ofdm_reader *q, const gl_body *body)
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
    q->kernels->phasors(q->bins, q->frequency, 0, (float)q->window.lead, q->width);
    q->kernels->multiply_conj(q->inverse, q->bins, q->inverse, 1, q->width);
    gl_demodulator_tune(q->window.demodulator, estimate->carrier_offset, sqrtf((float)bins->count));
}

static void transform(gl_ofdm_reader *q, const gl_body *body, float complex *rows)
{
    const gl_ofdm_layout *layout = &q->layout;
    gl_ofdm_tracking_begin(&q->tracking, layout, body->estimate, q->bursts);
    for (size_t symbol = 0; symbol < q->n_symbols; symbol++) {
        gl_ofdm_measurement *measured =
            gl_ofdm_tracking_next(&q->tracking, gl_ofdm_most_slip(layout));
        gl_ofdm_transform(body, layout, q->window.demodulator,
                          (gl_symbol_window){symbol, q->window.lead, measured->slip}, q->bins);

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

void gl_ofdm_track(gl_ofdm_reader *q, const gl_body *body, gl_echo_span echoes)
{
    q->window =
        gl_ofdm_choose_window(&q->windows, &q->layout, body, echoes, q->delay_spread, q->bursts);
    prepare(q, body);
    transform(q, body, body->cells);
    q->has_rows = true;
}

static void measure_distances(gl_ofdm_reader *q, gl_modulation modulation, const float complex *row,
                              size_t n)
{
    _Alignas(64) float complex nearest[GL_BINS];
    gl_constellation_slice(modulation, nearest, row, n);
    q->kernels->add_reals((float *)nearest, (const float *)row, -1, 2 * n);
    memset(q->error, 0, n * sizeof *q->error);
    q->kernels->add_power(q->error, nearest, n);
}

void gl_ofdm_measure_errors(gl_ofdm_reader *q, const gl_frame_plan *plan, size_t symbol,
                            const float complex *row)
{
    const size_t first = symbol * q->layout.n_cells, count = q->layout.bins.count;
    size_t n_priority = plan->cells.priority > first ? plan->cells.priority - first : 0;
    if (n_priority >= q->layout.n_cells)
        n_priority = count;
    const gl_modulation modulation = gl_cells_modulation(&plan->format);
    const gl_qam_grid grid = gl_constellation_grid(modulation);
    if (grid.axis_bits)
        q->own_kernels->distances(q->error, row, grid, q->width);
    else
        measure_distances(q, modulation, row, q->width);
    if (n_priority)
        measure_distances(q, GL_QPSK, row, n_priority);
    const gl_ofdm_pilots *pilots = &q->lattice.of_symbol[symbol];
    for (unsigned i = 0; i < q->layout.n_pilots; i++)
        q->error[pilots->place[i]] = gl_power(row[pilots->place[i]] - pilots->sign[i]);
}
