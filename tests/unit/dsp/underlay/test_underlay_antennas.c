/* The underlay on two receive antennas, beside one. */
#include "base/maths.h"
#include "sim/measure/trial.h"
#include "tests/support/check.h"

enum { FRAMES = 2 };

static gl_trial_params underlay_on(unsigned n_antennas)
{
    gl_trial_params p = gl_trial_defaults();
    p.format.mode.waveform = GL_UNDERLAY;
    p.format.payload_bytes = 60;
    p.antennas.n_rx = n_antennas;
    return p;
}

static gl_trial_result run(gl_trial_params p, double snr_db)
{
    gl_trial *trial = gl_trial_create(&p, NULL);
    check(trial, "no trial");
    const gl_trial_result result = gl_trial_run(trial, snr_db, 0, FRAMES);
    gl_trial_destroy(trial);
    return result;
}

static double heard_db(gl_trial_params p, double snr_db)
{
    const gl_trial_result result = run(p, snr_db);
    assert_int_equal(result.lost, 0);
    return result.effective_db_sum / FRAMES;
}

/* Above the noise the canceller takes it for a user, and leaves it in the second branch. */
TEST(two_antennas_add_their_snrs)
{
    for (int snr_db = -10; snr_db <= 10; snr_db += 10)
        check_near(heard_db(underlay_on(2), snr_db) - heard_db(underlay_on(1), snr_db), 3, 1);
    check_range(heard_db(underlay_on(2), 35), 15, 39);
}

TEST(two_antennas_read_what_one_cannot)
{
    assert_int_equal(run(underlay_on(1), -23.2).lost, FRAMES);
    assert_int_equal(run(underlay_on(2), -23.2).lost, 0);
}

TEST(either_antenna_may_be_dead)
{
    const double one_db = heard_db(underlay_on(1), -10);
    for (unsigned dead = 0; dead < GL_MAX_ANTENNAS; dead++) {
        gl_trial_params p = underlay_on(2);
        p.antennas.rx_loss_db[dead] = 200;
        check_near(heard_db(p, -10), one_db, 0.7);
    }
}

TEST(a_user_50_db_stronger_is_cancelled)
{
    for (unsigned n_antennas = 1; n_antennas <= GL_MAX_ANTENNAS; n_antennas++) {
        gl_trial_params p = underlay_on(n_antennas);
        p.channel.multipath = (gl_multipath_params){.doppler = 1e-8};
        p.channel.interferers[p.channel.n_interferers++] =
            (gl_interferer){GL_INTERFERER_NOISE, .power = gl_from_db(50), .width = 1};
        assert_int_equal(run(p, 5).lost, n_antennas == 1 ? FRAMES : 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(two_antennas_add_their_snrs),
        cmocka_unit_test(two_antennas_read_what_one_cannot),
        cmocka_unit_test(either_antenna_may_be_dead),
        cmocka_unit_test(a_user_50_db_stronger_is_cancelled),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
