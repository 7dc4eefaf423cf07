/* wavelet and fmt frames through the whole chains. The receiver gets samples only. */
#include "tests/support/check.h"

#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "dsp/transmitter.h"
#include "tests/support/bank_link.h"

#define for_each_bank(waveform)                                                                    \
    for (gl_waveform waveform = GL_WAVELET; (waveform) <= GL_FMT; (waveform)++)

static bank_link *link;

static gl_frame_format format_of(gl_waveform waveform, gl_modulation modulation, gl_code_rate rate,
                                 size_t payload_bytes, gl_map free)
{
    gl_frame_format format;
    assert_true(bank_format(&format, waveform, modulation, rate, payload_bytes, free));
    return format;
}

static double share_of(const gl_frame_format *format)
{
    return (double)gl_map_count(format->mode.map) / GL_SUBBANDS;
}

/* Two cheap radios. */
static gl_channel_params air(const gl_frame_format *format, double snr_db, uint64_t seed)
{
    return (gl_channel_params){.seed = seed,
                               .carrier_offset = seed % 2 ? 0.012 : -0.009,
                               .clock_error_ppm = seed % 2 ? 50 : -50,
                               .noise_power = gl_channel_noise_power(1, share_of(format), snr_db)};
}

static double cell_snr_db(const bank_outcome *frame)
{
    assert_true(frame->seen);
    return -error_db(frame->received, frame->sent, frame->plan.cells.total);
}

static unsigned count_lost(const gl_frame_format *format, gl_channel_params channel, unsigned n)
{
    unsigned lost = 0;
    for (unsigned i = 0; i < n; i++, channel.seed++)
        lost += !bank_link_pass(link, format, &channel, NULL).intact;
    return lost;
}

TEST(any_mode_map_and_size_arrives)
{
    gl_random random = gl_random_seeded(1);
    for (uint64_t trial = 0; trial < 200; trial++) {
        gl_map free = GL_MAP_ALL;
        for (uint32_t holes = gl_random_below(&random, 6); holes; holes--)
            free &= ~gl_map_of_run(
                (gl_run){gl_random_below(&random, 56), 1 + gl_random_below(&random, 6)});
        const size_t bytes = gl_random_below(&random, 2u << gl_random_below(&random, 11));
        gl_frame_format format =
            format_of(trial % 2 ? GL_WAVELET : GL_FMT, gl_random_below(&random, GL_MODULATIONS),
                      gl_random_below(&random, GL_CODE_RATES), bytes, free);
        if (bytes == 0 || trial % 3 == 0)
            format.priority_bytes = 1 + gl_random_below(&random, GL_MAX_PRIORITY_BYTES);
        format.mode.wavelet = (gl_wavelet_options){trial / 2 % 2, trial / 4 % GL_FB_ANGLES};
        format.mode.fmt.roll_off = trial / 2 % 2;
        format.mode.pilots = trial % 5 % GL_PILOT_DENSITIES;

        gl_channel_params channel = air(&format, 32, gl_random_next(&random));
        channel.multipath = (gl_multipath_params){.n_echoes = 2, .echoes = {{0, 1}, {3, 0.3f * I}}};
        channel.phase_noise_rad = 0.02;
        channel.phase_noise_bandwidth = 1e-3;
        channel.gain_db = 160 * gl_random_uniform(&random) - 80;
        channel.noise_power *= gl_from_db(channel.gain_db);
        channel.dc = 0.3f * (float)gl_from_db(channel.gain_db / 2);
        check(bank_link_pass(link, &format, &channel, NULL).intact, "trial %d", (int)trial);
    }
}

/* Against a receiver that is told the timing, the offsets and the channel. fmt gains by its
 * roll-off, for a cell's energy is spread over more than its own bandwidth. */
