#include "daemon/node/dsp_thread.h"

#include <sodium.h>

#include "base/clock.h"
#include "base/maths.h"
#include "base/memory.h"
#include "base/thread.h"
#include "base/workers.h"

static const double snapshot_interval_s = 0.05;
static const double shortest_sleep_s = 50e-6; /* at real-time priority, a spin would starve all */
static const double retuning_sleep_s = 500e-6;
static const double stop_limit_s = 0.4;

struct gl_dsp_thread {
    gl_thread thread;
    atomic_bool ready, stopping;
    gl_workers *workers;
    gl_node *node;
    gl_radio_io *radio;
    gl_wiring *wiring;
    uint64_t samples, undelivered;
    double snapshot_due_s;
    gl_radio_command command;
    bool command_waits, packets_delivered;
    bool received_early; /* the next round's block, while a worker modulated */
};

static void deliver_packet(void *context, const uint8_t *bytes, size_t n_bytes)
{
    gl_dsp_thread *q = context;
    q->undelivered += !gl_ring_push(q->wiring->packets_in, bytes, n_bytes);
    q->packets_delivered = true;
}

static bool deliver_message(void *context, const uint8_t *bytes, size_t n_bytes)
{
    const gl_dsp_thread *q = context;
    return gl_ring_push(q->wiring->messages_in, bytes, n_bytes);
}

static void deliver_event(void *context, const gl_link_event *event)
{
    gl_dsp_thread *q = context;
    gl_ring_push(q->wiring->events, event, sizeof *event);
    q->snapshot_due_s = 0;
}

static void pass_commands_on(gl_dsp_thread *q)
{
    for (gl_dsp_command *command; (command = gl_ring_peek(q->wiring->commands, NULL));) {
        command->config.rx.parallel = gl_workers_parallel(q->workers);
        gl_node_configure(q->node, &command->config);
        gl_node_tune(q->node, &command->tuning);
        gl_ring_pop(q->wiring->commands);
    }
    if (gl_node_command(q->node, gl_radio_io_now(q->radio), gl_radio_io_queued(q->radio),
                        &q->command) ||
        q->command_waits)
        q->command_waits = !gl_radio_io_command(q->radio, &q->command);
}

/* One block at a time, so that a backlog never starves the transmitter. */
static bool receive(gl_dsp_thread *q)
{
    const gl_block *block = gl_radio_io_receive(q->radio);
    if (!block)
        return false;
    gl_node_receive(q->node, block, gl_radio_io_backlog(q->radio));
    gl_radio_io_steer(q->radio, gl_node_rx_offset_hz(q->node));
    gl_radio_io_note_peer(q->radio, gl_node_peer_power(q->node));
    q->samples += block->n_samples;
    return true;
}

static void offer_traffic(gl_dsp_thread *q)
{
    enum { MAX_PACKETS = 512 }; /* a flood must not keep the thread from its samples */
    const uint64_t now = gl_radio_io_now(q->radio);
    gl_ring *packets = q->wiring->packets_out, *messages = q->wiring->messages_out;
    const uint8_t *bytes;
    size_t n_bytes;
    for (unsigned i = 0; i < MAX_PACKETS && (bytes = gl_ring_peek(packets, &n_bytes)); i++) {
        gl_node_send_packet(q->node, bytes, n_bytes, now);
        gl_ring_pop(packets);
    }
    while ((bytes = gl_ring_peek(messages, &n_bytes)) &&
           gl_node_send_message(q->node, bytes, n_bytes))
        gl_ring_pop(messages);
}

/* One burst at a time too: a radio that is away takes none, and its queue never fills. */
static bool transmit(gl_dsp_thread *q)
{
    gl_burst burst;
    if (gl_radio_io_retuning(q->radio) ||
        !gl_node_begin_burst(q->node, gl_radio_io_now(q->radio), gl_radio_io_queued(q->radio)))
        return false;
    q->received_early = !gl_node_burst_is_ready(q->node) && receive(q);
    if (!gl_node_finish_burst(q->node, &burst))
        return false;
    const bool taken = gl_radio_io_send(q->radio, &burst);
    q->samples += taken ? burst.n_samples : 0;
    return taken;
}

