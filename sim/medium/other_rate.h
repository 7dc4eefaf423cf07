/* Hears a transmitter whose sample rate is not the receiver's, as a receiver's filter would. */
#pragma once

#include "dsp/core/rate_changer.h"
#include "sim/medium/medium.h"

typedef struct {
    gl_rate_changer *changer;
    double from_hz, to_hz;
    bool in_reach;        /* of the changer, those rates */
    int64_t next, theirs; /* ticks */
    float complex phase;
} gl_other_rate;

bool gl_other_rate_make(gl_other_rate *q, gl_error *err);
void gl_other_rate_release(gl_other_rate *q); /* accepts all zeros */

/* The n samples from a tick of ours on, with the two tunings' difference in them. False, with out
 * untouched, if the sender is off or out of band. It does not allocate. */
bool gl_other_rate_read(gl_other_rate *q, const gl_sender *from, size_t antenna, double rate_hz,
                        double frequency_hz, int64_t tick, float complex *out, size_t n);
