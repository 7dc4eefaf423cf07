#include "link/node.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "hw/radio/config.h"
#include "link/arq/inbox.h"
#include "link/burst_maker.h"
#include "link/core/timers.h"
#include "link/lookout.h"
#include "link/sensor_queue.h"
#include "link/spectrum/afc.h"

enum {
    STEP_SAMPLES = 8192, /* the most that the chains are given between looks at the engine */
    /* A quiet period is known only once the frame before it has been handed over. */
    SENSOR_DELAY_SAMPLES = 1 << 14,
    QUIET_EDGE_SAMPLES = 64, /* left for echoes and for errors of timing */
    OWN_BURSTS = 8,
    USUAL_BACKLOG_DELAYS = 2,       /* a radio's block may wait while the one before is worked on */
    SEARCH_BACKLOG_HYSTERESIS = 10, /* stopping the search loses the frame that it has begun */
};

static const double SENSE_S = 2e-3, CONSTELLATION_S = 50e-3, HURRY_S = 20e-3;
static const double LEVEL_MEMORY_S = 0.3; /* several cycles of shared time */
static const float LEVEL_STEP_DB = 2;

typedef struct {
    uint64_t start, end;
} span;

struct gl_node {
    gl_engine *engine;
    gl_burst_maker *bursts;
    gl_receiver *receiver;
    gl_sensor_queue *sensing;
    gl_comb_finder *combs[GL_MAX_ANTENNAS];
    gl_lookout *lookout;
    size_t n_rx_antennas;
    gl_radio_capabilities radio;
    gl_tuning tuning;
    bool tuning_waits, hears_itself;
    span own[OWN_BURSTS]; /* our latest turns, if it does */
    size_t n_own;

    gl_receiver_params listening;
    gl_receiver_counts counted;
    bool started;
    gl_afc afc;
    double frequency_hz, offset_hz; /* of the latest block */
    uint64_t steered_at;            /* when that offset began */
    uint64_t origin;                /* the time of the receiver's sample 0 */
    uint64_t time;                  /* of the next sample */
    uint64_t backlog, sense_at, constellation_at;
    size_t block_samples; /* of the latest */
    bool ahead;           /* of the workers */
    bool expects_data;
    gl_map marked, ceded;
    uint64_t quiet_until;
    bool yielding;
    float peer_level_db;
    uint64_t peer_level_until;
    float scale;         /* of the latest block */
    uint64_t settled_at; /* by then the radio's gain is the one that the scale stands for */

    float complex cells[GL_CONSTELLATION_POINTS];
    size_t n_cells;
    gl_aim aim;
};

/* Waits for any worker that has it. */
static gl_sensor *sensor(const gl_node *q)
{
    return gl_sensor_queue_catch_up(q->sensing, 0);
}

/* Takes in all that the workers have. */
static void settle(gl_node *q)
{
    gl_receiver_settle(q->receiver);
    gl_sensor_queue_catch_up(q->sensing, UINT64_MAX);
}

static void mark_peer(gl_node *q, uint64_t from, gl_map map)
{
    gl_sensor_mark(sensor(q), from, UINT64_MAX, map);
    q->marked = map;
}

static void keep_constellation(gl_node *q, const gl_frame *frame)
{
    if (!frame->n_cells || !frame->format.payload_bytes || frame->end < q->constellation_at)
        return;
    q->constellation_at = frame->end + gl_samples_in(CONSTELLATION_S, q->radio.sample_rate_hz);
    q->n_cells = GL_MIN(frame->n_cells, (size_t)GL_CONSTELLATION_POINTS);
    /* The payload's, which come last. */
    memcpy(q->cells, frame->cells + frame->n_cells - q->n_cells, q->n_cells * sizeof *q->cells);
}

/* A running median, since a frame that a burst has hit reads far too high. */
static void follow_peer_level(gl_node *q, const gl_frame *frame)
{
    const float error_db = frame->quality.level_db - q->peer_level_db;
    q->peer_level_db += frame->end < q->peer_level_until
                            ? GL_CLAMP(error_db, -LEVEL_STEP_DB, LEVEL_STEP_DB)
                            : error_db;
    q->peer_level_until = frame->end + gl_samples_in(LEVEL_MEMORY_S, q->radio.sample_rate_hz);
}

