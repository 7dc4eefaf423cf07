/* Each branch gathers in a linear buffer, so that every stage sees what it needs in one piece and a
 * body can be read more than once. All stages work on a fixed grid of the stream's time. */
#include "dsp/receiver.h"

#include <errno.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/body_reader.h"
#include "dsp/core/dc.h"
#include "dsp/space/canceller.h"
#include "dsp/sync/acquisition.h"
#include "dsp/waveform/underlay/underlay.h"

enum {
    BLOCK = GL_BINS,
    PIECE = 8 * BLOCK,       /* taken in before the stages run again */
    STALE_SAMPLES = 1 << 15, /* the buffer is shifted down when this much is of no more use */
    SERIES_MEMORY_SAMPLES = 1 << 24,
    CLOCK_FRAMES = 4,              /* over which the SFO is averaged */
    LEAST_CLOCK_SAMPLES = 1 << 13, /* a shorter body says little of the SFO */
    CAPACITY = 2 * GL_SERIES_REACH + STALE_SAMPLES + GL_LOCK_HISTORY + GL_MAX_FRAME_SAMPLES +
               2 * PIECE + GL_CANCELLER_MOST_DELAY,
};

typedef enum { ACQUIRING, AWAITING_HEADER_END, AWAITING_BODY } receiver_state;

struct gl_receiver {
    gl_headed_frame headed;
    gl_receiver_params params;
    gl_frame_handler *handler;
    void *context;
    gl_receiver_counts counts;

    unsigned n_antennas;
    float complex partial[GL_MAX_ANTENNAS][BLOCK];
    size_t n_partial;
    gl_dc_remover dc[GL_MAX_ANTENNAS];
    gl_canceller *canceller; /* NULL with one antenna */
    float complex *buffers[GL_MAX_ANTENNAS];
    gl_stream_view view;

    gl_dft_bank *dfts;
    gl_acquisition *acquisition;
    gl_harq_pool *harq;
    gl_body_reader *bodies;
    gl_underlay_rx *underlay;
    int64_t underlay_time; /* of the next sample that it has not had */

    receiver_state state;
    uint8_t header[GL_HEADER_BYTES];
    unsigned header_symbols;
    int64_t frame_start, body_start;

    unsigned other_identity;
    int64_t handed_until; /* the end of the last frame */
    int64_t series_until; /* frames in parts have come lately, so the past is worth keeping */
    float clock_ppm;
};

gl_receiver_params gl_receiver_defaults(void)
{
    return (gl_receiver_params){
        .options = {.max_iterations = 25, .sc = GL_SC_RX_DEFAULTS},
        .data = true,
    };
}

static void start_stream(gl_receiver *q, int64_t time)
{
    for (unsigned i = 0; i < q->n_antennas; i++) {
        memset(q->buffers[i], 0, GL_LOCK_HISTORY * sizeof *q->buffers[i]);
        q->dc[i] = gl_dc_remover_make();
    }
    q->view = (gl_stream_view){{{q->buffers[0], q->buffers[1]}}, time - GL_LOCK_HISTORY, time};
    if (q->canceller)
        gl_canceller_reset(q->canceller);
    q->n_partial = 0;
    q->underlay_time = q->handed_until = time;
    q->state = ACQUIRING;
    gl_acquisition_reset(q->acquisition, time);
}

gl_receiver *gl_receiver_create(const gl_receiver_params *params, gl_frame_handler *handler,
                                void *context, gl_error *err)
{
    if (params->n_antennas > GL_MAX_ANTENNAS) {
        gl_fail(err, -EINVAL, "a receiver has at most %d antennas, not %u", GL_MAX_ANTENNAS,
                params->n_antennas);
        return NULL;
    }
    gl_receiver *q = GL_NEW(gl_receiver, 1);
    if (!q)
        return gl_no_memory(err, "the receiver");
    q->n_antennas = GL_MAX(params->n_antennas, 1U);
    for (unsigned i = 0; i < q->n_antennas; i++) {
        if (!(q->buffers[i] = GL_NEW(float complex, CAPACITY))) {
            gl_receiver_destroy(q);
            return gl_no_memory(err, "the receiver");
        }
    }
    if ((q->n_antennas > 1 && !(q->canceller = gl_canceller_create(err))) ||
        !(q->dfts = gl_dft_bank_create(err)) ||
        !(q->acquisition = gl_acquisition_create(q->dfts, q->n_antennas, err)) ||
        !(q->harq = gl_harq_pool_create(params->harq_buffers, GL_MAX_PAYLOAD_BYTES, err)) ||
        !(q->bodies = gl_body_reader_create(q->dfts, q->harq, q->n_antennas, err)) ||
        !(q->underlay =
              gl_underlay_rx_create(params, handler, context, &q->counts, q->harq, err))) {
        gl_receiver_destroy(q);
        return NULL;
    }
    q->handler = handler;
    q->context = context;
    gl_receiver_configure(q, params);
    start_stream(q, 0);
    return q;
}

