#include "base/maths.h"
#include "base/random.h"
#include "dsp/waveform/underlay/kernels.h"
#include "dsp/waveform/underlay/levels.h"
#include "tests/support/check.h"

enum { SCORES = GL_SCAN_MARGIN + 2 * GL_SCAN_MOST_ROWS * GL_SCAN_PITCH };

static float complex rows[GL_SCAN_MOST_ROWS * GL_UNDERLAY_HALF + 1], turns[2 * GL_SCAN_MOST_ROWS];
static float earlier[SCORES], want[SCORES], got[SCORES];

static gl_scan scan_of(size_t n_rows, float *scores)
{
    for (size_t i = 0; i < 2 * n_rows; i++)
        turns[i] = gl_phasor(-(double)i / 2 / (double)n_rows);
    return (gl_scan){rows + 1, n_rows, turns, 1 / (float)n_rows, 0.8f, 3, earlier + 1, scores + 1};
}

TEST(every_level_scans_like_plain_c)
{
    gl_random random = gl_random_seeded(1);
    for (size_t i = 0; i < GL_COUNT(rows); i++)
        rows[i] = gl_random_gaussian(&random);
    for (size_t i = 0; i < SCORES; i++)
        earlier[i] = gl_power(gl_random_gaussian(&random));
    for (size_t n_rows = GL_SCAN_FEWEST_ROWS; n_rows <= GL_SCAN_MOST_ROWS; n_rows *= 8) {
        const gl_scan plain = scan_of(n_rows, want), fast = scan_of(n_rows, got);
        const float best = gl_underlay_kernels_c.scan(&plain);
        for_each_cpu_level(level)
        {
            check_near(GL_PICK_KERNELS(gl_underlay_kernels, level)->scan(&fast), best, 1e-4);
            for (size_t i = 0; i < SCORES; i++)
                check_near(got[i], want[i], 1e-4);
        }
    }
}

TEST(a_turning_column_scores_its_length_at_its_rate)
{
    enum { ROWS = GL_SCAN_FEWEST_ROWS, COLUMN = 37, RATE = 0x03, REVERSED = 0x18 };
    for (size_t i = 0; i < GL_COUNT(rows); i++)
        rows[i] = 0;
    for (size_t row = 0; row < ROWS; row++)
        rows[1 + row * GL_UNDERLAY_HALF + COLUMN] = gl_phasor((double)row * RATE / (2 * ROWS));
    gl_scan scan = scan_of(ROWS, got);
    scan.memory = 0;
    check_near(gl_underlay_kernels_c.scan(&scan), ROWS, 1e-4);
    check_near(scan.scores[REVERSED * GL_SCAN_PITCH + COLUMN], ROWS, 1e-4);
}

TEST(every_level_tries_rates_like_plain_c)
{
    enum { BLOCKS = 29 };
    gl_random random = gl_random_seeded(2);
    float complex blocks[BLOCKS], twiddles[BLOCKS * GL_MOST_RATES];
    for (size_t i = 0; i < GL_COUNT(twiddles); i++) {
        blocks[i % BLOCKS] = gl_random_gaussian(&random);
        twiddles[i] = gl_phasor(gl_random_uniform(&random));
    }
    for (size_t n = 1; n <= GL_MOST_RATES; n++) {
        gl_underlay_kernels_c.try_rates(want, blocks, BLOCKS, twiddles, n);
        for_each_cpu_level(level)
        {
            GL_PICK_KERNELS(gl_underlay_kernels, level)
                ->try_rates(got, blocks, BLOCKS, twiddles, n);
            for (size_t f = 0; f < n; f++)
                check_near(got[f], want[f], 1e-3);
        }
    }
}

TEST(every_level_weighs_a_slot_like_plain_c)
{
    enum { N = 48 };
    gl_random random = gl_random_seeded(4);
    float complex x[3 * N], evidence[2][N];
    float weights[2 * N], trust[2][N];
    for (size_t i = 0; i < GL_COUNT(x); i++) {
        x[i] = gl_random_gaussian(&random);
        weights[i % GL_COUNT(weights)] = (float)gl_random_uniform(&random);
    }
    const gl_slot_run run = {x, x + N, x + 2 * N, weights, weights + N, -20.5f, N};
    for_each_cpu_level(level)
    {
        gl_phase_moments plain = {1, 2, 3, 4, 5}, fast = plain;
        gl_underlay_kernels_c.weigh_slot(evidence[0], trust[0], &plain, &run);
        GL_PICK_KERNELS(gl_underlay_kernels, level)->weigh_slot(evidence[1], trust[1], &fast, &run);
        for (size_t k = 0; k < N; k++) {
            check_near(cabsf(evidence[1][k] - evidence[0][k]), 0, 1e-5);
            check_near(trust[1][k], trust[0][k], 1e-5);
        }
        check_near(fast.innovation, plain.innovation, 1e-4);
        check_near(fast.innovation_x, plain.innovation_x, 1e-3);
        check_near(fast.weight, plain.weight, 1e-4);
        check_near(fast.weight_x, plain.weight_x, 1e-3);
        check_near(fast.weight_xx, plain.weight_xx, 0.05);
    }
}

/* A strong neighbour comes and goes, so that levels rise, burst and end. */
TEST(every_level_follows_levels_like_plain_c)
{
    enum { BINS = 200, ROOM = 208 };
    static gl_levels twins[2];
    for_each_cpu_level(level)
    {
        gl_random random = gl_random_seeded(3);
        twins[0].kernels = &gl_level_kernels_c;
        twins[1].kernels = GL_PICK_KERNELS(gl_level_kernels, level);
        for (size_t step = 0; step < 60; step++) {
            float power[ROOM] = {0}, weight[2][2][ROOM];
            for (size_t k = 0; k < BINS; k++)
                power[k] = gl_power(gl_random_gaussian(&random)) *
                           (k > 150 && step / 15 % 2 == 0 ? 1000.f : 1.f);
            for (size_t t = 0; t < 2; t++) {
                if (step == 0)
                    gl_levels_reset(&twins[t], BINS, 8);
                assert_true(gl_levels_update(&twins[t], power));
                twins[t].kernels->weights(weight[t][0], &twins[t]);
                twins[t].kernels->search_weights(weight[t][1], &twins[t]);
            }
            for (size_t k = 0; k < 2 * BINS; k++)
                check_near(weight[1][k % 2][k / 2] / weight[0][k % 2][k / 2], 1, 1e-3);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_level_scans_like_plain_c),
        cmocka_unit_test(a_turning_column_scores_its_length_at_its_rate),
        cmocka_unit_test(every_level_tries_rates_like_plain_c),
        cmocka_unit_test(every_level_weighs_a_slot_like_plain_c),
        cmocka_unit_test(every_level_follows_levels_like_plain_c),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
