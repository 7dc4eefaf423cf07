/* A body depends on those before it only through the HARQ pool. So a worker reads it with an empty
 * pool of its own, and the few that have something to be combined with are read in their turn. */
#include "dsp/body_queue.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"

/* Beyond one for each thread: workers go on with these while the caller reads a body itself. */
enum { SPARE_PLACES = 3, MOST_PLACES = 8 };

/* A frame's pointers lead into its reader, so there are as many of these as places. */
typedef struct {
    gl_harq_pool *harq;
    gl_body_reader *reader;
    atomic_bool taken;
    atomic_uint warm_on; /* the thread whose cache holds its working memory, from 1; or 0 */
} workspace;

typedef struct {
    gl_body_queue *queue;
    gl_queued_body body;
    gl_branches start;
    gl_rx_options options;
    bool in_turn;
    gl_task task;
    workspace *workspace; /* NULL until it is read */
    gl_frame frame;
    gl_receiver_counts counts;
} place;

struct gl_body_queue {
    const gl_parallel *parallel;
    gl_body_reader *in_turn;
    gl_harq_pool *harq;
    size_t n_places, oldest, n_queued, n_retracted; /* a ring; those retracted follow the queued */
    place places[MOST_PLACES];
    workspace workspaces[MOST_PLACES];
    place *popped; /* whose frame is still in use */
};

gl_body_queue *gl_body_queue_create(const gl_receiver_params *params, const gl_dft_bank *dfts,
                                    gl_body_reader *in_turn, gl_harq_pool *harq, gl_error *err)
{
    gl_body_queue *q = GL_NEW(gl_body_queue, 1);
    if (!q)
        return gl_no_memory(err, "the queue of bodies");
    q->parallel = params->options.parallel;
    q->in_turn = in_turn;
    q->harq = harq;
    q->n_places = GL_MIN(q->parallel->n_workers + 1 + SPARE_PLACES, (unsigned)MOST_PLACES);
    for (workspace *it = q->workspaces; it < q->workspaces + q->n_places; it++) {
        if (!(it->harq = gl_harq_pool_create(!!params->harq_buffers, GL_MAX_PAYLOAD_BYTES, err)) ||
            !(it->reader =
                  gl_body_reader_create(dfts, it->harq, gl_chains(params->n_antennas), err))) {
            gl_body_queue_destroy(q);
            return NULL;
        }
    }
    return q;
}

void gl_body_queue_destroy(gl_body_queue *q)
{
    if (!q)
        return;
    gl_body_queue_clear(q);
    for (workspace *it = q->workspaces; it < q->workspaces + q->n_places; it++) {
        gl_body_reader_destroy(it->reader);
        gl_harq_pool_destroy(it->harq);
    }
    gl_free(q);
}

static place *place_at(gl_body_queue *q, size_t position)
{
    return &q->places[(q->oldest + position) % q->n_places];
}

/* One is always free. The thread's own comes first, then one that no other has warmed. */
static workspace *take_workspace(gl_body_queue *q, unsigned thread)
{
    for (unsigned pass = 0;; pass++) {
        for (workspace *it = q->workspaces; it < q->workspaces + q->n_places; it++) {
            const bool fits = pass > 1 || it->warm_on == (pass ? 0 : thread + 1);
            if (fits && !it->taken && !atomic_exchange(&it->taken, true)) {
                it->warm_on = thread + 1;
                return it;
            }
        }
    }
}

static void vacate(place *it)
{
    gl_task_cancel(it->queue->parallel, &it->task);
    if (it->workspace)
        it->workspace->taken = false;
    it->workspace = NULL;
}

static void vacate_popped(gl_body_queue *q)
{
    if (q->popped)
        vacate(q->popped);
    q->popped = NULL;
}

static void drop_retracted(gl_body_queue *q)
{
    while (q->n_retracted > 0)
        vacate(place_at(q, q->n_queued + --q->n_retracted));
}

