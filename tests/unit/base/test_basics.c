#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/error.h"
#include "base/maths.h"
#include "base/memory.h"
#include "base/names.h"
#include "base/prefault.h"
#include "base/random.h"
#include "tests/support/check.h"

TEST(an_error_gathers_context_on_its_way_up)
{
    gl_error err;
    assert_int_equal(gl_fail(&err, -EINVAL, "width %d is too great", 3), -EINVAL);
    assert_int_equal(gl_error_wrap(&err, "notch %d", 2), -EINVAL);
    assert_string_equal(err.text, "notch 2: width 3 is too great");
}

TEST(blocks_are_aligned_zeroed_and_have_slack)
{
    for (size_t size = 0; size < 200; size += 7) {
        uint8_t *block = gl_alloc(size, 1);
        check(block && (uintptr_t)block % GL_ALIGNMENT == 0, "size %zu", size);
        for (ptrdiff_t i = -GL_SLACK_BYTES; i < (ptrdiff_t)size + GL_SLACK_BYTES; i++)
            assert_int_equal(block[i], 0);
        memset(block - GL_SLACK_BYTES, 0xff, size + 2 * GL_SLACK_BYTES);
        gl_free(block);
    }
    assert_null(gl_alloc(SIZE_MAX / 2, 4));
}

TEST(names_match_in_any_case)
{
    assert_int_equal(gl_name_find(gl_cpu_names, "AVX2"), GL_CPU_AVX2);
    assert_int_equal(gl_name_find(gl_cpu_names, "avx"), -1);
}

TEST(the_generator_gives_the_published_sequence)
{
    gl_random r = {{1, 2, 3, 4}};
    assert_int_equal(gl_random_next(&r), 41943041);
    assert_int_equal(gl_random_next(&r), 58720359);
    assert_int_equal(gl_random_next(&r), 3588806011781223);
}

TEST(gaussians_have_the_right_moments)
{
    enum { DRAWS = 100000 };
    gl_random r = gl_random_seeded(1);
    double second = 0, fourth = 0;
    for (int i = 0; i < DRAWS; i++) {
        const double power = gl_power(gl_random_gaussian(&r));
        second += power / DRAWS;
        fourth += power * power / DRAWS;
    }
    check_near(second, 1, 0.02);
    check_near(fourth, 2, 0.08);
}

TEST(the_cpu_level_can_be_held_down)
{
    gl_cpu_limit(GL_CPU_C);
    assert_int_equal(gl_cpu_best(), GL_CPU_C);
}

TEST(prefaulting_keeps_the_bytes_and_waits_to_be_enabled)
{
    enum { PAGES = 4 };
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    char *bytes =
        mmap(NULL, PAGES * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert_ptr_not_equal(bytes, MAP_FAILED);
    madvise(bytes, PAGES * page, MADV_NOHUGEPAGE);
    if (madvise(bytes, page, MADV_POPULATE_WRITE) < 0)
        skip();
    bytes[page - 1] = 7;
    for (int enabled = 0; enabled < 2; enabled++) {
        gl_prefault(bytes + page - 1, page + 2);
        unsigned char resident[PAGES];
        assert_int_equal(mincore(bytes, PAGES * page, resident), 0);
        for (size_t i = 1; i < PAGES; i++)
            assert_int_equal(resident[i] & 1, enabled && i < 3);
        gl_prefault_enable();
    }
    assert_int_equal(bytes[page - 1], 7);
    munmap(bytes, PAGES * page);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_error_gathers_context_on_its_way_up),
        cmocka_unit_test(blocks_are_aligned_zeroed_and_have_slack),
        cmocka_unit_test(prefaulting_keeps_the_bytes_and_waits_to_be_enabled),
        cmocka_unit_test(names_match_in_any_case),
        cmocka_unit_test(the_generator_gives_the_published_sequence),
        cmocka_unit_test(gaussians_have_the_right_moments),
        cmocka_unit_test(the_cpu_level_can_be_held_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
