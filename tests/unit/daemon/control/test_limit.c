#include <string.h>

#include "base/maths.h"
#include "daemon/control/limit.h"
#include "tests/support/check.h"

typedef struct {
    gl_link_status link;
    gl_link_config config;
    gl_recent recent;
    gl_map busy;
    double dsp_load;
} situation;

static situation clear_and_strong(void)
{
    const gl_link_direction direction = {.mode = gl_mode_default(), .snr_db = 35};
    return (situation){.link = {.state = GL_LINK_UP, .format = 2, .tx = direction, .rx = direction},
                       .config = gl_link_defaults(),
                       .dsp_load = 0.3};
}

static void expect(const situation *s, gl_limit_kind kind, const char *words)
{
    const gl_link_limit limit = gl_limit_judge(
        &(gl_limit_evidence){&s->link, &s->config, &s->recent, s->busy, s->dsp_load, 10e6});
    check(limit.kind == kind && strstr(limit.text, words), "%s, for %s and \"%s\"", limit.text,
          gl_limit_names[kind], words);
}

static const gl_map LOWER_HALF = GL_MAP_USABLE & 0xffffffff;

TEST(each_cause_alone_is_named)
{
    situation s = clear_and_strong();
    expect(&s, GL_LIMIT_SAMPLE_RATE, "clear");
    s.recent.late_bursts = 5; /* which lose no frames */
    expect(&s, GL_LIMIT_SAMPLE_RATE, "clear");
    s.link.format = 1;
    expect(&s, GL_LIMIT_PEER_VERSION, "format 1");
    s.link.rx.snr_db = 12;
    expect(&s, GL_LIMIT_SIGNAL, "here is 12 dB");
    s.link.tx.snr_db = -9;
    expect(&s, GL_LIMIT_SIGNAL, "at the peer is -9 dB");
    s.link.path_needs_format_2 = true;
    expect(&s, GL_LIMIT_PEER_VERSION, "fading");

    s = clear_and_strong();
    s.link.time_yielded = 0.4f;
    expect(&s, GL_LIMIT_BAND, "40% of the time");
    s.link.sharing_needs_format_2 = true;
    expect(&s, GL_LIMIT_PEER_VERSION, "leave time");

    s = clear_and_strong();
    s.link.tx.mode.map = LOWER_HALF;
    expect(&s, GL_LIMIT_BAND, "3.91 MHz of 7.81 MHz to send in");
    s.config.limits.allowed = LOWER_HALF;
    expect(&s, GL_LIMIT_SETTINGS, "allow 3.91 MHz");

    s = clear_and_strong();
    s.link.rx.mode.map = LOWER_HALF;
    s.busy = ~LOWER_HALF;
    expect(&s, GL_LIMIT_BAND, "here leave 3.91 MHz");

    s = clear_and_strong();
    s.config.duty_cycle = 0.1;
    expect(&s, GL_LIMIT_SETTINGS, "duty_cycle");
    s = clear_and_strong();
    s.config.auto_modulation = false;
    expect(&s, GL_LIMIT_SETTINGS, "phy.modulation");
    s.config.mode.modulation = GL_QAM1024;
    expect(&s, GL_LIMIT_SAMPLE_RATE, "clear");
    s.link.format = 1;
    expect(&s, GL_LIMIT_PEER_VERSION, "needs air format 2");
}

TEST(the_costlier_of_band_and_signal_is_named)
{
    situation s = clear_and_strong();
    s.link.tx.mode.map = LOWER_HALF;
    s.link.tx.snr_db = 20;
    expect(&s, GL_LIMIT_BAND, "");
    s.link.tx.snr_db = 8;
    expect(&s, GL_LIMIT_SIGNAL, "");
}

TEST(a_band_with_no_gap_is_not_taken_for_a_weak_signal)
{
    situation s = clear_and_strong();
    s.busy = GL_MAP_ALL;
    s.link.rx.snr_db = -10;
    expect(&s, GL_LIMIT_BAND, "no gap");
}

TEST(a_one_way_link_is_judged_by_the_way_that_it_has)
{
    situation s = clear_and_strong();
    s.config.direction = GL_RECEIVE_ONLY;
    s.link.tx.snr_db = NAN;
    expect(&s, GL_LIMIT_SETTINGS, "fixed");
    s.link.rx.frame_loss = 0.3f;
    expect(&s, GL_LIMIT_LOSS, "before repair");
    s.config.direction = GL_SEND_ONLY;
    s.link.rx.snr_db = s.link.rx.frame_loss = NAN;
    s.busy = GL_MAP_ALL;
    expect(&s, GL_LIMIT_SETTINGS, "fixed");
}

TEST(a_fault_outranks_what_it_causes)
{
    situation s = clear_and_strong();
    s.recent.rx_loss = 0.4; /* long ago */
    expect(&s, GL_LIMIT_SAMPLE_RATE, "");
    s.recent.frames_damaged = s.recent.frames_resent = 50;
    s.link.rx.snr_db = 3;
    expect(&s, GL_LIMIT_SIGNAL, "");
    s.link.rx.snr_db = 15;
    s.recent.tx_loss = 0.2;
    expect(&s, GL_LIMIT_LOSS, "40% of frames are lost here");
    s.recent.clipping = 1;
    expect(&s, GL_LIMIT_CLIPPING, "less gain");
    s.recent.late_bursts = 5;
    expect(&s, GL_LIMIT_HOST, "radio.lead_ms");
    s.recent.rx_samples = 100;
    s.recent.lost_samples = 10;
    expect(&s, GL_LIMIT_HOST, "loses received samples");
    s.dsp_load = 0.97;
    expect(&s, GL_LIMIT_HOST, "97%");
}

