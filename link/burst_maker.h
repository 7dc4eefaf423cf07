/* Turns what the engine has to send into samples: a frame, what reserves the air before it, the
 * notices under it and the silence after it. All but create and destroy is real-time safe. */
#pragma once

#include "hw/radio/block.h"
#include "link/engine.h"

typedef struct gl_burst_maker gl_burst_maker;

/* The engine outlives it. `parallel` may be NULL. */
gl_burst_maker *gl_burst_maker_create(gl_engine *engine, size_t n_antennas,
                                      const gl_parallel *parallel, gl_error *err);
void gl_burst_maker_destroy(gl_burst_maker *q); /* accepts NULL */

/* False if nothing is due. If the caller is busy, a worker may modulate the frame. */
bool gl_burst_maker_begin(gl_burst_maker *q, const gl_link_clock *clock, bool busy);
bool gl_burst_maker_is_ready(const gl_burst_maker *q);

/* Returns what the burst holds, or NULL if its frame cannot be sent. */
const gl_outgoing *gl_burst_maker_finish(gl_burst_maker *q, gl_burst *burst);
