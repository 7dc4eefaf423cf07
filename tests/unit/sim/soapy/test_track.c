/* A track against a plain array of what should be on the air at each tick. */
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "sim/soapy/track.h"
#include "tests/support/check.h"

enum { RING = 4096, TICKS = 1 << 20, MOST = 100 };

/* Far beyond 32 bits. */
static const int64_t origin = INT64_C(1) << 40;

static float complex air[TICKS];

static bool any_in(int64_t from, int64_t to)
{
    for (int64_t i = from; i < to; i++)
        if (air[i] != 0)
            return true;
    return false;
}

static void check_read(const gl_track *q, int64_t from, size_t n)
{
    float complex got[4 * MOST] = {0};
    assert_int_equal(gl_track_read(q, 0, origin + from, got, n, 1),
                     any_in(from, from + (int64_t)n));
    assert_memory_equal(got, air + from, n * sizeof *got);
}

TEST(random_bursts_gaps_and_cuts_read_back)
{
    gl_track *q = GL_NEW(gl_track, 1);
    check(q, "no memory");
    gl_track_clear(q, RING);
    gl_random random = gl_random_seeded(1);
    for (int64_t end = 4 * MOST; end < TICKS - 8 * MOST;) {
        float complex samples[MOST];
        const size_t n = 1 + gl_random_below(&random, MOST);
        for (size_t i = 0; i < n; i++)
            samples[i] = gl_complex(1 + gl_random_below(&random, 30000), -1 - (float)i);
        gl_track_stage(q, (const float complex *[]){samples}, n, 1);
        assert_int_equal(gl_track_n_waiting(q, origin + end), n);

        const size_t dropped = gl_random_below(&random, 8) ? 0 : n / 2;
        end += gl_random_below(&random, 2) * gl_random_below(&random, MOST);
        gl_track_discard(q, dropped);
        gl_track_place(q, n - dropped, origin + end);
        memcpy(air + end, samples + dropped, (n - dropped) * sizeof *samples);
        end += (int64_t)(n - dropped);
        assert_int_equal(gl_track_end(q), origin + end);

        if (gl_random_below(&random, 20) == 0) {
            const int64_t cut = end - gl_random_below(&random, 2 * MOST);
            assert_int_equal(gl_track_cut(q, origin + cut), any_in(cut, end));
            memset(air + cut, 0, (size_t)(end - cut) * sizeof *air);
            end = cut;
        }
        check_read(q, GL_MAX(end - gl_random_below(&random, 4 * MOST), 0),
                   gl_random_below(&random, 4 * MOST));
    }
    assert_true(q->next_burst > GL_TRACK_BURSTS);
    gl_free(q);
}

TEST(a_reader_that_was_overtaken_hears_silence)
{
    gl_track *q = GL_NEW(gl_track, 1);
    check(q, "no memory");
    gl_track_clear(q, RING);
    for (int64_t tick = 0; tick <= RING; tick++) {
        gl_track_stage(q, (const float complex *[]){&(float complex){5}}, 1, 1);
        gl_track_place(q, 1, tick);
    }
    float complex got = 1;
    gl_track_read(q, 0, 0, &got, 1, 1);
    assert_true(got == 0);
    gl_track_read(q, 0, 1, &got, 1, 1);
    assert_true(got == 5);
    gl_free(q);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_bursts_gaps_and_cuts_read_back),
        cmocka_unit_test(a_reader_that_was_overtaken_hears_silence),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
