#include "daemon/radio/streams.h"

#include <errno.h>

#include "base/clock.h"
#include "base/maths.h"
#include "base/memory.h"
#include "daemon/radio/devices.h"
#include "dsp/frame/format.h"
#include "link/core/config.h"

#define IDLE_S 0.1
#define PATIENCE_S 0.2
#define STAMP_ERROR_S 0.5e-3

enum {
    MIN_RX_QUEUE_BLOCKS = 8,
    RECORDER_QUEUE_SAMPLES = 1 << 20,
    /* Every burst begins a new block, and a half-duplex turn may hold many short ones. */
    TX_QUEUE_BLOCKS = 4 * GL_MAX_FRAME_SAMPLES / GL_TX_BLOCK_SAMPLES,
};

static int init_receiving(gl_streams *q, const gl_radio_config *config, gl_error *err)
{
    gl_receiving *rx = &q->rx;
    const gl_radio_info *info = &q->info;
    const size_t air_block =
        q->ratio == 1 ? info->block_samples : gl_streams_to_air(q, info->block_samples) + 2;
    rx->depth = GL_MAX(gl_rx_queue_samples(config->air_rate_hz) / air_block, MIN_RX_QUEUE_BLOCKS);
    rx->scale = 1;
    rx->floor = INFINITY;
    rx->tuned_hz = config->rx_frequency_hz;
    rx->shift_hz = config->shift_hz;
    rx->n_antennas = gl_chains(config->rx_chains);
    if (gl_tuning_marks_init(&rx->marks, config->rx_frequency_hz, err) < 0)
        return -ENOMEM;
    for (size_t a = 0; a < rx->n_antennas; a++)
        if (!(rx->aside.samples[a] = GL_NEW(float complex, info->block_samples)))
            return -ENOMEM;
    if (q->only_sends)
        return 0;
    const gl_block_ring_params params = {
        rx->n_antennas,
        air_block,
        {rx->depth, gl_divide_up(RECORDER_QUEUE_SAMPLES, air_block)},
        rx->depth};
    if (!(rx->ring = gl_block_ring_create(&params, err)))
        return -ENOMEM;
    rx->dsp = gl_block_ring_reader(rx->ring, 0);
    rx->recorder = gl_block_ring_reader(rx->ring, 1);
    for (size_t a = 0; a < rx->n_antennas; a++) {
        gl_rx_front_end_init(&rx->front_ends[a], config->iq_correction,
                             config->shift_hz / config->sample_rate_hz);
        if (q->ratio != 1 && !(rx->changers[a] = gl_rate_changer_create(config->sample_rate_hz,
                                                                        config->air_rate_hz, err)))
            return -ENOMEM;
    }
    return 0;
}

static int init_sending(gl_streams *q, const gl_radio_config *config, gl_error *err)
{
    gl_sending *tx = &q->tx;
    tx->n_antennas = gl_chains(config->tx_chains);
    const gl_block_ring_params params = {tx->n_antennas,
                                         GL_TX_BLOCK_SAMPLES,
                                         {TX_QUEUE_BLOCKS},
                                         GL_ROUTINE_BURST_SAMPLES / GL_TX_BLOCK_SAMPLES};
    tx->ring = gl_block_ring_create(&params, err);
    tx->queue = tx->ring ? gl_block_ring_reader(tx->ring, 0) : NULL;
    tx->zeros[0] = tx->zeros[1] = GL_NEW(float complex, GL_TX_BLOCK_SAMPLES);
    tx->stage = GL_NEW(float complex, q->info.block_samples);
    if (!tx->queue || !tx->zeros[0] || !tx->stage)
        return -ENOMEM;
    if (q->ratio == 1)
        return 0;
    tx->delay = gl_streams_from_air(q, GL_RATE_CHANGER_REACH);
    for (size_t a = 0; a < tx->n_antennas; a++) {
        gl_tx_front_end_init(&tx->front_ends[a], config->shift_hz / config->sample_rate_hz);
        tx->changed[a] = GL_NEW(float complex, q->info.pad_samples + GL_TX_CHANGED_SAMPLES);
        tx->changers[a] = gl_rate_changer_create(config->air_rate_hz, config->sample_rate_hz, err);
        if (!tx->changed[a] || !tx->changers[a])
            return -ENOMEM;
        gl_rate_changer_push(tx->changers[a], 0); /* so that a burst's onset is not cut off */
    }
    return 0;
}

