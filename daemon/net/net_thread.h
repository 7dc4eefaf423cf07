/* The thread that moves packets between the interface and the rings, many at each wake-up. The
 * kernel runs its network stack inside a write, which is why this is not the DSP thread's work. */
#pragma once

#include "daemon/node/wiring.h"

typedef struct gl_net_thread gl_net_thread;

/* The interface's descriptor must outlast it. The thread takes the caller's priority. */
gl_net_thread *gl_net_thread_start(int interface, bool ethernet, gl_wiring *wiring, gl_error *err);

/* Frees q. False if the thread hangs. Accepts NULL. */
bool gl_net_thread_stop(gl_net_thread *q);

typedef struct {
    uint64_t read, written;
    uint64_t refused;   /* by the kernel: the interface is down, or they were not IP */
    uint64_t too_large; /* for the link, and dropped */
    bool not_ip;        /* the kernel has refused one as that */
    bool gone;          /* someone has deleted the interface */
} gl_net_status;

gl_net_status gl_net_thread_status(const gl_net_thread *q);
