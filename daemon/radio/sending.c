/* From the DSP thread's queue to the driver.
 *
 * A burst is zeros while the transmitter settles, then blocks for as long as they keep coming, then
 * zeros again. It is ended as soon as the queue is empty, so nothing ever waits in the driver. */
#include "daemon/radio/streams.h"

#include <string.h>

#include "base/clock.h"
#include "base/maths.h"

/* A stamped burst may wait this long in the radio, so that the thread need not wake on time. */
#define EARLY_S 20e-3
#define NOTABLE_DELAY_S 20e-3
#define REST_S 5e-3
#define LONGEST_DRAIN_S 0.5
#define IN_FLIGHT_S 25e-3 /* at most, between a driver's queue and the air */
#define FEEDING_S 35e-3

enum {
    MAX_REPORTS = 64,
    FEED_SAMPLES = 16,
    /* A radio whose clock is 100 ppm from the host's strays by half its lead in so many leads. */
    UNCHECKED_LEADS = 5000,
};

static uint64_t present(const gl_streams *q)
{
    return gl_timeline_now(&q->timeline, gl_now_s());
}

static double seconds_until(const gl_streams *q, uint64_t time, uint64_t advance)
{
    return fmax((double)time - (double)(present(q) + advance), 0) /
           q->info.capabilities.sample_rate_hz;
}

/* A driver may report every packet of a late burst, and we may notice it too. */
static void note_result(gl_streams *q, gl_stream_result result)
{
    if (result == GL_STREAM_LATE && q->tx.burst.late)
        return;
    q->tx.burst.late = q->tx.burst.late || result == GL_STREAM_LATE;
    gl_radio_events_note(&q->events, result, gl_radio_fault_text(q->radio, GL_TX));
}

static void collect_reports(gl_streams *q, bool in_burst)
{
    for (int i = 0; i < MAX_REPORTS; i++) {
        const gl_stream_result report = gl_radio_report(q->radio, GL_TX);
        if (report != GL_STREAM_UNDERFLOW || in_burst || !q->info.traits->idle_underflows)
            note_result(q, report);
        if (report == GL_STREAM_NOTHING || report == GL_STREAM_FAULT)
            return;
    }
}

void gl_sending_idle(gl_streams *q)
{
    collect_reports(q, false);
}

static bool needs_feeding(const gl_streams *q)
{
    return q->tx.n_antennas > 1 && q->info.traits->pair_patience_s > 0;
}

static bool has_starved(gl_streams *q)
{
    if (needs_feeding(q) && gl_now_s() > q->tx.fed_until_s + 0.95 * q->info.traits->pair_patience_s)
        q->tx.starved = true;
    return q->tx.starved;
}

double gl_sending_feed(gl_streams *q)
{
    gl_sending *tx = &q->tx;
    if (!needs_feeding(q) || has_starved(q))
        return INFINITY;
    const double now_s = gl_now_s();
    if (now_s < tx->fed_until_s + FEEDING_S)
        return tx->fed_until_s + FEEDING_S - now_s;
    const gl_stream_piece piece = {.n_samples = FEED_SAMPLES, .ends_burst = true};
    size_t n_taken;
    if (gl_radio_write(q->radio, (const float complex *const *)tx->zeros, &piece, &n_taken) ==
        GL_STREAM_OK)
        tx->fed_until_s = now_s;
    return REST_S;
}

/* Some drivers drop late samples without a word, so the clock is read before and after a write. */
static void check_punctuality(gl_streams *q, uint64_t before, size_t n_taken)
{
    gl_sending *tx = &q->tx;
    const gl_radio_info *info = &q->info;
    const uint64_t now = present(q);
    if (tx->burst.timed) {
        if (before > tx->cursor || now > tx->cursor + n_taken)
            note_result(q, GL_STREAM_LATE);
        return;
    }
    /* With no stamp, late samples are sent late. */
    const bool behind_zeros =
        gl_streams_never_read(q) || (info->traits->switched && tx->burst.n_written == 0);
    const uint64_t soonest = now + (behind_zeros ? info->write_lead : 0);
    if (soonest >
        tx->cursor + n_taken + (uint64_t)(NOTABLE_DELAY_S * info->capabilities.sample_rate_hz))
        note_result(q, GL_STREAM_LATE);
    if (soonest > tx->cursor)
        tx->cursor = now + info->write_lead;
}

