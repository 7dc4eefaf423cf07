/* Who a receiver hears, and by which paths. */
#include "sim/medium/reception_state.h"

#include <errno.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "sim/channel/phase_noise.h"

#define PHASE_NOISE_BANDWIDTH_HZ 10e3

/* The link budget behind isolation_db. */
#define TRANSMITTER_DBM 10.0
#define NOISE_DBM_PER_HZ (-174.0 + 8)

/* Far from the numbers that a channel derives its own seeds with. */
enum {
    SEED_SENDERS = 1 << 8,
    SEED_INTERFERERS = 2 << 8,
    SEED_NEIGHBOURS = 3 << 8,
    SEED_PAIRS = 4 << 8,
    SEED_TX_CHAINS = 6 << 8,
    SEED_RX_CHAINS = 7 << 8,
};

static float amplitude_of(double gain_db)
{
    return (float)sqrt(gl_from_db(gain_db));
}

/* A scenario's own values come first. */
static void add_flaws(gl_reception *q, gl_channel_params *p)
{
    const gl_profile *profile = q->p.profile;
    if (p->image == 0)
        p->image = amplitude_of(profile->image_db) * gl_phasor(0.1);
    if (p->multipath.edge_loss_db == 0)
        p->multipath.edge_loss_db = profile->edge_loss_db;
    if (p->phase_noise_rad == 0) {
        p->phase_noise_rad = profile->phase_noise_rad;
        p->phase_noise_bandwidth =
            fmin(PHASE_NOISE_BANDWIDTH_HZ / q->p.rate_hz, GL_MAX_PHASE_NOISE_BANDWIDTH);
    }
    if (p->dc == 0)
        p->dc = q->own_dc[0] = amplitude_of(profile->dc_db) * gl_phasor(0.3);
}

static double own_level_db(const gl_reception *q)
{
    if (isnan(q->site.isolation_db))
        return q->p.profile->leakage_db;
    const double noise_dbm = NOISE_DBM_PER_HZ + gl_to_db(q->p.rate_hz);
    return TRANSMITTER_DBM - q->site.isolation_db - noise_dbm + gl_to_db(q->noise_power);
}

static int make_sender(gl_reception *q, size_t index, const gl_channel_params *whole, gl_error *err)
{
    gl_heard_sender *s = &q->senders[index];
    gl_channel_params p = *whole;
    p.clock_error_ppm = 0;
    if (index == q->p.own)
        p = (gl_channel_params){.gain_db = own_level_db(q)};
    else
        s->delay = llrint(q->site.distance_km / GL_LIGHT_KM_PER_S * q->p.rate_hz);
    if (index != q->p.peer)
        p.seed = gl_random_derive(p.seed, SEED_SENDERS + index);
    s->sender = &q->medium->senders[index];
    s->chains = (gl_radio_chains){index % GL_ENDS, true,
                                  gl_random_derive(q->medium->seed, SEED_TX_CHAINS + index)};
    s->power = gl_from_db(p.gain_db);
    s->extra_offset = p.carrier_offset;
    gl_band_filter_init(&s->filter);
    if (!(s->power > 0))
        return 0;
    for (size_t i = 0; i < (s->sender->may_pair ? GL_MAX_ANTENNAS : s->sender->n_antennas); i++)
        if (!gl_other_rate_make(&s->other_rates[i], err))
            return -ENOMEM;
    const float correlation = gl_reception_correlation(q);
    if (s->sender->may_pair && s->sender->n_antennas == 1 &&
        gl_paths_make(&s->spare, &p, q->p.n_antennas, 2, correlation, err) < 0)
        return -EINVAL;
    return gl_paths_make(&s->paths, &p, q->p.n_antennas, s->sender->n_antennas, correlation, err);
}

static bool others_have_paths(const gl_reception *q)
{
    return q->p.n_antennas > 1 || !isnan(q->site.antenna_correlation);
}

/* Of the signal's kind, from a direction of its own. */
static int make_other_paths(const gl_reception *q, gl_paths *paths, const gl_channel_params *whole,
                            uint64_t number, gl_error *err)
{
    const gl_channel_params p = {.seed = gl_random_derive(whole->seed, number),
                                 .multipath = whole->multipath};
    if (!others_have_paths(q))
        return 0;
    if (gl_paths_make(paths, &p, q->p.n_antennas, 1, gl_reception_correlation(q), err) < 0)
        return -EINVAL;
    gl_paths_reset_anywhere(paths, p.seed);
    return 0;
}

/* With no paths they are made together, which is cheaper. */
static int make_interferers(gl_reception *q, const gl_channel_params *whole, uint64_t seed,
                            gl_error *err)
{
    const size_t n = others_have_paths(q) ? whole->n_interferers : whole->n_interferers > 0;
    while (q->n_interferers < n) {
        const size_t index = q->n_interferers++;
        gl_heard_interferers *s = &q->interferers[index];
        s->interference = gl_interference_create(whole->interferers, whole->n_interferers, err);
        if (!s->interference ||
            make_other_paths(q, &s->paths, whole, SEED_INTERFERERS + index, err) < 0)
            return -EINVAL;
        gl_interference_reset(s->interference, seed);
        if (others_have_paths(q))
            gl_interference_single_out(s->interference, index);
    }
    return 0;
}

