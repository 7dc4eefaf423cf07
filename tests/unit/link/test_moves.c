/* Moves among listed channels, and meeting on them. The bench itself fails a test if a frame is
 * sent off the list, or during a retune. */
#include <stdlib.h>
#include <string.h>

#include "hw/radio/traits.h"
#include "link/engine_state.h"
#include "tests/support/check.h"
#include "tests/support/link_bench.h"

enum { CHANNELS = 8 };

static unsigned n_seeds = 16; /* for each radio; an argument sets it */

static double channel_hz(int band, unsigned index)
{
    return (band ? 5750e6 : 2405e6) + 10e6 * index;
}

static void set_channel(bench *b, int end, unsigned rx, unsigned tx)
{
    gl_link_config *config = &b->end[end].params.config;
    config->tuning.rx_frequency_hz = channel_hz(config->shared_frequency ? 0 : end, rx);
    config->tuning.tx_frequency_hz =
        channel_hz(config->shared_frequency ? 0 : !end, config->shared_frequency ? rx : tx);
}

/* Both on the first channel. The second end's lists are in the opposite order. */
static bench *listed_bench(uint64_t seed, const char *driver, bool one_frequency)
{
    const gl_radio_traits *traits = gl_radio_traits_of(driver, "");
    bench *b = bench_create(seed);
    if (one_frequency)
        bench_use_one_frequency(b);
    for (int end = 0; end < 2; end++) {
        gl_node_params *params = &b->end[end].params;
        params->radio.rx_retune = params->radio.tx_retune =
            (gl_retune_time){traits->retune_s, traits->far_retune_s};
        if (traits->cached_rx_s > 0 && !strstr(driver, "uncached")) {
            params->radio.rx_retune.near_s = traits->cached_rx_s;
            params->radio.tx_retune.near_s = traits->cached_tx_s;
        }
        params->radio.retune_blanks_both = traits->retune_blanks_both;
        if (traits->switched)
            bench_use_hackrf(b, end);
        params->config.rx_channels.count = params->config.tx_channels.count = CHANNELS;
        for (unsigned i = 0; i < CHANNELS; i++) {
            const unsigned index = end ? CHANNELS - 1 - i : i;
            params->config.rx_channels.hz[i] = channel_hz(one_frequency ? 0 : end, index);
            params->config.tx_channels.hz[i] = channel_hz(one_frequency ? 0 : !end, index);
        }
        set_channel(b, end, 0, 0);
    }
    return b;
}

/* So that every retune is one that the test has asked for. */
static void link_without_surveys(bench *b)
{
    bench_link(b);
    for (int end = 0; end < 2; end++) {
        b->end[end].engine->survey = (gl_survey){0};
        b->end[end].engine->choice.paused_until = GL_NEVER / 2;
    }
}

static bool together(const bench *b)
{
    return bench_status(b, 0).state == GL_LINK_UP && bench_status(b, 1).state == GL_LINK_UP &&
           b->end[0].tuned.rx_hz == b->end[1].tuned.tx_hz &&
           b->end[1].tuned.rx_hz == b->end[0].tuned.tx_hz;
}

static int ms_until_together(bench *b, int most_ms)
{
    int ms = 0;
    for (; ms <= most_ms && !together(b); ms += 5)
        bench_run(b, 5);
    return ms;
}

static bool ask(bench *b, int end, unsigned index)
{
    const int band = b->end[end].params.config.shared_frequency ? 0 : end;
    return gl_engine_request_move(b->end[end].engine, channel_hz(band, index), GL_MOVE_FROM_TAKEN);
}

static void check_session_was_kept(const bench *b)
{
    assert_true(together(b));
    for (int end = 0; end < 2; end++) {
        assert_int_equal(bench_count(b, end, GL_SESSIONS), 1);
        assert_int_equal(b->end[end].events[GL_EVENT_DOWN], 0);
    }
}

