/* Whole frames into a receiver that gets samples only. */
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "dsp/transmitter.h"
#include "dsp/waveform/underlay/mcs.h"
#include "tests/support/check.h"
#include "tests/support/underlay.h"

static void check_carries(const gl_trial_params *params, double snr_db, unsigned n_frames)
{
    const gl_trial_result result = underlay_run(params, snr_db, n_frames);
    check(!result.lost && !result.priority_lost && !result.corrupt,
          "%u of %u frames lost at %.1f dB, seed %u", (unsigned)result.lost, n_frames, snr_db,
          (unsigned)params->seed);
}

TEST(it_works_far_below_the_noise)
{
    gl_trial_params params = underlay_trial();
    check_carries(&params, -22, 12);
    params.format.mode.code_rate = GL_RATE_1_5;
    check_carries(&params, -28, 5);
}

TEST(every_mcs_holds_at_its_snr_and_measures_it)
{
    for (unsigned mcs = 0; mcs < GL_UNDERLAY_MCS_COUNT; mcs++) {
        gl_trial_params params = underlay_trial();
        params.format.mode = gl_underlay_mcs(mcs);
        params.format.payload_bytes = 0;
        params.format.priority_bytes = 64;
        const unsigned n_frames = mcs < 3 ? 20 : 2;
        const gl_trial_result result = underlay_run(&params, gl_underlay_mcs_snr_db(mcs), n_frames);
        check_range(result.lost, 0, 0.1 * n_frames);
        check_near(result.effective_db_sum / (double)(n_frames - result.unseen),
                   gl_underlay_mcs_snr_db(mcs), 1);
    }
}

TEST(weights_beat_interferers_and_equal_weights_do_not)
{
    gl_trial_params params = underlay_trial();
    underlay_add_interferers(&params, 3, 0.5, 30);
    check_carries(&params, -19.5, 6);
    params.receiver.options.underlay.equal_weights = true;
    assert_int_equal(underlay_run(&params, -10, 2).lost, 2);
}

TEST(random_modes_maps_and_channels)
{
    static const gl_modulation modulations[] = {GL_BPSK, GL_QPSK, GL_QAM16};
    for (unsigned seed = 0; seed < 30; seed++) {
        gl_random r = gl_random_seeded(seed);
        gl_trial_params params = underlay_trial();
        gl_mode *mode = &params.format.mode;
        params.seed = seed;
        mode->modulation = modulations[gl_random_below(&r, 3)];
        mode->code_rate = 1 + gl_random_below(&r, GL_FORMAT_1_CODE_RATES - 1);
        const unsigned size = gl_random_below(&r, 6), parallel = size + gl_random_below(&r, 3);
        mode->underlay = (gl_underlay_options){128U << size, 1U << parallel, 1 + seed % 2,
                                               gl_random_below(&r, GL_PHASE_KINDS), seed};
        params.receiver.options.underlay.seed = seed;
        if (seed % 3)
            mode->map &=
                gl_map_of_run((gl_run){7 + gl_random_below(&r, 40), 6 + gl_random_below(&r, 11)}) |
                gl_random_next(&r);
        params.format.payload_bytes = 1 + gl_random_below(&r, 24);
        params.format.priority_bytes = gl_random_below(&r, 2) * gl_random_below(&r, 8);
        params.channel.carrier_offset = 0.12 * (gl_random_uniform(&r) - 0.5);
        params.channel.clock_error_ppm = 120 * (gl_random_uniform(&r) - 0.5);
        params.channel.multipath = (gl_multipath_params){.n_random = 3, .max_delay = 8};
        params.channel.phase_noise_rad = 0.02;
        params.channel.phase_noise_bandwidth = 1e-3;
        check_carries(&params, 40 * gl_random_uniform(&r), 1);
    }
}

enum { STREAM_SAMPLES = 1 << 19, MOST_FRAMES = 8 };

typedef struct {
    float complex samples[STREAM_SAMPLES];
    size_t n_samples, n_sent, starts[MOST_FRAMES];
    gl_frame heard[MOST_FRAMES];
    uint8_t first_bytes[MOST_FRAMES];
    size_t n_heard;
    float noise[GL_SUBBANDS]; /* of the latest on the underlay */
} stream;

static stream s;

static void start_stream(void)
{
    s.n_samples = s.n_sent = s.n_heard = 0;
}

