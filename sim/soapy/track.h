/* What one transmitter has put on the air, or soon will: a ring of samples, and the ticks of its
 * sample clock at which they go out. It lies in shared memory. One process writes; readers need no
 * state and never hold it up, so either side may stall or die at any moment. */
#pragma once

#include <complex.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "dsp/core/antennas.h"

enum { GL_TRACK_SAMPLES = 1 << 22, GL_TRACK_BURSTS = 1 << 13 };

typedef struct {
    _Atomic int64_t start, end; /* ticks */
    _Atomic uint64_t position;  /* of its first sample, among all that were ever staged */
} gl_track_burst;

typedef struct {
    _Atomic uint64_t size; /* how much of the ring is used: a power of two */
    atomic_bool paired;    /* there are samples for a second antenna */
    _Atomic uint64_t staged, placed;
    _Atomic uint64_t first_burst, next_burst;
    gl_track_burst bursts[GL_TRACK_BURSTS];
    int16_t samples[GL_MAX_ANTENNAS][GL_TRACK_SAMPLES][2];
} gl_track;

/* Forgets everything. Only as many pages as `size` needs will ever be touched. */
void gl_track_clear(gl_track *q, size_t size);

/* Adds each antenna's samples, times `scale` and rounded, that have no tick yet. NULL adds zeros.
 */
void gl_track_stage(gl_track *q, const float complex *const samples[], size_t n, float scale);
size_t gl_track_n_staged(const gl_track *q);

/* The oldest n staged samples go out from a tick no earlier than gl_track_end, or never. */
void gl_track_place(gl_track *q, size_t n, int64_t tick);
void gl_track_discard(gl_track *q, size_t n);

/* Takes back what was to go out from this tick on. Returns whether any of it was not zero. */
bool gl_track_cut(gl_track *q, int64_t tick);

/* The tick after the last sample placed; 0 if there is none. */
int64_t gl_track_end(const gl_track *q);

/* How many samples, staged ones included, have not gone out before this tick. */
size_t gl_track_n_waiting(const gl_track *q, int64_t tick);

/* The n samples from a tick on, divided by `scale`. False, with out untouched, for silence. */
bool gl_track_read(const gl_track *q, size_t antenna, int64_t tick, float complex *out, size_t n,
                   float scale);