static void take_frame(void *context, const gl_frame *received)
{
    gl_node *q = context;
    gl_frame frame = *received;
    frame.start += q->origin;
    frame.end += q->origin;
    gl_sensor_queue_catch_up(q->sensing, frame.end);
    keep_constellation(q, &frame);
    if (frame.format.mode.waveform != GL_UNDERLAY || !q->expects_data)
        gl_aim_take(&q->aim, &frame, q->radio.sample_rate_hz);
    const gl_heard heard = gl_engine_receive(q->engine, &frame);
    if (heard.authentic && frame.start >= q->steered_at)
        gl_afc_heard(&q->afc, q->offset_hz + frame.quality.carrier_offset * q->radio.sample_rate_hz,
                     frame.end);
    if (heard.new_session)
        gl_receiver_forget(q->receiver);
    if (heard.first_contact) {
        q->n_cells = 0;
        gl_sensor_forget_users(sensor(q));
        mark_peer(q, 0, GL_MAP_ALL);
    }
    if (heard.from_peer)
        gl_sensor_note_frame(sensor(q), &frame);
    if (heard.from_peer && frame.format.mode.waveform != GL_UNDERLAY)
        follow_peer_level(q, &frame);
    if (heard.stood_alone && frame.noise) {
        gl_sensor_note_noise(sensor(q), frame.noise);
        q->sense_at = 0;
    }
    if (heard.quiet_follows) {
        q->quiet_until = frame.end + GL_QUIET_SAMPLES - QUIET_EDGE_SAMPLES;
        gl_sensor_mark(sensor(q), frame.end + QUIET_EDGE_SAMPLES, q->quiet_until, 0);
    }
}

static bool create_combs(gl_node *q, gl_error *err)
{
    for (size_t antenna = 0; antenna < q->n_rx_antennas; antenna++)
        if (!(q->combs[antenna] = gl_comb_finder_create(err)))
            return false;
    return true;
}

gl_node *gl_node_create(const gl_node_params *params, gl_error *err)
{
    gl_node *q = GL_NEW(gl_node, 1);
    if (!q)
        return gl_no_memory(err, "the node");
    q->radio = params->radio;
    q->tuning = params->config.tuning;
    q->hears_itself = params->config.shared_frequency && params->radio.full_duplex &&
                      params->config.duplex != GL_DUPLEX_FREQUENCY;
    q->listening = gl_receiver_defaults();
    q->listening.n_antennas = q->n_rx_antennas = gl_chains(q->radio.rx_chains);
    q->listening.options = params->config.rx;
    q->listening.harq_buffers = GL_HARQ_BUFFERS;
    gl_sensor_params sensing = gl_sensor_defaults(params->radio.sample_rate_hz);
    sensing.delay_samples = SENSOR_DELAY_SAMPLES;
    sensing.n_antennas = q->listening.n_antennas;

    const gl_parallel *parallel = params->config.rx.parallel;
    q->engine = create_combs(q, err) ? gl_engine_create(params, err) : NULL;
    q->listening.identity = q->engine ? gl_engine_listening(q->engine, 0).identity : 0;
    q->bursts = q->engine
                    ? gl_burst_maker_create(q->engine, gl_chains(q->radio.tx_chains), parallel, err)
                    : NULL;
    q->receiver = q->bursts ? gl_receiver_create(&q->listening, take_frame, q, err) : NULL;
    q->sensing = q->receiver ? gl_sensor_queue_create(&sensing, parallel, err) : NULL;
    q->lookout = q->sensing ? gl_lookout_create(q->engine, &q->radio, err) : NULL;
    if (!q->lookout) {
        gl_node_destroy(q);
        return NULL;
    }
    return q;
}

