#include "daemon/radio/block_ring.h"

#include <stdatomic.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/prefault.h"

/* Counters are of blocks ever, and reclaimed <= popped <= published. */
struct gl_block_reader {
    size_t depth;
    gl_ring_block **slots;
    atomic_bool on;
    uint64_t reclaimed; /* the writer's own */
    _Atomic uint64_t published, samples_published;
    _Atomic uint64_t popped, samples_popped;
};

/* There are blocks enough for each reader to hold its depth of different ones. */
struct gl_block_ring {
    gl_block_reader readers[GL_MAX_BLOCK_READERS];
    size_t n_readers;
    gl_ring_block *blocks;
    float complex *memory;
    gl_ring_block **spare; /* a stack, followed in memory by the readers' slots */
    size_t n_spare;
    uint64_t taken; /* they wait in the first reader's slots */
};

gl_block_ring *gl_block_ring_create(const gl_block_ring_params *params, gl_error *err)
{
    const size_t stride = gl_round_up(params->block_samples, GL_ALIGNMENT / sizeof(float complex));
    size_t n_blocks = 0;
    gl_block_ring *q = GL_NEW(gl_block_ring, 1);
    if (q) {
        while (q->n_readers < GL_MAX_BLOCK_READERS && params->depths[q->n_readers])
            n_blocks += params->depths[q->n_readers++];
        q->blocks = GL_NEW(gl_ring_block, n_blocks);
        q->spare = GL_NEW(gl_ring_block *, (2 * n_blocks));
        q->memory = GL_NEW(float complex, (n_blocks * params->n_antennas * stride));
    }
    if (!q || !q->blocks || !q->spare || !q->memory) {
        gl_block_ring_destroy(q);
        return gl_no_memory(err, "a ring of samples");
    }
    gl_prefault(q->memory, GL_MIN(params->n_prefaulted, n_blocks) * params->n_antennas * stride *
                               sizeof *q->memory);
    for (size_t i = n_blocks; i-- > 0;) {
        gl_block *block = &q->blocks[i].block;
        block->n_antennas = params->n_antennas;
        for (size_t antenna = 0; antenna < block->n_antennas; antenna++)
            block->samples[antenna] = q->memory + (i * block->n_antennas + antenna) * stride;
        q->spare[q->n_spare++] = &q->blocks[i];
    }
    for (size_t i = 0, at = n_blocks; i < q->n_readers; at += params->depths[i++])
        q->readers[i] =
            (gl_block_reader){.depth = params->depths[i], .slots = q->spare + at, .on = i == 0};
    return q;
}

void gl_block_ring_destroy(gl_block_ring *q)
{
    if (!q)
        return;
    gl_free(q->memory);
    gl_free(q->spare);
    gl_free(q->blocks);
    gl_free(q);
}

gl_block_reader *gl_block_ring_reader(gl_block_ring *q, size_t index)
{
    return &q->readers[index];
}

size_t gl_block_ring_room(gl_block_ring *q)
{
    for (gl_block_reader *reader = q->readers; reader < q->readers + q->n_readers; reader++)
        for (const uint64_t popped = reader->popped; reader->reclaimed != popped;) {
            gl_ring_block *done = reader->slots[reader->reclaimed++ % reader->depth];
            if (--done->n_holders == 0)
                q->spare[q->n_spare++] = done;
        }
    return q->readers->depth - (size_t)(q->taken - q->readers->reclaimed);
}

gl_ring_block *gl_block_ring_take(gl_block_ring *q)
{
    if (gl_block_ring_room(q) == 0)
        return NULL;
    gl_ring_block *empty = q->spare[--q->n_spare];
    empty->block.n_samples = 0;
    return q->readers->slots[q->taken++ % q->readers->depth] = empty;
}

void gl_block_ring_publish(gl_block_ring *q)
{
    const uint64_t first = q->readers->published;
    for (gl_block_reader *reader = q->readers; reader < q->readers + q->n_readers; reader++) {
        if (!reader->on)
            continue;
        uint64_t published = reader->published;
        for (uint64_t i = first; i != q->taken && published - reader->reclaimed < reader->depth;
             i++) {
            gl_ring_block *filled = q->readers->slots[i % q->readers->depth];
            filled->n_holders++;
            reader->slots[published++ % reader->depth] = filled;
            reader->samples_published += filled->block.n_samples;
        }
        reader->published = published;
    }
}

void gl_block_reader_restart(gl_block_reader *q, bool on)
{
    while (gl_block_reader_peek(q))
        gl_block_reader_pop(q);
    q->on = on;
}

const gl_ring_block *gl_block_reader_peek(const gl_block_reader *q)
{
    const uint64_t popped = q->popped;
    return popped == q->published ? NULL : q->slots[popped % q->depth];
}

void gl_block_reader_pop(gl_block_reader *q)
{
    q->samples_popped += gl_block_reader_peek(q)->block.n_samples;
    q->popped++;
}

uint64_t gl_block_reader_samples(const gl_block_reader *q)
{
    const uint64_t popped = q->samples_popped;
    return q->samples_published - popped;
}
