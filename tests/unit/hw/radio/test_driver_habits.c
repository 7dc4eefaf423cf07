/* Habits of drivers that no stand-in has. This file takes the place of a few SoapySDR calls. */
#include "tests/support/check.h"

#include <SoapySDR/Constants.h>
#include <pthread.h>

#include "base/clock.h"
#include "hw/radio/device.h"

static struct {
    int count, flags; /* what a write returns, and what it was given */
    atomic_bool reading, stop;
    atomic_uint n_reads, n_spins;
} driver;

static float complex first[2 * GL_SPARE_SAMPLES];
static float complex *const heard[] = {first};
static const float complex *const samples[] = {first};

int SoapySDRDevice_writeStream(SoapySDRDevice *device, SoapySDRStream *stream,
                               const void *const *buffs, const size_t numElems, int *flags,
                               const long long timeNs, const long timeoutUs)
{
    (void)device, (void)stream, (void)buffs, (void)numElems, (void)timeNs, (void)timeoutUs;
    driver.flags = *flags;
    *flags = 0;
    return driver.count;
}

int SoapySDRDevice_readStream(SoapySDRDevice *device, SoapySDRStream *stream, void *const *buffs,
                              const size_t numElems, int *flags, long long *timeNs,
                              const long timeoutUs)
{
    (void)device, (void)stream, (void)buffs, (void)timeoutUs;
    driver.reading = true;
    driver.n_reads++;
    gl_sleep_s(1e-3);
    driver.reading = false;
    *flags = 0;
    *timeNs = 0;
    return (int)numElems;
}

int SoapySDRDevice_setGain(SoapySDRDevice *device, const int direction, const size_t channel,
                           const double value)
{
    (void)device, (void)direction, (void)channel, (void)value;
    driver.n_spins += driver.reading;
    return 0;
}

double SoapySDRDevice_getGain(const SoapySDRDevice *device, const int direction,
                              const size_t channel)
{
    (void)device, (void)direction, (void)channel;
    driver.n_spins += driver.reading;
    return 0;
}

static void pass_for(gl_radio *radio, const char *key)
{
    radio->info.traits = gl_radio_traits_of(key, "");
    radio->info.capabilities.sample_rate_hz = 2e6;
    radio->side[GL_TX].stream = (SoapySDRStream *)&driver;
}

static gl_stream_result write_some(gl_radio *radio, size_t n_samples, int count, bool ends)
{
    size_t n_taken;
    driver.count = count;
    return gl_radio_write(radio, samples, &(gl_stream_piece){n_samples, true, 1000, ends},
                          &n_taken);
}

TEST(a_plutos_3_is_a_failure_unless_3_samples_fit)
{
    gl_radio radio = {0};
    pass_for(&radio, "PlutoSDR");
    assert_int_equal(write_some(&radio, 5000, 3, false), GL_STREAM_FAULT);
    assert_int_equal(write_some(&radio, 3, 3, false), GL_STREAM_OK);
    assert_int_equal(write_some(&radio, 4090, 4090, false), GL_STREAM_OK);
    assert_int_equal(write_some(&radio, 5000, 3, false), GL_STREAM_OK);
    assert_int_equal(write_some(&radio, 5000, 3, false), GL_STREAM_FAULT);
    pass_for(&radio, "b200");
    assert_int_equal(write_some(&radio, 5000, 3, false), GL_STREAM_OK);
}

TEST(only_the_start_of_a_bladerfs_burst_is_stamped)
{
    gl_radio radio = {0};
    pass_for(&radio, "bladeRF");
    for (int burst = 0; burst < 2; burst++) {
        write_some(&radio, 100, 100, false);
        assert_int_equal(driver.flags, SOAPY_SDR_HAS_TIME);
        write_some(&radio, 5000, 4096, true);
        assert_int_equal(driver.flags, SOAPY_SDR_END_BURST);
        write_some(&radio, 904, 904, true);
        assert_int_equal(driver.flags, SOAPY_SDR_END_BURST);
    }
}

TEST(a_write_that_outlasts_an_unused_channels_zeros_does_not_end_the_burst)
{
    static float complex zeros[GL_SPARE_SAMPLES];
    gl_radio radio = {.side[GL_TX].spare = zeros};
    pass_for(&radio, "b200");
    assert_int_equal(write_some(&radio, GL_SPARE_SAMPLES + 9, GL_SPARE_SAMPLES, true),
                     GL_STREAM_OK);
    assert_int_equal(driver.flags, SOAPY_SDR_HAS_TIME);
    write_some(&radio, 9, 9, true);
    assert_int_equal(driver.flags, SOAPY_SDR_HAS_TIME | SOAPY_SDR_END_BURST);
}

TEST(a_bladerf_fills_buffers_of_4064_samples_or_of_4032)
{
    const gl_radio_traits *traits = gl_radio_traits_of("bladeRF", "bladerf2");
    assert_int_equal(gl_radio_padded_length(traits, 4064, 1000), 1000);
    assert_int_equal(gl_radio_driver_padding(traits, 4096, 1000), 4064 - 1000);
    assert_int_equal(gl_radio_driver_padding(traits, 4096, 4033), 2 * 4032 - 4033);
    assert_int_equal(gl_radio_driver_padding(traits, 4096, 4096), 2 * 4064 - 4096);
    assert_int_equal(gl_radio_driver_padding(gl_radio_traits_of("b200", ""), 2040, 1000), 0);
}

TEST(radios_are_known_by_the_keys_that_their_drivers_give)
{
    assert_true(gl_radio_traits_of("usrp2", "N210r4")->timed);
    assert_true(gl_radio_traits_of("x300", "X310")->timed);
    assert_true(gl_radio_traits_of("FT601", "LimeSDR-Mini")->timed);
    assert_int_equal(gl_radio_traits_of("RTLSDR", "R820T")->converter_bits, 8);
}

static void *read_on(void *radio)
{
    gl_stream_piece piece;
    while (!driver.stop)
        gl_radio_read(radio, heard, 100, &piece);
    return NULL;
}

TEST(a_plutos_gain_is_set_between_reads)
{
    gl_radio radio = {0};
    pass_for(&radio, "PlutoSDR");
    pthread_t reader;
    assert_int_equal(pthread_create(&reader, NULL, read_on, &radio), 0);
    for (int i = 0; i < 20; i++) {
        for (const unsigned before = driver.n_reads; driver.n_reads == before;)
            gl_sleep_s(100e-6);
        gl_radio_set_gain(&radio, GL_RX, i, NULL);
    }
    driver.stop = true;
    pthread_join(reader, NULL);
    assert_int_equal(driver.n_spins, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_plutos_3_is_a_failure_unless_3_samples_fit),
        cmocka_unit_test(only_the_start_of_a_bladerfs_burst_is_stamped),
        cmocka_unit_test(a_write_that_outlasts_an_unused_channels_zeros_does_not_end_the_burst),
        cmocka_unit_test(a_bladerf_fills_buffers_of_4064_samples_or_of_4032),
        cmocka_unit_test(radios_are_known_by_the_keys_that_their_drivers_give),
        cmocka_unit_test(a_plutos_gain_is_set_between_reads),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
