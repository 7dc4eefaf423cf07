/* Whole sc frames through the chains, to a receiver that gets samples only. */
#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "dsp/spectrum/fit.h"
#include "dsp/transmitter.h"
#include "dsp/waveform/sc/layout.h"
#include "tests/support/bank_link.h"
#include "tests/support/check.h"
#include "tests/support/combining.h"

static gl_trial_params sc_trial(gl_sc_options options, gl_code_rate rate)
{
    const gl_limits limits = gl_limits_none();
    gl_trial_params params = gl_trial_defaults();
    params.format.mode.waveform = GL_SC;
    params.format.mode.code_rate = rate;
    params.format.mode.sc = options;
    params.channel.carrier_offset = 0.012;
    params.channel.clock_error_ppm = 50;
    assert_true(gl_fit_mode(&params.format.mode, &limits, GL_MAP_ALL));
    return params;
}

static gl_trial_result run(const gl_trial_params *params, double snr_db, unsigned n_frames)
{
    gl_error err;
    gl_trial *trial = gl_trial_create(params, &err);
    check(trial, "%s", err.text);
    const gl_trial_result result = gl_trial_run(trial, snr_db, 0, n_frames);
    check_near(gl_trial_signal(trial)->power, 1, 0.12);
    gl_trial_destroy(trial);
    assert_int_equal(result.corrupt, 0);
    return result;
}

static gl_sc_options random_options(gl_random *r)
{
    return (gl_sc_options){
        .edit = (gl_edit)gl_random_below(r, GL_EDITS),
        .edit_fraction = (1 + gl_random_below(r, 12)) / 64.0,
        .edit_parts = 2 + gl_random_below(r, GL_MAX_EDIT_PARTS - 1),
        .wide_parts = gl_random_below(r, 256),
        .placement = (gl_sc_placement)gl_random_below(r, GL_PLACEMENTS),
        .echo_samples = gl_random_below(r, 20),
        .suffix = gl_random_below(r, 2),
        .signalling = (gl_signalling)gl_random_below(r, GL_SIGNALLING_WAYS),
        .signalling_prefix = gl_random_below(r, GL_FORMAT_1_PREFIXES),
        .multicarrier = gl_random_below(r, 4) == 0,
    };
}

TEST(any_options_on_any_map_get_through)
{
    gl_random r = gl_random_seeded(1);
    const gl_limits limits = gl_limits_none();
    for (int i = 0; i < 50; i++) {
        gl_trial_params params = sc_trial(random_options(&r), GL_RATE_1_2);
        gl_frame_format *format = &params.format;
        const gl_map taken =
            gl_map_of_run((gl_run){gl_random_below(&r, 40), gl_random_below(&r, 24)});
        assert_true(gl_fit_mode(&format->mode, &limits, ~taken));
        format->mode.prefix = (gl_prefix)gl_random_below(&r, GL_FORMAT_1_PREFIXES);
        format->priority_bytes = i % 5 ? 1 + gl_random_below(&r, 40) : 0;
        format->payload_bytes = i % 5 == 1 ? 0 : 1 + gl_random_below(&r, 900);
        if (format->payload_bytes && i % 2)
            format->mode.pilots = GL_PILOTS_FAST;
        params.receiver.options.sc.combining = (gl_combining)gl_random_below(&r, GL_COMBININGS);
        const gl_trial_result result = run(&params, 14, 2);
        check(!result.lost && !result.priority_lost, "case %d was lost", i);
    }
}

