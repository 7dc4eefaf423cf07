#include "base/maths.h"
#include "tests/support/check.h"
#include "tests/support/link_bench.h"

typedef enum { TWO_FREQUENCIES, ONE_FREQUENCY, HACKRF_AND_B2XX, HACKRFS, PAIRINGS } pairing;

static bench *pair(pairing radios, uint64_t seed)
{
    bench *b = bench_create(seed);
    if (radios == ONE_FREQUENCY || radios == HACKRFS)
        bench_use_one_frequency(b);
    if (radios >= HACKRF_AND_B2XX)
        bench_use_hackrf(b, 0);
    if (radios == HACKRFS)
        bench_use_hackrf(b, 1);
    return b;
}

static double ms_of(uint64_t samples)
{
    return (double)samples / BENCH_MS;
}

static void run_until_confirmed(bench *b, double most_ms)
{
    const uint64_t start = b->now;
    for (int end = 0; end < 2; end++)
        while (bench_count(b, end, GL_MESSAGES_CONFIRMED) < b->end[end].messages_wanted) {
            check(ms_of(b->now - start) < most_ms, "stuck after %zu messages",
                  (size_t)b->end[!end].messages);
            bench_run(b, 10);
        }
}

/* A radio's queue holds 75 ms at the least, and after 37 the link would fall back. */
TEST(a_slow_host_is_kept_busy_and_never_falls_far_behind)
{
    for (uint64_t cost_ms = 4; cost_ms <= 10; cost_ms += 3) {
        bench *b = bench_create(1);
        bench_end *sender = &b->end[0];
        sender->messages_wanted = UINT32_MAX;
        b->end[1].payload_cost = cost_ms * BENCH_MS;
        bench_link(b);
        bench_run(b, 200);
        unsigned busy_ms = 0;
        uint64_t most_lag = 0;
        for (unsigned ms = 0; ms < 500; ms++) {
            bench_run(b, 1);
            const gl_frame *oldest = &sender->flights[sender->first_flight % BENCH_FLIGHTS].frame;
            if (sender->n_flights)
                most_lag = GL_MAX(most_lag, gl_since(b->now, oldest->end));
            busy_ms += b->end[1].busy_until > b->now;
        }
        check_range(ms_of(most_lag), 0, 37);
        check_range(busy_ms, 490, 500);
        assert_true(bench_status(b, 0).paced);
        assert_false(bench_status(b, 1).paced);
        bench_destroy(b);
    }
}

/* The 75 MB also take the stream offsets round their wrap several times. */
TEST(every_message_arrives_once_with_a_fifth_of_the_frames_lost)
{
    bench *b = bench_create(1);
    b->end[0].loss = b->end[1].loss = 0.2;
    b->end[0].messages_wanted = 100000;
    bench_link(b);
    run_until_confirmed(b, 25000);
    assert_int_equal(b->end[1].messages, 100000);
    assert_int_equal(b->end[0].events[GL_EVENT_DOWN], 0);
    assert_int_equal(bench_count(b, 1, GL_FRAMES_DUPLICATE), 0);
    check_range((double)bench_count(b, 0, GL_FRAMES_RESENT) / bench_count(b, 0, GL_FRAMES_SENT),
                0.1, 0.3);
    bench_destroy(b);
}

TEST(random_links_deliver_everything_both_ways)
{
    for (uint64_t seed = 0; seed < 24; seed++) {
        bench *b = pair(seed % PAIRINGS, seed);
        for (bench_end *e = b->end; e < b->end + 2; e++) {
            e->loss = 0.3 * gl_random_uniform(&b->random);
            e->damage = 0.3 * gl_random_uniform(&b->random);
            e->snr_db = 3 + (float)gl_random_below(&b->random, 25);
            e->most_message_bytes = 8U << gl_random_below(&b->random, 14);
            e->messages_wanted = 1 + GL_MIN(2000U, 1000000 / e->most_message_bytes);
            e->params.config.security = seed % 3;
        }
        bench_link(b);
        run_until_confirmed(b, 60000);
        assert_int_equal(b->end[0].messages, b->end[1].messages_wanted);
        assert_int_equal(b->end[1].messages, b->end[0].messages_wanted);
        bench_destroy(b);
    }
}

