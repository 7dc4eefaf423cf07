
#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "dsp/spectrum/survey.h"
#include "tests/support/check.h"
#include "tests/support/sensing.h"

enum { MS = SENSING_MS };

#define check_map(got, want)                                                                       \
    check((got) == (want), "%016llx, not %016llx", (unsigned long long)(got),                      \
          (unsigned long long)(want))

/* Busy everywhere inside the user, and nowhere more than a sub-band outside it. */
static void check_edges(gl_map busy, const gl_interferer *user)
{
    const gl_map touched = sensing_map_of(user), inside = ~gl_map_widen(~touched, 1);
    check_map(busy & inside, inside);
    check_map(busy & ~gl_map_widen(touched, 1), 0);
}

TEST(an_empty_band_is_free_despite_roll_off_and_dc)
{
    sensing_bench bench = sensing_open(NULL, 0, 1, NULL);
    assert_false(sensing_run_until(&bench, MS / 2).ready);
    const gl_sensor_report report = sensing_run_until(&bench, 90 * MS);
    check_map(report.busy, 0);
    check_near(report.floor_db, 0, 0.3);
    check_near(report.subband_floor_db[7], -3, 0.6);
    check_near(report.level_db[32], 0, 0.3);
    sensing_close(&bench);
}

TEST(the_noise_under_the_underlay_shows_a_user_that_our_data_hid)
{
    const gl_map user = UINT64_C(0x3f) << 20;
    sensing_bench bench = sensing_open(NULL, 0, 1, NULL);
    const gl_sensor_report before = sensing_run_until(&bench, 20 * MS);
    gl_sensor_mark(bench.sensor, bench.time, UINT64_MAX, GL_MAP_ALL);
    float noise[GL_SUBBANDS];
    for (unsigned s = 0; s < GL_SUBBANDS; s++)
        noise[s] = gl_map_has(user, s) ? 10 : (float)gl_map_has(GL_MAP_USABLE, s) / 2;
    noise[40] = NAN;
    gl_sensor_note_noise(bench.sensor, noise);
    const gl_sensor_report after = sensing_run_until(&bench, 25 * MS);
    check_map(after.present, user);
    check_near(after.floor_db, before.floor_db, 1e-3);
    sensing_close(&bench);
}

TEST(finds_weak_users_within_10_ms)
{
    const sensing_score score = sensing_try_weak_users(3, 0, 60, 2);
    assert_int_equal(score.found, score.trials);
    check_range(score.free_marked, 0, 0.002 * score.free);
}

TEST(places_the_edges_of_strong_users)
{
    gl_random random = gl_random_seeded(3);
    for (int i = 0; i < 12; i++) {
        const double low = -0.35 + 0.5 * gl_random_uniform(&random);
        const gl_interferer user =
            sensing_user(low, low + 0.02 + 0.18 * gl_random_uniform(&random), 45, 0, 0);
        sensing_bench bench = sensing_open(&user, 1, gl_random_next(&random), NULL);
        check_edges(sensing_run_until(&bench, 10 * MS).busy, &user);
        sensing_close(&bench);
    }
}

TEST(finds_the_floor_when_most_of_the_band_is_taken_from_the_start)
{
    const gl_interferer users[] = {sensing_user(-0.23, 0.39, 20, 0, 20 * MS),
                                   sensing_user(-0.31, 0.31, 20, 0, 20 * MS)};
    for (size_t i = 0; i < GL_COUNT(users); i++) {
        sensing_bench bench = sensing_open(&users[i], 1, 4, NULL);
        const gl_sensor_report taken = sensing_run_until(&bench, 19 * MS);
        check_edges(taken.busy, &users[i]);
        check_range(taken.floor_db, -2.7, 0.3);
        check_map(sensing_run_until(&bench, 40 * MS).active, 0);
        sensing_close(&bench);
    }
}

TEST(holds_the_floor_under_a_covered_band_but_not_for_ever)
{
    const gl_interferer user = sensing_user(-0.49, 0.49, 10, 10 * MS, 0);
    gl_sensor_params params = gl_sensor_defaults(1000.0 * MS);
    params.floor_hold_samples = 50 * MS;
    sensing_bench bench = sensing_open(&user, 1, 5, &params);
    const gl_sensor_report held = sensing_run_until(&bench, 55 * MS);
    check_near(held.floor_db, 0, 0.3);
    check_map(held.active & GL_MAP_USABLE, GL_MAP_USABLE);
    check_near(sensing_run_until(&bench, 70 * MS).floor_db, 10.4, 0.4);
    sensing_close(&bench);
}

