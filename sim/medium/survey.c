/* What theory says of the band as a receiver has it, from the model's own parameters. */
#include "sim/medium/reception_state.h"

#include "base/maths.h"
#include "base/random.h"

enum { POINTS = 64 };

/* From each antenna of a source to each of ours, at each point; 0 where there is no antenna. */
typedef struct {
    float complex to_from[GL_MAX_ANTENNAS][GL_MAX_ANTENNAS][POINTS];
} response;

/* Of what our antennas hear at one point. */
typedef struct {
    double power[GL_MAX_ANTENNAS];
    double complex cross; /* the mean of x0 conj(x1) */
} covariance;

/* Mixes the paths as gl_reception_listen does. `chains` are the source's, if it has any. */
static response response_of(const gl_reception *q, const gl_paths *paths,
                            const gl_radio_chains *chains, uint64_t at, gl_grid grid)
{
    const float shared = paths->correlation, own = sqrtf(1 - shared * shared);
    response h = {0};
    for (size_t i = 0; !paths->n_from && i < POINTS; i++)
        h.to_from[0][0][i] = 1;
    for (size_t to = 0; to < q->p.n_antennas; to++)
        for (size_t from = 0; from < paths->n_from; from++)
            gl_channel_response(paths->to_from[to][from], at, grid, h.to_from[to][from]);
    for (size_t i = 0; i < POINTS; i++) {
        for (size_t to = 0; paths->n_from > 1 && to < GL_MAX_ANTENNAS; to++)
            h.to_from[to][1][i] = shared * h.to_from[to][0][i] + own * h.to_from[to][1][i];
        for (size_t from = 0; q->p.n_antennas > 1 && from < GL_MAX_ANTENNAS; from++)
            h.to_from[1][from][i] = shared * h.to_from[0][from][i] + own * h.to_from[1][from][i];
    }
    for (size_t to = 0; to < q->p.n_antennas; to++) {
        for (size_t from = 0; from < GL_MAX(paths->n_from, 1U); from++) {
            const float complex gain =
                gl_reception_chain_gain(q, &q->chains, to, (int64_t)at) *
                (chains ? gl_reception_chain_gain(q, chains, from, (int64_t)at) : 1);
            for (size_t i = 0; i < POINTS; i++)
                h.to_from[to][from][i] *= gain;
        }
    }
    return h;
}

static void add_source(covariance *sum, const response *h, size_t from, size_t i, double density)
{
    const double complex first = h->to_from[0][from][i], second = h->to_from[1][from][i];
    sum->power[0] += density * creal(first * conj(first));
    sum->power[1] += density * creal(second * conj(second));
    sum->cross += density * first * conj(second);
}

/* Adds a source's density, as its paths shape it. */
static void add_shaped(const gl_reception *q, const gl_paths *paths, uint64_t at, gl_grid grid,
                       const float *density, covariance *sum)
{
    const response h = response_of(q, paths, NULL, at, grid);
    for (size_t i = 0; i < POINTS; i++)
        add_source(&sum[i], &h, 0, i, density[i]);
}

static void add_neighbour(const gl_reception *q, const gl_heard_neighbour *who, uint64_t at,
                          gl_grid grid, covariance *sum)
{
    const double time_us = 1e6 * (double)at / gl_reception_true_rate_hz(q);
    const gl_emission *emission;
    for (size_t back = 0; (emission = gl_emission_after(who->emissions, back, time_us)); back++) {
        if ((double)emission->start_us > time_us)
            continue;
        float density[POINTS] = {0};
        gl_grid_add_band(grid, gl_reception_offset(q, emission->frequency_hz), who->width,
                         who->power, density);
        add_shaped(q, &who->paths, at, grid, density, sum);
    }
}

static double determinant(const covariance *c)
{
    return c->power[0] * c->power[1] - creal(c->cross * conj(c->cross));
}

/* Bits/s/Hz. `ours` is what would arrive if each antenna sent the whole power. The eigenvalues of
 * rest^-1 ours are the SINRs of the two modes, and the power is shared between them by
 * water-filling: all to the stronger one, until 1 / weak - 1 / strong < 1. */
static double capacity(const covariance *ours, const covariance *rest)
{
    const double trace = (ours->power[0] * rest->power[1] + ours->power[1] * rest->power[0] -
                          2 * creal(ours->cross * conj(rest->cross))) /
                         determinant(rest);
    const double product = determinant(ours) / determinant(rest);
    const double strong = trace / 2 + sqrt(fmax(trace * trace / 4 - product, 0));
    const double weak = trace - strong;
    if (!(strong - weak < product))
        return log2(1 + strong);
    const double level = (1 + trace / product) / 2;
    return log2(level * level * product);
}

gl_reception_outlook gl_reception_survey(gl_reception *q, int64_t tick)
{
    /* The points lie elsewhere each time, so that in the mean no edge of a band is favoured. */
    const uint64_t at = (uint64_t)tick;
    const double bandwidth = q->site.signal_bandwidth, step = bandwidth / POINTS;
    const double shift = (double)(gl_random_derive(0, at) >> 11) * 0x1p-53;
    const gl_grid grid = {shift * step - bandwidth / 2, step, POINTS};

    covariance rest[POINTS];
    for (size_t i = 0; i < POINTS; i++)
        rest[i] = (covariance){.power = {q->noise_power, q->noise_power}};
    for (gl_heard_interferers *s = q->interferers; s < q->interferers + q->n_interferers; s++) {
        float density[POINTS] = {0};
        gl_interference_add_density(s->interference, at, grid, density);
        add_shaped(q, &s->paths, at, grid, density, rest);
    }
    for (size_t i = 0; i < q->n_neighbours; i++)
        add_neighbour(q, &q->neighbours[i], at, grid, rest);

    const gl_heard_sender *peer = &q->senders[q->p.peer];
    const response h = response_of(q, &peer->paths, &peer->chains, at, grid);
    double bits = 0, all_signal[GL_MAX_ANTENNAS] = {0}, all_else[GL_MAX_ANTENNAS] = {0};
    for (size_t i = 0; i < POINTS; i++) {
        covariance ours = {0};
        for (size_t from = 0; from < peer->paths.n_from; from++)
            add_source(&ours, &h, from, i, 1 / bandwidth);
        bits += capacity(&ours, &rest[i]);
        for (size_t to = 0; to < GL_MAX_ANTENNAS; to++) {
            all_signal[to] += ours.power[to] / (double)peer->paths.n_from;
            all_else[to] += rest[i].power[to];
        }
    }
    return (gl_reception_outlook){bits * step * q->p.rate_hz,
                                  fmax(all_signal[0] / all_else[0], all_signal[1] / all_else[1])};
}
