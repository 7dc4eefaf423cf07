/* Frames in parts among bursts, and the meter that times them. Receivers get samples only. */
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "dsp/receiver.h"
#include "dsp/spectrum/survey.h"
#include "dsp/transmitter.h"
#include "link/mac/series.h"
#include "sim/channel/channel.h"
#include "tests/support/check.h"

enum { FRAMES = 12, PART_BYTES = 1000, LEAD_IN = 4000, ROOM = 1 << 20 };

typedef struct {
    float complex sent[ROOM], heard[GL_MAX_ANTENNAS][ROOM];
    size_t n_samples, start[FRAMES + 1];
    gl_frame_format format[FRAMES];
    uint8_t payload[FRAMES][GL_MAX_PAYLOAD_BYTES];
    uint64_t held[FRAMES], weak[FRAMES];
    float clear_db[FRAMES];
    size_t next; /* frames come in order */
    gl_receiver_counts counts;
} run;

/* Frames of 8 and of 6 parts, back to back but for one quiet period. */
static run *send(gl_waveform waveform, gl_code_rate code_rate, bool interleaved)
{
    run *r = GL_NEW(run, 1);
    gl_transmitter *transmitter = gl_transmitter_create(NULL);
    check(r && transmitter, "no memory");
    gl_random random = gl_random_seeded(1);
    gl_series series = {0};
    size_t at = LEAD_IN;
    for (unsigned i = 0, tag = 0; i < FRAMES; tag += r->format[i++].parts) {
        gl_frame_format *format = &r->format[i];
        *format = (gl_frame_format){gl_mode_default(), .tag = tag, .parts = i % 3 ? 8 : 6,
                                    .interleaved = interleaved};
        format->payload_bytes = format->parts * PART_BYTES;
        format->mode.waveform = waveform;
        format->mode.modulation = GL_QAM256;
        format->mode.code_rate = code_rate;
        format->mode.prefix = interleaved ? GL_PREFIX_LONG : GL_PREFIX_NORMAL;
        gl_random_bytes(&random, r->payload[i], format->payload_bytes);
        gl_series_add(&series, format, at, gl_frame_samples(format, NULL), i == 7);
        gl_error err;
        const size_t n_samples =
            gl_transmit(transmitter, format, NULL, r->payload[i], r->sent + at, &err);
        check(n_samples, "%s", err.text);
        r->start[i] = at;
        at += n_samples + (i == 7 ? GL_QUIET_SAMPLES : 0);
    }
    r->start[FRAMES] = at;
    r->n_samples = at + LEAD_IN;
    gl_transmitter_destroy(transmitter);
    return r;
}

static void take_frame(void *context, const gl_frame *frame)
{
    run *r = context;
    while (r->next < FRAMES && r->format[r->next].tag != frame->format.tag)
        r->next++;
    const size_t i = r->next++;
    check(i < FRAMES && frame->format.parts == r->format[i].parts, "a frame was never sent");
    for (size_t part = 0; part < frame->format.parts; part++)
        if (frame->parts_held >> part & 1)
            assert_memory_equal(frame->parts + part * PART_BYTES, r->payload[i] + part * PART_BYTES,
                                PART_BYTES);
    r->held[i] = frame->parts_held;
    r->weak[i] = frame->parts_weak;
    r->clear_db[i] = frame->quality.clear_db;
}

/* Noise 10 dB above the signal. */
static void add_burst(run *r, size_t start, size_t n_samples)
{
    gl_random random = gl_random_seeded(start);
    for (size_t i = start; i < start + n_samples; i++)
        r->sent[i] += sqrtf(-10 * logf(1 - (float)gl_random_uniform(&random) * 0.999999f)) *
                      gl_phasor(gl_random_uniform(&random));
}

/* Through cheap radios. A second antenna has echoes of its own. */
static size_t hear(run *r, unsigned antenna, double snr_db)
{
    const gl_channel_params params = {
        .seed = 2 + antenna,
        .multipath = {.echoes = {{0, 0.7f * I}, {3, 0.7f}}, .n_echoes = 2 * antenna},
        .carrier_offset = 0.012,
        .clock_error_ppm = 30,
        .noise_power = gl_channel_noise_power(1, 0.78, snr_db)};
    gl_channel *channel = gl_channel_create(&params, NULL);
    check(channel, "no memory");
    const size_t n_samples = gl_channel_process(channel, r->heard[antenna], r->sent, r->n_samples);
    gl_channel_destroy(channel);
    return n_samples;
}

static void receive_on(run *r, unsigned n_antennas, double snr_db)
{
    gl_receiver_params params = gl_receiver_defaults();
    params.n_antennas = n_antennas;
    gl_receiver *receiver = gl_receiver_create(&params, take_frame, r, NULL);
    check(receiver, "no memory");
    size_t n_samples = 0;
    for (unsigned antenna = 0; antenna < n_antennas; antenna++)
        n_samples = hear(r, antenna, snr_db);
    gl_receive_antennas(receiver, (const float complex *[]){r->heard[0], r->heard[1]}, n_samples);
    r->counts = *gl_receiver_counts_of(receiver);
    gl_receiver_destroy(receiver);
}

static void receive(run *r, double snr_db)
{
    receive_on(r, 1, snr_db);
}