void gl_node_destroy(gl_node *q)
{
    if (!q)
        return;
    gl_lookout_destroy(q->lookout);
    gl_sensor_queue_destroy(q->sensing);
    gl_receiver_destroy(q->receiver);
    gl_burst_maker_destroy(q->bursts);
    gl_engine_destroy(q->engine);
    for (size_t antenna = 0; antenna < GL_MAX_ANTENNAS; antenna++)
        gl_comb_finder_destroy(q->combs[antenna]);
    gl_free(q);
}

void gl_node_configure(gl_node *q, const gl_link_config *config)
{
    settle(q);
    gl_engine_configure(q->engine, config);
    q->listening.options = config->rx;
    gl_receiver_configure(q->receiver, &q->listening);
}

void gl_node_tune(gl_node *q, const gl_tuning *tuning)
{
    q->tuning = *tuning;
    q->tuning_waits = true;
}

/* Bursts that the radio already has go out under the tuning that they were made for. */
bool gl_node_command(gl_node *q, uint64_t now, uint64_t queued, gl_radio_command *command)
{
    gl_retune retune = {.time = now + queued};
    if (!gl_engine_retune(q->engine, now, queued, &retune) && !q->tuning_waits)
        return false;
    *command = (gl_radio_command){retune.time, q->tuning};
    const gl_frequencies *tuned = gl_engine_tuned(q->engine);
    if (tuned) {
        command->tuning.rx_frequency_hz = tuned->rx_hz;
        command->tuning.tx_frequency_hz = tuned->tx_hz;
    }
    q->tuning_waits = false;
    return true;
}

/* The engine must not miss frames that the workers still have. */
static gl_listening ask_engine(const gl_node *q)
{
    const uint64_t lag = gl_receiver_lag(q->receiver);
    gl_listening wanted = gl_engine_listening(q->engine, q->time - GL_MIN(q->time, lag));
    if (lag)
        wanted.silent = gl_engine_listening(q->engine, q->time).silent;
    return wanted;
}

/* Tells the receive chain and the sensor what the engine expects. A host that has fallen behind
 * drops the optional work, the search for the underlay above all, until it has caught up. */
static void prepare_to_listen(gl_node *q, size_t n_samples)
{
    const gl_listening wanted = ask_engine(q);
    const uint64_t behind =
        gl_samples_in(HURRY_S, q->radio.sample_rate_hz) + USUAL_BACKLOG_DELAYS * q->radio.rx_delay;
    const bool hurry = q->backlog > behind;
    const uint64_t nearly_full = gl_rx_queue_samples(q->radio.sample_rate_hz) * 3 / 4;
    const uint64_t far_behind =
        GL_MAX(GL_MIN(SEARCH_BACKLOG_HYSTERESIS * behind, nearly_full), behind);
    const bool underlay =
        wanted.underlay && q->backlog <= (q->listening.underlay ? far_behind : behind);
    if (underlay != q->listening.underlay || hurry != q->listening.options.hurry ||
        wanted.taken != q->listening.ignore || wanted.squelch != q->listening.squelch) {
        q->listening.underlay = underlay;
        q->listening.options.hurry = hurry;
        q->listening.ignore = wanted.taken;
        q->listening.squelch = wanted.squelch;
        gl_receiver_configure(q->receiver, &q->listening);
    }
    q->yielding = wanted.yielding;
    q->expects_data = wanted.data;
    if (wanted.ceded != q->ceded)
        gl_sensor_cede(sensor(q), wanted.ceded);
    q->ceded = wanted.ceded;
    gl_afc_run_timers(&q->afc, q->frequency_hz, wanted.dwell, q->time);
    if (wanted.peer_map != q->marked)
        mark_peer(q, GL_MAX(q->time, q->quiet_until), wanted.peer_map);
    if (wanted.silent)
        gl_sensor_mark(sensor(q), q->time, q->time + GL_MIN(wanted.silent, n_samples), 0);
}

