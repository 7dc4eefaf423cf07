/* A receiver that runs ahead of its workers gives what one without any gives, to the last bit. */
#include <sodium.h>
#include <string.h>

#include "base/maths.h"
#include "base/random.h"
#include "base/workers.h"
#include "dsp/receiver.h"
#include "dsp/transmitter.h"
#include "dsp/waveform/underlay/mcs.h"
#include "link/mac/series.h"
#include "tests/support/check.h"

enum { ROOM = 1 << 21, MOST_FRAMES = 600, MOST_BYTES = 1200, STRETCHES = 4 };

static const float noise_amplitude = 0.1f;

typedef struct {
    gl_random dice;
    gl_transmitter *transmitter;
    unsigned n_antennas;
    size_t n_samples;
    uint16_t next_tag;
    float complex samples[GL_MAX_ANTENNAS][ROOM];
} stream;

typedef struct {
    uint64_t start, hash;
} arrival;

typedef struct {
    gl_receiver *receiver;
    arrival arrivals[MOST_FRAMES];
    size_t n_arrivals, n_combined, n_underlay, n_two_streams;
    uint64_t most_lag;
    gl_receiver_counts counts;
} reception;

static stream air;

static unsigned roll(unsigned n)
{
    return gl_random_below(&air.dice, n);
}

static void add_noise(size_t from, size_t until, float amplitude)
{
    for (unsigned antenna = 0; antenna < air.n_antennas; antenna++)
        for (size_t i = from; i < until; i++)
            air.samples[antenna][i] += amplitude * gl_random_gaussian(&air.dice);
}

static void pause_for(size_t n_samples)
{
    for (unsigned antenna = 0; antenna < air.n_antennas; antenna++)
        memset(air.samples[antenna] + air.n_samples, 0, n_samples * sizeof **air.samples);
    air.n_samples += n_samples;
}

/* Frames with one tag have the same bytes. Returns where it starts. */
static size_t send(const gl_frame_format *format)
{
    uint8_t bytes[MOST_BYTES];
    gl_random contents = gl_random_seeded(format->tag);
    gl_random_bytes(&contents, bytes, sizeof bytes);
    const size_t start = air.n_samples;
    float complex *const out[] = {air.samples[0] + start, air.samples[1] + start};
    gl_error err = {0};
    air.n_samples += gl_transmit_antennas(air.transmitter, format, bytes, bytes, out, &err);
    check(air.n_samples > start, "%s", err.text);
    return start;
}

static gl_frame_format plain(void)
{
    return (gl_frame_format){gl_mode_default(), 300 + roll(MOST_BYTES - 300), roll(2) * 20,
                             .tag = ++air.next_tag};
}

static void send_any_waveform(void)
{
    gl_frame_format format = plain();
    format.mode.waveform = (gl_waveform)roll(GL_UNDERLAY);
    format.mode.modulation = roll(2) ? GL_QPSK : GL_QAM16;
    if (air.n_antennas > 1 && format.mode.waveform == GL_OFDM)
        format.mode.streams = GL_TWO_STREAMS;
    send(&format);
}

/* The next frame or two then lie where its body should. */
static void send_cut_short(void)
{
    gl_frame_format format = plain();
    format.payload_bytes = MOST_BYTES;
    air.n_samples = send(&format) + 3000;
    for (unsigned n = 1 + roll(2); n > 0; n--) {
        format = plain();
        format.payload_bytes /= 4;
        send(&format);
    }
}

/* It is too weak alone. The repeat comes at once, or when that has long been known. */
static void send_twice(void)
{
    gl_frame_format format = plain();
    format.mode.modulation = GL_QAM64;
    format.mode.code_rate = GL_RATE_5_6;
    for (; format.redundancy <= 2; format.redundancy += 2) {
        const size_t start = send(&format);
        add_noise(start, air.n_samples, 0.25f);
        for (unsigned n = format.redundancy ? 0 : 3 * roll(3); n > 0; n--)
            send_any_waveform();
    }
}

/* Its bodies have distortion that no preamble shows, so a lost head is read by what the frames
 * before it showed. */
static void send_series_with_lost_heads(void)
{
    enum { PREAMBLE_SAMPLES = 1000 };
    gl_series series = {0};
    for (unsigned i = 0; i < 5; i++) {
        gl_frame_format format = {gl_mode_default(), 800, .tag = 4 * i, .parts = 4};
        gl_series_add(&series, &format, air.n_samples, gl_frame_samples(&format, NULL), false);
        const size_t start = send(&format);
        add_noise(start + PREAMBLE_SAMPLES, air.n_samples, 0.28f);
        for (unsigned antenna = 0; i % 3 == 1 && antenna < air.n_antennas; antenna++)
            memset(air.samples[antenna] + start, 0, PREAMBLE_SAMPLES * sizeof **air.samples);
    }
}