static uint64_t all_of(const run *r, size_t i)
{
    return ((uint64_t)1 << r->format[i].parts) - 1;
}

/* The filter banks track from decisions, and may lose the rest of that frame. */
TEST(a_burst_costs_only_the_parts_that_it_covers)
{
    static const gl_waveform waveforms[] = {GL_OFDM, GL_WAVELET, GL_FMT};
    for (size_t w = 0; w < GL_COUNT(waveforms); w++) {
        run *r = send(waveforms[w], GL_RATE_3_4, false);
        const size_t length = r->start[5] - r->start[4];
        add_burst(r, r->start[4] + length / 2, length / 10);
        receive(r, 25);
        for (size_t i = 0; i < FRAMES; i++)
            check(i == 4 || r->held[i] == all_of(r, i), "frame %zu is damaged", i);
        check_range(__builtin_popcountll(r->held[4]), waveforms[w] == GL_OFDM ? 6 : 2, 7);
        check(r->held[4] & 1, "the first part was lost");
        if (waveforms[w] == GL_OFDM) {
            check_near(r->clear_db[4], 25, 1);
            assert_int_equal(r->weak[4], 0);
        }
        gl_free(r);
    }
}

TEST(parts_that_fail_for_want_of_snr_are_told_from_those_that_were_hit)
{
    run *r = send(GL_OFDM, GL_RATE_5_6, false);
    receive(r, 17);
    for (size_t i = 0; i < FRAMES; i++) {
        assert_int_equal(r->held[i], 0);
        assert_int_equal(r->weak[i], all_of(r, i));
    }
    gl_free(r);
}

/* The three are of both lengths, and a quiet period lies among them. */
static void lose_three_heads(unsigned n_antennas, double snr_db)
{
    run *r = send(GL_OFDM, GL_RATE_3_4, false);
    for (size_t i = 7; i <= 9; i++)
        add_burst(r, r->start[i] - 100, 1400);
    receive_on(r, n_antennas, snr_db);
    assert_int_equal(r->counts.heads_borrowed, 3);
    for (size_t i = 7; i <= 9; i++)
        assert_int_equal(r->held[i] & 0x1e, 0x1e);
    assert_int_equal(r->held[10], all_of(r, 10));
    gl_free(r);
}

TEST(frames_that_lose_their_heads_are_read_with_a_later_one)
{
    lose_three_heads(1, 25);
    lose_three_heads(2, 19.5); /* too little for one antenna */
}

/* A tone 10 dB stronger than the whole signal leaks into every bin of a plain FFT. */
TEST(interleaved_parts_ride_out_a_hopping_tone)
{
    run *r = send(GL_OFDM, GL_RATE_2_3, true);
    gl_random random = gl_random_seeded(3);
    for (size_t start = 0; start < r->n_samples; start += 6250) {
        const double frequency = 0.7 * (gl_random_uniform(&random) - 0.5);
        for (size_t i = 0; i < 6250; i++)
            r->sent[start + i] += 3.16f * fminf((float)GL_MIN(i, 6250 - i) / 200, 1) *
                                  gl_phasor(frequency * (double)i);
    }
    receive(r, 25);
    int held = 0, sent = 0;
    for (size_t i = 0; i < FRAMES; i++) {
        held += __builtin_popcountll(r->held[i]);
        sent += (int)r->format[i].parts;
    }
    check_range(held, 0.7 * sent, sent);
    gl_free(r);
}

TEST(the_survey_gives_a_neighbours_share_and_burst_length)
{
    static const size_t lengths[] = {0, 3000, 20000};
    for (size_t n = 0; n < GL_COUNT(lengths); n++) {
        run *r = GL_NEW(run, 1);
        gl_channel *channel = gl_channel_create(&(gl_channel_params){.noise_power = 0.1}, NULL);
        gl_band_survey *survey = gl_band_survey_create(1, NULL);
        check(r && channel && survey, "no memory");
        for (size_t at = 30000; lengths[n] && at + lengths[n] < ROOM; at += 4 * lengths[n])
            add_burst(r, at, lengths[n]);
        gl_band_survey_feed(survey, (const float complex *[]){r->heard[0]},
                            gl_channel_process(channel, r->heard[0], r->sent, ROOM));
        gl_band_survey_result result;
        assert_int_equal(gl_band_survey_finish(survey, &result, NULL), 0);
        gl_burst_class figures;
        assert_int_equal(gl_bursts_kind(&result.bursts, &figures),
                         n ? GL_USER_BURSTY : GL_USER_NONE);
        check_near(figures.share, n ? 0.25 : 0, 0.03);
        check_near(figures.burst_samples, (double)lengths[n], 2 * GL_TICK_SAMPLES);
        gl_band_survey_destroy(survey);
        gl_channel_destroy(channel);
        gl_free(r);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_burst_costs_only_the_parts_that_it_covers),
        cmocka_unit_test(parts_that_fail_for_want_of_snr_are_told_from_those_that_were_hit),
        cmocka_unit_test(frames_that_lose_their_heads_are_read_with_a_later_one),
        cmocka_unit_test(interleaved_parts_ride_out_a_hopping_tone),
        cmocka_unit_test(the_survey_gives_a_neighbours_share_and_burst_length),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
