/* The canceller on still paths, where theory says what it can reach. */
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "dsp/core/kernels.h"
#include "dsp/receiver.h"
#include "dsp/space/canceller.h"
#include "dsp/space/null_filter.h"
#include "dsp/transmitter.h"
#include "sim/channel/channel.h"
#include "tests/support/check.h"

enum { TRIALS = 20, LENGTH = 160000, SETTLED = 30000, LEAD = 5000, PAYLOAD_BYTES = 500 };
enum { HEAD = 1200 }; /* samples, within which a header has been read */

static const double usual_band = 199. / GL_BINS;

/* Our peer reaches both antennas alike. Densities are over its own. */
typedef struct {
    float complex peer[LENGTH], heard[GL_MAX_ANTENNAS][LENGTH], branches[GL_MAX_ANTENNAS][LENGTH];
    unsigned n_frames;
    double bits_per_cell; /* as the canceller is told */
    size_t told_frame;    /* 0, or the length of the frames from LEAD on, whose ends it is told */
    gl_random random;
} scene;

static scene *scene_with(gl_mode mode, double snr_db, size_t lead, size_t gap)
{
    scene *s = GL_NEW(scene, 1);
    gl_transmitter *transmitter = gl_transmitter_create(NULL);
    check(s && transmitter, "no memory");
    s->random = gl_random_seeded(lead + gap);
    const gl_frame_format format = {mode, .payload_bytes = PAYLOAD_BYTES};
    const size_t n = gl_frame_samples(&format, NULL);
    check(n > 0, "a bad mode");
    for (size_t at = lead; at + n <= LENGTH; at += n + gap, s->n_frames++) {
        uint8_t payload[PAYLOAD_BYTES];
        gl_random_bytes(&s->random, payload, sizeof payload);
        gl_transmit(transmitter, &format, NULL, payload, s->peer + at, NULL);
    }
    gl_transmitter_destroy(transmitter);
    const float noise = (float)sqrt(gl_channel_noise_power(1, usual_band, snr_db));
    for (size_t i = 0; i < LENGTH; i++) {
        s->peer[i] *= gl_phasor(0.003 * (double)i);
        for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++)
            s->heard[a][i] = s->peer[i] + noise * gl_random_gaussian(&s->random);
    }
    return s;
}

static scene *usual_scene(double snr_db)
{
    return scene_with(gl_mode_default(), snr_db, LEAD, 0);
}

typedef struct {
    double density_db, centre, width;
    float complex second; /* its gain at the second antenna... */
    size_t delay;         /* ...and how much later it is there */
    size_t from, until;   /* 0: to the end */
} user;

static void add_user(scene *s, user u)
{
    const gl_channel_params p = {
        .seed = gl_random_next(&s->random),
        .interferers = {{GL_INTERFERER_NOISE, gl_from_db(u.density_db) * u.width / usual_band,
                         u.centre, u.width}},
        .n_interferers = 1};
    gl_channel *source = gl_channel_create(&p, NULL);
    check(source, "a bad user");
    float complex *sent = s->branches[0];
    gl_channel_process(source, sent, NULL, LENGTH);
    gl_channel_destroy(source);
    for (size_t i = GL_MAX(u.from, u.delay); i < (u.until ? u.until : LENGTH); i++) {
        s->heard[0][i] += sent[i];
        s->heard[1][i] += u.second * sent[i - u.delay];
    }
}

/* In blocks of random lengths up to `most`. Returns whether it ended engaged. */
static bool cancel(scene *s, uint32_t most)
{
    gl_canceller *q = gl_canceller_create(NULL);
    check(q, "no memory");
    gl_canceller_expect(q, s->bits_per_cell);
    size_t written = 0;
    for (size_t at = 0, n; at < LENGTH; at += n) {
        n = 1 + gl_random_below(&s->random, most);
        n = GL_MIN(n, LENGTH - at);
        gl_sample_sums sums;
        for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++)
            gl_frame_kernels_c.admit(s->branches[a] + at, s->heard[a] + at, &(float complex){0}, n,
                                     &sums);
        written += gl_canceller_process(
            q, (float complex *const[]){s->branches[0] + written, s->branches[1] + written}, n);
        const size_t in_frame =
            s->told_frame && written > LEAD ? (written - LEAD) % s->told_frame : 0;
        if (in_frame > HEAD)
            gl_canceller_hear_frame(q, (int64_t)(s->told_frame - in_frame));
        assert_int_equal(gl_canceller_held(q), at + n - written);
        check_range((double)(at + n - written), 0, GL_CANCELLER_MOST_DELAY);
    }
    const bool engaged = gl_canceller_latest(q).until == 0;
    written += gl_canceller_flush(
        q, (float complex *const[]){s->branches[0] + written, s->branches[1] + written});
    assert_int_equal(written, LENGTH);
    gl_canceller_destroy(q);
    return engaged;
}

