/* Bursts against steady users, under frames of our own that come now and then. */
#include "base/maths.h"
#include "dsp/spectrum/burst_detector.h"
#include "tests/support/check.h"

enum { FRAME_TICKS = 128, FRAME = FRAME_TICKS * GL_TICK_SAMPLES, N_ROUNDS = 10 };

static const float OWN = 100, USER = 1e4f; /* over the noise */

/* In each round a frame is read, and then the next is lost. */
typedef struct {
    gl_map map;
    gl_map in_read, in_lost; /* where the neighbours are meanwhile */
    gl_map flickering;       /* where the frames that are read show hits now and then */
} air;

static void sense(gl_burst_detector *q, uint64_t start, gl_map map, gl_map users)
{
    float power[GL_SUBBANDS], noise[GL_SUBBANDS];
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        noise[s] = 1;
        power[s] = 1 + (gl_map_has(map, s) ? OWN : 0) + (gl_map_has(users, s) ? USER : 0);
    }
    gl_burst_meter_advance(&q->meter, start + FRAME, map);
    for (uint64_t at = start; at < start + FRAME; at += GL_SPARSE_STRIDE * GL_TICK_SAMPLES)
        gl_burst_detector_take(q, &(gl_burst_view){at, power, noise, 1, map});
}

static gl_bursts measure(air a)
{
    gl_burst_detector q;
    gl_burst_detector_init(&q, UINT32_MAX);
    gl_map hit[FRAME_TICKS];
    for (size_t i = 0; i < FRAME_TICKS; i++)
        hit[i] = i % 32 == 31 ? a.flickering : 0;
    gl_frame frame = {.format.mode = gl_mode_default(), .hits = {GL_HITS_ALL, hit, FRAME_TICKS, 0}};
    frame.format.mode.map = a.map;
    frame.quality.level_db = (float)gl_to_db(OWN * (float)gl_map_count(a.map) / GL_SUBBANDS);
    for (uint64_t round = 1; round <= N_ROUNDS; round++) {
        frame.start = 2 * round * FRAME;
        frame.end = frame.start + FRAME;
        sense(&q, frame.start, a.map, a.in_read);
        gl_burst_detector_note_frame(&q, &frame, false);
        sense(&q, frame.end, a.map, a.in_lost);
    }
    gl_burst_meter_flush(&q.meter, a.map);
    return gl_burst_meter_read(&q.meter);
}

static gl_map subbands(unsigned first, unsigned count)
{
    return gl_map_of_run((gl_run){first, count});
}

TEST(long_bursts_over_the_map_are_counted_whole)
{
    const gl_bursts bursts = measure((air){GL_MAP_USABLE, .in_lost = GL_MAP_ALL});
    check_near(bursts.wide.count, N_ROUNDS, 1.1);
    check_near(bursts.wide.share, 0.5, 0.05);
}

TEST(steady_users_on_most_of_the_map_are_no_bursts)
{
    const gl_map users = subbands(10, 15) | subbands(30, 15);
    check_range(measure((air){GL_MAP_USABLE, users, users, 0}).wide.count, 0, 1.1);
}

TEST(hits_are_bursts_unless_a_steady_user_may_spill_them)
{
    const gl_map map = subbands(10, 20), edge = subbands(28, 2), user = subbands(31, 5);
    check_range(measure((air){map, .flickering = edge}).narrow.count, 3 * N_ROUNDS, 4 * N_ROUNDS);
    check_range(measure((air){map, user, user, edge}).narrow.count, 0, 4);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(long_bursts_over_the_map_are_counted_whole),
        cmocka_unit_test(steady_users_on_most_of_the_map_are_no_bursts),
        cmocka_unit_test(hits_are_bursts_unless_a_steady_user_may_spill_them),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
