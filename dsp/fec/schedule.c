#include "dsp/fec/schedule.h"

#include "base/maths.h"

typedef struct {
    uint16_t column, shift;
} edge;

typedef struct {
    unsigned visits, visits_made;
    unsigned offset, rotation;
} column_state;

static unsigned columns_with_information(const gl_ldpc_code *code)
{
    return (unsigned)gl_divide_up(code->info_bits, code->z);
}

/* Rows that recover the punctured columns soonest go first: those with only one of them, and few
 * other bits. The core rows go last, to have the final say. This order saves about an iteration. */
static unsigned rank_of(const gl_ldpc_graph *graph, unsigned row)
{
    const gl_ldpc_entry *entries = graph->entries + graph->row_starts[row];
    const unsigned degree = graph->row_starts[row + 1] - graph->row_starts[row];
    const bool has_both = entries[1].column < GL_LDPC_PUNCTURED_COLUMNS;
    const bool has_either = entries[0].column < GL_LDPC_PUNCTURED_COLUMNS;
    return (4 * (row < GL_LDPC_CORE_ROWS) + has_both + has_either) * 32 + degree;
}

static unsigned order_rows(const gl_ldpc_graph *graph, gl_ldpc_rows rows, uint8_t *order)
{
    unsigned ranks[GL_LDPC_MAX_ROWS], n = 0;
    for (unsigned row = graph->rows; row-- > 0;) {
        if (!(rows >> row & 1))
            continue;
        ranks[row] = rank_of(graph, row);
        unsigned i = n++;
        for (; i > 0 && ranks[order[i - 1]] > ranks[row]; i--)
            order[i] = order[i - 1];
        order[i] = (uint8_t)row;
    }
    return n;
}

static void list_edges(gl_ldpc_schedule *s, edge *edges, column_state *columns)
{
    const gl_ldpc_code *code = &s->code;
    const gl_ldpc_graph *graph = code->graph;
    const unsigned first_filler = columns_with_information(code);
    uint8_t order[GL_LDPC_MAX_ROWS];
    s->n_layers = order_rows(graph, s->rows, order);
    for (unsigned i = 0; i < s->n_layers; i++) {
        const unsigned row = order[i];
        gl_ldpc_layer layer = {0};
        for (unsigned e = graph->row_starts[row]; e < graph->row_starts[row + 1]; e++) {
            const unsigned column = graph->entries[e].column;
            if (column >= gl_ldpc_core_columns(code)) {
                layer.parity = column * code->z;
            } else if (column < first_filler || column >= graph->info_columns) {
                const unsigned shift = gl_ldpc_shift(code, &graph->entries[e]);
                *edges++ = (edge){column, shift};
                columns[column].visits++;
                columns[column].rotation = shift;
                layer.degree++;
            }
        }
        s->layers[i] = layer;
    }
}

/* A column alternates between two buffers, and needs a third to get home in an odd number of
 * moves. The core rows alone visit every column at least twice. */
static unsigned next_buffer(column_state *column)
{
    if (++column->visits_made == column->visits)
        return 0;
    return column->visits_made % 2 ? 1 : column->visits_made + 1 == column->visits ? 2 : 0;
}

static void assign_addresses(gl_ldpc_schedule *s, const edge *edges, column_state *columns,
                             unsigned lanes)
{
    const unsigned z = s->code.z;
    const unsigned n_vectors = (unsigned)gl_divide_up(z, lanes);
    const unsigned buffer_bytes = (unsigned)gl_round_up(z + lanes, GL_LDPC_MAX_LANES);
    s->n_homes = 0;
    for (unsigned c = 0; c < gl_ldpc_core_columns(&s->code); c++) {
        columns[c].offset = c * buffer_bytes;
        if (columns[c].visits)
            s->homes[s->n_homes++] = (gl_ldpc_home){c, columns[c].offset, columns[c].rotation};
    }
    uint16_t *reads = s->reads, *writes = s->writes;
    for (unsigned i = 0; i < s->n_layers; i++) {
        const unsigned degree = s->layers[i].degree;
        for (unsigned e = 0; e < degree; e++, edges++) {
            column_state *column = &columns[edges->column];
            unsigned k = edges->shift + z - column->rotation;
            for (unsigned v = 0; v < n_vectors; v++, k += lanes) {
                k = GL_MIN(k, k - z);
                reads[v * degree + e] = column->offset + k;
            }
            const unsigned buffer = next_buffer(column);
            column->offset = (buffer * GL_LDPC_MAX_CORE_COLUMNS + edges->column) * buffer_bytes;
            column->rotation = edges->shift;
            *writes++ = column->offset;
        }
        reads += n_vectors * degree;
    }
}

void gl_ldpc_schedule_init(gl_ldpc_schedule *s, const gl_ldpc_code *code, gl_ldpc_rows rows,
                           unsigned lanes)
{
    edge edges[GL_LDPC_MAX_ENTRIES] = {0};
    column_state columns[GL_LDPC_MAX_CORE_COLUMNS] = {0};
    s->code = *code;
    s->rows = rows;
    s->n_info_homes = columns_with_information(code);
    list_edges(s, edges, columns);
    assign_addresses(s, edges, columns, lanes);
}

bool gl_ldpc_schedule_serves(const gl_ldpc_schedule *s, const gl_ldpc_code *code, gl_ldpc_rows rows)
{
    return s->code.graph == code->graph && s->code.z == code->z && s->rows == rows &&
           s->n_info_homes == columns_with_information(code);
}
