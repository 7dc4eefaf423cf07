/* The simulated radio, through the driver that the SoapySDR module wraps. Time is real, so every
 * margin is wide. */
#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/shm.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/maths.h"
#include "sim/soapy/driver.h"
#include "tests/support/check.h"

enum { TX = SOAPY_SDR_TX, RX = SOAPY_SDR_RX, BLOCK = GL_HACKRF_BLOCK, BURST = 4080 };
enum { TIMED_BURST = SOAPY_SDR_HAS_TIME | SOAPY_SDR_END_BURST, PATIENCE_US = 5000000 };

#define RATE 1e6
#define CARRIER 1e9
#define LEAD_NS 150000000

static char folder[] = "/tmp/gaplink-test-XXXXXX";
static char record_path[64], faults_path[64], scenario_path[64];
static int test_number; /* each has its own air, so that one failure is not many */
static float complex tone[BLOCK], zeros[BLOCK], heard[8 * BLOCK];

static void append(const char *path, const char *text)
{
    FILE *file = fopen(path, "a");
    check(file, "cannot write %s", path);
    fputs(text, file);
    fclose(file);
}

static void inject(const char *lines)
{
    append(faults_path, lines);
    gl_sleep_s(0.006);
}

static bool recorded(const char *words)
{
    char text[4096] = "";
    FILE *file = fopen(record_path, "r");
    check(file, "there is no record");
    text[fread(text, 1, sizeof text - 1, file)] = '\0';
    fclose(file);
    return strstr(text, words);
}

static gl_sim *try_open(const char *more, gl_error *err)
{
    char arguments[512];
    snprintf(arguments, sizeof arguments, "air=%s-%d,record=%s,faults=%s,%s%s", folder, test_number,
             record_path, faults_path, strstr(more, "profile") ? "" : "num_recv_frames=512,", more);
    return gl_sim_open(arguments, err);
}

static gl_sim *start_at(const char *more, double rate_hz, double tx_hz, double rx_hz)
{
    gl_error err;
    gl_sim *q = try_open(more, &err);
    check(q, "%s", err.text);
    for (int direction = TX; direction <= RX; direction++)
        check(gl_sim_set_rate(q, direction, rate_hz, &err) == 0 &&
                  gl_sim_tune(q, direction, 0, direction == TX ? tx_hz : rx_hz, false, &err) == 0 &&
                  gl_sim_open_stream(q, direction, "CF32", 0, 1, &err) == 0,
              "%s", err.text);
    if (gl_sim_profile(q)->switched) {
        gl_sim_set_stage(q, RX, 0, gl_sim_find_stage(q, RX, "VGA", NULL), 30);
    } else {
        gl_sim_set_gain(q, RX, 0, 30);
        assert_int_equal(gl_sim_activate(q, TX, NULL, &err), 0);
    }
    assert_int_equal(gl_sim_activate(q, RX, NULL, &err), 0);
    return q;
}

static gl_sim *start(const char *more)
{
    return start_at(more, RATE, CARRIER, CARRIER);
}

static void finish(gl_sim *q)
{
    for (int direction = TX; direction <= RX; direction++) {
        gl_sim_deactivate(q, direction);
        gl_sim_close_stream(q, direction);
    }
    gl_sim_close(q);
}

static int send_at(gl_sim *q, const float complex *x, size_t n, int flags, long long time_ns)
{
    return gl_sim_write(q, (const void *[]){x}, n,
                        &(gl_sim_call){flags, time_ns, PATIENCE_US, NULL});
}

static int read_some(gl_sim *q, size_t n, long long *time_ns)
{
    gl_sim_call call = {.timeout_us = PATIENCE_US};
    const int result = gl_sim_read(q, (void *[]){heard}, n, &call);
    if (time_ns)
        *time_ns = call.time_ns;
    return result;
}

static int status_of(gl_sim *q, int direction)
{
    return gl_sim_status(q, direction, &(gl_sim_call){0});
}

typedef struct {
    size_t length;
    long long time_ns;
    double frequency, power_db;
} burst;

