/* Cancels other users in space: two antennas in, two branches out, with the same time base.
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

/* Returns how many samples it wrote: at most n_samples + GL_CANCELLER_MOST_DELAY. in may hold any
 * value, NaN too, but should be free of DC. It may lie in out, that delay or more along. */
size_t gl_canceller_process(gl_canceller *q, float complex *const out[],
                            const float complex *const in[], size_t n_samples);

/* At the end of a stream: writes what is held back, and returns how many samples that is. */
size_t gl_canceller_flush(gl_canceller *q, float complex *const out[]);

/* The latest run of written samples that are no copy, from and until so many before the next. */
typedef struct {
    int64_t from, until;
} gl_cancelled;

gl_cancelled gl_canceller_latest(const gl_canceller *q);
