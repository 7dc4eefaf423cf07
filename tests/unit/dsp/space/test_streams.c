/* Soundings and two streams, through four paths that the test sets. */
#include <string.h>

#include "base/maths.h"
#include "base/random.h"
#include "dsp/receiver.h"
#include "dsp/transmitter.h"
#include "sim/channel/channel.h"
#include "tests/support/check.h"

enum { LEAD = 1500, TRAIL = 1500, MOST_SAMPLES = 400000, PRIORITY_BYTES = 41 };

typedef struct {
    gl_multipath_params paths[2][2]; /* [to][from] */
    double snr_db;                   /* on an antenna, with paths of power 1 */
    double carrier_offset, clock_ppm;
    uint64_t seed;
} air;

typedef struct {
    unsigned n_seen, n_good;
    bool combined;
    gl_frame_quality quality;
} outcome;

static gl_transmitter *transmitter;
static gl_receiver *receivers[2]; /* of one antenna, and of two */
static float complex sent[2][MOST_SAMPLES], heard[2][MOST_SAMPLES], through[MOST_SAMPLES];
static uint8_t payload[GL_MAX_PAYLOAD_BYTES], priority[PRIORITY_BYTES];
static outcome latest;

static void take_frame(void *context, const gl_frame *frame)
{
    (void)context;
    latest.n_seen++;
    latest.n_good += frame->payload && frame->priority &&
                     !memcmp(frame->payload, payload, frame->format.payload_bytes) &&
                     !memcmp(frame->priority, priority, PRIORITY_BYTES);
    latest.combined = frame->combined;
    latest.quality = frame->quality;
}

static int set_up(void **state)
{
    (void)state;
    gl_random random = gl_random_seeded(1);
    gl_random_bytes(&random, payload, sizeof payload);
    gl_random_bytes(&random, priority, sizeof priority);
    gl_receiver_params params = gl_receiver_defaults();
    params.harq_buffers = 2;
    for (params.n_antennas = 1; params.n_antennas <= 2; params.n_antennas++)
        receivers[params.n_antennas - 1] = gl_receiver_create(&params, take_frame, NULL, NULL);
    transmitter = gl_transmitter_create_antennas(2, NULL);
    return !(transmitter && receivers[0] && receivers[1]);
}

static int tear_down(void **state)
{
    (void)state;
    gl_transmitter_destroy(transmitter);
    gl_receiver_destroy(receivers[0]);
    gl_receiver_destroy(receivers[1]);
    return 0;
}

static gl_frame_format two_streams(gl_waveform waveform, gl_modulation modulation,
                                   gl_code_rate rate, size_t n_bytes)
{
    gl_frame_format format = {gl_mode_default(), n_bytes, .priority_bytes = PRIORITY_BYTES};
    format.mode.waveform = waveform;
    format.mode.modulation = modulation;
    format.mode.code_rate = rate;
    format.mode.streams = GL_TWO_STREAMS;
    return format;
}

static air flat_air(double snr_db, float complex h00, float complex h01, float complex h10,
                    float complex h11)
{
    const float complex gains[2][2] = {{h00, h01}, {h10, h11}};
    air it = {.snr_db = snr_db, .carrier_offset = 1.7e-3, .clock_ppm = 30, .seed = 1};
    for (unsigned i = 0; i < 4; i++)
        it.paths[i / 2][i % 2] =
            (gl_multipath_params){.echoes = {{0.4, gains[i / 2][i % 2]}}, .n_echoes = 1};
    return it;
}

/* Each path has three echoes of its own, and its own first delay. */
static air echoing_air(double snr_db, double longest, uint64_t seed)
{
    air it = flat_air(snr_db, 0, 0, 0, 0);
    gl_random random = gl_random_seeded(it.seed = seed);
    for (unsigned i = 0; i < 4; i++) {
        gl_multipath_params *path = &it.paths[i / 2][i % 2];
        for (path->n_echoes = 0; path->n_echoes < 3; path->n_echoes++) {
            const double delay = longest * gl_random_uniform(&random);
            path->echoes[path->n_echoes] = (gl_echo){delay, gl_random_gaussian(&random) / sqrtf(3)};
        }
    }
    return it;
}

/* Returns where the frame ends. */
static size_t send_at(size_t at, const gl_frame_format *format)
{
    gl_error err = {0};
    check(at + gl_frame_samples(format, NULL) + 2 * TRAIL < MOST_SAMPLES, "too long");
    if (at == LEAD)
        for (unsigned a = 0; a < 2; a++)
            memset(sent[a], 0, LEAD * sizeof *sent[a]);
    const size_t n = gl_transmit_antennas(transmitter, format, priority, payload,
                                          (float complex *[]){sent[0] + at, sent[1] + at}, &err);
    check(n && n == gl_frame_samples(format, NULL), "%s", err.text);
    for (unsigned a = 0; a < 2; a++)
        memset(sent[a] + at + n, 0, TRAIL * sizeof *sent[a]);
    return at + n;
}

