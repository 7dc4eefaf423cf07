/* How code that has no threads of its own shares out work. base/workers.h provides the threads.
 *
 * One thread, the caller, makes all these calls, and they are real-time safe. It waits only for
 * what a worker has begun, and does the rest itself. `parallel` may be NULL, for no workers. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

enum { GL_MAX_SEATS = 8 };

/* Work that may go on beside the caller's. All zeros is one that is done. */
typedef struct {
    void (*run)(void *context);
    void *context;
    unsigned thread; /* that runs it: 0 is the caller */
    atomic_bool pending;
} gl_task;

typedef struct gl_parallel gl_parallel;
struct gl_parallel {
    unsigned n_workers;
    bool (*offer)(const gl_parallel *self, gl_task *task);    /* false if too many wait */
    bool (*withdraw)(const gl_parallel *self, gl_task *task); /* false if a worker has it */
    void (*await)(const gl_parallel *self, const gl_task *task);
};

/* Workers take tasks in the order in which they were started. */
void gl_task_start(const gl_parallel *parallel, gl_task *task, void (*run)(void *), void *context);

/* Once it is, the caller sees all that it wrote. */
static inline bool gl_task_is_done(const gl_task *task)
{
    return !task->pending;
}

/* Runs it here, unless it is done or a worker has begun it. Returns true if it did. */
bool gl_task_take_back(const gl_parallel *parallel, gl_task *task);

/* Both return when it is done. If it has not begun, finish runs it and cancel does not. */
void gl_task_finish(const gl_parallel *parallel, gl_task *task);
void gl_task_cancel(const gl_parallel *parallel, gl_task *task);

/* Jobs that run at the same time have different seats, so a seat may own working memory. */
typedef void gl_job(void *context, size_t index, unsigned seat);

/* Starts the jobs in order of index, on seats below n_seats, and returns when all are done. The
 * caller is seat 0. */
void gl_parallel_run(const gl_parallel *parallel, gl_job *job, void *context, size_t n_jobs,
                     unsigned n_seats);
