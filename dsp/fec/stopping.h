/* Steers the decoding of one code block: which rule to use, when to try the CRC, when to give up.
 */
#pragma once

#include "dsp/fec/ldpc_decoder.h"
#include "dsp/fec/transport.h"

typedef struct {
    bool held;
    unsigned iterations;
} gl_block_outcome;

/* Iterates a decoder that was started on block `index`, and puts the block in the transport block
 * if it holds. */
gl_block_outcome gl_iterate_until_held(gl_ldpc_decoder *ldpc, gl_ldpc_rows rows,
                                       unsigned max_iterations, gl_transport *transport,
                                       const gl_segmentation *s, size_t index);
