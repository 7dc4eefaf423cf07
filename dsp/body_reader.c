#include "dsp/body_reader.h"

#include <float.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/frame/delay_spread.h"
#include "dsp/frame/leakage.h"
#include "dsp/frame/outliers.h"
#include "dsp/frame/quality.h"
#include "dsp/frame/sounding_symbol.h"
#include "dsp/space/diversity.h"
#include "dsp/space/separation.h"
#include "dsp/space/sounding.h"

/* With fewer outliers than one cell in this many, a pass would change nothing. */
enum { OUTLIER_RARITY = 200 };

_Static_assert((int)GL_SEPARATION_MARGIN == (int)GL_BODY_MARGIN, "a stream is read as a body");

struct gl_body_reader {
    gl_cell_decoder *decoder;
    gl_gather *gather;
    float complex *beam;     /* a body with its margins; only for two antennas */
    gl_separator *separator; /* likewise */
    gl_sounder *sounder;
    gl_map hit[GL_MAX_BODY_SAMPLES / GL_TICK_SAMPLES];
    void *waveforms[GL_WAVEFORMS];
    gl_leakage leakage; /* of a plain FFT */
};

static bool create_parts(gl_body_reader *q, const gl_dft_bank *dfts, gl_harq_pool *harq,
                         unsigned n_antennas, gl_error *err)
{
    if (n_antennas > 1 &&
        !(q->beam = GL_NEW(float complex, GL_MAX_BODY_SAMPLES + 2 * GL_BODY_MARGIN)))
        return gl_no_memory(err, "a beam");
    for (gl_waveform waveform = 0; waveform < GL_WAVEFORMS; waveform++) {
        const gl_waveform_ops *ops = gl_waveform_ops_of(waveform);
        if (ops && !(q->waveforms[waveform] = ops->create_receiver(dfts, err)))
            return false;
    }
    if (n_antennas > 1 && !(q->separator = gl_separator_create(dfts, err)))
        return false;
    return (q->sounder = gl_sounder_create(dfts, err)) &&
           (q->decoder = gl_cell_decoder_create(harq, err)) &&
           (q->gather = gl_gather_create(q->decoder, n_antennas, err));
}

gl_body_reader *gl_body_reader_create(const gl_dft_bank *dfts, gl_harq_pool *harq,
                                      unsigned n_antennas, gl_error *err)
{
    gl_body_reader *q = GL_NEW(gl_body_reader, 1);
    if (!q)
        return gl_no_memory(err, "the receiver");
    gl_leakage_init(&q->leakage, 0);
    if (create_parts(q, dfts, harq, n_antennas, err))
        return q;
    gl_body_reader_destroy(q);
    return NULL;
}

void gl_body_reader_destroy(gl_body_reader *q)
{
    if (!q)
        return;
    for (gl_waveform waveform = 0; waveform < GL_WAVEFORMS; waveform++)
        if (q->waveforms[waveform])
            gl_waveform_ops_of(waveform)->destroy_receiver(q->waveforms[waveform]);
    gl_separator_destroy(q->separator);
    gl_sounder_destroy(q->sounder);
    gl_gather_destroy(q->gather);
    gl_cell_decoder_destroy(q->decoder);
    gl_free(q->beam);
    gl_free(q);
}

static gl_frame_quality head_quality(const gl_channel_estimate *estimate, const gl_bins *bins)
{
    float signal[GL_BINS], total = 1e-30f;
    for (unsigned k = 0; k < GL_BINS; k++)
        signal[k] = gl_power(estimate->channel[k]);
    for (unsigned i = 0; i < bins->count; i++)
        total += signal[bins->bin[i]];
    total = fminf(total, FLT_MAX); /* a header can hold through spikes that overflow it */
    gl_frame_quality quality = {
        .level_db = 10 * log10f(total / (float)bins->count),
        .carrier_offset = (float)estimate->carrier_offset,
        .echo_samples = estimate->last_delay,
        .delay_spread = gl_delay_spread(estimate->channel, bins),
    };
    gl_quality_from_bins(&quality, bins, signal, estimate->noise);
    return quality;
}

/* Spikes near the largest sample can overflow a waveform's estimates. The link averages them, and
 * would never be rid of a NaN. */
static bool is_finite(const gl_frame_quality *quality)
{
    return isfinite(quality->snr_db + quality->effective_db + quality->level_db +
                    quality->carrier_offset + quality->clock_ppm + quality->echo_samples +
                    quality->clear_db + quality->hit_db + quality->erased + quality->doppler);
}

/* A pass for bursts that were too narrow for the waveform to see. */
static void try_without_outliers(gl_body_reader *q, const gl_frame_plan *plan)
{
    const gl_soft_cells soft = gl_gather_merged(q->gather);
    const gl_cell_counts cells = plan->cells;
    if (gl_weigh_outliers(soft.precision, soft.cells, cells.priority, GL_QPSK) +
            gl_weigh_outliers(soft.precision + cells.priority, soft.cells + cells.priority,
                              cells.total - cells.priority, gl_cells_modulation(&plan->format)) >
        cells.total / OUTLIER_RARITY)
        gl_cells_decode(q->decoder, soft.cells, soft.precision, false);
}

