/* Sending on two antennas, between engines that are joined at frame level by a flat matrix path. */
#include "base/maths.h"
#include "dsp/space/precoder.h"
#include "tests/support/check.h"
#include "tests/support/link_bench.h"

typedef struct {
    float complex gain[GL_MAX_ANTENNAS]; /* from each sending antenna, towards one beam */
    float two_streams_db;                /* against snr_db, as soundings promise... */
    float shortfall_db;                  /* ...and what two streams then lack of that */
    unsigned n_sent, n_sounded, n_two, n_format_2, n_by[GL_PRECODERS];
} matrix_path;

static const float LEAST_HEARD_DB = -4, NOTCH_LOSS_DB = 2;

static float precoded_db(const matrix_path *path, gl_precoder precoder)
{
    const float complex first = path->gain[0] * gl_precoder_weight(precoder, 0, 0),
                        second = path->gain[1] * gl_precoder_weight(precoder, 1, 0);
    if (precoder != GL_PRECODER_DELAY)
        return (float)gl_to_db(gl_power(first + second) + 1e-9);
    return (float)gl_to_db(gl_power(first) + gl_power(second)) -
           (first != 0 && second != 0 ? NOTCH_LOSS_DB : 0);
}

static bool through_matrix(bench *b, int from, gl_frame *frame)
{
    matrix_path *path = b->context;
    const gl_mode *mode = &frame->format.mode;
    gl_frame_quality *quality = &frame->quality;
    if (from != 0)
        return true;
    path->n_sent++;
    path->n_sounded += mode->streams != GL_ONE_STREAM;
    path->n_two += mode->streams == GL_TWO_STREAMS;
    path->n_format_2 += gl_mode_air_version(mode) > 1;
    path->n_by[mode->precoder]++;
    const float snr_db = quality->snr_db, head_db = snr_db + precoded_db(path, mode->precoder);
    gl_sounding *sounding = &quality->sounding;
    sounding->known = mode->streams != GL_ONE_STREAM;
    for (gl_precoder p = 0; p < GL_PRECODERS; p++)
        if (precoded_db(path, p) > precoded_db(path, sounding->best))
            sounding->best = p;
    sounding->one_stream_db = snr_db + precoded_db(path, sounding->best);
    sounding->two_streams_db = snr_db + path->two_streams_db;
    for (unsigned i = 0; i < GL_MAX_ANTENNAS; i++)
        sounding->antenna_db[i] = snr_db + precoded_db(path, GL_PRECODER_FIRST + i);
    quality->snr_db = quality->effective_db =
        mode->streams == GL_TWO_STREAMS ? sounding->two_streams_db - path->shortfall_db : head_db;
    return fminf(head_db, quality->snr_db) > LEAST_HEARD_DB;
}

static bench *pair_on(matrix_path *path, unsigned tx_chains, float snr_db)
{
    bench *b = bench_create(1);
    b->path = through_matrix;
    b->context = path;
    b->end[0].params.radio.tx_chains = tx_chains;
    b->end[0].snr_db = snr_db;
    b->end[0].most_message_bytes = 8000;
    return b;
}

/* Saturates the link, and measures it once it has settled. In Mb/s. */
static double goodput(bench *b, double ms)
{
    b->end[0].messages_wanted = UINT64_MAX;
    bench_run(b, 150);
    const uint64_t before = bench_count(b, 1, GL_BYTES_DELIVERED);
    bench_run(b, ms);
    return 8e-3 * (double)(bench_count(b, 1, GL_BYTES_DELIVERED) - before) / ms;
}

static double goodput_on(matrix_path path, unsigned tx_chains, unsigned streams, float snr_db)
{
    bench *b = pair_on(&path, tx_chains, snr_db);
    b->end[0].params.config.auto_streams = !streams;
    b->end[0].params.config.streams = GL_MAX(streams, 1U);
    bench_link(b);
    const double mbps = goodput(b, 400);
    bench_destroy(b);
    return mbps;
}

