#include "cli/bench/benchmark.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/maths.h"
#include "base/memory.h"

enum { MIN_TURNS = 3, MAX_TURNS = 201 };

#define SHORTEST_TURN_S 0.004

void *gl_workload_create(size_t size, double (*run)(gl_workload *q),
                         void (*release)(gl_workload *q), gl_error *err)
{
    gl_workload *q = gl_alloc(1, size);
    if (!q)
        return gl_no_memory(err, "a benchmark");
    *q = (gl_workload){.run = run, .release = release, .snr_db = NAN};
    return q;
}

void gl_workload_destroy(gl_workload *q)
{
    if (q && q->release)
        q->release(q);
    gl_free(q);
}

static double now_s(const gl_workload *q)
{
    return gl_clock_s(q->uses_threads ? CLOCK_MONOTONIC : CLOCK_THREAD_CPUTIME_ID);
}

/* Reading the clock takes a system call, so batches double. */
static double take_turn(gl_workload *q, double turn_s)
{
    const double start_s = now_s(q);
    double work = 0, spent_s = 0;
    for (size_t batch = 1; spent_s < turn_s; batch *= 2) {
        for (size_t i = 0; i < batch; i++)
            work += q->run(q);
        spent_s = now_s(q) - start_s;
    }
    return work / spent_s;
}

static int compare_numbers(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double sort_for_median(double *values, size_t n)
{
    qsort(values, n, sizeof *values, compare_numbers);
    return (values[(n - 1) / 2] + values[n / 2]) / 2;
}

gl_bench_timing gl_bench_time(gl_workload *ours, gl_workload *peer, double seconds)
{
    const double turn_s = fmax(SHORTEST_TURN_S, seconds / MAX_TURNS);
    double rates[MAX_TURNS], peer_rates[MAX_TURNS], ratios[MAX_TURNS];
    ours->run(ours);
    if (peer)
        peer->run(peer);

    const double end_s = now_s(ours) + seconds;
    size_t n = 0;
    for (; n < MIN_TURNS || (n < MAX_TURNS && now_s(ours) < end_s); n++) {
        rates[n] = take_turn(ours, turn_s);
        peer_rates[n] = peer ? take_turn(peer, turn_s) : 0;
        ratios[n] = peer ? rates[n] / peer_rates[n] : 0;
    }
    const double rate = sort_for_median(rates, n);
    return (gl_bench_timing){rate, rates[n - 1], sort_for_median(peer_rates, n),
                             sort_for_median(ratios, n)};
}
