/* From the link's bursts to the antenna. */
#include "sim/run/radio.h"

#include <errno.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "sim/channel/kernels.h"

/* A receiver's filters reach this far to either side of the samples that it asks for. */
enum { REACH = 256 };
static const float NO_LIMIT = 1e9f;

/* The place of a time in the ring, and how many of n samples lie there before it wraps. */
static size_t place_of(const gl_sim_tx *tx, uint64_t time, uint64_t n, size_t *part)
{
    const size_t at = (time - tx->origin) % GL_SIM_RING_SAMPLES;
    *part = GL_MIN(n, GL_SIM_RING_SAMPLES - at);
    return at;
}

static bool read_antenna(const void *context, size_t antenna, int64_t tick, float complex *out,
                         size_t n)
{
    const gl_sim_tx *tx = context;
    const int64_t first = GL_MAX(tick, (int64_t)tx->origin);
    const int64_t end = GL_MIN(tick + (int64_t)n, (int64_t)tx->amplified_until);
    if (first >= end)
        return false;
    if (end - first < (int64_t)n)
        memset(out, 0, n * sizeof *out);
    for (size_t done = 0, part; done < (size_t)(end - first); done += part) {
        const size_t at = place_of(tx, (uint64_t)first + done, (size_t)(end - first) - done, &part);
        memcpy(out + (first - tick) + done, tx->ring[antenna] + at, part * sizeof *out);
    }
    return true;
}

int gl_sim_tx_init(gl_sim_radio *q, gl_error *err)
{
    gl_sim_tx *tx = &q->tx;
    tx->first_gain_db = q->config->tx_gain_db;
    tx->first_backoff_db = q->config->backoff_db;
    q->sender->read = read_antenna;
    q->sender->context = tx;
    for (size_t antenna = 0; antenna < q->sender->n_antennas; antenna++) {
        gl_tx_front_end_init(&tx->front_ends[antenna], 0);
        if (!(tx->ring[antenna] = GL_NEW(float complex, GL_SIM_RING_SAMPLES)))
            return gl_fail(err, -ENOMEM, "no memory for a simulated radio");
    }
    return 0;
}

uint64_t gl_sim_radio_queued(const gl_sim_radio *q)
{
    return q->tx.queued_until - GL_MIN(q->tx.queued_until, q->now);
}

static float amplitude_of(double gain_db)
{
    return (float)sqrt(gl_from_db(gain_db));
}

/* NULL writes silence. For a radio with converters, 1 is then their full scale. */
static void write_ring(gl_sim_radio *q, size_t antenna, uint64_t time, const float complex *samples,
                       size_t n, float level_db)
{
    gl_sim_tx *tx = &q->tx;
    for (size_t done = 0, part; done < n; done += part) {
        float complex *out = tx->ring[antenna] + place_of(tx, time + done, n - done, &part);
        if (!samples)
            memset(out, 0, part * sizeof *out);
        else if (q->profile->bits)
            gl_tx_front_end_run(&tx->front_ends[antenna], out, samples + done, part,
                                amplitude_of(level_db - q->config->backoff_db));
        else
            tx->front_ends[0].kernels->limit(out, samples + done, part, amplitude_of(level_db),
                                             NO_LIMIT);
    }
}

/* Its power is measured, without the quiet period that may follow it. */
static void note_burst(gl_sim_radio *q, const gl_burst *burst, uint64_t start)
{
    gl_sim_tx *tx = &q->tx;
    const float complex *first = burst->samples[0], *last = burst->samples[burst->n_antennas - 1];
    size_t n = burst->n_samples;
    while (n > 0 && first[n - 1] == 0 && last[n - 1] == 0)
        n--;
    if (n == 0 || tx->n_queued - tx->n_started == GL_SIM_BURSTS)
        return;
    float power = 0;
    for (size_t antenna = 0; antenna < burst->n_antennas; antenna++)
        power += tx->front_ends[0].kernels->measure(burst->samples[antenna], n).energy / (float)n;
    power *= (float)gl_from_db(burst->level_db);
    if (q->profile->bits)
        power *= (float)gl_from_db(tx->first_backoff_db - q->config->backoff_db);
    tx->bursts[tx->n_queued++ % GL_SIM_BURSTS] = (gl_sim_burst){
        start, start + n, power * (1 - burst->underlay_share), power * burst->underlay_share};
}

