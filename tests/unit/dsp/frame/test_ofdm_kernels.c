/* The kernels of ofdm's receiver and of the fading fit, against their plain twins. */
#include <string.h>

#include "base/maths.h"
#include "base/random.h"
#include "dsp/core/fading_kernels.h"
#include "dsp/waveform/ofdm/kernels.h"
#include "tests/support/check.h"

enum { N_OFDM_CASES = 9, N_CASES = N_OFDM_CASES + 4, N_PILOTS = 11 };

/* Nothing but floats, so that all of it can be filled and compared, and a stray write shows. */
typedef struct {
    gl_fit_basis basis;
    gl_fit_row in[GL_FIT_SUMS], x[GL_FIT_ORDERS], out[GL_FIT_SUMS];
    float power[4][GL_BINS], reals[GL_BINS];
    gl_pilot_moments moments;
} arguments;

static void fill(arguments *a, uint64_t seed)
{
    gl_random random = gl_random_seeded(seed);
    for (size_t i = 0; i < sizeof *a / sizeof(float); i++)
        ((float *)a)[i] = 2 * (float)gl_random_uniform(&random) - 1;
    for (size_t i = 0; i < GL_COUNT(a->power); i++)
        for (size_t k = 0; k < GL_BINS; k++)
            a->power[i][k] += 1.1f;
    for (size_t i = GL_FIT_PRODUCTS; i < GL_COUNT(a->basis.products); i++)
        a->basis.products[i] = 0;
    for (size_t n = 0; n < GL_FIT_ORDERS; n++)
        a->basis.doubled[2 * n + 1] = a->basis.doubled[2 * n];
}

static void run_ofdm_case(const gl_ofdm_kernels *k, int which, arguments *a, size_t n)
{
    const size_t width = gl_round_up(n, 16);
    const gl_phase_ramp ramp = {0.3f, -2.5f};
    gl_ofdm_measurement measured;
    float complex turned[GL_OFDM_MAX_PILOTS];
    gl_faded_channel channel = {a->x, {0}, 1 + n % GL_FIT_ORDERS, 0.5f, a->power[0], ramp};
    switch (which) {
    case 0:
        memcpy(measured.value, a->in, sizeof measured.value);
        memcpy(measured.frequency, a->reals, sizeof measured.frequency);
        memcpy(measured.snr, a->power, sizeof measured.snr);
        a->moments = k->turn_pilots(turned, &measured, ramp, 1 + n % GL_OFDM_MAX_PILOTS);
        memcpy(a->out, turned, (1 + n % GL_OFDM_MAX_PILOTS) * sizeof *turned);
        break;
    case 1:
        k->equalise(a->out[0], a->in[0] + 1, a->x[0], a->x[1], a->x[2], width);
        break;
    case 2:
        memcpy(channel.p, a->in, sizeof channel.p);
        k->equalise_faded(a->out[0] + 1, a->reals + 1, &channel, n);
        break;
    case 3:
        k->distances(a->reals, a->in[0] + 1, (gl_qam_grid){1 + n % 5, 0.1f}, width);
        break;
    case 4:
        a->moments.zz = k->tally(a->reals, a->power[0], a->power[1], width);
        break;
    case 5:
        k->discount(a->reals, a->power[0] + 1, a->power[1], 0.4f, a->power[2],
                    n % 2 ? a->power[3] : NULL, width);
        break;
    case 6:
        k->group_means(a->reals, a->power[0], a->power[1], 3);
        break;
    case 7:
        k->divide_by_group(a->reals, a->power[0], a->power[1], 3);
        break;
    default:
        a->power[0][2] = a->power[0][0];
        a->moments.zz = k->median(a->power[0], 1 + n % GL_GROUPS);
    }
}

static void run_fit_case(const gl_fading_kernels *k, int which, arguments *a, size_t n)
{
    const size_t n_bins = gl_round_up(n, GL_FIT_TILE);
    gl_pilot pilots[N_PILOTS];
    for (size_t i = 0; i < N_PILOTS; i++)
        pilots[i].bin = (unsigned)(i * n % GL_BINS);
    const gl_fit_time time = {&a->basis, pilots, a->x[0], N_PILOTS};
    if (which == 0)
        k->transpose(a->out[0], GL_BINS, a->in[0], GL_FIT_SUMS, n_bins, GL_FIT_SUMS);
    else if (which == 1)
        k->add_pilots((float complex(*)[GL_FIT_SUMS])a->out, &time, a->power[0]);
    else if (which == 2)
        k->miss(a->reals, &time, a->in[0]);
    else
        k->apply(a->out, 1 + n % GL_FIT_ORDERS, a->in, a->x, n % 9, n % 3, GL_FIT_TILE, n_bins);
}

static void run_case(gl_cpu_level level, int which, arguments *a, size_t n)
{
    if (which < N_OFDM_CASES)
        run_ofdm_case(GL_PICK_KERNELS(gl_ofdm_kernels, level), which, a, n);
    else
        run_fit_case(GL_PICK_KERNELS(gl_fading_kernels, level), which - N_OFDM_CASES, a, n);
}

static bool same_results(const float *got, const float *want)
{
    bool same = true;
    for (size_t i = 0; i < sizeof(arguments) / sizeof(float); i++)
        same &= fabsf(got[i] - want[i]) <= 1e-4f * (1 + fabsf(want[i]));
    return same;
}

TEST(ofdm_and_fit_kernels_match_their_twins)
{
    static arguments given, want, got;
    for (size_t n = 1; n <= 240; n += n < 16 ? 1 : 13) {
        fill(&given, n);
        for (int which = 0; which < N_CASES; which++) {
            want = given;
            run_case(GL_CPU_C, which, &want, n);
            for_each_cpu_level(level)
            {
                got = given;
                run_case(level, which, &got, n);
                check(same_results((const float *)&got, (const float *)&want), "%s, case %d, n=%zu",
                      gl_cpu_names[level], which, n);
            }
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(ofdm_and_fit_kernels_match_their_twins)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