static size_t propagate(const air *it, size_t end)
{
    size_t n = 0;
    for (unsigned i = 0; i < 4; i++) {
        const bool first = i % 2 == 0;
        const gl_channel_params params = {
            .seed = gl_random_derive(it->seed, i),
            .multipath = it->paths[i / 2][i % 2],
            .carrier_offset = it->carrier_offset,
            .clock_error_ppm = it->clock_ppm,
            .noise_power = first ? gl_channel_noise_power(1, 199.0 / GL_BINS, it->snr_db) : 0,
        };
        gl_channel *channel = gl_channel_create(&params, NULL);
        assert_non_null(channel);
        n = gl_channel_process(channel, first ? heard[i / 2] : through, sent[i % 2], end + TRAIL);
        gl_channel_destroy(channel);
        for (size_t k = 0; !first && k < n; k++)
            heard[i / 2][k] += through[k];
    }
    return n;
}

static outcome receive(size_t n_samples, unsigned n_antennas)
{
    latest = (outcome){0};
    gl_receive_antennas(receivers[n_antennas - 1], (const float complex *[]){heard[0], heard[1]},
                        n_samples);
    gl_receiver_gap(receivers[n_antennas - 1], 0);
    return latest;
}

static outcome run(const gl_frame_format *format, const air *it, unsigned n_antennas)
{
    return receive(propagate(it, send_at(LEAD, format)), n_antennas);
}

/* The mean capacity that MMSE leaves a stream, from the true paths: 1 / diag (I + A^H A)^-1. */
static double mmse_db(const air *it, const gl_mode *mode)
{
    gl_bins bins;
    gl_map_bins(mode->map, mode->guard_bins, &bins);
    const double snr = gl_from_db(it->snr_db) * 199 / bins.count / 2;
    double bits = 0;
    for (unsigned i = 0; i < bins.count; i++) {
        const double frequency = ((double)bins.bin[i] - GL_CARRIER_BIN) / GL_BINS;
        float complex h[4] = {0};
        for (unsigned p = 0; p < 4; p++) {
            const gl_multipath_params *path = &it->paths[p / 2][p % 2];
            for (size_t e = 0; e < path->n_echoes; e++)
                h[p] += path->echoes[e].gain * gl_phasor(-path->echoes[e].delay * frequency);
        }
        const double a = 1 + snr * (gl_power(h[0]) + gl_power(h[2])),
                     b = 1 + snr * (gl_power(h[1]) + gl_power(h[3]));
        const double det = a * b - snr * snr * gl_power(conjf(h[0]) * h[1] + conjf(h[2]) * h[3]);
        bits += log2(det / a * det / b) / 2;
    }
    return gl_to_db(exp2(bits / bins.count) - 1);
}

static void check_against_theory(const gl_frame_format *format, const air *it, double tolerance_db)
{
    const outcome got = run(format, it, 2);
    assert_int_equal(got.n_good, 1);
    check_near(got.quality.effective_db, mmse_db(it, &format->mode), tolerance_db);
    check_near(got.quality.sounding.two_streams_db, got.quality.effective_db, tolerance_db);
}

TEST(two_streams_carry_10_bits_a_sample_at_33_db_each)
{
    for (gl_waveform waveform = GL_OFDM; waveform <= GL_WAVELET; waveform += GL_WAVELET) {
        const gl_frame_format format = two_streams(waveform, GL_QAM1024, GL_RATE_8_9, 16384);
        const size_t n = send_at(LEAD, &format) - LEAD;
        double power = 0;
        for (size_t i = LEAD; i < LEAD + n; i++)
            power += (gl_power(sent[0][i]) + gl_power(sent[1][i])) / (double)n;
        check_near(power, 1, 0.04);
        check_range(16384 * 8.0 / (double)n, 10, 12);
        const air it = flat_air(33, 1, I, I, 1);
        check_against_theory(&format, &it, 1.2);
        check_near(latest.quality.carrier_offset, it.carrier_offset, 1e-5);
        check_near(latest.quality.clock_ppm, it.clock_ppm, 3);
    }
}

TEST(echoes_that_differ_on_each_path_cost_what_mmse_says)
{
    for (uint64_t seed = 1; seed <= 4; seed++) {
        gl_frame_format format = two_streams(GL_OFDM, GL_QAM16, GL_RATE_2_3, 4000);
        format.mode.prefix = GL_PREFIX_LONG;
        air it = echoing_air(25, 28, seed);
        check_against_theory(&format, &it, 1.5);
        it = echoing_air(25, 4, seed);
        format.mode.map &= ~((gl_map)0xff << 20);
        format.mode.guard_bins = 2;
        format.mode.pilots = seed % 2 ? GL_PILOTS_SLOW : GL_PILOTS_STILL;
        check_against_theory(&format, &it, 1.5);
        format.mode.waveform = GL_WAVELET;
        check_against_theory(&format, &it, 1.5);
    }
}

/* Zero forcing would leave each stream -10 dB. */
TEST(an_ill_conditioned_path_does_not_enhance_the_noise)
{
    const gl_frame_format format = two_streams(GL_OFDM, GL_QPSK, GL_RATE_1_5, 500);
    const air it = flat_air(16, 1, 1, 1, 1.1f);
    check_against_theory(&format, &it, 1.5);
    check_range(latest.quality.effective_db, -1, 2);
}

