#include "tests/support/link_bench.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "tests/support/check.h"

enum { STEP = BENCH_MS / 4, NUMBER_BYTES = 8, HACKRF_BLOCK = 131072 };

static size_t message_bytes(const bench_end *from, uint64_t number)
{
    return NUMBER_BYTES +
           gl_random_derive(1, number) % (from->most_message_bytes - NUMBER_BYTES + 1);
}

static void write_record(uint8_t *record, size_t n_bytes, uint64_t number)
{
    gl_random random = gl_random_seeded(number + n_bytes);
    number <<= 8; /* the first byte stays 0, so that no packet looks like IP */
    memcpy(record, &number, NUMBER_BYTES);
    gl_random_bytes(&random, record + NUMBER_BYTES, n_bytes - NUMBER_BYTES);
}

/* Whatever a test is about, nothing may arrive twice, late or changed. */
static void take_record(bench_end *e, uint64_t *next, const uint8_t *bytes, size_t n_bytes)
{
    static uint8_t expected[GL_MAX_MESSAGE_BYTES];
    uint64_t number;
    check(n_bytes >= NUMBER_BYTES, "a record of %zu bytes", n_bytes);
    memcpy(&number, bytes, NUMBER_BYTES);
    number >>= 8;
    write_record(expected, n_bytes, number);
    check(memcmp(bytes, expected, n_bytes) == 0, "record %zu is corrupt", (size_t)number);
    check(number >= *next, "record %zu came after %zu", (size_t)number, (size_t)*next - 1);
    *next = number + 1;
    if (e->delivered_at)
        e->longest_gap = GL_MAX(e->longest_gap, e->bench->now - e->delivered_at);
    e->delivered_at = e->bench->now;
}

static void take_packet(void *context, const uint8_t *bytes, size_t n_bytes)
{
    bench_end *e = context;
    take_record(e, &e->next_packet, bytes, n_bytes);
    e->packet_numbers[e->packets++ % BENCH_RECENT_PACKETS] = e->next_packet - 1;
}

static bool take_message(void *context, const uint8_t *bytes, size_t n_bytes)
{
    bench_end *e = context;
    if (e->full)
        return false;
    take_record(e, &e->next_message, bytes, n_bytes);
    e->messages++;
    return true;
}

static void take_event(void *context, const gl_link_event *event)
{
    bench_end *e = context;
    check(event->reason && event->reason[0], "an event has no reason");
    e->events[event->kind]++;
    e->last_event = *event;
}

bench *bench_create(uint64_t seed)
{
    bench *b = GL_NEW(bench, 1);
    check(b, "no memory");
    b->random = gl_random_seeded(seed);
    for (bench_end *e = b->end; e < b->end + 2; e++) {
        e->bench = b;
        e->snr_db = 25;
        e->most_message_bytes = 1500;
        e->params = (gl_node_params){.config = gl_link_defaults(),
                                     .radio = {.sample_rate_hz = 1000.0 * BENCH_MS,
                                               .transmits = true,
                                               .full_duplex = true,
                                               .timestamps = true,
                                               .lead = BENCH_MS,
                                               .rx_delay = 2 * STEP,
                                               .granularity = 1},
                                     .handlers = {e, take_packet, take_message, take_event}};
        memset(e->params.config.key, 7, GL_KEY_BYTES);
    }
    return b;
}

void bench_destroy(bench *b)
{
    gl_engine_destroy(b->end[0].engine);
    gl_engine_destroy(b->end[1].engine);
    gl_free(b);
}

void bench_use_one_frequency(bench *b)
{
    b->end[0].params.config.shared_frequency = b->end[1].params.config.shared_frequency = true;
}

void bench_use_hackrf(bench *b, int end)
{
    gl_radio_capabilities *radio = &b->end[end].params.radio;
    radio->full_duplex = radio->timestamps = false;
    radio->granularity = HACKRF_BLOCK;
    radio->rx_delay = HACKRF_BLOCK + STEP;
    radio->lead = 5 * HACKRF_BLOCK + 10 * BENCH_MS;
    radio->turnaround = HACKRF_BLOCK + 10 * BENCH_MS;
}

