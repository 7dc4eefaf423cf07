#include <string.h>

#include "base/maths.h"
#include "base/random.h"
#include "dsp/core/fft_kernels.h"
#include "dsp/core/kernels.h"
#include "dsp/core/noise_kernels.h"
#include "dsp/frame/quality_kernels.h"
#include "dsp/sync/detector_kernels.h"
#include "tests/support/check.h"

enum { MOST = 150, ROOM = MOST + 20, MOST_AXIS_BITS = 5 };

/* Every kernel starts one element in, so nothing is aligned and a stray write shows. */
typedef struct {
    float complex a[ROOM], b[ROOM], out[ROOM], returned;
    float weight[ROOM], reals[ROOM];
    int8_t soft[2 * MOST_AXIS_BITS * ROOM];
} arguments;

static const float complex gain = 0.6f - 1.3f * I;

static arguments random_arguments(size_t seed)
{
    gl_random random = gl_random_seeded(seed);
    arguments x = {0};
    for (size_t i = 0; i < ROOM; i++) {
        x.a[i] = gl_random_gaussian(&random);
        x.b[i] = gl_random_gaussian(&random);
        x.out[i] = gl_random_gaussian(&random);
        x.weight[i] = 3 * gl_power(gl_random_gaussian(&random));
        x.reals[i] = crealf(gl_random_gaussian(&random));
    }
    return x;
}

enum { N_PLAIN_CASES = 18, N_CASES = N_PLAIN_CASES + 2 * MOST_AXIS_BITS };

static void run_case(const gl_frame_kernels *k, int which, arguments *x, size_t n)
{
    const gl_qam_grid grid = {1 + (unsigned)(which - N_PLAIN_CASES) % MOST_AXIS_BITS, 0.2f};
    float complex *out = x->out + 1, *a = x->a + 1, *b = x->b + 1;
    float *weight = x->weight + 1, *reals = x->reals + 1;
    switch (which) {
    case 0:
        a[3] = NAN;
        a[20] = gl_complex(1, INFINITY);
        a[41] = -3e20f;
        gl_sample_sums sums;
        k->admit(out, a, &gain, n, &sums);
        x->returned = sums.total;
        reals[0] = sums.energy;
        break;
    case 1:
        k->shift(out, &gain, n);
        break;
    case 2:
        k->multiply(out, a, b, gain, n);
        break;
    case 3:
        k->multiply(out, out, b, 1, n);
        break;
    case 4:
        k->multiply_add(out, a, b, gain, n);
        break;
    case 5:
        x->returned = k->multiply_conj(out, a, b, gain, n);
        break;
    case 6:
        k->add_scaled(out, a, gain, n);
        break;
    case 7:
        k->weigh(out, a, weight, n);
        break;
    case 8:
        k->add_power(reals, a, n);
        break;
    case 9:
        x->returned = k->add_errors(reals, a, b, weight, n);
        break;
    case 10:
        k->scale(reals, weight, 0.7f, n);
        break;
    case 11:
        k->phasors(out, reals, 0.3f, 2.5f, n);
        break;
    case 12:
        k->quantise(x->soft + 1, reals, 100, n);
        break;
    case 13:
        x->returned = k->equalise(out, a, b, 0.3f, weight, n);
        break;
    case 14: /* up to 9 rows, which overlap */
        k->project(out, a, n, b, 2, n % 10);
        break;
    case 15:
        k->add_reals(reals, weight, -2, n);
        break;
    case 16:
        k->fold(out, a, b, &gain, n / 2, n / 2 % 3 ? n / 32 * 8 : n / 3);
        break;
    case 17:
        k->correlate(&x->returned, a, b, n);
        break;
    default:
        if (which < N_PLAIN_CASES + MOST_AXIS_BITS)
            k->demap_qam(x->soft + 1, ROOM, a, weight, grid, n);
        else
            k->slice_qam(out, a, grid, n);
    }
}

static bool near(float complex got, float complex want)
{
    return cabsf(got - want) <= 3e-5f * (1 + cabsf(want));
}

