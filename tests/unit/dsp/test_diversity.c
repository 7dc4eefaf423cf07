/* One stream on two receiving antennas, beside one antenna and against theory. */
#include <string.h>

#include "base/maths.h"
#include "base/random.h"
#include "dsp/space/gather.h"
#include "dsp/sync/detector.h"
#include "dsp/transmitter.h"
#include "tests/support/check.h"
#include "tests/support/underlay.h"

enum { MOST_SAMPLES = 1 << 16, PAUSE = 1500, PAYLOAD_BYTES = 600 };

static const gl_waveform waveforms[] = {GL_OFDM, GL_SC, GL_WAVELET, GL_FMT};

/* What reaches an antenna, in noise of power 1, and the gain of its chain after that. */
typedef struct {
    double signal_db;
    gl_multipath_params path;
    float complex chain;
    uint64_t seed;
} antenna;

typedef struct {
    gl_frame_format format;
    unsigned n_antennas, n_frames;
    antenna antennas[GL_MAX_ANTENNAS];
    size_t piece; /* of the stream, given at once; 0: a frame */
} setting;

typedef struct {
    unsigned seen, held;
    double effective_db, snr_db, level_db; /* means over those seen */
} outcome;

static uint8_t payload[GL_MAX_PAYLOAD_BYTES];

static void count(void *context, const gl_frame *frame)
{
    outcome *o = context;
    o->seen++;
    o->held += frame->payload && !memcmp(frame->payload, payload, frame->format.payload_bytes);
    o->effective_db += (frame->quality.effective_db - o->effective_db) / o->seen;
    o->snr_db += (frame->quality.snr_db - o->snr_db) / o->seen;
    o->level_db += (frame->quality.level_db - o->level_db) / o->seen;
}

static setting alike(gl_waveform waveform, double signal_db)
{
    setting s = {
        .format = {.mode = gl_mode_default(), .payload_bytes = PAYLOAD_BYTES},
        .n_antennas = 2,
        .n_frames = 8,
        .antennas = {{signal_db, .chain = 1, .seed = 1}, {signal_db, .chain = 1, .seed = 2}},
    };
    s.format.mode.waveform = waveform;
    return s;
}

static outcome run(const setting *s)
{
    static float complex sent[MOST_SAMPLES], heard[GL_MAX_ANTENNAS][MOST_SAMPLES];
    gl_random dice = gl_random_seeded(1);
    gl_random_bytes(&dice, payload, s->format.payload_bytes);
    gl_transmitter *transmitter = gl_transmitter_create(NULL);
    memset(sent, 0, sizeof sent);
    const size_t n = gl_frame_samples(&s->format, NULL) + 2 * PAUSE;
    assert_in_range(n, 2 * PAUSE + 1, MOST_SAMPLES);
    gl_transmit(transmitter, &s->format, NULL, payload, sent + PAUSE, NULL);
    gl_transmitter_destroy(transmitter);

    outcome o = {0};
    gl_receiver_params params = gl_receiver_defaults();
    params.n_antennas = s->n_antennas;
    gl_receiver *receiver = gl_receiver_create(&params, count, &o, NULL);
    gl_channel *channels[GL_MAX_ANTENNAS];
    for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++) {
        const gl_channel_params channel = {.seed = s->antennas[a].seed,
                                           .multipath = s->antennas[a].path,
                                           .carrier_offset = 0.003,
                                           .gain_db = s->antennas[a].signal_db,
                                           .noise_power = 1};
        assert_non_null(channels[a] = gl_channel_create(&channel, NULL));
    }
    for (unsigned i = 0; i < s->n_frames; i++) {
        for (unsigned a = 0; a < s->n_antennas; a++) {
            gl_channel_process(channels[a], heard[a], sent, n);
            for (size_t k = 0; k < n; k++)
                heard[a][k] *= s->antennas[a].chain;
        }
        for (size_t at = 0, piece = s->piece ? s->piece : n; at < n; at += piece)
            gl_receive_antennas(receiver, (const float complex *[]){heard[0] + at, heard[1] + at},
                                GL_MIN(piece, n - at));
    }
    gl_receiver_gap(receiver, 0);
    gl_receiver_destroy(receiver);
    for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++)
        gl_channel_destroy(channels[a]);
    return o;
}

static outcome run_on_first(setting s)
{
    s.n_antennas = 1;
    return run(&s);
}