static void report_to_engine(gl_node *q)
{
    const gl_receiver_counts *counts = gl_receiver_counts_of(q->receiver);
    if (counts->other_versions != q->counted.other_versions)
        gl_engine_overhear(q->engine, GL_DOWN_OTHER_VERSION, q->time);
    if (counts->headers_bad != q->counted.headers_bad)
        gl_engine_overhear(q->engine, GL_DOWN_TOO_WEAK, q->time);
    if (counts->other_links != q->counted.other_links)
        gl_engine_overhear_link(q->engine, gl_receiver_other_identity(q->receiver), q->time);
    q->counted = *counts;

    gl_map map;
    uint64_t start, end;
    if (gl_receiver_busy(q->receiver, &map, &start, &end))
        gl_engine_carrier(q->engine, q->origin + end);
    if (q->time >= q->sense_at) {
        gl_sensor_report report;
        gl_sensor_read(sensor(q), &report);
        gl_engine_sense(q->engine, &report, q->time);
        q->sense_at = q->time + gl_samples_in(SENSE_S, q->radio.sample_rate_hz);
    }
}

static void receive_and_sense(gl_node *q, const float complex *const samples[], size_t n_samples)
{
    const bool senses = q->time >= q->settled_at;
    if (!q->ahead || gl_receiver_lag(q->receiver) + n_samples > GL_SENSOR_QUEUE_SAMPLES) {
        settle(q);
        gl_receive_antennas(q->receiver, samples, n_samples);
        if (senses)
            gl_sensor_feed_antennas(sensor(q), samples, n_samples, q->time);
        return;
    }
    gl_receive_ahead(q->receiver, samples, n_samples);
    if (senses)
        gl_sensor_queue_push(q->sensing, samples, n_samples, q->time);
}

static void listen_to(gl_node *q, const gl_block *block, size_t at, size_t n_samples)
{
    const uint64_t time = block->time + at;
    const float complex *samples[GL_MAX_ANTENNAS] = {block->samples[0] + at};
    for (size_t antenna = 1; antenna < q->n_rx_antennas; antenna++)
        samples[antenna] = block->samples[antenna] + at;
    if (!q->started) {
        q->origin = q->time = time;
        q->afc = gl_afc_make(q->radio.sample_rate_hz, q->radio.steering_hz, time);
    }
    q->started = true;
    if (time > q->time)
        gl_receiver_gap(q->receiver, time - q->time);
    q->origin -= q->time - GL_MIN(q->time, time);
    q->time = time;
    prepare_to_listen(q, n_samples);
    receive_and_sense(q, samples, n_samples);
    gl_comb comb;
    const bool lost = !q->marked && !q->listening.options.hurry; /* and with time to look why */
    for (size_t antenna = 0; lost && antenna < q->n_rx_antennas; antenna++)
        if (gl_comb_find(q->combs[antenna], samples[antenna], n_samples, &comb))
            gl_engine_overhear_comb(q->engine, &comb, q->offset_hz, time);
    q->time += n_samples;
    report_to_engine(q);
    if (q->ahead)
        gl_sensor_queue_release(q->sensing, q->time - gl_receiver_lag(q->receiver));
}

/* Shortens *n_samples to a stretch that is all inside our own turn, or all outside. */
static bool is_own(const gl_node *q, uint64_t time, size_t *n_samples)
{
    bool own = false;
    for (size_t i = 0; i < OWN_BURSTS; i++) {
        const span turn = q->own[i];
        if (turn.end <= time)
            continue;
        own |= turn.start <= time;
        *n_samples =
            GL_MIN((uint64_t)*n_samples, (turn.start > time ? turn.start : turn.end) - time);
    }
    return own;
}

/* Samples that were on their way had the former gain, and would teach the sensor a false floor. */
static void follow_gain(gl_node *q, const gl_block *block)
{
    if (block->scale == q->scale)
        return;
    settle(q);
    if (q->started) {
        q->settled_at = block->time + 2 * q->radio.rx_delay + block->n_samples;
        gl_sensor_gain_changed(sensor(q), gl_power(block->scale / q->scale));
    }
    q->scale = block->scale;
    gl_sensor_set_converter_noise(sensor(q), q->radio.converter_noise * gl_power(q->scale));
}

