/* Stands between a waveform and the decoder, so that a body can be read once for each beam and be
 * decoded once. The first reading is only kept. Each pass of the last is merged with it. */
#pragma once

#include "dsp/frame/cells.h"

typedef enum {
    GL_GATHER_ONE,        /* a single reading */
    GL_GATHER_SUM,        /* of the same cells, by precision: maximum-ratio combining */
    GL_GATHER_INTERLEAVE, /* of two streams: beam s has cells 2 i + s */
} gl_gathering;

/* As gl_cells_decode takes them. */
typedef struct {
    float complex *cells;
    float *precision;
} gl_soft_cells;

static inline gl_soft_cells gl_cells_after(gl_soft_cells from, size_t n_cells)
{
    return (gl_soft_cells){from.cells + n_cells, from.precision + n_cells};
}

typedef struct gl_gather gl_gather;

/* The decoder stays the caller's. */
gl_gather *gl_gather_create(gl_cell_decoder *decoder, unsigned n_beams, gl_error *err);
void gl_gather_destroy(gl_gather *q);

/* n_cells is of one reading. */
void gl_gather_begin(gl_gather *q, gl_gathering gathering, size_t n_cells);

/* Where the reading of this beam goes: room for GL_MAX_FRAME_CELLS and a row. Beam 0 comes last. */
gl_soft_cells gl_gather_open(gl_gather *q, unsigned beam);

/* A pass over the open reading: as gl_cells_decode, but true at once for one that is only kept. */
bool gl_gather_decode(gl_gather *q, bool want_replica);

/* See gl_cells_replica. Not for two streams. */
void gl_gather_replica(gl_gather *q, float complex *mean, float *variance);

/* What the decoder had in the last pass. */
gl_soft_cells gl_gather_merged(const gl_gather *q);

/* After the last pass: turns beam 0's quality into that of the merged cells. */
void gl_gather_quality(const gl_gather *q, gl_map map, gl_frame_quality *quality,
                       const gl_frame_quality *of_beam_1);
