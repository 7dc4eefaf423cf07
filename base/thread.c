#include "base/thread.h"

#include <signal.h>
#include <string.h>

#include "base/clock.h"

int gl_thread_start(gl_thread *q, const char *name, void *(*run)(void *), void *context,
                    gl_error *err)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const int code = pthread_create(&q->handle, NULL, run, context);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (code)
        return gl_fail(err, -code, "cannot start the thread %s: %s", name, strerror(code));
    pthread_setname_np(q->handle, name);
    q->running = true;
    return 0;
}

bool gl_thread_join(gl_thread *q, double timeout_s)
{
    const struct timespec deadline = gl_timespec(gl_clock_s(CLOCK_REALTIME) + timeout_s);
    if (q->running && pthread_timedjoin_np(q->handle, NULL, &deadline) == 0)
        q->running = false;
    return !q->running;
}

bool gl_thread_set_priority(unsigned priority)
{
    const struct sched_param parameters = {.sched_priority = (int)priority};
    return pthread_setschedparam(pthread_self(), priority ? SCHED_RR : SCHED_OTHER, &parameters) ==
           0;
}
