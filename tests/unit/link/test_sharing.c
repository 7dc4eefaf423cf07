/* Two ends' sharing machines, beside a neighbour that is only a few numbers. */
#include <string.h>

#include "base/random.h"
#include "link/mac/sharing.h"
#include "tests/support/check.h"

enum { LEADER, FOLLOWER, STEP = 100000, FFT_FRAMES = 400, STEPS_PER_S = 100 };

static const gl_durations T = {.sample_rate_hz = 10e6};

typedef struct {
    gl_sharing end[2];
    uint64_t clock[2], number;
    gl_silences silences;
    gl_random random;
    gl_pause_ability ability;
} pair;

typedef struct {
    double taken, covered; /* the chances for a quiet period */
    double load;
} neighbour;

static pair pair_of(uint64_t seed)
{
    gl_random random = gl_random_seeded(seed);
    const uint64_t apart = gl_random_below(&random, 1U << 30);
    return (pair){.clock = {seed % 2 * apart, (1 - seed % 2) * apart}, .random = random};
}

/* Each end sends a long frame, and end `hearer` has the neighbour. */
static void step(pair *q, size_t hearer, neighbour who)
{
    q->number++;
    for (size_t i = 0; i < 2; i++) {
        uint8_t bytes[GL_MAX_PRIORITY_BYTES];
        gl_control sent = {.quiet = true, .keepalive = STEP}, got;
        gl_sharing_run_timers(&q->end[i], &T, q->clock[i], i == LEADER, q->ability);
        gl_sharing_write(&q->end[i], q->clock[i], &sent);
        assert_true(gl_control_read(&got, bytes, gl_control_write(bytes, &sent)));
        const gl_frame frame = {
            .start = q->clock[!i], .end = q->clock[!i] + STEP, .format.payload_bytes = 1};
        gl_sharing_heard(&q->end[!i], &T, &frame, q->number, &got, i == LEADER);
    }
    for (size_t i = 0; i < 2; i++)
        q->clock[i] += STEP;
    gl_sharing *end = &q->end[hearer];
    const double draw = gl_random_uniform(&q->random);
    q->silences.start = q->clock[hearer] + 100;
    q->silences.onset = draw < who.taken                 ? GL_SILENCE_TAKEN
                        : draw < who.taken + who.covered ? GL_SILENCE_COVERED
                                                         : GL_SILENCE_EMPTY;
    q->silences.n_heard += FFT_FRAMES;
    q->silences.n_busy +=
        gl_times(fmin(who.load * (double)end->cycle / fmax((double)end->pause, 1), 1), FFT_FRAMES);
    gl_sharing_sense(end, &T, &q->silences, q->clock[hearer]);
}

static void run(pair *q, size_t hearer, neighbour who, unsigned seconds)
{
    for (unsigned i = 0; i < seconds * STEPS_PER_S; i++)
        step(q, hearer, who);
}

TEST(both_ends_pause_together_for_what_it_wants_and_at_most_half)
{
    for (uint64_t seed = 0; seed < 100; seed++) {
        pair q = pair_of(seed);
        const size_t hearer = seed / 2 % 2;
        const double load = gl_random_uniform(&q.random);
        run(&q, hearer, (neighbour){0.5, 0, load}, 3);
        unsigned paused = 0, apart = 0;
        for (uint64_t at = 0; at < q.end[0].cycle; at += q.end[0].cycle / 1000) {
            const bool here = !gl_sharing_room(&q.end[0], q.clock[0] + at);
            paused += here;
            apart += here != !gl_sharing_room(&q.end[1], q.clock[1] + at);
        }
        check_range(paused / 1000.0, fmin(load, 0.49), fmin(1.5 * load + 0.06, 0.502));
        check_range(apart, 0, 5);

        run(&q, hearer, (neighbour){0}, 6);
        assert_true(!gl_sharing_pause(&q.end[0]) && !gl_sharing_pause(&q.end[1]));
    }
}

TEST(a_deaf_neighbour_is_left_next_to_nothing)
{
    pair q = pair_of(1);
    unsigned yielding = 0;
    for (unsigned i = 0; i < 100000; i++) {
        step(&q, FOLLOWER, (neighbour){0.07, 0.3, 0.3});
        yielding += gl_sharing_pause(&q.end[LEADER]) > 0;
    }
    check_range(yielding, 0, 100);
}

/* In how many steps of five seconds the leader yields. */
static unsigned steps_yielded(pair *q, neighbour who, bool lowered)
{
    unsigned yielding = 0;
    for (unsigned i = 0; i < 5 * STEPS_PER_S; i++) {
        if (lowered)
            gl_sharing_note_lowered(&q->end[FOLLOWER], &T, q->clock[FOLLOWER]);
        step(q, FOLLOWER, who);
        yielding += gl_sharing_pause(&q->end[LEADER]) > 0;
    }
    return yielding;
}

TEST(a_neighbour_that_is_deaf_to_a_lowered_level_gets_one_brief_trial_in_ten_seconds)
{
    const neighbour deaf = {0, 1, 1};
    pair q = pair_of(1);
    assert_int_equal(steps_yielded(&q, deaf, false), 0);
    check_range(steps_yielded(&q, deaf, true), 4, 10);
    assert_int_equal(steps_yielded(&q, deaf, true), 0);
    check_range(steps_yielded(&q, deaf, true), 4, 10);
}

TEST(a_first_format_peer_is_sent_no_request)
{
    pair q = pair_of(1);
    q.ability = GL_PAUSES_NEED_FORMAT_2;
    run(&q, LEADER, (neighbour){1, 0, 1}, 1);
    assert_non_null(strstr(q.end[LEADER].fsm.cause, "format 2"));
    assert_true(!gl_sharing_pause(&q.end[LEADER]) && !q.end[FOLLOWER].peer_yields);
}

TEST(a_silence_is_taken_only_by_a_burst_that_begins_in_it)
{
    gl_silence_meter meter = {0};
    const struct {
        float first, burst;
        gl_silence_onset onset;
    } cases[] = {{1, 0, GL_SILENCE_EMPTY}, {1, 9, GL_SILENCE_TAKEN}, {8, 9, GL_SILENCE_COVERED}};
    for (size_t c = 0; c < GL_COUNT(cases); c++) {
        for (uint64_t i = 0; i < 12; i++)
            gl_silence_meter_take(&meter, (c + 1) * STEP + i * GL_BINS, cases[c].first,
                                  i < 6 ? cases[c].burst : 0);
        assert_int_equal(meter.report.start, (c + 1) * STEP);
        assert_int_equal(meter.report.onset, cases[c].onset);
    }
    assert_true(meter.report.n_heard == 36 && meter.report.n_busy == 12);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(both_ends_pause_together_for_what_it_wants_and_at_most_half),
        cmocka_unit_test(a_deaf_neighbour_is_left_next_to_nothing),
        cmocka_unit_test(
            a_neighbour_that_is_deaf_to_a_lowered_level_gets_one_brief_trial_in_ten_seconds),
        cmocka_unit_test(a_first_format_peer_is_sent_no_request),
        cmocka_unit_test(a_silence_is_taken_only_by_a_burst_that_begins_in_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
