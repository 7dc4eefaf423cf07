/* The far end, over the link: asks for its status and changes its settings, and does the same for
 * it. Nothing here waits, so an answer comes later, by a callback. */
#pragma once

#include "daemon/control/daemon.h"

/* Called once for a request that was taken, with a result that it may keep or else an error. */
typedef struct {
    void (*answer)(void *context, json_t *result, gl_error *err);
    void *context;
} gl_remote_caller;

gl_remote *gl_remote_create(gl_daemon *daemon, gl_error *err);

/* Fails the requests that wait. Accepts NULL. */
void gl_remote_destroy(gl_remote *q);

int gl_remote_status(gl_remote *q, gl_remote_caller caller, gl_error *err);

/* With `both`, the settings are this end's, and the peer gets their mirror image. */
int gl_remote_set(gl_remote *q, const json_t *settings, bool both, gl_remote_caller caller,
                  gl_error *err);

void gl_remote_run_timers(gl_remote *q, double now_s);