static void advance_cursor(gl_streams *q, size_t n_taken)
{
    gl_sending *tx = &q->tx;
    /* Starting a switched radio always reports an underflow. */
    if (tx->burst.n_written == 0 && q->info.traits->switched)
        collect_reports(q, false);
    tx->cursor += n_taken;
    tx->burst.n_written += n_taken;
    tx->n_samples += n_taken;
    tx->stuck_since_s = 0;
    if (needs_feeding(q))
        tx->fed_until_s = gl_now_s() + fmax(seconds_until(q, tx->cursor, 0) - IN_FLIGHT_S, 0);
}

/* Returns whether to try again. A timeout is how a full driver pushes back, unless it lasts. */
static bool bear_failure(gl_streams *q, gl_stream_result result, double since_s)
{
    const bool pushed_back =
        result == GL_STREAM_NOTHING && gl_now_s() < since_s + gl_streams_patience_s(q);
    if (result == GL_STREAM_NOTHING && !pushed_back)
        gl_radio_events_count(&q->events, GL_RADIO_TIMEOUTS);
    note_result(q, result);
    if (!pushed_back && result != GL_STREAM_LATE && q->tx.stuck_since_s == 0)
        q->tx.stuck_since_s = since_s;
    gl_sleep_s(pushed_back ? REST_S / 10 : REST_S);
    return pushed_back && q->running;
}

static void write_all(gl_streams *q, float complex *const samples[], size_t n_samples, bool ends)
{
    gl_sending *tx = &q->tx;
    double since_s = gl_now_s();
    for (size_t done = 0; done < n_samples && !tx->burst.broken && !has_starved(q);) {
        const float complex *rest[GL_MAX_ANTENNAS] = {0};
        for (size_t a = 0; a < tx->n_antennas; a++)
            rest[a] = samples[a] + done;
        gl_stream_piece piece = {.n_samples = n_samples - done, .ends_burst = ends};
        piece.timed = tx->burst.timed && gl_timeline_tick(&q->timeline, tx->cursor, &piece.tick);
        const uint64_t before = present(q);
        size_t n_taken;
        const gl_stream_result result = gl_radio_write(q->radio, rest, &piece, &n_taken);
        if (result != GL_STREAM_OK) {
            tx->burst.broken = !bear_failure(q, result, since_s);
            continue;
        }
        check_punctuality(q, before, n_taken);
        advance_cursor(q, n_taken);
        done += n_taken;
        since_s = gl_now_s();
    }
}

static void put(gl_streams *q, float complex *const samples[], size_t n_samples, bool ends)
{
    gl_sending *tx = &q->tx;
    if (!q->info.traits->switched) {
        write_all(q, samples, n_samples, ends);
        return;
    }
    for (size_t done = 0, n; done < n_samples; done += n) {
        n = GL_MIN(n_samples - done, q->info.block_samples - tx->n_staged);
        memcpy(tx->stage + tx->n_staged, samples[0] + done, n * sizeof *tx->stage);
        tx->n_staged = (tx->n_staged + n) % q->info.block_samples;
        if (tx->n_staged == 0)
            write_all(q, &tx->stage, q->info.block_samples, false);
    }
}

static void put_zeros(gl_streams *q, uint64_t n_samples, bool ends)
{
    while (n_samples > 0) {
        const size_t n = GL_MIN(n_samples, GL_TX_BLOCK_SAMPLES);
        n_samples -= n;
        put(q, q->tx.zeros, n, ends && n_samples == 0);
    }
}

/* Returns how many samples are ready in tx->changed, if any are new. The changers run in step. */
static size_t pull_changed(gl_sending *tx)
{
    size_t n = 0;
    for (size_t a = 0; a < tx->n_antennas; a++)
        n = gl_rate_changer_pull(tx->changers[a], tx->changed[a] + tx->n_changed,
                                 GL_TX_CHANGED_SAMPLES);
    if (n == 0)
        return 0;
    n += tx->n_changed;
    tx->n_changed = 0;
    for (size_t a = 0; a < tx->n_antennas; a++)
        gl_tx_front_end_run(&tx->front_ends[a], tx->changed[a], tx->changed[a], n, 1);
    return n;
}