void bench_start(bench *b, int end)
{
    bench_end *e = &b->end[end];
    gl_error err;
    gl_engine_destroy(e->engine);
    gl_random_bytes(&b->random, e->params.entropy, GL_ENTROPY_BYTES);
    e->engine = gl_engine_create(&e->params, &err);
    check(e->engine, "%s", err.text);
    e->n_flights = e->queued_until = e->deaf_until = 0;
    e->tuned = gl_set_frequencies(&e->params.config);
    e->rx_retuned_at = e->rx_settled_at = e->tx_settled_at = 0;
}

gl_link_status bench_status(const bench *b, int end)
{
    gl_link_status status;
    gl_engine_read_status(b->end[end].engine, &status);
    return status;
}

uint64_t bench_count(const bench *b, int end, gl_link_counter counter)
{
    return bench_status(b, end).counters[counter];
}

void bench_link(bench *b)
{
    bench_start(b, 0);
    bench_start(b, 1);
    for (int ms = 0;
         bench_status(b, 0).state != GL_LINK_UP || bench_status(b, 1).state != GL_LINK_UP; ms++) {
        check(ms < 10000, "no link");
        bench_run(b, 1);
    }
}

void bench_send_packet(bench *b, int from, size_t n_bytes)
{
    uint8_t packet[GL_MAX_PACKET_BYTES];
    write_record(packet, n_bytes, b->end[from].packets_sent++);
    gl_engine_send_packet(b->end[from].engine, packet, n_bytes, b->now);
}

static void hand_in(bench_end *to, const bench_frame *sent, gl_frame frame, bool intact)
{
    frame.priority = frame.format.priority_bytes ? sent->priority : NULL;
    frame.payload = frame.format.payload_bytes && intact ? sent->payload : NULL;
    frame.remembered = !intact && frame.format.tag;
    gl_engine_receive(to->engine, &frame);
}

void bench_inject(bench *b, int to, const bench_frame *frame)
{
    gl_frame copy = frame->frame;
    copy.start = b->now - GL_MIN(b->now, copy.end - copy.start);
    copy.end = b->now;
    hand_in(&b->end[to], frame, copy, true);
}

/* Shannon's limit and a gap, with a second try worth as much again. */
static bool decodes(const gl_frame_format *format, float snr_db)
{
    const double bits =
        gl_modulation_bits(format->mode.modulation) * gl_code_rate_value(format->mode.code_rate);
    return format->mode.waveform == GL_UNDERLAY ||
           bits <= (format->redundancy ? 2 : 1) * log2(1 + gl_from_db(snr_db - 2));
}

static bool is_tuned_to(const bench_end *e, const bench_frame *flight)
{
    const double hz = flight->frequency_hz;
    if (hz > 0 && hz == e->jammed_hz)
        return false;
    return flight->frame.end <= e->rx_retuned_at
               ? hz == e->former_rx_hz
               : hz == e->tuned.rx_hz && flight->frame.start >= e->rx_settled_at;
}

static void land(bench *b, bench_end *from, bench_end *to, const bench_frame *flight)
{
    gl_frame frame = flight->frame;
    const bool underlay = frame.format.mode.waveform == GL_UNDERLAY;
    const bool deaf = frame.end > to->deaf_from && frame.start < to->deaf_until;
    const bool searched = gl_engine_listening(to->engine, frame.start).underlay;
    const bool lost = gl_random_uniform(&b->random) < from->loss;
    if (lost || deaf || !is_tuned_to(to, flight) || (underlay ? !searched : from->data_blocked))
        return;
    frame.quality.snr_db = frame.quality.effective_db = from->data_blocked ? -10 : from->snr_db;
    if (b->path && !b->path(b, (int)(from - b->end), &frame))
        return;
    hand_in(to, flight, frame,
            decodes(&frame.format, frame.quality.effective_db) &&
                gl_random_uniform(&b->random) >= from->damage);
}

static void receive(bench *b, bench_end *from, bench_end *to)
{
    for (; from->n_flights; from->n_flights--, from->first_flight++) {
        const bench_frame *flight = &from->flights[from->first_flight % BENCH_FLIGHTS];
        if (flight->frame.end + to->params.radio.rx_delay - STEP > b->now ||
            to->busy_until > b->now)
            break;
        if (flight->frame.format.payload_bytes)
            to->busy_until = b->now + to->payload_cost;
        land(b, from, to, flight);
    }
    if (b->now / STEP % 8 == 0) {
        const gl_sensor_report report = {.time = b->now, .ready = true, .present = to->users};
        gl_engine_sense(to->engine, &report, b->now);
    }
}

