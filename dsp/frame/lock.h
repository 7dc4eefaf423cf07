/* From a sighting of the chirp to time, frequency, channel and noise, by way of the marker. */
#pragma once

#include "dsp/frame/detector.h"
#include "dsp/frame/preamble.h"

enum {
    /* What gl_lock_try reads before and after the start of the sighting's block. */
    GL_LOCK_HISTORY = (GL_LONGEST_SIGHTING_BLOCKS + 1) * GL_BINS,
    GL_LOCK_LOOKAHEAD = 15 * GL_PERIOD,
    GL_MAX_OFFSET_SUBBANDS = 12, /* the carrier may be off by 19% of the sample rate */
};

/* Tones and noise are of the samples times `scale`, with the offset's phase zero at the marker. */
typedef struct {
    _Alignas(64) float complex tones[GL_SUBBANDS]; /* over those sent; only noise outside the map */
    float noise[GL_SUBBANDS];                      /* in one of the 256 bins */
    ptrdiff_t marker;                              /* its start along the strongest path */
    double carrier_offset;                         /* cycles a sample */
    float carrier_deviation;
    float scale;
    float measured_samples, age_samples; /* their length, and from their middle to the marker */
} gl_lock;

typedef struct gl_locker gl_locker;

gl_locker *gl_locker_create(gl_error *err);
void gl_locker_destroy(gl_locker *q);

/* Fails unless a marker begins between one and two blocks after block[0]: try each sighting. */
bool gl_lock_try(gl_locker *q, const float complex *block, const gl_sighting *sighting,
                 gl_map ignore, gl_lock *lock);