/* Puts samples of the air's. */
static void put_changed(gl_streams *q, float complex *const samples[], size_t n_samples)
{
    gl_sending *tx = &q->tx;
    if (!tx->changers[0]) {
        put(q, samples, n_samples, false);
        return;
    }
    for (size_t done = 0, n; done < n_samples;) {
        size_t n_fed = 0;
        for (size_t a = 0; a < tx->n_antennas; a++)
            n_fed = gl_rate_changer_feed(tx->changers[a], samples[a] + done, n_samples - done);
        done += n_fed;
        while ((n = pull_changed(tx))) {
            if (q->running)
                put(q, tx->changed, n, false);
        }
    }
}

/* Written alone, so few samples could be gone before the rate changer had made the next. */
static void put_opening_zeros(gl_streams *q)
{
    gl_sending *tx = &q->tx;
    if (!tx->changers[0]) {
        put_zeros(q, q->info.pad_samples, false);
        return;
    }
    tx->n_changed = q->info.pad_samples;
    for (size_t a = 0; a < tx->n_antennas; a++)
        memset(tx->changed[a], 0, tx->n_changed * sizeof *tx->changed[a]);
}

static void put_pause(gl_streams *q, uint64_t n_air_samples)
{
    for (size_t n; n_air_samples > 0; n_air_samples -= n) {
        n = GL_MIN(n_air_samples, GL_TX_BLOCK_SAMPLES);
        put_changed(q, q->tx.zeros, n);
    }
}

/* When the next sample to be put will be on the air. */
static uint64_t position(const gl_streams *q)
{
    return q->tx.cursor + q->tx.n_staged + q->tx.n_changed;
}

/* Nothing shows how much waits in a radio that is never read. Now and then it is left to run dry
 * between two frames, so that it neither does so in mid-frame nor gathers a backlog. */
static bool must_run_dry(const gl_streams *q)
{
    return gl_streams_never_read(q) &&
           q->tx.cursor > q->tx.cursor_set_at + UNCHECKED_LEADS * q->info.write_lead;
}

double gl_sending_wait_s(gl_streams *q)
{
    const gl_ring_block *first = gl_block_reader_peek(q->tx.queue);
    if (!first)
        return INFINITY;
    /* Until its first samples have come, nothing can be given a time on the radio's clock. */
    if (q->info.traits->timed && q->timeline.adrift)
        return REST_S;
    uint64_t advance = q->info.write_lead + q->info.pad_samples;
    if (q->timeline.stamped && q->info.capabilities.timestamps)
        advance += (uint64_t)(EARLY_S * q->info.capabilities.sample_rate_hz);
    else if (gl_streams_turn_round(q))
        advance += q->info.block_samples; /* another read would take too long */
    const double dry_s =
        must_run_dry(q) ? seconds_until(q, q->tx.cursor, q->info.write_lead / 2) : 0;
    return fmax(seconds_until(q, first->block.time, advance), dry_s);
}

static void begin_burst(gl_streams *q, uint64_t wanted)
{
    gl_sending *tx = &q->tx;
    const gl_radio_info *info = &q->info;
    const uint64_t now = present(q);
    const uint64_t start = GL_MAX(wanted, info->pad_samples) - info->pad_samples;
    const bool stamped = q->timeline.stamped && info->capabilities.timestamps;

    /* Half of the lead is a margin, which is spent before a gap is left or a time is missed. */
    const uint64_t soonest = now + info->write_lead / (info->traits->switched ? 1 : 2);
    /* Where a burst with no stamp ends is only an estimate, and a stamp could fall inside it. */
    const bool clear = tx->burst.timed || start >= tx->cursor + info->write_lead;
    const bool on_time = stamped && wanted != GL_AT_ONCE && start >= soonest && clear;
    if (on_time)
        tx->cursor = GL_MAX(tx->cursor, start);
    else if (tx->cursor < soonest)
        tx->cursor = tx->cursor_set_at = now + info->write_lead;

    if (now > tx->on_air_until + gl_streams_burst_uncertainty(q) + info->capabilities.rx_delay)
        tx->on_air_from = tx->cursor;
    memset(&tx->burst, 0, sizeof tx->burst);
    tx->burst.timed = on_time || (stamped && info->traits->timed);
    if (wanted != GL_AT_ONCE && now + info->write_lead > start + info->capabilities.lead)
        note_result(q, GL_STREAM_LATE);
    put_opening_zeros(q);
}