/* Whatever stands out in the next n_samples. */
static burst listen_for(gl_sim *q, size_t n_samples)
{
    long long first_ns = 0;
    size_t n = 0;
    while (n < n_samples) {
        gl_sim_call call = {.timeout_us = PATIENCE_US};
        const int count = gl_sim_read(q, (void *[]){heard + n}, BLOCK, &call);
        check(count > 0, "a read gave %d", count);
        first_ns = n ? first_ns : call.time_ns;
        n += (size_t)count;
    }
    burst b = {0};
    double complex turn = 0;
    double energy = 0;
    for (size_t i = 3; i < n; i++) {
        /* The tone is at a quarter of the rate, and this takes the DC away. */
        const float complex x = (heard[i] - heard[i - 2]) / 2;
        if (gl_power(x) < 0.0015)
            continue;
        if (b.length++ == 0)
            b.time_ns = first_ns + llrint(1e9 * i / RATE);
        turn += x * conjf(heard[i - 1] - heard[i - 3]);
        energy += gl_power(x);
    }
    b.frequency = carg(turn) / GL_TWO_PI;
    b.power_db = gl_to_db(energy / b.length);
    return b;
}

static int set_up(void **state)
{
    (void)state;
    for (size_t i = 0; i < BLOCK; i++)
        tone[i] = (float)sqrt(gl_from_db(-12)) * gl_phasor(0.25 * i);
    if (!mkdtemp(folder))
        return -1;
    snprintf(record_path, sizeof record_path, "%s/record", folder);
    snprintf(faults_path, sizeof faults_path, "%s/faults", folder);
    snprintf(scenario_path, sizeof scenario_path, "%s/scenario", folder);
    return 0;
}

static int tidy(void **state)
{
    (void)state;
    test_number++;
    unlink(record_path);
    unlink(faults_path);
    unlink(scenario_path);
    return 0;
}

static int tear_down(void **state)
{
    (void)state;
    return rmdir(folder);
}

TEST(a_timed_burst_arrives_on_time_with_the_oscillators_offset)
{
    gl_sim *a = start("end=a,ppm=20");
    gl_sim *b = start("end=b,ppm=-5");
    /* One clock is read between two readings of the other. */
    const long long b_before = gl_sim_time_ns(b);
    const long long a_now = gl_sim_time_ns(a);
    const long long b_after = gl_sim_time_ns(b);
    assert_int_equal(send_at(a, tone, BURST, TIMED_BURST, a_now + LEAD_NS), BURST);
    const burst got = listen_for(b, 2 * BLOCK);
    check_near(got.length, BURST, 3);
    check_range(got.time_ns - LEAD_NS, b_before, b_after + 20000);
    check_near(got.frequency, 0.25 + 25e-6 * CARRIER / RATE, 1e-4);
    check_near(got.power_db, -20.1, 0.2);
    finish(a);
    finish(b);
    assert_false(recorded("violation"));
    assert_true(recorded("close after 4080 samples written"));
}

TEST(only_the_tuned_frequency_is_heard_and_real_radios_hear_themselves)
{
    gl_sim *a = start_at("end=a,profile=lime", RATE, CARRIER, CARRIER);
    gl_sim *b = start_at("end=b", RATE, CARRIER, CARRIER + 2 * RATE);
    send_at(a, tone, BURST, SOAPY_SDR_END_BURST, 0);
    assert_int_equal(listen_for(b, BLOCK).length, 0);
    check_near(listen_for(a, BLOCK).length, BURST, 3);
    finish(a);
    finish(b);
}

TEST(a_scenario_sets_the_noise)
{
    append(scenario_path, "duration_s = 1; air = { snr_db = 30; b_to_a = { snr_db = 10; }; };");
    char more[128];
    snprintf(more, sizeof more, "scenario=%s", scenario_path);
    gl_sim *a = start(more);
    assert_int_equal(read_some(a, 20000, NULL), 20000);
    double power = 0;
    for (size_t i = 0; i < 20000; i++)
        power += gl_power(heard[i]) / 20000;
    const double noise = 0.1 / 0.78;
    check_near(gl_to_db(power), -20 + gl_to_db(noise / (1 + noise)), 0.15);
    finish(a);
}

/* The segments that a process made. */
static int n_segments_of(pid_t maker)
{
    struct shm_info totals;
    int n = 0;
    for (int slot = shmctl(0, SHM_INFO, (struct shmid_ds *)&totals); slot >= 0; slot--) {
        struct shmid_ds about;
        n += shmctl(slot, SHM_STAT, &about) >= 0 && about.shm_cpid == maker;
    }
    return n;
}