TEST(cells_are_nearly_as_good_as_theory_allows)
{
    static const struct {
        gl_modulation modulation;
        gl_code_rate rate;
        double snr_db;
    } modes[] = {{GL_BPSK, GL_RATE_1_3, -3},
                 {GL_QPSK, GL_RATE_1_2, 1},
                 {GL_QAM16, GL_RATE_1_2, 6.5},
                 {GL_QAM64, GL_RATE_3_4, 15},
                 {GL_QAM256, GL_RATE_5_6, 23}};
    for_each_bank(waveform) for (size_t m = 0; m < GL_COUNT(modes); m++)
    {
        const gl_frame_format format =
            format_of(waveform, modes[m].modulation, modes[m].rate, 1500, GL_MAP_ALL);
        const double ideal = modes[m].snr_db + (waveform == GL_FMT ? gl_to_db(1.25) : 0);
        double measured = 0, reported = 0;
        for (uint64_t seed = 0; seed < 8; seed++) {
            const gl_channel_params channel = air(&format, modes[m].snr_db, seed);
            const bank_outcome frame = bank_link_pass(link, &format, &channel, NULL);
            measured += cell_snr_db(&frame) / 8;
            reported += frame.quality.snr_db / 8;
        }
        check_range(measured, ideal - 0.6, ideal + 0.2);
        check_near(reported, measured, 1);
    }
}

TEST(the_longest_frames_follow_the_clock)
{
    for_each_bank(waveform)
    {
        const gl_frame_format format =
            format_of(waveform, GL_QPSK, GL_RATE_1_3, GL_MAX_PAYLOAD_BYTES, GL_MAP_ALL);
        for (int sign = -1; sign <= 1; sign += 2) {
            gl_channel_params channel = air(&format, 1, 1);
            channel.clock_error_ppm = sign * 120; /* over 30 samples in all */
            const bank_outcome frame = bank_link_pass(link, &format, &channel, NULL);
            assert_true(frame.intact);
            check_near(frame.quality.clock_ppm, channel.clock_error_ppm, 2);
            check_near(frame.quality.carrier_offset, channel.carrier_offset, 2e-6);
        }
    }
}

TEST(more_taps_leave_less_interference)
{
    for_each_bank(waveform)
    {
        const gl_frame_format format = format_of(waveform, GL_QAM16, GL_RATE_1_2, 3000, GL_MAP_ALL);
        const gl_channel_params channel = {
            .multipath = {.n_echoes = 3, .echoes = {{0, 0.9f}, {3, -0.2f}, {8, 0.3f * I}}}};
        double snr_db[GL_FB_TAPS_5 + 1];
        for (gl_fb_tap_choice taps = 0; taps < GL_COUNT(snr_db); taps++) {
            gl_rx_options options = gl_receiver_defaults().options;
            options.wavelet.taps = options.fmt.taps = taps;
            const bank_outcome frame = bank_link_pass(link, &format, &channel, &options);
            snr_db[taps] = cell_snr_db(&frame);
        }
        check_range(snr_db[GL_FB_TAPS_3], waveform == GL_FMT ? 25 : 30, 60);
        check_range(snr_db[GL_FB_TAPS_3] - snr_db[GL_FB_TAPS_1], 3, 20);
        check_range(snr_db[GL_FB_TAPS_5] - snr_db[GL_FB_TAPS_3], 2, 20);
        check_range(snr_db[GL_FB_TAPS_AUTO], snr_db[GL_FB_TAPS_5] - 0.5, 60);
    }
}

TEST(avoided_bands_are_55_db_down)
{
    const gl_band band = {gl_subband_edge(40), gl_subband_edge(40) + 0.1};
    for_each_bank(waveform)
    {
        const gl_frame_format format =
            format_of(waveform, GL_QAM64, GL_RATE_3_4, 300, ~gl_map_touching(&band, 1, 1));
        check_range(bank_notch_db(&format, band.low_hz, band.high_hz, 10), -120, -55);
    }
}

