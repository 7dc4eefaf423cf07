/* From the driver to the ring of received blocks. */
#include "daemon/radio/streams.h"

#include <string.h>

#include "base/clock.h"
#include "base/maths.h"

#define REST_S 5e-3         /* after reads that fail at once, lest the thread spin */
#define LONGEST_VISIT_S 0.1 /* a survey of another channel must not steer the gain */

enum { FRUITLESS_READS_BEFORE_REST = 2, MAX_REPORTS = 8 };

/* Once the ring is full it is left to half empty: one long gap costs fewer frames than many. */
static bool must_spill(gl_streams *q)
{
    const gl_receiving *rx = &q->rx;
    const size_t room = gl_block_ring_room(rx->ring);
    if (room == 0 && !rx->spilling)
        gl_radio_events_count(&q->events, GL_RADIO_BACKLOGS);
    return room == 0 || (rx->spilling && room < rx->depth / 2);
}

static gl_block *block_to_fill(gl_streams *q)
{
    gl_receiving *rx = &q->rx;
    if (rx->block)
        return rx->block;
    rx->spilling = q->only_sends || must_spill(q);
    rx->block = rx->spilling || rx->changers[0] ? &rx->aside : &gl_block_ring_take(rx->ring)->block;
    rx->block->n_samples = 0;
    return rx->block;
}

/* One gain serves all antennas, so it minds the highest peak and the lowest floor. */
static void note_levels(gl_streams *q, const gl_block_level levels[], size_t n_samples)
{
    gl_receiving *rx = &q->rx;
    float peak = 0;
    double rejection_db = INFINITY;
    for (size_t a = 0; a < rx->n_antennas; a++) {
        peak = fmaxf(peak, levels[a].peak);
        if (levels[a].power < rx->floor)
            rx->floor = levels[a].power;
        gl_antenna_meter_note(&rx->meter, a, levels[a].power,
                              (double)n_samples / q->timeline.rate_hz);
        rejection_db = fmin(rejection_db, gl_rx_front_end_image_rejection_db(&rx->front_ends[a]));
    }
    if (peak > rx->peak)
        rx->peak = peak;
    rx->image_rejection_db = (float)rejection_db;

    const bool overloaded = peak > GL_OVERLOAD_LEVEL;
    if (overloaded && !rx->overloaded)
        gl_radio_events_count(&q->events, GL_RADIO_OVERLOADS);
    rx->overloaded = overloaded;
    rx->n_clipped_blocks += overloaded;
}

/* The converter's noise must lie well below what is in the air's band, however strong the rest is.
 */
static void note_floor_in_band(gl_streams *q, const gl_block *changed, float scale)
{
    gl_receiving *rx = &q->rx;
    if (rx->frozen || changed->n_samples < 2 * GL_RATE_CHANGER_REACH)
        return;
    for (size_t a = 0; a < rx->n_antennas; a++) {
        const float energy =
            rx->front_ends[a].kernels->measure(changed->samples[a], changed->n_samples).energy;
        const float floor = (float)q->ratio * energy / (scale * scale * (float)changed->n_samples);
        if (floor < rx->floor)
            rx->floor = floor;
    }
}

/* On one frequency our own bursts may be far stronger than the peer's. The link does not listen to
 * them, so they must not steer the gain or the corrections. */
static bool holds_own_burst(const gl_streams *q, const gl_block *block)
{
    const gl_streams *sender = q->rx.heard_sender;
    if (!sender)
        return false;
    const gl_timeline *theirs = &sender->timeline;
    const uint64_t margin = gl_streams_burst_uncertainty(sender);
    const uint64_t start = gl_timeline_translate(theirs, &q->timeline, block->time);
    const uint64_t end =
        gl_timeline_translate(theirs, &q->timeline, block->time + block->n_samples);
    return end + margin > sender->tx.on_air_from && start < sender->tx.on_air_until + margin;
}

static void steer(gl_streams *q)
{
    gl_receiving *rx = &q->rx;
    const double wanted_hz = rx->wanted_offset_hz;
    for (size_t a = 0; a < rx->n_antennas && wanted_hz != rx->offset_hz; a++)
        gl_rx_front_end_move(&rx->front_ends[a], (rx->shift_hz + wanted_hz) / q->timeline.rate_hz);
    rx->offset_hz = wanted_hz;
}

/* Gives a block of the ring with the same samples at the air's rate, or NULL if there are none yet.
 */
static gl_block *change_rate(gl_streams *q, const gl_block *block)
{
    gl_receiving *rx = &q->rx;
    if (block->time != rx->next_in) {
        for (size_t a = 0; a < rx->n_antennas; a++)
            gl_rate_changer_reset(rx->changers[a]);
        rx->next_out = GL_MAX(gl_streams_to_air(q, block->time), rx->next_out + 1);
    }
    rx->next_in = block->time + block->n_samples;
    gl_block *out = rx->changed ? rx->changed : &gl_block_ring_take(rx->ring)->block;
    for (size_t a = 0; a < rx->n_antennas; a++) {
        gl_rate_changer *changer = rx->changers[a];
        out->n_samples = 0;
        for (size_t done = 0; done < block->n_samples;) {
            done +=
                gl_rate_changer_feed(changer, block->samples[a] + done, block->n_samples - done);
            out->n_samples +=
                gl_rate_changer_pull(changer, out->samples[a] + out->n_samples, SIZE_MAX);
        }
    }
    out->time = rx->next_out;
    rx->next_out += out->n_samples;
    rx->changed = out->n_samples ? NULL : out;
    return out->n_samples ? out : NULL;
}

