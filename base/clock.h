/* The host's clocks, in seconds. */
#pragma once

#include <time.h>

static inline double gl_clock_s(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* Never steps, and starts nowhere in particular. */
static inline double gl_now_s(void)
{
    return gl_clock_s(CLOCK_MONOTONIC);
}

static inline struct timespec gl_timespec(double seconds)
{
    const time_t whole = (time_t)seconds;
    return (struct timespec){.tv_sec = whole, .tv_nsec = (long)((seconds - (double)whole) * 1e9)};
}

static inline void gl_sleep_s(double seconds)
{
    const struct timespec span = gl_timespec(seconds);
    nanosleep(&span, NULL);
}