static bool same_results(const arguments *got, const arguments *want)
{
    bool same = near(got->returned, want->returned);
    for (size_t i = 0; i < ROOM; i++)
        same = same && near(got->out[i], want->out[i]) && near(got->reals[i], want->reals[i]);
    for (size_t i = 0; i < GL_COUNT(got->soft); i++)
        same = same && abs(got->soft[i] - want->soft[i]) <= 1 && got->soft[i] != INT8_MIN;
    return same;
}

TEST(frame_kernels_match_their_twins)
{
    for (size_t n = 0; n <= MOST; n += n < 70 ? 1 : 7) {
        const arguments given = random_arguments(n);
        for (int which = 0; which < N_CASES; which++) {
            arguments want = given;
            run_case(&gl_frame_kernels_c, which, &want, n);
            for_each_cpu_level(level)
            {
                arguments got = given;
                run_case(GL_PICK_KERNELS(gl_frame_kernels, level), which, &got, n);
                check(same_results(&got, &want), "%s, case %d, n=%zu", gl_cpu_names[level], which,
                      n);
            }
        }
    }
}

TEST(short_transforms_match_the_definition)
{
    static gl_short_fft plan;
    float complex in[GL_LONGEST_SHORT_FFT + 1], want[GL_LONGEST_SHORT_FFT];
    gl_random random = gl_random_seeded(1);
    for (size_t i = 0; i < GL_COUNT(in); i++)
        in[i] = gl_random_gaussian(&random);
    for (unsigned i = 0; i < 8; i++) {
        const size_t count = i < 6 ? 1 : 4, points = (size_t)64 << i / 2 % 3, size = count * points;
        check(gl_short_fft_init(&plan, points, count, i % 2), "%zu points", points);
        gl_fft_kernels_c.transform(&plan, want, in + 1);
        for_each_cpu_level(level)
        {
            float complex got[GL_LONGEST_SHORT_FFT + 2] = {0};
            GL_PICK_KERNELS(gl_fft_kernels, level)->transform(&plan, got + 1, in + 1);
            check_range(error_db(got + 1, want, size), -INFINITY, -120);
            check(got[0] == 0 && got[size + 1] == 0, "%s strays", gl_cpu_names[level]);
        }
    }
}

static void run_detector(const gl_detector_kernels *k, gl_detector_state *state,
                         float complex block[GL_BINS], float largest[GL_DETECTOR_SPANS])
{
    gl_random random = gl_random_seeded(4);
    memset(state, 0, sizeof *state);
    for (size_t i = 0; i < GL_BINS; i++) {
        state->chirp[i] = gl_phasor(gl_random_uniform(&random));
        state->listen[i] = i / 4 % 7 != 0;
    }
    for (int round = 0; round < 20; round++) {
        for (size_t i = 0; i < GL_BINS; i++)
            block[i] = gl_random_gaussian(&random) * (i < 8 ? 0 : (float)i);
        k->dechirp(state, block);
        k->score(state, block, largest);
    }
}

TEST(detector_kernels_match_their_twins)
{
    gl_detector_state want_state, state_got;
    float complex want[GL_BINS], got[GL_BINS];
    float want_largest[GL_DETECTOR_SPANS], largest[GL_DETECTOR_SPANS];
    run_detector(&gl_detector_kernels_c, &want_state, want, want_largest);
    for_each_cpu_level(level)
    {
        run_detector(GL_PICK_KERNELS(gl_detector_kernels, level), &state_got, got, largest);
        check_range(error_db(got, want, GL_BINS), -400, -60);
        for (int span = 0; span < GL_DETECTOR_SPANS; span++) {
            check_near(largest[span], want_largest[span], 2e-3 * want_largest[0]);
            for (size_t i = 0; i < GL_BINS; i++)
                check_near(state_got.excess[span][i], want_state.excess[span][i],
                           2e-3 * want_largest[0]);
        }
    }
}

