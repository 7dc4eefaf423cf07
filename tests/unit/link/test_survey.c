/* The survey's pauses, and the choice of a channel. A sample is a microsecond. */
#include "link/channel/choice.h"
#include "tests/support/check.h"

enum { MS = 1000, CHANNELS = 4 };

static const gl_durations DURATIONS = {
    .sample_rate_hz = 1e6, .response = 20 * MS, .hold = 300 * MS};

typedef struct {
    gl_retuner retuner;
    gl_survey_moment link;
    gl_survey survey;
    gl_choice choice;
} end;

static end end_with(double retune_s)
{
    const gl_channel_list list = {CHANNELS, {2410e6, 2420e6, 2430e6, 2440e6}};
    return (end){
        .retuner = {.radio = {.sample_rate_hz = 1e6, .rx_retune = {retune_s}},
                    .active = true,
                    .shared = true,
                    .rx = list,
                    .tx = list,
                    .tuned = {2410e6, 2410e6}},
        .link = {.t = &DURATIONS, .at = {2410e6, 2410e6}, .may_pause = true, .now = 1000 * MS}};
}

static void pass(end *e, uint64_t ms, bool troubled)
{
    e->link.now += ms * MS;
    gl_choice_follow(&e->choice, &e->retuner, &e->link,
                     troubled ? GL_MOVE_FROM_TAKEN : GL_MOVE_FOR_BETTER, e->link.now);
}

static int choose(end *e, const float level_db[CHANNELS])
{
    for (size_t i = 0; i < CHANNELS; i++) {
        e->choice.channels[i].sum_db = level_db[i];
        e->choice.channels[i].n_frames = 1;
    }
    gl_choice_remember(&e->choice, e->link.now, 20 * MS);
    return gl_choice_better(&e->choice, &e->retuner, &e->link, 0);
}

static void only_a_channel_that_is_clearly_better_at_both_ends_is_chosen(void **state)
{
    (void)state;
    end e = end_with(3e-3);
    pass(&e, 1, true);
    assert_int_equal(choose(&e, (float[]){1.5f, 0, 0, 0}), -1);
    assert_int_equal(choose(&e, (float[]){10, 9, 0, 0.5f}), 2);
    e.choice.taken_at_peer = 1 << 2;
    assert_int_equal(choose(&e, (float[]){10, 9, 0, 0.5f}), 3);
    e.choice.asked_hz = 2440e6; /* and the move comes to nothing */
    pass(&e, 1, true);
    assert_int_equal(choose(&e, (float[]){10, 9, 0, 0.5f}), -1);
}

static void a_move_is_followed_by_another_within_10_s_only_if_it_brought_relief(void **state)
{
    (void)state;
    for (int relief = 0; relief < 2; relief++) {
        end e = end_with(3e-3);
        pass(&e, 1, true);
        e.link.at = (gl_frequencies){2420e6, 2420e6};
        e.link.n_moves++;
        pass(&e, 100, true);
        pass(&e, 1000, !relief);
        pass(&e, 8500, true);
        assert_int_equal(choose(&e, (float[]){10, 10, 10, 0}), relief ? 3 : -1);
        pass(&e, 600, true);
        assert_int_equal(choose(&e, (float[]){10, 10, 10, 0}), 3);
    }
}

static double flee(end *e, bool stuck)
{
    return gl_choice_flee(&e->choice, &e->retuner, &e->link, stuck);
}

static void a_stuck_or_slow_link_flees_a_newcomer_once_in_10_s(void **state)
{
    (void)state;
    for (int slow = 0; slow < 2; slow++) {
        end e = end_with(slow ? 50e-3 : 3e-3);
        pass(&e, 1, true);
        assert_true(flee(&e, true) == 0); /* that one was there before us */
        pass(&e, 1000, false);
        pass(&e, 1, true);
        assert_true(flee(&e, false) == (slow ? 2440e6 : 0));
        assert_true(flee(&e, true) == (slow ? 0 : 2440e6));
        e.link.at = (gl_frequencies){2440e6, 2440e6};
        e.link.n_moves++;
        pass(&e, 100, false);
        pass(&e, 9000, false);
        pass(&e, 1, true);
        assert_true(flee(&e, true) == 0);
        pass(&e, 1000, true);
        assert_true(flee(&e, true) == 2420e6); /* clear of this one, and not where we came from */
    }
}