TEST(moves_keep_the_session_and_cost_little_more_than_the_retune)
{
    static const struct {
        const char *driver;
        double move_ms;
        int most_gap_ms;
    } radios[] = {
        {"b200", 200, 60}, {"Lime", 200, 75}, {"Lime, uncached", 400, 180}, {"HackRF", 5000, 2000}};
    for (size_t i = 0; i < 2 * GL_COUNT(radios); i++) {
        bench *b = listed_bench(i, radios[i / 2].driver, i % 2);
        b->end[0].snr_db = b->end[1].snr_db = 6;
        link_without_surveys(b);
        bench_run(b, radios[i / 2].move_ms);
        b->end[0].messages_wanted = b->end[1].messages_wanted = UINT64_MAX;
        b->end[0].retunes = b->end[1].retunes = 0; /* slow radios may have searched at the start */
        for (unsigned move = 1; move <= 4; move++) {
            const bench_end *asker = &b->end[move % 2];
            const gl_channel_list *list = &asker->params.config.rx_channels;
            const double hz = list->hz[(gl_channel_index(list, asker->tuned.rx_hz) + 3) % CHANNELS];
            assert_true(gl_engine_request_move(asker->engine, hz, GL_MOVE_FOR_BETTER));
            bench_run(b, radios[i / 2].move_ms);
            assert_true(asker->tuned.rx_hz == hz);
        }
        check_session_was_kept(b);
        for (int end = 0; end < 2; end++) {
            assert_int_equal(bench_count(b, end, GL_MOVES), 4);
            assert_int_equal(b->end[end].retunes, i % 2 ? 8 : 4); /* of one direction each */
            const int gap_ms = (int)(b->end[end].longest_gap / BENCH_MS);
            print_message("%s, %s: the longest gap is %d ms\n", radios[i / 2].driver,
                          i % 2 ? "one frequency" : "two frequencies", gap_ms);
            assert_in_range(gap_ms, 1, radios[i / 2].most_gap_ms);
        }
        bench_destroy(b);
    }
}

TEST(a_move_holds_though_every_answer_is_lost)
{
    for (int shared = 0; shared < 2; shared++) {
        bench *b = listed_bench(1, "b200", shared);
        link_without_surveys(b);
        b->end[0].jammed_hz = channel_hz(0, 0);
        assert_true(ask(b, 0, 3));
        bench_run(b, 300);
        check_session_was_kept(b);
        assert_true(b->end[1].tuned.tx_hz == channel_hz(0, 3));
        bench_destroy(b);
    }
}

TEST(a_move_is_undone_if_the_request_is_lost_or_the_channel_jammed)
{
    for (int i = 0; i < 4; i++) {
        bench *b = listed_bench(2, "Lime", i % 2);
        bench_link(b);
        b->end[0].jammed_hz = i / 2 ? channel_hz(0, 3) : 0;
        b->end[0].loss = i / 2 ? 0 : 1;
        assert_true(ask(b, 0, 3));
        while (!b->end[0].retunes)
            bench_run(b, 1);
        b->end[0].loss = 0;
        bench_run(b, 1000);
        check_session_was_kept(b);
        assert_true(b->end[0].tuned.rx_hz == channel_hz(0, 0));
        assert_int_equal(bench_count(b, 0, GL_MOVES_UNDONE), 1);
        bench_destroy(b);
    }
}

TEST(of_two_requests_that_cross_one_is_followed)
{
    bench *b = listed_bench(3, "b200", true);
    bench_link(b);
    assert_true(ask(b, 0, 2) && ask(b, 1, 5));
    bench_run(b, 300);
    check_session_was_kept(b);
    assert_int_equal(bench_count(b, 0, GL_MOVES), 1);
    bench_destroy(b);
}

TEST(nobody_is_taken_off_a_list)
{
    bench *b = listed_bench(4, "b200", true);
    b->end[1].params.config.rx_channels.hz[0] = b->end[1].params.config.tx_channels.hz[0] = 2300e6;
    bench_link(b);
    assert_false(ask(b, 0, CHANNELS));
    assert_true(ask(b, 0, CHANNELS - 1));
    bench_run(b, 300);
    assert_false(ask(b, 0, CHANNELS - 1)); /* the refusal is remembered */
    check_session_was_kept(b);
    assert_int_equal(b->end[0].retunes + b->end[1].retunes, 0);
    bench_destroy(b);
}