/* Whatever a header may say, the plan holds what it promises. */
TEST(plans_off_the_air_are_sound)
{
    gl_random r = gl_random_seeded(2);
    unsigned planned = 0;
    for (int i = 0; i < 5000; i++) {
        gl_frame_format format = {
            .mode = {.waveform = GL_SC,
                     .modulation = (gl_modulation)gl_random_below(&r, GL_MODULATIONS),
                     .code_rate = (gl_code_rate)gl_random_below(&r, GL_CODE_RATES),
                     .map = gl_random_next(&r) >> gl_random_below(&r, 60),
                     .prefix = (gl_prefix)gl_random_below(&r, GL_FORMAT_1_PREFIXES),
                     .sc = random_options(&r)},
            .payload_bytes = gl_random_below(&r, GL_MAX_PAYLOAD_BYTES) >> gl_random_below(&r, 15),
            .priority_bytes = gl_random_below(&r, GL_MAX_PRIORITY_BYTES + 1),
        };
        if (gl_mode_air_version(&format.mode) > 1)
            format.mode.map &= GL_MAP_USABLE;
        gl_frame_plan plan;
        gl_sc_layout layout;
        if (gl_frame_plan_make(&plan, &layout.bins, &format, NULL) < 0)
            continue;
        planned++;
        assert_int_equal(gl_sc_lay_out(&layout, &format, NULL), 0);
        assert_int_equal(layout.body_samples, plan.body_samples);
        assert_int_equal(layout.payload.first_cell + layout.payload.n_cells, plan.cells.total);
        assert_true(plan.cells.total >= gl_cells_needed(&format).total);
        const gl_sc_stream *signalling = &layout.signalling;
        assert_true(signalling->n_blocks * (signalling->size - signalling->n_pilots) >=
                    signalling->n_cells);
    }
    assert_in_range(planned, 3000, 5000);
}

TEST(sensitivity_is_near_the_limits_for_each_constellation)
{
    static const struct {
        gl_modulation modulation;
        gl_code_rate rate;
        double snr_db;
    } cases[] = {{GL_BPSK, GL_RATE_1_3, -3.2},
                 {GL_QPSK, GL_RATE_1_2, 1.5},
                 {GL_PSK8, GL_RATE_2_3, 7.5},
                 {GL_QAM64, GL_RATE_3_4, 15.3},
                 {GL_QAM256, GL_RATE_5_6, 22.5}};
    for (size_t i = 0; i < GL_COUNT(cases); i++) {
        gl_trial_params params = sc_trial((gl_sc_options){0}, cases[i].rate);
        params.format.mode.modulation = cases[i].modulation;
        assert_in_range(run(&params, cases[i].snr_db, 20).lost, 0, 2);
    }
}

TEST(rotated_bpsk_is_as_sensitive_and_follows_fading)
{
    gl_trial_params params = sc_trial((gl_sc_options){.rotated = true}, GL_RATE_1_3);
    params.format.mode.modulation = GL_BPSK;
    params.format.priority_bytes = 8;
    const gl_trial_result still = run(&params, -3.2, 20);
    assert_true(still.lost <= 2 && !still.priority_lost);
    params.channel.multipath =
        (gl_multipath_params){.n_random = 5, .max_delay = 8, .doppler = 5e-6};
    params.format.mode.pilots = GL_PILOTS_FAST;
    assert_in_range(run(&params, 12, 10).lost, 0, 1);
}

TEST(signalling_shares_the_air_with_dense_ofdm_and_sc)
{
    for (gl_signalling way = 0; way < GL_SIGNALLING_WAYS; way++) {
        for (int multicarrier = 0; multicarrier < 2; multicarrier++) {
            gl_trial_params params = sc_trial(
                (gl_sc_options){.signalling = way, .multicarrier = multicarrier}, GL_RATE_3_4);
            params.format.mode.modulation = GL_QAM64;
            params.format.priority_bytes = 8;
            const gl_trial_result strong = run(&params, 19, 8), weak = run(&params, 10, 8);
            assert_true(!strong.lost && !strong.priority_lost);
            assert_true(weak.lost == 8 && !weak.priority_lost);
        }
    }
}

TEST(each_replica_saves_what_zeros_lose)
{
    for (gl_edit edit = GL_EDIT_DELETE; edit < GL_EDITS; edit++) {
        gl_trial_params params = sc_trial((gl_sc_options){.edit = edit}, GL_RATE_3_4);
        assert_in_range(run(&params, 5.7, 20).lost, 0, 2);
        assert_int_equal(run(&params, 16, 5).replica_passes, 0);
        params.receiver.options.sc.replica_passes = 0;
        assert_in_range(run(&params, 5.7, 20).lost, 18, 20);
    }
    for (gl_replica replica = GL_REPLICA_SOFT; replica < GL_REPLICAS; replica++) {
        gl_trial_params params = sc_trial((gl_sc_options){.edit = GL_EDIT_DELETE}, GL_RATE_3_4);
        params.receiver.options.sc.replica = replica;
        assert_in_range(run(&params, 6.1, 20).lost, 0, 3);
    }
}

