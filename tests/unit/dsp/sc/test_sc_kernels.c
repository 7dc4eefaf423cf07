#include "base/maths.h"
#include "base/random.h"
#include "dsp/waveform/sc/kernels.h"
#include "tests/support/check.h"

enum { LONGEST = 70, ROWS = 9, ROOM = LONGEST + 2 };

/* Data starts at element 1, which defeats alignment; what lies around it must stay as it is. */
typedef struct {
    float complex equalised[ROOM], projected[ROWS + 1];
    float added[ROOM], energy;
} results;

static results run(const gl_sc_kernels *kernels, size_t n)
{
    gl_random r = gl_random_seeded(n);
    float complex x[ROOM], rows[ROWS * ROOM];
    float reals[ROOM];
    results got = {0};
    for (size_t i = 0; i < GL_COUNT(rows); i++)
        rows[i] = gl_random_gaussian(&r);
    for (size_t i = 0; i < ROOM; i++) {
        x[i] = gl_random_gaussian(&r);
        reals[i] = (float)gl_random_uniform(&r);
        got.added[i] = (float)i;
    }
    got.energy = kernels->equalise(got.equalised + 1, x + 1, rows + 1, 0.3f, reals + 1, n);
    kernels->project(got.projected, x + 1, n, rows + 1, ROOM, n % (ROWS + 1));
    kernels->add_reals(got.added + 1, reals + 1, -2, n);
    return got;
}

TEST(every_level_agrees_with_the_plain_twin)
{
    for_each_cpu_level(level)
    {
        for (size_t n = 0; n <= LONGEST; n++) {
            const results got = run(GL_PICK_KERNELS(gl_sc_kernels, level), n);
            const results want = run(&gl_sc_kernels_c, n);
            check_near(got.energy, want.energy, 1e-4);
            for (size_t i = 0; i < ROOM; i++) {
                check_near(cabsf(got.equalised[i] - want.equalised[i]), 0, 1e-5);
                check_near(got.added[i], want.added[i], 1e-4);
            }
            for (size_t r = 0; r <= ROWS; r++)
                check_near(cabsf(got.projected[r] - want.projected[r]), 0, 1e-4);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_level_agrees_with_the_plain_twin)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
