#include "sim/soapy/track.h"

#include <string.h>
#include <volk/volk.h>

#include "base/maths.h"

/* Readers leave the oldest entries alone, for the writer is about to reuse them. */
enum { BURSTS_KEPT = GL_TRACK_BURSTS - 64 };

/* Bounded whatever the shared memory holds. */
static size_t ring_size(const gl_track *q)
{
    const uint64_t size = q->size;
    return GL_CLAMP(size, 1, GL_TRACK_SAMPLES);
}

static const gl_track_burst *burst_numbered(const gl_track *q, uint64_t number)
{
    return &q->bursts[number % GL_TRACK_BURSTS];
}

/* The first burst before `next` that ends after a tick; or `next`. */
static uint64_t find_burst(const gl_track *q, int64_t tick, uint64_t next)
{
    const uint64_t first = q->first_burst;
    uint64_t low = GL_MAX(first, next - GL_MIN(next, BURSTS_KEPT));
    uint64_t high = next;
    while (low < high) {
        const uint64_t middle = low + (high - low) / 2;
        if (burst_numbered(q, middle)->end > tick)
            high = middle;
        else
            low = middle + 1;
    }
    return high;
}

void gl_track_clear(gl_track *q, size_t size)
{
    q->first_burst = q->next_burst;
    q->placed = q->staged;
    q->size = size;
}

void gl_track_stage(gl_track *q, const float complex *const samples[], size_t n, float scale)
{
    const size_t size = ring_size(q);
    const uint64_t from = atomic_fetch_add(&q->staged, n);
    for (size_t done = 0; done < n;) {
        const size_t at = (from + done) % size;
        const size_t count = GL_MIN(n - done, size - at);
        for (size_t a = 0; a < (q->paired ? 2 : 1); a++) {
            if (samples)
                volk_32f_s32f_convert_16i(q->samples[a][at], (const float *)(samples[a] + done),
                                          scale, 2 * count);
            else
                memset(q->samples[a][at], 0, count * sizeof q->samples[a][0]);
        }
        done += count;
    }
}

size_t gl_track_n_staged(const gl_track *q)
{
    return q->staged - q->placed;
}

void gl_track_place(gl_track *q, size_t n, int64_t tick)
{
    const uint64_t position = atomic_fetch_add(&q->placed, n);
    const uint64_t next = q->next_burst;
    gl_track_burst *last = &q->bursts[(next - 1) % GL_TRACK_BURSTS];
    if (next > q->first_burst && last->end == tick &&
        last->position + (uint64_t)(tick - last->start) == position) {
        last->end = tick + (int64_t)n;
    } else if (n > 0) {
        gl_track_burst *burst = &q->bursts[next % GL_TRACK_BURSTS];
        burst->start = tick;
        burst->end = tick + (int64_t)n;
        burst->position = position;
        q->next_burst = next + 1;
    }
}

void gl_track_discard(gl_track *q, size_t n)
{
    q->placed += n;
}

bool gl_track_cut(gl_track *q, int64_t tick)
{
    const size_t size = ring_size(q);
    const uint64_t placed = q->placed;
    bool lost = false;
    for (uint64_t i = q->staged - gl_track_n_waiting(q, tick); i < placed && !lost; i++)
        lost = q->samples[0][i % size][0] || q->samples[0][i % size][1];

    uint64_t number = find_burst(q, tick, q->next_burst);
    if (number < q->next_burst && burst_numbered(q, number)->start < tick)
        q->bursts[number++ % GL_TRACK_BURSTS].end = tick;
    q->next_burst = number;
    return lost;
}

int64_t gl_track_end(const gl_track *q)
{
    return q->next_burst > q->first_burst ? burst_numbered(q, q->next_burst - 1)->end : 0;
}

size_t gl_track_n_waiting(const gl_track *q, int64_t tick)
{
    const uint64_t number = find_burst(q, tick, q->next_burst);
    if (number == q->next_burst)
        return gl_track_n_staged(q);
    const gl_track_burst *burst = burst_numbered(q, number);
    return q->staged - burst->position - (uint64_t)GL_MAX(tick - burst->start, 0);
}

/* What the writer has overtaken, even while it was being copied, becomes silence. */
static void copy_out(const gl_track *q, size_t antenna, uint64_t position, float complex *out,
                     size_t n, float scale)
{
    const size_t size = ring_size(q);
    for (size_t done = 0; done < n;) {
        const size_t at = (position + done) % size;
        const size_t count = GL_MIN(n - done, size - at);
        volk_16i_s32f_convert_32f((float *)(out + done), q->samples[antenna][at], scale, 2 * count);
        done += count;
    }
    if (q->staged - position > size)
        memset(out, 0, n * sizeof *out);
}

bool gl_track_read(const gl_track *q, size_t antenna, int64_t tick, float complex *out, size_t n,
                   float scale)
{
    if (antenna > 0 && !q->paired)
        return false;
    const uint64_t next = q->next_burst;
    const int64_t stop = tick + (int64_t)n;
    int64_t filled = tick;
    for (uint64_t number = find_burst(q, tick, next); number < next; number++) {
        const gl_track_burst *burst = burst_numbered(q, number);
        const int64_t start = burst->start;
        const int64_t end = burst->end;
        const int64_t from = GL_MAX(start, filled);
        const int64_t to = GL_MIN(end, stop);
        if (from >= to)
            break;
        memset(out + (filled - tick), 0, (size_t)(from - filled) * sizeof *out);
        copy_out(q, antenna, burst->position + (uint64_t)(from - start), out + (from - tick),
                 (size_t)(to - from), scale);
        filled = to;
    }
    if (filled > tick)
        memset(out + (filled - tick), 0, (size_t)(stop - filled) * sizeof *out);
    return filled > tick;
}
