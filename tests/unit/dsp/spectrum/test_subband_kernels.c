#include "base/maths.h"
#include "base/random.h"
#include "dsp/spectrum/kernels.h"
#include "tests/support/check.h"

enum { FRAMES = 400 };

typedef struct {
    float power[GL_SUBBANDS], noise[GL_SUBBANDS], leaked[GL_SUBBANDS];
    gl_map map;
} levels;

/* Users of every strength come and go, so that sub-bands become active and free again. */
static levels draw(gl_random *random, unsigned frame)
{
    levels it = {.map = frame % 5 ? GL_MAP_ALL : ~GL_MAP_USABLE};
    if (frame % 3 == 0)
        gl_random_bytes(random, (uint8_t *)&it.map, sizeof it.map);
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        const float user = (frame / 100 + s) % 2 ? (float)s / 2 : 0;
        it.noise[s] = 1 + (float)s / GL_SUBBANDS;
        it.power[s] = it.noise[s] * (0.5f + user) * gl_power(gl_random_gaussian(random));
        it.leaked[s] = s % 4 ? 0 : gl_power(gl_random_gaussian(random));
    }
    return it;
}

static void check_same(const float *got, const float *want)
{
    for (size_t s = 0; s < GL_SUBBANDS; s++)
        check_near(got[s], want[s], 1e-4 * (1 + want[s]));
}

TEST(every_level_compares_and_sums_like_plain_c)
{
    const gl_subband_kernels *plain = &gl_subband_kernels_c;
    gl_random random = gl_random_seeded(1);
    for (unsigned frame = 0; frame < FRAMES; frame++) {
        const levels it = draw(&random, frame);
        const float sum = plain->sum(it.power, it.map);
        const float clipped = plain->clipped_sum(it.power, it.noise, 4, it.map);
        for_each_cpu_level(level)
        {
            const gl_subband_kernels *fast = GL_PICK_KERNELS(gl_subband_kernels, level);
            assert_int_equal(fast->above(it.power, it.noise, 2, 0.5f),
                             plain->above(it.power, it.noise, 2, 0.5f));
            check_near(fast->sum(it.power, it.map), sum, 1e-5 * sum);
            check_near(fast->clipped_sum(it.power, it.noise, 4, it.map), clipped, 1e-5 * clipped);
        }
    }
}

TEST(every_level_raises_levels_and_notices_a_bad_one_anywhere)
{
    static const float bad[] = {NAN, INFINITY, GL_HIGHEST_SANE_LEVEL};
    for_each_cpu_level(level)
    {
        const gl_subband_kernels *kernels = GL_PICK_KERNELS(gl_subband_kernels, level);
        for (size_t at = 0; at < GL_SUBBANDS; at++) {
            float power[GL_SUBBANDS] = {0};
            power[at] = 3;
            assert_true(kernels->raise(power, 2));
            for (size_t s = 0; s < GL_SUBBANDS; s++)
                check_near(power[s], s == at ? 3 : 2, 0);
            power[at] = bad[at % GL_COUNT(bad)];
            assert_false(kernels->raise(power, 2));
        }
    }
}

TEST(every_level_weighs_like_plain_c)
{
    gl_random random = gl_random_seeded(2);
    gl_tally want = {0};
    gl_map ever_freed = 0;
    for (unsigned frame = 0; frame < FRAMES; frame++) {
        const levels it = draw(&random, frame);
        const gl_tally_view view = {it.power, it.noise, it.leaked, it.map, 0.05f};
        const gl_tally before = want;
        gl_subband_kernels_c.weigh(&want, &view);
        ever_freed |= before.active & ~want.active;
        for_each_cpu_level(level)
        {
            gl_tally got = before;
            GL_PICK_KERNELS(gl_subband_kernels, level)->weigh(&got, &view);
            assert_int_equal(got.active, want.active);
            check_same(got.evidence, want.evidence);
            check_same(got.recent, want.recent);
            check_same(got.level, want.level);
            check_same(got.total, want.total);
            check_same(got.user, want.user);
            check_same(got.duty, want.duty);
            check_same(got.weight, want.weight);
            check_near(got.total_weight, want.total_weight, 1e-6);
        }
    }
    check_range(gl_map_count(ever_freed), 48, GL_SUBBANDS);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_level_compares_and_sums_like_plain_c),
        cmocka_unit_test(every_level_raises_levels_and_notices_a_bad_one_anywhere),
        cmocka_unit_test(every_level_weighs_like_plain_c),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
