/* Encodes one LDPC code block. */
#pragma once

#include "dsp/fec/graph.h"
#include "dsp/fec/kernels.h"

/* Working memory, which needs no setting up. */
typedef struct {
    /* Each column twice over, so that a rotation is an offset. */
    int8_t doubled[GL_LDPC_MAX_CORE_COLUMNS][2 * GL_LDPC_MAX_Z + GL_LDPC_MAX_LANES];
    int8_t codeword[GL_LDPC_MAX_BITS + GL_LDPC_MAX_LANES];
} gl_ldpc_encoder;

/* Returns the codeword's bits as 0 or -1, through the last of `rows`; they last until the next
 * call. info has its first bit at the top, and is read up to 8 bytes past its end. */
const int8_t *gl_ldpc_encode(gl_ldpc_encoder *q, const gl_fec_kernels *kernels,
                             const gl_ldpc_code *code, gl_ldpc_rows rows, const uint8_t *info);
