#include "base/maths.h"
#include "dsp/space/precoder.h"
#include "tests/support/check.h"

enum { N_SAMPLES = 37 };

TEST(a_tone_leaves_each_antenna_with_its_weight_and_keeps_its_power)
{
    for (gl_precoder precoder = 0; precoder < GL_PRECODERS; precoder++)
        for (int tenths = -4; tenths <= 4; tenths++) {
            const float frequency = (float)tenths / 10;
            float complex x[GL_MAX_ANTENNAS][N_SAMPLES];
            for (int i = 0; i < N_SAMPLES; i++) {
                x[0][i] = gl_phasor((double)frequency * i);
                x[1][i] = NAN;
            }
            gl_precode(precoder, (float complex *const[]){x[0], x[1]}, N_SAMPLES);
            assert_true(isfinite(cabsf(x[1][0])));
            for (int i = GL_PRECODER_DELAY_SAMPLES; i < N_SAMPLES; i++) {
                check_near(hypotf(cabsf(x[0][i]), cabsf(x[1][i])), 1, 1e-5);
                for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++)
                    check_near(cabsf(x[a][i] - gl_precoder_weight(precoder, a, frequency) *
                                                   gl_phasor((double)frequency * i)),
                               0, 1e-4);
            }
        }
}

TEST(the_phases_are_as_named)
{
    for (unsigned i = 0; i < 4; i++)
        check_near(cabsf(gl_precoder_weight(GL_PRECODER_PHASE_0 + i, 1, 0.3f) /
                             gl_precoder_weight(GL_PRECODER_PHASE_0 + i, 0, 0.3f) -
                         gl_phasor(i / 4.0)),
                   0, 1e-5);
    check_near(cabsf(gl_precoder_weight(GL_PRECODER_SECOND, 0, 0)), 0, 0);
    check_near(cabsf(gl_precoder_weight(GL_PRECODER_FIRST, 1, 0)), 0, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_tone_leaves_each_antenna_with_its_weight_and_keeps_its_power),
        cmocka_unit_test(the_phases_are_as_named),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
