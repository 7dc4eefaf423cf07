/* A link's identity in the receive chain, and the halves that two links take. */
#include "base/maths.h"
#include "base/random.h"
#include "dsp/receiver.h"
#include "dsp/transmitter.h"
#include "link/spectrum/division.h"
#include "link/spectrum/occupancy.h"
#include "tests/support/check.h"

enum { OURS = 40, THEIRS = 90, KEEPALIVE = 1000, IN_BODY = 10000, N_SAMPLES = 1 << 16 };

static const gl_durations DURATIONS = {.keepalive = KEEPALIVE};

static void note_identity(void *context, const gl_frame *frame)
{
    unsigned *sum = context;
    *sum += frame->payload ? 1 + frame->format.identity : 0;
}

/* A long frame, and `delay` samples into it a short one that is 10 dB stronger. Returns the sum of
 * 1 + identity over those that are delivered. */
static unsigned receive_both(unsigned outer, unsigned inner, unsigned listener, size_t delay,
                             uint64_t *dropped)
{
    static float complex air[N_SAMPLES], burst[N_SAMPLES];
    static const uint8_t payload[4000];
    gl_random random = gl_random_seeded(1);
    for (size_t i = 0; i < N_SAMPLES; i++)
        air[i] = 0.01f * gl_random_gaussian(&random);
    gl_transmitter *tx = gl_transmitter_create(NULL);
    for (size_t second = 0; second < 2; second++) {
        const gl_frame_format format = {.mode = gl_mode_default(),
                                        .payload_bytes = second ? 100 : sizeof payload,
                                        .identity = second ? inner : outer};
        const size_t n = gl_transmit(tx, &format, NULL, payload, burst, NULL);
        for (size_t i = 0; i < n; i++)
            air[1000 + delay * second + i] += (second ? 3.16f : 1.f) * burst[i];
    }
    gl_transmitter_destroy(tx);

    gl_receiver_params params = gl_receiver_defaults();
    params.identity = listener;
    unsigned sum = 0;
    gl_receiver *rx = gl_receiver_create(&params, note_identity, &sum, NULL);
    gl_receive(rx, air, N_SAMPLES);
    const gl_receiver_counts counts = *gl_receiver_counts_of(rx);
    *dropped = counts.other_links;
    if (counts.other_links == 1) {
        assert_int_equal(gl_receiver_other_identity(rx), THEIRS);
        assert_int_equal(counts.frames_bad + counts.headers_bad, 0);
    }
    gl_receiver_destroy(rx);
    return sum;
}

TEST(another_links_frame_is_dropped_at_its_header_and_ours_is_found_inside_it)
{
    uint64_t dropped;
    assert_int_equal(receive_both(THEIRS, OURS, OURS, IN_BODY, &dropped), 1 + OURS);
    assert_int_equal(dropped, 1);
    assert_int_equal(receive_both(THEIRS, 0, OURS, IN_BODY, &dropped), 1);
    assert_int_equal(receive_both(THEIRS, THEIRS, OURS, IN_BODY, &dropped), 0);
    assert_int_equal(dropped, 2);
    check(receive_both(THEIRS, THEIRS, 0, IN_BODY, &dropped) >= 1 + THEIRS,
          "with no identity, all is read");
    assert_int_equal(dropped, 0);
}

/* Within its preamble or header too, where it may go unrecognised. */
TEST(ours_is_found_wherever_in_another_links_frame_it_starts)
{
    uint64_t dropped;
    for (size_t delay = 0; delay < 4000; delay += 97)
        check(receive_both(THEIRS, OURS, OURS, delay, &dropped) == 1 + OURS, "at %zu", delay);
}

static gl_division having_heard(unsigned ours, unsigned theirs)
{
    gl_division division = {0};
    gl_division_overhear(&division, ours, theirs, 1);
    return division;
}

static gl_map half_of(const gl_division *division)
{
    return GL_MAP_USABLE & ~gl_division_ceded(division);
}

TEST(any_two_identities_take_equal_halves_with_a_guard_between)
{
    for (unsigned i = 1; i <= GL_MAX_IDENTITY; i++)
        for (unsigned j = 1; j < i; j++) {
            const gl_division high = having_heard(i, j), low = having_heard(j, i);
            assert_int_equal(gl_map_widen(half_of(&high), 2) & half_of(&low), 0);
            assert_int_equal(gl_map_count(half_of(&high)), 24);
            assert_int_equal(gl_map_count(half_of(&low)), 24);
            assert_true(half_of(&low) < half_of(&high));
        }
}

