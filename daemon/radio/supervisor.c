/* Everything that may block in the driver, but for the streams: settings, gain and reopening. */
#include "daemon/radio/supervisor.h"

#include "base/clock.h"
#include "base/maths.h"
#include "base/memory.h"
#include "base/quantity.h"
#include "daemon/radio/devices.h"

#define TICK_S 0.05
#define DEAD_S 1.0 /* with no samples, beyond the streams' patience */
#define JOIN_S 0.8
#define FIRST_PAUSE_S 0.1
#define LONGEST_PAUSE_S 0.5
#define MIN_COMMANDS 64

static uint64_t present(const gl_supervisor *q)
{
    return gl_timeline_now(&q->streams.timeline, gl_now_s());
}

static void publish_state(gl_supervisor *q)
{
    const gl_radio_state *state = gl_radio_state_of(q->radio);
    gl_receiving *rx = &q->streams.rx;
    rx->scale = (float)sqrt(gl_from_db(q->reference_gain_db - state->gain_db[GL_RX]));
    rx->tuned_hz = q->applied.rx_frequency_hz;
    /* The timeline runs behind the antenna, by the least delay of the samples. */
    const uint64_t doubt = q->streams.agile ? gl_streams_burst_uncertainty(&q->streams) : 0;
    gl_tuning_marks_add(&rx->marks, present(q) + (q->present ? doubt : 0),
                        q->applied.rx_frequency_hz);
    pthread_mutex_lock(&q->lock);
    q->state = *state;
    pthread_mutex_unlock(&q->lock);
}

/* Infinite if no command waits. */
static double seconds_to_command(gl_supervisor *q)
{
    const gl_radio_command *command = gl_ring_peek(q->commands, NULL);
    const double ahead = command ? (double)command->time - (double)present(q) : INFINITY;
    return fmax(ahead, 0) / q->streams.timeline.rate_hz;
}

static bool sends_as_commanded(const gl_radio_config *settings, const gl_tuning *commanded)
{
    return (settings->tx_frequency_hz == commanded->tx_frequency_hz ||
            gl_channel_index(&settings->tx_channels, commanded->tx_frequency_hz) >= 0) &&
           settings->tx_gain_db == commanded->tx_gain_db &&
           settings->correction_ppm == commanded->correction_ppm;
}

/* The settings, with the tuning of the latest command that is due. */
static gl_radio_config wanted_config(gl_supervisor *q)
{
    for (; seconds_to_command(q) == 0; gl_ring_pop(q->commands))
        q->commanded = ((const gl_radio_command *)gl_ring_peek(q->commands, NULL))->tuning;
    pthread_mutex_lock(&q->lock);
    gl_radio_config wanted = q->wanted;
    pthread_mutex_unlock(&q->lock);
    /* The command comes by way of the DSP thread, and a muted radio stays so until it has. */
    if (!q->applied.transmit && !sends_as_commanded(&wanted, &q->commanded))
        wanted.transmit = false;
    wanted.rx_frequency_hz = q->commanded.rx_frequency_hz;
    wanted.tx_frequency_hz = q->commanded.tx_frequency_hz;
    wanted.rx_gain_db = q->commanded.rx_gain_db;
    wanted.tx_gain_db = q->commanded.tx_gain_db;
    wanted.correction_ppm = q->commanded.correction_ppm;
    return gl_device_config(&wanted, q->device);
}

/* Takes over a radio that has just been opened with q->applied, and starts its streams. */
static int attach(gl_supervisor *q, gl_radio *radio, gl_error *err)
{
    const gl_radio_info *info = &q->streams.info;
    q->radio = radio;
    gl_agc_init(&q->agc, info->gain_db[GL_RX], info->traits->converter_bits, gl_now_s());
    publish_state(q);
    if (gl_streams_start(&q->streams, radio, err) < 0)
        return -1;
    q->present = true;
    return 0;
}

