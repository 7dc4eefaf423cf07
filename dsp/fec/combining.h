/* Soft combining: the decoder's view of gl_fec_memory. */
#pragma once

#include "dsp/fec/codec.h"
#include "dsp/fec/transport.h"

/* Sets a codeword's soft bits to what is remembered of block `index`, or to zeros, through the last
 * of the rows that it returns: `rows` and those remembered. memory may be NULL. */
gl_ldpc_rows gl_fec_recall(const gl_fec_memory *memory, const gl_segmentation *s, size_t index,
                           gl_ldpc_rows rows, int8_t *codeword);