/* An eighth deleted leaves 8.4 dB at best without a replica. */
TEST(quality_counts_on_the_replica_only_if_there_is_time_for_it)
{
    gl_trial_params params = sc_trial((gl_sc_options){.edit = GL_EDIT_DELETE}, GL_RATE_3_4);
    check_near(run(&params, 30, 5).effective_db_sum / 5, 11.3, 0.7);
    params.receiver.options.hurry = true;
    check_near(run(&params, 30, 5).effective_db_sum / 5, 8.3, 0.4);
}

TEST(long_frames_follow_fading_echoes)
{
    gl_trial_params params = sc_trial((gl_sc_options){0}, GL_RATE_3_4);
    params.format.mode.modulation = GL_QAM64;
    params.format.payload_bytes = 8000;
    params.format.priority_bytes = 8;
    params.channel.multipath =
        (gl_multipath_params){.n_random = 5, .max_delay = 8, .doppler = 2e-6};
    assert_in_range(run(&params, 30, 20).lost, 0, 4); /* with the head's channel, nearly all */
}

TEST(eva_is_followed_to_250_hz_and_its_doppler_reported)
{
    enum { FRAMES = 30 };
    static const double dopplers_hz[] = {0.01, 70, 250};
    bank_link *link = bank_link_create();
    gl_frame_format format;
    assert_true(bank_format(&format, GL_SC, GL_QAM16, GL_RATE_1_2, 6000, GL_MAP_ALL));
    format.mode.prefix = GL_PREFIX_LONG;
    for (size_t i = 0; i < GL_COUNT(dopplers_hz); i++) {
        unsigned lost = 0;
        double measured_hz = 0;
        for (uint64_t seed = 1; seed <= FRAMES; seed++) {
            const gl_channel_params channel = {.seed = seed,
                                               .multipath = bank_lte_path(BANK_EVA, dopplers_hz[i]),
                                               .carrier_offset = 0.012,
                                               .clock_error_ppm = 50,
                                               .noise_power = gl_channel_noise_power(1, 0.77, 22)};
            const bank_outcome frame = bank_link_pass(link, &format, &channel, NULL);
            lost += !frame.intact;
            measured_hz += frame.quality.doppler * 10e6 / FRAMES;
        }
        check(lost < FRAMES / 10, "%u lost at %g Hz", lost, dopplers_hz[i]);
        check_near(measured_hz, dopplers_hz[i], 5 + 0.25 * dopplers_hz[i]);
    }
    bank_link_destroy(link);
}

static void count_finite_frames(void *context, const gl_frame *frame)
{
    for (size_t i = 0; i < frame->n_cells; i++)
        check(isfinite(gl_power(frame->cells[i])), "cell %zu", i);
    check_range(frame->quality.clock_ppm, -1000, 1000);
    check_range(frame->quality.carrier_offset, -2e-3, 2e-3);
    *(unsigned *)context += 1;
}

TEST(spikes_far_above_the_head_overflow_nothing)
{
    static const uint8_t payload[1500];
    gl_trial_params params = sc_trial((gl_sc_options){0}, GL_RATE_1_2);
    gl_transmitter *transmitter = gl_transmitter_create(NULL);
    float complex *samples = GL_NEW(float complex, 1 << 16);
    unsigned frames = 0;
    gl_receiver *receiver =
        gl_receiver_create(&params.receiver, count_finite_frames, &frames, NULL);
    for (unsigned i = 0; i < 48; i++) {
        params.format.mode.pilots = i % 2 ? GL_PILOTS_SLOW : GL_PILOTS_STILL;
        params.format.mode.sc.multicarrier = i >= 24;
        const size_t n = gl_transmit(transmitter, &params.format, NULL, payload, samples, NULL);
        for (size_t k = 0; k < n; k++)
            samples[k] *= 1e-6f;
        samples[n / 2] = powf(10, (float)(i / 2 % 12));
        samples[n / 2 + 1] = -samples[n / 2];
        gl_receive(receiver, samples, n);
        gl_receiver_gap(receiver, 0);
        assert_int_equal(frames, i + 1);
    }
    gl_receiver_destroy(receiver);
    gl_transmitter_destroy(transmitter);
    gl_free(samples);
}