static void launch(bench *b, bench_end *e, const gl_outgoing *out)
{
    const gl_radio_capabilities *radio = &e->params.radio;
    const uint64_t soonest = GL_MAX(e->queued_until, b->now + radio->lead);
    check(!out->timed || out->start >= soonest, "a burst is late");
    check(e->n_flights < BENCH_FLIGHTS, "too many frames are on their way");
    const uint64_t start = out->timed ? gl_round_up(out->start, radio->granularity) : soonest;
    const gl_channel_list *list = &e->params.config.tx_channels;
    check(start >= e->tx_settled_at, "a frame is sent while the oscillator settles");
    check(!list->count || gl_channel_index(list, e->tuned.tx_hz) >= 0, "a frame is off the list");
    e->queued_until = start + out->n_samples + out->n_quiet;
    if (!radio->full_duplex || e->params.config.shared_frequency) {
        if (out->timed)
            e->deaf_from = radio->full_duplex ? start : b->now;
        e->deaf_until = gl_round_up(e->queued_until, radio->granularity) + radio->turnaround;
    }
    bench_frame *flight = &e->flights[(e->first_flight + e->n_flights++) % BENCH_FLIGHTS];
    flight->frame =
        (gl_frame){.format = out->format, .start = start, .end = start + out->n_samples};
    flight->frequency_hz = e->tuned.tx_hz;
    memcpy(flight->priority, out->priority, out->format.priority_bytes);
    if (out->payload)
        memcpy(flight->payload, out->payload, out->format.payload_bytes);
    if (b->tap)
        b->tap(b, (int)(e - b->end), flight);
}

static void retune(bench *b, bench_end *e)
{
    const gl_radio_capabilities *radio = &e->params.radio;
    gl_retune next;
    if (!gl_engine_retune(e->engine, b->now, gl_since(e->queued_until, b->now), &next))
        return;
    double rx_s = gl_retune_s(&radio->rx_retune, e->tuned.rx_hz, next.to.rx_hz);
    double tx_s = gl_retune_s(&radio->tx_retune, e->tuned.tx_hz, next.to.tx_hz);
    e->retunes += (rx_s > 0) + (tx_s > 0);
    gl_retune_together(radio, &rx_s, &tx_s);
    check(next.time >= b->now && (tx_s == 0 || next.time >= e->queued_until),
          "a retune cuts a frame");
    if (tx_s > 0)
        e->tx_settled_at = next.time + gl_samples_in(tx_s, radio->sample_rate_hz);
    if (rx_s > 0) {
        e->former_rx_hz = e->tuned.rx_hz;
        e->rx_retuned_at = next.time;
        e->rx_settled_at = next.time + gl_samples_in(rx_s, radio->sample_rate_hz);
    }
    e->tuned = next.to;
}

static void transmit(bench *b, bench_end *e)
{
    static uint8_t message[GL_MAX_MESSAGE_BYTES];
    /* Making a message only to have it refused takes time, so they are offered in batches. */
    for (; b->now / STEP % 8 == 0 && e->messages_sent < e->messages_wanted; e->messages_sent++) {
        const size_t n_bytes = message_bytes(e, e->messages_sent);
        write_record(message, n_bytes, e->messages_sent);
        if (!gl_engine_send_message(e->engine, message, n_bytes))
            break;
    }
    for (gl_outgoing out;; launch(b, e, &out)) {
        const gl_link_clock clock = {b->now, b->now, GL_MAX(e->queued_until, b->now) - b->now};
        if (!gl_engine_transmit(e->engine, &clock, &out))
            return;
    }
}

void bench_run(bench *b, double ms)
{
    for (const uint64_t end = b->now + (uint64_t)(ms * BENCH_MS); b->now < end;) {
        b->now += STEP;
        for (int i = 0; i < 2; i++)
            if (b->now >= b->end[i].stalled_until) {
                receive(b, &b->end[!i], &b->end[i]);
                retune(b, &b->end[i]);
                transmit(b, &b->end[i]);
            }
    }
}
