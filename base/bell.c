#include "base/bell.h"

#include <errno.h>
#include <poll.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"

enum { AWAKE, ASLEEP, RUNG };

struct gl_bell {
    atomic_int state;
    int descriptor;
    bool armed; /* the waiter's own */
};

gl_bell *gl_bell_create(gl_error *err)
{
    gl_bell *q = GL_NEW(gl_bell, 1);
    if (!q)
        return gl_no_memory(err, "a bell");
    q->descriptor = eventfd(0, EFD_CLOEXEC);
    if (q->descriptor < 0) {
        gl_fail(err, -errno, "cannot make an eventfd: %s", strerror(errno));
        gl_free(q);
        return NULL;
    }
    return q;
}

void gl_bell_destroy(gl_bell *q)
{
    if (q)
        close(q->descriptor);
    gl_free(q);
}

void gl_bell_ring(gl_bell *q)
{
    if (q && atomic_exchange(&q->state, RUNG) == ASLEEP)
        eventfd_write(q->descriptor, 1);
}

int gl_bell_descriptor(const gl_bell *q)
{
    return q->descriptor;
}

bool gl_bell_arm(gl_bell *q)
{
    int expected = AWAKE;
    q->armed = atomic_compare_exchange_strong(&q->state, &expected, ASLEEP);
    return q->armed;
}

bool gl_bell_disarm(gl_bell *q)
{
    const bool rung = atomic_exchange(&q->state, AWAKE) == RUNG;
    /* Whoever rang an armed bell writes exactly once, though perhaps not yet: wait for it, or the
     * descriptor would stay readable. */
    eventfd_t count;
    while (rung && q->armed && eventfd_read(q->descriptor, &count) < 0 && errno == EINTR)
        continue;
    q->armed = false;
    return rung;
}

bool gl_bell_wait(gl_bell *q, double timeout_s)
{
    if (timeout_s > 0 && gl_bell_arm(q)) {
        struct pollfd watch = {.fd = q->descriptor, .events = POLLIN};
        const struct timespec timeout = gl_timespec(timeout_s);
        ppoll(&watch, 1, &timeout, NULL);
    }
    return gl_bell_disarm(q);
}