static void send_underlay(void)
{
    send(&(gl_frame_format){gl_underlay_mcs(0), .payload_bytes = 8});
    pause_for(1 << 14);
}

/* From one side, so that two antennas cancel it. */
static void send_under_a_jammer(void)
{
    const size_t from = air.n_samples;
    for (unsigned n = 0; n < 3; n++)
        send_any_waveform();
    for (size_t i = from + roll(5000); i < air.n_samples; i++) {
        const float complex jammer = 2 * gl_random_gaussian(&air.dice);
        air.samples[0][i] += jammer;
        air.samples[1][i] -= jammer;
    }
}

/* An echo whose phase turns, so that no head's channel lasts. */
static void send_in_fading(void)
{
    enum { ECHO_DELAY = 5 };
    const size_t from = air.n_samples;
    for (unsigned n = 0; n < 4; n++)
        send_any_waveform();
    for (unsigned antenna = 0; antenna < air.n_antennas; antenna++)
        for (size_t i = air.n_samples; i-- > from + ECHO_DELAY;)
            air.samples[antenna][i] +=
                0.5f * gl_phasor(3e-5 * (double)i) * air.samples[antenna][i - ECHO_DELAY];
}

static void fill_air(uint64_t seed, unsigned n_antennas, size_t n_samples)
{
    static void (*const events[])(void) = {
        send_any_waveform, send_cut_short,      send_twice,     send_series_with_lost_heads,
        send_underlay,     send_under_a_jammer, send_in_fading,
    };
    air.dice = gl_random_seeded(seed);
    air.n_antennas = n_antennas;
    air.n_samples = 0;
    air.transmitter = gl_transmitter_create_antennas(n_antennas, NULL);
    for (size_t i = 0; air.n_samples < n_samples; i++) {
        events[i < GL_COUNT(events) ? i : roll(GL_COUNT(events))]();
        pause_for(roll(3) ? 0 : roll(40000));
        send_any_waveform();
    }
    add_noise(0, air.n_samples, noise_amplitude);
    gl_transmitter_destroy(air.transmitter);
}

static void mix(uint64_t *hash, const void *bytes, size_t n_bytes)
{
    const uint64_t key[2] = {*hash};
    if (bytes)
        crypto_shorthash((uint8_t *)hash, bytes, n_bytes, (const uint8_t *)key);
}

static void note_frame(void *context, const gl_frame *frame)
{
    reception *r = context;
    const gl_frame_format *format = &frame->format;
    const uint64_t facts[] = {frame->end,        format->tag,       frame->combined,
                              frame->remembered, frame->parts_held, frame->parts_weak};
    uint64_t hash = 0;
    mix(&hash, facts, sizeof facts);
    mix(&hash, frame->priority, format->priority_bytes);
    mix(&hash, frame->payload, format->payload_bytes);
    mix(&hash, &frame->quality, offsetof(gl_frame_quality, sounding));
    mix(&hash, frame->hits.hit, frame->hits.n_ticks * sizeof *frame->hits.hit);
    mix(&hash, frame->cells, frame->n_cells * sizeof *frame->cells);
    check(r->n_arrivals < MOST_FRAMES, "too many frames");
    r->arrivals[r->n_arrivals++] = (arrival){frame->start, hash};
    r->n_combined += frame->combined && frame->payload;
    r->n_underlay += format->mode.waveform == GL_UNDERLAY && frame->payload;
    r->n_two_streams += format->mode.streams == GL_TWO_STREAMS && frame->payload;
    if (r->n_arrivals % 23 == 0)
        gl_receiver_forget(r->receiver);
}

/* In blocks of any length. Now and then the caller has caught up. */
static void feed(reception *r, gl_random *cuts, size_t at, size_t end)
{
    for (size_t n; at < end; at += n) {
        n = 1 + gl_random_below(cuts, gl_random_below(cuts, 4) ? 3000 : 60000);
        n = GL_MIN(n, end - at);
        const bool ahead = gl_random_below(cuts, 40);
        (ahead ? gl_receive_ahead : gl_receive_antennas)(
            r->receiver, (const float complex *[]){air.samples[0] + at, air.samples[1] + at}, n);
        r->most_lag = GL_MAX(r->most_lag, gl_receiver_lag(r->receiver));
        check(ahead || gl_receiver_lag(r->receiver) == 0, "a frame was held back");
    }
}

