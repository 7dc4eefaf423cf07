/* The parts of sc that work on one block: options, converter, edits, equaliser and ranking. */
#include <string.h>

#include "base/maths.h"
#include "base/random.h"
#include "dsp/waveform/sc/equaliser.h"
#include "dsp/waveform/sc/layout.h"
#include "tests/support/check.h"

static gl_dft_bank *bank;
static gl_converter converter;
static gl_sc_equaliser equaliser;

static void fill(gl_random *r, float complex *x, size_t n)
{
    for (size_t i = 0; i < n; i++)
        x[i] = gl_random_gaussian(r);
}

static gl_sc_options random_edit(gl_random *r)
{
    return (gl_sc_options){.edit = (gl_edit)gl_random_below(r, GL_EDITS),
                           .edit_fraction = (1 + gl_random_below(r, 24)) / 64.0,
                           .edit_parts = 2 + gl_random_below(r, GL_MAX_EDIT_PARTS - 1),
                           .wide_parts = gl_random_below(r, 256)};
}

TEST(options_have_one_encoding_each)
{
    gl_random r = gl_random_seeded(1);
    gl_sc_options got = {0};
    for (int i = 0; i < 2000; i++) {
        gl_sc_options sent = random_edit(&r);
        sent.echo_samples = gl_random_below(&r, 29);
        sent.signalling = (gl_signalling)gl_random_below(&r, GL_SIGNALLING_WAYS);
        sent.signalling_prefix = gl_random_below(&r, GL_FORMAT_1_PREFIXES);
        sent.rotated = i % 2 && sent.signalling == GL_SIGNALLING_INLINE;
        const uint32_t bits = gl_sc_options_pack(&sent);
        assert_true(bits >> GL_OPTION_BITS == 0 && gl_sc_options_unpack(&got, bits));
        assert_true(got.edit == sent.edit && got.signalling == sent.signalling &&
                    got.rotated == sent.rotated);
        assert_true(gl_sc_saved_fraction(&got) == gl_sc_saved_fraction(&sent));
        assert_in_range(got.echo_samples, sent.echo_samples, sent.echo_samples + 3);
        if (sent.edit >= GL_EDIT_DELETE)
            assert_true(got.edit_parts == sent.edit_parts &&
                        got.wide_parts == sent.wide_parts % (1u << sent.edit_parts));
    }
    assert_false(gl_sc_options_unpack(&got, GL_EDITS));
    assert_false(gl_sc_options_unpack(&got, GL_EDIT_DELETE));        /* with no fraction */
    assert_false(gl_sc_options_unpack(&got, GL_EDIT_NONE | 8 << 3)); /* with one */
}

TEST(few_bins_are_left_over)
{
    for (unsigned n_bins = GL_MIN_FRAME_BINS; n_bins < GL_BINS; n_bins++) {
        const unsigned size = gl_dft_size_within(n_bins);
        assert_in_range(size, n_bins * 0.92, n_bins);
        assert_non_null(bank->of_size[size].inverse);
    }
}

TEST(full_rate_tones_pass_or_fall_on_guard_bins)
{
    gl_bins bins;
    gl_map_bins(GL_MAP_USABLE, 2, &bins);
    gl_converter_full_rate(&converter, bank->of_size[GL_BINS], &bins);
    float complex kept[GL_BINS], segment[GL_BINS], symbol[GL_BINS] = {0}, slots[GL_BINS];
    for (int n = 0; n < GL_BINS; n++) {
        kept[n] = gl_phasor(-20.0 * n / GL_BINS);
        segment[n] = kept[n] + 1 + gl_phasor(99.0 * n / GL_BINS); /* the carrier, and a guard */
    }
    gl_convert_to_bins(&converter, symbol, segment, GL_BINS, 1.f / 16);
    for (int bin = 0; bin < GL_BINS; bin++)
        check_near(cabsf(symbol[bin]), bin == GL_CARRIER_BIN - 20, 1e-5);
    gl_spans_gather(&converter.bins, slots, symbol);
    gl_convert_from_slots(&converter, segment, GL_BINS, slots, NULL);
    check_range(error_db(segment, kept, GL_BINS), -200, -100);
}

TEST(padded_segments_come_back_whole_from_any_map)
{
    gl_random r = gl_random_seeded(2);
    for (int i = 0; i < 300; i++) {
        gl_bins bins;
        gl_map_bins(i ? gl_random_next(&r) | 1 : 0x5555555555555555, 0, &bins);
        const unsigned size = gl_dft_size_within(bins.count), n = 1 + gl_random_below(&r, size);
        gl_converter_lossless(&converter, bank, size, &(gl_sc_options){0});
        gl_converter_place(&converter, bins.bin, bins.count);
        float complex sent[GL_BINS], got[GL_BINS], symbol[GL_BINS] = {0}, slots[GL_BINS];
        fill(&r, sent, n);
        gl_convert_to_bins(&converter, symbol, sent, n, 1 / sqrtf(size));
        for (unsigned bin = 0; bin < GL_BINS; bin++)
            assert_true(symbol[bin] == 0 || memchr(bins.bin, (int)bin, bins.count));
        gl_spans_gather(&converter.bins, slots, symbol);
        gl_convert_from_slots(&converter, got, n, slots, NULL);
        check_range(error_db(got, sent, n), -INFINITY, -100);
    }
}

