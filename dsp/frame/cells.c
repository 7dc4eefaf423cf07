#include "dsp/frame/cells.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/fec/transport.h"

/* Each part of a payload is a field of its own, from PAYLOAD on. */
enum { PRIORITY, PAYLOAD, N_KINDS, MOST_FIELDS = PAYLOAD + GL_MAX_PAYLOAD_PARTS };

/* The LLRs of a frame: at most two planes of all its cells, or ten of the far fewer cells
 * that a dense constellation needs. Rows are padded for the decoder's reads. */
enum { RUN_CELLS = 16, ROW_PADDING = 64, LLR_BYTES = 3 * GL_MAX_FRAME_CELLS };

typedef struct {
    gl_fec_format code; /* no payload bytes: the field is absent */
    gl_modulation modulation;
    size_t first_cell, first_byte;
    size_t payload_cell, part, n_parts, n_rounds; /* if it is interleaved */
    size_t n_dealt; /* code blocks, if they are dealt over the body; otherwise 0 */
} field_layout;

/* Interleaved parts take turns with runs of RUN_CELLS, and each round starts one part later, so
 * that none keeps its bins. The cells that are left over follow, part by part. Returns where a
 * field's cell lies, and shortens *n_cells to those that lie with it. */
static size_t place_of(const field_layout *field, size_t cell, size_t *n_cells)
{
    const size_t round = cell / RUN_CELLS, dealt = field->n_rounds * RUN_CELLS;
    if (round >= field->n_rounds)
        return field->first_cell + (field->n_parts - 1 - field->part) * dealt + cell;
    *n_cells = RUN_CELLS;
    return field->payload_cell +
           (round * field->n_parts + (field->part + round) % field->n_parts) * RUN_CELLS;
}

enum { HAND_CELLS = 128 };

/* Some cells of a payload whose code blocks are dealt, in the code's order. */
typedef struct {
    _Alignas(64) float complex cell[HAND_CELLS];
    _Alignas(64) float weight[HAND_CELLS];
    size_t first, n;      /* in the code */
    size_t place, stride; /* in the body */
} hand;

/* On a fading path the code blocks take turns cell by cell, so that each sees the whole body and
 * none a fade alone. The few cells that are left over keep their places. Hands come in the body's
 * order, for the cache's sake, and the last ones overlap to be full. False when there are no more.
 */
static bool deal(hand *it, const field_layout *field, size_t index)
{
    const size_t turns = field->n_dealt, rounds = field->code.n_cells / turns;
    const size_t n_full = gl_divide_up(rounds, HAND_CELLS) * turns;
    if (index < n_full) {
        it->n = GL_MIN(rounds, (size_t)HAND_CELLS);
        const size_t turn = index % turns,
                     round = GL_MIN(index / turns * HAND_CELLS, rounds - it->n);
        it->first = turn * rounds + round;
        it->place = field->first_cell + round * turns + turn;
        it->stride = turns;
        return true;
    }
    it->first = GL_MIN(rounds * turns + (index - n_full) * HAND_CELLS, field->code.n_cells);
    it->n = GL_MIN(field->code.n_cells - it->first, (size_t)HAND_CELLS);
    it->place = field->first_cell + it->first;
    it->stride = 1;
    return it->n > 0;
}

/* The priority field carries half the payload's bits in each cell, and one at most. */
static float priority_rate(const gl_mode *mode)
{
    return fminf(gl_mode_bits_per_cell(mode) / 4, 0.5f);
}

static size_t count_parts(const gl_frame_format *format)
{
    return GL_MAX(format->parts, 1U);
}

gl_cell_counts gl_cells_needed(const gl_frame_format *format)
{
    const gl_mode *mode = &format->mode;
    gl_cell_counts counts = {0};
    if (format->priority_bytes)
        counts.priority = gl_fec_cells_needed(format->priority_bytes, priority_rate(mode), 2);
    counts.total = counts.priority;
    if (format->payload_bytes)
        counts.total +=
            count_parts(format) * gl_fec_cells_needed(format->payload_bytes / count_parts(format),
                                                      gl_code_rate_value(mode->code_rate),
                                                      gl_modulation_bits(mode->modulation));
    return counts;
}

gl_modulation gl_cells_modulation(const gl_frame_format *format)
{
    return format->payload_bytes ? format->mode.modulation : GL_QPSK;
}