static const matrix_path ORTHOGONAL = {.gain = {1, I}, .two_streams_db = 0};
static const matrix_path ONE_RECEIVER = {.gain = {1, I}, .two_streams_db = -100};

TEST(a_sounding_survives_a_control_and_an_unknown_precoder_is_passed_over)
{
    for (gl_precoder best = 0; best <= GL_PRECODERS; best++) {
        const gl_control sent = {
            .keepalive = 1 << 18,
            .sounding = {true, best, 5.25f * (float)best, -60, {37.75f, -3.5f}}};
        uint8_t bytes[GL_MAX_PRIORITY_BYTES];
        gl_control got;
        const size_t n_bytes = gl_control_write(bytes, &sent);
        const uint8_t on_air[] = {0xc5, best, 104 + 21 * best, 0, 255, 90};
        assert_memory_equal(bytes + n_bytes - sizeof on_air, on_air, sizeof on_air);
        assert_true(gl_control_read(&got, bytes, n_bytes));
        assert_int_equal(got.sounding.known, best < GL_PRECODERS);
        assert_false(gl_control_read(&(gl_control){0}, bytes, n_bytes - 1));
        if (!got.sounding.known)
            continue;
        assert_int_equal(got.sounding.best, best);
        check_near(got.sounding.one_stream_db, sent.sounding.one_stream_db, 0);
        check_near(got.sounding.two_streams_db, GL_LEAST_REPORT_DB, 0);
        check_near(got.sounding.antenna_db[0], 37.75, 0);
        check_near(got.sounding.antenna_db[1], -3.5, 0);
    }
}

TEST(one_antenna_neither_sounds_nor_precodes)
{
    matrix_path path = ORTHOGONAL;
    bench *b = pair_on(&path, 1, 25);
    bench_link(b);
    goodput(b, 50);
    assert_int_equal(path.n_sounded, 0);
    assert_int_equal(path.n_by[GL_PRECODER_FIRST], path.n_sent);
    assert_int_equal(bench_status(b, 0).streams, 1);
    assert_null(bench_status(b, 0).streams_reason);
    bench_destroy(b);
}

/* Power control must not take the surplus of one stream for more than is needed. */
TEST(two_streams_nearly_double_the_rate_and_the_capacity_says_so)
{
    for (int tdd = 0; tdd < 2; tdd++) {
        double mbps[2];
        for (unsigned chains = 1; chains <= 2; chains++) {
            matrix_path path = ORTHOGONAL;
            bench *b = pair_on(&path, chains, 25);
            if (tdd)
                bench_use_one_frequency(b);
            bench_link(b);
            mbps[chains - 1] = goodput(b, 300);
            const gl_link_status status = bench_status(b, 0);
            assert_int_equal(status.streams, chains);
            check_range(1e6 * mbps[chains - 1] / status.capacity_bps, tdd ? 0.7 : 0.93, 1.02);
            bench_destroy(b);
        }
        check_range(mbps[1] / mbps[0], 1.75, 2);
    }
}

TEST(the_choice_keeps_up_with_the_better_rank_even_if_soundings_promise_too_much)
{
    static const struct {
        float snr_db, two_streams_db, shortfall_db;
    } CASES[] = {{2, 0, 0}, {20, -8, 0}, {20, -14, 0}, {25, 0, 8}, {25, 0, 18}, {25, 0, 40}};
    for (size_t i = 0; i < GL_COUNT(CASES); i++) {
        matrix_path path = ORTHOGONAL;
        path.two_streams_db = CASES[i].two_streams_db;
        path.shortfall_db = CASES[i].shortfall_db;
        const double one = goodput_on(path, 2, 1, CASES[i].snr_db),
                     two = goodput_on(path, 2, 2, CASES[i].snr_db),
                     chosen = goodput_on(path, 2, 0, CASES[i].snr_db);
        check(chosen >= 0.97 * one && chosen >= 0.93 * two, "case %zu: %.1f, beside %.1f and %.1f",
              i, chosen, one, two);
    }
}

