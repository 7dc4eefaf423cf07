/* The block filter's vector kernels against their plain twins. */
#include "base/random.h"
#include "dsp/core/block_fft.h"
#include "tests/support/check.h"

typedef struct {
    gl_block_spectrum spectrum;
    float power[GL_BLOCK_BANDS];
    float complex filtered[1 + GL_BLOCK];
} results;

static gl_block_fft fft;
static gl_block_spectrum response;
static float complex samples[1 + GL_BLOCK];
static float window[GL_BLOCK], weight[GL_BLOCK_BANDS + GL_BAND_PADDING];

static void filter(const gl_block_kernels *kernels, results *r, bool weighted)
{
    kernels->forward(&fft, &r->spectrum, samples + 1, weighted ? window : NULL);
    kernels->band_powers(r->power, &r->spectrum);
    kernels->inverse(&fft, r->filtered + 1, &r->spectrum, &response, weighted ? weight : NULL,
                     weighted ? window : NULL);
}

TEST(every_level_filters_like_plain_c)
{
    assert_true(gl_block_fft_init(&fft));
    gl_random random = gl_random_seeded(1);
    for (size_t i = 0; i < GL_BLOCK; i++) {
        samples[1 + i] = gl_random_gaussian(&random);
        response.re[i] = crealf(gl_random_gaussian(&random)) / GL_BLOCK;
        response.im[i] = crealf(gl_random_gaussian(&random)) / GL_BLOCK;
        window[i] = (float)gl_random_uniform(&random);
        weight[i / 4] = (float)gl_random_uniform(&random);
    }
    static results want, got;
    for (int weighted = 0; weighted < 2; weighted++) {
        filter(&gl_block_kernels_c, &want, weighted);
        for_each_cpu_level(level)
        {
            filter(GL_PICK_KERNELS(gl_block_kernels, level), &got, weighted);
            for (size_t i = 0; i < GL_BLOCK; i++) {
                check_near(got.spectrum.re[i], want.spectrum.re[i], 1e-4);
                check_near(got.spectrum.im[i], want.spectrum.im[i], 1e-4);
                check_near(got.power[i / 4] / want.power[i / 4], 1, 1e-4);
                check_near(cabsf(got.filtered[1 + i] - want.filtered[1 + i]), 0, 1e-5);
            }
        }
    }
    gl_fft_destroy(fft.plan);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_level_filters_like_plain_c)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
