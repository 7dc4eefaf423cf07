/* Timing from the pulse train: where a candidate's preamble ends, and its delay, clock error and
 * carrier offset, the last only to within a whole number of lanes. */
#pragma once

#include "dsp/waveform/underlay/search.h"

/* Pulse i of a train is at origin + time + i * GL_UNDERLAY_HALF * (1 + drift). */
typedef struct {
    int64_t origin;
    double time, drift;
    double turns;  /* from one pulse to the next */
    double energy; /* of the whole opening, over the noise density */
} gl_pulse_train;

/* The spread of the clock errors that are expected. */
#define GL_UNDERLAY_DRIFT_SPREAD 60e-6

typedef struct gl_sync gl_sync;

gl_sync *gl_sync_create(void); /* NULL when there is no memory */
void gl_sync_destroy(gl_sync *q);

/* False if there is no opening of the candidate's reach. Pulse 0 is the preamble's first. */
bool gl_sync_find(gl_sync *q, const gl_history *pulses, const gl_candidate *candidate,
                  gl_pulse_train *train);
