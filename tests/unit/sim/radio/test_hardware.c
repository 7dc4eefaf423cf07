/* The amplifier and the converter. */
#include "base/maths.h"
#include "base/random.h"
#include "dsp/core/fft.h"
#include "dsp/transmitter.h"
#include "sim/channel/sources.h"
#include "sim/radio/converter.h"
#include "tests/support/bank_link.h"
#include "tests/support/check.h"

enum { N = 1 << 17 };

static _Alignas(64) float complex sent[N], out[N], spectrum[N];
static const gl_band avoided = {0.1, 0.2}, used = {-0.35, 0.05};

static void fill_with_frames(gl_waveform waveform)
{
    gl_frame_format format;
    assert_true(bank_format(&format, waveform, GL_QPSK, GL_RATE_1_2, 1500,
                            ~gl_map_touching(&avoided, 1, 1)));
    gl_transmitter *transmitter = gl_transmitter_create(NULL);
    assert_non_null(transmitter);
    gl_random random = gl_random_seeded(1);
    for (size_t i = 0; i < N; i++)
        sent[i] = 0;
    for (size_t at = 0; at + gl_frame_samples(&format, NULL) < N;) {
        uint8_t payload[1500];
        gl_random_bytes(&random, payload, sizeof payload);
        at += gl_transmit(transmitter, &format, payload, payload, sent + at, NULL);
    }
    gl_transmitter_destroy(transmitter);
}

static double density_in(gl_band band)
{
    double sum = 0;
    for (long bin = lrint(band.low_hz * N); bin < lrint(band.high_hz * N); bin++)
        sum += gl_power(spectrum[(bin + N) % N]);
    return sum / (band.high_hz - band.low_hz);
}

TEST(the_amplifier_fills_a_notch_as_it_is_driven_harder)
{
    static const struct {
        gl_waveform waveform;
        double depth_db[4]; /* at 6, 9, 12 and 15 dB below saturation */
    } cases[] = {
        {GL_OFDM, {25, 34, 44, 55}}, {GL_WAVELET, {25, 34, 44, 55}}, {GL_SC, {30, 40, 51, 63}}};
    const gl_channel_kernels *kernels = GL_PICK_KERNELS(gl_channel_kernels, gl_cpu_best());
    gl_transform plan = gl_fft_plan(N, GL_FFT_FORWARD);
    for (size_t c = 0; c < GL_COUNT(cases); c++) {
        fill_with_frames(cases[c].waveform);
        for (int i = 0; i < 4; i++) {
            kernels->amplify(out, sent, N, (float)sqrt(gl_from_db(-6 - 3 * i)));
            gl_fft(plan, spectrum, out);
            const double depth_db = gl_to_db(density_in(used) / density_in(avoided));
            print_message("%s, %d dB back: %.1f dB\n", gl_waveform_names[cases[c].waveform],
                          6 + 3 * i, depth_db);
            check_near(depth_db, cases[c].depth_db[i], 2);
        }
    }
    gl_fft_destroy(plan);
}

static double converter_error_db(gl_profile_id profile, double gain_db)
{
    static gl_converter converter;
    gl_converter_init(&converter, &gl_profiles[profile], 1);
    gl_random random = gl_random_seeded(1);
    for (size_t i = 0; i < N; i++)
        out[i] = sent[i] = gl_random_gaussian(&random);
    gl_converter_run(&converter, out, N, 0, gain_db);
    const float scale = gl_converter_scale(&converter, gain_db);
    for (size_t i = 0; i < N; i++)
        out[i] /= scale;
    return error_db(out, sent, N);
}

/* Rounding I and Q adds a power of step^2 / 6, and the signal is at -20 dBFS. */
TEST(the_converter_rounds_and_clips)
{
    check_near(converter_error_db(GL_PROFILE_HACKRF, 30), gl_to_db(100.0 / 127 / 127 / 6), 0.1);
    check_near(converter_error_db(GL_PROFILE_B2XX, 20), gl_to_db(1000.0 / 2047 / 2047 / 6), 0.1);
    check_range(converter_error_db(GL_PROFILE_B2XX, 50), -15, -10);
    check_range(converter_error_db(GL_PROFILE_IDEAL, 50), -INFINITY, -120);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_amplifier_fills_a_notch_as_it_is_driven_harder),
        cmocka_unit_test(the_converter_rounds_and_clips),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
