/* The sending half of the ARQ: the streams, and the blocks of them that are on their way.
 *
 * The peer says which of our frames it heard last, so a block is known to be lost without any
 * timer, and a host that stalls causes no needless repeats. If the peer kept the soft bits, the
 * same block goes again with other redundancy. If not, its bytes return to their stream, to be cut
 * anew for whatever mode is then in use. */
#pragma once

#include "link/arq/stream.h"
#include "link/core/control.h"
#include "link/core/fsm.h"
#include "link/rate/mcs.h"

enum { GL_HARQ_TRIES = 4 }; /* of one block, after which its bytes start afresh */

typedef enum {
    GL_BLOCK_SETTLED,
    GL_BLOCK_IN_FLIGHT,
    GL_BLOCK_HELD, /* in one of the peer's HARQ buffers, and owed more redundancy */
} gl_block_state;

typedef struct {
    gl_fsm fsm; /* gl_block_state */
    uint64_t number;
    gl_stream_kind stream;
    gl_range range;
    unsigned tries;
    uint64_t frame; /* that carried it last */
    gl_modulation modulation;
    gl_code_rate code_rate;
    bool in_part;      /* it is never combined, and may be lost to a burst */
    bool by_underlay;  /* the peer keeps it if it fails, but cannot say so: it has no tag */
    bool twinned;      /* other blocks may carry the same bytes */
    bool barely_heard; /* its first try gave the peer little to combine with */
    gl_mcs_plan plan;
} gl_arq_block;

typedef struct {
    uint64_t *counters; /* by gl_link_counter */
    uint64_t oldest, next;
    uint64_t keyed_from; /* the first block that was sealed with the present key */
    float head_losses;   /* of the first packet that is unconfirmed */
    float loss;          /* the recent share of tries that failed */
    unsigned losses_in_a_row;
    bool discarding; /* the peer has yet to pass packets that we gave up */
    gl_stream_kind last_cut;
    gl_arq_block blocks[GL_WINDOW_BLOCKS];
    gl_outbound streams[GL_STREAMS];
} gl_outbox;

/* For a new session. What has been sent and not confirmed is given up. */
void gl_outbox_restart(gl_outbox *q);

/* The key has changed. An earlier block would now be other bytes, so HARQ must not repeat it. */
void gl_outbox_rekeyed(gl_outbox *q);

/* Gives up every packet, sent or not. */
void gl_outbox_give_up_packets(gl_outbox *q);

/* The bytes that could be sent now. */
uint64_t gl_outbox_due(const gl_outbox *q);

/* True while the peer has yet to confirm something. */
bool gl_outbox_unconfirmed(const gl_outbox *q);

bool gl_outbox_window_open(const gl_outbox *q);

/* The oldest block that waits for more redundancy, or NULL. */
gl_arq_block *gl_outbox_repeat(gl_outbox *q);

/* Returns a block's bytes to their stream. */
void gl_outbox_release(gl_outbox *q, gl_arq_block *block);

/* A new block of 1 to most_bytes, from the streams in turn; NULL if there can be none. */
gl_arq_block *gl_outbox_cut(gl_outbox *q, size_t most_bytes);

/* A new block with the same bytes as an earlier one; NULL unless that is in flight, and they fit.
 */
gl_arq_block *gl_outbox_copy(gl_outbox *q, uint64_t number, size_t most_bytes);

/* Of the blocks in flight that start at `offset` or later, the first in its stream; or NULL. */
const gl_arq_block *gl_outbox_in_flight_from(const gl_outbox *q, gl_stream_kind stream,
                                             uint64_t offset);

/* Writes the block's header and bytes, and notes that `frame` carries it. Returns their size. */
size_t gl_outbox_send(gl_outbox *q, gl_arq_block *block, uint64_t frame, uint8_t *payload);

/* Takes what the peer says, having heard our frames up to `heard`, and tells the selector of it:
 * that for one stream, or for two. */
void gl_outbox_acknowledge(gl_outbox *q, const gl_control *control, uint64_t heard,
                           const gl_link_config *config, gl_mcs_selector *const selectors[2]);