TEST(measures_level_and_duty_and_holds_a_band_after_its_user_left)
{
    gl_interferer user = sensing_user(0.05, 0.15, 20, 5 * MS, 105 * MS);
    user.when.period = 4 * MS;
    user.when.on = MS;
    sensing_bench bench = sensing_open(&user, 1, 6, NULL);
    const gl_sensor_report on = sensing_run_until(&bench, 103 * MS);
    check_near(on.duty[38], 0.28, 0.06);
    check_near(on.level_db[38], 14, 1.5);
    check_range(on.duty[20], 0, 1e-6);

    const gl_sensor_report off = sensing_run_until(&bench, 190 * MS);
    check_map(off.active | off.present, 0);
    check_edges(off.busy, &user);
    check_map(sensing_run_until(&bench, 210 * MS).busy, 0);
    sensing_close(&bench);
}

TEST(finds_a_weaker_user_under_our_own_signal_in_quiet_periods)
{
    enum { QUIET = 5000, FADE = 1500 };
    gl_interferer users[] = {sensing_user(-0.3, 0.1, 25, 5 * MS, 0),
                             sensing_user(-0.2, -0.1, 6, 45 * MS, 0)};
    users[0].when.period = 10 * MS;
    users[0].when.on = 10 * MS - QUIET - 2 * FADE;
    gl_sensor_params params = gl_sensor_defaults(1000.0 * MS);
    params.delay_samples = 2 * MS;
    sensing_bench bench = sensing_open(users, 2, 7, &params);
    gl_sensor_mark(bench.sensor, 5 * MS - FADE, UINT64_MAX, sensing_map_of(&users[0]));
    for (uint64_t end = 15 * MS; end <= 65 * MS; end += 10 * MS) {
        const gl_sensor_report report = sensing_run_until(&bench, end + MS); /* a late mark */
        gl_sensor_mark(bench.sensor, end - FADE - QUIET, end - FADE, 0);
        if (end <= 55 * MS)
            check_map(report.busy, 0);
    }
    const gl_sensor_report report = sensing_run_until(&bench, 70 * MS);
    check_edges(report.busy, &users[1]);
    check_near(report.floor_db, 0, 0.4);
    check_near(report.total_db[30], 24.5, 1);
    check_near(report.level_db[30], 0, 1);
    sensing_close(&bench);
}

TEST(side_lobes_that_echoes_have_lifted_are_no_user)
{
    const double edge = 6.75 / GL_SUBBANDS, width = 1.0 / GL_SUBBANDS;
    const gl_interferer ours[] = {sensing_user(-0.3, edge, 20, 5 * MS, 0),
                                  sensing_user(edge - 2 * width, edge, 32, 5 * MS, 0),
                                  sensing_user(edge + width / 4, edge + width, 19, 5 * MS, 0)};
    sensing_bench bench = sensing_open(ours, GL_COUNT(ours), 7, NULL);
    gl_sensor_mark(bench.sensor, 4 * MS, UINT64_MAX, gl_map_of_run((gl_run){12, 27}));
    check_map(sensing_run_until(&bench, 30 * MS).busy, 0);
    sensing_close(&bench);
}

TEST(passes_over_bad_samples)
{
    sensing_bench bench = sensing_open(NULL, 0, 8, NULL);
    sensing_run_until(&bench, 10 * MS);
    static const float gains[] = {0, NAN, INFINITY, 1e30f};
    for (size_t i = 0; i < GL_COUNT(gains); i++) {
        bench.gain = gains[i];
        sensing_run_until(&bench, bench.time + 2 * MS);
    }
    bench.gain = 1;
    const gl_sensor_report report = sensing_run_until(&bench, 30 * MS);
    check_near(report.floor_db, 0, 0.3);
    check_map(report.active, 0);
    sensing_close(&bench);
}

TEST(a_dropout_is_not_taken_for_noise_that_rounds_to_zeros)
{
    sensing_bench bench = sensing_open(NULL, 0, 8, NULL);
    gl_sensor_set_converter_noise(bench.sensor, 0.01f);
    for (unsigned i = 0; i < 6; i++) {
        bench.gain = (float)(i % 2);
        sensing_run_until(&bench, bench.time + 5 * MS);
    }
    const gl_sensor_report report = sensing_run_until(&bench, 40 * MS);
    check_near(report.floor_db, 0, 0.3);
    check_map(report.active, 0);
    sensing_close(&bench);
}