TEST(a_receiver_keeps_clear_of_its_own_transmitter)
{
    bench *b = listed_bench(5, "b200", false);
    const double near_hz = channel_hz(1, 0) - 15e6;
    b->end[0].params.config.rx_channels.hz[1] = near_hz;
    bench_link(b);
    assert_false(gl_engine_request_move(b->end[0].engine, near_hz, GL_MOVE_FOR_BETTER));
    bench_destroy(b);
}

TEST(status_says_when_the_peer_cannot_move)
{
    bench *b = listed_bench(6, "b200", true);
    b->end[1].params.config.format_1_only = true;
    bench_link(b);
    assert_false(ask(b, 0, 1));
    assert_true(bench_status(b, 0).moves_need_format_2);
    bench_destroy(b);
}

TEST(ends_started_apart_meet)
{
    for (unsigned i = 0; i < 4; i++) {
        unsigned late = 0;
        for (unsigned seed = 0; seed < n_seeds / 2; seed++) {
            bench *b = listed_bench(seed, i / 2 ? "Lime" : "b200", i % 2);
            set_channel(b, 1, 1 + seed % 7, 1 + seed / 3 % 7);
            bench_start(b, 0);
            bench_start(b, 1);
            const int ms = ms_until_together(b, 10000);
            check(ms <= 10000, "case %u, seed %u: no link", i, seed);
            late += ms > 3000;
            bench_destroy(b);
        }
        print_message("case %u: %u of %u took over 3 s\n", i, late, n_seeds / 2);
        check(late <= gl_divide_up(n_seeds / 2, 20), "too many were late");
    }
}

TEST(an_end_stays_for_as_long_as_its_handshake_may_take)
{
    for (int shared = 0; shared < 2; shared++) {
        bench *b = listed_bench(10, "Lime", shared);
        bench_start(b, 0);
        bench_start(b, 1);
        for (int step = 0; !bench_count(b, 0, GL_SESSIONS) && !bench_count(b, 1, GL_SESSIONS);
             step++) {
            check(step < 10000, "there are no keys");
            bench_run(b, 0.25);
        }
        bench_end *keyed = &b->end[!bench_count(b, 0, GL_SESSIONS)];
        b->end[0].loss = b->end[1].loss = 1;
        bench_run(b, 100);
        keyed->retunes = 0;
        bench_run(b, 2500);
        assert_int_equal(keyed->retunes, 0);
        bench_run(b, 1500);
        assert_true(keyed->retunes > 0);
        b->end[0].loss = b->end[1].loss = 0;
        assert_in_range(ms_until_together(b, 3000), 0, 3000);
        bench_destroy(b);
    }
}

TEST(ends_whose_lists_share_one_channel_meet_there)
{
    for (int shared = 0; shared < 2; shared++) {
        bench *b = listed_bench(7, "b200", shared);
        gl_link_config *config = &b->end[1].params.config;
        for (unsigned i = 1; i < CHANNELS; i++) {
            config->rx_channels.hz[i] += 1e6;
            config->tx_channels.hz[i] += 1e6;
        }
        config->tuning = (gl_tuning){.rx_frequency_hz = config->rx_channels.hz[1],
                                     .tx_frequency_hz = config->tx_channels.hz[1]};
        bench_link(b);
        assert_true(b->end[0].tuned.rx_hz == channel_hz(0, CHANNELS - 1));
        bench_destroy(b);
    }
}

TEST(ends_leave_a_channel_that_lets_nothing_through_and_keep_their_session)
{
    for (int shared = 0; shared < 2; shared++) {
        bench *b = listed_bench(8, "b200", shared);
        link_without_surveys(b);
        b->end[0].jammed_hz = channel_hz(0, 0);
        for (int ms = 0; together(b); ms++) {
            check(ms < 5000, "the link stays up");
            bench_run(b, 1);
        }
        assert_in_range(ms_until_together(b, 10000), 0, 10000);
        assert_true(b->end[0].tuned.rx_hz != channel_hz(0, 0));
        assert_int_equal(bench_count(b, 0, GL_SESSIONS), 1);
        bench_destroy(b);
    }
}