TEST(a_killed_end_can_be_replaced_and_leaves_nothing)
{
    int ready[2];
    assert_int_equal(pipe(ready), 0);
    const pid_t child = fork();
    if (child == 0) {
        alarm(10);
        const bool opened = try_open("end=a", NULL);
        if (write(ready[1], &opened, 1) == 1)
            pause();
        _exit(1);
    }
    /* The two race to make the air. */
    gl_sim *b = start("end=b");
    bool opened = false;
    assert_int_equal(read(ready[0], &opened, 1), 1);
    assert_true(opened);
    gl_error err;
    assert_null(try_open("end=a", &err));
    check(strstr(err.text, "in use"), "%s", err.text);

    kill(child, SIGKILL);
    gl_sim *a = start("end=a");
    waitpid(child, NULL, 0);
    gl_sim_deactivate(b, RX);
    gl_sim_activate(b, RX, NULL, NULL);
    send_at(a, tone, BURST, SOAPY_SDR_END_BURST, 0);
    check_near(listen_for(b, 2 * BLOCK).length, BURST, 3);
    finish(a);
    finish(b);
    assert_int_equal(n_segments_of(child) + n_segments_of(getpid()), 0);
    close(ready[0]);
    close(ready[1]);
}

TEST(another_user_gets_an_air_of_its_own)
{
    enum { NOBODY = 65534 };
    if (geteuid() != 0)
        skip();
    gl_sim *a = start("end=a");
    const pid_t child = fork();
    if (child == 0) {
        if (setuid(NOBODY) != 0)
            _exit(2);
        _exit(try_open("end=a,record=,faults=", NULL) ? 0 : 1);
    }
    int status;
    waitpid(child, &status, 0);
    finish(a);
    if (WIFEXITED(status) && WEXITSTATUS(status) == 2)
        skip();
    assert_int_equal(status, 0);
}

TEST(a_b2xx_keeps_old_samples_then_reports_an_overflow)
{
    gl_sim *a = start("profile=b2xx");
    gl_sleep_s(0.06);
    long long first_ns;
    long long next_ns;
    assert_int_equal(read_some(a, BLOCK, &first_ns), 16 * 2040);
    assert_int_equal(read_some(a, 100, NULL), SOAPY_SDR_OVERFLOW);
    assert_int_equal(read_some(a, 100, &next_ns), 100);
    check_range(next_ns - first_ns, 0.059e9, 10e9);
    assert_int_equal(status_of(a, RX), SOAPY_SDR_NOT_SUPPORTED);
    finish(a);
}

TEST(a_b2xx_reports_late_unended_and_finished_bursts)
{
    gl_sim *a = start("profile=b2xx");
    gl_sim_call call = {TIMED_BURST, gl_sim_time_ns(a) - 10000000, PATIENCE_US, NULL};
    assert_int_equal(gl_sim_write(a, (const void *[]){tone}, 1000, &call), 1000);
    assert_int_equal(call.flags, 0);
    assert_int_equal(status_of(a, TX), SOAPY_SDR_TIME_ERROR);
    while (status_of(a, TX) == 0)
        continue;

    send_at(a, tone, 1000, 0, 0);
    assert_int_equal(gl_sim_status(a, TX, &call), SOAPY_SDR_UNDERFLOW);
    send_at(a, tone, 1000, SOAPY_SDR_END_BURST, 0);
    assert_int_equal(gl_sim_status(a, TX, &call), 0);
    assert_int_equal(call.flags, SOAPY_SDR_END_BURST);

    /* Its buffer takes only so much of a burst that must wait. */
    call = (gl_sim_call){TIMED_BURST, gl_sim_time_ns(a) + 10000000000, 1000, NULL};
    assert_int_equal(gl_sim_write(a, (const void *[]){tone}, BLOCK, &call), 16 * 2040);
    finish(a);
    assert_false(recorded("violation"));
}

