#include "base/ring.h"

#include <errno.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/prefault.h"

enum { MAX_RING_BYTES = 1 << 30 };

/* The counts are 32 bits wide and start just short of their wrap, so that every run crosses it. */
static const uint32_t first_count = UINT32_MAX - 4095;

/* The two counts and what is constant each have a cache line of their own. */
struct gl_ring {
    alignas(GL_ALIGNMENT) _Atomic uint32_t written;
    alignas(GL_ALIGNMENT) _Atomic uint32_t read;
    alignas(GL_ALIGNMENT) char *bytes;
    size_t capacity;
    gl_wakeup *on_data, *on_room;
};

static bool map_at(char *address, size_t n_bytes, int file)
{
    return mmap(address, n_bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, file, 0) ==
           address;
}

static char *map_twice(size_t n_bytes, gl_error *err)
{
    const int file = memfd_create("gaplink-ring", MFD_CLOEXEC);
    char *bytes = MAP_FAILED;
    if (file >= 0 && ftruncate(file, (off_t)n_bytes) == 0)
        bytes = mmap(NULL, 2 * n_bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    const bool mapped = bytes != MAP_FAILED && map_at(bytes, n_bytes, file) &&
                        map_at(bytes + n_bytes, n_bytes, file);
    if (!mapped)
        gl_fail(err, -errno, "cannot map a ring of %zu bytes: %s", n_bytes, strerror(errno));
    if (!mapped && bytes != MAP_FAILED)
        munmap(bytes, 2 * n_bytes);
    if (file >= 0)
        close(file);
    return mapped ? bytes : NULL;
}

gl_ring *gl_ring_create(size_t min_bytes, gl_error *err)
{
    gl_ring *q = min_bytes <= MAX_RING_BYTES ? GL_NEW(gl_ring, 1) : NULL;
    if (!q)
        return gl_no_memory(err, "a ring");
    q->capacity = (size_t)sysconf(_SC_PAGESIZE);
    while (q->capacity < min_bytes)
        q->capacity *= 2;
    q->bytes = map_twice(q->capacity, err);
    if (!q->bytes) {
        gl_free(q);
        return NULL;
    }
    atomic_init(&q->written, first_count);
    atomic_init(&q->read, first_count);
    return q;
}

void gl_ring_destroy(gl_ring *q)
{
    if (q)
        munmap(q->bytes, 2 * q->capacity);
    gl_free(q);
}

void gl_ring_prefault(gl_ring *q)
{
    gl_prefault(q->bytes, q->capacity);
}

void gl_ring_notify(gl_ring *q, gl_wakeup *on_data, gl_wakeup *on_room)
{
    q->on_data = on_data;
    q->on_room = on_room;
}

size_t gl_ring_capacity(const gl_ring *q)
{
    return q->capacity;
}

size_t gl_ring_used(const gl_ring *q)
{
    const uint32_t read = atomic_load_explicit(&q->read, memory_order_acquire);
    const uint32_t used = atomic_load_explicit(&q->written, memory_order_acquire) - read;
    return GL_MIN(used, q->capacity); /* a third thread can see both counts move */
}

static char *place_of(const gl_ring *q, const _Atomic uint32_t *own_count)
{
    return q->bytes + (atomic_load_explicit(own_count, memory_order_relaxed) & (q->capacity - 1));
}

static void advance(_Atomic uint32_t *own_count, size_t n_bytes, gl_wakeup *wakeup)
{
    const uint32_t count = atomic_load_explicit(own_count, memory_order_relaxed);
    atomic_store_explicit(own_count, count + (uint32_t)n_bytes, memory_order_release);
    gl_wakeup_signal(wakeup);
}

void *gl_ring_room(gl_ring *q, size_t *n_bytes)
{
    *n_bytes = q->capacity - gl_ring_used(q);
    return place_of(q, &q->written);
}

void gl_ring_commit(gl_ring *q, size_t n_bytes)
{
    advance(&q->written, n_bytes, q->on_data);
}

void *gl_ring_data(gl_ring *q, size_t *n_bytes)
{
    *n_bytes = gl_ring_used(q);
    return place_of(q, &q->read);
}

void gl_ring_consume(gl_ring *q, size_t n_bytes)
{
    advance(&q->read, n_bytes, q->on_room);
}

/* A record is its size, padding, its bytes, and padding. */
static size_t footprint(size_t n_bytes)
{
    return GL_RECORD_ALIGNMENT + gl_round_up(n_bytes, GL_RECORD_ALIGNMENT);
}

void *gl_ring_reserve(gl_ring *q, size_t max_bytes)
{
    size_t room;
    char *start = gl_ring_room(q, &room);
    return max_bytes < room && footprint(max_bytes) <= room ? start + GL_RECORD_ALIGNMENT : NULL;
}

void gl_ring_publish(gl_ring *q, size_t n_bytes)
{
    memcpy(place_of(q, &q->written), &n_bytes, sizeof n_bytes);
    gl_ring_commit(q, footprint(n_bytes));
}

bool gl_ring_push(gl_ring *q, const void *record, size_t n_bytes)
{
    void *room = gl_ring_reserve(q, n_bytes);
    if (!room)
        return false;
    memcpy(room, record, n_bytes);
    gl_ring_publish(q, n_bytes);
    return true;
}

void *gl_ring_peek(gl_ring *q, size_t *n_bytes)
{
    size_t used;
    char *start = gl_ring_data(q, &used);
    if (!used)
        return NULL;
    if (n_bytes)
        memcpy(n_bytes, start, sizeof *n_bytes);
    return start + GL_RECORD_ALIGNMENT;
}

void gl_ring_pop(gl_ring *q)
{
    size_t n_bytes;
    if (gl_ring_peek(q, &n_bytes))
        gl_ring_consume(q, footprint(n_bytes));
}
