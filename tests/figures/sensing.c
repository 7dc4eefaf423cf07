/* How soon and how surely the sensor finds a weak user, and what it costs.
 *
 * Usage: figure_sensing [TRIALS [SEED]] */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "base/maths.h"
#include "tests/support/sensing.h"

static void print_weak(const char *what, double above_db, uint64_t start, unsigned trials,
                       uint64_t seed)
{
    const sensing_score score = sensing_try_weak_users(above_db, start, trials, seed);
    printf("  %-50s found %u of %u, %.3f%% of free sub-bands busy\n", what, score.found,
           score.trials, 100.0 * score.free_marked / score.free);
}

static void print_empty_band(uint64_t seed)
{
    enum { READINGS = 1000 };
    sensing_bench bench = sensing_open(NULL, 0, seed, NULL);
    unsigned marked = 0;
    for (uint64_t reading = 1; reading <= READINGS; reading++)
        marked += gl_map_count(sensing_run_until(&bench, reading * 10 * SENSING_MS).busy);
    printf("An empty band for 10 s: %.3f%% of sub-bands busy\n",
           100.0 * marked / (READINGS * GL_SUBBANDS));
    sensing_close(&bench);
}

static void print_speed(void)
{
    enum { BLOCK = 1 << 14, BLOCKS = 4096 };
    static float complex block[BLOCK];
    sensing_bench bench = sensing_open(NULL, 0, 1, NULL);
    gl_channel_process(bench.air, block, NULL, BLOCK);
    for (int marked = 0; marked < 2; marked++) {
        const clock_t start = clock();
        for (int i = 0; i < BLOCKS; i++, bench.time += BLOCK)
            gl_sensor_feed(bench.sensor, block, BLOCK, bench.time);
        printf("Speed %s: %.0f MS/s\n", marked ? "beside our own signal" : "in a quiet band",
               1e-6 * BLOCK * BLOCKS * CLOCKS_PER_SEC / (double)(clock() - start));
        gl_sensor_mark(bench.sensor, bench.time, UINT64_MAX, GL_MAP_USABLE);
    }
    sensing_close(&bench);
}

int main(int argc, char **argv)
{
    const unsigned trials = argc > 1 ? (unsigned)strtoul(argv[1], NULL, 10) : 1000;
    const uint64_t seed = argc > 2 ? strtoull(argv[2], NULL, 10) : 1;
    puts("A 200 kHz user, 10 ms after it appears, at 10 MS/s, with roll-off and a DC line:");
    print_weak("3 dB above the noise density, from a cold start", 3, 0, trials, seed);
    print_weak("the same, after 10 ms of noise", 3, 10 * SENSING_MS, trials, seed);
    print_weak("lifting the density by only 3 dB, cold", 0, 0, trials, seed);
    print_weak("the same, after 10 ms of noise", 0, 10 * SENSING_MS, trials, seed);
    print_empty_band(seed);
    print_speed();
    return 0;
}
