/* What a receiver hears of senders that send tones, at 10 MS/s. */
#include <stdio.h>
#include <string.h>

#include "base/conf/conf.h"
#include "base/maths.h"
#include "sim/medium/reception_state.h"
#include "tests/support/check.h"

#define RATE_HZ 10e6
#define TUNED_HZ 2450e6

enum { N = 1 << 15, OWN = 0, PEER = 1 };

typedef struct {
    double frequency;  /* in cycles per sample */
    unsigned antennas; /* a bit for each that sends */
} tone;

static struct {
    tone tones[2];
    gl_sender senders[2];
    gl_air_scenario *air;
    gl_medium *medium;
    gl_reception *reception;
    int64_t tick;
} world;

static float complex heard[GL_MAX_ANTENNAS][N];

static bool read_tone(const void *context, size_t antenna, int64_t tick, float complex *out,
                      size_t n)
{
    const tone *t = context;
    if (!(t->antennas >> antenna & 1))
        return false;
    for (int64_t i = 0; i < (int64_t)n; i++)
        out[i] = tick + i < 0 ? 0 : gl_phasor(t->frequency * (double)(tick + i));
    return true;
}

static int end_world(void **state)
{
    (void)state;
    gl_reception_destroy(world.reception);
    gl_medium_destroy(world.medium);
    gl_air_scenario_destroy(world.air);
    memset(&world, 0, sizeof world);
    return 0;
}

/* Nobody sends yet. The radio is perfect but for its filter. */
static void make_world(const char *air, double rejection_db, size_t n_antennas, uint64_t seed)
{
    static gl_profile profile;
    profile = gl_profiles[GL_PROFILE_IDEAL];
    profile.rejection_db = rejection_db;
    end_world(NULL);
    gl_error err;
    gl_conf *file = gl_conf_parse(air, strlen(air), "air.conf", &err);
    check(file && (world.air = gl_air_scenario_read(gl_conf_root(file), &err)), "%s", err.text);
    gl_conf_destroy(file);
    for (size_t i = 0; i < 2; i++)
        world.senders[i] =
            (gl_sender){RATE_HZ, TUNED_HZ, n_antennas, read_tone, &world.tones[i], false};
    world.medium = gl_medium_create(world.air, seed, world.senders, 2, &err);
    const gl_reception_params p = {GL_END_A, OWN, PEER, false, &profile, n_antennas, RATE_HZ, 1};
    check(world.medium && (world.reception = gl_reception_create(world.medium, &p, &err)), "%s",
          err.text);
    gl_reception_tune(world.reception, TUNED_HZ);
}

static void hear_next(void)
{
    gl_reception_listen(world.reception, world.tick, (float complex *[]){heard[0], heard[1]}, N);
    world.tick += N;
}

static double complex product(size_t first, size_t second)
{
    double complex sum = 0;
    for (size_t i = 0; i < N; i++)
        sum += heard[first][i] * conjf(heard[second][i]);
    return sum / N;
}

static double next_power_db(void)
{
    hear_next();
    return gl_to_db(creal(product(0, 0)));
}

static double next_line_db(double frequency)
{
    hear_next();
    float complex sum = 0;
    for (size_t i = 0; i < N; i++)
        sum += heard[0][i] * gl_phasor(-frequency * (double)i);
    return gl_to_db(gl_power(sum / N));
}

TEST(the_filter_passes_what_is_in_the_band_and_folds_in_what_it_leaves)
{
    make_world("snr_db = 100;", 50, 1, 1);
    world.senders[PEER].frequency_hz += 4e6;
    world.tones[PEER] = (tone){-0.3, 1};
    check_near(next_line_db(0.1), 0, 0.1);
    world.tones[PEER].frequency = 0.3;
    check_near(next_line_db(-0.3), -50, 1.5);
    world.senders[PEER].frequency_hz = TUNED_HZ + 100e6;
    check_near(next_line_db(0.3), -70, 0.2);
    make_world("snr_db = 100;", INFINITY, 1, 1);
    world.senders[PEER].frequency_hz += 10e6;
    world.tones[PEER] = (tone){0, 1};
    check_range(next_power_db(), -100, -98);
}

/* 10 dBm less the isolation, over a noise of -96 dBm. */
TEST(its_own_transmitter_arrives_by_the_link_budget)
{
    make_world("snr_db = 20; signal_bandwidth = 1; isolation_db = 40;", 50, 1, 1);
    world.tones[OWN] = (tone){0.1, 1};
    check_near(next_line_db(0.1), 66 - 20, 0.1);
    world.senders[OWN].frequency_hz -= 100e6;
    check_near(next_line_db(0.1), 66 - 20 - 70, 0.3);
}

