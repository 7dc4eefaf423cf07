#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/fec/codec.h"
#include "dsp/fec/combining.h"
#include "dsp/fec/ldpc_decoder.h"
#include "dsp/fec/ldpc_encoder.h"
#include "dsp/fec/transport.h"

struct gl_fec_decoder {
    int8_t channel[GL_LDPC_MAX_BITS + GL_LDPC_MAX_LANES];
    gl_ldpc_encoder encoder; /* for the posterior of blocks that held */
    gl_transport transport;
    gl_ldpc_decoder *ldpc;
    gl_segmentation segmentation; /* of the last call */
    bool *held;                   /* by block */
};

gl_fec_decoder *gl_fec_decoder_create(size_t max_payload_bytes, gl_error *err)
{
    gl_fec_decoder *q = GL_NEW(gl_fec_decoder, 1);
    if (q && gl_transport_init(&q->transport, max_payload_bytes)) {
        q->ldpc = gl_ldpc_decoder_create(q->transport.kernels);
        q->held = GL_NEW(bool, gl_segmentation_max_blocks(max_payload_bytes));
        if (q->ldpc && q->held)
            return q;
    }
    gl_fec_decoder_destroy(q);
    return gl_no_memory(err, "the LDPC decoder");
}

void gl_fec_decoder_destroy(gl_fec_decoder *q)
{
    if (!q)
        return;
    gl_transport_release(&q->transport);
    gl_ldpc_decoder_destroy(q->ldpc);
    gl_free(q->held);
    gl_free(q);
}

/* The information bits are often right while a tenth of the core checks still fail. Trying the CRC
 * only then saves time, and keeps noise from ever reaching it. */
static bool is_worth_checking(gl_ldpc_progress now, unsigned z)
{
    return now.unsatisfied <= GL_LDPC_CORE_ROWS * z / 6 + 16;
}

/* Blocks that go on to decode have a mean confidence above a half, or a growing one. A decibel or
 * two below their threshold it settles lower within a few iterations. */
static bool is_hopeless(gl_ldpc_progress now, gl_ldpc_progress before, unsigned n_checks)
{
    return now.confidence < n_checks / 2 &&
           now.confidence <= GL_MAX(before.confidence, n_checks / 6);
}

/* If soft bits are honest, a check of confidence c fails with probability 1 / (1 + exp(c / 4)), so
 * the mean dissent is at most 1.11. A block that stalls with far more, or stalls although sure of
 * itself, has bits that are confidently wrong. */
static bool is_misled(gl_ldpc_progress now, gl_ldpc_progress before, unsigned n_checks)
{
    return now.confidence <= before.confidence &&
           (now.dissent > 2 * n_checks + 100 ||
            now.confidence > GL_LDPC_MAX_MESSAGE / 2 * n_checks);
}

static bool try_crc(gl_fec_decoder *q, size_t index)
{
    gl_ldpc_decoder_decide(q->ldpc, q->transport.info);
    q->held[index] = gl_transport_put_block(&q->transport, &q->segmentation, index);
    return q->held[index];
}

/* Returns the number of iterations. */
static unsigned iterate_until_held(gl_fec_decoder *q, size_t index, gl_ldpc_rows rows,
                                   unsigned max_iterations)
{
    const unsigned z = q->segmentation.code.z;
    const unsigned n_checks = z * (unsigned)__builtin_popcountll(rows);
    unsigned last_quick = GL_LDPC_QUICK_ITERATIONS;
    bool trusts = true;
    gl_ldpc_progress before = {0};
    for (unsigned iterations = 1;; iterations++) {
        const bool precise = iterations > last_quick;
        const gl_ldpc_progress now = gl_ldpc_decoder_iterate(q->ldpc, precise);
        if ((is_worth_checking(now, z) && try_crc(q, index)) || iterations >= max_iterations)
            return iterations;
        if (precise && is_hopeless(now, before, n_checks))
            return iterations;
        if (trusts && 4 * iterations <= 3 * max_iterations && is_misled(now, before, n_checks)) {
            gl_ldpc_decoder_distrust(q->ldpc);
            trusts = false;
            last_quick = iterations + 1;
        }
        before = now;
    }
}

static unsigned decode_block(gl_fec_decoder *q, const gl_fec_format *format,
                             const gl_fec_input *input, size_t index)
{
    const gl_segmentation *s = &q->segmentation;
    const gl_code_block block = gl_code_block_of(s, format, index);
    const gl_ldpc_rows rows =
        gl_fec_recall(input->memory, s, index, gl_rate_matching_rows(&block.matching), q->channel);
    gl_rate_recover(q->transport.kernels, &block.matching, input->llr + block.first_cell,
                    input->stride, q->channel);
    gl_ldpc_decoder_start(q->ldpc, &s->code, rows, q->channel, input->posterior != NULL);
    const unsigned iterations = iterate_until_held(q, index, rows, input->max_iterations);
    if (!q->held[index] && input->posterior)
        gl_rate_match_soft(&block.matching, gl_ldpc_decoder_posterior(q->ldpc),
                           input->posterior + block.first_cell, input->stride);
    return iterations;
}

static void write_certain_posterior(gl_fec_decoder *q, const gl_fec_format *format,
                                    const gl_fec_input *input, size_t index)
{
    const gl_segmentation *s = &q->segmentation;
    const gl_code_block block = gl_code_block_of(s, format, index);
    const gl_ldpc_rows rows = gl_rate_matching_rows(&block.matching);
    gl_transport_get_block(&q->transport, s, index);
    const int8_t *bits =
        gl_ldpc_encode(&q->encoder, q->transport.kernels, &s->code, rows, q->transport.info);
    const size_t n_bits = gl_round_up(gl_ldpc_bits_through(&s->code, rows), GL_LDPC_MIN_LANES);
    for (size_t i = 0; i < n_bits; i++)
        q->channel[i] = bits[i] ? -INT8_MAX : INT8_MAX;
    gl_rate_match_soft(&block.matching, q->channel, input->posterior + block.first_cell,
                       input->stride);
}

static void forget_blocks(gl_fec_decoder *q)
{
    memset(q->held, 0, q->segmentation.n_blocks * sizeof *q->held);
}

gl_fec_result gl_fec_decode(gl_fec_decoder *q, const gl_fec_format *format,
                            const gl_fec_input *input, uint8_t *payload)
{
    if (format->payload_bytes > q->transport.max_payload_bytes)
        return (gl_fec_result){.ok = false};
    const gl_segmentation s = gl_segmentation_of(format->payload_bytes, format->nominal_rate);
    const bool resumes = input->resume && s.payload_bytes == q->segmentation.payload_bytes &&
                         s.code.graph == q->segmentation.code.graph;
    q->segmentation = s;
    if (!resumes)
        forget_blocks(q);

    const bool tries_all = input->try_every_block || input->posterior;
    gl_fec_result result = {.blocks = (unsigned)s.n_blocks};
    for (size_t i = 0; i < s.n_blocks; i++) {
        if (!q->held[i] && (tries_all || result.blocks_failed == 0))
            result.iterations += decode_block(q, format, input, i);
        result.blocks_failed += !q->held[i];
    }
    result.ok = !result.blocks_failed && gl_transport_get_payload(&q->transport, &s, payload);
    if (result.ok)
        return result;

    for (size_t i = 0; input->posterior && i < s.n_blocks; i++)
        if (q->held[i])
            write_certain_posterior(q, format, input, i);
    if (!result.blocks_failed) { /* some block passed its own CRC by chance */
        forget_blocks(q);
        result.blocks_failed = result.blocks;
    }
    return result;
}