void gl_sim_radio_send(gl_sim_radio *q, const gl_burst *burst)
{
    gl_sim_tx *tx = &q->tx;
    const gl_radio_capabilities *capabilities = &q->capabilities;
    const uint64_t soonest = GL_MAX(q->now + capabilities->lead, tx->queued_until);
    uint64_t start = burst->time ? burst->time : soonest;
    if (burst->time && !capabilities->timestamps)
        start = gl_round_up(GL_MAX(start, soonest), capabilities->granularity);
    if (start < soonest ||
        start + burst->n_samples + REACH + tx->delay > q->now + GL_SIM_RING_SAMPLES) {
        q->counts.late_bursts++;
        return;
    }
    /* The ring starts again whenever it can, so only as much of it is touched as is needed. */
    if (!tx->queued_until || tx->queued_until + REACH + tx->delay <= q->now)
        tx->origin = tx->queued_until = tx->amplified_until = start;
    for (size_t antenna = 0; antenna < q->sender->n_antennas; antenna++) {
        if (!burst->continues)
            gl_tx_front_end_next_frame(&tx->front_ends[antenna]);
        write_ring(q, antenna, tx->queued_until, NULL, start - tx->queued_until, 0);
        write_ring(q, antenna, start, antenna < burst->n_antennas ? burst->samples[antenna] : NULL,
                   burst->n_samples, burst->level_db);
    }
    note_burst(q, burst, start);
    tx->queued_until = start + burst->n_samples;
    if (!capabilities->full_duplex)
        q->rx.deaf_until =
            gl_round_up(tx->queued_until, capabilities->granularity) + capabilities->turnaround;
}

bool gl_sim_radio_burst_began(gl_sim_radio *q, gl_sim_burst *burst)
{
    gl_sim_tx *tx = &q->tx;
    if (tx->n_started == tx->n_queued || tx->bursts[tx->n_started % GL_SIM_BURSTS].start >= q->now)
        return false;
    const float gain = (float)gl_from_db(q->tuning.tx_gain_db - tx->first_gain_db);
    *burst = tx->bursts[tx->n_started++ % GL_SIM_BURSTS];
    burst->data_power *= gain;
    burst->underlay_power *= gain;
    return true;
}

static void mute(gl_sim_radio *q, float complex *x, size_t n)
{
    for (size_t i = 0; i < n; i++)
        q->counts.samples_while_retuning += x[i] != 0;
    memset(x, 0, n * sizeof *x);
}

/* The amplifier saturates at the converters' full scale, unless the gain has been lowered. */
static void amplify(const gl_sim_radio *q, float complex *x, size_t n)
{
    const gl_sim_tx *tx = &q->tx;
    float gain = amplitude_of(q->tuning.tx_gain_db - tx->first_gain_db);
    if (q->profile->bits) {
        GL_PICK_KERNELS(gl_channel_kernels, gl_cpu_best())->amplify(x, x, n, fminf(gain, 1));
        gain *= amplitude_of(tx->first_backoff_db);
    }
    if (gain != 1)
        tx->front_ends[0].kernels->correct(x, n, &(gl_correction){.direct = gain});
}

void gl_sim_tx_amplify(gl_sim_radio *q)
{
    gl_sim_tx *tx = &q->tx;
    const gl_channel_list *list = &q->config->tx_channels;
    const uint64_t end = GL_MIN(q->now + REACH, tx->queued_until);
    for (size_t part; tx->amplified_until < end; tx->amplified_until += part) {
        const bool settling = tx->amplified_until < tx->settled_at;
        const uint64_t until = settling ? GL_MIN(end, tx->settled_at) : end;
        const size_t at = place_of(tx, tx->amplified_until, until - tx->amplified_until, &part);
        if (list->count && gl_channel_index(list, q->tuning.tx_frequency_hz) < 0)
            q->counts.samples_off_list += part;
        for (size_t antenna = 0; antenna < q->sender->n_antennas; antenna++)
            if (settling)
                mute(q, tx->ring[antenna] + at, part);
            else
                amplify(q, tx->ring[antenna] + at, part);
    }
}
