#include "base/bell.h"

#include <errno.h>
#include <poll.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"

/* No thread ever depends on another's finishing a ring, for that one may have a lower priority and
 * have lost the CPU. So each ringer wakes a sleeper itself, and a late write may wake it in vain.
 */
struct gl_bell {
    atomic_bool rung, asleep;
    int descriptor;
};

gl_bell *gl_bell_create(gl_error *err)
{
    gl_bell *q = GL_NEW(gl_bell, 1);
    if (!q)
        return gl_no_memory(err, "a bell");
    q->descriptor = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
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
    if (!q)
        return;
    q->rung = true;
    if (q->asleep)
        eventfd_write(q->descriptor, 1);
}

int gl_bell_descriptor(const gl_bell *q)
{
    return q->descriptor;
}

bool gl_bell_arm(gl_bell *q)
{
    q->asleep = true;
    if (q->rung)
        q->asleep = false;
    return q->asleep;
}

bool gl_bell_disarm(gl_bell *q)
{
    eventfd_t count;
    if (atomic_exchange(&q->asleep, false))
        eventfd_read(q->descriptor, &count);
    return atomic_exchange(&q->rung, false);
}

bool gl_bell_wait(gl_bell *q, double timeout_s)
{
    const double end_s = gl_now_s() + timeout_s;
    while (timeout_s > 0 && gl_bell_arm(q)) {
        struct pollfd watch = {.fd = q->descriptor, .events = POLLIN};
        const struct timespec timeout = gl_timespec(timeout_s);
        if (ppoll(&watch, 1, &timeout, NULL) <= 0)
            break;
        if (gl_bell_disarm(q))
            return true;
        timeout_s = end_s - gl_now_s();
    }
    return gl_bell_disarm(q);
}
