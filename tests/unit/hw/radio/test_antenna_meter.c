#include "tests/support/check.h"

#include "base/maths.h"
#include "hw/radio/antenna_meter.h"

#define BLOCK_S 1e-3
#define NOISE_DB (-50.0)

static void hear(gl_antenna_meter *q, double first_db, double second_db, double seconds)
{
    for (long i = 0; i < lrint(seconds / BLOCK_S); i++) {
        gl_antenna_meter_note(q, 0, (float)gl_from_db(first_db), BLOCK_S);
        gl_antenna_meter_note(q, 1, (float)gl_from_db(second_db), BLOCK_S);
    }
}

static bool disconnected(const gl_antenna_meter *q, size_t antenna)
{
    return gl_antenna_meter_read(q, antenna).disconnected;
}

TEST(a_fade_is_no_disconnection_but_a_lasting_silence_is)
{
    gl_antenna_meter q = {0};
    hear(&q, -20, -23, 2);
    check_near(gl_antenna_meter_read(&q, 1).level_db, -23, 0.01);
    hear(&q, -20, NOISE_DB, 0.5);
    assert_false(disconnected(&q, 1));
    hear(&q, -20, NOISE_DB, 1);
    assert_true(disconnected(&q, 1) && !disconnected(&q, 0));
    hear(&q, -20, -23, BLOCK_S);
    assert_false(disconnected(&q, 1));
}

TEST(a_peer_that_seldom_sends_is_enough_to_tell)
{
    gl_antenna_meter q = {0};
    for (int i = 0; i < 10; i++) {
        hear(&q, NOISE_DB, NOISE_DB + 16, BLOCK_S);
        hear(&q, NOISE_DB, NOISE_DB, 0.2);
        assert_true(disconnected(&q, 0));
    }
}

TEST(one_antenna_is_never_disconnected_and_a_bad_block_is_ignored)
{
    gl_antenna_meter q = {0};
    gl_antenna_meter_note(&q, 0, 1e-9f, 1);
    gl_antenna_meter_note(&q, 0, NAN, 1);
    check_near(gl_antenna_meter_read(&q, 0).level_db, -90, 0.01);
    assert_false(disconnected(&q, 0));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_fade_is_no_disconnection_but_a_lasting_silence_is),
        cmocka_unit_test(a_peer_that_seldom_sends_is_enough_to_tell),
        cmocka_unit_test(one_antenna_is_never_disconnected_and_a_bad_block_is_ignored),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
