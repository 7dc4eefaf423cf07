/* The radio's threads, on the simulated driver. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/maths.h"
#include "daemon/radio/radio_io.h"
#include "tests/support/check.h"

/* Of the lines in which the driver says what was done to it. */
static unsigned count_lines(const char *path, const char *text)
{
    FILE *record = fopen(path, "r");
    check(record, "cannot read %s", path);
    unsigned n = 0;
    for (char line[256]; fgets(line, sizeof line, record);)
        n += strstr(line, text) != NULL;
    fclose(record);
    return n;
}

static void wait_for_lines(const char *path, const char *text, unsigned n)
{
    for (const double end_s = gl_now_s() + 30; count_lines(path, text) < n; gl_sleep_s(0.005))
        check(gl_now_s() < end_s, "\"%s\" has not come %u times", text, n);
}

TEST(a_muted_radio_waits_for_its_new_frequency_before_it_sends)
{
    char path[] = "/tmp/gaplink-test-XXXXXX";
    const int file = mkstemp(path);
    check(file >= 0, "no temporary file");
    close(file);
    gl_radio_config config = {.sample_rate_hz = 1e6,
                              .auto_air_rate = true,
                              .auto_tx_sample_rate = true,
                              .rx_frequency_hz = 435e6,
                              .tx_frequency_hz = 439e6,
                              .transmit = true};
    snprintf(config.device, sizeof config.device, "driver=gaplink_sim,air=%s,end=a,record=%s",
             strrchr(path, '-') + 1, path);
    gl_error err;
    gl_wakeup *on_samples = gl_wakeup_create(&err);
    gl_radio_io *radio = on_samples ? gl_radio_io_start(&config, on_samples, &err) : NULL;
    check(radio, "%s", err.text);

    config.transmit = false;
    gl_radio_io_configure(radio, &config);
    wait_for_lines(path, "open", 2);

    config.transmit = true;
    config.tx_frequency_hz = 438e6;
    gl_radio_io_configure(radio, &config);
    gl_sleep_s(0.3);
    assert_int_equal(count_lines(path, "transmitter on"), 1);
    assert_true(gl_radio_io_command(radio, &(gl_radio_command){0, gl_tuning_of(&config)}));
    wait_for_lines(path, "transmitter on", 2);

    assert_true(gl_radio_io_stop(radio));
    gl_wakeup_destroy(on_samples);
    unlink(path);
}

static gl_radio_config config_of(const char *arguments, char end, unsigned rx_chains,
                                 unsigned tx_chains)
{
    gl_radio_config config = {.rx_chains = rx_chains,
                              .tx_chains = tx_chains,
                              .sample_rate_hz = 1e6,
                              .auto_air_rate = true,
                              .auto_tx_sample_rate = true,
                              .auto_shift = true,
                              .rx_frequency_hz = end == 'a' ? 435e6 : 459e6,
                              .tx_frequency_hz = end == 'a' ? 459e6 : 435e6,
                              .rx_gain_db = 30,
                              .backoff_db = 12,
                              .lead_ms = 30,
                              .transmit = true};
    snprintf(config.device, sizeof config.device,
             "driver=gaplink_sim,air=pair-%d,end=%c,snr_db=40,ppm=0,%s", getpid(), end, arguments);
    return config;
}

enum { TONE_SAMPLES = 16384, CYCLES_APART = 64 };

/* Each sending antenna has a tone of its own. */
static float complex tone(size_t antenna, size_t i)
{
    return 0.7f * gl_phasor((double)((antenna + 1) * i) / CYCLES_APART);
}

/* The power of each tone at each antenna, in dB, over a block in the middle of a burst. */
static void hear_tones(gl_radio_io *from, gl_radio_io *to, size_t n_sent, double power_db[2][2])
{
    static float complex tones[2][TONE_SAMPLES];
    for (size_t i = 0; i < TONE_SAMPLES; i++)
        tones[0][i] = tone(0, i), tones[1][i] = tone(1, i);
    const gl_burst burst = {
        .samples = {tones[0], tones[1]}, .n_antennas = n_sent, .n_samples = TONE_SAMPLES};
    enum { LENGTH = 3 * CYCLES_APART, IN_A_ROW = 3 };
    unsigned n_loud = 0;
    for (const double end_s = gl_now_s() + 30; n_loud < IN_A_ROW;) {
        check(gl_now_s() < end_s, "no tone is heard");
        if (gl_radio_io_queued(from) == 0)
            gl_radio_io_send(from, &burst);
        const gl_block *block = gl_radio_io_receive(to);
        if (!block || block->n_samples < LENGTH) {
            gl_sleep_s(1e-3);
            continue;
        }
        double now_db[2][2] = {{0}};
        for (size_t a = 0; a < block->n_antennas; a++)
            for (size_t sent = 0; sent < 2; sent++) {
                float complex sum = 0;
                for (size_t i = 0; i < LENGTH; i++)
                    sum += block->samples[a][i] * conjf(tone(sent, i)) / LENGTH;
                now_db[a][sent] = gl_to_db(gl_power(sum));
            }
        n_loud = now_db[0][0] > -35 ? n_loud + 1 : 0;
        if (n_loud == IN_A_ROW - 1)
            memcpy(power_db, now_db, sizeof now_db);
    }
}

/* The simulated drivers refuse a client that breaks their rules, or leave its second channel deaf.
 */