static void pass(gl_recent *q, gl_snapshot *snapshot, const gl_radio_status *radio, double seconds)
{
    for (int i = 0; i < (int)lround(seconds / 0.02); i++) {
        snapshot->time_s += 0.02;
        gl_recent_update(q, snapshot, radio);
    }
}

TEST(a_moment_of_loss_is_no_limit)
{
    static gl_snapshot snapshot;
    situation s = clear_and_strong();
    const gl_radio_status radio = {.rx_peak_db = -10};
    pass(&s.recent, &snapshot, &radio, 1);
    snapshot.node.link.rx.frame_loss = 0.4f;
    snapshot.node.link.counters[GL_FRAMES_DAMAGED] = 100;
    pass(&s.recent, &snapshot, &radio, 0.3);
    expect(&s, GL_LIMIT_SAMPLE_RATE, "");
    pass(&s.recent, &snapshot, &radio, 2);
    expect(&s, GL_LIMIT_LOSS, "here");
}

TEST(a_host_that_lags_for_seconds_outranks_the_signal)
{
    static gl_snapshot snapshot;
    situation s = clear_and_strong();
    s.link.tx.snr_db = 25;
    const gl_radio_status radio = {.rx_peak_db = -10};
    snapshot.node.link.paced = true;
    pass(&s.recent, &snapshot, &radio, 1); /* as after one stall */
    expect(&s, GL_LIMIT_SIGNAL, "");
    pass(&s.recent, &snapshot, &radio, 1);
    expect(&s, GL_LIMIT_HOST, "held back");
    snapshot.node.link.paced = false;
    pass(&s.recent, &snapshot, &radio, 1);
    expect(&s, GL_LIMIT_SIGNAL, "");
}

TEST(faults_are_forgotten)
{
    static gl_snapshot snapshot;
    gl_recent q = {0};
    gl_radio_status radio = {.lost_samples = 10, .rx_peak_db = 0};
    pass(&q, &snapshot, &radio, 3);
    check(q.lost_samples > 5 && q.clipping > 0.9, "%g, %g", q.lost_samples, q.clipping);
    radio.rx_peak_db = -10;
    pass(&q, &snapshot, &radio, 15);
    check(q.lost_samples < 1 && q.clipping < 0.01, "%g, %g", q.lost_samples, q.clipping);
}

TEST(the_aiming_level_ignores_the_gain_and_expires)
{
    static gl_snapshot snapshot;
    gl_recent q = {0};
    gl_radio_status radio = {.rx_gain_db = 40};
    gl_frame frame = {.quality = {.level_db = -20, .snr_db = 15}};
    assert_true(isnan(gl_recent_aim_age_s(&q, 0, 10e6)));
    for (int i = 0; i < 100; i++) {
        /* The gain falls, and frames from before that are still on their way. */
        radio.rx_gain_db = i < 50 ? 40 : 30;
        frame.quality.level_db = i < 52 ? -20 : -30;
        frame.end += 200000;
        gl_aim_take(&snapshot.node.aim, &frame, 10e6);
        pass(&q, &snapshot, &radio, 0.02);
        check(i < 20 || fabs(q.aim_level_db + 60) < 1, "%g dB at %d", q.aim_level_db, i);
    }
    check(gl_recent_aim_age_s(&q, q.time_s + 1, 10e6) == 1, "still fresh");
    assert_true(isnan(gl_recent_aim_age_s(&q, q.time_s + 3, 10e6)));
}

/* For 5 s, each 50 ms brings a frame. Returns whether they were ever said to vanish. */
static bool said_to_vanish(unsigned missed_first, unsigned missed_each, unsigned damaged_each)
{
    static gl_snapshot snapshot;
    situation s = clear_and_strong();
    snapshot.node.link = s.link;
    uint64_t *counters = snapshot.node.link.counters;
    counters[GL_FRAMES_MISSED] = missed_first;
    bool said = false;
    for (int i = 1; i <= 100; i++) {
        snapshot.time_s = 0.05 * i;
        counters[GL_FRAMES_RECEIVED]++;
        counters[GL_FRAMES_MISSED] += missed_each;
        counters[GL_FRAMES_DAMAGED] += damaged_each;
        gl_recent_update(&s.recent, &snapshot, &(gl_radio_status){.rx_peak_db = -10});
        said |= gl_recent_frames_vanish(&s.recent, &s.link);
    }
    if (said)
        expect(&s, GL_LIMIT_LOSS, "radio.lead_ms");
    return said;
}

TEST(late_bursts_are_told_from_an_outage_and_from_fading)
{
    assert_true(said_to_vanish(0, 3, 0));
    assert_false(said_to_vanish(1000, 0, 0));
    assert_false(said_to_vanish(0, 2, 1));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_cause_alone_is_named),
        cmocka_unit_test(the_costlier_of_band_and_signal_is_named),
        cmocka_unit_test(a_band_with_no_gap_is_not_taken_for_a_weak_signal),
        cmocka_unit_test(a_one_way_link_is_judged_by_the_way_that_it_has),
        cmocka_unit_test(a_fault_outranks_what_it_causes),
        cmocka_unit_test(a_moment_of_loss_is_no_limit),
        cmocka_unit_test(a_host_that_lags_for_seconds_outranks_the_signal),
        cmocka_unit_test(faults_are_forgotten),
        cmocka_unit_test(late_bursts_are_told_from_an_outage_and_from_fading),
        cmocka_unit_test(the_aiming_level_ignores_the_gain_and_expires),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
