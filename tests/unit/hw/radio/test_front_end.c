#include "tests/support/check.h"

#include "base/maths.h"
#include "base/random.h"
#include "dsp/transmitter.h"
#include "hw/radio/front_end.h"

enum { BLOCK = 4000 };

/* Runs blocks of noise through an imbalance and the front end. Returns the last one's error. */
static double run_noise(gl_rx_front_end *q, gl_random *random, float complex image,
                        float complex dc, int n_blocks)
{
    float complex clean[BLOCK], x[BLOCK];
    for (int block = 0; block < n_blocks; block++) {
        for (size_t i = 0; i < BLOCK; i++) {
            clean[i] = 0.1f * gl_random_gaussian(random);
            x[i] = clean[i] + image * conjf(clean[i]) + dc;
        }
        gl_rx_front_end_run(q, x, BLOCK, 1);
    }
    for (size_t i = 0; i < BLOCK; i++)
        x[i] -= dc - q->image * conjf(dc);
    return error_db(x, clean, BLOCK);
}

TEST(an_imbalance_is_cancelled_beside_a_strong_dc_line)
{
    gl_random random = gl_random_seeded(2);
    for (int trial = 0; trial < 4; trial++) {
        const double rejection_db = 25 + 10 * gl_random_uniform(&random);
        const float complex image =
            (float)sqrt(gl_from_db(-rejection_db)) * gl_phasor(gl_random_uniform(&random));
        gl_rx_front_end q;
        gl_rx_front_end_init(&q, true, 0);
        check_range(run_noise(&q, &random, image, gl_complex(0.3f, -0.2f), 150), -99, -47);
        check_near(gl_rx_front_end_image_rejection_db(&q), rejection_db, 1);
    }
}

TEST(a_balanced_radio_is_left_alone_whatever_it_hears)
{
    gl_random random = gl_random_seeded(3);
    gl_rx_front_end q;
    gl_rx_front_end_init(&q, true, 0);
    float complex x[BLOCK];
    for (int block = 0; block < 60; block++) {
        for (size_t i = 0; i < BLOCK; i++)
            x[i] = gl_random_below(&random, 2) ? 1 : -1;
        x[0] = block % 2 ? x[0] : NAN;
        gl_rx_front_end_run(&q, x, BLOCK, 1);
        check_range(run_noise(&q, &random, 0, 0, 1), -INFINITY, -120);
    }
    check_near(gl_rx_front_end_image_rejection_db(&q), 99, 0);
}

/* Sends one short frame again and again, with no carrier offset, as acknowledgements are. Returns
 * how far down the image is left at the worst, from block `from` on. */
static double worst_image_db(gl_waveform waveform, float complex image, int from)
{
    gl_frame_format format = {.mode = gl_mode_default(), .priority_bytes = 8};
    format.mode.waveform = waveform;
    float complex frame[BLOCK] = {0}, x[BLOCK];
    check_range((double)gl_frame_samples(&format, NULL), 1, BLOCK);
    gl_transmitter *transmitter = gl_transmitter_create(NULL);
    gl_transmit(transmitter, &format, (const uint8_t *)"received", NULL, frame, NULL);
    gl_transmitter_destroy(transmitter);

    gl_tx_front_end tx;
    gl_rx_front_end rx;
    gl_tx_front_end_init(&tx, 0);
    gl_rx_front_end_init(&rx, true, 0);
    double worst_db = -INFINITY;
    for (int block = 0; block < 400; block++) {
        gl_tx_front_end_next_frame(&tx);
        gl_tx_front_end_run(&tx, x, frame, BLOCK, 0.1f);
        for (size_t i = 0; i < BLOCK; i++)
            x[i] += image * conjf(x[i]);
        gl_rx_front_end_run(&rx, x, BLOCK, 1);
        if (block >= from)
            worst_db = fmax(worst_db, gl_to_db(gl_power(rx.image - image)));
    }
    return worst_db;
}

TEST(a_repeated_preamble_is_not_taken_for_an_imbalance)
{
    for (gl_waveform waveform = GL_OFDM; waveform <= GL_SC; waveform++) {
        check_range(worst_image_db(waveform, 0, 0), -INFINITY, -60);
        check_range(worst_image_db(waveform, 0.0316f, 200), -INFINITY, -50);
    }
}

TEST(with_correction_off_the_image_is_only_measured)
{
    gl_random random = gl_random_seeded(4);
    gl_rx_front_end q;
    gl_rx_front_end_init(&q, false, 0);
    check_near(run_noise(&q, &random, 0.0316f, 0, 100), -30, 0.1);
    check_near(gl_rx_front_end_image_rejection_db(&q), 30, 1);
}

TEST(a_shift_is_made_and_undone_and_takes_the_dc_line_away)
{
    const double shift = 0.125, tone = 0.01;
    gl_tx_front_end tx;
    gl_rx_front_end rx;
    gl_tx_front_end_init(&tx, shift);
    gl_rx_front_end_init(&rx, true, shift);
    float complex sent[BLOCK], x[BLOCK];
    for (size_t i = 0; i < BLOCK; i++)
        sent[i] = gl_phasor(tone * (double)i);
    gl_block_level level = {0};
    for (int block = 0; block < 100; block++) {
        gl_tx_front_end_run(&tx, x, sent, BLOCK, 0.25f);
        check_near(cargf(x[9] * conjf(x[8])) / GL_TWO_PI, tone + shift, 1e-5);
        for (size_t i = 0; i < BLOCK; i++)
            x[i] += 0.5f;
        level = gl_rx_front_end_run(&rx, x, BLOCK, 4);
    }
    check_range(error_db(x, sent, BLOCK), -200, -45);
    check_near(level.power, 0.0625, 1e-4);
    check_near(level.peak, 0.75, 1e-3);
}

TEST(nothing_beyond_the_limit_is_sent)
{
    gl_tx_front_end q;
    gl_tx_front_end_init(&q, 0);
    float complex x[] = {gl_complex(2, -9), gl_complex(NAN, INFINITY)};
    gl_tx_front_end_run(&q, x, x, 2, 0.25f);
    assert_true(x[0] == gl_complex(0.5f, -GL_TX_LIMIT) && x[1] == 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_imbalance_is_cancelled_beside_a_strong_dc_line),
        cmocka_unit_test(a_balanced_radio_is_left_alone_whatever_it_hears),
        cmocka_unit_test(a_repeated_preamble_is_not_taken_for_an_imbalance),
        cmocka_unit_test(with_correction_off_the_image_is_only_measured),
        cmocka_unit_test(a_shift_is_made_and_undone_and_takes_the_dc_line_away),
        cmocka_unit_test(nothing_beyond_the_limit_is_sent),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
