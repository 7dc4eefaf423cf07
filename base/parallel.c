#include "base/parallel.h"

#include "base/maths.h"

static void run_here(gl_task *task)
{
    task->thread = 0;
    task->run(task->context);
    task->pending = false;
}

void gl_task_start(const gl_parallel *parallel, gl_task *task, void (*run)(void *), void *context)
{
    task->run = run;
    task->context = context;
    task->pending = true;
    if (!parallel || !parallel->offer(parallel, task))
        run_here(task);
}

bool gl_task_take_back(const gl_parallel *parallel, gl_task *task)
{
    if (!task->pending || !parallel->withdraw(parallel, task))
        return false;
    run_here(task);
    return true;
}

void gl_task_finish(const gl_parallel *parallel, gl_task *task)
{
    if (task->pending && !gl_task_take_back(parallel, task))
        parallel->await(parallel, task);
}

void gl_task_cancel(const gl_parallel *parallel, gl_task *task)
{
    if (!task->pending)
        return;
    if (parallel->withdraw(parallel, task))
        task->pending = false;
    else
        parallel->await(parallel, task);
}

typedef struct {
    gl_job *job;
    void *context;
    size_t n_jobs;
    atomic_size_t next;
    atomic_uint n_seated;
} batch;

static void take_jobs(batch *b, unsigned seat)
{
    for (size_t index; (index = b->next++) < b->n_jobs;)
        b->job(b->context, index, seat);
}

static void help(void *context)
{
    batch *b = context;
    take_jobs(b, ++b->n_seated);
}

void gl_parallel_run(const gl_parallel *parallel, gl_job *job, void *context, size_t n_jobs,
                     unsigned n_seats)
{
    if (!parallel || n_jobs < 2 || n_seats < 2) {
        for (size_t index = 0; index < n_jobs; index++)
            job(context, index, 0);
        return;
    }
    const size_t n_helpers = GL_MIN(GL_MIN(n_jobs, (size_t)n_seats) - 1, parallel->n_workers);
    batch b = {.job = job, .context = context, .n_jobs = n_jobs};
    gl_task helpers[GL_MAX_SEATS - 1];
    for (size_t i = 0; i < n_helpers; i++)
        gl_task_start(parallel, &helpers[i], help, &b);
    take_jobs(&b, 0);
    for (size_t i = n_helpers; i-- > 0;)
        gl_task_cancel(parallel, &helpers[i]);
}
