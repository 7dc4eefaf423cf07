/* Flow control for hosts that cannot keep up.
 *
 * Such a host falls behind its radio until it loses samples, and its reports come ever later. From
 * then on only as many payloads may be in flight as the hosts have lately dealt with in a little
 * over the usual round trip. By Little's law that becomes the round trip, whatever their speed. */
#pragma once

#include "link/rate/feedback.h"

/* All zeros holds nothing back. Times are in samples. */
typedef struct {
    uint64_t heard, heard_at; /* the latest of our frames that was reported */
    uint64_t least_round_trip;
    bool was_late; /* that report */
    uint64_t pacing_until;
    double n_reported; /* payloads, with exponential forgetting */
    bool holds;        /* no more payloads should be sent now */
} gl_pacer;

typedef struct {
    uint64_t now;
    uint64_t backlog;      /* of samples that our own host has yet to take in */
    uint64_t longer_frame; /* of the two ends' */
    bool telling;          /* nothing but a host would make a report late */
} gl_pacer_moment;

/* Call it before each frame. */
void gl_pacer_run(gl_pacer *q, const gl_feedback *feedback, const gl_durations *t,
                  const gl_pacer_moment *moment);
