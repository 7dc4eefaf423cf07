/* The receive chain: a stream of samples in, frames out. It finds time, frequency, channel and mode
 * by itself, and the result does not depend on how the stream is cut into blocks. */
#pragma once

#include "base/error.h"
#include "dsp/waveform/waveform.h"

/* A frame whose header held. Its pointers last until the handler returns. */
typedef struct {
    gl_frame_format format;
    uint64_t start, end;               /* in samples since the receiver was created */
    const uint8_t *priority, *payload; /* NULL unless present and intact */
    bool combined, remembered;         /* see gl_decoded_fields */
    gl_frame_quality quality;
    const float complex *cells; /* equalised, for a constellation plot */
    size_t n_cells;
} gl_frame;

typedef void gl_frame_handler(void *context, const gl_frame *frame);

typedef struct {
    uint64_t preambles;       /* found and confirmed */
    uint64_t headers_bad;     /* a preamble with no header that held, or with an impossible one */
    uint64_t other_versions;  /* headers of another air format */
    uint64_t frames_ok;       /* every field held */
    uint64_t frames_bad;      /* the header held and a field did not */
    uint64_t ldpc_iterations; /* summed over code blocks */
    uint64_t replica_passes, passes_skipped;
} gl_receiver_counts;

typedef struct {
    gl_rx_options options;
    gl_map ignore;     /* sub-bands known to hold only other users: a help, never a need */
    bool data;         /* search for frames with a preamble */
    bool underlay;     /* search for the underlay too, which costs far more */
    unsigned memories; /* failed payloads kept for soft combining; read at creation only */
} gl_receiver_params;

/* Data frames only, nothing ignored, no memories. */
gl_receiver_params gl_receiver_defaults(void);

typedef struct gl_receiver gl_receiver;

gl_receiver *gl_receiver_create(const gl_receiver_params *params, gl_frame_handler *handler,
                                void *context, gl_error *err);
void gl_receiver_destroy(gl_receiver *q);

/* All that follows is real-time safe. Only configure and forget may be called from the handler. */
void gl_receiver_configure(gl_receiver *q, const gl_receiver_params *params);

/* Samples may have any scale and any value, NaN too. A frame is handed over once about
 * 500 samples have followed it. */
void gl_receive(gl_receiver *q, const float complex *samples, size_t n_samples);

/* The stream stops for n_missing samples (0 at its end): finishes what can be, then starts anew. */
void gl_receiver_gap(gl_receiver *q, uint64_t n_missing);

/* Drops the soft bits that are kept for combining. */
void gl_receiver_forget(gl_receiver *q);

/* True from a good header until its frame is handed over, with that frame's map and times. */
bool gl_receiver_busy(const gl_receiver *q, gl_map *map, uint64_t *start, uint64_t *end);

const gl_receiver_counts *gl_receiver_counts_of(const gl_receiver *q);
