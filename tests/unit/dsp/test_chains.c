/* The transmit and receive chains together, as a stream. */
#include <string.h>

#include "base/maths.h"
#include "base/random.h"
#include "dsp/frame/head_sender.h"
#include "dsp/receiver.h"
#include "dsp/spectrum/fit.h"
#include "dsp/transmitter.h"
#include "tests/support/check.h"

enum { ROOM = 1 << 21, MAX_FRAMES = 128, MAX_BYTES = 2000 };

typedef struct {
    gl_frame frame;
    bool intact;
} arrival;

static float complex air[ROOM];
static size_t n_air, n_arrivals;
static arrival arrivals[MAX_FRAMES];
static gl_transmitter *transmitter;
static gl_receiver *receiver;
static gl_random dice;

/* A frame's bytes follow from its size, so the handler can check them. */
static void contents(const gl_frame_format *format, uint8_t bytes[MAX_BYTES])
{
    gl_random random = gl_random_seeded(format->payload_bytes);
    gl_random_bytes(&random, bytes, MAX_BYTES);
}

static void note_frame(void *context, const gl_frame *frame)
{
    (void)context;
    const gl_frame_format *format = &frame->format;
    uint8_t bytes[MAX_BYTES];
    contents(format, bytes);
    check(n_arrivals < MAX_FRAMES, "too many frames");
    if (frame->payload)
        assert_memory_equal(frame->payload, bytes, format->payload_bytes);
    if (frame->priority)
        assert_memory_equal(frame->priority, bytes + 1, format->priority_bytes);
    arrivals[n_arrivals++] = (arrival){*frame, (frame->payload || !format->payload_bytes) &&
                                                   (frame->priority || !format->priority_bytes)};
}

static int set_up(void **state)
{
    (void)state;
    gl_receiver_params params = gl_receiver_defaults();
    params.harq_buffers = 2;
    transmitter = gl_transmitter_create(NULL);
    receiver = gl_receiver_create(&params, note_frame, NULL, NULL);
    dice = gl_random_seeded(1);
    n_air = 0;
    return transmitter && receiver ? 0 : -1;
}

static int tear_down(void **state)
{
    (void)state;
    gl_transmitter_destroy(transmitter);
    gl_receiver_destroy(receiver);
    return 0;
}

static gl_frame_format plain(gl_modulation modulation, size_t payload_bytes)
{
    gl_frame_format format = {.mode = gl_mode_default(), .payload_bytes = payload_bytes};
    format.mode.modulation = modulation;
    return format;
}

static size_t send(gl_frame_format format)
{
    uint8_t bytes[MAX_BYTES];
    gl_error err = {0};
    contents(&format, bytes);
    const size_t n = gl_frame_samples(&format, &err);
    check(n > 0 && n_air + n <= ROOM, "%zu samples: %s", n, err.text);
    assert_int_equal(gl_transmit(transmitter, &format, bytes + 1, bytes, air + n_air, NULL), n);
    n_air += n;
    return n;
}

static void add_noise(size_t from, double snr_db)
{
    const float amplitude = (float)sqrt(gl_from_db(-snr_db) / 0.77);
    for (size_t n = from; n < n_air; n++)
        air[n] += amplitude * gl_random_gaussian(&dice);
}

/* In blocks of random lengths up to `longest`. Returns how many frames came intact. */
static size_t listen(uint32_t longest)
{
    n_arrivals = 0;
    for (size_t at = 0, n; at < n_air; at += n) {
        n = 1 + gl_random_below(&dice, longest);
        n = GL_MIN(n, n_air - at);
        gl_receive(receiver, air + at, n);
    }
    gl_receiver_gap(receiver, 0);
    size_t intact = 0;
    for (size_t i = 0; i < n_arrivals; i++)
        intact += arrivals[i].intact;
    return intact;
}

static gl_frame_format random_format(void)
{
    gl_frame_format format =
        plain((gl_modulation)gl_random_below(&dice, GL_MODULATIONS), gl_random_below(&dice, 300));
    format.mode.waveform = (gl_waveform)gl_random_below(&dice, GL_UNDERLAY);
    format.mode.code_rate = (gl_code_rate)gl_random_below(&dice, GL_CODE_RATES);
    format.priority_bytes = gl_random_below(&dice, 2) ? 0 : gl_random_below(&dice, 60);
    format.payload_bytes += format.priority_bytes == 0;
    gl_map free = GL_MAP_ALL;
    for (unsigned holes = gl_random_below(&dice, 4); holes > 0; holes--)
        free &= ~gl_map_of_run((gl_run){gl_random_below(&dice, 56), 1 + gl_random_below(&dice, 8)});
    const gl_limits limits = gl_limits_none();
    check(gl_fit_mode(&format.mode, &limits, free), "no fit for %016lx", free);
    return format;
}

