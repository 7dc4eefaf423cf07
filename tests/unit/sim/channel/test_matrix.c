#include "tests/support/check.h"

#include "base/maths.h"
#include "base/random.h"
#include "sim/channel/matrix.h"

enum { N = 256, DRAWS = 600 };

typedef struct {
    double power[GL_MAX_ANTENNAS];
    double complex cross;
} covariance;

/* Over the second half of n_blocks, of each of n_draws. Two senders share a power of 1. */
static covariance listen(const gl_channel_params *p, gl_antenna_params antennas, bool sending,
                         unsigned n_draws, unsigned n_blocks)
{
    static float complex sent[GL_MAX_ANTENNAS][N], got[GL_MAX_ANTENNAS][2 * N];
    const float complex *const in[] = {sent[0], sent[1]};
    float complex *const out[] = {got[0], got[1]};
    gl_matrix_channel *q = gl_matrix_channel_create(p, &antennas, NULL);
    check(q, "no channel");
    gl_random random = gl_random_seeded(1);
    const double weight = 2.0 / n_draws / n_blocks / N;
    covariance sum = {0};
    for (unsigned block = 0; block < n_draws * n_blocks; block++) {
        if (block % n_blocks == 0)
            gl_matrix_channel_reset(q, gl_random_next(&random), p->noise_power);
        for (size_t i = 0; i < GL_MAX_ANTENNAS * N; i++)
            sent[i / N][i % N] = gl_random_gaussian(&random) / sqrtf((float)antennas.n_tx);
        assert_int_equal(gl_matrix_channel_process(q, out, sending ? in : NULL, N), N);
        for (size_t i = 0; block % n_blocks >= n_blocks / 2 && i < N; i++) {
            sum.power[0] += weight * gl_power(got[0][i]);
            sum.power[1] += weight * gl_power(got[1][i]);
            sum.cross += weight * got[0][i] * conjf(got[1][i]);
        }
    }
    gl_matrix_channel_destroy(q);
    return sum;
}

TEST(each_antenna_gets_the_total_power_with_the_correlation_given)
{
    const gl_channel_params p = {.multipath.doppler = 1e-7};
    for (unsigned n_tx = 1; n_tx <= 2; n_tx++) {
        for (int tenths = 0; tenths < 10; tenths += 7) {
            const gl_antenna_params antennas = {2, n_tx, .correlation = tenths / 10.0};
            const covariance c = listen(&p, antennas, true, DRAWS, 2);
            check_near(c.power[0], 1, 0.15);
            check_near(c.power[1], 1, 0.15);
            check_near(cabs(c.cross), antennas.correlation, 0.15);
        }
    }
}

TEST(correlation_adds_no_power_to_still_or_rician_paths)
{
    const gl_channel_params kinds[] = {{0}, {.multipath = {.doppler = 1e-7, .rician_k = 100}}};
    for (int tenths = 0; tenths <= 10; tenths++) {
        const gl_antenna_params antennas = {2, 2, .correlation = tenths / 10.0};
        for (size_t i = 0; i < GL_COUNT(kinds); i++) {
            const covariance c = listen(&kinds[i], antennas, true, 100, 2);
            const double error = i ? 0.08 : 0.05;
            check_near(c.power[0], 1, error);
            check_near(c.power[1], 1, error);
            check_near(cabs(c.cross), antennas.correlation, error);
        }
    }
}

TEST(noise_is_each_antennas_own_and_stays_when_one_is_disconnected)
{
    const gl_antenna_params antennas = {2, 1, .rx_loss_db = {0, 200}};
    const covariance c = listen(&(gl_channel_params){.noise_power = 2}, antennas, true, 100, 2);
    check_near(c.power[0], 3, 0.1);
    check_near(c.power[1], 2, 0.1);
    check_near(cabs(c.cross), 0, 0.1);
}

TEST(an_interferer_comes_from_one_direction_that_is_drawn_anew)
{
    const gl_channel_params p = {
        .interferers = {{.kind = GL_INTERFERER_TONE, .power = 4, .frequency = 0.1}},
        .n_interferers = 1};
    const gl_antenna_params antennas = {.n_rx = 2, .n_tx = 1};
    check_near(cabs(listen(&p, antennas, false, 1, 2).cross), 4, 0.01);
    const covariance c = listen(&p, antennas, false, DRAWS, 2);
    check_near(c.power[1], 4, 0.01);
    check_near(cabs(c.cross), 0, 0.5);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_antenna_gets_the_total_power_with_the_correlation_given),
        cmocka_unit_test(correlation_adds_no_power_to_still_or_rician_paths),
        cmocka_unit_test(noise_is_each_antennas_own_and_stays_when_one_is_disconnected),
        cmocka_unit_test(an_interferer_comes_from_one_direction_that_is_drawn_anew),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