static uint64_t harq_key(const place *it)
{
    return gl_cells_harq_key(&it->body.found.headed.plan.format);
}

static void read_ahead(void *context)
{
    place *it = context;
    gl_rx_options alone = it->options;
    alone.parallel = NULL;
    it->counts = (gl_receiver_counts){0};
    it->workspace = take_workspace(it->queue, it->task.thread);
    gl_harq_pool_forget(it->workspace->harq);
    gl_body_read(it->workspace->reader, &it->body.found.headed, it->start, &alone, &it->frame,
                 &it->counts);
}

/* The channel was estimated from the header too, so the same estimate means the same plan. */
static bool is_same_frame(const gl_found_frame *a, const gl_found_frame *b)
{
    const size_t n_beams = a->headed.n_beams;
    return a->start == b->start && a->body_start == b->body_start && n_beams == b->headed.n_beams &&
           !memcmp(a->headed.estimates, b->headed.estimates,
                   n_beams * sizeof *a->headed.estimates) &&
           !memcmp(a->headed.beams, b->headed.beams, n_beams * sizeof *a->headed.beams);
}

bool gl_body_queue_is_full(const gl_body_queue *q)
{
    return q->n_queued == q->n_places;
}

void gl_body_queue_push(gl_body_queue *q, const gl_queued_body *body, gl_branches start,
                        const gl_rx_options *options)
{
    place *it = place_at(q, q->n_queued);
    vacate_popped(q);
    if (q->n_retracted > 0 && is_same_frame(&it->body.found, &body->found)) {
        it->body.counts = body->counts;
        it->body.acquisition = body->acquisition;
        it->body.series_until = body->series_until;
        q->n_retracted--;
    } else {
        drop_retracted(q);
        it->queue = q;
        it->body = *body;
        it->start = start;
        it->options = *options;
        it->in_turn = gl_harq_pool_find(q->harq, harq_key(it));
        if (!it->in_turn)
            gl_task_start(q->parallel, &it->task, read_ahead, it);
    }
    q->n_queued++;
}

const gl_queued_body *gl_body_queue_oldest(const gl_body_queue *q)
{
    return q->n_queued ? &q->places[q->oldest].body : NULL;
}

const gl_queued_body *gl_body_queue_newest(const gl_body_queue *q)
{
    return q->n_queued ? &q->places[(q->oldest + q->n_queued - 1) % q->n_places].body : NULL;
}

bool gl_body_queue_oldest_is_ready(const gl_body_queue *q)
{
    return q->n_queued && gl_task_is_done(&q->places[q->oldest].task);
}

void gl_body_queue_pop(gl_body_queue *q, gl_frame *frame, gl_receiver_counts *counts)
{
    vacate_popped(q);
    place *it = q->popped = place_at(q, 0);
    if (it->in_turn || gl_harq_pool_find(q->harq, harq_key(it))) {
        gl_task_cancel(q->parallel, &it->task);
        gl_body_read(q->in_turn, &it->body.found.headed, it->start, &it->options, frame, counts);
    } else {
        for (size_t i = 0; i < q->n_queued && !gl_task_is_done(&it->task); i++)
            gl_task_take_back(q->parallel, &place_at(q, i)->task);
        gl_task_finish(q->parallel, &it->task);
        gl_harq_pool_begin_frame(q->harq);
        gl_harq_pool_take_over(q->harq, it->workspace->harq, harq_key(it));
        gl_receiver_counts_move(counts, &it->counts);
        *frame = it->frame;
    }
    q->oldest = (q->oldest + 1) % q->n_places;
    q->n_queued--;
}

void gl_body_queue_retract(gl_body_queue *q)
{
    q->n_retracted += q->n_queued;
    q->n_queued = 0;
}

void gl_body_queue_clear(gl_body_queue *q)
{
    gl_body_queue_retract(q);
    drop_retracted(q);
}