static bool is_copied(scene *s)
{
    cancel(s, LENGTH);
    return !memcmp((const void *)s->branches, (const void *)s->heard, sizeof s->heard);
}

typedef struct {
    unsigned held, settled;
    double effective_db; /* the mean of those held after SETTLED */
} reception;

static void take_frame(void *context, const gl_frame *frame)
{
    reception *r = context;
    r->held += frame->payload != NULL;
    if (frame->payload && frame->start > SETTLED)
        r->effective_db += (frame->quality.effective_db - r->effective_db) / ++r->settled;
}

static reception receive(const scene *s, unsigned n_antennas)
{
    reception r = {0};
    gl_receiver_params params = gl_receiver_defaults();
    params.n_antennas = n_antennas;
    gl_receiver *receiver = gl_receiver_create(&params, take_frame, &r, NULL);
    check(receiver, "no memory");
    gl_receive_antennas(receiver, (const float complex *const[]){s->heard[0], s->heard[1]}, LENGTH);
    gl_receiver_gap(receiver, 0);
    gl_receiver_destroy(receiver);
    return r;
}

/* Of branch 0, against the peer's samples through one steady gain. */
static double sinr_db(const scene *s)
{
    double complex gain = 0;
    double sent = 0, got = 0;
    for (size_t i = SETTLED; i < LENGTH - LEAD; i++) {
        gain += s->branches[0][i] * conjf(s->peer[i]);
        sent += gl_power(s->peer[i]);
        got += gl_power(s->branches[0][i]);
    }
    const double signal = creal(gain * conj(gain)) / sent;
    return gl_to_db(signal / (got - signal));
}

/* A user by the paths g0 and g1 leaves |W0 g0 + W1 g1|^2, and noise |W0|^2 + |W1|^2. */
TEST(the_null_is_deep_and_keeps_the_noise_level)
{
    gl_random random = gl_random_seeded(1);
    for (int trial = 0; trial < 20; trial++) {
        static const float spread[] = {0.8f, 0.55f, 0.2f, 0.1f};
        float complex paths[GL_MAX_ANTENNAS][GL_SUBBANDS] = {0};
        for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++)
            for (unsigned d = 0; d < GL_COUNT(spread); d++) {
                const float complex gain = spread[d] * gl_random_gaussian(&random);
                for (unsigned s = 0; s < GL_SUBBANDS; s++)
                    paths[a][s] += gain * gl_phasor(-0.7 * d * ((double)s / GL_SUBBANDS - 0.5));
            }
        gl_user_estimate users[GL_SUBBANDS];
        for (unsigned s = 0; s < GL_SUBBANDS; s++)
            users[s] =
                (gl_user_estimate){{{gl_power(paths[0][s]) + 1e-4f, gl_power(paths[1][s]) + 1e-4f},
                                    paths[0][s] * conjf(paths[1][s])},
                                   100};
        gl_null_fit fit;
        gl_null_fit_init(&fit);
        gl_null_fit_update(&fit, users, GL_MAP_USABLE, true);
        double left = 0, heard = 0;
        for (unsigned s = 0; s < GL_SUBBANDS; s++) {
            if (!gl_map_has(GL_MAP_USABLE, s))
                continue;
            const float complex a = fit.response.of[0][s], b = fit.response.of[1][s];
            left += gl_power(a * paths[0][s] + b * paths[1][s]);
            heard += (users[s].moments.power[0] + users[s].moments.power[1]) / 2;
            check_near(gl_to_db(gl_power(a) + gl_power(b)), 0, 3);
        }
        check_range(gl_to_db(left / heard), -INFINITY, -38);
    }
}

/* Power inversion leaves S^2 |h along g|^2 |h across g|^2 / (I |g|^2) of the user.
 * Here that is S / 2I. A fit of 13 taps to about 3000 samples adds S / 230, and the noise is of the
 * whole band. */