static void a_flight_does_not_bind_the_link_to_a_bad_refuge(void **state)
{
    (void)state;
    end e = end_with(3e-3);
    pass(&e, 1, false);
    pass(&e, 1, true);
    e.link.at.rx_hz = e.link.at.tx_hz = flee(&e, true);
    e.link.n_moves++;
    pass(&e, 100, true);
    pass(&e, 100, true);
    assert_int_equal(choose(&e, (float[]){10, 10, 0, 10}), 2);
}

static void on_two_frequencies_a_receiver_leaves_room_for_the_other_direction(void **state)
{
    (void)state;
    end e = end_with(3e-3);
    e.retuner.shared = false;
    e.retuner.least_spacing_hz = 20e6;
    e.retuner.tx = (gl_channel_list){1, {2480e6}};
    e.link.at.tx_hz = 2480e6;
    pass(&e, 1, true);
    assert_int_not_equal(choose(&e, (float[]){10, 0.5f, 0, 0.4f}), 2);
}

static void lasting_trouble_hurries_two_rounds_and_no_more(void **state)
{
    (void)state;
    end e = end_with(3e-3);
    for (int round = 0; round < 4; round++) {
        pass(&e, 1, true);
        pass(&e, 1, true);
        const uint32_t due = gl_choice_due(&e.choice, &e.retuner, &e.link);
        assert_int_equal(due, round < 2 ? 0xe : 0);
        if (due)
            choose(&e, (float[]){10, 10, 10, 10});
    }
}

/* Returns the retunes of a guest in a pause that a radio with 3 ms retunes announces. */
static unsigned retunes_of_guest(end guest)
{
    end host = end_with(3e-3);
    gl_survey_announce(&host.survey, &host.retuner, &host.link, 0xe);
    gl_control sent = {.keepalive = 1 << 16}, heard;
    gl_survey_write(&host.survey, &host.retuner, host.link.now, 5, &sent);
    uint8_t bytes[GL_MAX_PRIORITY_BYTES];
    assert_true(gl_control_read(&heard, bytes, gl_control_write(bytes, &sent)));
    assert_int_equal(heard.survey.taken, 5);
    assert_true(
        gl_survey_read(&guest.survey, &guest.retuner, &guest.link, guest.link.now, &heard.survey));

    unsigned n_retunes = 0;
    for (uint64_t *now = &guest.link.now; *now < host.survey.pause_until + MS; *now += MS) {
        gl_survey_run_timers(&guest.survey, &guest.retuner, &guest.link);
        for (gl_retune retune; gl_retuner_next(&guest.retuner, *now, 0, &retune);)
            n_retunes++;
        if (*now >= host.survey.pause_at && *now + MS < host.survey.pause_until)
            assert_int_equal(gl_retuner_room(&guest.retuner, *now, *now), 0);
    }
    assert_true(guest.retuner.tuned.rx_hz == 2410e6);
    assert_true(gl_retuner_settled(&guest.retuner, host.survey.pause_until));
    return n_retunes;
}

static void a_peer_is_silent_in_a_pause_and_visits_what_it_has_time_for(void **state)
{
    (void)state;
    assert_int_equal(retunes_of_guest(end_with(3e-3)), 4);
    assert_int_equal(retunes_of_guest(end_with(50e-3)), 0);
    end other_list = end_with(3e-3);
    other_list.retuner.rx.hz[3] = 2450e6;
    assert_int_equal(retunes_of_guest(other_list), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_a_channel_that_is_clearly_better_at_both_ends_is_chosen),
        cmocka_unit_test(a_move_is_followed_by_another_within_10_s_only_if_it_brought_relief),
        cmocka_unit_test(a_stuck_or_slow_link_flees_a_newcomer_once_in_10_s),
        cmocka_unit_test(a_flight_does_not_bind_the_link_to_a_bad_refuge),
        cmocka_unit_test(on_two_frequencies_a_receiver_leaves_room_for_the_other_direction),
        cmocka_unit_test(lasting_trouble_hurries_two_rounds_and_no_more),
        cmocka_unit_test(a_peer_is_silent_in_a_pause_and_visits_what_it_has_time_for),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
