/* The order and the addresses of one decoder iteration, worked out once for a code.
 *
 * A layer is a row of the graph, and its z checks are updated `lanes` at a time. Each layer reads
 * its columns through a rotation and writes them, in its own order, to a spare buffer. So stores
 * are aligned, and a rotation costs one unaligned load. A buffer ends with a copy of its first
 * vector, for the load that wraps. Extension parity is in one check only and is never updated. */
#pragma once

#include <stdbool.h>

#include "dsp/fec/graph.h"

enum {
    GL_LDPC_MIN_LANES = 16,
    GL_LDPC_MAX_LANES = 64,
    GL_LDPC_BUFFER_BYTES = GL_LDPC_MAX_Z + GL_LDPC_MAX_LANES,
    GL_LDPC_BELIEF_BYTES = 3 * GL_LDPC_MAX_CORE_COLUMNS * GL_LDPC_BUFFER_BYTES,
};

typedef struct {
    uint16_t degree; /* without extension parity and columns of fillers */
    uint16_t parity; /* where its extension parity is in the codeword; 0 for a core row */
} gl_ldpc_layer;

/* Where a column rests between iterations: bit k is at offset + (k - rotation) mod z. */
typedef struct {
    uint16_t column, offset, rotation;
} gl_ldpc_home;

typedef struct {
    gl_ldpc_code code;
    gl_ldpc_rows rows;
    unsigned n_layers, n_homes, n_info_homes;
    gl_ldpc_layer layers[GL_LDPC_MAX_ROWS];
    gl_ldpc_home homes[GL_LDPC_MAX_CORE_COLUMNS]; /* in order, without columns of fillers */
    uint16_t writes[GL_LDPC_MAX_ENTRIES];         /* by layer and edge */
    uint16_t
        reads[GL_LDPC_MAX_ENTRIES * GL_LDPC_MAX_Z / GL_LDPC_MIN_LANES]; /* layer, vector, edge */
} gl_ldpc_schedule;

/* rows includes the core rows. */
void gl_ldpc_schedule_init(gl_ldpc_schedule *s, const gl_ldpc_code *code, gl_ldpc_rows rows,
                           unsigned lanes);

bool gl_ldpc_schedule_serves(const gl_ldpc_schedule *s, const gl_ldpc_code *code,
                             gl_ldpc_rows rows);
