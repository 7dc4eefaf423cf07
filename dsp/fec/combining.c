#include "dsp/fec/combining.h"

#include <string.h>

#include "base/memory.h"

struct gl_fec_memory {
    const gl_fec_kernels *kernels;
    size_t max_payload_bytes;
    size_t payload_bytes; /* 0 when empty */
    const gl_ldpc_graph *graph;
    gl_ldpc_rows *rows; /* by block */
    int8_t *codewords;
};

gl_fec_memory *gl_fec_memory_create(size_t max_payload_bytes, gl_error *err)
{
    const size_t max_blocks = gl_segmentation_max_blocks(max_payload_bytes);
    gl_fec_memory *q = GL_NEW(gl_fec_memory, 1);
    if (q) {
        q->kernels = gl_fec_kernels_best();
        q->max_payload_bytes = max_payload_bytes;
        q->rows = GL_NEW(gl_ldpc_rows, max_blocks);
        q->codewords = GL_NEW(int8_t, max_blocks * GL_LDPC_MAX_BITS);
        if (q->rows && q->codewords)
            return q;
    }
    gl_fec_memory_destroy(q);
    return gl_no_memory(err, "soft combining");
}

void gl_fec_memory_destroy(gl_fec_memory *q)
{
    if (!q)
        return;
    gl_free(q->rows);
    gl_free(q->codewords);
    gl_free(q);
}

void gl_fec_memory_clear(gl_fec_memory *q)
{
    q->payload_bytes = 0;
}

static bool holds(const gl_fec_memory *q, const gl_segmentation *s)
{
    return q && q->payload_bytes == s->payload_bytes && q->graph == s->code.graph;
}

void gl_fec_remember(gl_fec_memory *memory, const gl_fec_format *format, const int8_t *llr,
                     size_t stride)
{
    if (format->payload_bytes > memory->max_payload_bytes) {
        gl_fec_memory_clear(memory);
        return;
    }
    const gl_segmentation s = gl_segmentation_of(format->payload_bytes, format->nominal_rate);
    const size_t n_bits = gl_ldpc_codeword_bits(&s.code);
    if (!holds(memory, &s)) {
        memory->payload_bytes = s.payload_bytes;
        memory->graph = s.code.graph;
        memset(memory->rows, 0, s.n_blocks * sizeof *memory->rows);
        memset(memory->codewords, 0, s.n_blocks * n_bits);
    }
    for (size_t i = 0; i < s.n_blocks; i++) {
        const gl_code_block block = gl_code_block_of(&s, format, i);
        memory->rows[i] |= gl_rate_matching_rows(&block.matching);
        gl_rate_recover(memory->kernels, &block.matching, llr + block.first_cell, stride,
                        memory->codewords + i * n_bits);
    }
}

gl_ldpc_rows gl_fec_recall(const gl_fec_memory *memory, const gl_segmentation *s, size_t index,
                           gl_ldpc_rows rows, int8_t *codeword)
{
    if (!holds(memory, s)) {
        memset(codeword, 0, gl_ldpc_bits_through(&s->code, rows));
        return rows;
    }
    rows |= memory->rows[index];
    memcpy(codeword, memory->codewords + index * gl_ldpc_codeword_bits(&s->code),
           gl_ldpc_bits_through(&s->code, rows));
    return rows;
}