TEST(a_clock_may_take_a_body_out_of_its_prefixes)
{
    gl_frame_format format = two_streams(GL_OFDM, GL_QPSK, GL_RATE_1_2, 12000);
    format.mode.prefix = GL_PREFIX_SHORT;
    air it = flat_air(25, 1, I, I, 1);
    for (int ppm = -100; ppm <= 100; ppm += 200) {
        it.clock_ppm = ppm;
        check_against_theory(&format, &it, 1.5);
    }
}

/* With gains of 1 and -j / 2, a quarter turn adds them: (1.5)^2 / 2. */
TEST(a_sounding_names_the_best_precoder_and_what_it_gives)
{
    const air it = flat_air(20, 1, -0.5f * I, 1, -0.5f * I);
    for (gl_waveform waveform = GL_OFDM; waveform < GL_UNDERLAY; waveform++) {
        for (unsigned n_antennas = 1; n_antennas <= 2; n_antennas++) {
            gl_frame_format format = two_streams(waveform, GL_QAM16, GL_RATE_1_2, 2000);
            format.mode.streams = GL_ONE_STREAM_SOUNDED;
            format.mode.precoder = GL_PRECODER_PHASE_90;
            const outcome got = run(&format, &it, n_antennas);
            const gl_sounding *sounding = &got.quality.sounding;
            const double first_db = 20 + gl_to_db(n_antennas);
            check(got.n_good == 1 && sounding->known, "%s failed", gl_waveform_names[waveform]);
            assert_int_equal(sounding->best, GL_PRECODER_PHASE_90);
            check_near(sounding->antenna_db[0], first_db, 1);
            check_near(sounding->antenna_db[1], first_db - 6, 1);
            check_near(sounding->one_stream_db, first_db + 0.5, 1);
            check_near(got.quality.effective_db, sounding->one_stream_db, 1.5);
            check_range(sounding->two_streams_db, -61, n_antennas == 1 ? -59 : 3);
        }
    }
}

TEST(one_antenna_learns_of_two_streams_and_fails_them)
{
    const gl_frame_format format = two_streams(GL_OFDM, GL_QPSK, GL_RATE_1_2, 1000);
    const air it = flat_air(30, 1, I, I, 1);
    const outcome got = run(&format, &it, 1);
    check(got.n_seen == 1 && !got.n_good && got.quality.sounding.known, "not seen, or not failed");
    check_near(got.quality.sounding.two_streams_db, -60, 0.1);
}

TEST(harq_combines_two_streams)
{
    gl_frame_format format = two_streams(GL_OFDM, GL_QAM64, GL_RATE_3_4, 3000);
    format.tag = 5;
    air it = flat_air(12.5, 1, I, I, 1);
    assert_int_equal(run(&format, &it, 2).n_good, 0);
    format.redundancy = 2;
    it.seed++;
    const outcome got = run(&format, &it, 2);
    check(got.n_good == 1 && got.combined, "not combined");
}

TEST(a_frame_in_a_series_is_read_without_its_head)
{
    gl_frame_format format = two_streams(GL_OFDM, GL_QAM64, GL_RATE_2_3, 4000);
    format.parts = 4;
    format.interleaved = true;
    const size_t second = send_at(LEAD, &format);
    format.series.n_frames = 1;
    const size_t third = send_at(second, &format);
    for (unsigned a = 0; a < 2; a++)
        memset(sent[a] + second, 0, 1000 * sizeof *sent[a]);
    format.series.n_frames = 2;
    const air it = flat_air(25, 1, 0.5f * I, 0.3f, 1);
    assert_int_equal(receive(propagate(&it, send_at(third, &format)), 2).n_good, 3);
}

TEST(what_cannot_have_two_streams_is_refused)
{
    gl_error err;
    for (gl_waveform waveform = GL_OFDM; waveform < GL_WAVEFORMS; waveform++) {
        const gl_frame_format format = two_streams(waveform, GL_QPSK, GL_RATE_1_2, 100);
        assert_int_equal(gl_frame_samples(&format, &err) > 0,
                         waveform == GL_OFDM || waveform == GL_WAVELET);
        assert_int_equal(gl_transmit(transmitter, &format, priority, payload, sent[0], &err), 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(two_streams_carry_10_bits_a_sample_at_33_db_each),
        cmocka_unit_test(echoes_that_differ_on_each_path_cost_what_mmse_says),
        cmocka_unit_test(an_ill_conditioned_path_does_not_enhance_the_noise),
        cmocka_unit_test(a_clock_may_take_a_body_out_of_its_prefixes),
        cmocka_unit_test(a_sounding_names_the_best_precoder_and_what_it_gives),
        cmocka_unit_test(one_antenna_learns_of_two_streams_and_fails_them),
        cmocka_unit_test(harq_combines_two_streams),
        cmocka_unit_test(a_frame_in_a_series_is_read_without_its_head),
        cmocka_unit_test(what_cannot_have_two_streams_is_refused),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
