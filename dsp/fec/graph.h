/* The 5G NR LDPC codes (TS 38.212, 5.3.2): two base graphs, each lifted by one of 51 sizes.
 *
 * A codeword is columns of z bits: information, four of core parity, then one of extension parity
 * for each row past the four core rows. An entry of the graph with shift p joins check k of its row
 * to bit (k + p) mod z of its column. */
#pragma once

#include <stdint.h>

enum {
    GL_LDPC_MAX_Z = 384,
    GL_LDPC_MAX_ROWS = 46,
    GL_LDPC_MAX_ENTRIES = 316,
    GL_LDPC_MAX_DEGREE = 19,
    GL_LDPC_CORE_ROWS = 4,
    GL_LDPC_PUNCTURED_COLUMNS = 2, /* the first ones, which are never sent */
    GL_LDPC_MAX_CORE_COLUMNS = 26, /* information and core parity */
    GL_LDPC_MAX_INFO_BITS = 22 * GL_LDPC_MAX_Z,
    GL_LDPC_INFO_ROOM = GL_LDPC_MAX_INFO_BITS / 8 + 8, /* bytes, with the kernels' overrun */
    GL_LDPC_MAX_BITS = 68 * GL_LDPC_MAX_Z,
};

typedef struct {
    uint16_t column;
    uint16_t shifts[8]; /* by lifting set, before reduction modulo z */
} gl_ldpc_entry;

typedef struct {
    unsigned info_columns, rows;
    uint8_t version_starts[4]; /* by redundancy version, in sent columns */
    uint16_t row_starts[GL_LDPC_MAX_ROWS + 1];
    const gl_ldpc_entry *entries; /* by row, then column */
} gl_ldpc_graph;

extern const gl_ldpc_graph gl_ldpc_graph_1, gl_ldpc_graph_2;

typedef struct {
    const gl_ldpc_graph *graph;
    unsigned z;
    unsigned info_bits; /* the rest of the information columns are fillers: zeros, never sent */
    unsigned set, z_reciprocal;
} gl_ldpc_code;

/* Row r is 1 << r. */
typedef uint64_t gl_ldpc_rows;

/* The least lifting size that is at least `least`, which must not exceed GL_LDPC_MAX_Z. */
unsigned gl_ldpc_lifting_size(unsigned least);

/* z is a lifting size, and info_bits is more than 2 z. */
gl_ldpc_code gl_ldpc_code_of(const gl_ldpc_graph *graph, unsigned z, unsigned info_bits);

enum { GL_LDPC_RECIPROCAL_BITS = 20 };

static inline unsigned gl_ldpc_shift(const gl_ldpc_code *code, const gl_ldpc_entry *entry)
{
    const unsigned value = entry->shifts[code->set];
    return value - (value * code->z_reciprocal >> GL_LDPC_RECIPROCAL_BITS) * code->z;
}

static inline unsigned gl_ldpc_core_columns(const gl_ldpc_code *code)
{
    return code->graph->info_columns + GL_LDPC_CORE_ROWS;
}

static inline unsigned gl_ldpc_codeword_bits(const gl_ldpc_code *code)
{
    return (code->graph->info_columns + code->graph->rows) * code->z;
}

/* The length of the codeword up to the parity of the last of `rows`, which is not empty. */
static inline unsigned gl_ldpc_bits_through(const gl_ldpc_code *code, gl_ldpc_rows rows)
{
    return (code->graph->info_columns + 64 - (unsigned)__builtin_clzll(rows)) * code->z;
}