TEST(a_half_is_kept_while_the_other_is_filled_and_no_longer)
{
    gl_division division = having_heard(OURS, THEIRS);
    const gl_map half = half_of(&division);
    gl_sensor_report report = {.busy = gl_division_ceded(&division)};
    uint64_t time = KEEPALIVE;
    for (; time < 100 * KEEPALIVE; time += KEEPALIVE) {
        gl_division_overhear(&division, OURS, OURS - 1, time);
        gl_division_sense(&division, &DURATIONS, &report, time);
        assert_int_equal(half_of(&division), half);
    }
    report.busy = gl_map_of_run((gl_run){40, 8});
    gl_division_sense(&division, &DURATIONS, &report, time + 10 * KEEPALIVE);
    assert_int_equal(half_of(&division), half);
    gl_division_sense(&division, &DURATIONS, &report, time + 30 * KEEPALIVE);
    assert_int_equal(half_of(&division), GL_MAP_USABLE);
}

/* For how many keep-alives of 100 an end that sees nothing itself keeps the peer's half. */
static unsigned follows_for(gl_request_cause cause, float snr_db)
{
    const gl_division peers = having_heard(THEIRS, OURS);
    const gl_map_request request = {~gl_division_ceded(&peers), true, cause};
    gl_division division = {0};
    unsigned count = 0;
    for (uint64_t i = 1; i <= 100; i++) {
        gl_division_follow(&division, &request, snr_db, i * KEEPALIVE);
        gl_division_sense(&division, &DURATIONS, &(gl_sensor_report){0}, i * KEEPALIVE);
        assert_int_equal(gl_division_cause(&division), GL_REQUEST_LINK_REPORTED);
        count += half_of(&division) == half_of(&peers);
    }
    return count;
}

TEST(the_peers_word_divides_the_band_and_keeps_it_so_only_where_the_sensor_is_blind)
{
    assert_int_equal(follows_for(GL_REQUEST_OTHER_LINK, 20), 21);
    assert_int_equal(follows_for(GL_REQUEST_OTHER_LINK, -3), 100);
    assert_int_equal(follows_for(GL_REQUEST_LINK_REPORTED, -3), 0);
}

/* The lower link's request, with users at db over the noise. */
static gl_map requested(gl_occupancy *occupancy, gl_map users, float db)
{
    const gl_division division = having_heard(OURS, THEIRS);
    const gl_occupancy_moment moment = {
        .keepalive = KEEPALIVE, .ceded = gl_division_ceded(&division), .urgent = true};
    gl_sensor_report report = {.present = users};
    for (unsigned s = 0; s < GL_SUBBANDS; s++)
        report.user_db[s] = gl_map_has(users, s) ? db : 0;
    gl_occupancy_update(occupancy, &report, &moment);
    return gl_occupancy_request(occupancy, &(gl_map_request){0}, 0).map & GL_MAP_USABLE;
}

TEST(users_in_our_half_are_left_and_the_map_is_still_beside_one_that_is_nearly_faint)
{
    const gl_map lower = gl_map_of_run((gl_run){7, 24}), user = gl_map_of_run((gl_run){20, 5});
    gl_occupancy seen = {0};
    assert_int_equal(requested(&seen, GL_MAP_USABLE & ~lower, 10), lower);
    assert_int_equal(requested(&seen, GL_MAP_ALL, 35), lower);
    assert_int_equal(requested(&seen, lower, 35), GL_MAP_USABLE & ~lower);
    assert_int_equal(requested(&seen, user, 20.5f), lower & ~user);
    assert_int_equal(requested(&seen, user, 19.5f), lower & ~user);
    assert_int_equal(requested(&seen, user, 15), lower & ~gl_map_widen(user, 1));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(another_links_frame_is_dropped_at_its_header_and_ours_is_found_inside_it),
        cmocka_unit_test(ours_is_found_wherever_in_another_links_frame_it_starts),
        cmocka_unit_test(any_two_identities_take_equal_halves_with_a_guard_between),
        cmocka_unit_test(a_half_is_kept_while_the_other_is_filled_and_no_longer),
        cmocka_unit_test(
            the_peers_word_divides_the_band_and_keeps_it_so_only_where_the_sensor_is_blind),
        cmocka_unit_test(
            users_in_our_half_are_left_and_the_map_is_still_beside_one_that_is_nearly_faint),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
