/* Cancels other users in space: two antennas become two branches, in place.
 *
 * While a user fills much of the band, branch 0 has a null on it. Branch 1 is the rest, scaled down
 * until its noise is no more than that of branch 0. Otherwise the branches are the antennas. The
 * result does not depend on how the stream is cut into blocks. */
#pragma once

#include "base/error.h"
#include "dsp/core/antennas.h"
#include "dsp/core/map.h"

/* In samples. A third of it while nothing is cancelled. */
enum { GL_CANCELLER_MOST_DELAY = 3072 };

typedef struct gl_canceller gl_canceller;

gl_canceller *gl_canceller_create(gl_error *err);
void gl_canceller_destroy(gl_canceller *q); /* accepts NULL */

/* All that follows is real-time safe. */

void gl_canceller_reset(gl_canceller *q);

/* Sub-bands in which our peer does not send, so that their users need no null. */
void gl_canceller_ignore(gl_canceller *q, gl_map ignore);

/* Of the latest payload. Rare bursts are cancelled only for frames that can be read behind a null.
 */
void gl_canceller_expect(gl_canceller *q, double bits_per_cell);

/* A frame lasts this many samples beyond those finished, so no preamble need be sought there. */
void gl_canceller_hear_frame(gl_canceller *q, int64_t n_samples);

/* How many samples it has been given and has not finished: at most GL_CANCELLER_MOST_DELAY. */
size_t gl_canceller_held(const gl_canceller *q);

/* How many more it needs before it can finish any. */
size_t gl_canceller_needs(const gl_canceller *q);

/* `samples` begin with those held, and n_fresh follow, as gl_dc_remove leaves them. Returns how
 * many it finished. */
size_t gl_canceller_process(gl_canceller *q, float complex *const samples[], size_t n_fresh);

/* At the end of a stream: finishes those held, and returns how many they are. */
size_t gl_canceller_flush(gl_canceller *q, float complex *const samples[]);

/* The latest run of finished samples that are no copy, from and until so many before the next. */
typedef struct {
    int64_t from, until;
} gl_cancelled;

gl_cancelled gl_canceller_latest(const gl_canceller *q);