void gl_receiver_destroy(gl_receiver *q)
{
    if (!q)
        return;
    gl_underlay_rx_destroy(q->underlay);
    gl_body_reader_destroy(q->bodies);
    gl_harq_pool_destroy(q->harq);
    gl_acquisition_destroy(q->acquisition);
    gl_dft_bank_destroy(q->dfts);
    gl_canceller_destroy(q->canceller);
    for (unsigned i = 0; i < q->n_antennas; i++)
        gl_free(q->buffers[i]);
    gl_free(q);
}

void gl_receiver_configure(gl_receiver *q, const gl_receiver_params *params)
{
    q->params = *params;
    gl_acquisition_ignore(q->acquisition, params->ignore);
    if (q->canceller)
        gl_canceller_ignore(q->canceller, params->ignore);
    gl_underlay_rx_configure(q->underlay, params);
}

static bool accept_header(gl_receiver *q)
{
    gl_header header;
    const gl_header_status status = gl_header_unpack(&header, q->header);
    if (status != GL_HEADER_OK) {
        q->counts.other_versions += status == GL_HEADER_OTHER_VERSION;
        q->counts.headers_bad += status == GL_HEADER_INVALID;
        return false;
    }
    const unsigned identity = header.format.identity;
    if (identity && q->params.identity && identity != q->params.identity) {
        q->counts.other_links++;
        q->other_identity = identity;
        return false;
    }
    gl_mode *mode = &header.format.mode;
    const gl_waveform_ops *ops = gl_waveform_ops_of(mode->waveform);
    if (!ops->unpack_options(&header.format, header.options) ||
        gl_frame_plan_make(&q->headed.plan, &q->headed.bins, &header.format, NULL) < 0) {
        q->counts.headers_bad++;
        return false;
    }
    if (q->canceller && header.format.payload_bytes)
        gl_canceller_expect(q->canceller, gl_mode_bits_per_cell(mode));
    const int64_t marker = gl_acquisition_marker(q->acquisition);
    q->header_symbols = gl_header_symbols(mode, &q->headed.bins);
    q->frame_start = GL_MAX(marker - (int64_t)gl_chirp_samples(mode, q->headed.bins.count), 0);
    q->body_start = marker + GL_MARKER_SAMPLES + q->header_symbols * GL_HEADER_SYMBOL_SAMPLES;
    return true;
}

static bool acquire_head(gl_receiver *q)
{
    if (!q->params.data) {
        gl_acquisition_resume(q->acquisition, q->view.end);
        return false;
    }
    const gl_acquired acquired = gl_acquire(q->acquisition, q->view, q->header);
    if (acquired == GL_ACQUIRED_NOTHING)
        return false;
    q->counts.preambles++;
    if (acquired == GL_ACQUIRED_PREAMBLE)
        q->counts.headers_bad++;
    else if (accept_header(q))
        q->state = AWAITING_HEADER_END;
    else
        gl_acquisition_resume(q->acquisition, gl_acquisition_marker(q->acquisition));
    return true;
}

static void pass_on(gl_receiver *q, gl_frame *frame, int64_t start, int64_t end)
{
    frame->start = (uint64_t)start;
    frame->end = (uint64_t)end;
    q->handed_until = end;
    q->handler(q->context, frame);
}

/* What the body reader needs on each side of a body. */
static int64_t body_margin(const gl_receiver *q)
{
    return GL_BODY_MARGIN + (q->n_antennas > 1 ? GL_BEAM_REACH : 0);
}

/* The plan of a frame in this one's series. False if it cannot be. */
static bool plan_earlier(const gl_receiver *q, unsigned index, gl_headed_frame *earlier)
{
    const gl_frame_format *own = &q->headed.plan.format;
    gl_frame_format format = *own;
    format.parts = own->series.others >> index & 1 ? own->series.other_parts : own->parts;
    format.payload_bytes = own->payload_bytes / own->parts * format.parts;
    format.series = (gl_ofdm_series){0};
    return gl_frame_plan_make(&earlier->plan, &earlier->bins, &format, NULL) == 0;
}

