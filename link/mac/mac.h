/* Medium access: when a frame may start.
 *
 * In FDD, whenever little is queued in the radio. In TDD the ends take turns. Every frame says how
 * long its turn will yet last, so the other end can have its own ready to follow at once, and a
 * turn lasts only as long as there is something to send. An end that has had its turn waits for the
 * answer. If none comes the air is free for either, and they back off at random.
 *
 * A half-duplex radio takes so long to turn round that a collision costs seconds, and a packet that
 * misses a turn a round trip. So with one, the ends keep answering each other in bulk traffic,
 * give their hosts a moment to answer too, and retry in a fixed order.
 *
 * It keeps nothing of any one peer: calls that need a peer's timing are given it. */
#pragma once

#include "base/random.h"
#include "hw/radio/capabilities.h"
#include "link/core/fsm.h"
#include "link/core/timers.h"
#include "link/core/wire.h"

typedef enum {
    GL_MAC_FDD,
    GL_MAC_CLEAR,     /* we may take a turn, from clear_at on */
    GL_MAC_OWN_TURN,  /* its last frame is yet to come */
    GL_MAC_AWAITING,  /* the answer to our turn */
    GL_MAC_DEFERRING, /* to somebody else's frames */
} gl_mac_state;

extern const char *const gl_mac_state_names[];

typedef struct {
    gl_fsm fsm;
    gl_radio_capabilities radio;
    gl_timing own;
    gl_random random;
    uint64_t polled_at, stall; /* the latest call, and the longest recent wait for the next */
    unsigned unanswered;       /* turns in a row */
    double traffic_bytes;      /* lately, both ways */
    uint64_t traffic_at;
    bool host_may_answer; /* it has just been given packets */

    uint64_t host_until; /* our turn waits for its answers */
    uint64_t bulk_until; /* each turn asks for an answer */
    unsigned excused;    /* so many of those may be put down to bursts, and not to collisions */
    uint64_t unseen; /* this turn's length, if the peer's like it would show only at their end */

    uint64_t sent_until;
    uint64_t turn_until;   /* as announced */
    uint64_t clear_at;     /* no frame of ours starts before this */
    uint64_t listen_until; /* and none is handed over until we have listened this far */
    uint64_t duty_free_at; /* the duty-cycle limit allows another */
} gl_mac;

void gl_mac_init(gl_mac *q, const gl_radio_capabilities *radio, bool tdd, uint64_t seed);

/* Either end's need of TDD decides. A turn that was begun for another peer ends. */
void gl_mac_pair(gl_mac *q, const gl_timing *peer);

static inline bool gl_mac_is_tdd(const gl_mac *q)
{
    return q->fsm.state != GL_MAC_FDD;
}

static inline bool gl_mac_in_turn(const gl_mac *q)
{
    return q->fsm.state == GL_MAC_OWN_TURN;
}

static inline unsigned gl_mac_collisions(const gl_mac *q)
{
    return q->unanswered - GL_MIN(q->unanswered, q->excused);
}

/* From the end of a frame until its answer is heard, but for the frames' own lengths. */
uint64_t gl_mac_round_trip(const gl_mac *q, const gl_timing *peer);

/* A random time of up to `most`. */
uint64_t gl_mac_backoff(gl_mac *q, uint64_t most);

/* True if a frame may be handed over now, with the time at which it would start. The receiver has
 * got as far as `listened`, and the radio has `queued` samples to send. */
bool gl_mac_next_start(gl_mac *q, uint64_t now, uint64_t listened, uint64_t queued,
                       uint64_t *start);

/* What duty_free_at would be after this frame. The sender may run one turn ahead. */
uint64_t gl_mac_duty_after(const gl_mac *q, const gl_durations *t, double duty_cycle,
                           uint64_t start, uint64_t n_samples);

/* A frame of ours will end at `end`, with `left` of the turn to go. */
void gl_mac_sent(gl_mac *q, uint64_t end, uint64_t left);

typedef enum { GL_MAC_UNRANKED, GL_MAC_LEADER, GL_MAC_FOLLOWER } gl_mac_rank;

/* Our turn is over. An answer would take answer_samples on the air; `asked` if one is due, and
 * `peer_busy` if the peer has said that it has more to send. */
void gl_mac_await(gl_mac *q, const gl_timing *peer, uint64_t answer_samples, bool asked,
                  bool peer_busy, gl_mac_rank rank);

/* A frame of the peer's ended at `end`, with `left` of its turn to go. */
void gl_mac_heard(gl_mac *q, const gl_timing *peer, uint64_t end, uint64_t left);

/* Traffic has come from our host or, if `delivered`, has gone to it and may well be answered. */
void gl_mac_note_traffic(gl_mac *q, const gl_timing *peer, uint64_t now, uint64_t n_bytes,
                         bool delivered);

/* Somebody's frame is on the air until `end`. */
void gl_mac_defer(gl_mac *q, uint64_t end);

/* True if a frame that starts then would be lost to the peer's at `due`, and that one with it. */
bool gl_mac_would_collide(const gl_mac *q, const gl_timing *peer, uint64_t start, uint64_t due);
