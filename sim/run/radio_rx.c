/* From the antenna to the link's blocks. */
#include "sim/run/radio.h"

#include <errno.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"

static const double AGC_TICK_S = 0.05; /* as in the daemon */
static const gl_agc_levels no_levels = {.peak_db = -INFINITY, .floor_db = INFINITY};

int gl_sim_radio_join(gl_sim_radio *q, gl_medium *medium, gl_reception_params place, gl_error *err)
{
    gl_sim_rx *rx = &q->rx;
    place.profile = q->profile;
    place.n_antennas = rx->n_antennas;
    place.rate_hz = q->capabilities.sample_rate_hz;
    place.speed = q->speed;
    if (!(rx->reception = gl_reception_create(medium, &place, err)))
        return -EINVAL;
    for (size_t antenna = 0; antenna < rx->n_antennas; antenna++) {
        gl_rx_front_end_init(&rx->front_ends[antenna], q->config->iq_correction, 0);
        if (!(rx->heard[antenna] = GL_NEW(float complex, GL_SIM_BACKLOG_SAMPLES)))
            return gl_fail(err, -ENOMEM, "no memory for a simulated radio");
    }
    const gl_air_direction away = {gl_other_end(place.end), .sample_rate_hz = place.rate_hz};
    const double distance_km = gl_air_scenario_site(medium->air, &away).distance_km;
    q->tx.delay = gl_samples_in(distance_km / GL_LIGHT_KM_PER_S, place.rate_hz);
    gl_range range_db = {0};
    for (const gl_gain_stage *stage = q->profile->stages[GL_RX]; stage->name; stage++)
        range_db = (gl_range){range_db.min + stage->min_db, range_db.max + stage->max_db};
    gl_agc_init(&rx->agc, range_db, q->traits->converter_bits, 0);
    gl_converter_init(&rx->converter, q->profile, gl_reception_usual_power(rx->reception));
    rx->levels = no_levels;
    rx->gain_db = q->tuning.rx_gain_db;
    return 0;
}

/* On one frequency our own bursts must not steer the gain or the corrections. */
static bool holds_own_burst(const gl_sim_radio *q)
{
    float complex sample;
    bool sending = false;
    const int64_t edges[] = {(int64_t)q->then - 1, (int64_t)q->now - 1};
    for (size_t i = 0; i < GL_COUNT(edges); i++)
        for (size_t antenna = 0; antenna < q->sender->n_antennas; antenna++)
            sending |=
                q->sender->read(q->sender->context, antenna, edges[i], &sample, 1) && sample != 0;
    return sending && q->tuning.rx_frequency_hz == q->tuning.tx_frequency_hz;
}

/* What takes the converter's samples back to the antenna's level. */
static float scale_of(const gl_sim_radio *q)
{
    return q->profile->bits ? 1 / gl_converter_scale(&q->rx.converter, q->rx.gain_db) : 1;
}

static void convert(gl_sim_radio *q, size_t antenna, float complex *x, size_t n)
{
    gl_sim_rx *rx = &q->rx;
    gl_rx_front_end *front_end = &rx->front_ends[antenna];
    const float complex dc =
        q->profile->has_dc_removal ? gl_reception_own_dc(rx->reception, antenna) : 0;
    gl_converter_run(&rx->converter, x, n, dc, rx->gain_db);
    front_end->frozen = holds_own_burst(q);
    const gl_block_level level = gl_rx_front_end_run(front_end, x, n, scale_of(q));
    if (front_end->frozen)
        return;
    q->counts.overloads += level.peak > GL_OVERLOAD_LEVEL;
    rx->levels.peak_db = fmax(rx->levels.peak_db, 2 * gl_to_db(level.peak));
    rx->levels.floor_db = fmin(rx->levels.floor_db, gl_to_db(level.power));
}

static void control_gain(gl_sim_radio *q)
{
    gl_sim_rx *rx = &q->rx;
    const double rate_hz = q->capabilities.sample_rate_hz;
    if (q->now < rx->agc_at || isinf(rx->levels.peak_db))
        return;
    rx->levels = gl_agc_overlook_bursts(rx->levels, rx->peer_power / gl_power(scale_of(q)));
    rx->gain_db = q->config->agc
                      ? gl_agc_update(&rx->agc, rx->gain_db, rx->levels, (double)q->now / rate_hz)
                      : q->tuning.rx_gain_db;
    rx->levels = no_levels;
    rx->agc_at = q->now + gl_samples_in(AGC_TICK_S, rate_hz);
}

/* A backlog that fills half of the buffer is lost. */
static void make_room(gl_sim_radio *q, size_t n)
{
    gl_sim_rx *rx = &q->rx;
    if (rx->end + n <= GL_SIM_BACKLOG_SAMPLES)
        return;
    if (rx->first < GL_SIM_BACKLOG_SAMPLES / 2) {
        q->counts.overflows++;
        rx->first = rx->end;
    }
    for (size_t antenna = 0; antenna < GL_MAX_ANTENNAS && rx->heard[antenna]; antenna++)
        memmove(rx->heard[antenna], rx->heard[antenna] + rx->first,
                gl_sim_radio_backlog(q) * sizeof *rx->heard[0]);
    rx->end -= rx->first;
    rx->first = 0;
}

/* A block has one tuning, so what was heard under the last and has not been handed over is lost. */
void gl_sim_radio_hear(gl_sim_radio *q)
{
    gl_sim_rx *rx = &q->rx;
    const size_t n = q->now - q->then;
    if (rx->first == rx->end || rx->frequency_hz != q->tuning.rx_frequency_hz ||
        rx->offset_hz != rx->wanted_offset_hz)
        rx->first = rx->end = 0;
    rx->frequency_hz = q->tuning.rx_frequency_hz;
    rx->offset_hz = rx->wanted_offset_hz;
    make_room(q, n);

    float complex *out[GL_MAX_ANTENNAS] = {0};
    for (size_t antenna = 0; antenna < rx->n_antennas; antenna++)
        out[antenna] = rx->heard[antenna] + rx->end;
    gl_reception_tune(rx->reception,
                      q->then < rx->settled_at ? 0 : rx->frequency_hz + rx->offset_hz);
    gl_reception_listen(rx->reception, (int64_t)q->then, out, n);
    if (q->then < rx->deaf_until) {
        rx->first = rx->end;
        return;
    }
    rx->end += n;
    for (size_t antenna = 0; q->profile->bits && n > 0 && antenna < rx->n_antennas; antenna++)
        convert(q, antenna, out[antenna], n);
    control_gain(q);
}

void gl_sim_radio_deliver(gl_sim_radio *q, gl_node *node, size_t most)
{
    gl_sim_rx *rx = &q->rx;
    if (gl_sim_radio_backlog(q) < q->block_samples)
        return;
    gl_block block = {.n_antennas = rx->n_antennas,
                      .n_samples = GL_MIN(gl_sim_radio_backlog(q), most),
                      .time = q->now - gl_sim_radio_backlog(q),
                      .frequency_hz = rx->frequency_hz,
                      .offset_hz = rx->offset_hz,
                      .scale = scale_of(q)};
    for (size_t antenna = 0; antenna < rx->n_antennas; antenna++)
        block.samples[antenna] = rx->heard[antenna] + rx->first;
    rx->first += block.n_samples;
    gl_node_receive(node, &block, gl_sim_radio_backlog(q));
    rx->wanted_offset_hz = gl_node_rx_offset_hz(node);
    rx->peer_power = gl_node_peer_power(node);
}