/* Reads the bodies of the frames before this one whose heads were missed, oldest first. */
static void read_series(gl_receiver *q)
{
    const gl_ofdm_series *series = &q->headed.plan.format.series;
    const int64_t head = q->body_start - q->frame_start;
    const int64_t earliest = GL_MAX(q->handed_until, q->view.start + body_margin(q));
    gl_headed_frame missed;
    int64_t starts[GL_MAX_SERIES_FRAMES], start = q->body_start;
    unsigned n_missed = 0, tag = q->headed.plan.format.tag;
    for (; n_missed < series->n_frames && plan_earlier(q, n_missed, &missed); n_missed++) {
        start -= head + series->gap + (int64_t)missed.plan.body_samples +
                 (series->quiets >> n_missed & 1 ? GL_QUIET_SAMPLES : 0);
        if (start < earliest)
            break;
        starts[n_missed] = start;
        tag -= missed.plan.format.parts;
    }
    while (n_missed--) {
        start = starts[n_missed];
        missed = q->headed;
        plan_earlier(q, n_missed, &missed);
        missed.plan.format.tag = (uint16_t)(tag % (1U << GL_PART_TAG_BITS));
        tag += missed.plan.format.parts;
        for (unsigned i = 0; i < missed.n_beams; i++) {
            missed.estimates[i].borrowed = true;
            missed.estimates[i].clock_ppm = q->clock_ppm;
            missed.estimates[i].age_samples -= (float)(q->body_start - start);
        }
        gl_frame frame;
        gl_body_read(q->bodies, &missed, gl_branches_at(q->view, start), &q->params.options, &frame,
                     &q->counts);
        q->counts.heads_borrowed++;
        pass_on(q, &frame, GL_MAX(start - head, 0), start + (int64_t)missed.plan.body_samples);
    }
}

static bool finish_head(gl_receiver *q)
{
    if (q->view.end < q->body_start)
        return false;
    const gl_known_header header = {
        q->header,
        &q->headed.bins,
        q->header_symbols,
        !gl_waveform_ops_of(q->headed.plan.format.mode.waveform)->uses_modulator,
    };
    q->body_start = gl_acquisition_train(q->acquisition, q->view, &header, q->headed.estimates,
                                         q->headed.beams);
    q->headed.n_beams = gl_acquisition_beams(q->acquisition);
    read_series(q);
    q->state = AWAITING_BODY;
    return true;
}

static int64_t body_end(const gl_receiver *q)
{
    return q->body_start + (int64_t)q->headed.plan.body_samples;
}

static void hand_over(gl_receiver *q, gl_branches body)
{
    gl_frame frame;
    gl_body_read(q->bodies, &q->headed, body, &q->params.options, &frame, &q->counts);
    /* A body that failed may have been cut short, with other frames in its place. One that held may
     * have ended early by a fast clock. */
    const bool held =
        frame.format.payload_bytes ? frame.payload || frame.parts_held : !!frame.priority;
    if (held && q->headed.plan.body_samples >= LEAST_CLOCK_SAMPLES)
        q->clock_ppm += (frame.quality.clock_ppm - q->clock_ppm) / CLOCK_FRAMES;
    if (frame.format.parts)
        q->series_until = body_end(q) + SERIES_MEMORY_SAMPLES;
    const int64_t early = (int64_t)q->headed.plan.body_samples / 8192; /* 122 ppm */
    gl_acquisition_resume(q->acquisition, held ? body_end(q) - early : q->body_start);
    q->state = ACQUIRING;
    pass_on(q, &frame, q->frame_start, body_end(q));
}

static bool finish_body(gl_receiver *q)
{
    if (q->view.end < body_end(q) + body_margin(q))
        return false;
    hand_over(q, gl_branches_at(q->view, q->body_start));
    return true;
}

static void run_stages(gl_receiver *q)
{
    static bool (*const stages[])(gl_receiver *) = {
        [ACQUIRING] = acquire_head,
        [AWAITING_HEADER_END] = finish_head,
        [AWAITING_BODY] = finish_body,
    };
    while (stages[q->state](q))
        continue;

    const int64_t time = gl_acquisition_time(q->acquisition);
    const int64_t past =
        time < q->series_until ? GL_CLAMP(time - q->handed_until, 0, GL_SERIES_REACH) : 0;
    const int64_t keep = time - past - GL_LOCK_HISTORY;
    if (keep - q->view.start >= STALE_SAMPLES + past) {
        for (unsigned i = 0; i < q->n_antennas; i++)
            memmove(q->buffers[i], q->buffers[i] + (keep - q->view.start),
                    (size_t)(q->view.end - keep) * sizeof *q->buffers[i]);
        q->view.start = keep;
    }
}

static float complex *free_space(const gl_receiver *q, unsigned branch)
{
    return q->buffers[branch] + (q->view.end - q->view.start);
}

/* An underlay search that was paused begins a little way back, where a short preamble may have
 * started. */