TEST(a_neighbour_30_db_up_is_not_heard)
{
    const gl_band band = {0.1, 0.2};
    for_each_bank(waveform)
    {
        const gl_frame_format format =
            format_of(waveform, GL_QAM16, GL_RATE_1_2, 1500, ~gl_map_touching(&band, 1, 1));
        gl_channel_params channel = air(&format, 7.5, 1);
        channel.interferers[channel.n_interferers++] = (gl_interferer){
            .power = 1000 * 0.1 / share_of(&format), .frequency = 0.15, .width = 0.1};
        check_range(count_lost(&format, channel, 20), 0, 1);
    }
}

/* These arrive only if the soft bits know which cells were hit. */
TEST(interference_inside_the_map_costs_only_the_cells_that_it_hits)
{
    static const gl_interferer interferers[] = {
        {.kind = GL_INTERFERER_TONE, .power = 10, .frequency = -0.171, .when = {.start = 5000}},
        {.power = 1, .frequency = 0.23, .width = 0.08, .when = {.start = 3000}},
        {.kind = GL_INTERFERER_SWEEP,
         .power = 10,
         .dwell = 64,
         .low = -0.4,
         .high = 0.4,
         .when = {.start = 6000, .stop = 6600}},
    };
    for_each_bank(waveform) for (size_t i = 0; i < 2 * GL_COUNT(interferers); i++)
    {
        gl_frame_format format = format_of(waveform, GL_QAM16, GL_RATE_1_2, 1500, GL_MAP_ALL);
        format.mode.pilots = i % 2 ? GL_PILOTS_SLOW : GL_PILOTS_STILL;
        gl_channel_params channel = air(&format, 14, 1);
        channel.interferers[channel.n_interferers++] = interferers[i / 2];
        check(count_lost(&format, channel, 10) == 0, "case %zu", i);
    }
}

/* At this SNR the tracker passes over three rows in four. */
TEST(a_short_burst_is_seen_whichever_row_it_hits)
{
    const gl_frame_format format = format_of(GL_WAVELET, GL_QPSK, GL_RATE_1_2, 1500, GL_MAP_ALL);
    for (uint64_t start = 12000; start < 12000 + 4 * 128; start += 64) {
        gl_channel_params channel = air(&format, 7, start);
        channel.interferers[channel.n_interferers++] =
            (gl_interferer){.kind = GL_INTERFERER_SWEEP,
                            .power = 10,
                            .dwell = 32,
                            .low = -0.4,
                            .high = 0.4,
                            .when = {.start = start, .stop = start + 192}};
        const bank_outcome frame = bank_link_pass(link, &format, &channel, NULL);
        check(frame.intact && frame.ticks_hit > 0, "from sample %u", (unsigned)start);
    }
}

TEST(fading_and_phase_noise_are_followed)
{
    for_each_bank(waveform)
    {
        const gl_frame_format format = format_of(waveform, GL_QAM16, GL_RATE_1_2, 6000, GL_MAP_ALL);
        gl_channel_params channel = air(&format, 25, 1);
        channel.multipath = (gl_multipath_params){.n_random = 5, .max_delay = 8, .doppler = 8e-6};
        channel.phase_noise_rad = 0.1;
        channel.phase_noise_bandwidth = 1e-4;
        check_range(count_lost(&format, channel, 20), 0, 1);
    }
}

static gl_channel_params on_the_road(const gl_frame_format *format, double snr_db,
                                     bank_profile profile, double doppler_hz, uint64_t seed)
{
    gl_channel_params channel = air(format, snr_db, seed);
    channel.multipath = bank_lte_path(profile, doppler_hz);
    return channel;
}

TEST(the_pilots_of_format_1_follow_eva_at_250_hz)
{
    for_each_bank(waveform)
    {
        const gl_frame_format format = format_of(waveform, GL_QAM16, GL_RATE_1_2, 6000, GL_MAP_ALL);
        check_range(count_lost(&format, on_the_road(&format, 22, BANK_EVA, 250, 1), 40), 0, 3);
    }
}