static void receive(reception *r, unsigned n_workers)
{
    gl_workers *workers = gl_workers_create(n_workers, NULL);
    gl_receiver_params params = gl_receiver_defaults();
    params.n_antennas = air.n_antennas;
    params.harq_buffers = 3;
    params.underlay = true;
    params.options.parallel = gl_workers_parallel(workers);
    *r = (reception){.receiver = gl_receiver_create(&params, note_frame, r, NULL)};
    gl_random cuts = gl_random_seeded(n_workers);
    for (size_t i = 0; i < STRETCHES; i++) {
        feed(r, &cuts, i * air.n_samples / STRETCHES, (i + 1) * air.n_samples / STRETCHES);
        params.underlay = i != 1;
        params.options.hurry = i == 2;
        if (i % 2 == 0)
            gl_receiver_gap(r->receiver, 1000);
        gl_receiver_configure(r->receiver, &params);
    }
    r->counts = *gl_receiver_counts_of(r->receiver);
    gl_receiver_destroy(r->receiver);
    gl_workers_destroy(workers);
}

static void check_the_same(const reception *alone, unsigned n_workers)
{
    static reception helped;
    receive(&helped, n_workers);
    for (size_t i = 0; i < GL_MIN(alone->n_arrivals, helped.n_arrivals); i++)
        check(!memcmp(&alone->arrivals[i], &helped.arrivals[i], sizeof(arrival)),
              "with %u workers, frame %zu at %zu differs from that at %zu", n_workers, i,
              (size_t)helped.arrivals[i].start, (size_t)alone->arrivals[i].start);
    assert_int_equal(helped.n_arrivals, alone->n_arrivals);
    assert_memory_equal(&helped.counts, &alone->counts, sizeof alone->counts);
    check(helped.most_lag > 0, "it never ran ahead");
}

static void check_stream(uint64_t seed, unsigned n_antennas, size_t n_samples)
{
    static reception alone;
    fill_air(seed, n_antennas, n_samples);
    receive(&alone, 0);
    check(alone.counts.frames_bad && alone.counts.heads_borrowed && alone.n_combined &&
              alone.n_underlay && (alone.n_two_streams || n_antennas == 1),
          "seed %u is too tame", (unsigned)seed);
    assert_int_equal(alone.most_lag, 0);
    check_the_same(&alone, 1);
    check_the_same(&alone, 3);
}

TEST(workers_change_no_frame)
{
    for (uint64_t seed = 1; seed <= 2; seed++)
        check_stream(seed, 1, 1700000);
}

TEST(workers_change_no_frame_of_two_antennas)
{
    check_stream(3, 2, 1400000);
}

static void count_frame(void *context, const gl_frame *frame)
{
    *(size_t *)context += frame->payload != NULL;
}

/* Several times what its buffer holds. It is destroyed with the workers still at it. */
TEST(a_caller_that_never_catches_up_loses_no_frame)
{
    enum { FRAMES = 40, ROUNDS = 16 };
    air.n_antennas = 1;
    air.n_samples = 0;
    air.transmitter = gl_transmitter_create(NULL);
    for (size_t i = 0; i < FRAMES; i++)
        send(&(gl_frame_format){gl_mode_default(), .payload_bytes = MOST_BYTES});
    gl_transmitter_destroy(air.transmitter);
    add_noise(0, air.n_samples, noise_amplitude);
    pause_for(1000);

    gl_workers *workers = gl_workers_create(2, NULL);
    gl_receiver_params params = gl_receiver_defaults();
    params.options.parallel = gl_workers_parallel(workers);
    size_t n_frames = 0;
    gl_receiver *receiver = gl_receiver_create(&params, count_frame, &n_frames, NULL);
    const float complex *const samples[] = {air.samples[0], air.samples[0]};
    for (size_t round = 0; round < ROUNDS; round++)
        gl_receive_ahead(receiver, samples, air.n_samples);
    gl_receiver_settle(receiver);
    assert_int_equal(n_frames, ROUNDS * FRAMES);
    gl_receive_ahead(receiver, samples, air.n_samples);
    gl_receiver_destroy(receiver);
    gl_workers_destroy(workers);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(workers_change_no_frame),
        cmocka_unit_test(workers_change_no_frame_of_two_antennas),
        cmocka_unit_test(a_caller_that_never_catches_up_loses_no_frame),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
