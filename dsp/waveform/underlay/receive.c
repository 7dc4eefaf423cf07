/* The underlay's receiver: it searches, then follows one frame at a time. Two branches are
 * searched and followed each on its own, and their cells are summed by precision. */
#include "base/maths.h"
#include "base/memory.h"
#include "base/prefault.h"
#include "dsp/waveform/underlay/demodulator.h"
#include "dsp/waveform/underlay/matched.h"
#include "dsp/waveform/underlay/repeats.h"
#include "dsp/waveform/underlay/underlay.h"

enum {
    STEP_SAMPLES = 8192, /* taken in at once, so that they are worked on while in the cache */
    LOOK_BACK_SAMPLES = GL_HISTORY_SAMPLES / 4,
    MOST_BITS = 4,
    LEAST_ITERATIONS = 40, /* frames are few, so they are worth more than data frames get */
};

typedef enum { SEARCHING, IN_HEADER, IN_BODY, DEMODULATED } stage;

typedef struct {
    gl_history input;
    gl_matched_filter *filter;
    gl_search *search;
    gl_underlay_demodulator *demodulator;
} branch;

typedef struct {
    float complex cells[GL_UNDERLAY_MAX_CELLS];
    float precision[GL_UNDERLAY_MAX_CELLS];
} summed_cells;

struct gl_underlay_rx {
    gl_frame_handler *handler;
    void *context;
    gl_receiver_counts *counts;
    gl_underlay_rx_options options;
    unsigned max_iterations;

    branch branches[GL_MAX_ANTENNAS];
    unsigned n_branches;
    branch *lead, *other; /* the frame is timed on the lead; the other is NULL with one branch */
    uint64_t epoch;       /* the caller's time of input sample 0 */
    gl_sync *sync;
    summed_cells *summed; /* only for two branches */
    const float complex *cells;
    const float *precision;
    gl_fec_decoder *decoder;
    int8_t *llr;
    gl_harq_pool *harq;
    gl_repeats repeats;

    stage stage;
    gl_part_progress progress; /* of the body */
    gl_underlay_layout layout;
    gl_frame frame;
    float noise[GL_SUBBANDS];
    uint8_t priority[GL_MAX_PRIORITY_BYTES], payload[GL_UNDERLAY_MAX_PAYLOAD_BYTES];
};

static void search_from(gl_underlay_rx *q, int64_t at)
{
    q->stage = SEARCHING;
    for (branch *b = q->branches; b < q->branches + q->n_branches; b++) {
        gl_matched_filter_restart(b->filter, at);
        gl_search_restart(b->search, gl_matched_filter_output(b->filter));
    }
}

static bool create_branch(branch *b)
{
    if (!(b->input.ring = GL_NEW(float complex, GL_HISTORY_SAMPLES)))
        return false;
    gl_prefault(b->input.ring, GL_HISTORY_SAMPLES * sizeof *b->input.ring);
    return (b->filter = gl_matched_filter_create()) && (b->search = gl_search_create()) &&
           (b->demodulator = gl_underlay_demodulator_create());
}

gl_underlay_rx *gl_underlay_rx_create(const gl_receiver_params *params, gl_frame_handler *handler,
                                      void *context, gl_receiver_counts *counts, gl_harq_pool *harq,
                                      gl_error *err)
{
    gl_underlay_rx *q = GL_NEW(gl_underlay_rx, 1);
    if (!q)
        return gl_no_memory(err, "the underlay's receiver");
    *q = (gl_underlay_rx){
        .handler = handler,
        .context = context,
        .counts = counts,
        .harq = harq,
        .n_branches = gl_chains(params->n_antennas),
        .sync = gl_sync_create(),
        .decoder = gl_fec_decoder_create(GL_UNDERLAY_MAX_PAYLOAD_BYTES, err),
        .llr = GL_NEW(int8_t, MOST_BITS * GL_UNDERLAY_MAX_CELLS),
    };
    if (!q->sync || !q->decoder || !q->llr || !create_branch(&q->branches[0]) ||
        (q->n_branches > 1 &&
         !(create_branch(&q->branches[1]) && (q->summed = GL_NEW(summed_cells, 1))))) {
        gl_underlay_rx_destroy(q);
        return gl_no_memory(err, "the underlay's receiver");
    }
    gl_underlay_rx_configure(q, params);
    search_from(q, 0);
    return q;
}