/* Frame and block numbers wrap in every session; 70000 blocks wrap acknowledgements and tags. */
TEST(counters_pass_their_wraps)
{
    static const uint64_t starts[] = {(1ULL << 32) - 30 * BENCH_MS, (1ULL << 53) - 30 * BENCH_MS,
                                      (1ULL << 63) - 30 * BENCH_MS};
    for (size_t i = 0; i < GL_COUNT(starts); i++) {
        bench *b = bench_create(i);
        b->now = starts[i];
        b->end[0].damage = b->end[1].loss = 0.1;
        bench_link(b);
        const uint64_t n_packets = i ? 1000 : 70000;
        for (uint64_t n = 0; n < n_packets; n++) {
            bench_send_packet(b, 0, 40);
            bench_run(b, 0.5);
        }
        bench_run(b, 200);
        assert_int_equal(b->end[1].packets, n_packets);
        check(bench_count(b, 0, GL_FRAMES_SENT) > n_packets, "packets shared frames");
        bench_destroy(b);
    }
}

static void run_under_load(bench *b, double ms)
{
    for (int i = 0; i < (int)ms; i++) {
        bench_send_packet(b, 0, 1500);
        bench_send_packet(b, 0, 1000);
        bench_run(b, 1);
    }
}

static void check_packets_accounted_for(bench *b)
{
    bench_run(b, 500);
    const uint64_t dropped = bench_count(b, 0, GL_PACKETS_DROPPED);
    const uint64_t given_up = bench_count(b, 0, GL_PACKETS_GIVEN_UP);
    const uint64_t missing = b->end[0].packets_sent - b->end[1].packets;
    /* Some that were given up may have arrived all the same. */
    check(given_up > 0, "nothing was given up");
    check_range(missing, dropped, dropped + given_up);
    assert_int_equal(bench_status(b, 0).queued_bytes, 0);
}

TEST(a_long_outage_is_counted_and_soon_over)
{
    for (uint64_t seed = 0; seed < 8; seed++) {
        bench *b = pair(seed % 2, seed);
        b->end[0].messages_wanted = 3000;
        bench_link(b);
        run_under_load(b, 200);
        b->end[0].loss = b->end[1].loss = 1;
        run_under_load(b, 5000);
        assert_int_equal(bench_status(b, 0).reason, GL_DOWN_NOTHING_HEARD);
        b->end[0].loss = b->end[1].loss = 0;
        run_under_load(b, 1500);
        check_range(ms_of(b->end[1].longest_gap), 4990, 5500);
        run_until_confirmed(b, 2000);
        assert_int_equal(b->end[1].messages, 3000);
        check_packets_accounted_for(b);
        bench_destroy(b);
    }
}

TEST(retries_are_bounded)
{
    bench *b = bench_create(1);
    b->end[0].params.config.retries = 2;
    b->end[0].params.config.auto_modulation = b->end[0].params.config.auto_code_rate = false;
    bench_link(b);
    bench_run(b, 50);
    b->end[0].damage = 1;
    bench_send_packet(b, 0, 100);
    bench_run(b, 200);
    assert_int_equal(bench_count(b, 0, GL_FRAMES_RESENT), 2);
    assert_int_equal(bench_count(b, 0, GL_PACKETS_GIVEN_UP), 1);
    b->end[0].damage = 0.6;
    run_under_load(b, 1000);
    b->end[0].damage = 0;
    check_packets_accounted_for(b);
    check(b->end[1].packets > 100, "the packets that came were held up");
    bench_destroy(b);
}

TEST(either_end_may_restart_under_load)
{
    for (uint64_t seed = 0; seed < 16; seed++) {
        bench *b = pair(seed / 2 % 2, seed);
        b->end[0].messages_wanted = b->end[1].messages_wanted = UINT64_MAX;
        bench_link(b);
        bench_run(b, 100 + (double)seed);
        const int kept = !(seed % 2);
        bench_start(b, !kept);
        const uint64_t before[] = {b->end[0].messages, b->end[1].messages};
        bench_run(b, 600);
        for (int end = 0; end < 2; end++) {
            check_range(ms_of(b->end[end].longest_gap), 0, 500);
            check(b->end[end].messages > before[end] + 100, "no traffic after the restart");
        }
        check_range(b->end[!kept].next_message - b->end[!kept].messages, 0,
                    bench_count(b, kept, GL_MESSAGES_GIVEN_UP));
        assert_int_equal(bench_count(b, kept, GL_SESSIONS), 2);
        bench_destroy(b);
    }
}

