/* How code that has no threads of its own shares out jobs. base/workers.h provides one. */
#pragma once

#include <stddef.h>

enum { GL_MAX_SEATS = 8, GL_MAX_JOBS = 65535 };

/* Jobs that run at the same time have different seats, so a seat may own working memory. */
typedef void gl_job(void *context, size_t index, unsigned seat);

typedef struct gl_parallel gl_parallel;
struct gl_parallel {
    void (*run)(const gl_parallel *self, gl_job *job, void *context, size_t n_jobs,
                unsigned n_seats);
};

/* Starts the jobs in order of index, on seats below n_seats, and returns when all are done. The
 * caller is seat 0, and the only one if `parallel` is NULL. Real-time safe. */
static inline void gl_parallel_run(const gl_parallel *parallel, gl_job *job, void *context,
                                   size_t n_jobs, unsigned n_seats)
{
    if (parallel && n_jobs > 1 && n_seats > 1) {
        parallel->run(parallel, job, context, n_jobs, n_seats);
        return;
    }
    for (size_t index = 0; index < n_jobs; index++)
        job(context, index, 0);
}
