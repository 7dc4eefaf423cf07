/* A frame's fields as cells (constellation points), which is all that a waveform carries.
 *
 * The priority field's cells come first and are QPSK; the payload's follow. */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "dsp/fec/harq_pool.h"
#include "dsp/frame/format.h"

typedef struct {
    size_t priority, total;
} gl_cell_counts;

/* The fewest cells for a format. A waveform rounds `total` up, and the spare cells carry parity. */
gl_cell_counts gl_cells_needed(const gl_frame_format *format);

/* The modulation of the cells after the first `priority`. */
gl_modulation gl_cells_modulation(const gl_frame_format *format);

typedef struct gl_cell_encoder gl_cell_encoder;

gl_cell_encoder *gl_cell_encoder_create(gl_error *err);
void gl_cell_encoder_destroy(gl_cell_encoder *q);
void gl_cells_encode(gl_cell_encoder *q, const gl_frame_format *format, gl_cell_counts counts,
                     const uint8_t *priority, const uint8_t *payload, float complex *cells);

typedef struct gl_cell_decoder gl_cell_decoder;

typedef struct {
    const uint8_t *priority, *payload; /* NULL unless present and intact */
    const uint8_t *parts;              /* see gl_frame */
    uint64_t parts_held;
    bool combined;   /* earlier transmissions of the payload took part */
    bool remembered; /* the payload failed, and is kept for combining */
    unsigned passes, iterations;
    const float complex *cells; /* of the last pass */
} gl_decoded_fields;

/* Under which a HARQ pool keeps its payload; 0 if that is not combined. */
uint64_t gl_cells_harq_key(const gl_frame_format *format);

/* Failed payloads that have tags go to the pool, which outlives it and may be NULL. */
gl_cell_decoder *gl_cell_decoder_create(gl_harq_pool *harq, gl_error *err);
void gl_cell_decoder_destroy(gl_cell_decoder *q);

/* The receive chain calls begin and end around a waveform's passes. parallel may be NULL. */
void gl_cell_decoder_begin(gl_cell_decoder *q, const gl_frame_format *format, gl_cell_counts counts,
                           unsigned max_iterations, const gl_parallel *parallel);
gl_decoded_fields gl_cell_decoder_end(gl_cell_decoder *q);

/* One pass, on cells and precisions as gl_constellation_demap takes them; they stay untouched until
 * the frame ends. True once every field holds. A later pass skips what held before. */
bool gl_cells_decode(gl_cell_decoder *q, const float complex *cells, const float *precision,
                     bool want_replica);

bool gl_cells_whole(const gl_cell_decoder *q);

/* After a failed pass with want_replica: the decoder's belief about every cell. */
void gl_cells_replica(gl_cell_decoder *q, float complex *mean, float *variance);