TEST(a_full_receiver_holds_messages_back_but_not_packets)
{
    bench *b = bench_create(1);
    b->end[0].messages_wanted = 8000;
    b->end[1].full = true;
    bench_link(b);
    run_under_load(b, 1500);
    bench_run(b, 20);
    assert_int_equal(b->end[1].packets, b->end[0].packets_sent);
    check(b->end[0].messages_sent < 4000, "the sender was not held back");
    b->end[1].full = false;
    run_until_confirmed(b, 2000);
    assert_int_equal(b->end[1].messages, 8000);
    assert_int_equal(bench_count(b, 0, GL_FRAMES_RESENT), 0);
    bench_destroy(b);
}

TEST(a_lone_packet_goes_at_once_and_an_idle_link_is_nearly_silent)
{
    static const double most_ms[PAIRINGS] = {2.5, 12, 150, 200};
    for (pairing radios = 0; radios < PAIRINGS; radios++) {
        bench *b = pair(radios, 1);
        bench_link(b);
        bench_run(b, 2000);
        const uint64_t sent = bench_count(b, 0, GL_SAMPLES_SENT);
        bench_run(b, 3000);
        check_range(ms_of(bench_count(b, 0, GL_SAMPLES_SENT) - sent) / 3000, 0.0001, 0.02);
        double waited_ms = 0;
        for (unsigned n = 1; n <= 20; n++) {
            const uint64_t start = b->now;
            bench_send_packet(b, 0, 84);
            bench_run(b, 4 * most_ms[radios] + 50 * gl_random_uniform(&b->random));
            assert_int_equal(b->end[1].packets, n);
            waited_ms += ms_of(b->end[1].delivered_at - start) / 20;
        }
        check_range(waited_ms, 0, most_ms[radios]);
        assert_int_equal(b->end[0].events[GL_EVENT_DOWN], 0);
        bench_destroy(b);
    }
}

TEST(lone_packets_keep_clear_of_the_leaders_keepalive)
{
    for (int from = 0; from < 2; from++) {
        bench *b = pair(HACKRFS, 1);
        bench_link(b);
        bench_run(b, 2000);
        for (unsigned n = 0; n < 30; n++) {
            bench_send_packet(b, from, 84);
            bench_run(b, 1000 + 600 * gl_random_uniform(&b->random));
        }
        assert_int_equal(b->end[!from].packets, 30);
        assert_int_equal(bench_count(b, from, GL_FRAMES_RESENT), 0);
        bench_destroy(b);
    }
}

TEST(an_outage_is_not_taken_for_a_round_trip)
{
    for (uint64_t seed = 0; seed < 8; seed++) {
        bench *b = pair(seed % 2, seed);
        b->end[0].messages_wanted = UINT64_MAX;
        bench_link(b);
        bench_run(b, 50);
        b->end[1].loss = 1;
        bench_run(b, 5);
        b->end[0].loss = 1;
        bench_run(b, 1500);
        b->end[1].loss = 0;
        bench_run(b, 1000);
        check_range(bench_status(b, 0).round_trip_ms, 0.5, 20);
        bench_destroy(b);
    }
}

TEST(stalls_cost_no_repeats)
{
    bench *b = bench_create(1);
    b->end[0].messages_wanted = 12000;
    bench_link(b);
    for (int i = 0; i < 16; i++) {
        bench_run(b, 100);
        b->end[i % 2].stalled_until = b->now + (uint64_t)(10 + 4 * i) * BENCH_MS;
    }
    run_until_confirmed(b, 2000);
    assert_int_equal(bench_count(b, 0, GL_FRAMES_RESENT), 0);
    assert_int_equal(b->end[0].events[GL_EVENT_DOWN] + b->end[0].events[GL_EVENT_WAVEFORM], 0);
    bench_destroy(b);
}