static gl_multipath_params one_path(double delay)
{
    return (gl_multipath_params){.echoes = {{delay, 1}}, .n_echoes = 1};
}

/* The power gains of two such paths, of opposite signs, add up to 2 at every frequency. */
static gl_multipath_params comb(float sign)
{
    return (gl_multipath_params){.echoes = {{0, sqrtf(0.5f)}, {5, sign * sqrtf(0.5f)}},
                                 .n_echoes = 2};
}

static gl_trial_params trial(gl_waveform waveform, gl_modulation modulation, gl_code_rate code_rate,
                             size_t payload_bytes)
{
    gl_trial_params params = gl_trial_defaults();
    params.format.mode.waveform = waveform;
    params.format.mode.modulation = modulation;
    params.format.mode.code_rate = code_rate;
    params.format.payload_bytes = payload_bytes;
    params.channel.carrier_offset = 0.012;
    return params;
}

static double lost(gl_trial_params params, unsigned n_antennas, double snr_db, unsigned n_frames)
{
    params.antennas.n_rx = n_antennas;
    const gl_trial_result result = underlay_run(&params, snr_db, n_frames);
    assert_int_equal(result.corrupt, 0);
    return (double)result.lost;
}

/* Each SNR lies on one antenna's waterfall. The last two are of heads under the noise. */
TEST(two_antennas_need_2_5_db_less_than_one)
{
    const struct {
        gl_trial_params params;
        double snr_db;
    } cases[] = {
        {trial(GL_OFDM, GL_QPSK, GL_RATE_1_2, 600), 0.5},
        {trial(GL_SC, GL_QPSK, GL_RATE_1_2, 600), 0.45},
        {trial(GL_WAVELET, GL_QPSK, GL_RATE_1_2, 600), 0.45},
        {trial(GL_FMT, GL_QPSK, GL_RATE_1_2, 600), -0.3},
        {trial(GL_OFDM, GL_BPSK, GL_RATE_1_5, 20), -7.3},
        {trial(GL_OFDM, GL_BPSK, GL_RATE_1_12, 40), -11.2},
    };
    for (size_t i = 0; i < GL_COUNT(cases); i++) {
        const double by_one = lost(cases[i].params, 1, cases[i].snr_db, 30);
        check_range(by_one, 3, 30);
        check_range(lost(cases[i].params, 2, cases[i].snr_db - 2.5, 30), 0, by_one - 1);
    }
}

TEST(any_phase_gain_or_skew_between_the_chains_leaves_the_3_db)
{
    gl_random dice = gl_random_seeded(1);
    for (unsigned i = 0; i < 12; i++) {
        setting s = alike(waveforms[i % GL_COUNT(waveforms)], 6);
        s.n_frames = 4;
        const outcome one = run_on_first(s);
        const double gain_db = 120 * gl_random_uniform(&dice) - 60;
        s.antennas[1].chain = (float)gl_from_db(gain_db / 2) * gl_phasor(i / 12.0);
        s.antennas[1].path = one_path(i % 3);
        const outcome two = run(&s);
        assert_int_equal(two.held, s.n_frames);
        check_near(two.snr_db - one.snr_db, 3, 0.5);
    }
}

/* Either alone has notches, and one weight for the whole band would gain nothing. */
TEST(each_antenna_fills_the_others_notches)
{
    for (size_t w = 0; w < GL_COUNT(waveforms); w++) {
        setting s = alike(waveforms[w], 8);
        s.format.mode.modulation = GL_QAM16;
        s.format.mode.code_rate = GL_RATE_2_3;
        s.format.payload_bytes = 3000;
        const outcome flat = run_on_first(s);
        s.antennas[0].path = comb(1);
        s.antennas[1].path = comb(-1);
        const outcome two = run(&s);
        assert_int_equal(run_on_first(s).held, 0);
        assert_int_equal(two.held, s.n_frames);
        check_near(two.level_db - flat.level_db, 3, 0.4);
        /* sc's two linear equalisers give at worst sqrt(1 + 2 snr) - 1 each. */
        check_range(two.effective_db - flat.effective_db, waveforms[w] == GL_SC ? -1.1 : 2.5, 3.4);
    }
}

