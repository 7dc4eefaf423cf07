/* The sensor with two antennas. Each has noise of its own, and each user a path to either. */
#include "base/maths.h"
#include "dsp/core/antennas.h"
#include "tests/support/check.h"
#include "tests/support/sensing.h"

enum { MS = SENSING_MS, BLOCK = 1000, MOST_USERS = 2 };

typedef struct {
    gl_interferer users[MOST_USERS];
    float noise[GL_MAX_ANTENNAS]; /* 0: the chain gives digital silence */
    bool dead[GL_MAX_ANTENNAS];
    unsigned n_antennas;
} site;

static gl_channel *channel_of(gl_channel_params params)
{
    gl_error err;
    gl_channel *channel = gl_channel_create(&params, &err);
    check(channel, "%s", err.text);
    return channel;
}

/* An echo 1 dB down cuts a notch of 19 dB, elsewhere on each path. */
static gl_channel *path_of(size_t user, size_t antenna)
{
    const float complex echo = 0.9f * gl_phasor(0.5 + 0.3 * (double)antenna + 0.4 * (double)user);
    const float complex direction = gl_phasor(0.5 * (double)(user * antenna));
    return channel_of((gl_channel_params){
        .multipath = {.echoes = {{0, direction}, {1, direction * echo}}, .n_echoes = 2}});
}

static gl_sensor_report sense(const site *here)
{
    gl_sensor_params params = gl_sensor_defaults(1000.0 * MS);
    params.n_antennas = here->n_antennas;
    gl_sensor *sensor = gl_sensor_create(&params, NULL);
    gl_channel *users[MOST_USERS], *paths[MOST_USERS][GL_MAX_ANTENNAS], *chains[GL_MAX_ANTENNAS];
    for (size_t u = 0; u < MOST_USERS; u++) {
        users[u] = channel_of((gl_channel_params){
            .seed = u, .interferers = {here->users[u]}, .n_interferers = here->users[u].power > 0});
        for (size_t a = 0; a < GL_MAX_ANTENNAS; a++)
            paths[u][a] = path_of(u, a);
    }
    for (size_t a = 0; a < GL_MAX_ANTENNAS; a++)
        chains[a] = channel_of((gl_channel_params){.seed = 10 + a, .noise_power = here->noise[a]});

    for (uint64_t time = 0; time < 12 * MS; time += BLOCK) {
        float complex sent[BLOCK], arrived[BLOCK], heard[GL_MAX_ANTENNAS][BLOCK];
        for (size_t a = 0; a < GL_MAX_ANTENNAS; a++)
            gl_channel_process(chains[a], heard[a], NULL, BLOCK);
        for (size_t u = 0; u < MOST_USERS; u++) {
            gl_channel_process(users[u], sent, NULL, BLOCK);
            for (size_t a = 0; a < GL_MAX_ANTENNAS; a++) {
                gl_channel_process(paths[u][a], arrived, sent, BLOCK);
                for (size_t i = 0; !here->dead[a] && i < BLOCK; i++)
                    heard[a][i] += arrived[i];
            }
        }
        gl_sensor_feed_antennas(sensor, (const float complex *[]){heard[0], heard[1]}, BLOCK, time);
    }
    gl_sensor_report report;
    gl_sensor_read(sensor, &report);
    gl_sensor_destroy(sensor);
    for (size_t a = 0; a < GL_MAX_ANTENNAS; a++) {
        gl_channel_destroy(chains[a]);
        for (size_t u = 0; u < MOST_USERS; u++)
            gl_channel_destroy(paths[u][a]);
    }
    for (size_t u = 0; u < MOST_USERS; u++)
        gl_channel_destroy(users[u]);
    return report;
}

static void check_found(gl_map found, const gl_interferer *user)
{
    const gl_map touched = sensing_map_of(user), inside = ~gl_map_widen(~touched, 1);
    check((found & inside) == inside && !(found & ~gl_map_widen(touched, 1)), "%016llx for %016llx",
          (unsigned long long)found, (unsigned long long)touched);
}

TEST(chains_of_unlike_noise_show_no_user)
{
    const gl_sensor_report report = sense(&(site){.noise = {1, 4}, .n_antennas = 2});
    check(report.ready && !report.busy, "%016llx is busy", (unsigned long long)report.busy);
    check_near(report.floor_db, 6, 0.3);
}

TEST(a_faint_user_is_found_whichever_antenna_is_dead)
{
    const gl_interferer user = sensing_user(-0.2, -0.1, 2, 0, 0);
    for (size_t dead = 0; dead < GL_MAX_ANTENNAS; dead++) {
        site here = {{user}, {1, 1}, .n_antennas = 2};
        here.dead[dead] = true;
        check_found(sense(&here).active, &user);
        here.noise[dead] = 0;
        check_found(sense(&here).active, &user);
    }
}

TEST(a_user_that_could_be_cancelled_is_still_a_user)
{
    const gl_interferer user = sensing_user(0.1, 0.3, 30, 0, 0);
    const gl_sensor_report report = sense(&(site){{user}, {1, 1}, .n_antennas = 2});
    check_found(report.active, &user);
    check_near(report.floor_db, 0, 0.3);
    assert_int_equal(report.second_users, 0);
}

TEST(the_notch_of_a_cover_passes_for_a_gap_with_one_antenna_only)
{
    site here = {{sensing_user(-0.49, 0.49, 45, 0, 0)}, {1, 1}, .n_antennas = 1};
    check_range(gl_map_count(GL_MAP_USABLE & ~sense(&here).active), 4, 20);
    here.n_antennas = 2;
    const gl_sensor_report report = sense(&here);
    assert_int_equal(GL_MAP_USABLE & ~report.active, 0);
    assert_int_equal(report.second_users, 0);
}

TEST(a_second_user_shows_beside_a_cover)
{
    const gl_interferer second = sensing_user(-0.3, -0.15, 45, 0, 0);
    const site here = {{sensing_user(-0.49, 0.49, 40, 0, 0), second}, {1, 1}, .n_antennas = 2};
    check_found(sense(&here).second_users, &second);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(chains_of_unlike_noise_show_no_user),
        cmocka_unit_test(a_faint_user_is_found_whichever_antenna_is_dead),
        cmocka_unit_test(a_user_that_could_be_cancelled_is_still_a_user),
        cmocka_unit_test(the_notch_of_a_cover_passes_for_a_gap_with_one_antenna_only),
        cmocka_unit_test(a_second_user_shows_beside_a_cover),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