static void take_snapshot(gl_dsp_thread *q, double now_s, double cpu_s)
{
    q->snapshot_due_s = now_s + snapshot_interval_s;
    const gl_radio_faults faults = gl_radio_io_faults(q->radio);
    gl_node_note_radio(q->node, &faults);
    gl_snapshot *snapshot = gl_ring_reserve(q->wiring->snapshots, sizeof *snapshot);
    if (!snapshot)
        return;
    snapshot->time_s = now_s;
    snapshot->cpu_s = cpu_s;
    snapshot->samples = q->samples;
    snapshot->undelivered = q->undelivered;
    gl_node_read_status(q->node, &snapshot->node);
    gl_node_read_spectrum(q->node, &snapshot->spectrum);
    snapshot->n_cells = gl_node_read_constellation(q->node, snapshot->cells);
    gl_ring_publish(q->wiring->snapshots, sizeof *snapshot);
}

static void sleep_until_needed(gl_dsp_thread *q)
{
    const double samples = (double)gl_node_deadline(q->node) - (double)gl_radio_io_now(q->radio);
    const double due_s = samples / gl_radio_io_capabilities(q->radio)->sample_rate_hz;
    const double least_s = gl_radio_io_retuning(q->radio) ? retuning_sleep_s : shortest_sleep_s;
    gl_wakeup_wait(q->wiring->dsp_wakeup, GL_CLAMP(due_s, least_s, snapshot_interval_s));
}

/* The node can be made only once the radio runs, and on a slow host that outlasts its queue. */
static void discard_until_ready(gl_dsp_thread *q)
{
    while (!q->ready && !q->stopping)
        if (!gl_radio_io_receive(q->radio))
            gl_wakeup_wait(q->wiring->dsp_wakeup, snapshot_interval_s);
}

static void *run(void *context)
{
    gl_dsp_thread *q = context;
    discard_until_ready(q);
    while (!q->stopping) {
        pass_commands_on(q);
        const bool received = q->received_early || receive(q);
        q->received_early = false;
        if (q->packets_delivered)
            gl_wakeup_signal(q->wiring->net_wakeup);
        q->packets_delivered = false;
        offer_traffic(q);
        const bool sent = transmit(q);
        const double now_s = gl_now_s();
        if (now_s >= q->snapshot_due_s)
            take_snapshot(q, now_s, gl_clock_s(CLOCK_THREAD_CPUTIME_ID));
        if (!received && !sent && !q->received_early)
            sleep_until_needed(q);
    }
    return NULL;
}

static gl_node *create_node(gl_dsp_thread *q, const gl_link_config *config, gl_error *err)
{
    gl_node_params params = {
        .config = *config,
        .radio = *gl_radio_io_capabilities(q->radio),
        .handlers = {q, deliver_packet, deliver_message, deliver_event},
        .more_entropy = randombytes_buf,
    };
    params.config.rx.parallel = gl_workers_parallel(q->workers);
    randombytes_buf(params.entropy, sizeof params.entropy);
    gl_node *node = gl_node_create(&params, err);
    sodium_memzero(&params, sizeof params);
    return node;
}

gl_dsp_thread *gl_dsp_thread_start(const gl_link_config *config, unsigned n_workers,
                                   gl_radio_io *radio, gl_wiring *wiring, gl_error *err)
{
    gl_dsp_thread *q = GL_NEW(gl_dsp_thread, 1);
    if (!q)
        return gl_no_memory(err, "the DSP thread");
    q->radio = radio;
    q->wiring = wiring;
    if ((q->workers = gl_workers_create(n_workers, err)) &&
        gl_thread_start(&q->thread, "gl-dsp", run, q, err) == 0 &&
        (q->node = create_node(q, config, err))) {
        take_snapshot(q, gl_now_s(), 0);
        q->ready = true;
        return q;
    }
    gl_dsp_thread_stop(q);
    return NULL;
}

bool gl_dsp_thread_stop(gl_dsp_thread *q)
{
    if (!q)
        return true;
    q->stopping = true;
    gl_wakeup_signal(q->wiring->dsp_wakeup);
    if (!gl_thread_join(&q->thread, stop_limit_s))
        return false;
    gl_node_destroy(q->node);
    gl_workers_destroy(q->workers);
    gl_free(q);
    return true;
}
