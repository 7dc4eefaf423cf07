#include "base/workers.h"

#include <errno.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdint.h>

#include "base/clock.h"
#include "base/maths.h"
#include "base/memory.h"
#include "base/thread.h"
#include "base/wakeup.h"

/* About what going to sleep and being woken would cost. */
#define SPIN_S 50e-6
#define SLEEP_S 3600.0

enum { PLACES = 32 };

/* Whoever empties a place has its task. The tickets only give the order. */
typedef struct {
    gl_task *_Atomic task;
    _Atomic uint64_t ticket;
} place;

typedef struct {
    _Alignas(GL_ALIGNMENT) atomic_bool idle; /* and the caller has yet to wake it */
    gl_workers *pool;
    gl_wakeup *wakeup;
    gl_thread thread;
} worker;

struct gl_workers {
    gl_parallel parallel;
    gl_wakeup *finished;
    atomic_bool stopping;
    worker workers[GL_MAX_WORKERS];
    place places[PLACES];
    uint64_t n_offered;
};

unsigned gl_workers_affordable(unsigned n_busy)
{
    cpu_set_t cores;
    if (sched_getaffinity(0, sizeof cores, &cores) < 0)
        return 0;
    const int spare = CPU_COUNT(&cores) - (int)n_busy;
    return (unsigned)GL_CLAMP(spare, 0, GL_MAX_WORKERS);
}

static void spin_then_sleep(gl_wakeup *wakeup)
{
    const double give_up_s = gl_now_s() + SPIN_S;
    while (gl_now_s() < give_up_s)
        if (gl_wakeup_wait(wakeup, 0))
            return;
    gl_wakeup_wait(wakeup, SLEEP_S);
}

static place *oldest_offer(gl_workers *q)
{
    place *oldest = NULL;
    for (place *it = q->places; it < q->places + PLACES; it++)
        if (it->task && (!oldest || it->ticket < oldest->ticket))
            oldest = it;
    return oldest;
}

static void take_tasks(gl_workers *q, unsigned thread)
{
    for (place *oldest; (oldest = oldest_offer(q));) {
        gl_task *task = atomic_exchange(&oldest->task, NULL);
        if (!task)
            continue;
        task->thread = thread;
        task->run(task->context);
        task->pending = false;
        gl_wakeup_signal(q->finished);
    }
}

static void *work(void *context)
{
    worker *self = context;
    while (!self->pool->stopping) {
        take_tasks(self->pool, 1 + (unsigned)(self - self->pool->workers));
        self->idle = true;
        if (!oldest_offer(self->pool))
            spin_then_sleep(self->wakeup);
        self->idle = false;
    }
    return NULL;
}

static void wake_one(gl_workers *q)
{
    for (worker *w = q->workers; w < q->workers + q->parallel.n_workers; w++) {
        if (w->idle && atomic_exchange(&w->idle, false)) {
            gl_wakeup_signal(w->wakeup);
            return;
        }
    }
}

static bool offer(const gl_parallel *parallel, gl_task *task)
{
    gl_workers *q = (gl_workers *)parallel;
    for (place *it = q->places; it < q->places + PLACES; it++) {
        if (!it->task) {
            it->ticket = q->n_offered++;
            it->task = task;
            wake_one(q);
            return true;
        }
    }
    return false;
}

static bool withdraw(const gl_parallel *parallel, gl_task *task)
{
    gl_workers *q = (gl_workers *)parallel;
    for (place *it = q->places; it < q->places + PLACES; it++)
        if (it->task == task)
            return atomic_exchange(&it->task, NULL) != NULL;
    return false;
}

static void await(const gl_parallel *parallel, const gl_task *task)
{
    while (!gl_task_is_done(task))
        spin_then_sleep(((const gl_workers *)parallel)->finished);
}

static bool start_workers(gl_workers *q, gl_error *err)
{
    for (worker *w = q->workers; w < q->workers + q->parallel.n_workers; w++) {
        w->pool = q;
        w->wakeup = gl_wakeup_create(err);
        if (!w->wakeup || gl_thread_start(&w->thread, "gl-worker", work, w, err) < 0)
            return false;
    }
    return true;
}

gl_workers *gl_workers_create(unsigned n_workers, gl_error *err)
{
    if (n_workers > GL_MAX_WORKERS) {
        gl_fail(err, -EINVAL, "there may be at most %d workers, not %u", GL_MAX_WORKERS, n_workers);
        return NULL;
    }
    gl_workers *q = GL_NEW(gl_workers, 1);
    if (!q)
        return gl_no_memory(err, "workers");
    q->parallel = (gl_parallel){n_workers, offer, withdraw, await};
    if ((q->finished = gl_wakeup_create(err)) && start_workers(q, err))
        return q;
    gl_workers_destroy(q);
    return NULL;
}

void gl_workers_destroy(gl_workers *q)
{
    if (!q)
        return;
    q->stopping = true;
    for (worker *w = q->workers; w < q->workers + q->parallel.n_workers; w++) {
        gl_wakeup_signal(w->wakeup);
        while (!gl_thread_join(&w->thread, SLEEP_S))
            continue;
        gl_wakeup_destroy(w->wakeup);
    }
    gl_wakeup_destroy(q->finished);
    gl_free(q);
}

const gl_parallel *gl_workers_parallel(const gl_workers *q)
{
    return q && q->parallel.n_workers > 0 ? &q->parallel : NULL;
}
