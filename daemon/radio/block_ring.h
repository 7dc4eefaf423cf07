/* Blocks of samples from one thread to several, with no copy and no lock.
 *
 * Each reader has a cursor of its own, and may lag by its depth. Beyond that, the first reader
 * leaves the writer no room; any other misses blocks, and so holds nobody up. The writer always
 * takes the buffer that was freed last, so only as many are ever touched as were needed at once,
 * and those stay in the cache. */
#pragma once

#include "base/error.h"
#include "hw/radio/block.h"

typedef struct {
    gl_block block;
    bool continues, more; /* when sending: it is of a piece with the last; see gl_burst */
    unsigned n_holders;   /* the ring's own */
} gl_ring_block;

typedef struct gl_block_ring gl_block_ring;
typedef struct gl_block_reader gl_block_reader;

enum { GL_MAX_BLOCK_READERS = 4 };

typedef struct {
    size_t n_antennas, block_samples;
    size_t depths[GL_MAX_BLOCK_READERS]; /* in blocks; 0 after the last reader */
    size_t n_prefaulted;                 /* blocks; see base/prefault.h */
} gl_block_ring_params;

gl_block_ring *gl_block_ring_create(const gl_block_ring_params *params, gl_error *err);
void gl_block_ring_destroy(gl_block_ring *q);
gl_block_reader *gl_block_ring_reader(gl_block_ring *q, size_t index);

/* For the writer: how many more blocks it may take, and an empty one to fill, or NULL. Readers see
 * none until publish hands over all that were taken. */
size_t gl_block_ring_room(gl_block_ring *q);
gl_ring_block *gl_block_ring_take(gl_block_ring *q);
void gl_block_ring_publish(gl_block_ring *q);

/* For each reader's thread. It lets go of what waits, and is given blocks only while it is on. The
 * first reader is on from the start, and must stay so. */
void gl_block_reader_restart(gl_block_reader *q, bool on);

/* The oldest block, or NULL. It lasts until pop, and its samples are shared: do not write them. */
const gl_ring_block *gl_block_reader_peek(const gl_block_reader *q);
void gl_block_reader_pop(gl_block_reader *q);

/* Published to it and not yet popped. From any thread. */
uint64_t gl_block_reader_samples(const gl_block_reader *q);