TEST(a_path_that_only_the_underlay_crosses_links_in_the_first_rest)
{
    bench *b = listed_bench(9, "b200", true);
    b->end[0].data_blocked = b->end[1].data_blocked = true;
    b->end[0].loss = b->end[1].loss = 1;
    bench_start(b, 0);
    bench_start(b, 1);
    bench_run(b, 1000);
    b->end[0].loss = b->end[1].loss = 0;
    assert_in_range(ms_until_together(b, 15000), 9000, 15000);
    bench_destroy(b);
}

/* A frame of the underlay can outlast a survey's pause. The bench fails a turn that begins in it.
 */
TEST(after_a_pause_a_turn_waits_for_a_frame_still_on_the_air)
{
    bench *b = listed_bench(10, "b200", true);
    link_without_surveys(b);
    b->end[0].data_blocked = b->end[1].data_blocked = true;
    unsigned n_resumed = 0;
    for (int ms = 0; ms < 500; ms++) {
        bench_send_packet(b, 0, 100);
        bench_run(b, 1);
        for (bench_end *e = b->end; e < b->end + 2; e++)
            if (e->queued_until > b->now + 5 * BENCH_MS) {
                gl_engine_resume(e->engine);
                n_resumed++;
            }
    }
    assert_true(n_resumed > 0);
    bench_destroy(b);
}

/* The link has recovered once packets cross it both ways. */
TEST(a_lossy_link_recovers_from_a_restart_in_mid_move)
{
    int longest_ms = 0;
    for (unsigned seed = 0; seed < 2 * n_seeds; seed++) {
        bench *b = listed_bench(seed, seed / n_seeds ? "Lime" : "b200", seed % 2);
        bench_link(b);
        b->end[0].loss = b->end[1].loss = 0.3;
        assert_true(ask(b, seed / 2 % 2, 1 + seed % 7));
        bench_run(b, 160 * gl_random_uniform(&b->random));
        bench_start(b, seed / 4 % 2);
        int ms = 0;
        for (; !b->end[0].packets || !b->end[1].packets || !together(b); ms += 20) {
            check(ms < 20000, "seed %u has not recovered", seed);
            bench_send_packet(b, 0, 100);
            bench_send_packet(b, 1, 100);
            bench_run(b, 20);
        }
        longest_ms = GL_MAX(longest_ms, ms);
        bench_destroy(b);
    }
    print_message("the longest recovery took %d ms\n", longest_ms);
}

int main(int argc, char **argv)
{
    if (argc > 1)
        n_seeds = (unsigned)strtoul(argv[1], NULL, 10);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(moves_keep_the_session_and_cost_little_more_than_the_retune),
        cmocka_unit_test(a_move_holds_though_every_answer_is_lost),
        cmocka_unit_test(a_move_is_undone_if_the_request_is_lost_or_the_channel_jammed),
        cmocka_unit_test(of_two_requests_that_cross_one_is_followed),
        cmocka_unit_test(nobody_is_taken_off_a_list),
        cmocka_unit_test(a_receiver_keeps_clear_of_its_own_transmitter),
        cmocka_unit_test(status_says_when_the_peer_cannot_move),
        cmocka_unit_test(ends_started_apart_meet),
        cmocka_unit_test(an_end_stays_for_as_long_as_its_handshake_may_take),
        cmocka_unit_test(ends_whose_lists_share_one_channel_meet_there),
        cmocka_unit_test(ends_leave_a_channel_that_lets_nothing_through_and_keep_their_session),
        cmocka_unit_test(a_path_that_only_the_underlay_crosses_links_in_the_first_rest),
        cmocka_unit_test(after_a_pause_a_turn_waits_for_a_frame_still_on_the_air),
        cmocka_unit_test(a_lossy_link_recovers_from_a_restart_in_mid_move),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