/* Returns how many fields there are. The last part takes the cells that are left over. */
static size_t lay_out(field_layout fields[MOST_FIELDS], const gl_frame_format *format,
                      gl_cell_counts counts)
{
    const gl_mode *mode = &format->mode;
    const size_t first = format->payload_bytes ? counts.priority : counts.total;
    const size_t n_parts = count_parts(format), n_bytes = format->payload_bytes / n_parts;
    const size_t n_cells = (counts.total - first) / n_parts;
    fields[PRIORITY] = (field_layout){
        {format->priority_bytes, priority_rate(mode), first, 2, 0}, GL_QPSK, .n_parts = 1};
    for (size_t i = 0; i < n_parts; i++)
        fields[PAYLOAD + i] = (field_layout){
            {n_bytes, gl_code_rate_value(mode->code_rate), n_cells,
             gl_modulation_bits(mode->modulation), format->redundancy},
            mode->modulation,
            first + i * n_cells,
            i * n_bytes,
            first,
            i,
            n_parts,
            format->interleaved ? n_cells / RUN_CELLS : 0,
            0,
        };
    fields[n_parts].code.n_cells += (counts.total - first) % n_parts;
    if (mode->pilots != GL_PILOTS_STILL && n_bytes && !format->parts) {
        const size_t n_blocks =
            gl_segmentation_of(n_bytes, gl_code_rate_value(mode->code_rate)).n_blocks;
        /* With an even number of turns, each block would keep to one of two streams. */
        fields[PAYLOAD].n_dealt = n_blocks > 1 ? n_blocks | (mode->streams == GL_TWO_STREAMS) : 0;
    }
    return PAYLOAD + n_parts;
}

struct gl_cell_encoder {
    gl_fec_encoder *fec;
    uint8_t *labels;
};

gl_cell_encoder *gl_cell_encoder_create(gl_error *err)
{
    gl_cell_encoder *q = GL_NEW(gl_cell_encoder, 1);
    if (q) {
        q->fec = gl_fec_encoder_create(GL_MAX_PAYLOAD_BYTES, err);
        q->labels = GL_NEW(uint8_t, GL_MAX_FRAME_CELLS);
        if (q->fec && q->labels)
            return q;
    }
    gl_cell_encoder_destroy(q);
    return gl_no_memory(err, "the cell encoder");
}

void gl_cell_encoder_destroy(gl_cell_encoder *q)
{
    if (!q)
        return;
    gl_fec_encoder_destroy(q->fec);
    gl_free(q->labels);
    gl_free(q);
}

static void map_dealt(const field_layout *field, const uint8_t *labels, float complex *cells)
{
    hand it;
    for (size_t index = 0; deal(&it, field, index); index++) {
        gl_constellation_map_rows(field->modulation, it.cell, labels + it.first,
                                  field->code.n_cells, it.n);
        for (size_t i = 0; i < it.n; i++)
            memcpy(&cells[it.place + i * it.stride], &it.cell[i], sizeof *cells);
    }
}

static void encode_field(gl_cell_encoder *q, const field_layout *field, const uint8_t *bytes,
                         float complex *cells)
{
    if (field->code.payload_bytes == 0)
        return;
    gl_fec_encode(q->fec, &field->code, bytes, q->labels);
    if (field->n_dealt) {
        map_dealt(field, q->labels, cells);
        return;
    }
    for (size_t cell = 0, n; (n = field->code.n_cells - cell); cell += n) {
        const size_t place = place_of(field, cell, &n);
        gl_constellation_map_rows(field->modulation, cells + place, q->labels + cell,
                                  field->code.n_cells, n);
    }
}

void gl_cells_encode(gl_cell_encoder *q, const gl_frame_format *format, gl_cell_counts counts,
                     const uint8_t *priority, const uint8_t *payload, float complex *cells)
{
    field_layout fields[MOST_FIELDS];
    const size_t n_fields = lay_out(fields, format, counts);
    encode_field(q, &fields[PRIORITY], priority, cells);
    for (size_t i = PAYLOAD; payload && i < n_fields; i++)
        encode_field(q, &fields[i], payload + fields[i].first_byte, cells);
}

typedef struct {
    gl_fec_decoder *fec;
    uint8_t *bytes;
    size_t llr_offset, stride;
    bool held;
} field_decoder;

