#include "dsp/fec/harq_pool.h"

#include "base/memory.h"

/* A repeat comes within this many frames, and a link does not use a tag again so soon. */
enum { LIFE_FRAMES = 512 };

typedef struct {
    gl_harq_buffer *buffer;
    uint64_t key; /* 0: free */
    uint64_t last_used;
} harq_slot;

struct gl_harq_pool {
    harq_slot *slots;
    unsigned n_slots;
    uint64_t frames;
};

gl_harq_pool *gl_harq_pool_create(unsigned n_buffers, size_t max_payload_bytes, gl_error *err)
{
    gl_harq_pool *q = GL_NEW(gl_harq_pool, 1);
    bool whole = q && (q->slots = GL_NEW(harq_slot, n_buffers));
    while (whole && q->n_slots < n_buffers)
        whole = (q->slots[q->n_slots++].buffer = gl_harq_buffer_create(max_payload_bytes, err));
    if (whole)
        return q;
    gl_harq_pool_destroy(q);
    return gl_no_memory(err, "soft combining");
}

void gl_harq_pool_destroy(gl_harq_pool *q)
{
    if (!q)
        return;
    for (unsigned i = 0; i < q->n_slots; i++)
        gl_harq_buffer_destroy(q->slots[i].buffer);
    gl_free(q->slots);
    gl_free(q);
}

void gl_harq_pool_forget(gl_harq_pool *q)
{
    for (unsigned i = 0; i < q->n_slots; i++)
        q->slots[i].key = 0;
}

void gl_harq_pool_begin_frame(gl_harq_pool *q)
{
    for (harq_slot *slot = q->slots; slot < q->slots + q->n_slots; slot++)
        if (q->frames - slot->last_used > LIFE_FRAMES)
            slot->key = 0;
    q->frames++;
}

static harq_slot *find_slot(const gl_harq_pool *q, uint64_t key)
{
    for (unsigned i = 0; i < q->n_slots; i++)
        if (q->slots[i].key == key)
            return &q->slots[i];
    return NULL;
}

/* The first free slot, so that few are ever touched; failing that, the stalest. */
static harq_slot *claim_slot(gl_harq_pool *q, uint64_t key)
{
    harq_slot *slot = find_slot(q, 0);
    if (!slot) {
        slot = q->slots;
        for (unsigned i = 1; i < q->n_slots; i++)
            if (q->slots[i].last_used < slot->last_used)
                slot = &q->slots[i];
    }
    gl_harq_buffer_clear(slot->buffer);
    slot->key = key;
    return slot;
}

const gl_harq_buffer *gl_harq_pool_find(const gl_harq_pool *q, uint64_t key)
{
    const harq_slot *slot = key ? find_slot(q, key) : NULL;
    return slot ? slot->buffer : NULL;
}

bool gl_harq_pool_add(gl_harq_pool *q, uint64_t key, const gl_fec_format *format, const int8_t *llr,
                      size_t stride)
{
    if (!key || !q->n_slots)
        return false;
    harq_slot *slot = find_slot(q, key);
    if (!slot)
        slot = claim_slot(q, key);
    gl_harq_store(slot->buffer, format, llr, stride);
    slot->last_used = q->frames;
    return true;
}

void gl_harq_pool_take_over(gl_harq_pool *q, gl_harq_pool *other, uint64_t key)
{
    harq_slot *theirs = key && q->n_slots ? find_slot(other, key) : NULL;
    if (!theirs)
        return;
    harq_slot *ours = claim_slot(q, key);
    gl_harq_buffer *spare = ours->buffer;
    *ours = (harq_slot){theirs->buffer, key, q->frames};
    *theirs = (harq_slot){.buffer = spare};
}

void gl_harq_pool_release(gl_harq_pool *q, uint64_t key)
{
    harq_slot *slot = key ? find_slot(q, key) : NULL;
    if (slot)
        slot->key = 0;
}