TEST(frames_of_any_format_arrive_back_to_back_however_the_stream_is_cut)
{
    enum { FRAMES = 80 };
    gl_frame_format formats[FRAMES];
    for (size_t i = 0; i < FRAMES; i++)
        send(formats[i] = random_format());

    float snr_db[FRAMES];
    const uint32_t longest[] = {ROOM, 5000, 300, 1};
    for (size_t cut = 0; cut < GL_COUNT(longest); cut++) {
        assert_int_equal(listen(longest[cut]), FRAMES);
        for (size_t i = 0, start = cut * n_air; i < FRAMES; i++) {
            const gl_frame *frame = &arrivals[i].frame;
            assert_int_equal(frame->format.mode.map, formats[i].mode.map);
            assert_int_equal(frame->format.payload_bytes, formats[i].payload_bytes);
            check_near((double)frame->start, start + gl_shaping_lead(&formats[i].mode.shaping), 8);
            start += gl_frame_samples(&formats[i], NULL);
            snr_db[i] = cut ? snr_db[i] : frame->quality.snr_db;
            check_near(frame->quality.snr_db, snr_db[i], 0);
        }
    }
}

TEST(the_squelch_costs_no_frame_above_it_and_hides_those_under_it)
{
    enum { FRAMES = 20, LONGEST_PAUSE = 3000 };
    for (size_t i = 0; i < FRAMES; i++) {
        const size_t pause = gl_random_below(&dice, LONGEST_PAUSE);
        memset(air + n_air, 0, pause * sizeof *air);
        n_air += pause;
        send(plain(GL_QAM16, 100));
    }
    add_noise(0, 18);
    gl_receiver_params params = gl_receiver_defaults();
    params.squelch = (float)gl_from_db(-15);
    gl_receiver_configure(receiver, &params);
    assert_int_equal(listen(5000), FRAMES);
    params.squelch = 2;
    gl_receiver_configure(receiver, &params);
    assert_int_equal(listen(5000), 0);
}

TEST(an_endless_run_of_frames_loses_none)
{
    const gl_map maps[] = {GL_MAP_USABLE, 0x3ff00000};
    for (size_t i = 0; i < GL_COUNT(maps); i++) {
        gl_frame_format format = plain(GL_QAM64, 100);
        format.mode.map = maps[i];
        n_air = 0;
        send(format);
        for (size_t sent = 0; sent < 5000000; sent += n_air) {
            n_arrivals = 0;
            gl_receive(receiver, air, n_air);
            assert_int_equal(n_arrivals, sent > 0);
        }
        gl_receiver_gap(receiver, 0);
    }
}

static float complex junk(int kind, size_t n)
{
    switch (kind) {
    case 0:
        return 0;
    case 1:
        return gl_random_gaussian(&dice);
    case 2:
        return 100 * gl_random_gaussian(&dice);
    case 3:
        return 30 * gl_phasor(0.1031 * (double)n);
    case 4:
        return gl_phasor(0.0003 * (double)n) + gl_phasor(-0.25 * (double)n);
    case 5:
        return 1000;
    case 6:
        return gl_complex(NAN, NAN);
    case 7:
        return n % 3 ? gl_complex(INFINITY, -1e30f) : 1e-40f;
    case 8:
        return n % 64 ? 0 : 8; /* repeats as the preamble does */
    default:
        return gl_phasor((double)(n * n) / 128); /* and is even a chirp */
    }
}

TEST(junk_yields_no_frame_and_the_frame_that_touches_it_arrives)
{
    for (int kind = 0; kind < 10; kind++) {
        for (size_t length = 20000; length < 20256; length += 51) {
            for (n_air = 0; n_air < length; n_air++)
                air[n_air] = junk(kind, n_air);
            send(plain(GL_QAM64, 200));
            for (size_t n = 0; n < 3000; n++)
                air[n_air++] = junk(kind, n);
            check(listen(4000) == 1 && n_arrivals == 1, "kind %d, length %zu", kind, length);
        }
    }
}

TEST(noise_alone_is_not_even_counted)
{
    n_air = ROOM;
    memset(air, 0, sizeof air);
    add_noise(0, 0);
    listen(4000);
    assert_int_equal(gl_receiver_counts_of(receiver)->preambles, 0);
}

TEST(the_scale_of_the_samples_does_not_matter)
{
    for (int power = -10; power <= 10; power += 5) {
        n_air = 0;
        send(plain(GL_QAM256, 500));
        add_noise(0, 25);
        for (size_t n = 0; n < n_air; n++)
            air[n] *= (float)pow(10, power);
        assert_int_equal(listen(4000), 1);
        check_near(arrivals[0].frame.quality.level_db, 20 * power, 0.3);
        check_near(arrivals[0].frame.quality.snr_db, 25, 1);
    }
}

TEST(frames_inside_the_time_of_one_that_was_cut_short_arrive)
{
    n_air -= send(plain(GL_QPSK, 1500)) * 3 / 4;
    for (size_t i = 0; i < 3; i++)
        send(plain(GL_QAM16, 100 + i));
    assert_int_equal(listen(4000), 3);
    assert_int_equal(gl_receiver_counts_of(receiver)->frames_bad, 1);
}

