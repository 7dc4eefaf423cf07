/* A small part of the table that figure_mistakes prints. */
#include "tests/support/check.h"
#include "tests/support/mistakes.h"

TEST(each_mistake_gets_its_reason_and_only_weakness_gets_advice_about_gain)
{
    static const double RATES_HZ[] = {1e6, 4e6, 10e6};
    for (mistake what = 0; what < MISTAKES; what++) {
        mistake_score score = {0};
        /* At 10 MS/s the underlay brings an overdriven link up, which leaves nothing to explain. */
        mistake_try(&score, what, RATES_HZ[what == OVERDRIVEN ? 1 : what % 3], 1,
                    MISTAKE_SETTLING_SAMPLES + 1000000);
        const mistake_kind *kind = &mistake_kinds[what];
        check((what == WEAK_SIGNAL) == (score.too_weak > 0), "%s: %u polls advised more gain",
              kind->name, score.too_weak);
        if (what == WEAK_SIGNAL) /* it is so seldom detected that the evidence takes longer */
            continue;
        check(score.polls > 0 && score.by_reason[kind->reason] == score.polls,
              "%s: %u of %u polls were right", kind->name, score.by_reason[kind->reason],
              score.polls);
        check(score.worst_error < 0.03, "%s: named %g out", kind->name, score.worst_error);
    }
}

/* A peer with a lower rate is slower in everything, and these have the furthest to go. */
TEST(calls_grow_soon_enough_to_show_another_rate)
{
    mistake_score score = {0};
    mistake_try(&score, OTHER_RATE, 4e6, 4, MISTAKE_SETTLING_SAMPLES + 200000);
    mistake_try(&score, OTHER_RATE, 4e6, 12, MISTAKE_SETTLING_SAMPLES + 200000);
    assert_int_equal(score.by_reason[GL_DOWN_OTHER_RATE], 4);
}

/* That is long enough for noise to fake some preambles. */
TEST(noise_alone_is_never_a_weak_peer)
{
    mistake_score score = {0};
    mistake_try(&score, NO_PEER, 10e6, 2, 30000000);
    assert_int_equal(score.by_reason[GL_DOWN_NOTHING_HEARD], score.polls);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_mistake_gets_its_reason_and_only_weakness_gets_advice_about_gain),
        cmocka_unit_test(calls_grow_soon_enough_to_show_another_rate),
        cmocka_unit_test(noise_alone_is_never_a_weak_peer),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
