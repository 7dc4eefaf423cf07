#include "tests/support/check.h"

#include "base/random.h"
#include "daemon/radio/timeline.h"

#define RATE_HZ 10e6
#define START_S 1000.0

enum { BLOCK = 4000 };

typedef struct {
    gl_timeline timeline;
    bool stamps;
    int64_t tick;
    double air_s, speed; /* when the last sample read was on the air; of the radio's clock */
    gl_random random;
} radio;

static void start(radio *r, bool stamps, int64_t tick, double ppm)
{
    *r = (radio){.stamps = stamps,
                 .tick = tick,
                 .air_s = START_S,
                 .speed = 1 + ppm * 1e-6,
                 .random = gl_random_seeded(6)};
    gl_timeline_init(&r->timeline, RATE_HZ, START_S);
}

static void pass(radio *r, uint64_t n_samples)
{
    r->tick = (int64_t)((uint64_t)r->tick + n_samples);
    r->air_s += (double)n_samples / (RATE_HZ * r->speed);
}

/* Blocks are read up to 3 ms late. */
static gl_placement read_block(radio *r)
{
    const gl_stream_piece piece = {.n_samples = BLOCK, .timed = r->stamps, .tick = r->tick};
    pass(r, BLOCK);
    return gl_timeline_place(&r->timeline, &piece, r->air_s + 3e-3 * gl_random_uniform(&r->random));
}

/* Returns the samples found missing. */
static uint64_t read_for(radio *r, double seconds)
{
    uint64_t lost = 0;
    for (const double end_s = r->air_s + seconds; r->air_s < end_s;)
        lost += read_block(r).lost;
    return lost;
}

static double clock_error(const radio *r)
{
    return (double)gl_timeline_now(&r->timeline, r->air_s) - (double)r->timeline.next;
}

TEST(the_present_follows_the_radios_clock_through_jitter)
{
    for (int trial = 0; trial < 4; trial++) {
        radio r;
        start(&r, trial % 2, 77, trial < 2 ? 100 : -100);
        assert_int_equal(read_for(&r, 120), 0);
        check_near(clock_error(&r), 0, 150e-6 * RATE_HZ);
    }
}

TEST(stamps_give_a_gap_exactly_even_across_their_wrap)
{
    const int64_t firsts[] = {0, INT32_MAX - 3 * BLOCK, INT64_MAX - 3 * BLOCK};
    for (size_t i = 0; i < 3; i++) {
        radio r;
        start(&r, true, firsts[i], 0);
        const uint64_t first = read_block(&r).time;
        pass(&r, 12345);
        const gl_placement second = read_block(&r);
        assert_int_equal(second.lost, 12345);
        assert_int_equal(second.time, first + BLOCK + 12345);
        assert_int_equal(read_for(&r, 1), 0);
        int64_t tick;
        assert_true(gl_timeline_tick(&r.timeline, r.timeline.next, &tick));
        assert_int_equal(tick, r.tick);
    }
}

TEST(a_rounded_stamp_is_no_gap)
{
    radio r;
    start(&r, true, 500, 0);
    for (int i = 0; i < 10; i++) {
        r.tick += i % 2 ? 1 : -1;
        assert_int_equal(read_block(&r).lost, 0);
    }
}

TEST(a_clock_that_is_set_moves_time_neither_back_nor_far)
{
    const int64_t jumps[] = {-5000000, (int64_t)1 << 50};
    for (size_t i = 0; i < 2; i++) {
        radio r;
        start(&r, true, 1 << 30, 0);
        read_for(&r, 1);
        r.tick += jumps[i];
        check_range((double)read_block(&r).lost, 1, 4e-3 * RATE_HZ);
        assert_int_equal(read_for(&r, 1), 0);
    }
}

TEST(time_runs_on_while_the_radio_is_away)
{
    for (int stamps = 0; stamps < 2; stamps++) {
        radio r;
        start(&r, stamps, 0, 0);
        read_for(&r, 1);
        const uint64_t before = r.timeline.next;
        gl_timeline_break(&r.timeline);
        int64_t tick;
        assert_false(gl_timeline_tick(&r.timeline, before, &tick));
        r.air_s += 600;
        r.tick = 0;
        const gl_placement after = read_block(&r);
        assert_int_equal(after.lost, 0);
        check_near((double)(after.time - before), 600 * RATE_HZ, 4e-3 * RATE_HZ);
    }
}

TEST(with_no_stamps_the_hosts_clock_shows_a_loss)
{
    radio r;
    start(&r, false, 0, 0);
    read_for(&r, 1);
    pass(&r, 131072);
    check_near((double)read_for(&r, 2), 131072, 1000);
    check_near(clock_error(&r), 0, 1000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_present_follows_the_radios_clock_through_jitter),
        cmocka_unit_test(stamps_give_a_gap_exactly_even_across_their_wrap),
        cmocka_unit_test(a_rounded_stamp_is_no_gap),
        cmocka_unit_test(a_clock_that_is_set_moves_time_neither_back_nor_far),
        cmocka_unit_test(time_runs_on_while_the_radio_is_away),
        cmocka_unit_test(with_no_stamps_the_hosts_clock_shows_a_loss),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
