/* The DSP thread's side. */
#include "daemon/radio/radio_io_state.h"

#include "base/clock.h"
#include "base/maths.h"

#define LONGEST_RETUNE_S 0.25

static uint64_t device_time(const gl_radio_io *q, const gl_supervisor *device, uint64_t time)
{
    const gl_streams *rx = &q->rx->streams;
    return gl_timeline_translate(&device->streams.timeline, &rx->timeline,
                                 gl_streams_from_air(rx, time));
}

static uint64_t air_time(const gl_radio_io *q, const gl_supervisor *device, uint64_t time)
{
    const gl_streams *rx = &q->rx->streams;
    return gl_streams_to_air(rx,
                             gl_timeline_translate(&rx->timeline, &device->streams.timeline, time));
}

const gl_block *gl_radio_io_receive(gl_radio_io *q)
{
    if (q->held_samples)
        gl_block_reader_pop(q->rx->streams.rx.dsp);
    const gl_ring_block *next = gl_block_reader_peek(q->rx->streams.rx.dsp);
    q->held_samples = next ? next->block.n_samples : 0;
    if (!next)
        return NULL;
    q->expected = next->block.time + next->block.n_samples;
    return &next->block;
}

uint64_t gl_radio_io_backlog(const gl_radio_io *q)
{
    return gl_block_reader_samples(q->rx->streams.rx.dsp) - q->held_samples;
}

uint64_t gl_radio_io_now(gl_radio_io *q)
{
    const uint64_t now = air_time(q, q->rx, gl_timeline_now(&q->rx->streams.timeline, gl_now_s()));
    q->now = GL_MAX(q->now, GL_MAX(now, q->expected));
    return q->now;
}

void gl_radio_io_steer(gl_radio_io *q, double offset_hz)
{
    q->rx->streams.rx.wanted_offset_hz = offset_hz;
}

void gl_radio_io_note_peer(gl_radio_io *q, float power)
{
    q->rx->streams.rx.peer_power = power;
}

static bool pass_on(const gl_radio_io *q, gl_supervisor *device, gl_radio_command command)
{
    command.time = device_time(q, device, command.time);
    return gl_ring_push(device->commands, &command, sizeof command);
}

bool gl_radio_io_command(gl_radio_io *q, const gl_radio_command *command)
{
    return pass_on(q, q->tx, *command) && (q->tx == q->rx || pass_on(q, q->rx, *command));
}

bool gl_radio_io_retuning(const gl_radio_io *q)
{
    const gl_streams *streams = &q->tx->streams;
    return streams->agile && streams->tx.held &&
           gl_now_s() < streams->tx.held_since_s + LONGEST_RETUNE_S;
}

/* What is still in the queue can only be estimated. The sending thread knows about the rest. */
uint64_t gl_radio_io_queued(gl_radio_io *q)
{
    const uint64_t now = gl_radio_io_now(q);
    const uint64_t waiting = gl_block_reader_samples(q->tx->streams.tx.queue);
    uint64_t until = air_time(q, q->tx, q->tx->streams.tx.on_air_until);
    if (waiting > 0)
        until = GL_MAX(GL_MAX(until, now) + waiting, q->queued_until);
    return q->tx->present && until > now ? until - now : 0;
}

bool gl_radio_io_send(gl_radio_io *q, const gl_burst *burst)
{
    gl_sending *tx = &q->tx->streams.tx;
    if (!q->capabilities.transmits || !q->tx->present || burst->n_antennas > tx->n_antennas ||
        burst->n_samples > gl_block_ring_room(tx->ring) * GL_TX_BLOCK_SAMPLES)
        return false;
    const uint64_t queued = gl_radio_io_queued(q);
    const uint64_t write_lead = gl_streams_to_air(&q->tx->streams, q->tx->streams.info.write_lead);
    const uint64_t soonest = q->now + GL_MAX(queued, write_lead);
    /* The rate changer's delay comes first. */
    const uint64_t start = GL_MAX(device_time(q, q->tx, burst->time), tx->delay + 1) - tx->delay;
    q->queued_until = GL_MAX(soonest, burst->time) + burst->n_samples;

    const float scale = q->tx_scale * sqrtf((float)gl_from_db(burst->level_db));
    for (size_t a = 0; a < tx->n_antennas && !burst->continues; a++)
        gl_tx_front_end_next_frame(&q->tx_front_ends[a]);
    for (size_t done = 0; done < burst->n_samples;) {
        gl_ring_block *piece = gl_block_ring_take(tx->ring);
        gl_block *block = &piece->block;
        block->n_samples = GL_MIN(burst->n_samples - done, GL_TX_BLOCK_SAMPLES);
        block->time = done == 0 && burst->time != GL_AT_ONCE ? start : GL_AT_ONCE;
        piece->continues = done > 0;
        piece->more = burst->more;
        for (size_t a = 0; a < tx->n_antennas; a++) {
            /* A silent one runs too, to keep its phase against the other. */
            const float complex *in =
                a < burst->n_antennas ? burst->samples[a] + done : tx->zeros[a];
            gl_tx_front_end_run(&q->tx_front_ends[a], block->samples[a], in, block->n_samples,
                                scale);
        }
        done += block->n_samples;
    }
    gl_block_ring_publish(tx->ring);
    gl_wakeup_signal(tx->wake);
    return true;
}