void gl_node_receive(gl_node *q, const gl_block *block, uint64_t backlog)
{
    q->ahead = q->listening.options.parallel && backlog > 0;
    q->block_samples = block->n_samples;
    if (!q->ahead)
        settle(q);
    const size_t n_kept_back = gl_lookout_take(q->lookout, block);
    if (n_kept_back && n_kept_back == block->n_samples)
        return;
    if (q->started &&
        (block->frequency_hz != q->frequency_hz || block->offset_hz != q->offset_hz)) {
        settle(q);
        q->steered_at = block->time;
        gl_sensor_reset(sensor(q));
        gl_engine_retuned(q->engine);
        q->marked = 0;
    }
    q->frequency_hz = block->frequency_hz;
    q->offset_hz = block->offset_hz;
    q->backlog = backlog;
    follow_gain(q, block);
    for (size_t at = n_kept_back, n; at < block->n_samples; at += n) {
        n = GL_MIN(block->n_samples - at, (size_t)STEP_SAMPLES);
        if (!is_own(q, block->time + at, &n))
            listen_to(q, block, at, n);
    }
}

void gl_node_note_radio(gl_node *q, const gl_radio_faults *faults)
{
    gl_engine_note_radio(q->engine, faults);
}

void gl_node_send_packet(gl_node *q, const uint8_t *bytes, size_t n_bytes, uint64_t now)
{
    gl_engine_send_packet(q->engine, bytes, n_bytes, now);
}

bool gl_node_send_message(gl_node *q, const uint8_t *bytes, size_t n_bytes)
{
    return gl_engine_send_message(q->engine, bytes, n_bytes);
}

static void note_own_turn(gl_node *q, const gl_outgoing *out)
{
    if (out->timed)
        q->own[++q->n_own % OWN_BURSTS].start = out->start;
    q->own[q->n_own % OWN_BURSTS].end = out->start + out->n_samples + GL_BINS;
}

/* To receive the last block of a backlog is to wait for all the workers, which no burst should. */
bool gl_node_begin_burst(gl_node *q, uint64_t now, uint64_t queued)
{
    const uint64_t unheard = q->backlog + gl_receiver_lag(q->receiver);
    const gl_link_clock clock = {now, now - GL_MIN(now, unheard), queued};
    return gl_burst_maker_begin(q->bursts, &clock, q->backlog > q->block_samples);
}

bool gl_node_burst_is_ready(const gl_node *q)
{
    return gl_burst_maker_is_ready(q->bursts);
}

bool gl_node_finish_burst(gl_node *q, gl_burst *burst)
{
    const gl_outgoing *out = gl_burst_maker_finish(q->bursts, burst);
    if (out && q->hears_itself)
        note_own_turn(q, out);
    return out;
}

bool gl_node_transmit(gl_node *q, uint64_t now, uint64_t queued, gl_burst *burst)
{
    return gl_node_begin_burst(q, now, queued) && gl_node_finish_burst(q, burst);
}

double gl_node_rx_offset_hz(const gl_node *q)
{
    return q->afc.offset_hz;
}

float gl_node_peer_power(const gl_node *q)
{
    return q->yielding && q->time < q->peer_level_until ? (float)gl_from_db(q->peer_level_db) : 0;
}

uint64_t gl_node_deadline(const gl_node *q)
{
    return gl_engine_deadline(q->engine);
}

void gl_node_read_status(const gl_node *q, gl_node_status *status)
{
    gl_engine_read_status(q->engine, &status->link);
    status->link.carrier_offset_hz += (float)q->afc.found_hz;
    status->receiver = *gl_receiver_counts_of(q->receiver);
    status->aim = q->aim;
}

void gl_node_read_spectrum(const gl_node *q, gl_sensor_report *report)
{
    gl_sensor_read(sensor(q), report);
}

size_t gl_node_read_constellation(const gl_node *q, float complex cells[GL_CONSTELLATION_POINTS])
{
    memcpy(cells, q->cells, q->n_cells * sizeof *cells);
    return q->n_cells;
}
