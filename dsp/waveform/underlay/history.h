/* The recent past of a stream. What is too old, or yet to come, reads as silence. */
#pragma once

#include <complex.h>
#include <stddef.h>
#include <stdint.h>

enum { GL_HISTORY_SAMPLES = 15 << 15 };

typedef struct {
    float complex *ring; /* GL_HISTORY_SAMPLES long; sample `origin` is at its start */
    int64_t origin, end;
} gl_history;

/* Empties it. The next sample will be number `origin`. */
static inline void gl_history_restart(gl_history *h, int64_t origin)
{
    h->origin = h->end = origin;
}

/* Where a sample is, or will be, in the ring. */
static inline float complex *gl_history_place(const gl_history *h, int64_t at)
{
    return h->ring + (uint64_t)(at - h->origin) % GL_HISTORY_SAMPLES;
}

void gl_history_append(gl_history *h, const float complex *samples, size_t n);

/* n samples from number `at`: in place if they are all there in one piece, else in scratch. */
const float complex *gl_history_read(const gl_history *h, int64_t at, size_t n,
                                     float complex *scratch);
