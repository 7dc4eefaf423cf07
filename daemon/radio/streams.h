/* The threads that move samples: one for each direction, or one for both on a switched radio.
 *
 * The rings hold the air's samples, and all else counts the radio's. A radio that only sends is
 * read all the same, for its clock, unless it is a switched one: the host's clock serves for that.
 *
 * A gl_streams outlives the radio that it is attached to, so time and counts run on across a
 * reopening. Each member belongs to the thread named above it, unless it is atomic. */
#pragma once

#include "base/thread.h"
#include "daemon/radio/block_ring.h"
#include "daemon/radio/events.h"
#include "daemon/radio/timeline.h"
#include "daemon/radio/tuning_marks.h"
#include "dsp/core/rate_changer.h"
#include "hw/radio/agc.h"
#include "hw/radio/antenna_meter.h"
#include "hw/radio/front_end.h"

enum { GL_TX_BLOCK_SAMPLES = 16384, GL_TX_CHANGED_SAMPLES = 4096 };

typedef struct gl_streams gl_streams;

typedef struct {
    size_t n_antennas;
    gl_block_ring *ring;
    gl_block_reader *dsp, *recorder;
    size_t depth; /* of the DSP thread's reader */
    gl_wakeup *on_samples;
    _Atomic float scale; /* undoes changes of gain */
    gl_tuning_marks marks;
    _Atomic double tuned_hz, wanted_offset_hz;
    _Atomic float peak, floor;        /* of all antennas, since they were last taken */
    _Atomic float peer_power;         /* see gl_node_peer_power */
    _Atomic float image_rejection_db; /* the worst antenna's */
    gl_antenna_meter meter;
    _Atomic uint64_t n_samples, n_lost, n_clipped_blocks;
    _Atomic double alive_s; /* when samples last came, or stopped for a good reason */

    /* The receiving thread's. */
    gl_rx_front_end front_ends[GL_MAX_ANTENNAS];
    bool frozen; /* the latest block must steer neither the gain nor the corrections */
    const gl_streams *heard_sender; /* ours, if it is on the same frequency; or NULL */
    double offset_hz;               /* of the latest block */
    double shift_hz;
    gl_block *block;                            /* being filled */
    gl_block aside;                             /* takes what does not go straight into the ring */
    gl_rate_changer *changers[GL_MAX_ANTENNAS]; /* NULL if the air has the radio's rate */
    gl_block *changed;                          /* taken from the ring for its output */
    uint64_t next_in, next_out;                 /* the times that it has come to */
    bool spilling, gap_explained, overloaded;
    unsigned fruitless_reads;
    double timeout_due_s;
} gl_receiving;

typedef struct {
    size_t n_antennas;
    gl_block_ring *ring;
    gl_block_reader *queue;
    gl_wakeup *wake;
    _Atomic uint64_t on_air_from;  /* the start of the bursts that may be yet to be heard */
    _Atomic uint64_t on_air_until; /* the end of all that has left the queue */
    _Atomic uint64_t n_samples;
    _Atomic double stuck_since_s; /* 0 while writes succeed */
    _Atomic double held_since_s;
    atomic_bool starved;        /* see pair_patience_s in traits.h: the radio must be reopened */
    atomic_bool held, in_burst; /* each is raised before the other is looked at */

    gl_rate_changer *changers[GL_MAX_ANTENNAS]; /* NULL if the air has the radio's rate */
    uint64_t delay; /* through it. Queued blocks are timed on the radio's timeline, less this. */

    /* The sending thread's. */
    gl_tx_front_end front_ends[GL_MAX_ANTENNAS]; /* after the rate changer */
    float complex *changed[GL_MAX_ANTENNAS];
    float complex *zeros[GL_MAX_ANTENNAS]; /* all the same array */
    size_t n_changed;                      /* that wait to be put with the next */
    float complex *stage;                  /* a switched radio's next block; it has one antenna */
    size_t n_staged;
    double fed_until_s;     /* the driver has not been waiting for samples since before this */
    uint64_t cursor;        /* when the next sample to be written will be on the air */
    uint64_t cursor_set_at; /* by the clock, and not by counting */
    struct {
        uint64_t n_written;
        bool timed, late, broken;
    } burst;
} gl_sending;

struct gl_streams {
    gl_radio_info info; /* with the rate changers' delays */
    double ratio;       /* of the radio's rate to the air's */
    bool only_sends;
    bool agile; /* the link has a list of channels, and retunes as it runs */
    gl_radio *radio;
    gl_timeline timeline;
    gl_radio_events events;
    gl_receiving rx;
    gl_sending tx;
    atomic_bool running;
    gl_thread sender, receiver;
};

typedef struct {
    const gl_radio_info *info;
    const gl_radio_config *config; /* this device's */
    bool one_frequency;            /* the link sends where it listens */
    bool agile;
    const gl_streams *tx_device; /* that sends in this one's place, or NULL */
    gl_wakeup *on_samples;
} gl_streams_params;

/* q must be all zeros, and needs gl_streams_free even after a failure. */
int gl_streams_init(gl_streams *q, const gl_streams_params *params, gl_error *err);
void gl_streams_free(gl_streams *q);

/* After a failure, halt and join all the same. */
int gl_streams_start(gl_streams *q, gl_radio *radio, gl_error *err);

/* Asks the threads to end, turning the transmitter off as they do. From any thread. */
void gl_streams_halt(gl_streams *q);

/* False if a thread is still inside the driver after timeout_s each. It may be called again. */
bool gl_streams_join(gl_streams *q, double timeout_s);

/* Ends the burst under way, and waits until the air is clear; false if it is not in good time.
 * Until the release, bursts are dropped as they fall due. */
bool gl_sending_hold(gl_streams *q);
void gl_sending_release(gl_streams *q);

static inline uint64_t gl_streams_to_air(const gl_streams *q, uint64_t n_samples)
{
    return (uint64_t)((double)n_samples / q->ratio);
}

static inline uint64_t gl_streams_from_air(const gl_streams *q, uint64_t n_samples)
{
    return (uint64_t)((double)n_samples * q->ratio);
}

/* A switched radio either turns round after each burst or, if it only sends, never. */
static inline bool gl_streams_turn_round(const gl_streams *q)
{
    return q->info.traits->switched && !q->only_sends;
}

static inline bool gl_streams_never_read(const gl_streams *q)
{
    return q->info.traits->switched && q->only_sends;
}

/* How long a healthy radio may go without moving samples. */
double gl_streams_patience_s(const gl_streams *q);

/* How many samples before or after its time a burst may be on the air. */
uint64_t gl_streams_burst_uncertainty(const gl_streams *q);

/* The levels since the last call. False if no samples have come. */
bool gl_streams_take_levels(gl_streams *q, gl_agc_levels *levels);

/* Makes one read, and hands a block over if that completes it. */
void gl_receiving_step(gl_streams *q);

/* The radio will be silent until about until_s, for a good reason. */
void gl_receiving_pause(gl_streams *q, double until_s);

/* Seconds until the next burst should be begun: 0 for now, and infinite if there is none. */
double gl_sending_wait_s(gl_streams *q);

/* Writes the burst that is due, and all that can follow it without a break. */
void gl_sending_burst(gl_streams *q);

/* Writes a few zeros if the driver must not wait much longer. Returns the seconds until it should
 * be called again. */
double gl_sending_feed(gl_streams *q);

/* Collects what the driver has to say between bursts. */
void gl_sending_idle(gl_streams *q);