static int make_neighbours(gl_reception *q, const gl_channel_params *whole, gl_error *err)
{
    const gl_neighbour *list;
    const size_t n = gl_air_scenario_neighbours(q->medium->air, &list);
    gl_band_filter_init(&q->neighbour_filter);
    for (size_t i = 0; i < n; i++) {
        if (q->site.neighbour_power[i] == 0)
            continue;
        gl_heard_neighbour *s = &q->neighbours[q->n_neighbours++];
        s->emissions = gl_neighbourhood_emissions(q->medium->neighbours, i);
        s->power = q->site.neighbour_power[i];
        s->width = gl_neighbour_width_hz(list[i].kind) / q->p.rate_hz;
        s->seed = gl_random_derive(q->medium->seed, SEED_NEIGHBOURS + i);
        if (make_other_paths(q, &s->paths, whole, SEED_NEIGHBOURS + i, err) < 0)
            return -EINVAL;
    }
    return 0;
}

/* The second chain's flaws are as large as the first's, at phases of their own. */
static int make_receivers(gl_reception *q, const gl_channel_params *whole, gl_error *err)
{
    q->chains = (gl_radio_chains){q->p.end, false,
                                  gl_random_derive(q->medium->seed, SEED_RX_CHAINS + q->p.own)};
    gl_random random = gl_random_seeded(q->chains.seed);
    for (size_t antenna = 0; antenna < q->p.n_antennas; antenna++) {
        const float complex image_phase = antenna ? gl_phasor(gl_random_uniform(&random)) : 1;
        const float complex dc_phase = antenna ? gl_phasor(gl_random_uniform(&random)) : 1;
        q->own_dc[antenna] = q->own_dc[0] * dc_phase;
        gl_channel_params p = gl_front_end_params(whole, antenna);
        p.image *= image_phase;
        p.dc *= dc_phase;
        if (!(q->receivers[antenna] = gl_channel_create(&p, err)))
            return -EINVAL;
    }
    return 0;
}

int gl_reception_make_sources(gl_reception *q, gl_error *err)
{
    const gl_medium *medium = q->medium;
    /* With no frequency, the carrier's offset is only what the scenario adds to the oscillators'.
     */
    const gl_air_direction direction = {q->p.end, q->p.rate_hz, .seed = medium->seed};
    gl_channel_params whole;
    if (gl_air_scenario_channel(medium->air, &direction, &whole, err) < 0)
        return -EINVAL;
    if (q->p.reciprocal)
        whole.seed = medium->seed;
    /* Every pair meets the interferers in the same places. */
    const uint64_t places_seed = gl_channel_interference_seed(whole.seed);
    if (q->p.own >= GL_ENDS)
        whole.seed = gl_random_derive(whole.seed, SEED_PAIRS + q->p.own / GL_ENDS);
    add_flaws(q, &whole);
    q->site = gl_air_scenario_site(medium->air, &direction);
    q->noise_power = whole.noise_power;
    q->usual_power = 1 + whole.noise_power + gl_power(whole.dc);
    for (size_t i = 0; i < whole.n_interferers; i++)
        q->usual_power += whole.interferers[i].anchor == 0 ? whole.interferers[i].power : 0;

    q->senders = GL_NEW(gl_heard_sender, medium->n_senders);
    if (!q->senders)
        return gl_fail(err, -ENOMEM, "no memory for a receiver");
    for (size_t i = 0; i < medium->n_senders; i++)
        if (make_sender(q, i, &whole, err) < 0)
            return -EINVAL;
    if (make_interferers(q, &whole, places_seed, err) < 0 || make_neighbours(q, &whole, err) < 0)
        return -EINVAL;
    return make_receivers(q, &whole, err);
}

void gl_reception_free_sources(gl_reception *q)
{
    for (size_t i = 0; q->senders && i < q->medium->n_senders; i++) {
        gl_paths_release(&q->senders[i].paths);
        gl_paths_release(&q->senders[i].spare);
        for (size_t antenna = 0; antenna < GL_MAX_ANTENNAS; antenna++)
            gl_other_rate_release(&q->senders[i].other_rates[antenna]);
    }
    gl_free(q->senders);
    for (size_t i = 0; i < q->n_interferers; i++) {
        gl_interference_destroy(q->interferers[i].interference);
        gl_paths_release(&q->interferers[i].paths);
    }
    for (size_t i = 0; i < q->n_neighbours; i++)
        gl_paths_release(&q->neighbours[i].paths);
    for (size_t antenna = 0; antenna < GL_MAX_ANTENNAS; antenna++)
        gl_channel_destroy(q->receivers[antenna]);
}