TEST(the_setting_is_obeyed_as_far_as_the_peer_can_take_it)
{
    static const struct {
        unsigned asked;
        float two_streams_db;
        bool released;
        unsigned sent;
        const char *reason;
    } CASES[] = {{1, 0, false, 1, "phy.streams asks for one"},
                 {2, -18, false, 2, "phy.streams asks for two"},
                 {2, -100, false, 1, "the peer receives on one antenna"},
                 {2, 0, true, 1, "the peer lacks air format 2"}};
    for (size_t i = 0; i < GL_COUNT(CASES); i++) {
        matrix_path path = ORTHOGONAL;
        path.two_streams_db = CASES[i].two_streams_db;
        bench *b = pair_on(&path, 2, 25);
        b->end[0].params.config.auto_streams = false;
        b->end[0].params.config.streams = CASES[i].asked;
        b->end[1].params.config.format_1_only = CASES[i].released;
        bench_link(b);
        check_range(goodput(b, 50), 15, 60);
        assert_int_equal(bench_status(b, 0).streams, CASES[i].sent);
        assert_string_equal(bench_status(b, 0).streams_reason, CASES[i].reason);
        assert_int_equal(path.n_two > 0, CASES[i].sent == 2);
        assert_int_equal(path.n_format_2 > 0, !CASES[i].released);
        bench_destroy(b);
    }
}

TEST(a_still_path_is_seldom_sounded_and_a_new_phase_is_followed)
{
    matrix_path path = ONE_RECEIVER;
    bench *b = pair_on(&path, 2, 10);
    bench_link(b);
    const double before = goodput(b, 800);
    check_range(before / goodput_on(path, 1, 0, 13), 0.98, 1.01);
    check_range((double)path.n_sounded / path.n_sent, 0.02, 0.2);
    check_range((double)path.n_by[GL_PRECODER_PHASE_270] / path.n_sent, 0.95, 1);
    path.gain[1] = -I; /* which nulls the precoder in use */
    b->end[1].longest_gap = 0;
    check_range(goodput(b, 200) / before, 0.97, 1.03);
    check_range((double)b->end[1].longest_gap / BENCH_MS, 0, 50);
    bench_destroy(b);
}

/* At -2 dB only the living antenna alone is heard. */
TEST(a_dead_antenna_costs_nothing_from_the_start_or_later_with_any_peer)
{
    for (unsigned round = 0; round < 16; round++) {
        const bool dead = round & 1, released = round & 2, later = round & 4;
        const float snr_db = round & 8 ? -2 : 20;
        double mbps[2];
        for (unsigned chains = 1; chains <= 2; chains++) {
            matrix_path path = ONE_RECEIVER;
            bench *b = pair_on(&path, chains, snr_db);
            b->end[1].params.config.format_1_only = released;
            path.gain[dead] = chains == 1 || later ? path.gain[dead] : 0;
            bench_link(b);
            goodput(b, 50);
            path.gain[dead] = chains == 1 ? path.gain[dead] : 0;
            bench_run(b, 300);
            mbps[chains - 1] = goodput(b, 400);
            bench_destroy(b);
        }
        check(mbps[1] >= 0.97 * mbps[0], "round %u: %.2f, and %.2f with one antenna", round,
              mbps[1], mbps[0]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sounding_survives_a_control_and_an_unknown_precoder_is_passed_over),
        cmocka_unit_test(one_antenna_neither_sounds_nor_precodes),
        cmocka_unit_test(two_streams_nearly_double_the_rate_and_the_capacity_says_so),
        cmocka_unit_test(
            the_choice_keeps_up_with_the_better_rank_even_if_soundings_promise_too_much),
        cmocka_unit_test(the_setting_is_obeyed_as_far_as_the_peer_can_take_it),
        cmocka_unit_test(a_still_path_is_seldom_sounded_and_a_new_phase_is_followed),
        cmocka_unit_test(a_dead_antenna_costs_nothing_from_the_start_or_later_with_any_peer),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
