/* A benchmark is a workload, timed in turns with its peer's so that their ratio survives a busy
 * machine. */
#pragma once

#include "daemon/settings/config.h"

/* The first member of a workload's own state. */
typedef struct gl_workload gl_workload;
struct gl_workload {
    double (*run)(gl_workload *q);   /* does a little work, and says how much */
    void (*release)(gl_workload *q); /* NULL, or frees what the state points to */
    uint64_t offered, decoded;       /* frames or blocks, if it decodes */
    double snr_db;                   /* of its input; NaN if that has none */
    bool unlike;                     /* a peer that does other work than ours */
    bool uses_threads;               /* so it is timed by the wall clock */
    const char *peer_name;           /* what it is called as a peer; NULL for liquid-dsp */
};

/* Zeroed state of `size` bytes, or NULL. */
void *gl_workload_create(size_t size, double (*run)(gl_workload *q),
                         void (*release)(gl_workload *q), gl_error *err);
void gl_workload_destroy(gl_workload *q); /* accepts NULL */

typedef struct {
    const gl_config *config;
    size_t frame_bytes;
    const void *variant; /* the benchmark's own */
} gl_bench_setup;

typedef gl_workload *gl_workload_maker(const gl_bench_setup *setup, gl_error *err);

typedef struct {
    const char *name;
    const char *unit;                    /* of work: "S" or "b" */
    gl_workload_maker *make, *make_peer; /* there may be no peer */
    const void *variant;
    double quoted_rate; /* 0, or srsRAN's best on a Zen 5 core with AVX-512 */
} gl_benchmark;

/* Each ends with a benchmark that has no name. */
extern const gl_benchmark gl_chain_benchmarks[], gl_code_benchmarks[], gl_kernel_benchmarks[];

/* Work per second of this thread's CPU time. All but the best are medians over the turns. */
typedef struct {
    double rate, best_rate, peer_rate, ratio;
} gl_bench_timing;

/* Takes about `seconds` of CPU time. peer may be NULL. */
gl_bench_timing gl_bench_time(gl_workload *ours, gl_workload *peer, double seconds);