TEST(turns_follow_the_load)
{
    bench *b = pair(ONE_FREQUENCY, 1);
    b->end[0].messages_wanted = UINT64_MAX;
    bench_link(b);
    bench_run(b, 1000);
    const uint64_t alone = bench_count(b, 0, GL_SAMPLES_SENT);
    check_range(ms_of(alone), 700, 1000);
    b->end[1].messages_wanted = UINT64_MAX;
    bench_run(b, 1000);
    check_range(ms_of(bench_count(b, 0, GL_SAMPLES_SENT) - alone), 400, 520);
    check_range(ms_of(bench_count(b, 1, GL_SAMPLES_SENT)), 400, 550);
    bench_destroy(b);
}

TEST(the_duty_cycle_is_kept)
{
    static const double limits[] = {0.01, 0.1, 0.5};
    for (size_t i = 0; i < 2 * GL_COUNT(limits); i++) {
        bench *b = pair(i % 2, i);
        b->end[0].snr_db = b->end[1].snr_db = 5;
        b->end[0].params.config.duty_cycle = limits[i / 2];
        b->end[0].messages_wanted = b->end[1].messages_wanted = UINT64_MAX;
        bench_link(b);
        bench_run(b, 3000);
        const double allowed_ms = limits[i / 2] * ms_of(b->now), frame_ms = 3.3, turn_ms = 12;
        check_range(ms_of(bench_count(b, 0, GL_SAMPLES_SENT)), 0.6 * allowed_ms,
                    allowed_ms + limits[i / 2] * turn_ms + frame_ms);
        check(b->end[0].messages > 10 && b->end[1].messages > 10, "traffic stands still");
        assert_int_equal(b->end[0].events[GL_EVENT_DOWN] + b->end[1].events[GL_EVENT_DOWN], 0);
        bench_destroy(b);
    }
}

TEST(live_changes_lose_nothing)
{
    bench *b = bench_create(1);
    b->end[0].messages_wanted = 3000;
    b->end[0].damage = 0.2;
    bench_link(b);
    gl_link_config config = b->end[0].params.config;
    for (unsigned i = 0; i < 2 * GL_WAVEFORMS; i++) {
        config.auto_waveform = false;
        config.mode.waveform = i % GL_WAVEFORMS;
        gl_engine_configure(b->end[0].engine, &config);
        bench_send_packet(b, 0, 200);
        bench_run(b, 150);
    }
    gl_engine_configure(b->end[0].engine, &b->end[0].params.config);
    bench_run(b, 200);
    run_until_confirmed(b, 3000);
    assert_int_equal(b->end[1].messages, 3000);
    assert_int_equal(b->end[1].packets, 2 * GL_WAVEFORMS);
    assert_int_equal(b->end[0].events[GL_EVENT_WAVEFORM], 2 * GL_WAVEFORMS);
    bench_destroy(b);
}

static gl_map data_map;

/* The status would not do: with so much lost, it now and then shows the underlay. */
static void note_data_map(bench *b, int from, const bench_frame *sent)
{
    (void)b;
    if (from == 0 && sent->frame.format.mode.waveform != GL_UNDERLAY)
        data_map = sent->frame.format.mode.map;
}

TEST(maps_are_agreed_whatever_is_lost)
{
    for (uint64_t seed = 0; seed < 6; seed++) {
        bench *b = pair(seed % 2, seed);
        b->end[0].loss = b->end[1].loss = 0.4;
        b->end[0].snr_db = 5;
        b->end[0].messages_wanted = UINT64_MAX;
        b->tap = note_data_map;
        bench_link(b);
        for (int i = 0; i < 4; i++) {
            b->end[1].users = gl_map_of_run((gl_run){8 + gl_random_below(&b->random, 40), 6});
            bench_run(b, 1200);
            assert_int_equal(data_map & b->end[1].users, 0);
            check_range(gl_map_count(data_map), 40, 44);
        }
        bench_destroy(b);
    }
}

