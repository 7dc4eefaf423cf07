#include <string.h>

#include "base/maths.h"
#include "base/random.h"
#include "dsp/fec/codec.h"
#include "tests/support/check.h"

enum { MAX_BYTES = 4000, STRIDE = 180000 };

static const float rates[] = {1 / 5.0f, 1 / 3.0f, 1 / 2.0f, 2 / 3.0f, 3 / 4.0f, 5 / 6.0f};

static gl_fec_encoder *encoder;
static gl_fec_decoder *decoder;
static gl_random generator;
static uint8_t sent[MAX_BYTES], labels[STRIDE];
static int8_t llr[8 * STRIDE];

static int set_up(__attribute__((unused)) void **state)
{
    generator = gl_random_seeded(1);
    encoder = gl_fec_encoder_create(MAX_BYTES, NULL);
    decoder = gl_fec_decoder_create(MAX_BYTES, NULL);
    return !encoder || !decoder;
}

static int tear_down(__attribute__((unused)) void **state)
{
    gl_fec_encoder_destroy(encoder);
    gl_fec_decoder_destroy(decoder);
    return 0;
}

static gl_fec_format new_payload(size_t n_bytes, float rate, unsigned bits_per_cell)
{
    gl_random_bytes(&generator, sent, n_bytes);
    return (gl_fec_format){n_bytes, rate, gl_fec_cells_needed(n_bytes, rate, bits_per_cell),
                           bits_per_cell, 0};
}

static int sign_sent(unsigned plane, size_t cell)
{
    return labels[cell] >> plane & 1 ? -1 : 1;
}

/* Each bit goes as one axis of QPSK at this Es/N0. */
static void transmit(const gl_fec_format *format, double snr_db)
{
    const double snr = gl_from_db(snr_db), spread = sqrt(2 * snr);
    gl_fec_encode(encoder, format, sent, labels);
    for (unsigned plane = 0; plane < format->bits_per_cell; plane++)
        for (size_t cell = 0; cell < format->n_cells; cell++) {
            const double noise = snr_db < 30 ? crealf(gl_random_gaussian(&generator)) : 0;
            const double soft = 2 * GL_LLR_SCALE * (snr * sign_sent(plane, cell) + spread * noise);
            llr[plane * STRIDE + cell] = (int8_t)lrint(GL_CLAMP(soft, -127, 127));
        }
}

static gl_fec_result receive(const gl_fec_format *format, gl_fec_input input)
{
    uint8_t received[MAX_BYTES];
    input.llr = llr;
    input.stride = STRIDE;
    input.max_iterations = 25;
    const gl_fec_result result = gl_fec_decode(decoder, format, &input, received);
    check(!result.ok || memcmp(received, sent, format->payload_bytes) == 0, "a wrong payload held");
    return result;
}

static bool is_received(const gl_fec_format *format)
{
    return receive(format, (gl_fec_input){0}).ok;
}

TEST(any_size_rate_and_cell_comes_back)
{
    for (size_t n_bytes = 1; n_bytes <= MAX_BYTES; n_bytes += n_bytes < 1100 ? 1 : 37) {
        const float rate = rates[gl_random_below(&generator, GL_COUNT(rates))];
        gl_fec_format format = new_payload(n_bytes, rate, 1 + gl_random_below(&generator, 8));
        format.n_cells += n_bytes % 2 * gl_random_below(&generator, 500);
        transmit(&format, 40);
        check(is_received(&format), "%zu bytes at rate %.2f in %zu cells of %u bits", n_bytes, rate,
              format.n_cells, format.bits_per_cell);
    }
}

TEST(noise_is_corrected)
{
    for (int i = 0; i < 30; i++) {
        const gl_fec_format format = new_payload(1500, 0.5f, 2);
        transmit(&format, 1.5);
        check(is_received(&format), "lost");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_size_rate_and_cell_comes_back),
        cmocka_unit_test(noise_is_corrected),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
