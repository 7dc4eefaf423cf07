#include "tests/support/check.h"

#include "base/maths.h"
#include "base/random.h"
#include "hw/radio/agc.h"

#define TICK_S 0.05

/* Levels are at the antenna: a gain of 0 dB passes them to the converter unchanged. */
typedef struct {
    gl_agc agc;
    double now_s, gain_db;
    unsigned bits, changes, overloads;
} receiver;

static receiver start(unsigned bits, double gain_db)
{
    receiver r = {.bits = bits, .gain_db = gain_db};
    gl_agc_init(&r.agc, (gl_range){0, 76}, bits, 0);
    return r;
}

static double converter_noise_db(unsigned bits)
{
    return -6.02 * bits - 1.76;
}

static void hear(receiver *r, double peak_db, double noise_db, double seconds)
{
    for (long tick = lrint(seconds / TICK_S); tick > 0; tick--) {
        const gl_agc_levels levels = {.peak_db = fmin(peak_db + r->gain_db, 0),
                                      .floor_db =
                                          gl_to_db(gl_from_db(noise_db + r->gain_db) +
                                                   gl_from_db(converter_noise_db(r->bits)))};
        const double gain_db = gl_agc_update(&r->agc, r->gain_db, levels, r->now_s += TICK_S);
        r->overloads += levels.peak_db == 0;
        r->changes += gain_db != r->gain_db;
        r->gain_db = gain_db;
    }
}

TEST(it_settles_where_neither_clipping_nor_the_converter_costs_anything)
{
    gl_random random = gl_random_seeded(5);
    for (int trial = 0; trial < 200; trial++) {
        receiver r = start(trial % 2 ? 8 : 12, gl_random_below(&random, 77));
        const double noise_db = -100 + 20 * gl_random_uniform(&random);
        const double peak_db = noise_db + 12 + 60 * gl_random_uniform(&random);
        hear(&r, peak_db, noise_db, 5);
        r.changes = 0;
        hear(&r, peak_db, noise_db, 100);
        assert_int_equal(r.changes, 0);
        check_range(peak_db + r.gain_db, -INFINITY, -0.1);
        check(noise_db + r.gain_db > converter_noise_db(r.bits) + 15 || peak_db + r.gain_db > -14,
              "trial %d: %.0f dB is too little gain", trial, r.gain_db);
    }
}

TEST(an_overload_is_over_within_a_second)
{
    receiver r = start(12, 70);
    hear(&r, -25, -100, 1);
    check_range(r.gain_db, 16, 24);
}

TEST(a_strong_neighbour_that_comes_and_goes_does_not_make_it_hunt)
{
    receiver r = start(8, 40);
    for (int visit = 0; visit < 40; visit++) {
        r.changes = visit == 10 ? 0 : r.changes;
        hear(&r, -40, -95, 0.2);
        hear(&r, -75, -95, 3);
    }
    assert_int_equal(r.changes, 0);
}

TEST(only_a_steady_neighbour_is_let_near_full_scale)
{
    receiver steady = start(12, 30), bursty = start(12, 30);
    for (int i = 0; i < 50; i++) {
        hear(&steady, -40 - i % 3, -105, 0.1);
        hear(&bursty, i % 2 ? -60 : -40, -105, 0.1);
    }
    check_near(steady.gain_db, 37, 0);
    check_near(bursty.gain_db, 30, 0);
}

TEST(a_radio_with_no_gain_is_left_alone)
{
    gl_agc agc;
    gl_agc_init(&agc, (gl_range){0, 0}, 12, 0);
    check_near(gl_agc_update(&agc, 30, (gl_agc_levels){0, -10}, 9), 30, 0);
}

TEST(bursts_that_take_turns_with_us_may_clip_but_not_the_peer_or_a_steady_user)
{
    const gl_agc_levels bursts = {0, -60}, steady = {0, -5};
    check_near(gl_agc_overlook_bursts(bursts, 1e-3).peak_db, -20, 0.01);
    check_near(gl_agc_overlook_bursts(bursts, 0).peak_db, 0, 0.01);
    check_near(gl_agc_overlook_bursts(bursts, 0.3).peak_db, 0, 0.01);
    check_near(gl_agc_overlook_bursts(steady, 1e-3).peak_db, 0, 0.01);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_settles_where_neither_clipping_nor_the_converter_costs_anything),
        cmocka_unit_test(an_overload_is_over_within_a_second),
        cmocka_unit_test(a_strong_neighbour_that_comes_and_goes_does_not_make_it_hunt),
        cmocka_unit_test(only_a_steady_neighbour_is_let_near_full_scale),
        cmocka_unit_test(bursts_that_take_turns_with_us_may_clip_but_not_the_peer_or_a_steady_user),
        cmocka_unit_test(a_radio_with_no_gain_is_left_alone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
