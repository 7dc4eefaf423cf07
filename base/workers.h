/* Threads that help one caller with its tasks (base/parallel.h), without locks or allocation. An
 * idle worker spins for a moment, then sleeps. */
#pragma once

#include "base/error.h"
#include "base/parallel.h"

enum { GL_MAX_WORKERS = GL_MAX_SEATS - 1 };

typedef struct gl_workers gl_workers;

/* What the cores that this process may use allow, when n_busy of them have other work. */
unsigned gl_workers_affordable(unsigned n_busy);

/* From 0 to GL_MAX_WORKERS threads named gl-worker, which take the caller's priority. */
gl_workers *gl_workers_create(unsigned n_workers, gl_error *err);
void gl_workers_destroy(gl_workers *q); /* accepts NULL */

/* For one calling thread at a time. NULL if there are no workers. */
const gl_parallel *gl_workers_parallel(const gl_workers *q);