TEST(denser_pilots_carry_64_qam_through_eva_at_300_hz)
{
    for_each_bank(waveform)
    {
        gl_frame_format format = format_of(waveform, GL_QAM64, GL_RATE_2_3, 6000, GL_MAP_ALL);
        const gl_channel_params channel = on_the_road(&format, 25, BANK_EVA, 300, 1);
        const unsigned sparse = count_lost(&format, channel, 20);
        format.mode.pilots = GL_PILOTS_FASTEST;
        check_range(count_lost(&format, channel, 20), 0, GL_MIN(4, sparse / 2));
    }
}

/* Its rows are not decided, so most subcarriers have no sample of their noise in a segment. */
TEST(a_priority_field_does_not_upset_256_qam_in_fading)
{
    for_each_bank(waveform)
    {
        gl_frame_format format =
            format_of(waveform, GL_QAM256, GL_RATE_2_3, 8000, 0x00001ffffe07ff80);
        format.priority_bytes = 40;
        format.mode.pilots = GL_PILOTS_SLOW;
        check_range(count_lost(&format, on_the_road(&format, 30, BANK_EVA, 70, 1), 12), 0, 2);
    }
}

/* The geometric mean of Gaussian errors' powers lies Euler's constant, 2.507 dB, below the mean. */
static double mean_cell_db(const bank_outcome *frame)
{
    double sum = 0;
    for (size_t i = 0; i < frame->plan.cells.total; i++)
        sum += gl_to_db(gl_power(frame->received[i] - frame->sent[i]) + 1e-9);
    return -sum / (double)frame->plan.cells.total - 2.507;
}

TEST(fading_is_reported_as_doppler_and_effective_snr_and_not_as_bursts)
{
    enum { FRAMES = 10 };
    static const double dopplers_hz[] = {0.01, 70, 250};
    for_each_bank(waveform) for (size_t i = 0; i < 2 * GL_COUNT(dopplers_hz); i++)
    {
        gl_frame_format format = format_of(waveform, GL_QAM16, GL_RATE_1_2, 4000, GL_MAP_ALL);
        format.mode.pilots = i % 2 ? GL_PILOTS_FAST : GL_PILOTS_STILL;
        const double doppler_hz = dopplers_hz[i / 2];
        double measured_hz = 0, excess_db = 0;
        for (uint64_t seed = 0; seed < FRAMES; seed++) {
            const gl_channel_params channel = on_the_road(&format, 22, BANK_EVA, doppler_hz, seed);
            const bank_outcome frame = bank_link_pass(link, &format, &channel, NULL);
            assert_true(frame.quality.doppler > 0);
            assert_int_equal(frame.ticks_hit, 0);
            measured_hz += frame.quality.doppler * 10e6 / FRAMES;
            excess_db += (frame.quality.effective_db - mean_cell_db(&frame)) / FRAMES;
        }
        check_near(measured_hz, doppler_hz, 5 + 0.25 * doppler_hz);
        check_near(excess_db, 0, 1.2);
    }
}

/* With a pilot or two in a row, and decisions that hold only within a few degrees. */
TEST(the_clock_is_found_at_256_qam_on_a_cut_map)
{
    const gl_band bands[] = {{-0.3, -0.22}, {-0.12, -0.04}, {0.1, 0.18}};
    for_each_bank(waveform)
    {
        const gl_frame_format format = format_of(waveform, GL_QAM256, GL_RATE_5_6, 3000,
                                                 ~gl_map_touching(bands, GL_COUNT(bands), 1));
        gl_channel_params channel = air(&format, 25.5, 1);
        channel.phase_noise_rad = 0.02;
        channel.phase_noise_bandwidth = 2e-3;
        check_range(count_lost(&format, channel, 150), 0, 1);
    }
}

TEST(runs_of_two_subbands_carry_64_qam)
{
    for_each_bank(waveform)
    {
        const gl_frame_format format =
            format_of(waveform, GL_QAM64, GL_RATE_3_4, 1000, 0x3333333333333333);
        check_range(count_lost(&format, air(&format, 22, 1), 10), 0, 1);
    }
}

