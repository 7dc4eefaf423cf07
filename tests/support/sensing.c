#include "tests/support/sensing.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/maths.h"
#include "base/random.h"

gl_interferer sensing_user(double low, double high, double above_db, uint64_t start, uint64_t stop)
{
    return (gl_interferer){.kind = GL_INTERFERER_NOISE,
                           .power = (high - low) * gl_from_db(above_db),
                           .frequency = (low + high) / 2,
                           .width = high - low,
                           .when = {.start = start, .stop = stop}};
}

sensing_bench sensing_open(const gl_interferer *users, size_t n_users, uint64_t seed,
                           const gl_sensor_params *params)
{
    gl_channel_params air = {.seed = seed, .noise_power = 1, .n_interferers = n_users};
    for (size_t i = 0; i < n_users; i++)
        air.interferers[i] = users[i];
    /* 3 dB down where the usable band ends, and a wandering line 30 dB above all the noise. */
    const gl_channel_params radio = {
        .multipath.edge_loss_db = 6, .dc = 30, .dc_drift = 3, .dc_drift_rate = 1e-6};
    const gl_sensor_params defaults = gl_sensor_defaults(1000.0 * SENSING_MS);
    gl_error err;
    sensing_bench bench = {.gain = 1};
    if (!(bench.air = gl_channel_create(&air, &err)) ||
        !(bench.radio = gl_channel_create(&radio, &err)) ||
        !(bench.sensor = gl_sensor_create(params ? params : &defaults, &err))) {
        fprintf(stderr, "%s\n", err.text);
        abort();
    }
    return bench;
}

void sensing_close(sensing_bench *bench)
{
    gl_channel_destroy(bench->air);
    gl_channel_destroy(bench->radio);
    gl_sensor_destroy(bench->sensor);
}

gl_sensor_report sensing_run_until(sensing_bench *bench, uint64_t time)
{
    while (bench->time < time) {
        float complex block[1000];
        const size_t n = GL_MIN(GL_COUNT(block), (size_t)(time - bench->time));
        gl_channel_process(bench->air, block, NULL, n);
        gl_channel_process(bench->radio, block, block, n);
        for (size_t i = 0; i < n; i++)
            block[i] *= bench->gain;
        gl_sensor_feed(bench->sensor, block, n, bench->time);
        bench->time += n;
    }
    gl_sensor_report report;
    gl_sensor_read(bench->sensor, &report);
    return report;
}

gl_map sensing_map_of(const gl_interferer *user)
{
    const gl_band band = {user->frequency - user->width / 2, user->frequency + user->width / 2};
    return gl_map_touching(&band, 1, 1);
}

sensing_score sensing_try_weak_users(double above_db, uint64_t start, unsigned trials,
                                     uint64_t seed)
{
    const double width = 200e3 / 10e6, edge = 0.39;
    gl_random random = gl_random_seeded(seed);
    sensing_score score = {.trials = trials};
    for (unsigned trial = 0; trial < trials; trial++) {
        const double low = -edge + (2 * edge - width) * gl_random_uniform(&random);
        const gl_interferer user = sensing_user(low, low + width, above_db, start, 0);
        sensing_bench bench = sensing_open(&user, 1, gl_random_next(&random), NULL);
        const gl_map busy = sensing_run_until(&bench, start + 10 * SENSING_MS).busy;
        const gl_map taken = sensing_map_of(&user);
        score.found += (busy & taken) != 0;
        score.free_marked += gl_map_count(busy & ~taken);
        score.free += gl_map_count(~taken);
        sensing_close(&bench);
    }
    return score;
}
