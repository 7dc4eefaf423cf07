#include <string.h>

#include "base/maths.h"
#include "base/random.h"
#include "dsp/fec/ldpc_decoder.h"
#include "dsp/fec/ldpc_encoder.h"
#include "tests/support/check.h"

enum { ROOM = GL_LDPC_MAX_LANES, LONGEST = 300, BUFFER = 8 * LONGEST + 2 * ROOM };

static const gl_ldpc_graph *const graphs[] = {&gl_ldpc_graph_1, &gl_ldpc_graph_2};
static const gl_fec_kernels *const plain = &gl_fec_kernels_c;

static uint32_t crc_by_division(uint32_t polynomial, const uint8_t *bytes, size_t n_bytes)
{
    uint32_t remainder = 0;
    for (size_t i = 0; i < 8 * (n_bytes + GL_CRC_BYTES); i++) {
        remainder = remainder << 1 | (i < 8 * n_bytes && bytes[i / 8] << i % 8 & 0x80);
        remainder ^= remainder >> 24 ? polynomial : 0;
    }
    return remainder;
}

TEST(crcs_match_their_check_values_and_long_division)
{
    static const uint32_t polynomials[] = {GL_CRC_24A, GL_CRC_24B}, checks[] = {0xCDE703, 0x23EF52};
    static gl_crc crc;
    uint8_t bytes[LONGEST + 1];
    gl_random random = gl_random_seeded(1);
    gl_random_bytes(&random, bytes, sizeof bytes);
    for (size_t i = 0; i < GL_COUNT(polynomials); i++) {
        gl_crc_init(&crc, polynomials[i]);
        assert_int_equal(gl_crc_compute(&crc, (const uint8_t *)"123456789", 9), checks[i]);
        for_each_cpu_level(level)
        {
            for (size_t n = 0; n <= LONGEST; n++)
                assert_int_equal(GL_PICK_KERNELS(gl_fec_kernels, level)->crc(&crc, bytes + 1, n),
                                 crc_by_division(polynomials[i], bytes + 1, n));
        }
    }
}

static void compare_row_kernels(const gl_fec_kernels *fast, gl_random *random, size_t n)
{
    int8_t storage[BUFFER], got[BUFFER], want[BUFFER];
    gl_random_bytes(random, (uint8_t *)storage, BUFFER);
    gl_random_bytes(random, (uint8_t *)got, BUFFER);
    memcpy(want, got, BUFFER);
    const int8_t *in = storage + 1;

    fast->accumulate(got + 3, in, n);
    plain->accumulate(want + 3, in, n);
    assert_memory_equal(got, want, BUFFER);
    fast->set_plane((uint8_t *)got + 3, in, n, n % 8);
    plain->set_plane((uint8_t *)want + 3, in, n, n % 8);
    assert_memory_equal(got, want, BUFFER);
    fast->unpack(got + 3, (const uint8_t *)in, n);
    plain->unpack(want + 3, (const uint8_t *)in, n);
    assert_memory_equal(got + 3, want + 3, 8 * n);
    fast->pack((uint8_t *)got + 3, in, n);
    plain->pack((uint8_t *)want + 3, in, n);
    assert_memory_equal(got + 3, want + 3, n);

    const uint16_t offsets[] = {0, 7, 100, 333};
    fast->xor_rows(got + 3, in, offsets, n % 5, n);
    plain->xor_rows(want + 3, in, offsets, n % 5, n);
    assert_memory_equal(got + 3, want + 3, n);
    const size_t shift = gl_random_below(random, (uint32_t)n + 1);
    fast->rotate(got + 3, in, n, shift, n % 2 ? INT8_MAX : 40);
    plain->rotate(want + 3, in, n, shift, n % 2 ? INT8_MAX : 40);
    assert_memory_equal(got + 3, want + 3, n);
}

TEST(row_kernels_match_their_plain_twins)
{
    gl_random random = gl_random_seeded(2);
    for_each_cpu_level(level)
    {
        for (size_t n = 0; n <= LONGEST; n++)
            compare_row_kernels(GL_PICK_KERNELS(gl_fec_kernels, level), &random, n);
    }
}

static gl_ldpc_rows all_rows(const gl_ldpc_graph *graph)
{
    return (UINT64_C(1) << graph->rows) - 1;
}

static gl_ldpc_code random_code(gl_random *random, const gl_ldpc_graph *graph, unsigned z)
{
    const unsigned n_fillers = gl_random_below(random, (graph->info_columns - 2) * z);
    return gl_ldpc_code_of(graph, z, graph->info_columns * z - (z % 3 ? n_fillers : 0));
}

static const int8_t *random_codeword(gl_random *random, const gl_fec_kernels *kernels,
                                     const gl_ldpc_code *code)
{
    static gl_ldpc_encoder encoder;
    uint8_t info[GL_LDPC_INFO_ROOM];
    gl_random_bytes(random, info, sizeof info);
    return gl_ldpc_encode(&encoder, kernels, code, all_rows(code->graph), info);
}