static bool all_near(const float *got, const float *want, size_t n)
{
    bool same = true;
    for (size_t i = 0; i < n; i++)
        same = same && near(got[i], want[i]);
    return same;
}

/* Mostly near `usual`, with one in ten 20 dB above. */
static void random_powers(gl_random *random, float power[GL_BINS], float usual)
{
    for (size_t i = 0; i < GL_BINS; i++) {
        power[i] = usual * (0.5f + gl_power(gl_random_gaussian(random)));
        power[i] *= gl_random_below(random, 10) ? 1.f : 100.f;
    }
}

static void check_noise_kernels(gl_cpu_level level, size_t width)
{
    const gl_noise_kernels *k = GL_PICK_KERNELS(gl_noise_kernels, level);
    gl_random random = gl_random_seeded(width);
    float measured[GL_BINS], count[GL_BINS];
    gl_noise got, want;
    gl_noise_begin(&got, width);
    gl_noise_begin(&want, width);
    for (int round = 0; round < 6; round++) {
        if (round % 2 == 0) /* a repeated measurement seldom upsets */
            random_powers(&random, measured, 1);
        for (size_t i = 0; i < GL_BINS; i++)
            count[i] = (float)gl_random_below(&random, 60);
        const bool upset = gl_noise_kernels_c.update(&want, measured, count);
        check(k->update(&got, measured, count) == upset && near(got.floor, want.floor) &&
                  all_near(got.power, want.power, GL_BINS) &&
                  all_near(got.mean, want.mean, GL_BINS) &&
                  all_near(got.count, want.count, GL_BINS),
              "%s, width %zu, round %d", gl_cpu_names[level], width, round);
    }
    k->pool(got.power, measured);
    gl_noise_kernels_c.pool(want.power, measured);
    check(all_near(got.power, want.power, GL_BINS), "%s, pool", gl_cpu_names[level]);
}

static void check_quality_kernels(gl_cpu_level level, size_t n)
{
    const gl_quality_kernels *k[] = {&gl_quality_kernels_c,
                                     GL_PICK_KERNELS(gl_quality_kernels, level)};
    gl_random random = gl_random_seeded(n);
    float signal[GL_BINS], noise[GL_BINS], error[GL_BINS], used[GL_BINS], snr[GL_BINS];
    float sums[2][GL_BINS] = {0}, snr_db[2][GL_SUBBANDS];
    random_powers(&random, signal, 10);
    random_powers(&random, noise, 1);
    random_powers(&random, error, 0.1f);
    for (size_t i = 0; i < GL_BINS; i++) {
        used[i] = i < n && gl_random_below(&random, 4) ? 1 : 0;
        snr[i] = used[i] * signal[i] / noise[i];
    }
    gl_snr_sums symbol[2], frame[2];
    for (size_t i = 0; i < 2; i++) {
        symbol[i] = k[i]->add_symbol(sums[i], signal, noise, error, n);
        frame[i] = k[i]->subbands(snr_db[i], snr, used);
    }
    check(all_near(sums[1], sums[0], GL_BINS) && near(symbol[1].total, symbol[0].total) &&
              near(symbol[1].bits, symbol[0].bits),
          "%s, a symbol of %zu", gl_cpu_names[level], n);
    check(all_near(snr_db[1], snr_db[0], GL_SUBBANDS) && near(frame[1].total, frame[0].total) &&
              near(frame[1].bits, frame[0].bits),
          "%s, sub-bands of %zu", gl_cpu_names[level], n);
}

TEST(noise_and_quality_kernels_match_their_twins)
{
    for (size_t n = 1; n <= GL_BINS; n += 5) {
        for_each_cpu_level(level)
        {
            check_noise_kernels(level, n);
            check_quality_kernels(level, n);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(frame_kernels_match_their_twins),
        cmocka_unit_test(short_transforms_match_the_definition),
        cmocka_unit_test(detector_kernels_match_their_twins),
        cmocka_unit_test(noise_and_quality_kernels_match_their_twins),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