/* Stops the streams and closes the radio. False if the driver holds on to a thread. */
static bool detach(gl_supervisor *q)
{
    q->present = false;
    gl_streams_halt(&q->streams);
    if (!gl_streams_join(&q->streams, JOIN_S)) {
        gl_radio_silence(q->radio);
        return false;
    }
    gl_radio_close(q->radio);
    q->radio = NULL;
    return true;
}

/* The gain control's choice outlasts a reopening, unless another gain has been asked for. */
static void adopt(gl_supervisor *q, const gl_radio_config *wanted)
{
    if (wanted->rx_gain_db != q->applied.rx_gain_db || !wanted->agc)
        q->rx_gain_db = wanted->rx_gain_db;
    q->applied = *wanted;
}

static bool try_to_open(gl_supervisor *q)
{
    gl_radio_config config = wanted_config(q);
    adopt(q, &config);
    config.rx_gain_db = q->rx_gain_db;
    gl_error err;
    gl_radio *radio = gl_radio_open(&config, &err);
    if (radio && attach(q, radio, &err) == 0)
        return true;
    if (gl_throttle_pass(&q->open_throttle, gl_now_s()))
        gl_log(GL_LOG_WARNING, "%s: cannot reopen it yet: %s", q->name, err.text);
    return false;
}

/* Returns when the radio runs again, or the daemon is stopping. */
static void reopen(gl_supervisor *q)
{
    double pause_s = FIRST_PAUSE_S;
    while (!q->stopping) {
        if (!detach(q)) {
            if (gl_throttle_pass(&q->open_throttle, gl_now_s()))
                gl_log(GL_LOG_ERROR, "%s: the driver hangs in a read or a write", q->name);
            continue;
        }
        if (q->stopping || try_to_open(q))
            return;
        gl_radio_events_log(&q->streams.events, q->name, gl_now_s());
        gl_wakeup_wait(q->wake, pause_s);
        pause_s = fmin(2 * pause_s, LONGEST_PAUSE_S);
    }
}

static const char *cause_of_death(const gl_streams *streams, double now_s)
{
    const double limit_s = DEAD_S + gl_streams_patience_s(streams);
    const double stuck_since_s = streams->tx.stuck_since_s;
    if (stuck_since_s > 0 && now_s > stuck_since_s + limit_s)
        return "it takes no samples";
    if (streams->tx.starved)
        return "the host stalled, which puts its two transmitters out of step";
    if (gl_streams_never_read(streams))
        return NULL;
    /* A switched radio is deaf for as long as it has something to send. */
    const bool sending =
        streams->info.traits->switched &&
        streams->tx.on_air_until > gl_timeline_now(&streams->timeline, now_s - limit_s);
    return !sending && now_s > streams->rx.alive_s + limit_s ? "no samples come" : NULL;
}

static void revive(gl_supervisor *q, const char *cause)
{
    const double lost_s = gl_now_s();
    const bool told = gl_throttle_pass(&q->loss_throttle, lost_s);
    gl_radio_events_count(&q->streams.events, GL_RADIO_LOSSES);
    gl_log(told ? GL_LOG_ERROR : GL_LOG_DEBUG, "%s: lost: %s; reopening it", q->name, cause);
    reopen(q);
    if (!q->present)
        return;
    gl_radio_events_count(&q->streams.events, GL_RADIO_REOPENINGS);
    gl_log(told ? GL_LOG_INFO : GL_LOG_DEBUG, "%s: reopened after %.1f s", q->name,
           gl_now_s() - lost_s);
}

static void log_refusal(gl_supervisor *q, const gl_error *err)
{
    if (gl_throttle_pass(&q->set_throttle, gl_now_s()))
        gl_log(GL_LOG_WARNING, "%s: %s", q->name, err->text);
}

static void set_gain(gl_supervisor *q, gl_direction direction, double gain_db)
{
    gl_error err;
    if (gl_radio_set_gain(q->radio, direction, gain_db, &err) < 0)
        log_refusal(q, &err);
    publish_state(q);
}