struct gl_cell_decoder {
    field_layout layouts[MOST_FIELDS];
    field_decoder fields[MOST_FIELDS];
    size_t n_fields;
    gl_fec_decoder *fec[N_KINDS];
    uint8_t *bytes[N_KINDS];
    int8_t *llr, *posterior;
    gl_cell_encoder *encoder; /* for the replica of a field that holds */
    gl_harq_pool *harq;
    const gl_harq_buffer *earlier; /* transmissions of this payload, or NULL */
    unsigned max_iterations;
    const gl_parallel *parallel;
    uint64_t key;
    gl_decoded_fields result;
};

gl_cell_decoder *gl_cell_decoder_create(gl_harq_pool *harq, gl_error *err)
{
    static const size_t most_bytes[N_KINDS] = {GL_MAX_PRIORITY_BYTES, GL_MAX_PAYLOAD_BYTES};
    gl_cell_decoder *q = GL_NEW(gl_cell_decoder, 1);
    if (!q)
        return gl_no_memory(err, "the cell decoder");
    q->llr = GL_NEW(int8_t, LLR_BYTES);
    q->posterior = GL_NEW(int8_t, LLR_BYTES);
    q->encoder = gl_cell_encoder_create(err);
    q->harq = harq;
    bool whole = q->llr && q->posterior && q->encoder;
    for (size_t i = 0; i < N_KINDS; i++) {
        q->fec[i] = gl_fec_decoder_create(most_bytes[i], err);
        q->bytes[i] = GL_NEW(uint8_t, most_bytes[i]);
        whole = whole && q->fec[i] && q->bytes[i];
    }
    if (whole)
        return q;
    gl_cell_decoder_destroy(q);
    return gl_no_memory(err, "the cell decoder");
}

void gl_cell_decoder_destroy(gl_cell_decoder *q)
{
    if (!q)
        return;
    for (size_t i = 0; i < N_KINDS; i++) {
        gl_fec_decoder_destroy(q->fec[i]);
        gl_free(q->bytes[i]);
    }
    gl_cell_encoder_destroy(q->encoder);
    gl_free(q->posterior);
    gl_free(q->llr);
    gl_free(q);
}

uint64_t gl_cells_harq_key(const gl_frame_format *format)
{
    if (!format->tag || !format->payload_bytes || format->parts)
        return 0;
    return (uint64_t)format->tag << 32 | format->payload_bytes << 8 | format->mode.code_rate;
}

void gl_cell_decoder_begin(gl_cell_decoder *q, const gl_frame_format *format, gl_cell_counts counts,
                           unsigned max_iterations, const gl_parallel *parallel)
{
    q->n_fields = lay_out(q->layouts, format, counts);
    size_t offset = 0;
    for (size_t i = 0; i < q->n_fields; i++) {
        field_decoder *field = &q->fields[i];
        field->fec = q->fec[GL_MIN(i, (size_t)PAYLOAD)];
        field->bytes = q->bytes[GL_MIN(i, (size_t)PAYLOAD)] + q->layouts[i].first_byte;
        field->held = q->layouts[i].code.payload_bytes == 0;
        field->llr_offset = offset;
        field->stride = gl_round_up(q->layouts[i].code.n_cells, ROW_PADDING);
        offset += field->stride * q->layouts[i].code.bits_per_cell;
    }
    if (q->harq)
        gl_harq_pool_begin_frame(q->harq);
    q->key = q->harq ? gl_cells_harq_key(format) : 0;
    q->earlier = gl_harq_pool_find(q->harq, q->key);
    q->max_iterations = max_iterations;
    q->parallel = parallel;
    q->result = (gl_decoded_fields){.combined = q->earlier != NULL};
}

static bool try_field(gl_cell_decoder *q, size_t i, const gl_harq_buffer *harq, bool resume,
                      bool want_replica)
{
    const field_decoder *field = &q->fields[i];
    const gl_fec_input input = {
        .llr = q->llr + field->llr_offset,
        .stride = field->stride,
        .max_iterations = q->max_iterations,
        .parallel = q->parallel,
        .resume = resume && q->n_fields == N_KINDS, /* parts share a decoder */
        .harq = harq,
        .posterior = want_replica ? q->posterior + field->llr_offset : NULL,
    };
    const gl_fec_result result =
        gl_fec_decode(field->fec, &q->layouts[i].code, &input, field->bytes);
    q->result.iterations += result.iterations;
    return result.ok;
}

bool gl_cells_whole(const gl_cell_decoder *q)
{
    bool whole = true;
    for (size_t i = 0; i < q->n_fields; i++)
        whole &= q->fields[i].held;
    return whole;
}

