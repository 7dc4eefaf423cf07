/* Samples on their way between a radio and the link. Plain data. Each antenna has an array of its
 * own, and times count samples. */
#pragma once

#include <complex.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "dsp/core/antennas.h"

/* Received samples with no gap inside; a jump in time between blocks is one. Changes of receive
 * gain are divided out. */
typedef struct {
    float complex *samples[GL_MAX_ANTENNAS];
    size_t n_antennas, n_samples;
    uint64_t time;       /* of the first sample */
    double frequency_hz; /* that the radio had been told to tune to when it heard that sample */
    double offset_hz;    /* of the samples' centre from that, where the link has steered it */
    float scale;         /* that divided the gain out, and so multiplied the converter's noise */
} gl_block;

#define GL_AT_ONCE ((uint64_t)0)

/* Whole frames to send, of mean power 1 or less. */
typedef struct {
    const float complex *samples[GL_MAX_ANTENNAS];
    size_t n_antennas, n_samples;
    uint64_t time; /* of the first sample, at least the lead ahead; GL_AT_ONCE: after the last */
    bool more;     /* another follows at once, so the radio must not pad, or turn round, yet */
    float underlay_share; /* of its power, for measuring */
    float level_db;       /* the radio scales the samples by this, along with its own backoff */
    bool continues;       /* a signal goes on from the last, so the carrier must keep its phase */
} gl_burst;