TEST(every_antenna_in_use_reaches_every_other)
{
    static const struct {
        const char *arguments;
        unsigned rx_chains, tx_chains;
        double air_rate_hz;
        uint64_t granularity;
    } cases[] = {
        {"profile=ideal", 2, 2, 1e6, 1},
        {"profile=ideal", 2, 2, 250e3, 1},
        {"profile=b2xx", 2, 1, 1e6, 1},
        {"profile=b2xx", 1, 2, 1e6, 1},
        {"profile=lime,channels=2", 2, 2, 1e6, 510},
    };
    for (size_t i = 0; i < GL_COUNT(cases); i++) {
        gl_error err;
        gl_wakeup *on_samples = gl_wakeup_create(&err);
        gl_radio_io *ends[2];
        for (int end = 0; end < 2; end++) {
            gl_radio_config config =
                config_of(cases[i].arguments, "ab"[end], cases[i].rx_chains, cases[i].tx_chains);
            config.auto_air_rate = false;
            config.air_rate_hz = cases[i].air_rate_hz;
            ends[end] = gl_radio_io_start(&config, on_samples, &err);
            check(ends[end], "case %zu: %s", i, err.text);
        }
        assert_int_equal(gl_radio_io_capabilities(ends[0])->granularity, cases[i].granularity);
        double power_db[2][2];
        hear_tones(ends[0], ends[1], cases[i].tx_chains, power_db);
        for (size_t a = 0; a < cases[i].rx_chains; a++)
            for (size_t sent = 0; sent < 2; sent++) {
                const double below_db = power_db[0][0] - power_db[a][sent];
                check(sent < cases[i].tx_chains ? fabs(below_db) < 3 : below_db > 20,
                      "case %zu: antenna %zu hears antenna %zu %.1f dB down", i, a, sent, below_db);
            }
        assert_true(gl_radio_io_stop(ends[0]) && gl_radio_io_stop(ends[1]));
        gl_wakeup_destroy(on_samples);
    }
}

TEST(a_radio_that_cannot_run_two_channels_says_why)
{
    static const struct {
        const char *arguments;
        unsigned rx_chains, tx_chains, channel;
        double rate_hz;
        const char *cause;
    } cases[] = {
        {"profile=lime", 2, 1, 0, 1e6, "radio.rx_chains: this radio (LimeSDR-Mini) has only one"},
        {"profile=hackrf", 1, 2, 0, 1e6, "radio.tx_chains: this radio (HackRF One) has only one"},
        {"profile=b2xx,channels=1", 2, 1, 0, 1e6, "(B200) has only one receive channel;"},
        {"profile=b2xx", 2, 1, 1, 1e6, "one receive channel from radio.channel up"},
        {"profile=b2xx", 1, 2, 0, 40e6, "reaches 30720000 at most"},
    };
    for (size_t i = 0; i < GL_COUNT(cases); i++) {
        gl_radio_config config =
            config_of(cases[i].arguments, 'a', cases[i].rx_chains, cases[i].tx_chains);
        config.channel = cases[i].channel;
        config.sample_rate_hz = cases[i].rate_hz;
        gl_error err;
        assert_null(gl_radio_io_start(&config, NULL, &err));
        check(err.code == -EINVAL && strstr(err.text, cases[i].cause), "%s", err.text);
    }
}

/* The first burst ends 15 ms later than its sender reckons, and so 10 ms into the second's time. */
TEST(no_stamp_falls_inside_a_burst_that_had_none)
{
    enum { MS = 1000, LEAD_MS = 40, LENGTH_MS = 20 };
    static const float complex samples[LENGTH_MS * MS];
    char path[] = "/tmp/gaplink-test-XXXXXX", arguments[96];
    const int file = mkstemp(path);
    check(file >= 0, "no temporary file");
    close(file);
    snprintf(arguments, sizeof arguments, "hidden_latency_ms=%d,record=%s", LEAD_MS + 15, path);
    gl_radio_config config = config_of(arguments, 'a', 1, 1);
    config.sample_rate_hz = 1000 * MS;
    config.lead_ms = LEAD_MS;
    gl_error err;
    gl_wakeup *on_samples = gl_wakeup_create(&err);
    gl_radio_io *radio = on_samples ? gl_radio_io_start(&config, on_samples, &err) : NULL;
    check(radio, "%s", err.text);
    const double end_s = gl_now_s() + 30;
    for (; !gl_radio_io_receive(radio); gl_sleep_s(1e-3))
        check(gl_now_s() < end_s, "no samples come");

    gl_burst burst = {.samples = {samples}, .n_antennas = 1, .n_samples = GL_COUNT(samples)};
    const uint64_t now = gl_radio_io_now(radio);
    assert_true(gl_radio_io_send(radio, &burst));
    burst.time = now + (LEAD_MS + LENGTH_MS + 5) * MS;
    assert_true(gl_radio_io_send(radio, &burst));
    for (gl_radio_status status = {0}; status.tx_samples < 2 * burst.n_samples; gl_sleep_s(1e-3)) {
        check(gl_now_s() < end_s, "they are not sent");
        gl_radio_io_status(radio, &status);
    }
    assert_true(gl_radio_io_stop(radio));
    assert_int_equal(count_lines(path, "violation"), 0);
    gl_wakeup_destroy(on_samples);
    unlink(path);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_muted_radio_waits_for_its_new_frequency_before_it_sends),
        cmocka_unit_test(every_antenna_in_use_reaches_every_other),
        cmocka_unit_test(a_radio_that_cannot_run_two_channels_says_why),
        cmocka_unit_test(no_stamp_falls_inside_a_burst_that_had_none),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
