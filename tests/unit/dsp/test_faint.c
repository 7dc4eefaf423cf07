/* Frames far under the noise, with a receiver that gets samples only. */
#include "base/maths.h"
#include "base/random.h"
#include "dsp/sync/lock.h"
#include "dsp/waveform/underlay/mcs.h"
#include "dsp/waveform/underlay/repeats.h"
#include "tests/support/check.h"
#include "tests/support/underlay.h"

static gl_trial_params bpsk(gl_code_rate code_rate, size_t payload_bytes)
{
    gl_trial_params params = gl_trial_defaults();
    params.format.mode.modulation = GL_BPSK;
    params.format.mode.code_rate = code_rate;
    params.format.payload_bytes = payload_bytes;
    params.format.priority_bytes = 48;
    params.channel.carrier_offset = 0.012;
    params.channel.clock_error_ppm = 50;
    return params;
}

static gl_trial_result run(const gl_trial_params *params, double snr_db, unsigned n_frames)
{
    const gl_trial_result result = underlay_run(params, snr_db, n_frames);
    assert_int_equal(result.corrupt, 0);
    return result;
}

TEST(a_control_is_found_under_the_noise_at_any_carrier_offset)
{
    gl_trial_params params = bpsk(GL_RATE_1_5, 0);
    uint64_t lost = 0;
    for (int step = -2; step <= 2; step++) {
        params.channel.carrier_offset = step * 0.0471;
        params.seed++;
        lost += run(&params, -8, 20).lost;
    }
    check_range((double)lost, 0, 8); /* by its marker alone, 30 are */
}

TEST(the_sturdiest_modes_work_within_2_db_of_shannons_limit)
{
    static const struct {
        gl_code_rate code_rate;
        double limit_db;
    } modes[] = {{GL_RATE_1_8, -10.4}, {GL_RATE_1_12, -12.3}};
    for (size_t i = 0; i < GL_COUNT(modes); i++) {
        gl_trial_params params = bpsk(modes[i].code_rate, 400);
        check_range((double)run(&params, modes[i].limit_db + 2, 20).lost, 0, 2);
        const gl_trial_result hopeless = run(&params, modes[i].limit_db + 0.5, 20);
        check_range((double)hopeless.lost, 20, 20);
        check_range((double)hopeless.priority_lost, 0, 5); /* so HARQ can go on */
        params.format.mode.map = 0x00000ffffff00000; /* half the band: the same power in all */
        check_range((double)run(&params, modes[i].limit_db + 4, 10).lost, 0, 1);
    }
}

/* Each try is of a block that the detector might have chosen, at its longest span. */
TEST(neither_noise_nor_a_faint_chirp_with_no_marker_gives_a_lock)
{
    enum { N_SAMPLES = GL_LOCK_HISTORY + GL_LOCK_LOOKAHEAD + 8 * GL_BINS, N_TRIES = 300 };
    static float complex samples[N_SAMPLES];
    gl_dft_bank *dfts = gl_dft_bank_create(NULL);
    gl_locker *locker = gl_locker_create(dfts, NULL);
    static gl_preamble preamble;
    gl_preamble_init(&preamble, dfts->of_size[GL_BINS]);
    gl_random dice = gl_random_seeded(1);
    const gl_detection detection = {.tone_bin = GL_TONE_BIN, .blocks = GL_LONGEST_DETECTION_BLOCKS};
    unsigned locks = 0;
    for (unsigned i = 0; i < 2 * N_TRIES; i++) {
        const float amplitude = i % 2 ? 0.6f : 0; /* -10.5 dB, for the chirp's power is 1/4 */
        for (size_t n = 0; n < N_SAMPLES; n++)
            samples[n] = gl_random_gaussian(&dice) + amplitude * preamble.chirp[n % GL_BINS];
        gl_lock lock;
        locks += gl_lock_try(locker, samples + GL_LOCK_HISTORY, &detection, 0, &lock);
    }
    check_range(locks, 0, 2);
    gl_locker_destroy(locker);
    gl_dft_bank_destroy(dfts);
}

TEST(repeats_on_the_underlay_add_up)
{
    gl_trial_params params = underlay_trial();
    params.format.mode = gl_underlay_mcs(1);
    params.format.payload_bytes = 100;
    params.repeats = 3;
    check_range((double)run(&params, -14.5, 8).lost, 8, 8);
    params.receiver.harq_buffers = 1;
    check_range((double)run(&params, -14.5, 8).lost, 0, 1);
}

/* Bits at an Es/N0 of -7 dB. Payloads all begin alike, as the link's do. */
static void receive_payload(int8_t *llr, size_t n_bits, uint64_t payload, gl_random *dice)
{
    for (size_t i = 0; i < n_bits; i++) {
        const float sign = gl_random_derive(i < 64 ? 0 : payload, i) >> 63 ? -1 : 1;
        llr[i] = (int8_t)lrintf(8 * (0.45f * sign + crealf(gl_random_gaussian(dice))));
    }
}

TEST(a_repeat_is_known_among_other_payloads_and_no_other_is_taken_for_it)
{
    const gl_fec_format field = {.payload_bytes = 100, .nominal_rate = 0.5f, .n_cells = 824};
    static gl_repeats repeats;
    gl_random dice = gl_random_seeded(1);
    int8_t llr[824];
    uint64_t keys[40];
    for (uint64_t i = 0; i < GL_COUNT(keys); i++) {
        receive_payload(llr, field.n_cells, i + 1, &dice);
        assert_int_equal(gl_repeats_find(&repeats, &field, llr), 0);
        keys[i] = gl_repeats_add(&repeats, &field, llr);
        const uint64_t earlier = i - GL_MIN(i, GL_KNOWN_PAYLOADS - 1u);
        receive_payload(llr, field.n_cells, earlier + 1, &dice);
        assert_int_equal(gl_repeats_find(&repeats, &field, llr), keys[earlier]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_control_is_found_under_the_noise_at_any_carrier_offset),
        cmocka_unit_test(the_sturdiest_modes_work_within_2_db_of_shannons_limit),
        cmocka_unit_test(neither_noise_nor_a_faint_chirp_with_no_marker_gives_a_lock),
        cmocka_unit_test(repeats_on_the_underlay_add_up),
        cmocka_unit_test(a_repeat_is_known_among_other_payloads_and_no_other_is_taken_for_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