static void append_frame(gl_mode mode, size_t payload_bytes)
{
    const gl_frame_format format = {.mode = mode, .payload_bytes = payload_bytes};
    const uint8_t payload[1000] = {(uint8_t)(s.n_sent + 1)};
    gl_transmitter *transmitter = gl_transmitter_create(NULL);
    check(gl_frame_samples(&format, NULL) <= STREAM_SAMPLES - s.n_samples, "no room");
    s.starts[s.n_sent++] = s.n_samples;
    s.n_samples += gl_transmit(transmitter, &format, NULL, payload, s.samples + s.n_samples, NULL);
    gl_transmitter_destroy(transmitter);
}

static void keep_frame(__attribute__((unused)) void *context, const gl_frame *frame)
{
    check(s.n_heard < MOST_FRAMES, "too many frames");
    s.first_bytes[s.n_heard] = frame->payload ? frame->payload[0] : 0;
    s.heard[s.n_heard++] = *frame;
    if (frame->noise)
        memcpy(s.noise, frame->noise, sizeof s.noise);
}

static void hear_stream(unsigned seed, uint32_t most_block)
{
    gl_receiver_params params = gl_receiver_defaults();
    params.underlay = true;
    params.options.underlay.seed = seed;
    gl_receiver *receiver = gl_receiver_create(&params, keep_frame, NULL, NULL);
    gl_random random = gl_random_seeded(1);
    s.n_heard = 0;
    for (size_t at = 0, n; at < s.n_samples; at += n) {
        n = 1 + gl_random_below(&random, most_block);
        n = GL_MIN(n, s.n_samples - at);
        gl_receive(receiver, s.samples + at, n);
    }
    gl_receiver_gap(receiver, 0);
    gl_receiver_destroy(receiver);
}

static void pass_through(const gl_channel_params *params)
{
    gl_channel *channel = gl_channel_create(params, NULL);
    gl_channel_process(channel, s.samples, s.samples, s.n_samples);
    gl_channel_destroy(channel);
}

TEST(frames_follow_each_other_and_data_frames_with_no_gap_and_no_noise)
{
    gl_mode narrow = gl_underlay_mcs(1), data = gl_mode_default();
    narrow.map = data.map = gl_map_of_run((gl_run){10, 14});
    start_stream();
    append_frame(gl_underlay_mcs(1), 1);
    append_frame(gl_underlay_mcs(0), 1);
    append_frame(data, 1000);
    append_frame(narrow, 20);
    append_frame(narrow, 20);
    append_frame(gl_underlay_mcs(5), 4);
    for (int noisy = 0; noisy < 2; noisy++) {
        hear_stream(0, noisy ? 100 : 100000);
        assert_memory_equal(s.first_bytes, "\1\2\3\4\5\6", s.n_sent);
        for (size_t i = 0; i < s.n_sent; i++)
            check_near((double)s.heard[i].start, (double)s.starts[i], 8);
        pass_through(&(gl_channel_params){.noise_power = 0.003});
    }
}

/* With quadratic phases, an offset of one group is all but the same as a delay of one chip. */
TEST(whole_groups_of_offset_are_not_taken_for_a_delay)
{
    for (int groups = -16; groups <= 16; groups += 4) {
        start_stream();
        append_frame(gl_underlay_mcs(2), 4);
        pass_through(&(gl_channel_params){.carrier_offset = groups / 160.0, .noise_power = 10});
        hear_stream(0, 5000);
        assert_int_equal(s.n_heard, 1);
        check_near(160 * s.heard[0].quality.carrier_offset, groups, 0.01);
        check_near((double)s.heard[0].start, 0, 1);
        check_near(s.heard[0].quality.level_db, 0, 1);
    }
}

/* The marker of a narrow map has high sidelobes. */
TEST(a_frame_that_is_too_far_off_is_not_given_a_nearer_offset)
{
    gl_mode mode = gl_underlay_mcs(0);
    mode.map = (gl_map)0x1f << 26;
    for (int groups = -30; groups <= 30; groups += 4) {
        start_stream();
        append_frame(mode, 4);
        pass_through(&(gl_channel_params){.carrier_offset = groups / 160.0, .noise_power = 1});
        hear_stream(0, 5000);
        assert_int_equal(s.n_heard, abs(groups) <= 18);
        if (s.n_heard)
            check_near(160 * s.heard[0].quality.carrier_offset, groups, 0.01);
    }
}

