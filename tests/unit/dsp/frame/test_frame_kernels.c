#include <string.h>

#include "base/maths.h"
#include "base/random.h"
#include "dsp/core/fft_kernels.h"
#include "dsp/core/kernels.h"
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

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(frame_kernels_match_their_twins),
        cmocka_unit_test(short_transforms_match_the_definition),
        cmocka_unit_test(detector_kernels_match_their_twins),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