void gl_underlay_rx_destroy(gl_underlay_rx *q)
{
    if (!q)
        return;
    for (branch *b = q->branches; b < q->branches + q->n_branches; b++) {
        gl_free(b->input.ring);
        gl_matched_filter_destroy(b->filter);
        gl_search_destroy(b->search);
        gl_underlay_demodulator_destroy(b->demodulator);
    }
    gl_free(q->summed);
    gl_sync_destroy(q->sync);
    gl_fec_decoder_destroy(q->decoder);
    gl_free(q->llr);
    gl_free(q);
}

void gl_underlay_rx_configure(gl_underlay_rx *q, const gl_receiver_params *params)
{
    q->options = params->options.underlay;
    q->max_iterations = GL_MAX(params->options.max_iterations, LEAST_ITERATIONS);
}

static bool decode_llrs(gl_underlay_rx *q, const gl_fec_format *field,
                        const gl_harq_buffer *earlier, uint8_t *bytes)
{
    const gl_fec_input input = {.llr = q->llr,
                                .stride = field->n_cells,
                                .max_iterations = q->max_iterations,
                                .harq = earlier};
    const gl_fec_result result = gl_fec_decode(q->decoder, field, &input, bytes);
    q->counts->ldpc_iterations += result.iterations;
    return result.ok;
}

/* Decodes the field that starts at cell `first` of the present part. NULL unless it held. */
static const uint8_t *decode(gl_underlay_rx *q, const gl_fec_format *field,
                             gl_modulation modulation, size_t first, uint8_t *bytes)
{
    if (!field->payload_bytes)
        return NULL;
    gl_constellation_demap(modulation, q->llr, field->n_cells, q->cells + first,
                           q->precision + first, field->n_cells);
    return decode_llrs(q, field, NULL, bytes) ? bytes : NULL;
}

/* Chase combining, once the payload has been tried alone: what is held may be stale or forged. */
static void combine_payload(gl_underlay_rx *q, gl_frame *frame)
{
    const gl_fec_format *field = &q->layout.payload;
    gl_harq_pool_begin_frame(q->harq);
    const uint64_t key = gl_repeats_find(&q->repeats, field, q->llr);
    const gl_harq_buffer *earlier = gl_harq_pool_find(q->harq, key);
    if (!frame->payload && earlier && decode_llrs(q, field, earlier, q->payload)) {
        frame->payload = q->payload;
        frame->combined = true;
    }
    if (frame->payload)
        gl_harq_pool_release(q->harq, key);
    else
        gl_harq_pool_add(q->harq, key ? key : gl_repeats_add(&q->repeats, field, q->llr), field,
                         q->llr, field->n_cells);
}

static void lead_with(gl_underlay_rx *q, branch *b)
{
    q->lead = b;
    q->other = q->n_branches > 1 ? &q->branches[b == q->branches] : NULL;
}

static void try_candidate(gl_underlay_rx *q, branch *b, const gl_candidate *candidate)
{
    gl_pulse_train train;
    if (!gl_sync_find(q->sync, gl_matched_filter_output(b->filter), candidate, &train))
        return;
    gl_underlay_plan_preamble(&q->layout, candidate->preamble, q->options.seed);
    if (!gl_underlay_lock(b->demodulator, &b->input, &q->layout, &train, q->options.equal_weights))
        return;
    lead_with(q, b);
    if (q->other)
        gl_underlay_lock_beside(q->other->demodulator, &q->other->input, b->demodulator);
    q->counts->preambles++;
    q->stage = IN_HEADER;
}