static void feed_underlay(gl_receiver *q, size_t n_fresh)
{
    const int64_t back = q->view.end - (int64_t)n_fresh - GL_LOCK_HISTORY;
    const int64_t from = GL_MAX(q->underlay_time, GL_MAX(back, q->view.start));
    gl_underlay_receive(q->underlay, gl_branches_at(q->view, from), (size_t)(q->view.end - from),
                        (uint64_t)from);
    q->underlay_time = q->view.end;
}

static void advance(gl_receiver *q, size_t n_fresh)
{
    q->view.end += (int64_t)n_fresh;
    if (q->canceller) {
        const gl_cancelled ago = gl_canceller_latest(q->canceller);
        gl_acquisition_keep_apart(q->acquisition, q->view.end - ago.from, q->view.end - ago.until);
    }
    if (q->params.underlay)
        feed_underlay(q, n_fresh);
    run_stages(q);
}

/* Whole blocks, but for the last of a stream. */
static void take_in(gl_receiver *q, const float complex *const samples[], size_t from,
                    size_t n_samples)
{
    float complex *fresh[GL_MAX_ANTENNAS];
    for (unsigned i = 0; i < q->n_antennas; i++) {
        fresh[i] = free_space(q, i) + (q->canceller ? GL_CANCELLER_MOST_DELAY : 0);
        for (size_t at = 0; at < n_samples; at += BLOCK)
            gl_dc_remove(&q->dc[i], fresh[i] + at, samples[i] + from + at,
                         GL_MIN(n_samples - at, (size_t)BLOCK));
    }
    if (q->canceller)
        n_samples = gl_canceller_process(
            q->canceller, (float complex *const[]){free_space(q, 0), free_space(q, 1)},
            (const float complex *const *)fresh, n_samples);
    advance(q, n_samples);
}

static void take_in_partial(gl_receiver *q)
{
    take_in(q, (const float complex *const[]){q->partial[0], q->partial[1]}, 0, q->n_partial);
    q->n_partial = 0;
}

void gl_receive_antennas(gl_receiver *q, const float complex *const samples[], size_t n_samples)
{
    /* What the stages tell the canceller must reach it at a fixed time. */
    const size_t most = q->canceller ? BLOCK : PIECE;
    for (size_t from = 0, n; n_samples > 0; from += n, n_samples -= n) {
        if (q->n_partial == 0 && n_samples >= BLOCK) {
            n = GL_MIN(n_samples / BLOCK * BLOCK, most);
            take_in(q, samples, from, n);
        } else {
            n = GL_MIN(n_samples, BLOCK - q->n_partial);
            for (unsigned i = 0; i < GL_MAX_ANTENNAS && i < q->n_antennas; i++)
                memcpy(q->partial[i] + q->n_partial, samples[i] + from, n * sizeof *samples[i]);
            q->n_partial += n;
            if (q->n_partial == BLOCK)
                take_in_partial(q);
        }
    }
}

void gl_receive(gl_receiver *q, const float complex *samples, size_t n_samples)
{
    gl_receive_antennas(q, (const float complex *const[]){samples, samples}, n_samples);
}

void gl_receiver_gap(gl_receiver *q, uint64_t n_missing)
{
    take_in_partial(q);
    if (q->canceller)
        advance(q, gl_canceller_flush(
                       q->canceller, (float complex *const[]){free_space(q, 0), free_space(q, 1)}));
    gl_underlay_rx_flush(q->underlay);

    /* Zeros stand in for the end of a body, if most of it is here. */
    const int64_t end = q->view.end;
    while (gl_acquisition_time(q->acquisition) < end || q->state != ACQUIRING) {
        if (q->state == AWAITING_BODY && body_end(q) - end > end - q->body_start)
            hand_over(q, (gl_branches){0});
        for (unsigned i = 0; i < q->n_antennas; i++)
            memset(free_space(q, i), 0, PIECE * sizeof *q->buffers[i]);
        q->view.end += PIECE;
        run_stages(q);
    }
    start_stream(q, end + (int64_t)n_missing);
}

void gl_receiver_forget(gl_receiver *q)
{
    gl_harq_pool_forget(q->harq);
}

bool gl_receiver_busy(const gl_receiver *q, gl_map *map, uint64_t *start, uint64_t *end)
{
    if (q->state == ACQUIRING)
        return false;
    *map = q->headed.plan.format.mode.map;
    *start = (uint64_t)q->frame_start;
    *end = (uint64_t)body_end(q);
    return true;
}

unsigned gl_receiver_other_identity(const gl_receiver *q)
{
    return q->other_identity;
}

const gl_receiver_counts *gl_receiver_counts_of(const gl_receiver *q)
{
    return &q->counts;
}
