/* Named threads, and real-time priority where the system allows it. */
#pragma once

#include <pthread.h>
#include <stdbool.h>

#include "base/error.h"

/* All zeros is one that is not running. */
typedef struct {
    pthread_t handle;
    bool running;
} gl_thread;

/* The thread takes the caller's priority, and no signals. Its name has at most 15 characters. */
int gl_thread_start(gl_thread *q, const char *name, void *(*run)(void *), void *context,
                    gl_error *err);

/* False if it is still running after timeout_s. */
bool gl_thread_join(gl_thread *q, double timeout_s);

/* Of the calling thread; 0 is ordinary scheduling. False if that is not allowed. */
bool gl_thread_set_priority(unsigned priority);