TEST(distance_delays_the_peer)
{
    make_world("snr_db = 100; distance_km = 30;", INFINITY, 1, 1);
    world.tones[PEER] = (tone){0, 1};
    hear_next();
    check_near(cabsf(heard[0][1000]), 0, 1e-3);
    check_near(cabsf(heard[0][1001]), 1, 1e-3);
}

TEST(an_interferer_with_a_frequency_stays_there_and_one_without_follows)
{
    make_world("snr_db = 100; interferers = ({ kind = tone; power_db = 0; offset_hz = 1e6; },"
               "{ kind = tone; power_db = -10; frequency_hz = 2452e6; });",
               INFINITY, 1, 1);
    check_near(next_line_db(0.2), -10, 0.1);
    gl_reception_tune(world.reception, 2455e6);
    check_near(next_line_db(-0.3), -10, 0.1);
    check_near(next_line_db(0.1), 0, 0.1);
    make_world("snr_db = 100; interferers = ({ kind = sweep; power_db = 0; dwell_s = 0.001;"
               "frequency_hz = 2455e6; range_hz = [-20e6, 20e6]; });",
               INFINITY, 1, 1);
    check_near(next_power_db(), -6, 0.7);
}

TEST(wifi_has_its_density_in_the_part_of_the_band_that_it_covers)
{
    make_world("snr_db = 100; signal_bandwidth = 1; interferers = ({ kind = wifi; density_db = 10;"
               "frequency_hz = 2450e6; frame_s = [0.1, 0.1]; });",
               40, 1, 1);
    hear_next();
    check_near(next_power_db(), 10, 0.1);
    gl_reception_tune(world.reception, 2458.3e6);
    check_near(next_power_db(), 7, 0.15);
    check_range(next_line_db(0.25), -INFINITY, -60);
    gl_reception_tune(world.reception, 2470e6);
    check_near(next_power_db(), 10 + gl_to_db(1.66) - 40 - 6, 0.15);
}

static double wifi_kept_beside(double frequency)
{
    make_world("interferers = ({ kind = wifi; power_db = 0; frequency_hz = 2460e6;"
               "frame_s = [1e-3, 1e-3]; });",
               INFINITY, 1, 1);
    world.tones[PEER] = (tone){frequency, 1};
    hear_next();
    gl_wifi_account accounts[GL_MAX_NEIGHBOURS];
    gl_neighbourhood_accounts(world.medium->neighbours, accounts);
    return accounts[0].delivered_s / accounts[0].alone_s;
}

TEST(wifi_hears_only_what_we_send_in_its_channel)
{
    check_near(wifi_kept_beside(0.3), 0, 0);
    check_near(wifi_kept_beside(-0.1), 1, 0);
}

static void check_correlation(const char *others, unsigned antennas, double want)
{
    char air[256];
    snprintf(air, sizeof air, "snr_db = 100; doppler_hz = 5000; antenna_correlation = %g; %s", want,
             others);
    double complex cross = 0;
    double powers[2] = {0};
    enum { SEEDS = 16 };
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        make_world(air, INFINITY, 2, seed);
        world.tones[PEER] = (tone){0, antennas};
        hear_next();
        const gl_reception *q = world.reception;
        cross += product(1, 0) / gl_reception_chain_gain(q, &q->chains, 1, 0) / SEEDS;
        for (size_t i = 0; i < 2; i++)
            powers[i] += creal(product(i, i)) / SEEDS;
    }
    check_near(powers[0], 1, 0.12);
    check_near(powers[1], 1, 0.12);
    check_near(cabs(cross) / sqrt(powers[0] * powers[1]), want, 0.08);
}

TEST(antennas_fade_with_the_given_correlation)
{
    check_correlation("", 1, 0);
    check_correlation("", 2, 0.5);
    check_correlation("", 1, 0.9);
    check_correlation("interferers = ({ kind = tone; power_db = 0; });", 0, 0.5);
}

static double phase_between_antennas(void)
{
    hear_next();
    return carg(product(1, 0));
}

/* The mean phasor of 16 random phases is about 0.25 long. */
TEST(each_retune_draws_a_new_phase_between_the_chains)
{
    make_world("snr_db = 100;", INFINITY, 2, 1);
    double complex receiving = 0, sending = 0;
    for (int i = 0; i < 16; i++) {
        world.tones[PEER] = (tone){0, 1};
        gl_reception_tune(world.reception, TUNED_HZ + i);
        const double phase = phase_between_antennas();
        check_near(phase_between_antennas(), phase, 1e-3);
        receiving += cexp(I * phase) / 16;
    }
    for (int i = 0; i < 16; i++) {
        world.tones[PEER] = (tone){0, 3};
        world.senders[PEER].frequency_hz = TUNED_HZ + i;
        hear_next();
        sending += fabs(creal(product(0, 0)) - 2) / 16; /* |1 + j exp(j phase)|^2 */
    }
    check(cabs(receiving) < 0.6, "receiving: %g", cabs(receiving));
    check_near(creal(sending), 4 / GL_PI, 0.4);
}

