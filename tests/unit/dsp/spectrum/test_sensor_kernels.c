#include "base/maths.h"
#include "base/random.h"
#include "dsp/spectrum/bank_kernels.h"
#include "tests/support/check.h"

TEST(every_level_matches_plain_c)
{
    float complex in[GL_BANK_TAPS + 1], want[GL_BINS], got[GL_BINS + 1];
    float window[2 * GL_BANK_TAPS], want_energy[GL_SUBBANDS], got_energy[GL_SUBBANDS + 1];
    gl_random random = gl_random_seeded(1);
    for (size_t i = 0; i < GL_COUNT(in); i++)
        in[i] = gl_random_gaussian(&random);
    for (size_t i = 0; i < GL_BANK_TAPS; i++)
        window[2 * i] = window[2 * i + 1] = (float)gl_random_uniform(&random);
    const float least = gl_bank_kernels_c.fold(want, in + 1, window);
    gl_bank_kernels_c.gather(want_energy, in + 1);
    for_each_cpu_level(level)
    {
        const gl_bank_kernels *kernels = GL_PICK_KERNELS(gl_bank_kernels, level);
        check_near(kernels->fold(got + 1, in + 1, window), least, 1e-3);
        check_range(error_db(got + 1, want, GL_BINS), -INFINITY, -120);
        kernels->gather(got_energy + 1, in + 1);
        for (size_t s = 0; s < GL_SUBBANDS; s++)
            check_near(got_energy[s + 1], want_energy[s], 1e-5);
    }
}

TEST(a_tone_lands_in_its_sub_band_and_dc_nowhere)
{
    gl_bank *bank = gl_bank_create();
    float complex samples[GL_BANK_TAPS];
    float level[GL_SUBBANDS];
    const double middle_of_10 = (gl_subband_edge(10) + gl_subband_edge(11)) / 2;
    for (size_t i = 0; i < GL_BANK_TAPS; i++)
        samples[i] = 10 + gl_phasor(middle_of_10 * (double)i);
    gl_bank_look(bank, samples, level);
    check_near(gl_to_db(level[10] / GL_SUBBANDS), -1.3, 1.5);
    for (size_t s = 0; s < GL_SUBBANDS; s++)
        if (s < 9 || s > 11)
            check_range(level[s] / level[10], 0, 1e-7);
    gl_bank_destroy(bank);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_level_matches_plain_c),
        cmocka_unit_test(a_tone_lands_in_its_sub_band_and_dc_nowhere),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
