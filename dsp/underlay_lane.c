#include "dsp/underlay_lane.h"

#include "base/maths.h"
#include "base/memory.h"

enum {
    STEP = 2048, /* to which a frame keeps its place among the data frames */
    LEAST_TASK = 1 << 13,
    MOST_TASK = 1 << 16,
    MOST_LAG = 2 * MOST_TASK,
};

struct gl_underlay_lane {
    const gl_parallel *parallel;
    gl_frame_handler *handler;
    void *context;
    gl_receiver_counts *total;
    int64_t handed_until;
    gl_task task;

    /* The task's, while it runs. */
    gl_underlay_rx *rx;
    gl_receiver_counts counts;
    gl_stream_view view;
    int64_t time; /* of the next sample that rx has not had */
    bool frame_waits;
};

static void pass_on(void *context, const gl_frame *frame)
{
    gl_underlay_lane *q = context;
    gl_receiver_counts_move(q->total, &q->counts);
    q->handler(q->context, frame);
}

gl_underlay_lane *gl_underlay_lane_create(const gl_receiver_params *params,
                                          gl_frame_handler *handler, void *context,
                                          gl_receiver_counts *counts, gl_harq_pool *harq,
                                          gl_error *err)
{
    gl_underlay_lane *q = GL_NEW(gl_underlay_lane, 1);
    if (!q)
        return gl_no_memory(err, "the underlay's receiver");
    q->parallel = params->options.parallel;
    q->handler = handler;
    q->context = context;
    q->total = counts;
    if ((q->rx = gl_underlay_rx_create(params, pass_on, q, &q->counts, harq, err)))
        return q;
    gl_free(q);
    return NULL;
}

void gl_underlay_lane_destroy(gl_underlay_lane *q)
{
    if (!q)
        return;
    gl_task_cancel(q->parallel, &q->task);
    gl_underlay_rx_destroy(q->rx);
    gl_free(q);
}

static void follow(void *context)
{
    gl_underlay_lane *q = context;
    while (q->time < q->view.end && !q->frame_waits) {
        const int64_t n = GL_MIN(q->view.end - q->time, STEP);
        q->frame_waits = gl_underlay_work_ahead(q->rx, gl_branches_at(q->view, q->time), (size_t)n);
        q->time += n;
    }
}

/* Hands over a frame that waits, too. */
static void receive_here(gl_underlay_lane *q, gl_stream_view view, int64_t until)
{
    gl_underlay_receive(q->rx, gl_branches_at(view, q->time), (size_t)(until - q->time),
                        (uint64_t)q->time);
    gl_receiver_counts_move(q->total, &q->counts);
    q->time = q->handed_until = until;
    q->frame_waits = false;
}

void gl_underlay_lane_catch_up(gl_underlay_lane *q, gl_stream_view view, int64_t until)
{
    if (q->handed_until >= until)
        return;
    gl_task_finish(q->parallel, &q->task);
    if (q->time <= until)
        receive_here(q, view, until);
}

bool gl_underlay_lane_poll(gl_underlay_lane *q, gl_stream_view view, int64_t until)
{
    if (view.end - q->handed_until > MOST_LAG)
        gl_task_finish(q->parallel, &q->task);
    if (!gl_task_is_done(&q->task))
        return q->handed_until >= until;
    if (q->frame_waits && q->time > until)
        return true;
    receive_here(q, view, q->time);
    if (view.end - q->time >= LEAST_TASK) {
        q->view = view;
        q->view.end = GL_MIN(view.end, q->time + MOST_TASK);
        gl_task_start(q->parallel, &q->task, follow, q);
    }
    return q->handed_until >= until;
}

int64_t gl_underlay_lane_time(const gl_underlay_lane *q)
{
    return q->handed_until;
}

void gl_underlay_lane_configure(gl_underlay_lane *q, const gl_receiver_params *params)
{
    gl_underlay_rx_configure(q->rx, params);
}

void gl_underlay_lane_skip(gl_underlay_lane *q, int64_t time)
{
    q->time = q->handed_until = GL_MAX(q->time, time);
}

void gl_underlay_lane_flush(gl_underlay_lane *q)
{
    gl_underlay_rx_flush(q->rx);
    gl_receiver_counts_move(q->total, &q->counts);
}