TEST(edits_keep_the_energy_that_they_claim)
{
    gl_random r = gl_random_seeded(3);
    for (int i = 0; i < 300; i++) {
        const gl_sc_options options = random_edit(&r);
        const unsigned size = gl_dft_size_within(7 + gl_random_below(&r, GL_MAX_DFT_SIZE));
        gl_edit_map_make(&converter.edit, &options, size);
        const unsigned n_slots = converter.edit.own.n_slots;
        check_near(n_slots, size * (1 - gl_sc_saved_fraction(&options)), 0.5);
        float complex spectrum[GL_MAX_DFT_SIZE] = {0}, slots[GL_MAX_DFT_SIZE];
        double energy = 0;
        for (unsigned k = 0; k < size; spectrum[k++] = 0) {
            spectrum[k] = 1;
            gl_edit_apply(&converter.edit, slots, spectrum);
            for (unsigned s = 0; s < n_slots; s++)
                energy += gl_power(slots[s]);
        }
        check_near(energy, gl_edit_energy(&options, size), 0.01);
    }
}

enum { SMALL = 32 };

/* Solves the first n columns for the `n_right` after them, by Gauss-Jordan. */
static void solve(double complex m[SMALL][2 * SMALL + 1], unsigned n, unsigned n_right)
{
    for (unsigned k = 0; k < n; k++) {
        const double complex pivot = m[k][k];
        for (unsigned j = 0; j < n + n_right; j++)
            m[k][j] /= pivot;
        for (unsigned i = 0; i < n; i++) {
            const double complex factor = i == k ? 0 : m[i][k];
            for (unsigned j = 0; j < n + n_right; j++)
                m[i][j] -= factor * m[k][j];
        }
    }
}

/* The equations of equaliser.h with dense matrices. b is A F. */
static double dense_equaliser(float complex *x, float complex b[SMALL][SMALL], unsigned n_slots,
                              const float complex *y, const float *noise,
                              const gl_sc_belief *belief)
{
    double complex m[SMALL][2 * SMALL + 1] = {0};
    for (unsigned s = 0; s < n_slots; s++) {
        m[s][s] = noise[s];
        m[s][n_slots + SMALL] = y[s];
        for (unsigned n = 0; n < SMALL; n++) {
            for (unsigned t = 0; t < n_slots; t++)
                m[s][t] += belief->variance * b[n][s] * conjf(b[n][t]);
            m[s][n_slots + n] = b[n][s];
            m[s][n_slots + SMALL] -= b[n][s] * belief->mean[n];
        }
    }
    solve(m, n_slots, SMALL + 1);
    double mu = 0;
    for (unsigned n = 0; n < SMALL; n++)
        for (unsigned s = 0; s < n_slots; s++)
            mu += creal(conjf(b[n][s]) * m[s][n_slots + n]) / SMALL;
    for (unsigned n = 0; n < SMALL; n++) {
        x[n] = belief->mean[n];
        for (unsigned s = 0; s < n_slots; s++)
            x[n] += (float complex)(conjf(b[n][s]) * m[s][n_slots + SMALL] / mu);
    }
    return 1 / mu - belief->variance;
}

TEST(equaliser_matches_its_equations)
{
    gl_random r = gl_random_seeded(4);
    for (int i = 0; i < 100; i++) {
        const gl_sc_options options = random_edit(&r);
        gl_converter_lossless(&converter, bank, SMALL, &options);
        const unsigned n_slots = converter.edit.own.n_slots;
        float complex channel[SMALL], y[SMALL], b[SMALL][SMALL], got[SMALL], want[SMALL];
        float noise[SMALL] = {0};
        gl_sc_belief belief = {.variance = 0.05f + 0.8f * (float)gl_random_uniform(&r)};
        fill(&r, channel, SMALL);
        fill(&r, belief.mean, SMALL);
        for (unsigned s = 0; s < SMALL; s++) {
            noise[s] = 0.1f + (float)gl_random_uniform(&r);
            y[s] = 0.1f * gl_random_gaussian(&r);
        }
        for (unsigned n = 0; n < SMALL; n++) {
            float complex symbol[SMALL] = {0};
            symbol[n] = 1 / sqrtf(SMALL);
            gl_convert_to_slots(&converter, b[n], symbol, SMALL);
            for (unsigned s = 0; s < n_slots; s++) {
                b[n][s] *= channel[s];
                y[s] += b[n][s] * belief.mean[n];
            }
        }
        gl_sc_equaliser_begin(&equaliser, &converter, channel, noise);
        const double error = dense_equaliser(want, b, n_slots, y, noise, &belief);
        check_near(gl_sc_equalise(&equaliser, got, y, &belief), error, error * 1e-4);
        check_range(error_db(got, want, SMALL), -200, -100);
    }
}