static void check_parity(const gl_ldpc_code *code, const int8_t *codeword)
{
    const gl_ldpc_graph *graph = code->graph;
    for (unsigned row = 0; row < graph->rows; row++)
        for (unsigned k = 0; k < code->z; k++) {
            int sum = 0;
            for (unsigned e = graph->row_starts[row]; e < graph->row_starts[row + 1]; e++) {
                const gl_ldpc_entry *entry = &graph->entries[e];
                sum ^= codeword[entry->column * code->z + (k + entry->shifts[code->set]) % code->z];
            }
            check(sum == 0, "z %u: check %u of row %u fails", code->z, k, row);
        }
}

TEST(codewords_of_all_lifting_sizes_pass_every_check)
{
    gl_random random = gl_random_seeded(3);
    unsigned n_sizes = 0;
    for (unsigned z = 2; z <= GL_LDPC_MAX_Z; z = gl_ldpc_lifting_size(z + 1), n_sizes++)
        for_each_cpu_level(level)
        {
            for (size_t g = 0; g < GL_COUNT(graphs); g++) {
                const gl_ldpc_code code = random_code(&random, graphs[g], z);
                check_parity(
                    &code, random_codeword(&random, GL_PICK_KERNELS(gl_fec_kernels, level), &code));
            }
        }
    assert_int_equal(n_sizes, 51);
}

/* From weak and noisy to saturated, with some bits that are confidently wrong. */
static void make_soft_bits(gl_random *random, const gl_ldpc_code *code, int8_t *channel)
{
    const int8_t *codeword = random_codeword(random, gl_fec_kernels_best(), code);
    const int size = 3 << gl_random_below(random, 7);
    for (unsigned i = 0; i < gl_ldpc_codeword_bits(code); i++) {
        const int soft = size + (int)gl_random_below(random, 17) - 8;
        const bool negative = (codeword[i] < 0) != (gl_random_below(random, 50) == 0);
        channel[i] = (int8_t)GL_CLAMP(negative ? -soft : soft, INT8_MIN, INT8_MAX);
    }
}

static void compare_decoders(gl_ldpc_decoder *fast, gl_ldpc_decoder *twin, gl_random *random,
                             const gl_ldpc_code *code)
{
    static int8_t channel[GL_LDPC_MAX_BITS + ROOM];
    const gl_ldpc_rows last = UINT64_C(1) << (code->graph->rows - 1);
    const gl_ldpc_rows some = (gl_random_next(random) & all_rows(code->graph)) | last | 0xF;
    const gl_ldpc_rows rows = gl_random_below(random, 2) ? some : all_rows(code->graph);
    make_soft_bits(random, code, channel);
    gl_ldpc_decoder_start(fast, code, rows, channel, true);
    gl_ldpc_decoder_start(twin, code, rows, channel, true);
    for (int i = 0; i < 4; i++) {
        const gl_ldpc_progress got = gl_ldpc_decoder_iterate(fast, i >= 2);
        const gl_ldpc_progress want = gl_ldpc_decoder_iterate(twin, i >= 2);
        assert_memory_equal(&got, &want, sizeof got);
    }
    const int8_t *got = gl_ldpc_decoder_posterior(fast), *want = gl_ldpc_decoder_posterior(twin);
    assert_memory_equal(got, want, code->info_bits);
    for (unsigned row = 0; row < code->graph->rows; row++) {
        const unsigned parity = (code->graph->info_columns + row) * code->z;
        if (rows >> row & 1)
            assert_memory_equal(got + parity, want + parity, code->z);
    }
}

TEST(decoders_match_the_plain_one_bit_for_bit)
{
    gl_random random = gl_random_seeded(4);
    for_each_cpu_level(level)
    {
        if (level == GL_CPU_C)
            continue;
        gl_ldpc_decoder *fast = gl_ldpc_decoder_create(GL_PICK_KERNELS(gl_fec_kernels, level));
        gl_ldpc_decoder *twin = gl_ldpc_decoder_create(plain);
        for (unsigned z = 2; z <= GL_LDPC_MAX_Z; z = gl_ldpc_lifting_size(z + 1))
            for (size_t g = 0; g < GL_COUNT(graphs); g++) {
                const gl_ldpc_code code = random_code(&random, graphs[g], z);
                compare_decoders(fast, twin, &random, &code);
            }
        gl_ldpc_decoder_destroy(fast);
        gl_ldpc_decoder_destroy(twin);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(crcs_match_their_check_values_and_long_division),
        cmocka_unit_test(row_kernels_match_their_plain_twins),
        cmocka_unit_test(codewords_of_all_lifting_sizes_pass_every_check),
        cmocka_unit_test(decoders_match_the_plain_one_bit_for_bit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