static void hand_over(gl_streams *q)
{
    gl_receiving *rx = &q->rx;
    gl_block *block = rx->block;
    if (!gl_tuning_marks_label(&rx->marks, block)) {
        block->n_samples = 0;
        return;
    }
    rx->block = NULL;
    if (rx->spilling) {
        rx->n_lost += block->n_samples;
        return;
    }
    const float scale = rx->scale;
    steer(q);
    const uint64_t stay = q->agile ? gl_samples_in(LONGEST_VISIT_S, q->timeline.rate_hz) : 0;
    rx->frozen =
        gl_tuning_marks_visiting(&rx->marks, block->time, stay) || holds_own_burst(q, block);
    gl_block_level levels[GL_MAX_ANTENNAS];
    for (size_t a = 0; a < rx->n_antennas; a++) {
        rx->front_ends[a].frozen = rx->frozen;
        levels[a] =
            gl_rx_front_end_run(&rx->front_ends[a], block->samples[a], block->n_samples, scale);
    }
    if (!rx->frozen)
        note_levels(q, levels, block->n_samples);
    if (rx->changers[0]) {
        if (!(block = change_rate(q, block)))
            return;
        note_floor_in_band(q, block, scale);
    }
    block->frequency_hz = rx->marks.heard_hz;
    block->offset_hz = rx->offset_hz;
    block->scale = scale;
    gl_block_ring_publish(rx->ring);
    gl_wakeup_signal(rx->on_samples);
}

/* A LimeSDR tells of an overflow only when asked. */
static bool driver_admits_overflow(gl_streams *q)
{
    bool admits = false;
    for (int i = 0; i < MAX_REPORTS; i++) {
        const gl_stream_result report = gl_radio_report(q->radio, GL_RX);
        if (report == GL_STREAM_NOTHING)
            break;
        admits = admits || report == GL_STREAM_OVERFLOW;
    }
    return admits;
}

static void note_alive(gl_streams *q, double when_s)
{
    q->rx.alive_s = when_s;
    q->rx.timeout_due_s = when_s + gl_streams_patience_s(q);
}

static void accept_samples(gl_streams *q, gl_block *block, const gl_stream_piece *piece)
{
    gl_receiving *rx = &q->rx;
    const double now_s = gl_now_s();
    const gl_placement place = gl_timeline_place(&q->timeline, piece, now_s);
    if (place.lost > 0 && !rx->gap_explained)
        gl_radio_events_count(&q->events, driver_admits_overflow(q) ? GL_RADIO_OVERFLOWS
                                                                    : GL_RADIO_SILENT_GAPS);
    rx->n_lost += place.lost;
    rx->n_samples += piece->n_samples;
    rx->gap_explained = false;
    rx->fruitless_reads = 0;
    note_alive(q, now_s);

    /* A block has no gap inside it: what came before one is given up. */
    if (block->n_samples > 0 && place.time != block->time + block->n_samples) {
        for (size_t a = 0; a < rx->n_antennas; a++)
            memmove(block->samples[a], block->samples[a] + block->n_samples,
                    piece->n_samples * sizeof(float complex));
        rx->n_lost += block->n_samples;
        block->n_samples = 0;
    }
    if (block->n_samples == 0)
        block->time = place.time;
    block->n_samples += piece->n_samples;
    if (block->n_samples == q->info.block_samples)
        hand_over(q);
}

static void accept_failure(gl_streams *q, const gl_block *block, gl_stream_result result)
{
    gl_receiving *rx = &q->rx;
    if (result != GL_STREAM_NOTHING) {
        gl_radio_events_note(&q->events, result, gl_radio_fault_text(q->radio, GL_RX));
        rx->n_lost +=
            gl_timeline_skip(&q->timeline, result == GL_STREAM_FAULT ? 1 : q->info.block_samples);
        rx->gap_explained = true;
    } else if (gl_now_s() > rx->timeout_due_s) {
        gl_radio_events_count(&q->events, GL_RADIO_TIMEOUTS);
        rx->timeout_due_s = gl_now_s() + gl_streams_patience_s(q);
        rx->gap_explained = true;
    }
    if (block->n_samples > 0)
        hand_over(q);
    /* A switched radio turns round inside a read, so while it sends the rest is short. */
    if (++rx->fruitless_reads > FRUITLESS_READS_BEFORE_REST)
        gl_sleep_s(gl_now_s() < rx->alive_s ? REST_S / 10 : REST_S);
}

void gl_receiving_step(gl_streams *q)
{
    gl_block *block = block_to_fill(q);
    float complex *rest[GL_MAX_ANTENNAS] = {0};
    for (size_t a = 0; a < q->rx.n_antennas; a++)
        rest[a] = block->samples[a] + block->n_samples;
    gl_stream_piece piece;
    const gl_stream_result result =
        gl_radio_read(q->radio, rest, q->info.block_samples - block->n_samples, &piece);
    if (result == GL_STREAM_OK)
        accept_samples(q, block, &piece);
    else
        accept_failure(q, block, result);
}

void gl_receiving_pause(gl_streams *q, double until_s)
{
    gl_timeline_break(&q->timeline);
    q->rx.fruitless_reads = 0;
    note_alive(q, until_s);
}
