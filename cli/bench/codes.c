/* The LDPC code: bare blocks as srsRAN's figures were taken, and whole payloads as chains use it.
 */
#include <string.h>

#include "base/maths.h"
#include "base/random.h"
#include "base/workers.h"
#include "cli/bench/benchmark.h"
#include "dsp/fec/codec.h"
#include "dsp/fec/ldpc_decoder.h"
#include "dsp/fec/ldpc_encoder.h"
#include "dsp/frame/constellation.h"

enum { ITERATIONS = 6, MAX_CELLS = 1 << 16, STRIDE = MAX_CELLS + 64, N_HEARINGS = 8 };

typedef struct {
    const gl_ldpc_graph *graph;
    unsigned z, coded_bits;
    double snr_db;
    bool precise;
} block_variant;

typedef struct {
    gl_workload workload;
    const gl_fec_kernels *kernels;
    const block_variant *variant;
    gl_ldpc_code code;
    gl_ldpc_rows rows;
    gl_ldpc_decoder *decoder;
    gl_ldpc_encoder encoder;
    int8_t channel[GL_LDPC_MAX_BITS + GL_LDPC_MAX_LANES];
    uint8_t info[GL_LDPC_INFO_ROOM], decided[GL_LDPC_INFO_ROOM];
} block;

static double encode_block(gl_workload *workload)
{
    block *q = (block *)workload;
    gl_ldpc_encode(&q->encoder, q->kernels, &q->code, q->rows, q->info);
    return q->code.info_bits;
}

static double decode_block(gl_workload *workload)
{
    block *q = (block *)workload;
    gl_ldpc_decoder_start(q->decoder, &q->code, q->rows, q->channel, false);
    for (int i = 0; i < ITERATIONS; i++)
        gl_ldpc_decoder_iterate(q->decoder, q->variant->precise);
    gl_ldpc_decoder_decide(q->decoder, q->decided);
    workload->offered++;
    workload->decoded += memcmp(q->decided, q->info, q->code.info_bits / 8) == 0;
    return q->code.info_bits;
}

static void release_block(gl_workload *workload)
{
    gl_ldpc_decoder_destroy(((block *)workload)->decoder);
}

static gl_workload *make_block_encoder(const gl_bench_setup *setup, gl_error *err)
{
    const block_variant *variant = setup->variant;
    block *q = gl_workload_create(sizeof *q, encode_block, release_block, err);
    if (!q)
        return NULL;
    const unsigned z = variant->z, info_columns = variant->graph->info_columns;
    const size_t n_columns = gl_divide_up(variant->coded_bits, z) + GL_LDPC_PUNCTURED_COLUMNS;
    q->kernels = gl_fec_kernels_best();
    q->variant = variant;
    q->code = gl_ldpc_code_of(variant->graph, z, info_columns * z);
    q->rows = (UINT64_C(1) << (n_columns - info_columns)) - 1;
    gl_random random = gl_random_seeded(1);
    gl_random_bytes(&random, q->info, sizeof q->info);
    return &q->workload;
}

static gl_workload *make_block_decoder(const gl_bench_setup *setup, gl_error *err)
{
    block *q = (block *)make_block_encoder(setup, err);
    if (!q)
        return NULL;
    if (!(q->decoder = gl_ldpc_decoder_create(q->kernels))) {
        gl_workload_destroy(&q->workload);
        return gl_no_memory(err, "the LDPC decoder");
    }
    q->workload.run = decode_block;
    q->workload.snr_db = q->variant->snr_db;
    const int8_t *codeword = gl_ldpc_encode(&q->encoder, q->kernels, &q->code, q->rows, q->info);
    const double snr = gl_from_db(q->variant->snr_db);
    const size_t first = GL_LDPC_PUNCTURED_COLUMNS * q->code.z;
    gl_random random = gl_random_seeded(2);
    for (size_t i = first; i < first + q->variant->coded_bits; i++) {
        const double noise = sqrt(2 * snr) * crealf(gl_random_gaussian(&random));
        const double soft = 2 * GL_LLR_SCALE * ((codeword[i] ? -snr : snr) + noise);
        q->channel[i] = (int8_t)lrint(GL_CLAMP(soft, -INT8_MAX, INT8_MAX));
    }
    return &q->workload;
}

typedef struct {
    size_t payload_bytes;
    float rate;
    gl_modulation modulation;
    double snr_db; /* of a cell */
    bool with_workers;
} payload_variant;

typedef struct {
    gl_workload workload;
    gl_fec_format format;
    gl_fec_encoder *encoder;
    gl_fec_decoder *decoder;
    gl_workers *workers;
    uint8_t payload[GL_MAX_PAYLOAD_BYTES], labels[STRIDE];
    float complex cells[STRIDE];
    float precision[STRIDE];
    int8_t llr[N_HEARINGS][8 * STRIDE];
} codec;

static double encode_payload(gl_workload *workload)
{
    codec *q = (codec *)workload;
    gl_fec_encode(q->encoder, &q->format, q->payload, q->labels);
    return 8.0 * (double)q->format.payload_bytes;
}

