/* Frames at the level that the model of regrowth allows, judged behind the amplifier. */
#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "dsp/spectrum/compliance.h"
#include "dsp/spectrum/regrowth.h"
#include "dsp/transmitter.h"
#include "tests/support/check.h"

#define RATE 10e6

enum { JUDGED_SAMPLES = 150000, FRAME_SAMPLES = 1 << 15 };

static gl_limit_params notch(double low_hz, double high_hz, double depth_db)
{
    gl_limit_params params = gl_limit_defaults(RATE);
    params.mask = (gl_mask){5,
                            {{-5e6, 0},
                             {low_hz - 1e4, 0},
                             {low_hz, -depth_db},
                             {high_hz, -depth_db},
                             {high_hz + 1e4, 0}}};
    return params;
}

static gl_limits amplified(const gl_limit_params *params, double backoff_db)
{
    gl_limits limits;
    assert_int_equal(gl_limits_resolve(&limits, params, NULL), 0);
    gl_regrowth_allow_for(&limits, params, backoff_db);
    return limits;
}

static float complex rapp(float complex x)
{
    const float power = gl_power(x), limited = fminf(power, 1);
    return x / sqrtf(fmaxf(power, 1) * sqrtf(1 + limited * limited));
}

static double margin_db(const gl_limit_params *params, gl_mode mode, gl_random *r)
{
    const gl_limits limits = amplified(params, 0);
    assert_true(gl_fit_mode(&mode, &limits, GL_MAP_ALL));
    gl_frame_format format = {.mode = mode};
    format.payload_bytes = gl_frame_payload_fitting(&format, FRAME_SAMPLES);
    gl_transmitter *transmitter = gl_transmitter_create(NULL);
    gl_welch *meter = gl_compliance_welch_create(NULL);
    float complex *x = GL_NEW(float complex, FRAME_SAMPLES);
    for (size_t sent = 0, n; sent < JUDGED_SAMPLES; sent += n) {
        uint8_t payload[GL_MAX_PAYLOAD_BYTES];
        gl_random_bytes(r, payload, format.payload_bytes);
        n = gl_transmit(transmitter, &format, NULL, payload, x, NULL);
        assert_true(n > 0);
        const float level_db =
            gl_regrowth_relief_db(&mode, n) - gl_regrowth_backoff_db(&limits, mode.map);
        const float amplitude = (float)gl_from_db(level_db / 2);
        for (size_t i = 0; i < n; i++)
            x[i] = rapp(amplitude * x[i]);
        gl_welch_write(meter, x, n);
    }
    gl_compliance result;
    assert_int_equal(gl_compliance_judge(meter, params, &result, NULL), 0);
    gl_free(x);
    gl_welch_destroy(meter);
    gl_transmitter_destroy(transmitter);
    return result.margin_db;
}

TEST(any_notch_is_kept_with_little_to_spare)
{
    static const struct {
        gl_waveform waveform;
        gl_modulation modulation;
        bool rotated;
        double most_margin_db; /* BPSK's peaks depend on where the notch is */
    } modes[] = {{GL_OFDM, GL_QPSK, false, 3.5},
                 {GL_SC, GL_BPSK, false, 9},
                 {GL_SC, GL_BPSK, true, 6},
                 {GL_SC, GL_QPSK, true, 4},
                 {GL_SC, GL_QAM16, true, 4}};
    gl_random r = gl_random_seeded(1);
    for (int i = 0; i < 12; i++) {
        /* Every fourth cuts off the top of the band, which leaves sc whole. */
        const double low_hz = 5e6 * gl_random_uniform(&r) - (i % 4 ? 3e6 : 2e6);
        const double high_hz = i % 4 ? low_hz + 2e5 + 1.3e6 * gl_random_uniform(&r) : 4.9e6;
        const double depth_db = 28 + 20 * gl_random_uniform(&r);
        const gl_limit_params params = notch(low_hz, high_hz, depth_db);
        for (size_t m = 0; m < GL_COUNT(modes); m++) {
            gl_mode mode = gl_mode_default();
            mode.waveform = modes[m].waveform;
            mode.modulation = modes[m].modulation;
            mode.sc.rotated = modes[m].rotated;
            const double margin = margin_db(&params, mode, &r);
            check(margin > 0.5 && margin < modes[m].most_margin_db, "notch %d, mode %zu: %.1f dB",
                  i, m, margin);
        }
    }
}

TEST(a_mask_with_room_to_spare_costs_no_band)
{
    gl_limit_params params = gl_limit_defaults(RATE);
    params.mask = (gl_mask){4, {{2.25e6, 0}, {2.75e6, -20}, {5e6, -28}, {7.5e6, -40}}};
    gl_limits plain;
    assert_int_equal(gl_limits_resolve(&plain, &params, NULL), 0);
    const gl_limits limits = amplified(&params, 12);
    assert_true(limits.allowed == plain.allowed && limits.guard_bins == plain.guard_bins);
    check_range(gl_regrowth_backoff_db(&limits, limits.allowed), 6, 12);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_notch_is_kept_with_little_to_spare),
        cmocka_unit_test(a_mask_with_room_to_spare_costs_no_band),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
