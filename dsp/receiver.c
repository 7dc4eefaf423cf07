/* Each branch gathers in a linear buffer, so that every stage sees what it needs in one piece and a
 * body can be read more than once. All stages work on a fixed grid of the stream's time.
 *
 * Running ahead, it queues a body for the workers and searches on behind it, as if it had held. If
 * it turns out to have failed, all that was found since is retracted, and the search goes back. */
#include "dsp/receiver.h"

#include <errno.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/prefault.h"
#include "dsp/body_queue.h"
#include "dsp/core/dc.h"
#include "dsp/space/canceller.h"
#include "dsp/underlay_lane.h"

enum {
    BLOCK = GL_BINS,
    PIECE = 8 * BLOCK,       /* taken in before the stages run again */
    STALE_SAMPLES = 1 << 15, /* the buffer is shifted down when this much is of no more use */
    AHEAD_SAMPLES = 1 << 20, /* and this much more, if workers must first be waited for */
    SERIES_MEMORY_SAMPLES = 1 << 24,
    CLOCK_FRAMES = 4,              /* over which the SFO is averaged */
    LEAST_CLOCK_SAMPLES = 1 << 13, /* a shorter body says little of the SFO */
    CAPACITY = 2 * (GL_SERIES_REACH + STALE_SAMPLES + GL_LOCK_HISTORY) + GL_MAX_FRAME_SAMPLES +
               2 * PIECE + GL_CANCELLER_MOST_DELAY,
};

typedef enum { ACQUIRING, AWAITING_HEADER_END, AWAITING_BODY } receiver_state;

struct gl_receiver {
    gl_found_frame found;
    gl_receiver_params params;
    gl_frame_handler *handler;
    void *context;
    gl_receiver_counts counts;
    gl_receiver_counts searched; /* since the last queued body, and not yet certain */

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
    gl_body_queue *queue; /* NULL without workers */
    gl_underlay_lane *underlay;
    bool ahead;
    int64_t cancelled_from;
    int64_t told_until; /* the end of the latest frame that the canceller knows of */

    receiver_state state;
    uint8_t header[GL_HEADER_BYTES];
    unsigned header_symbols;

    unsigned other_identity;
    int64_t read_until;   /* the end of the last frame that was read or queued */
    int64_t series_until; /* frames in parts have come lately, so the past is worth keeping */
    gl_path_memory path;
};

gl_receiver_params gl_receiver_defaults(void)
{
    return (gl_receiver_params){
        .options = {.max_iterations = 25, .sc = GL_SC_RX_DEFAULTS},
        .data = true,
    };
}

/* Samples after the view's end, which the canceller has yet to finish. */
static size_t n_held(const gl_receiver *q)
{
    return q->canceller ? gl_canceller_held(q->canceller) : 0;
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
    q->read_until = q->told_until = time;
    gl_underlay_lane_skip(q->underlay, time);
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
    q->n_antennas = gl_chains(params->n_antennas);
    const bool has_workers = params->options.parallel;
    for (unsigned i = 0; i < q->n_antennas; i++) {
        if (!(q->buffers[i] = GL_NEW(float complex, CAPACITY + has_workers * AHEAD_SAMPLES))) {
            gl_receiver_destroy(q);
            return gl_no_memory(err, "the receiver");
        }
        gl_prefault(q->buffers[i], (CAPACITY - GL_MAX_FRAME_SAMPLES + has_workers * AHEAD_SAMPLES) *
                                       sizeof *q->buffers[i]);
    }
    if ((q->n_antennas > 1 && !(q->canceller = gl_canceller_create(err))) ||
        !(q->dfts = gl_dft_bank_create(err)) ||
        !(q->acquisition = gl_acquisition_create(q->dfts, q->n_antennas, err)) ||
        !(q->harq = gl_harq_pool_create(params->harq_buffers, GL_MAX_PAYLOAD_BYTES, err)) ||
        !(q->bodies = gl_body_reader_create(q->dfts, q->harq, q->n_antennas, err)) ||
        (has_workers &&
         !(q->queue = gl_body_queue_create(params, q->dfts, q->bodies, q->harq, err))) ||
        !(q->underlay =
              gl_underlay_lane_create(params, handler, context, &q->counts, q->harq, err))) {
        gl_receiver_destroy(q);
        return NULL;
    }
    q->handler = handler;
    q->context = context;
    start_stream(q, 0);
    gl_receiver_configure(q, params);
    return q;
}