/* Cells follow each other in time, so a part lies in a like stretch of the ticks. */
static uint64_t find_weak_parts(const gl_frame_plan *plan, const gl_hits *hits, uint64_t held)
{
    const size_t n_parts = plan->format.parts, first = plan->cells.priority,
                 total = plan->cells.total;
    if (plan->format.interleaved)
        return ~held & (((uint64_t)1 << n_parts) - 1);
    uint64_t weak = 0;
    for (size_t i = 0; hits->known != GL_HITS_UNKNOWN && i < n_parts; i++) {
        const size_t from = (first + (total - first) * i / n_parts) * hits->n_ticks / total;
        const size_t to = (first + (total - first) * (i + 1) / n_parts) * hits->n_ticks / total;
        bool touched = false;
        for (size_t tick = from ? from - 1 : 0; tick < GL_MIN(to + 3, hits->n_ticks); tick++)
            touched |= hits->hit[tick] == GL_MAP_ALL;
        weak |= (uint64_t)!touched << i;
    }
    return weak & ~held;
}

static gl_beam_use choose_beams(const gl_headed_frame *headed, gl_branches start)
{
    if (!start.samples[0] || headed->n_beams < 2)
        return GL_READ_FIRST;
    return gl_choose_beams(&(gl_heard_body){headed->beams, headed->estimates, &headed->bins, start,
                                            headed->plan.body_samples,
                                            headed->plan.format.mode.pilots != GL_PILOTS_STILL});
}

static const float complex *form_beam(gl_body_reader *q, const gl_headed_frame *headed,
                                      unsigned beam, gl_branches start)
{
    if (!start.samples[1])
        return start.samples[0];
    gl_beam_form(&headed->beams[beam], q->beam, gl_branches_after(start, -GL_BODY_MARGIN),
                 headed->plan.body_samples + 2 * GL_BODY_MARGIN);
    return q->beam + GL_BODY_MARGIN;
}

/* One signal for a waveform to read: a beam or a stream. */
typedef struct {
    unsigned index;
    const gl_channel_estimate *estimate;
    const float complex *samples; /* after any sounding; NULL if a beam has none to read */
    bool separated;               /* no neighbour is left to leak */
} reading;

static gl_body_report demodulate(gl_body_reader *q, const gl_headed_frame *headed, reading it,
                                 const gl_rx_options *options)
{
    const gl_frame_plan plan = gl_stream_plan(&headed->plan, it.separated ? it.index : 0);
    const gl_waveform waveform = plan.format.mode.waveform;
    const gl_waveform_ops *ops = gl_waveform_ops_of(waveform);
    gl_channel_estimate estimate = *it.estimate;
    const bool leaky =
        ops->uses_modulator && !it.separated && gl_leakage_add(&q->leakage, estimate.noise);
    const size_t n_ticks = plan.body_samples / GL_TICK_SAMPLES;
    const gl_frame_quality of_head = head_quality(&estimate, &headed->bins);
    gl_body_report report = {of_head, .hits = {GL_HITS_UNKNOWN, q->hit, n_ticks, 0}, .hit = q->hit};
    memset(q->hit, 0, n_ticks * sizeof *q->hit);
    if (!it.samples && !it.separated)
        return report;

    const gl_soft_cells soft = gl_gather_open(q->gather, it.index);
    const gl_body body = {
        .plan = &plan,
        /* A frame in parts has its noise mapped from the body. */
        .estimate = plan.format.parts && ops->maps_noise ? it.estimate : &estimate,
        .options = options,
        .samples = it.samples,
        .separator = it.separated ? q->separator : NULL,
        .cells = soft.cells,
        .precision = soft.precision,
        .gather = q->gather,
        .leaky = leaky,
        .head_noise = it.estimate->noise,
    };
    ops->demodulate(q->waveforms[waveform], &body, &report);
    if (!is_finite(&report.quality))
        report.quality = of_head;
    return report;
}

static gl_body_report read_beam(gl_body_reader *q, const gl_headed_frame *headed, unsigned beam,
                                gl_branches start, const gl_rx_options *options)
{
    const size_t sounding = gl_sounding_samples(&headed->plan.format.mode);
    gl_channel_estimate estimate = headed->estimates[beam];
    gl_channel_estimate_advance(&estimate, sounding);
    const float complex *samples =
        start.samples[0] ? form_beam(q, headed, beam, start) + sounding : NULL;
    return demodulate(q, headed, (reading){beam, &estimate, samples, false}, options);
}