TEST(a_dominant_user_is_inverted)
{
    for (int density_db = 15; density_db <= 45; density_db += 15) {
        scene *s = usual_scene(30);
        add_user(s, (user){density_db, .width = 1, .second = I});
        assert_true(cancel(s, LENGTH));
        const double left = gl_from_db(-density_db) / 2 + 1. / 230 + 1e-3 / usual_band;
        check_near(sinr_db(s), -gl_to_db(left), 1.5);
        assert_int_equal(receive(s, 1).held, 0);
        assert_int_equal(receive(s, 2).held, s->n_frames);
        gl_free(s);
    }
}

/* Half of the peer's power on two antennas lies across the user, so the SNR is one antenna's. */
TEST(a_weaker_user_is_nulled_from_preambles)
{
    for (int density_db = -10; density_db <= 5; density_db += 5) {
        scene *s = usual_scene(25);
        add_user(s, (user){density_db, .width = 1, .second = I, .from = LEAD + 2000});
        const reception r = receive(s, 2);
        check_range(r.held, s->n_frames - 3, s->n_frames);
        check_range(r.effective_db, 20.5, 26);
        gl_free(s);
    }
}

TEST(each_half_of_the_band_gets_its_own_null)
{
    scene *s = usual_scene(25);
    add_user(s, (user){20, -0.25, 0.35, .second = I});
    add_user(s, (user){20, 0.25, 0.35, .second = -1, .delay = 1});
    const reception r = receive(s, 2);
    assert_int_equal(receive(s, 1).held, 0);
    assert_int_equal(r.held, s->n_frames);
    check_range(r.effective_db, 17, 28);
    gl_free(s);
}

TEST(a_user_on_part_of_the_band_costs_no_more_than_with_one_antenna)
{
    for (int tenths = 1; tenths <= 4; tenths++) {
        scene *s = usual_scene(25);
        add_user(s, (user){20, 0.15, 0.1 * tenths, .second = I});
        const reception one = receive(s, 1), two = receive(s, 2);
        check_range(two.held, tenths < 3 ? one.held : s->n_frames, s->n_frames);
        check_range(two.effective_db, one.effective_db - 0.5, 28.5);
        gl_free(s);
    }
}

TEST(the_null_is_kept_between_bursts)
{
    scene *s = usual_scene(25);
    for (size_t at = 0; at < LENGTH; at += 20000)
        add_user(s, (user){20, .width = 1, .second = I, .from = at, .until = at + 5000});
    check_range(receive(s, 1).held, 0, s->n_frames - 4);
    assert_int_equal(receive(s, 2).held, s->n_frames);
    gl_free(s);
}

TEST(rare_bursts_lose_their_null_if_frames_are_dense)
{
    scene *s = usual_scene(25);
    add_user(s, (user){20, .width = 1, .second = I, .from = 20000, .until = 21000});
    add_user(s, (user){20, .width = 1, .second = I, .from = 145000, .until = 146000});
    assert_true(cancel(s, LENGTH));
    s->bits_per_cell = 6;
    assert_true(is_copied(s));
    /* One that is long enough gets a null, for a while. */
    add_user(s, (user){20, .width = 1, .second = I, .from = 21000, .until = 40000});
    assert_false(cancel(s, LENGTH));
    check_range(error_db(s->branches[1] + 55000, s->heard[1] + 55000, 1000), -3, 3);
    gl_free(s);
}

TEST(a_user_who_starts_in_a_known_body_is_nulled_as_soon)
{
    static float complex want[LENGTH];
    for (int trial = 0; trial < 6; trial++) {
        scene *s = usual_scene(25);
        add_user(s, (user){-10 + 6 * trial, .width = 0.6, .second = I,
                           .from = SETTLED + 1111 * (size_t)trial});
        assert_true(cancel(s, 500));
        memcpy(want, s->branches[0], sizeof want);
        s->told_frame = gl_frame_samples(
            &(gl_frame_format){gl_mode_default(), .payload_bytes = PAYLOAD_BYTES}, NULL);
        assert_true(cancel(s, 500));
        check_range(error_db(s->branches[0], want, LENGTH), -INFINITY, -60);
        gl_free(s);
    }
}

/* As when the peer's underlay, which has no such preamble, comes before its data. */
TEST(a_null_on_the_peer_ends_with_its_next_preamble)
{
    scene *s = scene_with(gl_mode_default(), 25, 0, 20000);
    add_user(s, (user){15, .width = 1, .second = 1, .from = 12000, .until = 20000});
    assert_true(is_copied(s));
    gl_free(s);
}

