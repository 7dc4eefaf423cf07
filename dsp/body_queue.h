/* Bodies that workers read while the receiver goes on, and that come out in order, each just as if
 * it had been read in its turn. All but create and destroy is real-time safe. */
#pragma once

#include "dsp/series.h"
#include "dsp/sync/acquisition.h"

/* With what the receiver needs to go back to that frame. */
typedef struct {
    gl_found_frame found;
    gl_receiver_counts counts; /* of the search that led to it */
    gl_acquisition_checkpoint acquisition;
    int64_t series_until;
} gl_queued_body;

typedef struct gl_body_queue gl_body_queue;

/* For params->options.parallel, which is not NULL. `in_turn` is the receiver's own reader, and
 * `harq` that reader's pool. */
gl_body_queue *gl_body_queue_create(const gl_receiver_params *params, const gl_dft_bank *dfts,
                                    gl_body_reader *in_turn, gl_harq_pool *harq, gl_error *err);
void gl_body_queue_destroy(gl_body_queue *q); /* accepts NULL */

bool gl_body_queue_is_full(const gl_body_queue *q);

/* The samples at `start` must stay as they are until it is popped or cleared. */
void gl_body_queue_push(gl_body_queue *q, const gl_queued_body *body, gl_branches start,
                        const gl_rx_options *options);

/* NULL if it is empty. */
const gl_queued_body *gl_body_queue_oldest(const gl_body_queue *q);
const gl_queued_body *gl_body_queue_newest(const gl_body_queue *q);

/* No worker is left to wait for. */
bool gl_body_queue_oldest_is_ready(const gl_body_queue *q);

/* Does for the oldest what gl_body_read does, and reads others while it has to wait. That body and
 * the frame last until the next push or pop. */
void gl_body_queue_pop(gl_body_queue *q, gl_frame *frame, gl_receiver_counts *counts);

/* Empties it. Workers read on, in case the same bodies are pushed again. */
void gl_body_queue_retract(gl_body_queue *q);

/* Empties it, and stops them. */
void gl_body_queue_clear(gl_body_queue *q);
