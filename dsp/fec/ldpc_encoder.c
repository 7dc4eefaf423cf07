#include "dsp/fec/ldpc_encoder.h"

#include <string.h>

#include "base/maths.h"

/* Lists a row's rotated columns below `end_column`, and returns how many there are. */
static size_t list_terms(const gl_ldpc_encoder *q, const gl_ldpc_code *code, unsigned row,
                         unsigned end_column, const int8_t **terms)
{
    const gl_ldpc_graph *graph = code->graph;
    const gl_ldpc_entry *entry = graph->entries + graph->row_starts[row];
    const gl_ldpc_entry *end = graph->entries + graph->row_starts[row + 1];
    size_t n = 0;
    for (; entry < end && entry->column < end_column; entry++)
        terms[n++] = q->doubled[entry->column] + gl_ldpc_shift(code, entry);
    return n;
}

static void double_column(gl_ldpc_encoder *q, unsigned z, unsigned column)
{
    memcpy(q->doubled[column], q->codeword + column * z, z);
    memcpy(q->doubled[column] + z, q->codeword + column * z, z);
}

/* In the sum of the core rows all parity cancels, but for one rotation of the first column: of its
 * three entries, two have the same shift. */
static void solve_first_parity(gl_ldpc_encoder *q, const gl_fec_kernels *kernels,
                               const gl_ldpc_code *code)
{
    const gl_ldpc_graph *graph = code->graph;
    const unsigned column = graph->info_columns, z = code->z;
    const int8_t *terms[GL_LDPC_CORE_ROWS * GL_LDPC_MAX_DEGREE];
    size_t n = 0;
    unsigned shift = 0;
    for (unsigned row = 0; row < GL_LDPC_CORE_ROWS; row++) {
        const size_t n_row = list_terms(q, code, row, column, terms + n);
        const gl_ldpc_entry *next = graph->entries + graph->row_starts[row] + n_row;
        if (next->column == column)
            shift ^= gl_ldpc_shift(code, next);
        n += n_row;
    }
    kernels->xor_rows(q->doubled[column], terms, n, z);
    kernels->rotate(q->codeword + column * z, q->doubled[column], z, z - shift, INT8_MAX);
    double_column(q, z, column);
}

/* The column is the row's last, and has no shift. */
static void solve_column(gl_ldpc_encoder *q, const gl_fec_kernels *kernels,
                         const gl_ldpc_code *code, unsigned row, unsigned column)
{
    const int8_t *terms[GL_LDPC_MAX_DEGREE];
    const size_t n = list_terms(q, code, row, column, terms);
    kernels->xor_rows(q->codeword + column * code->z, terms, n, code->z);
}

const int8_t *gl_ldpc_encode(gl_ldpc_encoder *q, const gl_fec_kernels *kernels,
                             const gl_ldpc_code *code, gl_ldpc_rows rows, const uint8_t *info)
{
    const unsigned info_columns = code->graph->info_columns, z = code->z;
    kernels->unpack(q->codeword, info, gl_divide_up(code->info_bits, 8));
    memset(q->codeword + code->info_bits, 0, info_columns * z - code->info_bits);
    for (unsigned column = 0; column < info_columns; column++)
        double_column(q, z, column);

    solve_first_parity(q, kernels, code);
    for (unsigned row = 0; row + 1 < GL_LDPC_CORE_ROWS; row++) {
        solve_column(q, kernels, code, row, info_columns + row + 1);
        double_column(q, z, info_columns + row + 1);
    }
    for (unsigned row = GL_LDPC_CORE_ROWS; rows >> row; row++)
        if (rows >> row & 1)
            solve_column(q, kernels, code, row, info_columns + row);
    return q->codeword;
}