TEST(our_peer_alone_is_copied)
{
    static const gl_waveform waveforms[] = {GL_OFDM, GL_SC, GL_WAVELET, GL_FMT};
    gl_random random = gl_random_seeded(2);
    for (unsigned trial = 0; trial < TRIALS; trial++) {
        gl_mode mode = gl_mode_default();
        mode.waveform = waveforms[trial % GL_COUNT(waveforms)];
        if (trial % 3 == 0)
            mode.map = gl_map_of_run((gl_run){7, 8 + gl_random_below(&random, 40)});
        const double snr_db = -5 + 70 * pow(gl_random_uniform(&random), 2);
        const size_t lead = trial % 5 ? gl_random_below(&random, LEAD) : 0;
        scene *s =
            scene_with(mode, snr_db, lead, trial / 4 % 2 ? gl_random_below(&random, LEAD) : 0);
        check(is_copied(s), "trial %u, at %.1f dB", trial, snr_db);
        gl_free(s);
    }
}

TEST(a_dead_antenna_is_no_user)
{
    for (unsigned trial = 0; trial < 4; trial++) {
        scene *s = usual_scene(25);
        for (size_t i = 0; i < LENGTH; i++)
            s->heard[trial % 2][i] = trial < 2 ? 0 : 1e-3f * gl_random_gaussian(&s->random);
        add_user(s, (user){0, .width = 1, .second = 0, .until = trial % 2 ? 0 : 1});
        assert_true(is_copied(s));
        gl_free(s);
    }
}

TEST(spikes_and_nan_leave_the_null_alone)
{
    static const float faults[] = {NAN, INFINITY, 3e38f, 9e11f, 1e4f};
    for (int with_user = 0; with_user < 2; with_user++) {
        scene *s = usual_scene(30);
        if (with_user)
            add_user(s, (user){30, .width = 1, .second = I});
        for (size_t i = 0; i < GL_COUNT(faults); i++)
            s->heard[0][12000 + 3333 * i] = s->heard[1][12000 + 3333 * i] = faults[i];
        assert_int_equal(cancel(s, LENGTH), with_user);
        check_range(sinr_db(s), 21, 30);
        for (size_t i = 0; i < LENGTH; i++)
            check(isfinite(gl_power(s->branches[0][i]) + gl_power(s->branches[1][i])), "at %zu", i);
        gl_free(s);
    }
}

TEST(neither_blocks_nor_scale_nor_kernels_matter)
{
    static float complex want[LENGTH];
    scene *s = usual_scene(25);
    add_user(s, (user){20, .width = 1, .second = I, .delay = 2, .from = 9000});
    cancel(s, LENGTH);
    memcpy(want, s->branches[0], sizeof want);
    for (uint32_t most = 3; most < LENGTH; most *= 30) {
        cancel(s, most);
        assert_memory_equal(s->branches[0], want, sizeof want);
    }
    for_each_cpu_level(level)
    {
        gl_cpu_limit(level);
        cancel(s, LENGTH);
        check_range(error_db(s->branches[0], want, LENGTH), -INFINITY, -50);
    }
    static const float scales[] = {0x1p33f, 0x1p-73f}; /* one after the other */
    for (size_t k = 0; k < GL_COUNT(scales); k++) {
        for (size_t i = 0; i < LENGTH; i++) {
            s->heard[0][i] *= scales[k];
            s->heard[1][i] *= scales[k];
            want[i] *= scales[k];
        }
        cancel(s, LENGTH);
        check_range(error_db(s->branches[0], want, LENGTH), -INFINITY, -50);
    }
    gl_free(s);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_null_is_deep_and_keeps_the_noise_level),
        cmocka_unit_test(a_dominant_user_is_inverted),
        cmocka_unit_test(a_weaker_user_is_nulled_from_preambles),
        cmocka_unit_test(each_half_of_the_band_gets_its_own_null),
        cmocka_unit_test(a_user_on_part_of_the_band_costs_no_more_than_with_one_antenna),
        cmocka_unit_test(the_null_is_kept_between_bursts),
        cmocka_unit_test(rare_bursts_lose_their_null_if_frames_are_dense),
        cmocka_unit_test(a_user_who_starts_in_a_known_body_is_nulled_as_soon),
        cmocka_unit_test(a_null_on_the_peer_ends_with_its_next_preamble),
        cmocka_unit_test(our_peer_alone_is_copied),
        cmocka_unit_test(a_dead_antenna_is_no_user),
        cmocka_unit_test(spikes_and_nan_leave_the_null_alone),
        cmocka_unit_test(neither_blocks_nor_scale_nor_kernels_matter),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
