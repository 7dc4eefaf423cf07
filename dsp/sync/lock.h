/* From a detection of the chirp to the marker, which fixes time and frequency. */
#pragma once

#include "dsp/sync/channel_estimator.h"
#include "dsp/sync/detector.h"
#include "dsp/sync/faint_marker.h"

enum {
    /* What gl_lock_try reads before and after the start of the detection's block. */
    GL_LOCK_HISTORY = (GL_LONGEST_DETECTION_BLOCKS + 1) * GL_BINS,
    GL_LOCK_LOOKAHEAD = 15 * GL_PERIOD,
};

typedef struct gl_locker gl_locker;

gl_locker *gl_locker_create(const gl_dft_bank *dfts, gl_error *err);
void gl_locker_destroy(gl_locker *q);

/* Fails unless a marker begins between one and two blocks after block[0]: try each detection. */
bool gl_lock_try(gl_locker *q, const float complex *block, const gl_detection *detection,
                 gl_map ignore, gl_lock *lock);

/* If no header followed the lock: the next likeliest one for the same block, while there is one. */
bool gl_lock_again(gl_locker *q, const float complex *block, gl_lock *lock);

/* For the latest lock: see gl_channel_estimator_split. */
void gl_lock_beams(gl_locker *q, gl_branches marker, gl_beam_locks *locks);
