#include "sim/channel/paths.h"

#include <errno.h>

#include "base/maths.h"
#include "base/random.h"

enum { SEED_ANTENNA = 5 << 8 }; /* far from the numbers that a channel derives its own seeds with */

/* With s = sqrt(1 - r^2), the Kronecker model takes steady parts [1 j; j g] to
 * [1, r + js; r + js, r^2 + 2jrs + s^2 g]. The last is 1 if g = 1 - 2jr/s. */
static float complex steady_excess(float r)
{
    return r < 1 ? gl_complex(0, -2 * r / sqrtf(1 - r * r)) : 0;
}

int gl_paths_make(gl_paths *q, const gl_channel_params *p, size_t n_to, size_t n_from,
                  double correlation, gl_error *err)
{
    const bool still_matrix =
        n_to > 1 && n_from > 1 && p->multipath.doppler == 0 && !p->multipath.n_random;
    const double turns_across = still_matrix ? acos(correlation) / GL_TWO_PI : 0.25;
    *q = (gl_paths){.n_to = n_to,
                    .n_from = n_from,
                    .correlation = still_matrix ? 0 : (float)correlation,
                    .next = -1,
                    .kernels = GL_PICK_KERNELS(gl_channel_kernels, gl_cpu_best())};
    gl_channel_params one = *p;
    one.noise_power = one.dc_drift = 0;
    one.image = one.dc = 0;
    one.n_interferers = 0;
    for (size_t to = 0; to < n_to; to++) {
        for (size_t from = 0; from < n_from; from++) {
            one.path = (unsigned)(to * GL_MAX_ANTENNAS + from);
            one.carrier_phase_turns = p->carrier_phase_turns + (to == from ? 0 : turns_across);
            one.multipath.steady_excess = to && from ? steady_excess(q->correlation) : 0;
            if (!(q->to_from[to][from] = gl_channel_create(&one, err)))
                return -EINVAL;
        }
    }
    return 0;
}

void gl_paths_release(gl_paths *q)
{
    for (size_t to = 0; to < q->n_to; to++)
        for (size_t from = 0; from < q->n_from; from++)
            gl_channel_destroy(q->to_from[to][from]);
}

void gl_paths_reset(gl_paths *q, uint64_t seed)
{
    for (size_t to = 0; to < q->n_to; to++)
        for (size_t from = 0; from < q->n_from; from++)
            gl_channel_reset(q->to_from[to][from], seed);
    q->next = 0;
}

void gl_paths_reset_anywhere(gl_paths *q, uint64_t seed)
{
    gl_random random = gl_random_seeded(seed);
    for (size_t to = 1; to < q->n_to; to++)
        gl_channel_set_carrier_phase(q->to_from[to][0], gl_random_uniform(&random));
    gl_paths_reset(q, seed);
}

void gl_paths_seek(gl_paths *q, int64_t at)
{
    for (size_t to = 0; to < q->n_to; to++)
        for (size_t from = 0; from < q->n_from; from++)
            gl_channel_seek(q->to_from[to][from], (uint64_t)at);
    q->next = at;
}

static void correlate_senders(const gl_paths *q, float complex *const sent[], size_t n)
{
    if (sent && q->n_from > 1)
        q->kernels->add_scaled(sent[0], sent[1], n, q->correlation);
}

static void add_path(const gl_paths *q, float complex *const out[], size_t to, size_t from,
                     const float complex *arrived, size_t n)
{
    const float shared = q->correlation, own = sqrtf(1 - shared * shared);
    const float weight = from ? own : 1;
    q->kernels->add_scaled(out[to], arrived, n, to ? weight * own : weight);
    if (to == 0 && q->n_to > 1)
        q->kernels->add_scaled(out[1], arrived, n, weight * shared);
}

void gl_paths_pull(gl_paths *q, float complex *const out[], size_t n_out,
                   float complex *const sent[], float complex *scratch)
{
    correlate_senders(q, sent, gl_channel_input_needed(q->to_from[0][0], n_out));
    for (size_t to = 0; to < q->n_to; to++) {
        for (size_t from = 0; from < q->n_from; from++) {
            gl_channel_pull(q->to_from[to][from], scratch, n_out, sent ? sent[from] : NULL);
            add_path(q, out, to, from, scratch, n_out);
        }
    }
    q->next += (int64_t)n_out;
}

size_t gl_paths_process(gl_paths *q, float complex *const out[], float complex *const sent[],
                        size_t n_in, float complex *scratch)
{
    size_t n_out = 0;
    correlate_senders(q, sent, n_in);
    for (size_t to = 0; to < q->n_to; to++) {
        for (size_t from = 0; from < q->n_from; from++) {
            n_out =
                gl_channel_process(q->to_from[to][from], scratch, sent ? sent[from] : NULL, n_in);
            add_path(q, out, to, from, scratch, n_out);
        }
    }
    q->next += (int64_t)n_out;
    return n_out;
}

uint64_t gl_front_end_seed(uint64_t seed, size_t antenna)
{
    return antenna ? gl_random_derive(seed, SEED_ANTENNA) : seed;
}

gl_channel_params gl_front_end_params(const gl_channel_params *p, size_t antenna)
{
    return (gl_channel_params){.seed = gl_front_end_seed(p->seed, antenna),
                               .noise_power = p->noise_power,
                               .image = p->image,
                               .dc = p->dc,
                               .dc_drift = p->dc_drift,
                               .dc_drift_rate = p->dc_drift_rate};
}