TEST(it_measures_all_else_in_the_receivers_own_sub_bands)
{
    enum { TONE = 40 };
    start_stream();
    append_frame(gl_underlay_mcs(2), 200);
    pass_through(&(gl_channel_params){.carrier_offset = 3.0 / GL_SUBBANDS, .noise_power = 4});
    const double frequency = (gl_subband_edge(TONE) + gl_subband_edge(TONE + 1)) / 2;
    for (size_t i = 0; i < s.n_samples; i++)
        s.samples[i] += 2 * gl_phasor(frequency * (double)i);
    hear_stream(0, 5000);
    check(s.noise[TONE] > 100 && s.noise[8] == 0, "%g, %g", s.noise[TONE], s.noise[8]);
    for (size_t subband = 11; subband < TONE - 1; subband++)
        check_near(gl_to_db(s.noise[subband] / 4), 0, 2);
}

TEST(a_frame_that_stops_is_given_up_in_time_for_the_next)
{
    start_stream();
    append_frame(gl_underlay_mcs(2), 700);
    s.n_samples /= 4;
    append_frame(gl_underlay_mcs(1), 10);
    append_frame(gl_underlay_mcs(2), 200);
    s.n_samples -= 70000;
    pass_through(&(gl_channel_params){.noise_power = 3});
    hear_stream(0, 5000);
    assert_int_equal(s.n_heard, 3);
    assert_memory_equal(s.first_bytes, "\0\2\0", 3);
}

TEST(frames_of_another_seed_are_not_heard)
{
    start_stream();
    append_frame(gl_underlay_mcs(1), 10);
    hear_stream(1, 5000);
    assert_int_equal(s.n_heard, 0);
}

TEST(it_recovers_from_samples_of_any_value)
{
    static const float values[] = {NAN, INFINITY, 9e11f, 1e-30f, 0};
    for (size_t v = 0; v < GL_COUNT(values); v++) {
        start_stream();
        append_frame(gl_underlay_mcs(1), 100);
        append_frame(gl_underlay_mcs(1), 100);
        for (size_t i = 0; i < 200000; i++)
            s.samples[s.n_samples++] = 0;
        append_frame(gl_underlay_mcs(1), 100);
        pass_through(&(gl_channel_params){.noise_power = 1});
        for (size_t i = 30000; i < 33000; i++)
            s.samples[i] = i % 3 ? values[v] : -values[v];
        hear_stream(0, 5000);
        check(s.n_heard && s.first_bytes[s.n_heard - 1] == 3, "deaf after %g", values[v]);
        check(s.first_bytes[0] == 1 || values[v] > 1e11f, "a short silence of %g cost a frame",
              values[v]);
    }
}

TEST(a_frame_is_heard_straight_after_samples_of_any_size)
{
    for (unsigned seed = 0; seed < 6; seed++) {
        gl_random random = gl_random_seeded(seed);
        start_stream();
        s.n_samples = 19923;
        gl_random_bytes(&random, (uint8_t *)s.samples, s.n_samples * sizeof *s.samples);
        append_frame(gl_underlay_mcs(4), 4);
        hear_stream(0, 5000);
        check(s.n_heard == 1 && s.first_bytes[0] == 1, "lost with seed %u", seed);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_works_far_below_the_noise),
        cmocka_unit_test(every_mcs_holds_at_its_snr_and_measures_it),
        cmocka_unit_test(weights_beat_interferers_and_equal_weights_do_not),
        cmocka_unit_test(random_modes_maps_and_channels),
        cmocka_unit_test(frames_follow_each_other_and_data_frames_with_no_gap_and_no_noise),
        cmocka_unit_test(whole_groups_of_offset_are_not_taken_for_a_delay),
        cmocka_unit_test(a_frame_that_is_too_far_off_is_not_given_a_nearer_offset),
        cmocka_unit_test(it_measures_all_else_in_the_receivers_own_sub_bands),
        cmocka_unit_test(a_frame_that_stops_is_given_up_in_time_for_the_next),
        cmocka_unit_test(frames_of_another_seed_are_not_heard),
        cmocka_unit_test(it_recovers_from_samples_of_any_value),
        cmocka_unit_test(a_frame_is_heard_straight_after_samples_of_any_size),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