TEST(time_runs_on_across_a_gap)
{
    const size_t n = send(plain(GL_QPSK, 100));
    gl_receive(receiver, air, 1000);
    gl_receiver_gap(receiver, (uint64_t)1 << 40);
    assert_int_equal(listen(4000), 1);
    check_near((double)(arrivals[0].frame.end - ((uint64_t)1 << 40)), 1000.0 + n, 8);
}

TEST(transmissions_too_weak_alone_are_combined)
{
    gl_frame_format format = plain(GL_QAM16, 1000);
    format.tag = 7;
    format.priority_bytes = 20;
    send(format);
    format.redundancy = 2;
    send(format);
    add_noise(0, 4); /* 2 dB short for one */
    assert_int_equal(listen(4000), 1);
    const gl_frame *first = &arrivals[0].frame, *second = &arrivals[1].frame;
    assert_true(first->priority && !first->payload && first->remembered && !first->combined);
    assert_true(second->payload && second->combined);
}

/* By then the tag may be another block's. */
TEST(a_failed_transmission_is_forgotten_after_many_frames)
{
    static const int8_t llr[256];
    gl_harq_pool *pool = gl_harq_pool_create(1, 10, NULL);
    assert_true(gl_harq_pool_add(pool, 7, &(gl_fec_format){10, 0.5f, 128, 1, 0}, llr, 128));
    for (int frame = 1; frame <= 1000; frame++) {
        gl_harq_pool_begin_frame(pool);
        if (frame == 100)
            assert_non_null(gl_harq_pool_find(pool, 7));
    }
    assert_null(gl_harq_pool_find(pool, 7));
    gl_harq_pool_destroy(pool);
}

static void send_head_only(const gl_header *header)
{
    gl_modulator *modulator = gl_modulator_create(NULL);
    gl_dft_bank *dfts = gl_dft_bank_create(NULL);
    gl_head_sender *sender = gl_head_sender_create(dfts, NULL);
    gl_bins bins;
    gl_map_bins(GL_MAP_USABLE, 0, &bins);
    gl_modulator_begin(modulator, &(gl_shaping){0}, bins.count, air + n_air);
    gl_head_send(sender, header, &bins, false, modulator);
    n_air += gl_modulator_end(modulator);
    gl_head_sender_destroy(sender);
    gl_dft_bank_destroy(dfts);
    gl_modulator_destroy(modulator);
}

TEST(impossible_headers_are_counted_and_passed_over)
{
    gl_header headers[] = {{plain(GL_QPSK, 30000), 0},
                           {plain(GL_QPSK, 0), 0},
                           {plain(GL_QPSK, 100), 1},
                           {plain(GL_QPSK, 100), 0},
                           {plain(GL_BPSK, 16000), 0}};
    headers[3].format.mode.map = 0;
    headers[4].format.mode.map = 0x3f000;
    for (size_t i = 0; i < GL_COUNT(headers); i++)
        send_head_only(&headers[i]);
    send(plain(GL_QPSK, 100));
    assert_int_equal(listen(4000), 1);
    assert_int_equal(gl_receiver_counts_of(receiver)->headers_bad, GL_COUNT(headers));
}

TEST(the_fitting_payload_is_the_largest_that_fits)
{
    for (int trial = 0; trial < 100; trial++) {
        gl_frame_format format = random_format();
        const size_t room = gl_random_below(&dice, 20000);
        format.payload_bytes = gl_frame_payload_fitting(&format, room);
        if (format.payload_bytes)
            check_range((double)gl_frame_samples(&format, NULL), 1, (double)room);
        format.payload_bytes++;
        check(format.payload_bytes > GL_MAX_PAYLOAD_BYTES || gl_frame_samples(&format, NULL) > room,
              "one byte more would fit");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(
            frames_of_any_format_arrive_back_to_back_however_the_stream_is_cut, set_up, tear_down),
        cmocka_unit_test_setup_teardown(
            the_squelch_costs_no_frame_above_it_and_hides_those_under_it, set_up, tear_down),
        cmocka_unit_test_setup_teardown(an_endless_run_of_frames_loses_none, set_up, tear_down),
        cmocka_unit_test_setup_teardown(junk_yields_no_frame_and_the_frame_that_touches_it_arrives,
                                        set_up, tear_down),
        cmocka_unit_test_setup_teardown(noise_alone_is_not_even_counted, set_up, tear_down),
        cmocka_unit_test_setup_teardown(the_scale_of_the_samples_does_not_matter, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(frames_inside_the_time_of_one_that_was_cut_short_arrive,
                                        set_up, tear_down),
        cmocka_unit_test_setup_teardown(time_runs_on_across_a_gap, set_up, tear_down),
        cmocka_unit_test_setup_teardown(transmissions_too_weak_alone_are_combined, set_up,
                                        tear_down),
        cmocka_unit_test(a_failed_transmission_is_forgotten_after_many_frames),
        cmocka_unit_test_setup_teardown(impossible_headers_are_counted_and_passed_over, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(the_fitting_payload_is_the_largest_that_fits, set_up,
                                        tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