void gl_receiver_destroy(gl_receiver *q)
{
    if (!q)
        return;
    gl_underlay_lane_destroy(q->underlay);
    gl_body_queue_destroy(q->queue);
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
    gl_receiver_settle(q);
    /* A search that was paused begins a little way back, where a short preamble may have started.
     */
    gl_underlay_lane_skip(q->underlay, q->view.end - GL_LOCK_HISTORY);
    q->params = *params;
    gl_acquisition_ignore(q->acquisition, params->ignore);
    gl_acquisition_squelch(q->acquisition, params->squelch);
    if (q->canceller)
        gl_canceller_ignore(q->canceller, params->ignore);
    gl_underlay_lane_configure(q->underlay, params);
}

/* Only of heads that are found as they come: when the search goes back depends on the workers. So
 * they matter to it only by a head that a failed body's end hides from one search and not the
 * other. */
static void tell_canceller(gl_receiver *q)
{
    const gl_frame_format *format = &q->found.headed.plan.format;
    if (format->payload_bytes)
        gl_canceller_expect(q->canceller, gl_mode_bits_per_cell(&format->mode));
    gl_canceller_hear_frame(q->canceller, gl_found_frame_end(&q->found) - q->view.end);
    q->told_until = gl_found_frame_end(&q->found);
}

static bool accept_header(gl_receiver *q)
{
    gl_header header;
    const gl_header_status status = gl_header_unpack(&header, q->header);
    if (status != GL_HEADER_OK) {
        q->searched.other_versions += status == GL_HEADER_OTHER_VERSION;
        q->searched.headers_bad += status == GL_HEADER_INVALID;
        return false;
    }
    const unsigned identity = header.format.identity;
    if (identity && q->params.identity && identity != q->params.identity) {
        q->searched.other_links++;
        q->other_identity = identity;
        return false;
    }
    gl_mode *mode = &header.format.mode;
    const gl_waveform_ops *ops = gl_waveform_ops_of(mode->waveform);
    if (!ops->unpack_options(&header.format, header.options) ||
        gl_frame_plan_make(&q->found.headed.plan, &q->found.headed.bins, &header.format, NULL) <
            0) {
        q->searched.headers_bad++;
        return false;
    }
    const int64_t marker = gl_acquisition_marker(q->acquisition);
    q->header_symbols = gl_header_symbols(mode, &q->found.headed.bins);
    q->found.start =
        GL_MAX(marker - (int64_t)gl_chirp_samples(mode, q->found.headed.bins.count), 0);
    q->found.body_start = marker + GL_MARKER_SAMPLES + q->header_symbols * GL_HEADER_SYMBOL_SAMPLES;
    if (q->canceller && marker >= q->told_until)
        tell_canceller(q);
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
    q->searched.preambles++;
    if (acquired == GL_ACQUIRED_PREAMBLE)
        q->searched.headers_bad++;
    else if (accept_header(q))
        q->state = AWAITING_HEADER_END;
    else
        gl_acquisition_resume(q->acquisition, gl_acquisition_marker(q->acquisition));
    return true;
}

static void pass_on(gl_receiver *q, gl_frame *frame, const gl_found_frame *found)
{
    frame->start = (uint64_t)found->start;
    frame->end = (uint64_t)gl_found_frame_end(found);
    q->handler(q->context, frame);
}

/* What the body reader needs on each side of a body. */
static int64_t body_margin(const gl_receiver *q)
{
    return GL_BODY_MARGIN + (q->n_antennas > 1 ? GL_BEAM_REACH : 0);
}

static int64_t readable_at(const gl_receiver *q, const gl_found_frame *found)
{
    return gl_found_frame_end(found) + body_margin(q);
}

static void note_body(gl_receiver *q)
{
    q->read_until = gl_found_frame_end(&q->found);
    if (q->found.headed.plan.format.parts)
        q->series_until = q->read_until + SERIES_MEMORY_SAMPLES;
}

/* A body that failed may have been cut short, with other frames in its place. One that held may
 * have ended early by a fast clock. */