TEST(a_header_is_heard_through_the_notches_too)
{
    setting s = alike(GL_OFDM, -11);
    s.format.mode.modulation = GL_BPSK;
    s.format.mode.code_rate = GL_RATE_1_5;
    s.format.payload_bytes = 20;
    s.n_frames = 40;
    s.antennas[0].path = comb(1);
    s.antennas[1].path = comb(-1);
    check_range(run_on_first(s).seen, 0, 10);
    check_range(run(&s).seen, 28, 40);
}

/* The chirp is often detected between the two paths, where some beams hear nothing. */
TEST(no_head_is_lost_to_delay_diversity)
{
    gl_trial_params params = trial(GL_OFDM, GL_QPSK, GL_RATE_1_2, 40);
    params.format.mode.precoder = GL_PRECODER_DELAY;
    params.channel.carrier_offset = 0;
    params.antennas.n_tx = 2;
    const double snrs_db[] = {6, 15, 30};
    for (size_t i = 0; i < GL_COUNT(snrs_db); i++)
        check_range(lost(params, 2, snrs_db[i], 100), 0, 0);
}

/* These frames are of format 1, with no pilots for fading. */
TEST(fades_within_a_frame_are_ridden_out)
{
    double by_one = 0, by_two = 0;
    for (size_t w = 0; w < 3; w++) {
        gl_trial_params params = trial(waveforms[w], GL_QPSK, GL_RATE_1_2, 6000);
        params.channel.multipath.doppler = 1e-5;
        by_one += lost(params, 1, 11, 30);
        by_two += lost(params, 2, 11, 30);
    }
    check_range(by_two, 0, 0.6 * by_one);
}

TEST(a_dead_antenna_costs_nothing)
{
    const antenna dead[] = {{.chain = 0},
                            {.chain = NAN},
                            {.signal_db = -200, .chain = 1},
                            {.signal_db = -200, .chain = 100},
                            {.signal_db = -200, .chain = 0.01f}};
    for (size_t w = 0; w < GL_COUNT(waveforms); w++) {
        setting s = alike(waveforms[w], 0.5);
        s.n_frames = 6;
        const outcome one = run_on_first(s);
        for (size_t i = 0; i < GL_COUNT(dead); i++) {
            setting lame = s;
            lame.antennas[1] = s.antennas[0];
            lame.antennas[(i + w) % 2] = dead[i];
            const outcome two = run(&lame);
            assert_int_equal(two.held, s.n_frames);
            check_near(two.effective_db, one.effective_db, 0.15);
            check_near(two.level_db, one.level_db, 0.4);
        }
    }
}

TEST(nor_does_it_hide_a_faint_head)
{
    gl_trial_params params = trial(GL_OFDM, GL_BPSK, GL_RATE_1_5, 20);
    const double by_one = lost(params, 1, -6.5, 100);
    for (unsigned dead = 0; dead < GL_MAX_ANTENNAS; dead++) {
        params.antennas.rx_loss_db[dead] = 200;
        params.antennas.rx_loss_db[!dead] = 0;
        check_range(lost(params, 2, -6.5, 100), 0, by_one + 8);
    }
}

TEST(how_the_stream_is_cut_changes_nothing)
{
    setting s = alike(GL_OFDM, 0);
    s.antennas[1].path = comb(1);
    const outcome whole = run(&s);
    s.piece = 97;
    const outcome cut = run(&s);
    assert_int_equal(cut.held, s.n_frames);
    check_near(cut.effective_db, whole.effective_db, 1e-9);
}

static gl_branch_moments moments_of(float complex first, float complex second, float floor_0,
                                    float floor_1)
{
    return (gl_branch_moments){{gl_power(first) + floor_0, gl_power(second) + floor_1},
                               first * conjf(second)};
}

/* The best SNR of a path h in noise R is h^H R^-1 h. */
TEST(eigenbeams_reach_the_best_snr_and_share_no_noise)
{
    gl_random dice = gl_random_seeded(1);
    for (unsigned i = 0; i < 200; i++) {
        float complex v[4];
        for (size_t k = 0; k < GL_COUNT(v); k++)
            v[k] = gl_random_gaussian(&dice);
        const gl_branch_moments signal = moments_of(v[0], v[1], 0, 0);
        const gl_branch_moments noise = moments_of(v[2], v[3], 0.3f, 2);
        gl_weights beams[GL_MAX_ANTENNAS];
        gl_eigenbeams(beams, signal, noise);
        const float best = (signal.power[0] * noise.power[1] + signal.power[1] * noise.power[0] -
                            2 * crealf(signal.cross * conjf(noise.cross))) /
                           (noise.power[0] * noise.power[1] - gl_power(noise.cross));
        const float first = gl_weighted_power(beams[0], noise),
                    second = gl_weighted_power(beams[1], noise);
        const gl_weights both = {
            {beams[0].of[0] + beams[1].of[0], beams[0].of[1] + beams[1].of[1]}};
        check_near(gl_weighted_power(beams[0], signal) / first / best, 1, 1e-3);
        check_near(gl_weighted_power(beams[1], signal) / second / best, 0, 1e-3);
        check_near(gl_weighted_power(both, noise) / (first + second), 1, 0.02);
    }
}