static bool try_any_candidate(gl_underlay_rx *q, bool last)
{
    for (branch *b = q->branches; b < q->branches + q->n_branches; b++) {
        const int64_t now = last ? INT64_MAX : gl_matched_filter_output(b->filter)->end;
        gl_candidate candidate;
        if (gl_search_take(b->search, now, &candidate)) {
            try_candidate(q, b, &candidate);
            return true;
        }
    }
    return false;
}

static bool scan(gl_underlay_rx *q)
{
    bool stepped = false;
    for (branch *b = q->branches; b < q->branches + q->n_branches; b++) {
        if (gl_matched_filter_step(b->filter, &b->input, q->options.equal_weights)) {
            gl_search_scan(b->search, gl_matched_filter_output(b->filter));
            stepped = true;
        }
    }
    return stepped;
}

/* Afterwards the branch that gave more is the lead. */
static void sum_cells(gl_underlay_rx *q, size_t n_cells)
{
    const float *other_precision;
    const float complex *other = gl_underlay_cells(q->other->demodulator, &other_precision);
    float advantage = 0;
    for (size_t i = 0; i < n_cells; i++) {
        const float sum = q->precision[i] + other_precision[i];
        const float share = sum > 0 ? other_precision[i] / sum : 0;
        q->summed->cells[i] = q->cells[i] + share * (other[i] - q->cells[i]);
        q->summed->precision[i] = sum;
        advantage += q->precision[i] - other_precision[i];
    }
    q->cells = q->summed->cells;
    q->precision = q->summed->precision;
    if (advantage < 0)
        lead_with(q, q->other);
}

/* Unless it is waiting, leaves the part's cells in q. */
static gl_part_progress demodulate(gl_underlay_rx *q, gl_underlay_part_name part, bool ended)
{
    const gl_part_progress progress =
        gl_underlay_demodulate(q->lead->demodulator, &q->lead->input, ended);
    const gl_part_progress beside =
        q->other ? gl_underlay_demodulate(q->other->demodulator, &q->other->input, ended)
                 : progress;
    if (progress == GL_PART_WAITING || (progress == GL_PART_DONE && beside == GL_PART_WAITING))
        return GL_PART_WAITING;
    q->cells = gl_underlay_cells(q->lead->demodulator, &q->precision);
    const branch *lead = q->lead;
    if (q->other)
        sum_cells(q, q->layout.part[part].cells);
    return q->lead == lead ? progress : beside;
}

static float db_of_sum(float a_db, float b_db)
{
    return (float)gl_to_db(gl_from_db(a_db) + gl_from_db(b_db));
}

static void judge(gl_underlay_rx *q, gl_frame_quality *quality)
{
    gl_frame_quality other = {0};
    if (q->other)
        gl_underlay_judge(q->other->demodulator, &other, q->noise);
    gl_underlay_judge(q->lead->demodulator, quality, q->noise);
    if (!q->other)
        return;
    quality->snr_db = db_of_sum(quality->snr_db, other.snr_db);
    quality->effective_db = db_of_sum(quality->effective_db, other.effective_db);
}

/* Each of these returns false when it can do no more with the input that there is. */

static bool search(gl_underlay_rx *q, bool ended)
{
    while (!try_any_candidate(q, false))
        if (!scan(q))
            return ended && try_any_candidate(q, true);
    return true;
}

static bool read_header(gl_underlay_rx *q, bool ended)
{
    const gl_part_progress progress = demodulate(q, GL_PART_HEADER, ended);
    if (progress == GL_PART_WAITING)
        return false;
    uint8_t header[GL_UNDERLAY_HEADER_BYTES];
    q->frame = (gl_frame){0};
    if (decode(q, &q->layout.header, GL_BPSK, 0, header) &&
        gl_underlay_plan_body(&q->layout, &q->frame.format, header)) {
        const int64_t start = gl_underlay_sample_at(q->lead->demodulator, 0);
        q->frame.start = q->epoch + (uint64_t)GL_MAX(start, 0);
        for (unsigned i = 0; i < q->n_branches; i++)
            gl_underlay_begin_body(q->branches[i].demodulator);
        q->stage = IN_BODY;
    } else { /* The search takes up where it stopped. */
        q->counts->headers_bad++;
        q->stage = SEARCHING;
    }
    return true;
}