static void search_behind(gl_receiver *q, const gl_found_frame *found, bool held)
{
    const int64_t early = (int64_t)found->headed.plan.body_samples / 8192; /* 122 ppm */
    gl_acquisition_resume(q->acquisition,
                          held ? gl_found_frame_end(found) - early : found->body_start);
    q->state = ACQUIRING;
}

/* Returns true if its body held. */
static bool hand_over(gl_receiver *q, gl_frame *frame, const gl_found_frame *found)
{
    const bool held =
        frame->format.payload_bytes ? frame->payload || frame->parts_held : !!frame->priority;
    if (held && found->headed.plan.body_samples >= LEAST_CLOCK_SAMPLES)
        q->path.clock_ppm += (frame->quality.clock_ppm - q->path.clock_ppm) / CLOCK_FRAMES;
    if (frame->hits.floor > 0)
        q->path.floor = frame->hits.floor;
    pass_on(q, frame, found);
    return held;
}

static void read_body(gl_receiver *q, gl_branches body)
{
    gl_frame frame;
    gl_receiver_counts_move(&q->counts, &q->searched);
    gl_body_read(q->bodies, &q->found.headed, body, &q->params.options, &frame, &q->counts);
    note_body(q);
    search_behind(q, &q->found, hand_over(q, &frame, &q->found));
}

static void queue_body(gl_receiver *q)
{
    note_body(q);
    gl_queued_body body = {.found = q->found, .series_until = q->series_until};
    gl_receiver_counts_move(&body.counts, &q->searched);
    gl_acquisition_save(q->acquisition, &body.acquisition);
    gl_body_queue_push(q->queue, &body, gl_branches_at(q->view, q->found.body_start),
                       &q->params.options);
    search_behind(q, &q->found, true);
}

static const gl_queued_body *oldest_queued(const gl_receiver *q)
{
    return q->ahead ? gl_body_queue_oldest(q->queue) : NULL;
}

/* Hands over the oldest queued body. False if the search had to go back to it. */
static bool retire_body(gl_receiver *q)
{
    const gl_queued_body *body = gl_body_queue_oldest(q->queue);
    if (q->params.underlay)
        gl_underlay_lane_catch_up(q->underlay, q->view, readable_at(q, &body->found));
    gl_frame frame;
    gl_receiver_counts counts = body->counts;
    gl_body_queue_pop(q->queue, &frame, &counts);
    gl_receiver_counts_move(&q->counts, &counts);
    if (hand_over(q, &frame, &body->found))
        return true;
    gl_body_queue_retract(q->queue);
    q->searched = (gl_receiver_counts){0};
    q->read_until = gl_found_frame_end(&body->found);
    q->series_until = body->series_until;
    gl_acquisition_restore(q->acquisition, &body->acquisition);
    search_behind(q, &body->found, false);
    return false;
}

/* The oldest sample that may be read. It does not depend on when the buffer was last shifted. */
static int64_t kept_from(const gl_receiver *q)
{
    const int64_t time = gl_acquisition_time(q->acquisition);
    const int64_t reach = time < q->series_until ? time - GL_SERIES_REACH : time;
    return GL_MAX((reach - GL_LOCK_HISTORY) & -(int64_t)STALE_SAMPLES,
                  GL_MIN(time, q->read_until) - GL_LOCK_HISTORY);
}

/* Reads the bodies of the frames before this one whose heads were missed. They need q->path from
 * all before them. False if the search has gone back meanwhile. */
static bool read_series(gl_receiver *q)
{
    const int64_t kept = GL_MAX(kept_from(q), q->view.start);
    gl_missed_frames missed =
        gl_series_before(&q->found, GL_MAX(q->read_until, kept + body_margin(q)));
    while (missed.n_frames && oldest_queued(q))
        if (!retire_body(q))
            return false;
    for (gl_found_frame earlier; gl_series_next(&missed, &q->found, q->path, &earlier);) {
        if (q->params.underlay)
            gl_underlay_lane_catch_up(q->underlay, q->view, q->found.body_start);
        gl_frame frame;
        gl_body_read(q->bodies, &earlier.headed, gl_branches_at(q->view, earlier.body_start),
                     &q->params.options, &frame, &q->counts);
        q->counts.heads_borrowed++;
        q->read_until = gl_found_frame_end(&earlier);
        pass_on(q, &frame, &earlier);
    }
    return true;
}

