/* The control thread's side. */
#include "daemon/radio/radio_io_state.h"

#include <string.h>

#include "base/clock.h"
#include "base/maths.h"
#include "base/memory.h"
#include "daemon/radio/devices.h"

#define STOP_DEADLINE_S 2.0
#define SILENCE_DB (-200.0)

static gl_supervisor *tx_device_of(const gl_radio_io *q)
{
    return q->tx != q->rx ? q->tx : NULL;
}

static void join_capabilities(gl_radio_io *q, const gl_radio_config *config)
{
    const gl_radio_capabilities *rx = &q->rx->streams.info.capabilities;
    const gl_radio_config rx_config = gl_device_config(config, GL_RX);
    q->capabilities = gl_radio_join(rx, &q->tx->streams.info.capabilities, rx_config.air_rate_hz);
    q->capabilities.steering_hz = gl_device_steering_hz(&rx_config);
    memcpy(q->capabilities.driver, rx->driver, sizeof rx->driver);
    memcpy(q->capabilities.hardware, rx->hardware, sizeof rx->hardware);
}

gl_radio_io *gl_radio_io_start(const gl_radio_config *config, gl_wakeup *on_samples, gl_error *err)
{
    if (gl_devices_check(config, err) < 0)
        return NULL;
    gl_radio_io *q = GL_NEW(gl_radio_io, 1);
    if (!q)
        return gl_no_memory(err, "the radio threads");
    const bool two = config->transmit && gl_has_tx_device(config);
    if (!two)
        q->rx = q->tx = gl_supervisor_start(config, GL_RX, NULL, on_samples, err);
    else if ((q->tx = gl_supervisor_start(config, GL_TX, NULL, NULL, err)))
        q->rx = gl_supervisor_start(config, GL_RX, &q->tx->streams, on_samples, err);
    if (!q->rx || !q->tx) {
        gl_radio_io_stop(q);
        return NULL;
    }
    join_capabilities(q, config);
    /* Where the rate is raised, the shift comes after that. */
    const bool shifts = !q->tx->streams.tx.changers[0];
    for (size_t a = 0; a < GL_MAX_ANTENNAS; a++)
        gl_tx_front_end_init(&q->tx_front_ends[a],
                             shifts ? config->shift_hz / gl_air_rate_hz(config) : 0);
    gl_radio_io_configure(q, config);
    return q;
}

bool gl_radio_io_halt(gl_radio_io *q)
{
    if (!q)
        return true;
    const double deadline_s = gl_now_s() + STOP_DEADLINE_S;
    gl_supervisor_halt(tx_device_of(q));
    gl_supervisor_halt(q->rx);
    const bool closed = gl_supervisor_join(tx_device_of(q), STOP_DEADLINE_S);
    return gl_supervisor_join(q->rx, fmax(deadline_s - gl_now_s(), 0)) && closed;
}

bool gl_radio_io_stop(gl_radio_io *q)
{
    const bool halted = gl_radio_io_halt(q);
    if (q && halted) {
        gl_supervisor_destroy(tx_device_of(q));
        gl_supervisor_destroy(q->rx);
        gl_free(q);
    }
    return halted;
}

const gl_radio_capabilities *gl_radio_io_capabilities(const gl_radio_io *q)
{
    return &q->capabilities;
}

gl_block_reader *gl_radio_io_recorder(gl_radio_io *q)
{
    return q->rx->streams.rx.recorder;
}

double gl_radio_io_centre_hz(const gl_radio_io *q)
{
    return q->rx->streams.rx.tuned_hz + q->rx->streams.rx.wanted_offset_hz;
}

static int check_device(const gl_supervisor *device, const gl_radio_config *config, gl_error *err)
{
    if (!device)
        return 0;
    const gl_radio_config own = gl_device_config(config, device->device);
    return gl_radio_check(&device->streams.info, &own, err);
}

int gl_radio_io_check(const gl_radio_io *q, const gl_radio_config *config, gl_error *err)
{
    const int result = check_device(q->rx, config, err);
    return result < 0 ? result : check_device(tx_device_of(q), config, err);
}

void gl_radio_io_configure(gl_radio_io *q, const gl_radio_config *config)
{
    q->tx_scale = (float)sqrt(gl_from_db(-config->backoff_db));
    gl_supervisor_configure(q->rx, config);
    if (tx_device_of(q))
        gl_supervisor_configure(q->tx, config);
}

static void add_device(gl_radio_status *status, const gl_supervisor *device)
{
    if (!device)
        return;
    status->devices[status->n_devices++] =
        (gl_device_status){&device->streams.info.capabilities, device->present};
    status->present = status->present && device->present;
    for (gl_radio_event event = 0; event < GL_RADIO_EVENTS; event++)
        status->events[event] += device->streams.events.counts[event];
}

gl_radio_faults gl_radio_io_faults(const gl_radio_io *q)
{
    return (gl_radio_faults){q->tx->streams.events.counts[GL_RADIO_LATE_BURSTS],
                             q->rx->streams.rx.n_clipped_blocks};
}

void gl_radio_io_status(gl_radio_io *q, gl_radio_status *status)
{
    const gl_receiving *rx = &q->rx->streams.rx;
    *status = (gl_radio_status){
        .present = true,
        .rx_samples = rx->n_samples,
        .tx_samples = q->tx->streams.tx.n_samples,
        .lost_samples = rx->n_lost,
        .rx_level_db = SILENCE_DB,
        .n_antennas = rx->n_antennas,
        .image_rejection_db = rx->image_rejection_db,
    };
    for (size_t a = 0; a < rx->n_antennas; a++) {
        status->antennas[a] = gl_antenna_meter_read(&rx->meter, a);
        status->rx_level_db = fmax(status->rx_level_db, status->antennas[a].level_db);
    }
    add_device(status, q->rx);
    add_device(status, tx_device_of(q));
    status->overruns = status->events[GL_RADIO_OVERFLOWS] + status->events[GL_RADIO_SILENT_GAPS] +
                       status->events[GL_RADIO_BACKLOGS];
    pthread_mutex_lock(&q->rx->lock);
    status->rx_gain_db = q->rx->state.gain_db[GL_RX];
    status->rx_frequency_hz = q->rx->state.frequency_hz[GL_RX];
    status->rx_bandwidth_hz = q->rx->state.bandwidth_hz[GL_RX];
    status->rx_peak_db = GL_CLAMP(q->rx->peak_db, SILENCE_DB, -SILENCE_DB);
    pthread_mutex_unlock(&q->rx->lock);
    pthread_mutex_lock(&q->tx->lock);
    status->tx_gain_db = q->tx->state.gain_db[GL_TX];
    status->tx_frequency_hz = q->tx->state.frequency_hz[GL_TX];
    pthread_mutex_unlock(&q->tx->lock);
}
