/* What theory says of the band as a receiver has it, from the model's own parameters. */
#include "sim/medium/reception_state.h"

#include "base/maths.h"
#include "base/random.h"

enum { POINTS = 64 };

/* Adds a source's density, as its path to the first antenna shapes it. */
static void add_shaped(const gl_paths *paths, uint64_t at, gl_grid grid, const float *density,
                       float *sum)
{
    float gain[POINTS];
    if (paths->n_from)
        gl_channel_response(paths->to_from[0][0], at, grid, gain);
    for (size_t i = 0; i < POINTS; i++)
        sum[i] += density[i] * (paths->n_from ? gain[i] : 1);
}

static void add_neighbour(const gl_reception *q, const gl_heard_neighbour *who, uint64_t at,
                          gl_grid grid, float *sum)
{
    const double time_us = 1e6 * (double)at / gl_reception_true_rate_hz(q);
    const gl_emission *emission;
    for (size_t back = 0; (emission = gl_emission_after(who->emissions, back, time_us)); back++) {
        if ((double)emission->start_us > time_us)
            continue;
        float density[POINTS] = {0};
        gl_grid_add_band(grid, gl_reception_offset(q, emission->frequency_hz), who->width,
                         who->power, density);
        add_shaped(&who->paths, at, grid, density, sum);
    }
}

gl_reception_outlook gl_reception_survey(gl_reception *q, int64_t tick)
{
    /* The points lie elsewhere each time, so that in the mean no edge of a band is favoured. */
    const uint64_t at = (uint64_t)tick;
    const double bandwidth = q->site.signal_bandwidth, step = bandwidth / POINTS;
    const double shift = (double)(gl_random_derive(0, at) >> 11) * 0x1p-53;
    const gl_grid grid = {shift * step - bandwidth / 2, step, POINTS};

    float signal[POINTS], others[POINTS] = {0};
    gl_channel_response(q->senders[q->p.peer].paths.to_from[0][0], at, grid, signal);
    for (gl_heard_interferers *s = q->interferers; s < q->interferers + q->n_interferers; s++) {
        float density[POINTS] = {0};
        gl_interference_add_density(s->interference, at, grid, density);
        add_shaped(&s->paths, at, grid, density, others);
    }
    for (size_t i = 0; i < q->n_neighbours; i++)
        add_neighbour(q, &q->neighbours[i], at, grid, others);

    double bits = 0, all_signal = 0, all_else = 0;
    for (size_t i = 0; i < POINTS; i++) {
        const double ours = signal[i] / bandwidth, rest = q->noise_power + others[i];
        bits += log2f((float)(1 + ours / rest));
        all_signal += ours;
        all_else += rest;
    }
    return (gl_reception_outlook){bits * step * q->p.rate_hz, all_signal / all_else};
}