static bool finish_head(gl_receiver *q)
{
    if (q->view.end < q->found.body_start)
        return false;
    gl_headed_frame *headed = &q->found.headed;
    const gl_known_header header = {
        q->header,
        &headed->bins,
        q->header_symbols,
        !gl_waveform_ops_of(headed->plan.format.mode.waveform)->uses_modulator,
    };
    q->found.body_start =
        gl_acquisition_train(q->acquisition, q->view, &header, headed->estimates, headed->beams);
    headed->n_beams = gl_acquisition_beams(q->acquisition);
    if (read_series(q))
        q->state = AWAITING_BODY;
    return true;
}

static bool finish_body(gl_receiver *q)
{
    if (q->view.end < readable_at(q, &q->found))
        return false;
    if (!q->ahead)
        read_body(q, gl_branches_at(q->view, q->found.body_start));
    else if (gl_body_queue_is_full(q->queue))
        retire_body(q);
    else
        queue_body(q);
    return true;
}

/* Takes what the workers have finished, in order. True if that was a body. */
static bool collect(gl_receiver *q)
{
    const gl_queued_body *oldest = oldest_queued(q);
    const int64_t until = oldest ? readable_at(q, &oldest->found) : q->view.end;
    if ((q->params.underlay && !gl_underlay_lane_poll(q->underlay, q->view, until)) ||
        !gl_body_queue_oldest_is_ready(q->queue))
        return false;
    retire_body(q);
    return true;
}

static void run_stages(gl_receiver *q)
{
    static bool (*const stages[])(gl_receiver *) = {
        [ACQUIRING] = acquire_head,
        [AWAITING_HEADER_END] = finish_head,
        [AWAITING_BODY] = finish_body,
    };
    while (stages[q->state](q) || (q->ahead && collect(q)))
        continue;
    if (!oldest_queued(q))
        gl_receiver_counts_move(&q->counts, &q->searched);
}

static void wait_for_workers(gl_receiver *q)
{
    while (oldest_queued(q)) {
        retire_body(q);
        run_stages(q);
    }
    gl_body_queue_clear(q->queue);
    if (q->params.underlay)
        gl_underlay_lane_catch_up(q->underlay, q->view, q->view.end);
}

void gl_receiver_settle(gl_receiver *q)
{
    if (q->ahead)
        wait_for_workers(q);
    q->ahead = false;
}

uint64_t gl_receiver_lag(const gl_receiver *q)
{
    const gl_queued_body *oldest = oldest_queued(q);
    int64_t settled = oldest ? readable_at(q, &oldest->found) - 1 : q->view.end;
    if (q->ahead && q->params.underlay)
        settled = GL_MIN(settled, gl_underlay_lane_time(q->underlay));
    return (uint64_t)(q->view.end - settled);
}

/* Shifting is put off until it frees more than it has to move. */
static bool is_stale(const gl_receiver *q, int64_t slack)
{
    const int64_t keep = kept_from(q), past = gl_acquisition_time(q->acquisition) - keep;
    return keep - q->view.start >= GL_MAX(past, (int64_t)STALE_SAMPLES) + slack;
}

static void make_room(gl_receiver *q)
{
    if (q->ahead && is_stale(q, gl_receiver_lag(q) ? AHEAD_SAMPLES : 0))
        wait_for_workers(q);
    if (gl_receiver_lag(q) || !is_stale(q, 0))
        return;
    const int64_t keep = kept_from(q);
    for (unsigned i = 0; i < q->n_antennas; i++)
        memmove(q->buffers[i], q->buffers[i] + (keep - q->view.start),
                ((size_t)(q->view.end - keep) + n_held(q)) * sizeof *q->buffers[i]);
    q->view.start = keep;
}

static float complex *free_space(const gl_receiver *q, unsigned branch)
{
    return q->buffers[branch] + (q->view.end - q->view.start);
}

