/* Encodes one LDPC code block. */
#pragma once

#include "dsp/fec/graph.h"
#include "dsp/fec/kernels.h"

enum { GL_LDPC_DOUBLED_BYTES = 2 * GL_LDPC_MAX_Z + GL_LDPC_MAX_LANES };

/* Working memory. It starts as zeros. */
typedef struct {
    /* The core columns, each twice over so that a rotation is an offset; then each core row's sum
     * of information bits. */
    int8_t doubled[(GL_LDPC_MAX_CORE_COLUMNS + GL_LDPC_CORE_ROWS) * GL_LDPC_DOUBLED_BYTES];
    int8_t codeword[GL_LDPC_MAX_BITS + GL_LDPC_MAX_LANES];
    gl_ldpc_code code;                     /* of the last call */
    uint16_t offsets[GL_LDPC_MAX_ENTRIES]; /* in `doubled`, of each entry of its graph */
} gl_ldpc_encoder;

/* Returns the codeword's bits as 0 or -1, through the last of `rows`; they last until the next
 * call. info has its first bit at the top, and is read up to 8 bytes past its end. */
const int8_t *gl_ldpc_encode(gl_ldpc_encoder *q, const gl_fec_kernels *kernels,
                             const gl_ldpc_code *code, gl_ldpc_rows rows, const uint8_t *info);