TEST(ruined_slots_count_as_deleted)
{
    enum { SIZE = 192, RUINED = SIZE / 8, BLOCKS = 50 };
    gl_random r = gl_random_seeded(5);
    float complex channel[SIZE], sent[SIZE], y[SIZE], x[SIZE];
    float noise[SIZE];
    for (unsigned s = 0; s < SIZE; s++) {
        channel[s] = sqrtf(SIZE);
        noise[s] = SIZE * 1e-3f;
    }
    gl_converter_lossless(&converter, bank, SIZE, &(gl_sc_options){0});
    gl_sc_equaliser_begin(&equaliser, &converter, channel, noise);
    double claimed = 0, measured = 0;
    for (int block = 0; block < BLOCKS; block++) {
        fill(&r, sent, SIZE);
        gl_convert_to_slots(&converter, y, sent, SIZE);
        for (unsigned s = 0; s < RUINED; s++)
            y[40 + block + s] += 30 * channel[s] * gl_random_gaussian(&r);
        claimed += gl_sc_equalise(&equaliser, x, y, NULL) / BLOCKS;
        measured += gl_from_db(error_db(x, sent, SIZE)) / BLOCKS;
    }
    /* An eighth deleted leaves 1/7; left in, the interferer would leave over 100. */
    check_range(measured, 1.0 / 7, 0.25);
    check_near(claimed, measured, 0.2 * measured);
}

TEST(every_ranking_is_a_permutation)
{
    gl_random r = gl_random_seeded(6);
    for (int i = 0; i < 2000; i++) {
        const gl_sc_options options = {.placement = (gl_sc_placement)(i % GL_PLACEMENTS),
                                       .echo_samples = gl_random_below(&r, 40),
                                       .suffix = gl_random_below(&r, 2)};
        const unsigned size = 7 + gl_random_below(&r, GL_MAX_DFT_SIZE - 6);
        gl_sc_ranking ranking;
        gl_sc_rank(&ranking, &options, size, GL_CLAMP(size / 24, 2, GL_SC_MAX_PILOTS),
                   gl_prefix_samples((gl_prefix)gl_random_below(&r, GL_FORMAT_1_PREFIXES)));
        unsigned uses[GL_MAX_DFT_SIZE] = {0};
        for (unsigned p = 0; p < ranking.n_pilots; p++)
            uses[ranking.pilot[p]]++;
        for (unsigned rank = 0; rank < ranking.n_cells; rank++)
            uses[ranking.position[rank]]++;
        for (unsigned n = 0; n < size; n++)
            assert_int_equal(uses[n], 1);
    }
}

/* 256 symbols and a prefix of 32, with echoes to 8: the tail starts at 224, and is clean from 232
 * to 251.
 */
TEST(placements_begin_and_end_where_they_say)
{
    static const uint16_t want[GL_PLACEMENTS][4] = {
        /* ranks 0, 1, 32 and the last */
        [GL_PLACE_CLEAN] = {242, 241, 12, 255},       [GL_PLACE_TAIL] = {224, 225, 0, 223},
        [GL_PLACE_TAIL_FALLING] = {255, 254, 0, 223}, [GL_PLACE_BLOCK_FALLING] = {255, 254, 223, 0},
        [GL_PLACE_TAIL_CENTRE] = {240, 239, 0, 223},  [GL_PLACE_ZONES] = {240, 239, 0, 223},
        [GL_PLACE_RANKED] = {242, 241, 96, 223},      [GL_PLACE_MID_BLOCK] = {128, 127, 144, 0},
    };
    for (gl_sc_placement placement = 0; placement < GL_PLACEMENTS; placement++) {
        gl_sc_ranking plain, suffixed;
        gl_sc_options options = {.placement = placement, .echo_samples = 8};
        gl_sc_rank(&plain, &options, 256, 0, 32);
        const uint16_t got[] = {plain.position[0], plain.position[1], plain.position[32],
                                plain.position[255]};
        assert_memory_equal(got, want[placement], sizeof got);
        options.suffix = true;
        gl_sc_rank(&suffixed, &options, 256, 0, 32);
        assert_int_equal(suffixed.position[0], (plain.position[0] + 32) % 256);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(options_have_one_encoding_each),
        cmocka_unit_test(few_bins_are_left_over),
        cmocka_unit_test(full_rate_tones_pass_or_fall_on_guard_bins),
        cmocka_unit_test(padded_segments_come_back_whole_from_any_map),
        cmocka_unit_test(edits_keep_the_energy_that_they_claim),
        cmocka_unit_test(equaliser_matches_its_equations),
        cmocka_unit_test(ruined_slots_count_as_deleted),
        cmocka_unit_test(every_ranking_is_a_permutation),
        cmocka_unit_test(placements_begin_and_end_where_they_say),
    };
    bank = gl_dft_bank_create(NULL);
    const int failed = cmocka_run_group_tests(tests, NULL, NULL);
    gl_dft_bank_destroy(bank);
    return failed;
}