/* Acquisition knows only of the latest run that was cancelled, so it cannot go back past one. */
static void follow_canceller(gl_receiver *q, int64_t end)
{
    const gl_cancelled ago = gl_canceller_latest(q->canceller);
    if (q->ahead && end - ago.from != q->cancelled_from)
        wait_for_workers(q);
    q->cancelled_from = end - ago.from;
    gl_acquisition_keep_apart(q->acquisition, end - ago.from, end - ago.until);
}

static void advance(gl_receiver *q, size_t n_fresh)
{
    if (q->canceller)
        follow_canceller(q, q->view.end + (int64_t)n_fresh);
    q->view.end += (int64_t)n_fresh;
    if (q->params.underlay && !q->ahead)
        gl_underlay_lane_catch_up(q->underlay, q->view, q->view.end);
    run_stages(q);
    make_room(q);
}

/* Whole blocks, but for the last of a stream. */
static void take_in(gl_receiver *q, const float complex *const samples[], size_t from,
                    size_t n_samples)
{
    for (unsigned i = 0; i < q->n_antennas; i++) {
        float complex *fresh = free_space(q, i) + n_held(q);
        for (size_t at = 0; at < n_samples; at += BLOCK)
            gl_dc_remove(&q->dc[i], fresh + at, samples[i] + from + at,
                         GL_MIN(n_samples - at, (size_t)BLOCK));
    }
    if (q->canceller)
        n_samples = gl_canceller_process(
            q->canceller, (float complex *const[]){free_space(q, 0), free_space(q, 1)}, n_samples);
    advance(q, n_samples);
}

static void take_in_partial(gl_receiver *q)
{
    take_in(q, (const float complex *const[]){q->partial[0], q->partial[1]}, 0, q->n_partial);
    q->n_partial = 0;
}

static void receive(gl_receiver *q, const float complex *const samples[], size_t n_samples)
{
    for (size_t from = 0, n; n_samples > 0; from += n, n_samples -= n) {
        if (q->n_partial == 0 && n_samples >= BLOCK) {
            /* What the stages tell the canceller must reach it at a fixed time. */
            const size_t most = q->canceller ? gl_canceller_needs(q->canceller) : PIECE;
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

void gl_receive_ahead(gl_receiver *q, const float complex *const samples[], size_t n_samples)
{
    q->ahead = q->queue;
    receive(q, samples, n_samples);
}

void gl_receive_antennas(gl_receiver *q, const float complex *const samples[], size_t n_samples)
{
    gl_receiver_settle(q);
    receive(q, samples, n_samples);
}

void gl_receive(gl_receiver *q, const float complex *samples, size_t n_samples)
{
    gl_receive_antennas(q, (const float complex *const[]){samples, samples}, n_samples);
}

void gl_receiver_gap(gl_receiver *q, uint64_t n_missing)
{
    gl_receiver_settle(q);
    take_in_partial(q);
    if (q->canceller)
        advance(q, gl_canceller_flush(
                       q->canceller, (float complex *const[]){free_space(q, 0), free_space(q, 1)}));
    gl_underlay_lane_flush(q->underlay);

    /* Zeros stand in for the end of a body, if most of it is here. */
    const int64_t end = q->view.end;
    while (gl_acquisition_time(q->acquisition) < end || q->state != ACQUIRING) {
        if (q->state == AWAITING_BODY &&
            gl_found_frame_end(&q->found) - end > end - q->found.body_start)
            read_body(q, (gl_branches){0});
        for (unsigned i = 0; i < q->n_antennas; i++)
            memset(free_space(q, i), 0, PIECE * sizeof *q->buffers[i]);
        q->view.end += PIECE;
        run_stages(q);
        make_room(q);
    }
    start_stream(q, end + (int64_t)n_missing);
}

void gl_receiver_forget(gl_receiver *q)
{
    gl_harq_pool_forget(q->harq);
}

bool gl_receiver_busy(const gl_receiver *q, gl_map *map, uint64_t *start, uint64_t *end)
{
    const gl_found_frame *latest = &q->found;
    if (q->state == ACQUIRING) {
        if (!oldest_queued(q))
            return false;
        latest = &gl_body_queue_newest(q->queue)->found;
    }
    *map = latest->headed.plan.format.mode.map;
    *start = (uint64_t)latest->start;
    *end = (uint64_t)gl_found_frame_end(latest);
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