TEST(a_lime_holds_a_part_packet_and_hides_lost_samples)
{
    gl_sim *a = start("end=a,profile=lime");
    gl_sim *b = start("end=b");
    assert_int_equal(gl_sim_mtu(a), 2040);
    assert_int_equal(send_at(a, tone, 100, TIMED_BURST, 0), SOAPY_SDR_TIME_ERROR);
    send_at(a, tone, 1500, 0, 0);
    check_near(listen_for(b, BLOCK).length, 1020, 3);

    long long times_ns[3];
    read_some(a, 2040, &times_ns[0]);
    inject("lose\n");
    assert_int_equal(read_some(a, 2040, &times_ns[1]), 2040);
    inject("overflow\n");
    assert_int_equal(read_some(a, 2040, &times_ns[2]), 2040);
    check_near(times_ns[1] - times_ns[0], 2040e3, 1);
    check_near(times_ns[2] - times_ns[1], 3 * 2040e3, 1);
    assert_int_equal(status_of(a, RX), SOAPY_SDR_OVERFLOW);
    finish(a);
    finish(b);
}

/* Returns how much of one block of tone came through, with so many blocks of zeros after it. The
 * sender has turned to its other frequency before the far end reads any of it. */
static size_t hackrf_burst(int n_zeros)
{
    gl_sim *a = start_at("end=a,profile=hackrf", RATE, CARRIER, 2 * CARRIER);
    gl_sim *b = start_at("end=b,profile=hackrf", RATE, 2 * CARRIER, CARRIER);
    assert_int_equal(send_at(a, tone, BLOCK, 0, 0), BLOCK);
    for (int i = 0; i < n_zeros; i++)
        assert_int_equal(send_at(a, zeros, BLOCK, 0, 0), BLOCK);
    long long time_ns = 0;
    assert_int_equal(read_some(a, 2 * BLOCK, &time_ns), BLOCK);
    assert_int_equal(time_ns, 0);
    const burst got = listen_for(b, 8 * BLOCK);
    if (got.length)
        check_range(got.time_ns * RATE / 1e9, 4 * BLOCK, 7 * BLOCK);
    finish(a);
    finish(b);
    return got.length;
}

TEST(a_hackrf_leads_in_with_zeros_and_loses_its_tail)
{
    check_near(hackrf_burst(5), BLOCK, 5);
    assert_false(recorded("violation"));
    assert_int_equal(hackrf_burst(0), 0);
    assert_true(recorded("lost its tail"));
}

TEST(broken_rules_are_recorded)
{
    gl_sim *a = start("profile=b2xx");
    const long long later_ns = gl_sim_time_ns(a) + 10000000000;
    send_at(a, tone, 0, 0, 0);
    send_at(a, (float complex[]){1, 0}, 2, TIMED_BURST, later_ns);
    send_at(a, tone, 100, TIMED_BURST, later_ns - 1000000);
    assert_int_not_equal(gl_sim_set_rate(a, RX, 2 * RATE, NULL), 0);
    gl_sim_close(a);

    gl_sim *b = start("profile=hackrf");
    gl_sim_set_gain(b, RX, 0, 60);
    gl_sim_tune(b, TX, 0, 2 * CARRIER, true, NULL);
    gl_sim_deactivate(b, RX);
    gl_sim_activate(b, RX, NULL, NULL);
    send_at(b, tone, 100, SOAPY_SDR_HAS_TIME, 1);
    finish(b);
    static const char *const words[] = {
        "no samples",   "full scale", "follow on",       "rate was changed", "the order must",
        "overall gain", "OFFSET",     "other direction", "whole block",      "had a time"};
    for (size_t i = 0; i < GL_COUNT(words); i++)
        check(recorded(words[i]), "no violation says \"%s\"", words[i]);
}

