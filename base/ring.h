/* A bounded queue from one thread to one other. Its memory is mapped twice in a row, so whatever is
 * in it is contiguous. Only create and destroy allocate, and nothing locks.
 *
 * A ring carries either a stream of bytes or records, never both. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/error.h"
#include "base/wakeup.h"

typedef struct gl_ring gl_ring;

/* Holds at least min_bytes: a power of two of pages. */
gl_ring *gl_ring_create(size_t min_bytes, gl_error *err);
void gl_ring_destroy(gl_ring *q);

/* All of it; see base/prefault.h. */
void gl_ring_prefault(gl_ring *q);

/* The wakeups to signal when data arrives and when room is made; either may be NULL. Set them
 * before the threads start. */
void gl_ring_notify(gl_ring *q, gl_wakeup *on_data, gl_wakeup *on_room);

size_t gl_ring_capacity(const gl_ring *q);

/* From any thread. */
size_t gl_ring_used(const gl_ring *q);

/* Bytes. The producer fills some of the room and commits it; the consumer uses some of the data and
 * consumes it. */
void *gl_ring_room(gl_ring *q, size_t *n_bytes);
void gl_ring_commit(gl_ring *q, size_t n_bytes);
void *gl_ring_data(gl_ring *q, size_t *n_bytes);
void gl_ring_consume(gl_ring *q, size_t n_bytes);

/* Records, each aligned to this and costing as much again. */
enum { GL_RECORD_ALIGNMENT = 16 };

/* Room for a record of up to max_bytes, or NULL. Nothing happens until publish gives its size. */
void *gl_ring_reserve(gl_ring *q, size_t max_bytes);
void gl_ring_publish(gl_ring *q, size_t n_bytes);

/* Copies a record in. False if there is no room. */
bool gl_ring_push(gl_ring *q, const void *record, size_t n_bytes);

/* The oldest record, or NULL. It is the consumer's until pop. n_bytes may be NULL. */
void *gl_ring_peek(gl_ring *q, size_t *n_bytes);
void gl_ring_pop(gl_ring *q);