/* Bursts are reported as the first beam met them. */
static gl_body_report read_beams(gl_body_reader *q, const gl_headed_frame *headed,
                                 gl_branches start, const gl_rx_options *options)
{
    const gl_beam_use use = choose_beams(headed, start);
    const bool both = use != GL_READ_FIRST;
    gl_gather_begin(q->gather, both ? GL_GATHER_SUM : GL_GATHER_ONE, headed->plan.cells.total);
    if (!both)
        return read_beam(q, headed, 0, start, options);
    gl_headed_frame balanced;
    if (use == GL_READ_BALANCED) {
        balanced = *headed;
        gl_balance_beams(balanced.beams, balanced.estimates);
        headed = &balanced;
    }
    const gl_frame_quality of_second = read_beam(q, headed, 1, start, options).quality;
    gl_body_report report = read_beam(q, headed, 0, start, options);
    gl_frame_quality merged = report.quality;
    gl_gather_quality(q->gather, headed->plan.format.mode.map, &merged, &of_second);
    if (is_finite(&merged))
        report.quality = merged;
    return report;
}

static gl_body_report read_stream(gl_body_reader *q, const gl_headed_frame *headed,
                                  const gl_separated_stream *streams, unsigned s,
                                  const gl_rx_options *options)
{
    return demodulate(q, headed, (reading){s, &streams[s].estimate, streams[s].samples, true},
                      options);
}

static gl_body_report read_streams(gl_body_reader *q, const gl_headed_frame *headed,
                                   const gl_channel_matrix *matrix, gl_branches start,
                                   const gl_rx_options *options)
{
    const gl_mode *mode = &headed->plan.format.mode;
    const gl_separated_stream *streams =
        gl_separate(q->separator, mode, headed->plan.body_samples, &headed->bins, matrix, start);
    gl_gather_begin(q->gather, GL_GATHER_INTERLEAVE, headed->plan.cells.total / 2);
    const gl_frame_quality second = read_stream(q, headed, streams, 1, options).quality;
    gl_body_report report = read_stream(q, headed, streams, 0, options);
    gl_frame_quality *quality = &report.quality;
    gl_gather_quality(q->gather, mode->map, quality, &second);
    quality->level_db = (float)gl_to_db(matrix->power * GL_MAX_ANTENNAS);
    quality->carrier_offset += (float)matrix->carrier_offset;
    quality->delay_spread = gl_delay_spread(headed->estimates[0].channel, &headed->bins);
    return report;
}

static void report_sounding(gl_frame_quality *quality, const gl_headed_frame *headed,
                            const gl_channel_matrix *matrix)
{
    quality->echo_samples =
        fmaxf(quality->echo_samples, (float)(matrix->echoes.last - matrix->echoes.first));
    quality->sounding = gl_sounding_promise(matrix, &headed->bins,
                                            quality->doppler * (float)headed->plan.body_samples);
}

void gl_body_read(gl_body_reader *q, const gl_headed_frame *headed, gl_branches start,
                  const gl_rx_options *options, gl_frame *frame, gl_receiver_counts *counts)
{
    const gl_frame_plan *plan = &headed->plan;
    const gl_mode *mode = &plan->format.mode;
    const gl_channel_matrix *matrix = NULL;
    if (start.samples[0] && mode->streams != GL_ONE_STREAM)
        matrix = gl_sounder_read(q->sounder, mode, &headed->bins, &headed->estimates[0], start);
    if (mode->streams == GL_TWO_STREAMS && !(matrix && start.samples[1]))
        start = (gl_branches){0};
    gl_cell_decoder_begin(q->decoder, &plan->format, plan->cells, options->max_iterations,
                          options->parallel);
    gl_body_report report = mode->streams == GL_TWO_STREAMS && matrix && start.samples[1]
                                ? read_streams(q, headed, matrix, start, options)
                                : read_beams(q, headed, start, options);
    if (matrix)
        report_sounding(&report.quality, headed, matrix);
    if (start.samples[0] && !gl_waveform_ops_of(plan->format.mode.waveform)->maps_noise &&
        !options->hurry && !gl_cells_whole(q->decoder))
        try_without_outliers(q, plan);
    const gl_decoded_fields fields = gl_cell_decoder_end(q->decoder);

    *frame = (gl_frame){
        .format = plan->format,
        .priority = fields.priority,
        .payload = fields.payload,
        .combined = fields.combined,
        .remembered = fields.remembered,
        .quality = report.quality,
        .parts = plan->format.parts ? fields.parts : NULL,
        .parts_held = plan->format.parts ? fields.parts_held : 0,
        .parts_weak = find_weak_parts(plan, &report.hits, fields.parts_held),
        .hits = report.hits,
        .cells = fields.cells,
        .n_cells = fields.cells ? plan->cells.total : 0,
    };
    const bool whole = (fields.payload || !plan->format.payload_bytes) &&
                       (fields.priority || !plan->format.priority_bytes);
    counts->frames_ok += whole;
    counts->frames_bad += !whole;
    counts->ldpc_iterations += fields.iterations;
    counts->replica_passes += fields.passes ? fields.passes - 1 : 0;
    counts->passes_skipped += report.passes_skipped;
}