/* The mean error of the merged cells, and what their precision says that it is. */
static void merge(float second_error, double *error, double *claimed)
{
    const gl_frame_format format = {.mode = gl_mode_default(), .payload_bytes = PAYLOAD_BYTES};
    const gl_cell_counts counts = gl_cells_needed(&format);
    gl_cell_decoder *decoder = gl_cell_decoder_create(NULL, NULL);
    gl_gather *gather = gl_gather_create(decoder, 2, NULL);
    gl_random dice = gl_random_seeded(1);
    gl_cell_decoder_begin(decoder, &format, counts, 1, NULL);
    gl_gather_begin(gather, GL_GATHER_SUM, counts.total);
    for (unsigned beam = 2; beam--;) {
        const gl_soft_cells reading = gl_gather_open(gather, beam);
        for (size_t i = 0; i < counts.total; i++) {
            reading.cells[i] = 1 + sqrtf(beam ? second_error : 0.1f) * gl_random_gaussian(&dice);
            reading.precision[i] = beam ? 5 : 10;
        }
        gl_gather_decode(gather, false);
    }
    const gl_soft_cells merged = gl_gather_merged(gather);
    *error = *claimed = 0;
    for (size_t i = 0; i < counts.total; i++) {
        *error += gl_power(merged.cells[i] - 1) / (double)counts.total;
        *claimed += 1 / (merged.precision[i] * (double)counts.total);
    }
    gl_gather_destroy(gather);
    gl_cell_decoder_destroy(decoder);
}

TEST(precisions_add_unless_the_second_reading_is_worse_than_it_says)
{
    const float second_errors[] = {0.2f, 5, NAN};
    const double best[] = {1 / 15.0, 1 / 10.2, 1 / 10.0};
    for (size_t i = 0; i < GL_COUNT(best); i++) {
        double error, claimed;
        merge(second_errors[i], &error, &claimed);
        check_near(error / best[i], 1, 0.06);
        check_near(claimed / best[i], 1, 0.01);
    }
}

/* Three tests, each at about the rate of one branch's. */
TEST(noise_on_two_branches_seldom_passes_for_a_chirp)
{
    enum { BLOCKS = 8000 };
    gl_detector *detector = gl_detector_create(2, NULL);
    gl_random dice = gl_random_seeded(1);
    unsigned alarms = 0;
    for (unsigned i = 0; i < BLOCKS; i++) {
        float complex block[2 * GL_BINS];
        for (size_t n = 0; n < GL_COUNT(block); n++)
            block[n] = gl_random_gaussian(&dice);
        gl_detection detection;
        alarms += gl_detect(detector, (gl_branches){{block, block + GL_BINS}}, &detection);
    }
    check_range((double)alarms / BLOCKS, 1e-3, 1e-2);
    gl_detector_destroy(detector);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(two_antennas_need_2_5_db_less_than_one),
        cmocka_unit_test(any_phase_gain_or_skew_between_the_chains_leaves_the_3_db),
        cmocka_unit_test(each_antenna_fills_the_others_notches),
        cmocka_unit_test(a_header_is_heard_through_the_notches_too),
        cmocka_unit_test(no_head_is_lost_to_delay_diversity),
        cmocka_unit_test(fades_within_a_frame_are_ridden_out),
        cmocka_unit_test(a_dead_antenna_costs_nothing),
        cmocka_unit_test(nor_does_it_hide_a_faint_head),
        cmocka_unit_test(how_the_stream_is_cut_changes_nothing),
        cmocka_unit_test(eigenbeams_reach_the_best_snr_and_share_no_noise),
        cmocka_unit_test(precisions_add_unless_the_second_reading_is_worse_than_it_says),
        cmocka_unit_test(noise_on_two_branches_seldom_passes_for_a_chirp),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
