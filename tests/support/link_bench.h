/* Two link engines joined at frame level: frames arrive whole, damaged or not at all. */
#pragma once

#include "base/random.h"
#include "link/core/control.h"
#include "link/engine.h"

enum { BENCH_FLIGHTS = 256, BENCH_MS = 10000 }; /* samples in a millisecond */

enum { BENCH_RECENT_PACKETS = 1024 };

typedef struct {
    gl_frame frame; /* its pointers are set on delivery */
    uint8_t priority[GL_MAX_PRIORITY_BYTES], payload[GL_MAX_PAYLOAD_BYTES];
    double frequency_hz;
} bench_frame;

typedef struct bench bench;

typedef struct {
    bench *bench;
    gl_node_params params;
    gl_engine *engine;
    uint64_t queued_until, deaf_from, deaf_until, stalled_until;
    uint64_t payload_cost, busy_until;  /* its host takes so long over each that it receives */
    bench_frame flights[BENCH_FLIGHTS]; /* on their way from this end */
    size_t first_flight, n_flights;

    /* Its radio's tuning, which changes only if it has a channel list. */
    gl_frequencies tuned;
    double former_rx_hz;
    uint64_t rx_retuned_at, rx_settled_at, tx_settled_at;
    unsigned retunes; /* each direction counts */
    double jammed_hz; /* it hears nothing there */

    /* The way from this end. */
    double loss, damage; /* the shares of frames that vanish, and whose payload fails */
    float snr_db;
    bool data_blocked; /* only the underlay gets through */
    gl_map users;      /* what this end's sensor sees */

    /* Traffic from this end: numbered records whose sizes and bytes follow from the number. */
    uint64_t messages_wanted, messages_sent, packets_sent;
    size_t most_message_bytes;
    /* Traffic to it. */
    bool full;
    uint64_t messages, packets, next_message, next_packet;
    uint64_t packet_numbers[BENCH_RECENT_PACKETS]; /* by the count of those before */
    uint64_t delivered_at, longest_gap;
    unsigned events[GL_EVENT_MOVE + 1];
    gl_link_event last_event;
} bench_end;

struct bench {
    bench_end end[2];
    uint64_t now;
    gl_random random;
    /* NULL, or sees each frame as it is sent. */
    void (*tap)(bench *b, int from, const bench_frame *frame);
    /* NULL, or may change a frame's quality. False if the frame is not heard. */
    bool (*path)(bench *b, int from, gl_frame *frame);
    void *context;
};

/* Both ends encrypted, on two frequencies, at 25 dB. Change `params`, then start them. */
bench *bench_create(uint64_t seed);
void bench_destroy(bench *b);

void bench_use_one_frequency(bench *b);
void bench_use_hackrf(bench *b, int end);

/* Starts an end, or restarts it. */
void bench_start(bench *b, int end);

/* Starts both and runs until the link is up. */
void bench_link(bench *b);

void bench_run(bench *b, double ms);
void bench_send_packet(bench *b, int from, size_t n_bytes);

/* A copy of a frame arrives now, intact. */
void bench_inject(bench *b, int to, const bench_frame *frame);

gl_link_status bench_status(const bench *b, int end);
uint64_t bench_count(const bench *b, int end, gl_link_counter counter);
