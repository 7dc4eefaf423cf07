/* Each vector kernel of two antennas against its plain twin, on unaligned data. */
#include <string.h>

#include "base/maths.h"
#include "base/random.h"
#include "dsp/space/kernels.h"
#include "dsp/space/meter_kernels.h"
#include "dsp/sync/detector_kernels.h"
#include "tests/support/check.h"

enum { LONGEST = 100, ROOM = 2 * GL_BINS, REACH = 20 };

typedef struct {
    gl_mmse mmse;
    gl_meter_view views[3];
    gl_meter_sums sums;
    gl_meter_lag lags[2];
    float complex formed[2][ROOM], combined[ROOM], cells[2][ROOM];
    float precision[2][ROOM], snr[GL_BINS];
    gl_branch_moments moments;
    gl_disagreement disagreement;
    float capacity, best_delay, scores[GL_BINS], best_score;
} results;

static float complex x[4][ROOM];
static float positive[2][ROOM];
static gl_channel_matrix matrix;

static void draw(uint64_t seed)
{
    gl_random random = gl_random_seeded(seed);
    for (size_t i = 0; i < ROOM; i++) {
        for (size_t row = 0; row < GL_COUNT(x); row++)
            matrix.gain[row / 2][row % 2][i / 2] = x[row][i] = gl_random_gaussian(&random);
        for (size_t row = 0; row < GL_COUNT(positive); row++)
            matrix.noise[row][i / 2] = positive[row][i] = 0.1f + gl_power(x[row][i]);
    }
    matrix.misfit = 0.1f;
    matrix.n_branches = 1 + seed % 2;
}

static void run_meter(const gl_meter_kernels *k, results *r)
{
    gl_meter_shares shares;
    memcpy(&shares, positive[1], sizeof shares);
    k->view(&r->views[0], &r->views[2], (gl_branches){{x[0] + 1, x[1]}}, positive[0]);
    k->view(&r->views[1], &r->views[0], (gl_branches){{x[2], x[3] + 1}}, positive[0]);
    k->view(&r->views[2], &r->views[1], (gl_branches){{x[1] + 7}}, positive[1]);
    for (unsigned i = 0; i < 2; i++) {
        k->correlate(&r->lags[i], &r->views[1 + i], &r->views[0]);
        k->add(&r->sums, &r->views[i], &r->views[!i], x[2][i], &shares);
    }
}

static void run(gl_cpu_level level, results *r, size_t n)
{
    const gl_space_kernels *k = GL_PICK_KERNELS(gl_space_kernels, level);
    const gl_branches in = {{x[0] + REACH + 1, x[1] + REACH + 3}}, other = {{x[2] + 1, x[3] + 2}};
    const gl_soft_cells first = {x[0] + 1, positive[0] + 1}, second = {x[1] + 2, positive[1] + 3};
    memset(r, 0, sizeof *r);
    for (unsigned i = 0; i < 2; i++) {
        gl_beam beam = {.first_delay = (int)(n % 7) - 3, .n_taps = i ? 13 : 1};
        memcpy(beam.taps, x[2], sizeof beam.taps);
        k->form(&beam, r->formed[i] + 1, in, n);
    }
    k->combine(r->combined + 1, in, other, n);
    r->moments = k->moments(in, n);
    k->mmse(&r->mmse, &matrix, positive[0] + 1);
    k->precoded_snr(r->snr, &matrix, (gl_weights){{x[3][0], x[3][1]}});
    r->capacity = k->capacity(r->snr + 1, 2 * n);
    const float threshold = (float)n / 2;
    r->best_delay = (float)k->best_delay(x[0] + 1, positive[1] + 1,
                                         (gl_echo_test){3, 0.3f, 1, threshold, threshold / 2});
    r->disagreement = k->compare(first, second, n);
    k->merge((gl_soft_cells){r->cells[0] + 1, r->precision[0] + 1}, first, second, 0.2f, n);
    k->interleave((gl_soft_cells){r->cells[1] + 1, r->precision[1] + 1}, first, second, n);
    r->best_score = GL_PICK_KERNELS(gl_detector_kernels, level)
                        ->add(r->scores, (const float *)x[0] + 1, positive[0]);
    run_meter(GL_PICK_KERNELS(gl_meter_kernels, level), r);
}

TEST(vector_kernels_match_the_plain_ones)
{
    static results want, got;
    for (size_t n = 0; n <= LONGEST; n++) {
        draw(n);
        run(GL_CPU_C, &want, n);
        for_each_cpu_level(level)
        {
            run(level, &got, n);
            const float *a = (const float *)&got, *b = (const float *)&want;
            for (size_t i = 0; i < sizeof want / sizeof *a; i++)
                check(fabsf(a[i] - b[i]) <= 1e-4f * (1 + fabsf(b[i])), "%s, n=%zu, float %zu",
                      gl_cpu_names[level], n, i);
        }
    }
}

TEST(overflow_is_neither_merged_nor_taken_for_capacity)
{
    static results r;
    for_each_cpu_level(level)
    {
        const gl_space_kernels *k = GL_PICK_KERNELS(gl_space_kernels, level);
        draw(1);
        x[1][5] = positive[1][9] = NAN;
        x[1][7] = positive[1][11] = INFINITY;
        k->merge((gl_soft_cells){r.cells[0], r.precision[0]}, (gl_soft_cells){x[0], positive[0]},
                 (gl_soft_cells){x[1], positive[1]}, 0, LONGEST);
        for (size_t i = 5; i <= 11; i += 2)
            check(r.cells[0][i] == x[0][i] && r.precision[0][i] == positive[0][i], "cell %zu", i);
        assert_false(isfinite(k->capacity(positive[1], LONGEST)));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(vector_kernels_match_the_plain_ones),
        cmocka_unit_test(overflow_is_neither_merged_nor_taken_for_capacity),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