int gl_streams_init(gl_streams *q, const gl_streams_params *params, gl_error *err)
{
    const gl_radio_config *config = params->config;
    const gl_radio_capabilities *capabilities = &params->info->capabilities;
    q->info = *params->info;
    q->ratio = config->sample_rate_hz / config->air_rate_hz;
    q->only_sends = config->is_tx_device;
    q->agile = params->agile;
    q->info.block_samples = gl_device_allow_for_conversion(config, &q->info.capabilities,
                                                           q->info.traits, q->info.block_samples);
    gl_timeline_init(&q->timeline, config->sample_rate_hz, gl_now_s());
    q->rx.on_samples = params->on_samples;
    if (params->one_frequency)
        q->rx.heard_sender =
            capabilities->transmits && capabilities->full_duplex ? q : params->tx_device;
    if (init_receiving(q, config, err) < 0 || init_sending(q, config, err) < 0)
        return gl_fail(err, -ENOMEM, "out of memory for the radio's queues");
    q->tx.wake = gl_wakeup_create(err);
    return q->tx.wake ? 0 : -1;
}

void gl_streams_free(gl_streams *q)
{
    for (size_t a = 0; a < GL_MAX_ANTENNAS; a++) {
        gl_rate_changer_destroy(q->rx.changers[a]);
        gl_rate_changer_destroy(q->tx.changers[a]);
        gl_free(q->rx.aside.samples[a]);
        gl_free(q->tx.changed[a]);
    }
    gl_block_ring_destroy(q->rx.ring);
    gl_tuning_marks_free(&q->rx.marks);
    gl_block_ring_destroy(q->tx.ring);
    gl_wakeup_destroy(q->tx.wake);
    gl_free(q->tx.zeros[0]);
    gl_free(q->tx.stage);
}

static void *run_receiving(void *context)
{
    gl_streams *q = context;
    while (q->running)
        gl_receiving_step(q);
    return NULL;
}

static void *run_sending(void *context)
{
    gl_streams *q = context;
    while (q->running) {
        const double idle_s = fmin(gl_sending_feed(q), IDLE_S), wait_s = gl_sending_wait_s(q);
        if (wait_s == 0)
            gl_sending_burst(q);
        else if (!gl_wakeup_wait(q->tx.wake, fmin(wait_s, idle_s)))
            gl_sending_idle(q);
    }
    gl_radio_silence(q->radio);
    return NULL;
}

/* The first read after a burst waits for the driver to empty, and then turns the radio round. */
static void *run_switched(void *context)
{
    gl_streams *q = context;
    const gl_radio_capabilities *capabilities = &q->info.capabilities;
    while (q->running) {
        if (gl_sending_wait_s(q) > 0) {
            gl_receiving_step(q);
            continue;
        }
        gl_sending_burst(q);
        const double now_s = gl_now_s();
        const double ahead = (double)(q->tx.on_air_until + capabilities->turnaround) -
                             (double)gl_timeline_now(&q->timeline, now_s);
        if (q->tx.stuck_since_s == 0)
            gl_receiving_pause(q, now_s + ahead / capabilities->sample_rate_hz);
    }
    gl_radio_silence(q->radio);
    return NULL;
}

int gl_streams_start(gl_streams *q, gl_radio *radio, gl_error *err)
{
    q->radio = radio;
    gl_receiving_pause(q, gl_now_s());
    gl_block_reader_restart(q->tx.queue, true);
    q->tx.stuck_since_s = 0;
    q->tx.held = q->tx.starved = false;
    q->tx.fed_until_s = gl_radio_info_of(radio)->tx_started_s;
    q->running = true;
    const bool sends = gl_radio_info_of(radio)->capabilities.transmits;
    if (sends && gl_streams_turn_round(q))
        return gl_thread_start(&q->sender, "gl-radio-rxtx", run_switched, q, err);
    if (sends && gl_thread_start(&q->sender, "gl-radio-tx", run_sending, q, err) < 0)
        return -1;
    if (gl_streams_never_read(q))
        return 0;
    return gl_thread_start(&q->receiver, "gl-radio-rx", run_receiving, q, err);
}

void gl_streams_halt(gl_streams *q)
{
    q->running = false;
    gl_wakeup_signal(q->tx.wake);
}

bool gl_streams_join(gl_streams *q, double timeout_s)
{
    return gl_thread_join(&q->sender, timeout_s) && gl_thread_join(&q->receiver, timeout_s);
}

double gl_streams_patience_s(const gl_streams *q)
{
    return PATIENCE_S +
           2 * (double)q->info.capabilities.rx_delay / q->info.capabilities.sample_rate_hz;
}

uint64_t gl_streams_burst_uncertainty(const gl_streams *q)
{
    return q->info.traits->timed ? (uint64_t)(STAMP_ERROR_S * q->info.capabilities.sample_rate_hz)
                                 : q->info.write_lead;
}

bool gl_streams_take_levels(gl_streams *q, gl_agc_levels *levels)
{
    const float floor = atomic_exchange(&q->rx.floor, INFINITY);
    if (isinf(floor))
        return false;
    levels->floor_db = gl_to_db(floor);
    levels->peak_db = 2 * gl_to_db(atomic_exchange(&q->rx.peak, 0));
    return true;
}
