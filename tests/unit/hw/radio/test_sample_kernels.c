#include "tests/support/check.h"

#include <string.h>

#include "base/maths.h"
#include "base/random.h"
#include "hw/radio/sample_kernels.h"

enum { LONGEST = 131, ROOM = LONGEST + 2 };

static void fill(float complex x[ROOM])
{
    gl_random random = gl_random_seeded(1);
    for (size_t i = 0; i < ROOM; i++)
        x[i] = gl_random_gaussian(&random);
}

TEST(plain_kernels_give_known_answers)
{
    float complex x[] = {gl_complex(1, 2), gl_complex(-3, 0.5f)};
    const gl_moments m = gl_sample_kernels_c.measure(x, 2);
    assert_true(m.sum == gl_complex(-2, 2.5f));
    assert_true(m.sum_of_squares == gl_complex(5.75f, 1));
    assert_true(m.energy == 14.25f && m.peak == 3);

    gl_sample_kernels_c.correct(x, 1, &(gl_correction){2, gl_complex(0, 1), 1});
    assert_true(x[0] == gl_complex(5, 5));
    x[0] = gl_complex(NAN, INFINITY);
    gl_sample_kernels_c.limit(x, x, 2, gl_complex(0, 0.5f), 1);
    assert_true(x[0] == 0 && x[1] == gl_complex(-0.25f, -1));
}

static void check_length(const gl_sample_kernels *k, size_t n)
{
    float complex got[ROOM], want[ROOM];
    fill(got);
    fill(want);
    const gl_moments m = k->measure(got + 1, n), plain = gl_sample_kernels_c.measure(want + 1, n);
    check_near(cabsf(m.sum - plain.sum), 0, 1e-4);
    check_near(cabsf(m.sum_of_squares - plain.sum_of_squares), 0, 1e-4);
    check_near(m.energy, plain.energy, 1e-3);
    assert_true(m.peak == plain.peak);

    const gl_correction c = {0.7f, gl_complex(0.02f, -0.03f), gl_complex(0.1f, 0.2f)};
    k->correct(got + 1, n, &c);
    gl_sample_kernels_c.correct(want + 1, n, &c);
    check(!(error_db(got, want, ROOM) > -120), "correct, n=%zu", n);

    want[n / 2] = gl_complex(NAN, -INFINITY);
    memcpy(got, want, sizeof got);
    assert_true(k->measure(got + 1, n).peak == gl_sample_kernels_c.measure(want + 1, n).peak);
    k->limit(got + 1, got + 1, n, gl_complex(0.8f, 0.3f), 0.9f);
    gl_sample_kernels_c.limit(want + 1, want + 1, n, gl_complex(0.8f, 0.3f), 0.9f);
    for (size_t i = 1; i <= n; i++)
        check_near(cabsf(got[i] - want[i]), 0, 1e-6);
    assert_memory_equal(got + n + 1, want + n + 1, sizeof *got);
}

TEST(vector_kernels_agree_with_the_plain_ones)
{
    for_each_cpu_level(level) for (size_t n = 0; n <= LONGEST; n++)
        check_length(GL_PICK_KERNELS(gl_sample_kernels, level), n);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(plain_kernels_give_known_answers),
        cmocka_unit_test(vector_kernels_agree_with_the_plain_ones),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
