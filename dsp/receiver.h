/* The receive chain: a stream of samples in, frames out. It finds time, frequency, channel and mode
 * by itself, and the result does not depend on how the stream is cut into blocks. */
#pragma once

#include "base/error.h"
#include "dsp/waveform/reception.h"

/* Data frames only, nothing ignored, no HARQ buffers. */
gl_receiver_params gl_receiver_defaults(void);

typedef struct gl_receiver gl_receiver;

gl_receiver *gl_receiver_create(const gl_receiver_params *params, gl_frame_handler *handler,
                                void *context, gl_error *err);
void gl_receiver_destroy(gl_receiver *q);

/* All that follows is real-time safe. Only forget may be called from the handler. Configuring
 * settles first. */
void gl_receiver_configure(gl_receiver *q, const gl_receiver_params *params);

/* Samples may have any scale and any value, NaN too. A frame is handed over once about
 * 500 samples have followed it; with two antennas, later by GL_BEAM_REACH and the canceller's
 * delay. */
void gl_receive_antennas(gl_receiver *q, const float complex *const samples[], size_t n_samples);

/* The same for a receiver of one antenna. */
void gl_receive(gl_receiver *q, const float complex *samples, size_t n_samples);

/* The same for a caller that has more samples at hand. With workers in options.parallel, it goes on
 * to the next head while they read bodies and follow the underlay, so a frame may be handed over in
 * a later call. The frames and their order stay the same. */
void gl_receive_ahead(gl_receiver *q, const float complex *const samples[], size_t n_samples);

/* Hands over what that left to workers, as gl_receive, configure and gap do first. */
void gl_receiver_settle(gl_receiver *q);

/* All is handed over that would have been this many samples ago; 0 once it has settled. */
uint64_t gl_receiver_lag(const gl_receiver *q);

/* The stream stops for n_missing samples (0 at its end): finishes what can be, then starts anew. */
void gl_receiver_gap(gl_receiver *q, uint64_t n_missing);

/* Drops the LLRs that are kept for combining. */
void gl_receiver_forget(gl_receiver *q);

/* True from a good header until its frame is handed over, with the latest such frame's map and
 * times. */
bool gl_receiver_busy(const gl_receiver *q, gl_map *map, uint64_t *start, uint64_t *end);

/* Of the latest frame that was dropped as another link's. */
unsigned gl_receiver_other_identity(const gl_receiver *q);

const gl_receiver_counts *gl_receiver_counts_of(const gl_receiver *q);