TEST(a_dead_antenna_leaves_only_the_noise)
{
    make_world(
        "snr_db = 30; signal_bandwidth = 1; dead_antenna = { receiving = first; from_s = 0.003; };",
        INFINITY, 2, 1);
    world.tones[PEER] = (tone){0, 1};
    check_near(next_power_db(), 0, 0.5);
    check_near(next_power_db(), -30, 0.2);
    check_near(gl_to_db(creal(product(1, 1))), 0, 0.1);

    make_world("snr_db = 30; signal_bandwidth = 1; dead_antenna = { sending = second; };", INFINITY,
               2, 1);
    world.tones[PEER] = (tone){0, 2};
    check_near(next_power_db(), -30, 0.2);
    check(cabs(product(1, 0)) < 0.03 * creal(product(0, 0)), "the chains share their noise");
}

/* At 300 kHz apart, EVA's echoes leave |sum p exp(-j 2 pi f tau)| = 0.86. */
TEST(a_named_path_has_its_coherence_bandwidth)
{
    double complex cross = 0;
    double power = 0;
    for (uint64_t seed = 0; seed < 100; seed++) {
        make_world("snr_db = 100; path = eva; doppler_hz = 1e-3;", INFINITY, 1, seed);
        float complex gains[2];
        for (size_t i = 0; i < 2; i++) {
            world.tones[PEER] = (tone){0.03 * (double)i, 1};
            gl_reception_listen(world.reception, 0, (float complex *[]){heard[0]}, 101);
            gains[i] = heard[0][100];
        }
        cross += gains[0] * conjf(gains[1]);
        power += (gl_power(gains[0]) + gl_power(gains[1])) / 2;
    }
    check_near(cabs(cross) / power, 0.86, 0.06);
}

static double limit_of_antennas_mbps(const char *air, size_t n_antennas)
{
    enum { MOMENTS = 4000 };
    make_world(air, INFINITY, n_antennas, 1);
    double sum = 0;
    for (int64_t i = 0; i < MOMENTS; i++)
        sum += gl_reception_survey(world.reception, i * 100003).limit_bps;
    return sum / MOMENTS / 1e6;
}

static double limit_mbps(const char *air)
{
    return limit_of_antennas_mbps(air, 1);
}

/* The still path is orthogonal, with a gain of 2 in each mode. */
TEST(the_limit_is_that_of_the_antennas_in_use)
{
    const double snr = gl_from_db(25);
    check_near(limit_of_antennas_mbps("snr_db = 25;", 2), 2 * 7.8 * log2(1 + snr), 0.05);
    check_near(limit_of_antennas_mbps("snr_db = 25; antenna_correlation = 1;", 2),
               7.8 * log2(1 + 4 * snr), 0.05);
    check_near(limit_of_antennas_mbps("snr_db = 25; dead_antenna = { sending = first; };", 2),
               7.8 * log2(1 + 2 * snr), 0.05);
    /* A user however strong takes one dimension, which leaves a gain of 2 in the other. */
    check_near(limit_of_antennas_mbps(
                   "snr_db = 25; interferers = ({ width_hz = 9e6; density_db = 40; });", 2),
               7.8 * log2(1 + 2 * snr), 0.05);
}

TEST(the_survey_gives_shannons_limit)
{
    check_near(limit_mbps("snr_db = 25;"), 64.8, 0.05);
    check_near(limit_mbps("snr_db = 25; path = etu; doppler_hz = 70;"), 58.5, 0.6);
    check_near(limit_mbps("snr_db = 25; interferers = ({ width_hz = 3.9e6; density_db = 0; });"),
               64.8 / 2 + 3.9, 0.1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_filter_passes_what_is_in_the_band_and_folds_in_what_it_leaves),
        cmocka_unit_test(its_own_transmitter_arrives_by_the_link_budget),
        cmocka_unit_test(distance_delays_the_peer),
        cmocka_unit_test(an_interferer_with_a_frequency_stays_there_and_one_without_follows),
        cmocka_unit_test(wifi_has_its_density_in_the_part_of_the_band_that_it_covers),
        cmocka_unit_test(wifi_hears_only_what_we_send_in_its_channel),
        cmocka_unit_test(antennas_fade_with_the_given_correlation),
        cmocka_unit_test(each_retune_draws_a_new_phase_between_the_chains),
        cmocka_unit_test(a_dead_antenna_leaves_only_the_noise),
        cmocka_unit_test(the_limit_is_that_of_the_antennas_in_use),
        cmocka_unit_test(a_named_path_has_its_coherence_bandwidth),
        cmocka_unit_test(the_survey_gives_shannons_limit),
    };
    return cmocka_run_group_tests(tests, NULL, end_world);
}