TEST(traffic_falls_back_to_the_underlay_and_returns)
{
    for (uint64_t seed = 0; seed < 6; seed++) {
        bench *b = pair(seed % 2, seed);
        bench_link(b);
        bench_run(b, 100);
        b->end[0].data_blocked = seed / 2 != 1;
        b->end[1].data_blocked = seed / 2 != 2;
        for (unsigned n = 1; n <= 4; n++) {
            bench_send_packet(b, 0, 84);
            bench_send_packet(b, 1, 84);
            bench_run(b, 1000);
            assert_int_equal(b->end[0].packets + b->end[1].packets, 2 * n);
        }
        const int cut_off = !b->end[0].data_blocked;
        assert_int_equal(b->end[cut_off].last_event.mode.waveform, GL_UNDERLAY);
        b->end[0].data_blocked = b->end[1].data_blocked = false;
        bench_run(b, 700);
        assert_int_equal(b->end[cut_off].last_event.mode.waveform, GL_OFDM);
        assert_int_equal(b->end[0].events[GL_EVENT_DOWN], 0);
        bench_destroy(b);
    }
}

typedef struct {
    bool hit;
    uint64_t longest_frame;
} burst_trial;

static bool hit_one_underlay_frame(bench *b, int from, gl_frame *frame)
{
    burst_trial *trial = b->context;
    if (from == 0 && frame->format.mode.waveform == GL_UNDERLAY && !trial->hit) {
        frame->quality.snr_db = frame->quality.effective_db = -40;
        trial->hit = true;
    }
    return true;
}

static void note_longest_frame(bench *b, int from, const bench_frame *sent)
{
    burst_trial *trial = b->context;
    if (from == 0)
        trial->longest_frame = GL_MAX(trial->longest_frame, sent->frame.end - sent->frame.start);
}

/* The peer reads it, but reports an SNR that only the slowest MCS would bear. */
TEST(a_burst_on_one_underlay_frame_does_not_slow_the_rest)
{
    for (uint64_t seed = 0; seed < 8; seed++) {
        const bool capped = seed / 2 % 2;
        burst_trial trial = {.hit = true};
        bench *b = pair(seed % 2, seed);
        b->end[0].params.config.underlay_max_db = capped ? -45 : 0;
        b->end[0].messages_wanted = UINT64_MAX;
        b->context = &trial;
        b->path = hit_one_underlay_frame;
        b->tap = note_longest_frame;
        bench_link(b);
        bench_run(b, 100);
        b->end[0].data_blocked = b->end[1].data_blocked = true;
        bench_run(b, 500);
        trial = (burst_trial){0};
        bench_run(b, 500);
        assert_true(trial.hit);
        check_range(ms_of(trial.longest_frame), 50, 70); /* 50 of them are its payload */
        bench_destroy(b);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_slow_host_is_kept_busy_and_never_falls_far_behind),
        cmocka_unit_test(every_message_arrives_once_with_a_fifth_of_the_frames_lost),
        cmocka_unit_test(random_links_deliver_everything_both_ways),
        cmocka_unit_test(counters_pass_their_wraps),
        cmocka_unit_test(a_long_outage_is_counted_and_soon_over),
        cmocka_unit_test(retries_are_bounded),
        cmocka_unit_test(either_end_may_restart_under_load),
        cmocka_unit_test(a_full_receiver_holds_messages_back_but_not_packets),
        cmocka_unit_test(a_lone_packet_goes_at_once_and_an_idle_link_is_nearly_silent),
        cmocka_unit_test(lone_packets_keep_clear_of_the_leaders_keepalive),
        cmocka_unit_test(an_outage_is_not_taken_for_a_round_trip),
        cmocka_unit_test(stalls_cost_no_repeats),
        cmocka_unit_test(turns_follow_the_load),
        cmocka_unit_test(the_duty_cycle_is_kept),
        cmocka_unit_test(live_changes_lose_nothing),
        cmocka_unit_test(maps_are_agreed_whatever_is_lost),
        cmocka_unit_test(traffic_falls_back_to_the_underlay_and_returns),
        cmocka_unit_test(a_burst_on_one_underlay_frame_does_not_slow_the_rest),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
