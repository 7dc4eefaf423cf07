#include <stdatomic.h>
#include <string.h>

#include "base/clock.h"
#include "base/random.h"
#include "base/workers.h"
#include "tests/support/check.h"

enum { MOST_JOBS = 40 };

typedef struct {
    unsigned runs[MOST_JOBS];
    unsigned by_seat[GL_MAX_SEATS]; /* not atomic, so a shared seat is a race for the sanitizer */
    atomic_uint n_begun;
} tally;

static void count(void *context, size_t index, unsigned seat)
{
    tally *t = context;
    t->runs[index]++;
    t->by_seat[seat]++;
}

TEST(every_job_runs_once_on_a_seat_that_was_offered)
{
    gl_random random = gl_random_seeded(1);
    for (unsigned n_workers = 0; n_workers <= 3; n_workers++) {
        gl_workers *workers = gl_workers_create(n_workers, NULL);
        for (int round = 0; round < 1000; round++) {
            const unsigned n_jobs = gl_random_below(&random, MOST_JOBS);
            const unsigned n_seats = 1 + gl_random_below(&random, 4);
            tally t = {0};
            gl_parallel_run(gl_workers_parallel(workers), count, &t, n_jobs, n_seats);
            unsigned seated = 0;
            for (unsigned seat = 0; seat < n_seats; seat++)
                seated += t.by_seat[seat];
            assert_int_equal(seated, n_jobs);
            for (unsigned i = 0; i < MOST_JOBS; i++)
                assert_int_equal(t.runs[i], i < n_jobs);
        }
        gl_workers_destroy(workers);
    }
}

/* Waits for the other two jobs to begin. Workers then finish long after the caller. */
static void meet(void *context, size_t index, unsigned seat)
{
    tally *t = context;
    const double give_up_s = gl_now_s() + 30;
    for (t->n_begun++; t->n_begun < 3 && gl_now_s() < give_up_s;)
        gl_sleep_s(1e-4);
    gl_sleep_s(seat * 0.005);
    count(context, index, seat);
}

TEST(sleeping_workers_wake_and_are_waited_for)
{
    gl_workers *workers = gl_workers_create(2, NULL);
    for (int round = 0; round < 3; round++) {
        gl_sleep_s(0.005);
        tally t = {0};
        gl_parallel_run(gl_workers_parallel(workers), meet, &t, 3, GL_MAX_SEATS);
        for (unsigned seat = 0; seat < 3; seat++)
            assert_int_equal(t.by_seat[seat], 1);
    }
    gl_workers_destroy(workers);
}

static void count_run(void *context)
{
    ++*(unsigned *)context;
}

/* There are more than the workers have room for. */
TEST(a_finished_task_has_run_once_and_a_cancelled_one_at_most_once)
{
    enum { TASKS = 50 };
    for (unsigned n_workers = 0; n_workers <= 3; n_workers++) {
        gl_workers *workers = gl_workers_create(n_workers, NULL);
        const gl_parallel *parallel = gl_workers_parallel(workers);
        for (int round = 0; round < 300; round++) {
            gl_task tasks[TASKS];
            unsigned runs[TASKS] = {0};
            for (size_t i = 0; i < TASKS; i++)
                gl_task_start(parallel, &tasks[i], count_run, &runs[i]);
            for (size_t i = TASKS; i-- > 0;) {
                (i % 2 ? gl_task_cancel : gl_task_finish)(parallel, &tasks[i]);
                assert_true(gl_task_is_done(&tasks[i]));
                assert_in_range(runs[i], i % 2 ? 0 : 1, 1);
            }
        }
        gl_workers_destroy(workers);
    }
}

TEST(too_many_workers_are_refused)
{
    gl_error err;
    assert_null(gl_workers_create(GL_MAX_WORKERS + 1, &err));
    assert_non_null(strstr(err.text, "at most"));
    assert_int_equal(gl_workers_affordable(1 << 20), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_job_runs_once_on_a_seat_that_was_offered),
        cmocka_unit_test(sleeping_workers_wake_and_are_waited_for),
        cmocka_unit_test(a_finished_task_has_run_once_and_a_cancelled_one_at_most_once),
        cmocka_unit_test(too_many_workers_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