TEST(between_bursts_over_noise_that_rounds_to_zeros_the_floor_is_the_converters)
{
    enum { PAUSE = 500, PERIOD = MS };
    static float complex samples[PERIOD];
    gl_random random = gl_random_seeded(1);
    for (size_t i = 0; i < PERIOD - PAUSE; i++)
        samples[i] = 1000 * gl_random_gaussian(&random);
    const gl_sensor_params params = gl_sensor_defaults(10e6);
    gl_sensor *sensor = gl_sensor_create(&params, NULL);
    gl_sensor_set_converter_noise(sensor, 10);
    for (uint64_t time = 0; time < 300 * MS; time += PERIOD)
        gl_sensor_feed(sensor, samples, PERIOD, time);
    gl_sensor_report report;
    gl_sensor_read(sensor, &report);
    check_near(report.floor_db, 10, 0.1);
    check_range((double)report.silences.n_busy / (double)report.silences.n_heard, 0.9, 1);
    gl_sensor_destroy(sensor);
}

static float complex *record(const gl_interferer *users, size_t n_users, size_t n_samples)
{
    sensing_bench bench = sensing_open(users, n_users, 9, NULL);
    float complex *samples = GL_NEW(float complex, n_samples);
    check(samples, "no memory");
    gl_channel_process(bench.air, samples, NULL, n_samples);
    sensing_close(&bench);
    return samples;
}

TEST(the_result_does_not_depend_on_the_blocks)
{
    enum { N = 5 * MS };
    const gl_interferer user = sensing_user(0.1, 0.2, 10, 2 * MS, 0);
    float complex *samples = record(&user, 1, N);
    const gl_sensor_params params = gl_sensor_defaults(1000.0 * MS);
    gl_sensor *q = gl_sensor_create(&params, NULL);
    gl_sensor_report whole, pieces;
    gl_sensor_feed(q, samples, N, 0);
    gl_sensor_read(q, &whole);
    gl_sensor_reset(q);
    gl_random random = gl_random_seeded(10);
    for (size_t at = 0, n; at < N; at += n) {
        n = gl_random_below(&random, 1U << gl_random_below(&random, 12));
        n = GL_MIN(n, N - at);
        gl_sensor_feed(q, samples + at, n, at);
    }
    gl_sensor_read(q, &pieces);
    check_edges(whole.busy, &user);
    assert_int_equal(pieces.time, whole.time);
    assert_memory_equal(pieces.level_db, whole.level_db, sizeof whole.level_db);
    gl_sensor_destroy(q);
    gl_free(samples);
}

TEST(a_survey_finds_a_burst_that_covers_the_band_at_the_very_start)
{
    enum { N = 8 * MS };
    const gl_interferer user = sensing_user(-0.45, 0.45, 15, 0, 2 * MS);
    float complex *samples = record(&user, 1, N);
    gl_band_survey *q = gl_band_survey_create(1, NULL);
    gl_band_survey_result result;
    gl_band_survey_feed(q, (const float complex *[]){samples}, 100);
    check(gl_band_survey_finish(q, &result, NULL) < 0, "100 samples were enough");
    gl_band_survey_feed(q, (const float complex *[]){samples + 100}, N - 100);
    assert_int_equal(gl_band_survey_finish(q, &result, NULL), 0);
    check_edges(result.busy, &user);
    check_near(result.floor_db, 0, 0.4);
    check_near(result.duty[20], 0.27, 0.07);
    gl_band_survey_destroy(q);
    gl_free(samples);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_empty_band_is_free_despite_roll_off_and_dc),
        cmocka_unit_test(the_noise_under_the_underlay_shows_a_user_that_our_data_hid),
        cmocka_unit_test(finds_weak_users_within_10_ms),
        cmocka_unit_test(places_the_edges_of_strong_users),
        cmocka_unit_test(finds_the_floor_when_most_of_the_band_is_taken_from_the_start),
        cmocka_unit_test(holds_the_floor_under_a_covered_band_but_not_for_ever),
        cmocka_unit_test(measures_level_and_duty_and_holds_a_band_after_its_user_left),
        cmocka_unit_test(finds_a_weaker_user_under_our_own_signal_in_quiet_periods),
        cmocka_unit_test(side_lobes_that_echoes_have_lifted_are_no_user),
        cmocka_unit_test(passes_over_bad_samples),
        cmocka_unit_test(a_dropout_is_not_taken_for_noise_that_rounds_to_zeros),
        cmocka_unit_test(
            between_bursts_over_noise_that_rounds_to_zeros_the_floor_is_the_converters),
        cmocka_unit_test(the_result_does_not_depend_on_the_blocks),
        cmocka_unit_test(a_survey_finds_a_burst_that_covers_the_band_at_the_very_start),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
