#include "dsp/fec/ldpc_encoder.h"

#include <string.h>

#include "base/maths.h"

static unsigned column_offset(unsigned column)
{
    return column * GL_LDPC_DOUBLED_BYTES;
}

static unsigned sum_offset(unsigned row)
{
    return column_offset(GL_LDPC_MAX_CORE_COLUMNS + row);
}

static void choose_code(gl_ldpc_encoder *q, const gl_ldpc_code *code)
{
    const gl_ldpc_graph *graph = code->graph;
    if (graph != q->code.graph || code->z != q->code.z)
        for (unsigned e = 0; e < graph->row_starts[graph->rows]; e++)
            q->offsets[e] =
                column_offset(graph->entries[e].column) + gl_ldpc_shift(code, &graph->entries[e]);
    q->code = *code;
}

static void double_column(gl_ldpc_encoder *q, unsigned column)
{
    const unsigned z = q->code.z;
    memcpy(q->doubled + column_offset(column), q->codeword + column * z, z);
    memcpy(q->doubled + column_offset(column) + z, q->codeword + column * z, z);
}

static unsigned first_parity_entry(const gl_ldpc_graph *graph, unsigned row)
{
    unsigned e = graph->row_starts[row + 1];
    while (graph->entries[e - 1].column >= graph->info_columns)
        e--;
    return e;
}

/* In the sum of the core rows all parity cancels, but for one rotation of the first column: of its
 * three entries, two have the same shift. */
static void solve_first_parity(gl_ldpc_encoder *q, const gl_fec_kernels *kernels)
{
    const gl_ldpc_graph *graph = q->code.graph;
    const unsigned column = graph->info_columns, z = q->code.z;
    uint16_t sums[GL_LDPC_CORE_ROWS];
    unsigned shift = 0;
    for (unsigned row = 0; row < GL_LDPC_CORE_ROWS; row++) {
        const unsigned start = graph->row_starts[row], end = first_parity_entry(graph, row);
        sums[row] = sum_offset(row);
        kernels->xor_rows(q->doubled + sums[row], q->doubled, q->offsets + start, end - start, z);
        if (graph->entries[end].column == column)
            shift ^= gl_ldpc_shift(&q->code, &graph->entries[end]);
    }
    int8_t *total = q->doubled + column_offset(column);
    kernels->xor_rows(total, q->doubled, sums, GL_LDPC_CORE_ROWS, z);
    kernels->rotate(q->codeword + column * z, total, z, z - shift, INT8_MAX);
    double_column(q, column);
}

/* A row's last entry is its unknown column, and has no shift. */
static void solve_core_row(gl_ldpc_encoder *q, const gl_fec_kernels *kernels, unsigned row)
{
    const gl_ldpc_graph *graph = q->code.graph;
    const unsigned last = graph->row_starts[row + 1] - 1U, column = graph->entries[last].column;
    uint16_t terms[GL_LDPC_CORE_ROWS] = {sum_offset(row)};
    size_t n = 1;
    for (unsigned e = first_parity_entry(graph, row); e < last; e++)
        terms[n++] = q->offsets[e];
    kernels->xor_rows(q->codeword + column * q->code.z, q->doubled, terms, n, q->code.z);
    double_column(q, column);
}

static void solve_extension_row(gl_ldpc_encoder *q, const gl_fec_kernels *kernels, unsigned row)
{
    const gl_ldpc_graph *graph = q->code.graph;
    const unsigned start = graph->row_starts[row], last = graph->row_starts[row + 1] - 1U;
    kernels->xor_rows(q->codeword + graph->entries[last].column * q->code.z, q->doubled,
                      q->offsets + start, last - start, q->code.z);
}

const int8_t *gl_ldpc_encode(gl_ldpc_encoder *q, const gl_fec_kernels *kernels,
                             const gl_ldpc_code *code, gl_ldpc_rows rows, const uint8_t *info)
{
    const unsigned info_columns = code->graph->info_columns, z = code->z;
    choose_code(q, code);
    kernels->unpack(q->codeword, info, gl_divide_up(code->info_bits, 8));
    memset(q->codeword + code->info_bits, 0, info_columns * z - code->info_bits);
    for (unsigned column = 0; column < info_columns; column++)
        double_column(q, column);

    solve_first_parity(q, kernels);
    for (unsigned row = 0; row + 1 < GL_LDPC_CORE_ROWS; row++)
        solve_core_row(q, kernels, row);
    for (unsigned row = GL_LDPC_CORE_ROWS; rows >> row; row++)
        if (rows >> row & 1)
            solve_extension_row(q, kernels, row);
    return q->codeword;
}