static void demap_dealt(const field_layout *field, int8_t *llr, size_t stride,
                        const float complex *cells, const float *precision)
{
    hand it;
    for (size_t index = 0; deal(&it, field, index); index++) {
        const size_t n = it.n, step = it.stride; /* memcpy might change them, for all GCC knows */
#pragma GCC unroll 4
        for (size_t i = 0, place = it.place; i < n; i++, place += step) {
            memcpy(&it.cell[i], &cells[place], sizeof *cells); /* one move */
            it.weight[i] = precision[place];
        }
        gl_constellation_demap(field->modulation, llr + it.first, stride, it.cell, it.weight, it.n);
    }
}

static void demap_field(const field_layout *field, int8_t *llr, size_t stride,
                        const float complex *cells, const float *precision)
{
    if (field->n_dealt) {
        demap_dealt(field, llr, stride, cells, precision);
        return;
    }
    for (size_t cell = 0, n; (n = field->code.n_cells - cell); cell += n) {
        const size_t place = place_of(field, cell, &n);
        gl_constellation_demap(field->modulation, llr + cell, stride, cells + place,
                               precision + place, n);
    }
}

bool gl_cells_decode(gl_cell_decoder *q, const float complex *cells, const float *precision,
                     bool want_replica)
{
    const bool first_pass = q->result.passes == 0;
    for (size_t i = 0; i < q->n_fields; i++) {
        field_decoder *field = &q->fields[i];
        const field_layout *layout = &q->layouts[i];
        const gl_harq_buffer *harq = i == PAYLOAD ? q->earlier : NULL;
        if (field->held)
            continue;
        demap_field(layout, q->llr + field->llr_offset, field->stride, cells, precision);
        /* A buffer may be stale or forged, so what can stand alone is tried alone first. */
        if (harq && first_pass && layout->code.redundancy == 0 &&
            try_field(q, i, NULL, false, false)) {
            field->held = true;
            q->result.combined = false;
        } else {
            field->held = try_field(q, i, harq, !first_pass, want_replica);
        }
    }
    q->result.passes++;
    q->result.cells = cells;
    return gl_cells_whole(q);
}

static void expect_dealt(const field_layout *field, const int8_t *llr, size_t stride,
                         float complex *mean, float *variance)
{
    hand it;
    for (size_t index = 0; deal(&it, field, index); index++) {
        gl_constellation_expect(field->modulation, it.cell, it.weight, llr + it.first, stride,
                                it.n);
        for (size_t i = 0; i < it.n; i++) {
            mean[it.place + i * it.stride] = it.cell[i];
            variance[it.place + i * it.stride] = it.weight[i];
        }
    }
}

void gl_cells_replica(gl_cell_decoder *q, float complex *mean, float *variance)
{
    for (size_t i = 0; i < q->n_fields; i++) {
        const field_decoder *field = &q->fields[i];
        const field_layout *layout = &q->layouts[i];
        const size_t first = layout->first_cell, n_cells = layout->code.n_cells;
        if (!field->held && layout->n_dealt) {
            expect_dealt(layout, q->posterior + field->llr_offset, field->stride, mean, variance);
        } else if (!field->held) {
            gl_constellation_expect(layout->modulation, mean + first, variance + first,
                                    q->posterior + field->llr_offset, field->stride, n_cells);
        } else if (layout->code.payload_bytes) {
            encode_field(q->encoder, layout, field->bytes, mean);
            for (size_t cell = 0; cell < n_cells; cell++)
                variance[first + cell] = 0;
        }
    }
}

gl_decoded_fields gl_cell_decoder_end(gl_cell_decoder *q)
{
    const field_decoder *priority = &q->fields[PRIORITY], *payload = &q->fields[PAYLOAD];
    if (priority->held && q->layouts[PRIORITY].code.payload_bytes)
        q->result.priority = priority->bytes;
    bool whole = q->layouts[PAYLOAD].code.payload_bytes;
    for (size_t i = PAYLOAD; i < q->n_fields; i++) {
        q->result.parts_held |= (uint64_t)(q->fields[i].held && q->layouts[i].code.payload_bytes)
                                << (i - PAYLOAD);
        whole &= q->fields[i].held;
    }
    q->result.parts = payload->bytes;
    if (whole)
        q->result.payload = payload->bytes;

    if (payload->held)
        gl_harq_pool_release(q->harq, q->key);
    else if (q->result.passes)
        q->result.remembered = gl_harq_pool_add(q->harq, q->key, &q->layouts[PAYLOAD].code,
                                                q->llr + payload->llr_offset, payload->stride);
    return q->result;
}