static double decode_payload(gl_workload *workload)
{
    codec *q = (codec *)workload;
    const gl_fec_input input = {.llr = q->llr[workload->offered++ % N_HEARINGS],
                                .stride = STRIDE,
                                .max_iterations = 25,
                                .parallel = gl_workers_parallel(q->workers)};
    workload->decoded += gl_fec_decode(q->decoder, &q->format, &input, q->payload).ok;
    return 8.0 * (double)q->format.payload_bytes;
}

static void release_codec(gl_workload *workload)
{
    gl_workers_destroy(((codec *)workload)->workers);
    gl_fec_encoder_destroy(((codec *)workload)->encoder);
    gl_fec_decoder_destroy(((codec *)workload)->decoder);
}

static gl_workload *make_payload_encoder(const gl_bench_setup *setup, gl_error *err)
{
    const payload_variant *variant = setup->variant;
    const size_t n_bytes = variant->payload_bytes;
    const unsigned bits = gl_modulation_bits(variant->modulation);
    codec *q = gl_workload_create(sizeof *q, encode_payload, release_codec, err);
    if (!q || !(q->encoder = gl_fec_encoder_create(n_bytes, err)) ||
        !(q->decoder = gl_fec_decoder_create(n_bytes, err))) {
        gl_workload_destroy((gl_workload *)q);
        return NULL;
    }
    q->format = (gl_fec_format){n_bytes, variant->rate,
                                gl_fec_cells_needed(n_bytes, variant->rate, bits), bits, 0};
    return &q->workload;
}

static gl_workload *make_payload_decoder(const gl_bench_setup *setup, gl_error *err)
{
    const payload_variant *variant = setup->variant;
    codec *q = (codec *)make_payload_encoder(setup, err);
    if (!q)
        return NULL;
    q->workload.uses_threads = variant->with_workers;
    if (variant->with_workers && !(q->workers = gl_workers_create(gl_workers_affordable(1), err))) {
        gl_workload_destroy(&q->workload);
        return NULL;
    }
    const size_t n_cells = q->format.n_cells;
    const float snr = (float)gl_from_db(variant->snr_db);
    gl_random random = gl_random_seeded(1);
    encode_payload(&q->workload);
    for (size_t hearing = 0; hearing < N_HEARINGS; hearing++) {
        gl_constellation_map(variant->modulation, q->cells, q->labels, n_cells);
        for (size_t i = 0; i < n_cells; i++) {
            q->cells[i] += gl_random_gaussian(&random) / sqrtf(snr);
            q->precision[i] = snr;
        }
        gl_constellation_demap(variant->modulation, q->llr[hearing], STRIDE, q->cells, q->precision,
                               n_cells);
    }
    q->workload.run = decode_payload;
    q->workload.snr_db = variant->snr_db;
    return &q->workload;
}

#define BLOCK(...)                                                                                 \
    &(const block_variant)                                                                         \
    {                                                                                              \
        __VA_ARGS__                                                                                \
    }
#define BLOCKS(name, srsran_decode, srsran_encode, ...)                                            \
    {                                                                                              \
        "ldpc.decode." name,       "b",          make_block_decoder, NULL,                         \
        BLOCK(__VA_ARGS__, false), srsran_decode},                                                 \
        {"ldpc.precise." name,     "b",          make_block_decoder, NULL,                         \
         BLOCK(__VA_ARGS__, true), srsran_decode},                                                 \
    {                                                                                              \
        "ldpc.encode." name, "b", make_block_encoder, NULL, BLOCK(__VA_ARGS__, false),             \
            srsran_encode                                                                          \
    }

#define PAYLOAD(...)                                                                               \
    &(const payload_variant)                                                                       \
    {                                                                                              \
        __VA_ARGS__                                                                                \
    }
#define PAYLOADS(name, ...)                                                                        \
    {"fec.decode." name, "b", make_payload_decoder, NULL, PAYLOAD(__VA_ARGS__, false), 0},         \
    {                                                                                              \
        "fec.encode." name, "b", make_payload_encoder, NULL, PAYLOAD(__VA_ARGS__, false), 0        \
    }

const gl_benchmark gl_code_benchmarks[] = {
    BLOCKS("bg1-1/2", 60.9e6, 2864e6, &gl_ldpc_graph_1, 384, 16896, 3.0),
    BLOCKS("bg1-5/6", 145.9e6, 5325e6, &gl_ldpc_graph_1, 384, 10138, 7.0),
    BLOCKS("bg2-1/2", 84.9e6, 1095e6, &gl_ldpc_graph_2, 64, 1280, 3.5),
    PAYLOADS("qpsk", 1500, 1 / 2.0f, GL_QPSK, 3.9),
    PAYLOADS("qam64", 1500, 3 / 4.0f, GL_QAM64, 18.4),
    PAYLOADS("header", 19, 1 / 5.0f, GL_QPSK, -0.4),
    {"fec.decode.long", "b", make_payload_decoder, NULL,
     PAYLOAD(16384, 3 / 4.0f, GL_QAM16, 11, false), 0},
    {"fec.decode.long.workers", "b", make_payload_decoder, NULL,
     PAYLOAD(16384, 3 / 4.0f, GL_QAM16, 11, true), 0},
    {0},
};
