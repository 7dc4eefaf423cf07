/* The search for preambles over delay and carrier offset, in the matched filter's output.
 *
 * It adds pulses coherently over a segment, and adds the segments' powers along any path that a
 * clock error could take. Short segments find the short preambles and long segments the long. */
#pragma once

#include "dsp/waveform/underlay/history.h"
#include "dsp/waveform/underlay/layout.h"

/* A train of pulses that may be a preamble of the given reach. */
typedef struct {
    unsigned reach;
    size_t segment_rows; /* the half periods in the segment where it was strongest */
    int64_t pulse;       /* the sample of its pulse in the last of them */
    double turns;        /* from one pulse to the next */
    float score;
} gl_candidate;

typedef struct gl_search gl_search;

gl_search *gl_search_create(void); /* NULL when there is no memory */
void gl_search_destroy(gl_search *q);

/* Call whenever `pulses` has been restarted. */
void gl_search_restart(gl_search *q, const gl_history *pulses);

/* Scans what has been added to `pulses`. */
void gl_search_scan(gl_search *q, const gl_history *pulses);

/* Gives, once, a candidate whose whole opening must lie before sample `now`. */
bool gl_search_take(gl_search *q, int64_t now, gl_candidate *candidate);
