/* Es/N0 for a block error rate of 1e-2, beside srsRAN's: QPSK in white noise, redundancy version 0,
 * no fillers, and a CRC 24B in the last information bits that stops the decoder.
 *
 *   figure_ldpc_errors [ERRORS [SEED]]      ERRORS (100) are counted at each point
 *
 * "gaplink" is the schedule that the codec uses; "min-sum" never changes to the precise rule. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/maths.h"
#include "base/random.h"
#include "dsp/fec/codec.h"
#include "dsp/fec/ldpc_decoder.h"
#include "dsp/fec/ldpc_encoder.h"

#define TARGET 1e-2

enum { NOISE_LEVELS = 1 << 16 };

static const unsigned iteration_limits[] = {10, 25};

typedef struct {
    const char *name;
    const gl_ldpc_graph *graph;
    unsigned z, coded_bits;
    double step_db;
    double srsran_db[2]; /* the better of srsRAN_4G and srsRAN_Project, by iteration limit */
} setting;

static const setting settings[] = {
    {"graph 1, 8448 bits, 1/2", &gl_ldpc_graph_1, 384, 16896, 0.05, {1.52, 1.08}},
    {"graph 1, 8448 bits, 3/4", &gl_ldpc_graph_1, 384, 11264, 0.05, {4.44, 4.11}},
    {"graph 1, 8448 bits, 5/6", &gl_ldpc_graph_1, 384, 10138, 0.05, {5.53, 5.23}},
    {"graph 2, 640 bits, 1/5", &gl_ldpc_graph_2, 64, 3200, 0.1, {-2.81, -3.22}},
    {"graph 2, 640 bits, 1/2", &gl_ldpc_graph_2, 64, 1280, 0.1, {1.96, 1.62}},
};

typedef struct {
    const setting *setting;
    unsigned max_iterations, quick_iterations, n_errors;
    gl_random random;
    gl_crc crc;
    gl_ldpc_encoder encoder;
    gl_ldpc_decoder *decoder;
    int8_t soft_zeros[NOISE_LEVELS]; /* the quantiles of a sent zero's soft bit */
    int8_t channel[GL_LDPC_MAX_BITS + GL_LDPC_MAX_LANES];
} experiment;

/* The exact soft bit is Gaussian, with a mean of 2 Es/N0 and a variance of twice that. */
static void set_noise(experiment *q, double snr_db)
{
    const double mean = 2 * gl_from_db(snr_db);
    long at = 0;
    for (int soft = -INT8_MAX; soft <= INT8_MAX; soft++) {
        const double edge = soft < INT8_MAX ? (soft + 0.5) / GL_LLR_SCALE : INFINITY;
        const long end = lrint(NOISE_LEVELS * erfc((mean - edge) / sqrt(4 * mean)) / 2);
        for (; at < end; at++)
            q->soft_zeros[at] = (int8_t)soft;
    }
}

static void add_noise(experiment *q, const int8_t *codeword)
{
    const size_t first = GL_LDPC_PUNCTURED_COLUMNS * q->setting->z;
    uint64_t draws = 0;
    for (size_t i = 0; i < q->setting->coded_bits; i++, draws >>= 16) {
        if (i % 4 == 0)
            draws = gl_random_next(&q->random);
        const int8_t bit = codeword[first + i];
        q->channel[first + i] = (int8_t)((q->soft_zeros[(uint16_t)draws] ^ bit) - bit);
    }
}

static bool is_lost(experiment *q, const gl_fec_kernels *kernels)
{
    const setting *s = q->setting;
    const gl_ldpc_code code = gl_ldpc_code_of(s->graph, s->z, s->graph->info_columns * s->z);
    const size_t n_columns = gl_divide_up(s->coded_bits, s->z) + GL_LDPC_PUNCTURED_COLUMNS;
    const gl_ldpc_rows rows = (UINT64_C(1) << (n_columns - s->graph->info_columns)) - 1;
    const size_t n_bytes = code.info_bits / 8;
    uint8_t sent[GL_LDPC_INFO_ROOM], decided[GL_LDPC_INFO_ROOM];
    gl_random_bytes(&q->random, sent, sizeof sent);
    const uint32_t crc = kernels->crc(&q->crc, sent, n_bytes - GL_CRC_BYTES);
    for (size_t i = 0; i < GL_CRC_BYTES; i++)
        sent[n_bytes - 1 - i] = (uint8_t)(crc >> 8 * i);

    add_noise(q, gl_ldpc_encode(&q->encoder, kernels, &code, rows, sent));
    gl_ldpc_decoder_start(q->decoder, &code, rows, q->channel, false);
    for (unsigned i = 0; i < q->max_iterations; i++) {
        gl_ldpc_decoder_iterate(q->decoder, i >= q->quick_iterations);
        gl_ldpc_decoder_decide(q->decoder, decided);
        if (kernels->crc(&q->crc, decided, n_bytes) == 0)
            return memcmp(sent, decided, n_bytes) != 0;
    }
    return true;
}

/* ln(error rate / TARGET) */
static double excess_errors(experiment *q, double snr_db, unsigned n_errors)
{
    const gl_fec_kernels *kernels = gl_fec_kernels_best();
    set_noise(q, snr_db);
    unsigned blocks = 0, errors = 0;
    for (; errors < n_errors && blocks < 3 * n_errors / TARGET; blocks++)
        errors += is_lost(q, kernels);
    return log(GL_MAX(errors, 0.5) / blocks / TARGET);
}

static double find_threshold(experiment *q, double snr_db)
{
    const double step_db = q->setting->step_db;
    memset(q->channel, 0, sizeof q->channel);
    while (excess_errors(q, snr_db + step_db, 10) > 1)
        snr_db += step_db;
    double here = excess_errors(q, snr_db, q->n_errors);
    for (;;) {
        const double next = excess_errors(q, snr_db + step_db, q->n_errors);
        if (next < 0)
            return snr_db + step_db * here / (here - next);
        here = next;
        snr_db += step_db;
    }
}

int main(int argc, char **argv)
{
    static experiment q;
    q.n_errors = argc > 1 ? (unsigned)strtoul(argv[1], NULL, 10) : 100;
    q.random = gl_random_seeded(argc > 2 ? strtoull(argv[2], NULL, 10) : 1);
    q.decoder = gl_ldpc_decoder_create(gl_fec_kernels_best());
    if (!q.decoder || q.n_errors == 0) {
        fputs("usage: figure_ldpc_errors [ERRORS [SEED]]\n", stderr);
        return 2;
    }
    gl_crc_init(&q.crc, GL_CRC_24B);
    printf("%-24s %10s %8s %8s %8s\n", "code", "iterations", "gaplink", "min-sum", "srsRAN");
    for (size_t i = 0; i < GL_COUNT(settings); i++)
        for (size_t j = 0; j < GL_COUNT(iteration_limits); j++) {
            const double srsran_db = settings[i].srsran_db[j];
            q.setting = &settings[i];
            q.max_iterations = iteration_limits[j];
            q.quick_iterations = GL_LDPC_QUICK_ITERATIONS;
            const double ours_db = find_threshold(&q, srsran_db - 1);
            q.quick_iterations = q.max_iterations;
            printf("%-24s %10u %8.2f %8.2f %8.2f\n", settings[i].name, q.max_iterations, ours_db,
                   find_threshold(&q, srsran_db - 1), srsran_db);
            fflush(stdout);
        }
    gl_ldpc_decoder_destroy(q.decoder);
    return 0;
}