/* Whether a direction is useless while the radio is brought to `wanted`. */
static bool blanks(const gl_supervisor *q, const gl_radio_config *wanted, gl_direction direction)
{
    if (q->streams.info.traits->retune_blanks_both ||
        wanted->correction_ppm != q->applied.correction_ppm)
        return true;
    return direction == GL_TX ? wanted->tx_frequency_hz != q->applied.tx_frequency_hz
                              : wanted->rx_frequency_hz != q->applied.rx_frequency_hz;
}

/* False if the radio must be reopened instead: after a failure, nobody knows where it sends. */
static bool retune(gl_supervisor *q, const gl_radio_config *wanted)
{
    if (!gl_radio_can_retune(q->radio, wanted))
        return false;
    gl_error err;
    const bool sends_on = q->streams.agile && !blanks(q, wanted, GL_TX);
    const bool clear = sends_on || gl_sending_hold(&q->streams);
    if (q->streams.agile && blanks(q, wanted, GL_RX))
        gl_tuning_marks_add(&q->streams.rx.marks, present(q), GL_SETTLING_HZ);
    const bool tuned = clear && gl_radio_tune(q->radio, wanted, &err) == 0;
    if (tuned)
        gl_sending_release(&q->streams);
    else if (clear)
        log_refusal(q, &err);
    return tuned;
}

static void apply_settings(gl_supervisor *q)
{
    const gl_radio_config wanted = wanted_config(q), old = q->applied;
    const double old_rx_gain_db = q->rx_gain_db;
    const bool moved = wanted.rx_frequency_hz != old.rx_frequency_hz ||
                       wanted.tx_frequency_hz != old.tx_frequency_hz ||
                       wanted.correction_ppm != old.correction_ppm;
    /* A muted radio is opened as one that never sent, with no transmitter set up. */
    if (wanted.transmit != old.transmit || (moved && !retune(q, &wanted))) {
        reopen(q);
        return;
    }
    adopt(q, &wanted);
    if (moved)
        publish_state(q);
    if (wanted.tx_gain_db != old.tx_gain_db)
        set_gain(q, GL_TX, wanted.tx_gain_db);
    if (q->rx_gain_db != old_rx_gain_db)
        set_gain(q, GL_RX, q->rx_gain_db);
}

static void control_gain(gl_supervisor *q, double now_s)
{
    gl_agc_levels levels;
    if (!gl_streams_take_levels(&q->streams, &levels))
        return;
    pthread_mutex_lock(&q->lock);
    q->peak_db = levels.peak_db;
    pthread_mutex_unlock(&q->lock);
    const gl_receiving *rx = &q->streams.rx;
    levels = gl_agc_overlook_bursts(levels, rx->peer_power / gl_power(rx->scale));
    const double gain_db =
        q->applied.agc ? gl_agc_update(&q->agc, q->rx_gain_db, levels, now_s) : q->rx_gain_db;
    if (gain_db == q->rx_gain_db)
        return;
    gl_log(GL_LOG_DEBUG, "radio: receive gain %.0f dB, for peaks at %.0f and a floor at %.0f dBFS",
           gain_db, levels.peak_db, levels.floor_db);
    q->rx_gain_db = gain_db;
    set_gain(q, GL_RX, gain_db);
}

/* It leaves the radio NULL unless the driver hangs. */
static void *run(void *context)
{
    gl_supervisor *q = context;
    while (!q->stopping) {
        const double now_s = gl_now_s();
        const char *cause = cause_of_death(&q->streams, now_s);
        gl_radio_events_log(&q->streams.events, q->name, now_s);
        if (cause) {
            revive(q, cause);
            continue;
        }
        control_gain(q, now_s);
        apply_settings(q);
        if (!q->stopping)
            gl_wakeup_wait(q->wake, fmin(TICK_S, seconds_to_command(q)));
    }
    detach(q);
    return NULL;
}

