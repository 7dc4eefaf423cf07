/* A receiver's HARQ buffers, by key. When all are in use, the stalest gives way. */
#pragma once

#include "dsp/fec/codec.h"

typedef struct gl_harq_pool gl_harq_pool;

/* It may have no buffers, and then holds nothing. */
gl_harq_pool *gl_harq_pool_create(unsigned n_buffers, size_t max_payload_bytes, gl_error *err);
void gl_harq_pool_destroy(gl_harq_pool *q);
void gl_harq_pool_forget(gl_harq_pool *q);

/* Buffers age by frames, and expire. */
void gl_harq_pool_begin_frame(gl_harq_pool *q);

/* NULL if nothing is held under the key, as nothing ever is under 0. */
const gl_harq_buffer *gl_harq_pool_find(const gl_harq_pool *q, uint64_t key);

/* Adds a failed transmission to what is held under the key. False if it cannot be held. */
bool gl_harq_pool_add(gl_harq_pool *q, uint64_t key, const gl_fec_format *format, const int8_t *llr,
                      size_t stride);

/* Takes from a pool for payloads of the same size whatever that holds under a key that q lacks. */
void gl_harq_pool_take_over(gl_harq_pool *q, gl_harq_pool *other, uint64_t key);

void gl_harq_pool_release(gl_harq_pool *q, uint64_t key);