TEST(faults_happen_once_or_last_until_cleared)
{
    gl_sim *a = start("");
    inject("overflow\nbig_count\nunderflow\nlate\n");
    assert_int_equal(read_some(a, 100, NULL), SOAPY_SDR_OVERFLOW);
    assert_int_equal(read_some(a, 100, NULL), 103);
    assert_int_equal(read_some(a, 100, NULL), 100);
    send_at(a, tone, 100, SOAPY_SDR_END_BURST, 0);
    assert_int_equal(status_of(a, TX), SOAPY_SDR_TIME_ERROR);
    send_at(a, tone, 100, SOAPY_SDR_END_BURST, 0);
    assert_int_equal(status_of(a, TX), SOAPY_SDR_UNDERFLOW);
    inject("late_unreported\n");
    send_at(a, tone, 100, TIMED_BURST, gl_sim_time_ns(a) + 1000000);
    assert_int_equal(status_of(a, TX), SOAPY_SDR_TIMEOUT);

    inject("timeouts\n");
    assert_int_equal(gl_sim_read(a, (void *[]){heard}, 1, &(gl_sim_call){0}), SOAPY_SDR_TIMEOUT);
    inject("clear\nerrors\n");
    assert_int_equal(read_some(a, 100, NULL), SOAPY_SDR_STREAM_ERROR);
    inject("clear\n");
    assert_int_equal(send_at(a, tone, 100, SOAPY_SDR_END_BURST, 0), 100);

    inject("unplug\n");
    assert_int_equal(read_some(a, 100, NULL), SOAPY_SDR_STREAM_ERROR);
    assert_null(try_open("end=b", NULL));
    inject("clear\n");
    assert_int_equal(read_some(a, 100, NULL), SOAPY_SDR_STREAM_ERROR);
    finish(a);
    a = start("");
    assert_int_equal(read_some(a, 100, NULL), 100);
    finish(a);
}

TEST(bad_arguments_are_named)
{
    static const char *const cases[][2] = {{"end=c", "end"},
                                           {"profil=lime", "profile"},
                                           {"ppm=1000", "ppm"},
                                           {"scenario=/nowhere", "/nowhere"}};
    for (size_t i = 0; i < GL_COUNT(cases); i++) {
        gl_error err;
        assert_null(try_open(cases[i][0], &err));
        check(strstr(err.text, cases[i][1]), "%s", err.text);
    }
}

TEST(a_b210_runs_two_channels_only_both_ways_below_31_ms_s_and_from_a_time)
{
    gl_sim *q = try_open("profile=b2xx", NULL);
    gl_sim_set_rate(q, RX, 40e6, NULL);
    assert_true(gl_sim_open_stream(q, RX, "CF32", 0, 2, NULL) < 0);
    gl_sim_set_rate(q, RX, RATE, NULL);
    gl_sim_tune(q, RX, 0, CARRIER, false, NULL);
    assert_int_equal(gl_sim_open_stream(q, RX, "CF32", 0, 2, NULL), 0);
    assert_true(gl_sim_open_stream(q, TX, "CF32", 0, 1, NULL) < 0);
    assert_int_equal(gl_sim_open_stream(q, TX, "CF32", 0, 2, NULL), 0);
    assert_true(gl_sim_activate(q, RX, NULL, NULL) < 0);
    assert_int_equal(gl_sim_activate(q, RX, &(long long){gl_sim_time_ns(q) + LEAD_NS}, NULL), 0);
    finish(q);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(a_timed_burst_arrives_on_time_with_the_oscillators_offset, tidy),
        cmocka_unit_test_teardown(only_the_tuned_frequency_is_heard_and_real_radios_hear_themselves,
                                  tidy),
        cmocka_unit_test_teardown(a_scenario_sets_the_noise, tidy),
        cmocka_unit_test_teardown(a_killed_end_can_be_replaced_and_leaves_nothing, tidy),
        cmocka_unit_test_teardown(another_user_gets_an_air_of_its_own, tidy),
        cmocka_unit_test_teardown(a_b2xx_keeps_old_samples_then_reports_an_overflow, tidy),
        cmocka_unit_test_teardown(a_b2xx_reports_late_unended_and_finished_bursts, tidy),
        cmocka_unit_test_teardown(a_lime_holds_a_part_packet_and_hides_lost_samples, tidy),
        cmocka_unit_test_teardown(a_hackrf_leads_in_with_zeros_and_loses_its_tail, tidy),
        cmocka_unit_test_teardown(
            a_b210_runs_two_channels_only_both_ways_below_31_ms_s_and_from_a_time, tidy),
        cmocka_unit_test_teardown(broken_rules_are_recorded, tidy),
        cmocka_unit_test_teardown(faults_happen_once_or_last_until_cleared, tidy),
        cmocka_unit_test_teardown(bad_arguments_are_named, tidy),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
