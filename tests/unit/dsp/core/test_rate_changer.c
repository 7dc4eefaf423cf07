#include <string.h>

#include "base/maths.h"
#include "base/random.h"
#include "dsp/core/rate_changer.h"
#include "tests/support/check.h"

enum { MOST = 1 << 16, SETTLED = 2 * GL_RATE_CHANGER_REACH };

static float complex in[MOST], out[MOST], want[MOST];

static void make_tone(float complex *x, size_t n, double turns_a_sample)
{
    for (size_t i = 0; i < n; i++)
        x[i] = gl_phasor(turns_a_sample * (double)i);
}

/* Feeds it in pieces of any size. Returns how many samples came out. */
static size_t change(gl_rate_changer *q, size_t n_in, gl_random *random)
{
    size_t n_out = 0;
    for (size_t done = 0; done < n_in;) {
        const size_t piece = 1 + (size_t)(pow(gl_random_uniform(random), 4) * MOST);
        done += gl_rate_changer_feed(q, in + done, GL_MIN(piece, n_in - done));
        n_out += gl_rate_changer_pull(q, out + n_out, MOST - n_out);
    }
    return n_out;
}

TEST(a_tone_keeps_its_frequency_level_and_time_at_any_ratio)
{
    gl_random random = gl_random_seeded(1);
    for (int trial = 0; trial < 24; trial++) {
        const double from = 1, to = pow(100, 2 * gl_random_uniform(&random) - 1);
        const double lower = fmin(from, to), higher = fmax(from, to);
        const double tone = 0.465 * lower * (2 * gl_random_uniform(&random) - 1);
        const size_t n_in = (size_t)(MOST / higher) - 1;
        gl_rate_changer *q = gl_rate_changer_create(from, to, NULL);
        make_tone(in, n_in, 0.1);
        change(q, n_in, &random); /* which a reset must wipe out */
        gl_rate_changer_reset(q);
        make_tone(in, n_in, tone / from);
        const size_t n_out = change(q, n_in, &random), skip = (size_t)(SETTLED * to / lower);
        check_near((double)n_out, ((double)n_in - GL_RATE_CHANGER_REACH / lower) * to, 8 * to + 1);
        make_tone(want, n_out, tone / to);
        check_range(error_db(out + skip, want + skip, n_out - skip), -INFINITY, -58);
        gl_rate_changer_destroy(q);
    }
}

TEST(a_variable_one_gives_what_a_fresh_one_does)
{
    gl_rate_changer *variable = gl_rate_changer_create_variable(NULL);
    const double steps[] = {GL_MAX_RATE_RATIO, 1.001, 0.5, 511.9, 3};
    make_tone(in, MOST, 1e-4);
    for (size_t i = 0; i < GL_COUNT(steps); i++) {
        gl_random random = gl_random_seeded(1), same = random;
        const size_t n_in = steps[i] > 1 ? MOST : MOST / 4;
        gl_rate_changer *fresh = gl_rate_changer_create(steps[i], 1, NULL);
        const size_t n_out = change(fresh, n_in, &random);
        memcpy(want, out, n_out * sizeof *out);
        assert_true(gl_rate_changer_set_rates(variable, steps[i], 1));
        assert_true(n_out > 0 && change(variable, n_in, &same) == n_out);
        assert_memory_equal(out, want, n_out * sizeof *out);
        gl_rate_changer_destroy(fresh);
    }
    assert_false(gl_rate_changer_set_rates(variable, GL_MAX_RATE_RATIO + 1, 1));
    gl_rate_changer_destroy(variable);
}

TEST(a_neighbour_one_band_away_is_cut_by_90_db)
{
    static const double rates_hz[] = {32e3, 128e3, 300e3};
    gl_random random = gl_random_seeded(2);
    for (size_t r = 0; r < GL_COUNT(rates_hz); r++)
        for (int trial = 0; trial < 12; trial++) {
            const double least_hz = 1.17 * rates_hz[r]; /* a signal and a half from the centre */
            const double tone_hz = least_hz + (1e6 - least_hz) * pow(gl_random_uniform(&random), 3);
            gl_rate_changer *q = gl_rate_changer_create(2e6, rates_hz[r], NULL);
            make_tone(in, MOST / 4, tone_hz / 2e6);
            const size_t n_out = change(q, MOST / 4, &random);
            double energy = 0;
            for (size_t i = SETTLED; i < n_out; i++)
                energy += gl_power(out[i]);
            check_range(gl_to_db(energy / (double)(n_out - SETTLED)), -INFINITY, -90);
            gl_rate_changer_destroy(q);
        }
}

TEST(the_vector_kernels_match_the_plain_one)
{
    enum { PHASES = 7, MOST_TAPS = 96, N = 50 };
    float taps[(PHASES + 1) * MOST_TAPS];
    gl_random random = gl_random_seeded(3);
    for (size_t i = 0; i < GL_COUNT(taps); i++) {
        taps[i] = (float)gl_random_uniform(&random) - 0.5f;
        in[i] = gl_phasor(gl_random_uniform(&random));
    }
    for_each_cpu_level(level) for (size_t n_taps = 16; n_taps <= MOST_TAPS; n_taps += 16)
    {
        const gl_delay_table table = {taps, n_taps, PHASES};
        const double step = 4 * gl_random_uniform(&random);
        GL_PICK_KERNELS(gl_rate_changer_kernels, level)->filter(out, N, in, 0.3, step, &table);
        gl_rate_changer_kernels_c.filter(want, N, in, 0.3, step, &table);
        check_range(error_db(out, want, N), -INFINITY, -120);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_tone_keeps_its_frequency_level_and_time_at_any_ratio),
        cmocka_unit_test(a_variable_one_gives_what_a_fresh_one_does),
        cmocka_unit_test(a_neighbour_one_band_away_is_cut_by_90_db),
        cmocka_unit_test(the_vector_kernels_match_the_plain_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
