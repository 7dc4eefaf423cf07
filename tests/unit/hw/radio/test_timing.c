#include "tests/support/check.h"

#include <stdio.h>

#include "base/maths.h"
#include "hw/radio/traits.h"
#include "sim/run/radio.h"

static gl_radio_capabilities simulated(gl_profile_id id, double lead_ms)
{
    const gl_radio_config config = {
        .sample_rate_hz = 10e6, .auto_air_rate = true, .lead_ms = lead_ms};
    gl_sim_radio radio = {0};
    assert_int_equal(gl_sim_radio_init(&radio, &gl_profiles[id], &config, 1, &(gl_sender){0}, NULL),
                     0);
    gl_sim_radio_release(&radio);
    return radio.capabilities;
}

TEST(simulated_radios_have_the_timing_of_their_drivers)
{
    static const struct {
        gl_profile_id id;
        double lead_ms;
        uint64_t lead, turnaround, granularity;
    } cases[] = {
        {GL_PROFILE_IDEAL, 0, 8000, 0, 1},
        {GL_PROFILE_B2XX, 0, 23000, 0, 1},
        {GL_PROFILE_LIME, 0, 33000, 0, 1020},
        {GL_PROFILE_LIME, 5, 50000, 0, 1020},
        {GL_PROFILE_HACKRF, 0, 5 * 131072 + 200000, 131072 + 200000, 131072},
        {GL_PROFILE_HACKRF, 5, 5 * 131072 + 50000, 131072 + 50000, 131072},
    };
    for (size_t i = 0; i < GL_COUNT(cases); i++) {
        const gl_radio_capabilities got = simulated(cases[i].id, cases[i].lead_ms);
        assert_int_equal(got.lead, cases[i].lead);
        assert_int_equal(got.turnaround, cases[i].turnaround);
        assert_int_equal(got.granularity, cases[i].granularity);
    }
}

static long retune_us(gl_sim_radio *radio, double rx_hz, double tx_hz, double correction_ppm)
{
    const gl_tuning tuning = {
        .rx_frequency_hz = rx_hz, .tx_frequency_hz = tx_hz, .correction_ppm = correction_ppm};
    const uint64_t start = radio->now;
    gl_sim_radio_command(radio, &(gl_radio_command){.tuning = tuning});
    gl_sim_radio_move_on(radio, start + 100000);
    return (long)(GL_MAX(radio->rx.settled_at, radio->tx.settled_at) - start);
}

TEST(a_lime_is_quick_only_to_a_frequency_in_its_drivers_cache)
{
    static const struct {
        const char *device;
        long planned, visit, move, off_list, again;
    } cases[] = {{"", 6500, 1500, 6500, 50000, 1500},
                 {"driver=lime,enableCache=0", 100000, 50000, 53000, 50000, 50000}};
    for (size_t i = 0; i < GL_COUNT(cases); i++) {
        const gl_channel_list list = {3, {2.41e9, 2.42e9, 2.43e9}};
        gl_radio_config config = {.sample_rate_hz = 1e6,
                                  .auto_air_rate = true,
                                  .rx_channels = list,
                                  .tx_channels = list,
                                  .rx_frequency_hz = 2.41e9,
                                  .tx_frequency_hz = 2.41e9};
        snprintf(config.device, sizeof config.device, "%s", cases[i].device);
        gl_sim_radio radio = {0};
        gl_sender sender;
        assert_int_equal(
            gl_sim_radio_init(&radio, &gl_profiles[GL_PROFILE_LIME], &config, 1, &sender, NULL), 0);
        const gl_radio_capabilities *told = &radio.capabilities;
        assert_int_equal(lrint(1e6 * (told->rx_retune.near_s + told->tx_retune.near_s)),
                         cases[i].planned);
        assert_in_range(retune_us(&radio, 2.42e9, 2.41e9, 0) - cases[i].visit, 0, 1);
        assert_in_range(retune_us(&radio, 2.43e9, 2.43e9, 0) - cases[i].move, 0, 1);
        assert_in_range(retune_us(&radio, 2.44e9, 2.43e9, 0) - cases[i].off_list, 0, 1);
        assert_in_range(retune_us(&radio, 2.42e9, 2.43e9, 1) - cases[i].off_list, 0, 1);
        assert_in_range(retune_us(&radio, 2.44e9, 2.43e9, 0) - cases[i].again, 0, 1);
        gl_sim_radio_release(&radio);
    }
}

TEST(the_link_sees_each_direction_in_the_airs_samples)
{
    const gl_radio_capabilities tx = simulated(GL_PROFILE_HACKRF, 0);
    const gl_radio_capabilities alone = gl_radio_join(&tx, &tx, 10e6);
    assert_false(alone.full_duplex);
    assert_int_equal(alone.lead, tx.lead);
    assert_int_equal(alone.rx_delay, tx.rx_delay);
    assert_int_equal(alone.turnaround, tx.turnaround);
    assert_int_equal(alone.granularity, tx.granularity);

    const gl_radio_capabilities rx = {.sample_rate_hz = 2.4e6, .rx_delay = 24000};
    const gl_radio_capabilities split = gl_radio_join(&rx, &tx, 100e3);
    assert_true(split.full_duplex && split.sample_rate_hz == 100e3);
    assert_int_equal(split.lead, 8554); /* 85.536 ms */
    assert_int_equal(split.rx_delay, 1000);
    assert_int_equal(split.turnaround, 0);
    assert_int_equal(split.granularity, 1311);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(simulated_radios_have_the_timing_of_their_drivers),
        cmocka_unit_test(a_lime_is_quick_only_to_a_frequency_in_its_drivers_cache),
        cmocka_unit_test(the_link_sees_each_direction_in_the_airs_samples),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