/* The block that carries the burst on, or NULL if it should end. */
static const gl_ring_block *next_block(gl_streams *q, bool promised)
{
    const gl_radio_info *info = &q->info;
    /* Padding would waste much of the air, so a part-filled block waits for as long as is safe. */
    const bool fills = gl_streams_never_read(q);
    const uint64_t advance =
        fills ? info->write_lead + info->block_samples / 2 : info->write_lead * 4 / 5;
    const gl_ring_block *next;
    while (!(next = gl_block_reader_peek(q->tx.queue)) && (promised || fills) && q->running) {
        const double wait_s = seconds_until(q, q->tx.cursor, advance);
        if (wait_s == 0)
            return NULL;
        gl_wakeup_wait(q->tx.wake, wait_s);
    }
    /* Zeros bridge a pause that is too short to stop and start again. */
    const uint64_t restart =
        2 * info->pad_samples + info->rest_samples + info->capabilities.granularity;
    const uint64_t bridged = info->capabilities.full_duplex ? restart : info->capabilities.lead;
    if (!next || !q->running || q->tx.held)
        return NULL;
    /* After a mishap the next frame starts afresh, in its own good time. */
    const bool healthy = !q->tx.burst.broken && !q->tx.burst.late && !must_run_dry(q);
    return next->continues || (healthy && next->block.time <= position(q) + bridged) ? next : NULL;
}

static void end_burst(gl_streams *q)
{
    gl_sending *tx = &q->tx;
    const gl_radio_info *info = &q->info;
    if (tx->changers[0])
        put_pause(q, 2 * GL_RATE_CHANGER_REACH);
    const bool turns = gl_streams_turn_round(q);
    const uint64_t length = tx->burst.n_written + tx->n_staged;
    const size_t guard = GL_MAX(info->pad_samples, turns ? info->traits->held_samples : 0);

    /* Even a broken burst should be ended, or the transmitter may stay on. */
    const bool was_broken = tx->burst.broken;
    tx->burst.broken = was_broken && (tx->burst.n_written == 0 || info->traits->switched);
    put_zeros(q,
              gl_radio_padded_length(info->traits, info->capabilities.granularity, length + guard) -
                  length,
              true);
    tx->on_air_until = tx->cursor;
    if (tx->burst.timed)
        tx->cursor += gl_radio_driver_padding(info->traits, info->mtu, tx->burst.n_written) +
                      info->rest_samples;
    collect_reports(q, !was_broken);
    if (turns && q->running)
        put_zeros(q, info->traits->blocks_in_flight * info->block_samples, false);
    tx->n_staged = 0;
}

static void send_burst(gl_streams *q)
{
    gl_sending *tx = &q->tx;
    const gl_ring_block *next = gl_block_reader_peek(tx->queue);
    collect_reports(q, false);
    begin_burst(q, next->block.time);
    while (next) {
        if (next->block.time > position(q))
            put_pause(q, gl_streams_to_air(q, next->block.time - position(q)));
        put_changed(q, next->block.samples, next->block.n_samples);
        const bool more = next->more;
        tx->on_air_until = position(q);
        gl_block_reader_pop(tx->queue);
        next = next_block(q, more);
    }
    end_burst(q);
}

void gl_sending_burst(gl_streams *q)
{
    q->tx.in_burst = true;
    if (q->tx.held)
        gl_block_reader_pop(q->tx.queue);
    else
        send_burst(q);
    q->tx.in_burst = false;
}

bool gl_sending_hold(gl_streams *q)
{
    q->tx.held_since_s = gl_now_s();
    q->tx.held = true;
    for (const double end_s = gl_now_s() + LONGEST_DRAIN_S; gl_now_s() < end_s && q->running;) {
        if (!q->tx.in_burst && present(q) > q->tx.on_air_until + gl_streams_burst_uncertainty(q))
            return true;
        gl_sleep_s(REST_S / 10);
    }
    return false;
}

void gl_sending_release(gl_streams *q)
{
    q->tx.held = false;
}