static void log_opening(const gl_supervisor *q, const gl_radio_state *state)
{
    const gl_radio_capabilities *capabilities = &q->streams.info.capabilities;
    gl_log(GL_LOG_INFO, "%s: %s (%s) at %s, %s duplex, %s timestamps, lead %.1f ms", q->name,
           capabilities->hardware, capabilities->driver,
           gl_quantity_format(capabilities->sample_rate_hz, "S/s").text,
           capabilities->full_duplex ? "full" : "half", capabilities->timestamps ? "with" : "no",
           1e3 * (double)capabilities->lead / capabilities->sample_rate_hz);
    if (q->applied.air_rate_hz != q->applied.sample_rate_hz)
        gl_log(GL_LOG_INFO, "%s: the air runs at %s, %s from the radio's centre", q->name,
               gl_quantity_format(q->applied.air_rate_hz, "S/s").text,
               gl_quantity_format(q->applied.shift_hz, "Hz").text);
    if (q->device == GL_RX)
        gl_log(GL_LOG_INFO, "%s: receiving on %.6f MHz, gain %g dB", q->name,
               state->frequency_hz[GL_RX] / 1e6, state->gain_db[GL_RX]);
    if (capabilities->transmits)
        gl_log(GL_LOG_INFO, "%s: transmitting on %.6f MHz, gain %g dB", q->name,
               state->frequency_hz[GL_TX] / 1e6, state->gain_db[GL_TX]);
}

gl_supervisor *gl_supervisor_start(const gl_radio_config *settings, gl_direction device,
                                   const gl_streams *tx_device, gl_wakeup *on_samples,
                                   gl_error *err)
{
    gl_supervisor *q = GL_NEW(gl_supervisor, 1);
    if (!q)
        return gl_no_memory(err, "the radio threads");
    q->device = device;
    q->name = device == GL_TX ? "tx radio" : "radio";
    q->wanted = *settings;
    q->commanded = gl_tuning_of(settings);
    q->applied = gl_device_config(settings, device);
    q->rx_gain_db = q->applied.rx_gain_db;
    q->peak_db = -INFINITY;
    pthread_mutex_init(&q->lock, NULL);
    q->wake = gl_wakeup_create(err);
    q->commands = q->wake ? gl_ring_create(MIN_COMMANDS * sizeof(gl_radio_command), err) : NULL;
    q->radio = q->commands ? gl_radio_open(&q->applied, err) : NULL;
    if (q->radio) {
        const gl_radio_state state = *gl_radio_state_of(q->radio);
        const gl_streams_params params = {
            .info = gl_radio_info_of(q->radio),
            .config = &q->applied,
            .one_frequency = settings->tx_frequency_hz == settings->rx_frequency_hz,
            .agile = settings->rx_channels.count || settings->tx_channels.count,
            .tx_device = tx_device,
            .on_samples = on_samples,
        };
        gl_ring_notify(q->commands, q->wake, NULL);
        q->reference_gain_db = state.gain_db[GL_RX];
        if (gl_streams_init(&q->streams, &params, err) == 0 && attach(q, q->radio, err) == 0) {
            log_opening(q, &state);
            if (gl_thread_start(&q->thread, "gl-supervisor", run, q, err) == 0)
                return q;
        }
    }
    if (detach(q))
        gl_supervisor_destroy(q);
    return NULL;
}

void gl_supervisor_configure(gl_supervisor *q, const gl_radio_config *settings)
{
    pthread_mutex_lock(&q->lock);
    q->wanted = *settings;
    pthread_mutex_unlock(&q->lock);
    gl_wakeup_signal(q->wake);
}

void gl_supervisor_halt(gl_supervisor *q)
{
    if (!q)
        return;
    /* Its thread may be held in the driver, so the streams are told directly. */
    q->stopping = true;
    gl_streams_halt(&q->streams);
    gl_wakeup_signal(q->wake);
}

bool gl_supervisor_join(gl_supervisor *q, double timeout_s)
{
    if (!q || (gl_thread_join(&q->thread, timeout_s) && !q->radio))
        return true;
    gl_log(GL_LOG_ERROR, "%s: the driver hangs; leaving without closing it", q->name);
    return false;
}

void gl_supervisor_destroy(gl_supervisor *q)
{
    if (!q)
        return;
    gl_streams_free(&q->streams);
    gl_ring_destroy(q->commands);
    gl_wakeup_destroy(q->wake);
    pthread_mutex_destroy(&q->lock);
    gl_free(q);
}