static void take_frame(void *context, const gl_frame *frame)
{
    unsigned *good = context;
    *good += frame->payload != NULL;
    check_range(frame->quality.snr_db, -100, 100);
    check_range(frame->quality.effective_db, -100, 100);
    check_range(frame->quality.doppler, 0, 1);
    check_range(frame->quality.clock_ppm, -1000, 1000);
    check_range(frame->quality.carrier_offset, -2e-3, 2e-3);
}

TEST(a_ruined_body_gives_finite_figures_and_spares_the_next_frame)
{
    static const float scales[] = {0, 1e-20f, 1e-4f, 1, 100, 1e4f, 1e6f, 1e8f, 1e11f, NAN};
    static const uint8_t payload[2000];
    gl_random random = gl_random_seeded(2);
    unsigned good = 0;
    const gl_receiver_params params = gl_receiver_defaults();
    gl_receiver *receiver = gl_receiver_create(&params, take_frame, &good, NULL);
    gl_transmitter *transmitter = gl_transmitter_create(NULL);
    float complex *samples = GL_NEW(float complex, 1 << 16);
    check(receiver && transmitter && samples, "no memory");
    for_each_bank(waveform) for (size_t i = 0; i < 2 * GL_COUNT(scales); i++)
    {
        const gl_frame_format format =
            format_of(waveform, GL_QAM16, GL_RATE_1_2, sizeof payload, GL_MAP_ALL);
        const size_t n = gl_transmit(transmitter, &format, NULL, payload, samples, NULL);
        gl_frame_plan plan = {.format = format, .cells = gl_cells_needed(&format)};
        gl_waveform_ops_of(waveform)->plan(&plan, NULL);
        for (size_t k = i % 2 ? n - plan.body_samples : n / 3; k < n; k++)
            samples[k] = scales[i / 2] * gl_random_gaussian(&random);
        good = 0;
        gl_receive(receiver, samples, n);
        gl_receiver_gap(receiver, 0);
        gl_transmit(transmitter, &format, NULL, payload, samples, NULL);
        gl_receive(receiver, samples, n);
        gl_receiver_gap(receiver, 0);
        check(good == 1, "%u frames after ruin %zu", good, i);
    }
    gl_free(samples);
    gl_transmitter_destroy(transmitter);
    gl_receiver_destroy(receiver);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_mode_map_and_size_arrives),
        cmocka_unit_test(cells_are_nearly_as_good_as_theory_allows),
        cmocka_unit_test(the_longest_frames_follow_the_clock),
        cmocka_unit_test(more_taps_leave_less_interference),
        cmocka_unit_test(avoided_bands_are_55_db_down),
        cmocka_unit_test(a_neighbour_30_db_up_is_not_heard),
        cmocka_unit_test(interference_inside_the_map_costs_only_the_cells_that_it_hits),
        cmocka_unit_test(a_short_burst_is_seen_whichever_row_it_hits),
        cmocka_unit_test(fading_and_phase_noise_are_followed),
        cmocka_unit_test(the_pilots_of_format_1_follow_eva_at_250_hz),
        cmocka_unit_test(denser_pilots_carry_64_qam_through_eva_at_300_hz),
        cmocka_unit_test(a_priority_field_does_not_upset_256_qam_in_fading),
        cmocka_unit_test(fading_is_reported_as_doppler_and_effective_snr_and_not_as_bursts),
        cmocka_unit_test(the_clock_is_found_at_256_qam_on_a_cut_map),
        cmocka_unit_test(runs_of_two_subbands_carry_64_qam),
        cmocka_unit_test(a_ruined_body_gives_finite_figures_and_spares_the_next_frame),
    };
    link = bank_link_create();
    const int failed = cmocka_run_group_tests(tests, NULL, NULL);
    bank_link_destroy(link);
    return failed;
}
