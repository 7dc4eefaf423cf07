#include "sim/medium/medium.h"

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/fft.h"
#include "dsp/core/sinc.h"

enum { BINS = 64 }; /* at 10 MS/s, about the time that Wi-Fi takes to sense a carrier */

static const double window_beta = 8; /* side lobes 58 dB down, so that a vacated band reads empty */

struct gl_power_meter {
    float complex samples[BINS], bins[BINS];
    float window[BINS]; /* the bins' powers then add up to the samples' mean power */
    gl_transform plan;
};

/* Of the samples in the meter, between two frequencies in cycles per sample. */
static double power_between(struct gl_power_meter *m, double low, double high)
{
    float sum = 0;
    if (low <= -0.5 && high >= 0.5) {
        for (size_t i = 0; i < BINS; i++)
            sum += gl_power(m->samples[i]);
        return sum / BINS;
    }
    for (size_t i = 0; i < BINS; i++)
        m->samples[i] *= m->window[i];
    gl_fft(m->plan, m->bins, m->samples);
    for (int bin = -BINS / 2; bin < BINS / 2; bin++)
        if (bin >= low * BINS && bin <= high * BINS)
            sum += gl_power(m->bins[(bin + BINS) % BINS]);
    return sum;
}

static double our_power(void *context, double time_s, double low_hz, double high_hz)
{
    const gl_medium *q = context;
    double power = 0;
    for (const gl_sender *s = q->senders; s < q->senders + q->n_senders; s++) {
        if (low_hz >= s->frequency_hz + s->rate_hz / 2 ||
            high_hz <= s->frequency_hz - s->rate_hz / 2 || !(s->rate_hz > 0))
            continue;
        const int64_t tick = (int64_t)(time_s * s->rate_hz) - BINS;
        const gl_end end = (s - q->senders) % GL_ENDS;
        for (size_t antenna = 0; antenna < s->n_antennas; antenna++)
            if (!gl_air_scenario_is_dead(q->air, end, true, antenna, time_s) &&
                s->read(s->context, antenna, tick, q->meter->samples, BINS))
                power += power_between(q->meter, (low_hz - s->frequency_hz) / s->rate_hz,
                                       (high_hz - s->frequency_hz) / s->rate_hz);
    }
    return power;
}

static void fill_window(float *window)
{
    double energy = 0;
    for (size_t i = 0; i < BINS; i++) {
        window[i] = (float)gl_kaiser((2.0 * i + 1) / BINS - 1, window_beta);
        energy += window[i] * window[i];
    }
    for (size_t i = 0; i < BINS; i++)
        window[i] /= (float)sqrt(energy * BINS);
}

gl_medium *gl_medium_create(const gl_air_scenario *air, uint64_t seed, const gl_sender *senders,
                            size_t n_senders, gl_error *err)
{
    gl_medium *q = GL_NEW(gl_medium, 1);
    if (!q)
        return gl_no_memory(err, "the air");
    *q = (gl_medium){.air = air, .seed = seed, .senders = senders, .n_senders = n_senders};
    const gl_neighbour *list;
    const size_t n = gl_air_scenario_neighbours(air, &list);
    q->neighbours = gl_neighbourhood_create(list, n, seed, (gl_energy_detector){our_power, q}, err);
    q->meter = GL_NEW(struct gl_power_meter, 1);
    if (!q->neighbours || !q->meter || !(q->meter->plan = gl_fft_plan(BINS, GL_FFT_FORWARD))) {
        gl_medium_destroy(q);
        return gl_no_memory(err, "the air");
    }
    fill_window(q->meter->window);
    return q;
}

void gl_medium_destroy(gl_medium *q)
{
    if (!q)
        return;
    gl_neighbourhood_destroy(q->neighbours);
    if (q->meter)
        gl_fft_destroy(q->meter->plan);
    gl_free(q->meter);
    gl_free(q);
}
