/* Nodes that have workers and a backlog, run as the daemon runs them, in simulated time. */
#include <string.h>

#include "base/maths.h"
#include "base/random.h"
#include "base/workers.h"
#include "link/node.h"
#include "tests/support/check.h"

enum { BLOCK = 4096, ROUND_BLOCKS = 12, AIR = 1 << 19, LEAD = 20000, MESSAGE_BYTES = 1000 };

typedef struct {
    gl_workers *workers;
    gl_node *node;
    gl_random random;
    float complex air[AIR]; /* a ring of what it hears */
    uint64_t heard, sent_until;
    uint32_t n_sent, n_received;
    bool user; /* a tone is on the air too */
} end;

static end ends[2];

static bool take_message(void *context, const uint8_t *bytes, size_t n_bytes)
{
    end *e = context;
    assert_int_equal(n_bytes, MESSAGE_BYTES);
    assert_memory_equal(bytes, &e->n_received, sizeof e->n_received);
    e->n_received++;
    return true;
}

static void ignore_event(void *context, const gl_link_event *event)
{
    (void)context;
    (void)event;
}

static void start(end *e, unsigned n_workers)
{
    memset(e, 0, sizeof *e);
    e->workers = gl_workers_create(n_workers, NULL);
    e->random = gl_random_seeded(1);
    gl_node_params params = {
        .config = gl_link_defaults(),
        .radio = {.sample_rate_hz = 10e6,
                  .transmits = true,
                  .full_duplex = true,
                  .timestamps = true,
                  .lead = LEAD,
                  .rx_delay = ROUND_BLOCKS * BLOCK,
                  .granularity = 1},
        .handlers = {e, NULL, take_message, ignore_event},
        .entropy = {(uint8_t)(1 + (e - ends))},
    };
    memset(params.config.key, 7, GL_KEY_BYTES);
    params.config.rx.parallel = gl_workers_parallel(e->workers);
    assert_non_null(e->node = gl_node_create(&params, NULL));
}

static void stop(end *e)
{
    gl_node_destroy(e->node);
    gl_workers_destroy(e->workers);
}

static void receive_block(end *e, uint64_t now)
{
    float complex *samples = e->air + e->heard % AIR;
    for (size_t i = 0; i < BLOCK; i++)
        samples[i] += 0.03f * gl_random_gaussian(&e->random) +
                      (e->user ? 0.1f * gl_phasor((double)i / 8) : 0);
    const gl_block block = {{samples}, 1, BLOCK, e->heard, 1e9, 0, 1};
    e->heard += BLOCK;
    gl_node_receive(e->node, &block, now - e->heard);
    memset(samples, 0, BLOCK * sizeof *samples);
}

/* A round's blocks come all at once. */
static void run_round(end *e, end *peer, uint64_t now)
{
    while (e->heard < now) {
        receive_block(e, now);
        uint8_t message[MESSAGE_BYTES] = {0};
        do
            memcpy(message, &e->n_sent, sizeof e->n_sent);
        while (gl_node_send_message(e->node, message, sizeof message) && ++e->n_sent);

        gl_burst burst;
        if (!gl_node_begin_burst(e->node, now, e->sent_until - GL_MIN(e->sent_until, now)))
            continue;
        if (now - e->heard > BLOCK)
            receive_block(e, now);
        assert_true(gl_node_finish_burst(e->node, &burst));
        const uint64_t at = GL_MAX(GL_MAX(burst.time, e->sent_until), now + LEAD);
        for (size_t i = 0; i < burst.n_samples; i++)
            peer->air[(at + i) % AIR] = burst.samples[0][i];
        e->sent_until = at + burst.n_samples;
    }
}

static void run_link(unsigned n_workers, gl_node_status *status, gl_sensor_report *report)
{
    start(&ends[0], n_workers);
    start(&ends[1], n_workers);
    for (uint64_t round = 1; round <= 50; round++) {
        run_round(&ends[0], &ends[1], round * ROUND_BLOCKS * BLOCK);
        run_round(&ends[1], &ends[0], round * ROUND_BLOCKS * BLOCK);
    }
    gl_node_read_status(ends[0].node, status);
    gl_node_read_spectrum(ends[0].node, report);
    stop(&ends[0]);
    stop(&ends[1]);
}

TEST(a_link_carries_as_much_with_workers_and_takes_its_peer_for_no_user)
{
    gl_node_status status;
    gl_sensor_report alone, helped;
    run_link(0, &status, &alone);
    const uint32_t n_alone = ends[0].n_received;
    run_link(2, &status, &helped);
    check(n_alone > 100 && ends[0].n_received > 0.8 * n_alone, "%u messages, and %u alone",
          ends[0].n_received, n_alone);
    assert_int_equal(status.receiver.frames_bad, 0);
    assert_int_equal(helped.busy, 0);
    check_near((double)helped.time, (double)alone.time, BLOCK);
    check_near(helped.floor_db, alone.floor_db, 0.5);
}

/* For longer than the sensor's queue, and across a gap. */
TEST(a_sensor_on_a_worker_reports_the_same)
{
    enum { BLOCKS = 400 };
    gl_sensor_report reports[2];
    for (unsigned n_workers = 0; n_workers < 2; n_workers++) {
        end *e = &ends[0];
        start(e, n_workers);
        for (size_t i = 0; i < BLOCKS; i++) {
            e->user = i > BLOCKS / 2;
            e->heard += i == 50 ? BLOCK : 0;
            receive_block(e, e->heard + (i + 1 < BLOCKS ? 2 : 1) * BLOCK);
        }
        gl_node_read_spectrum(e->node, &reports[n_workers]);
        stop(e);
    }
    assert_int_not_equal(reports[0].busy, 0);
    assert_int_equal(reports[1].busy, reports[0].busy);
    assert_int_equal(reports[1].time, reports[0].time);
    assert_memory_equal(reports[1].total_db, reports[0].total_db, sizeof reports[0].total_db);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_link_carries_as_much_with_workers_and_takes_its_peer_for_no_user),
        cmocka_unit_test(a_sensor_on_a_worker_reports_the_same),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