TEST(the_replica_rebuilds_what_an_interferer_ruined)
{
    gl_trial_params params = sc_trial((gl_sc_options){0}, GL_RATE_3_4);
    params.channel.interferers[params.channel.n_interferers++] =
        (gl_interferer){.frequency = 0.2, .width = 0.12, .power = 1.5};
    assert_in_range(run(&params, 7, 20).lost, 0, 2);
    params.receiver.options.sc.replica_passes = 0;
    assert_in_range(run(&params, 7, 20).lost, 15, 20);
}

static void ignore(void *context, const gl_frame *frame)
{
    (void)context;
    (void)frame;
}

TEST(a_hurried_receiver_does_one_pass_and_counts_the_rest)
{
    gl_trial_params params = sc_trial((gl_sc_options){.edit = GL_EDIT_DELETE}, GL_RATE_3_4);
    gl_transmitter *transmitter = gl_transmitter_create(NULL);
    float complex *samples = GL_NEW(float complex, GL_MAX_FRAME_SAMPLES);
    gl_random r = gl_random_seeded(3);
    const uint8_t payload[1500] = {0};
    const size_t n = gl_transmit(transmitter, &params.format, NULL, payload, samples, NULL);
    for (size_t i = 0; i < n; i++)
        samples[i] += 0.8f * gl_random_gaussian(&r);
    params.receiver.options.hurry = true;
    params.receiver.options.sc.replica_passes = 5;
    gl_receiver *receiver = gl_receiver_create(&params.receiver, ignore, NULL, NULL);
    gl_receive(receiver, samples, n + 4096);
    const gl_receiver_counts *counts = gl_receiver_counts_of(receiver);
    assert_true(counts->frames_bad == 1 && counts->replica_passes == 1 &&
                counts->passes_skipped == 4);
    gl_receiver_destroy(receiver);
    gl_transmitter_destroy(transmitter);
    gl_free(samples);
}

/* Half the noise on 28 samples of 256: 3 dB on the tail, and a quarter of a dB on the block. */
TEST(combining_halves_the_noise_of_the_tail)
{
    for (int suffix = 0; suffix < 2; suffix++) {
        gl_trial_params params = combining_trial(0);
        params.format.mode.sc.suffix = suffix;
        const cell_errors off = measure_cell_errors(&params, GL_COMBINE_OFF, 15, 30);
        const cell_errors on = measure_cell_errors(&params, GL_COMBINE_AUTO, 15, 30);
        check_range(off.tail_db - on.tail_db, 2.6, 3.1);
        check_range(off.block_db - on.block_db, 0.2, 0.3);
    }
}

TEST(only_whole_combining_suffers_from_long_echoes)
{
    const gl_trial_params params = combining_trial(20);
    const double off = measure_cell_errors(&params, GL_COMBINE_OFF, 28, 10).block_db;
    check_range(measure_cell_errors(&params, GL_COMBINE_WHOLE, 28, 10).block_db - off, 3, 30);
    check_range(measure_cell_errors(&params, GL_COMBINE_CLEAN, 28, 10).block_db - off, -1, 0.1);
    check_range(measure_cell_errors(&params, GL_COMBINE_AUTO, 28, 10).block_db - off, -1, 0.05);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_options_on_any_map_get_through),
        cmocka_unit_test(plans_off_the_air_are_sound),
        cmocka_unit_test(sensitivity_is_near_the_limits_for_each_constellation),
        cmocka_unit_test(rotated_bpsk_is_as_sensitive_and_follows_fading),
        cmocka_unit_test(signalling_shares_the_air_with_dense_ofdm_and_sc),
        cmocka_unit_test(each_replica_saves_what_zeros_lose),
        cmocka_unit_test(quality_counts_on_the_replica_only_if_there_is_time_for_it),
        cmocka_unit_test(long_frames_follow_fading_echoes),
        cmocka_unit_test(eva_is_followed_to_250_hz_and_its_doppler_reported),
        cmocka_unit_test(spikes_far_above_the_head_overflow_nothing),
        cmocka_unit_test(the_replica_rebuilds_what_an_interferer_ruined),
        cmocka_unit_test(a_hurried_receiver_does_one_pass_and_counts_the_rest),
        cmocka_unit_test(combining_halves_the_noise_of_the_tail),
        cmocka_unit_test(only_whole_combining_suffers_from_long_echoes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