static bool read_body(gl_underlay_rx *q, bool ended)
{
    q->progress = demodulate(q, GL_PART_BODY, ended);
    if (q->progress == GL_PART_WAITING)
        return false;
    q->stage = DEMODULATED;
    return true;
}

static void hand_over(gl_underlay_rx *q)
{
    const gl_part_progress progress = q->progress;
    const gl_underlay_layout *layout = &q->layout;
    const gl_underlay_part *body = &layout->part[GL_PART_BODY];
    gl_frame *frame = &q->frame;
    frame->priority = decode(q, &layout->priority, body->modulation, 0, q->priority);
    frame->payload =
        decode(q, &layout->payload, body->modulation, layout->priority.n_cells, q->payload);
    if (layout->payload.payload_bytes)
        combine_payload(q, frame);
    const bool whole = (frame->priority || !frame->format.priority_bytes) &&
                       (frame->payload || !frame->format.payload_bytes);
    ++*(whole ? &q->counts->frames_ok : &q->counts->frames_bad);

    const int64_t end = progress == GL_PART_DONE
                            ? gl_underlay_sample_at(q->lead->demodulator, layout->samples)
                            : gl_underlay_position(q->lead->demodulator);
    frame->end = q->epoch + (uint64_t)GL_MAX(end, 0);
    frame->cells = q->cells;
    frame->n_cells = body->cells;
    judge(q, &frame->quality);
    frame->noise = q->noise;
    /* A frame is given up some pilots after it stopped, and another may have begun since. */
    const int64_t searched = gl_matched_filter_output(q->lead->filter)->end;
    search_from(q, progress == GL_PART_DONE ? end : GL_MAX(searched, end - LOOK_BACK_SAMPLES));
    q->handler(q->context, frame);
}

/* Returns true if it has come to a frame that is to be handed over. */
static bool follow(gl_underlay_rx *q, bool ended)
{
    static bool (*const steps[])(gl_underlay_rx *, bool) = {
        [SEARCHING] = search, [IN_HEADER] = read_header, [IN_BODY] = read_body};
    while (q->stage != DEMODULATED && steps[q->stage](q, ended))
        continue;
    return q->stage == DEMODULATED;
}

static void work(gl_underlay_rx *q, bool ended)
{
    while (follow(q, ended))
        hand_over(q);
}

void gl_underlay_rx_flush(gl_underlay_rx *q)
{
    work(q, true);
    q->epoch += (uint64_t)q->branches[0].input.end;
    for (unsigned i = 0; i < q->n_branches; i++)
        gl_history_restart(&q->branches[i].input, 0);
    search_from(q, 0);
}

bool gl_underlay_work_ahead(gl_underlay_rx *q, gl_branches branches, size_t n_samples)
{
    for (unsigned i = 0; i < q->n_branches; i++)
        gl_history_append(&q->branches[i].input, branches.samples[i], n_samples);
    return follow(q, false);
}

void gl_underlay_receive(gl_underlay_rx *q, gl_branches branches, size_t n_samples, uint64_t time)
{
    if (time != q->epoch + (uint64_t)q->branches[0].input.end) {
        gl_underlay_rx_flush(q);
        q->epoch = time;
    }
    if (q->stage == DEMODULATED)
        work(q, false);
    for (size_t at = 0; at < n_samples; at += STEP_SAMPLES)
        if (gl_underlay_work_ahead(q, gl_branches_after(branches, (ptrdiff_t)at),
                                   GL_MIN(n_samples - at, (size_t)STEP_SAMPLES)))
            work(q, false);
}
