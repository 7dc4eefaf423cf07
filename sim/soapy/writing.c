/* The simulated driver's writeStream, and the status that tells how writes fared. */
#include "sim/soapy/state.h"

#include <SoapySDR/Time.h>
#include <limits.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/maths.h"

#define HOLD_UP_S 0.05 /* of a write that is made late by an injected fault */
#define IDLE_REPORT_S 0.1
#define LEAST_WAIT_S 200e-6
#define STATUS_POLL_S 0.005

enum { MAX_REPORTS = 1000 };

/* A HackRF's driver hands a block to USB while three others are still ahead of it, and then the
 * radio itself holds some samples. */
enum { HACKRF_PIPELINE = 3 * GL_HACKRF_BLOCK + 16384 };

/* Part of a write. */
typedef struct {
    const float complex *samples[GL_MAX_ANTENNAS];
    size_t n;
    bool timed, ends_burst;
    bool doomed; /* by an injected fault */
    int64_t tick;
} piece;

static void report(unsigned *count)
{
    *count = GL_MIN(*count + 1, MAX_REPORTS);
}

int64_t gl_sim_ring_empty_at(const gl_sim *q)
{
    return GL_MAX(q->tx.next - GL_HACKRF_BLOCK - HACKRF_PIPELINE, 0);
}

static void place_block(gl_sim *q, bool doomed)
{
    const int64_t since = GL_MAX(gl_transceiver_now(q->radio) - q->tx.first_block, 0);
    const int64_t taken = q->tx.first_block + (since / GL_HACKRF_BLOCK + 1) * GL_HACKRF_BLOCK;
    const int64_t tick = GL_MAX(taken + HACKRF_PIPELINE, q->tx.next);
    if (tick > q->tx.next)
        q->side[SOAPY_SDR_TX].n_underflows = 1;
    if (doomed)
        gl_track_discard(q->track, GL_HACKRF_BLOCK);
    else
        gl_track_place(q->track, GL_HACKRF_BLOCK, tick);
    q->tx.next = tick + GL_HACKRF_BLOCK;
}

static void notice_underflow(gl_sim *q, int64_t now)
{
    if (q->tx.in_burst && q->tx.next <= now) {
        q->tx.in_burst = false;
        report(&q->side[SOAPY_SDR_TX].n_underflows);
    }
}

/* Gives n staged samples their time on the air. Returns whether some came too late for it. */
static bool place(gl_sim *q, size_t n, const piece *p)
{
    const gl_profile *profile = q->profile;
    const int64_t now = gl_transceiver_now(q->radio);
    notice_underflow(q, now);
    const double latency_s = profile->latency_s + q->options.hidden_latency_ms / 1e3;
    const int64_t soonest = now + gl_sim_ticks(q, latency_s + profile->tx_delay_s);
    const int64_t rested = gl_track_end(q->track) + profile->rest_samples;
    const int64_t earliest = q->tx.in_burst ? q->tx.next : GL_MAX(soonest, rested);
    int64_t tick = earliest;
    if (p->timed && q->tx.in_burst && !profile->times_each_write) {
        gl_sim_require(&q->record, GL_RULE_TIMES_IN_ORDER, llabs(p->tick - tick) <= 1);
    } else if (p->timed) {
        gl_sim_require(&q->record, GL_RULE_TIMES_IN_ORDER,
                       p->tick + 1 >= rested || p->tick < soonest);
        tick = p->tick + 1 == earliest ? earliest : p->tick; /* nanoseconds round either way */
    }
    const size_t late = gl_round_up((size_t)GL_MAX(earliest - tick, 0), profile->mtu);
    const size_t dropped = p->doomed ? n : GL_MIN(late, n);
    if (dropped < n && tick + (int64_t)dropped < q->tx.settled_at)
        gl_sim_note(&q->record, "sent during a retune");
    gl_track_discard(q->track, dropped);
    gl_track_place(q->track, n - dropped, tick + (int64_t)dropped);
    if (dropped < n || late == 0)
        q->tx.next = q->tx.idle_since = tick + (int64_t)n;
    q->tx.in_burst = !p->ends_burst && (dropped < n || late == 0);
    if (p->ends_burst && profile->reports_burst_end)
        q->tx.burst_end = q->tx.next;
    return late > 0;
}

/* Returns whether it was late. */
static bool queue(gl_sim *q, piece p)
{
    const size_t packet = GL_MAX(q->profile->tx_packet, 1);
    p.tick -= (int64_t)gl_track_n_staged(q->track);
    gl_sim_require(&q->record, GL_RULE_IN_RANGE, gl_transceiver_stage(q->radio, p.samples, p.n));
    size_t n = gl_track_n_staged(q->track);
    if (gl_sim_unplugged(&q->faults))
        return false; /* and so the queue fills */
    if (q->profile->switched) {
        if (n >= packet)
            place_block(q, p.doomed);
        return false;
    }
    if (p.ends_burst) {
        gl_transceiver_stage(q->radio, NULL, gl_round_up(n, packet) - n);
        n = gl_round_up(n, packet);
    }
    return n >= packet && place(q, n - n % packet, &p);
}

static bool wait_for_room(gl_sim *q, size_t n, double deadline_s)
{
    const gl_sim_side *side = &q->side[SOAPY_SDR_TX];
    const size_t room =
        side->buffer + (q->profile->switched ? HACKRF_PIPELINE + GL_HACKRF_BLOCK : 0);
    while (side->active) {
        const size_t wanted = gl_track_n_waiting(q->track, gl_transceiver_now(q->radio)) + n;
        const double now_s = gl_now_s();
        if (wanted <= room || now_s >= deadline_s)
            return wanted <= room;
        const double wait_s = fmax((double)(wanted - room) / q->rate_hz, LEAST_WAIT_S);
        gl_sim_sleep_until(q, fmin(now_s + wait_s, deadline_s));
    }
    return false;
}

/* Returns whether the write's samples are to be lost, and says whether lateness is to be hidden. */
static bool suffer_faults(gl_sim *q, bool *hidden)
{
    gl_sim_side *side = &q->side[SOAPY_SDR_TX];
    *hidden = gl_sim_fault_due(&q->faults, GL_FAULT_LATE_UNREPORTED);
    if (*hidden || gl_sim_fault_due(&q->faults, GL_FAULT_LATE)) {
        gl_sim_sleep_until(q, gl_now_s() + HOLD_UP_S);
        q->tx.in_burst = false;
        if (!*hidden)
            report(&side->n_late);
        *hidden = true;
        return true;
    }
    if (!gl_sim_fault_due(&q->faults, GL_FAULT_UNDERFLOW))
        return false;
    report(&side->n_underflows);
    return true;
}

static size_t write_pieces(gl_sim *q, const void *const in[], piece whole, double deadline_s)
{
    gl_sim_side *side = &q->side[SOAPY_SDR_TX];
    bool hidden;
    bool late = false;
    size_t done = 0;
    whole.doomed = suffer_faults(q, &hidden);
    while (done < whole.n) {
        piece p = whole;
        p.n = GL_MIN(whole.n - done, GL_MIN(GL_SIM_PIECE, side->buffer / 2));
        p.ends_burst = whole.ends_burst && done + p.n == whole.n;
        p.tick += (int64_t)done;
        /* A block is taken whole or not at all. */
        if (!wait_for_room(q, q->profile->switched ? whole.n - done : p.n, deadline_s))
            break;
        for (size_t a = 0; a < side->n_channels; a++) {
            const uint8_t *bytes = (const uint8_t *)in[a] + done * gl_iq_sample_bytes(side->format);
            p.samples[a] =
                side->format.kind == GL_IQ_FLOAT ? (const float complex *)bytes : side->piece[a];
            if (side->format.kind != GL_IQ_FLOAT)
                gl_iq_decode(side->format, bytes, p.n, side->piece[a]);
        }
        late |= queue(q, p);
        done += p.n;
    }
    if (late && !hidden && q->options.hidden_latency_ms == 0)
        report(&side->n_late);
    return done;
}

static int write_locked(gl_sim *q, const void *const in[], size_t n, const gl_sim_call *call,
                        double deadline_s)
{
    const gl_profile *profile = q->profile;
    piece whole = {.n = GL_MIN(n, profile->switched ? profile->mtu : INT_MAX),
                   .timed = call->flags & SOAPY_SDR_HAS_TIME,
                   .ends_burst = call->flags & SOAPY_SDR_END_BURST};
    gl_sim_require(&q->record, GL_RULE_NO_EMPTY_WRITE, n > 0);
    if (profile->switched) {
        gl_sim_require(&q->record, GL_RULE_WHOLE_BLOCKS, n >= profile->mtu);
        gl_sim_require(&q->record, GL_RULE_NO_TIMES, !whole.timed);
        gl_sim_start(q, SOAPY_SDR_TX);
    } else if (whole.timed) {
        if (profile->counts_from_start && call->time_ns <= 0)
            return SOAPY_SDR_TIME_ERROR;
        whole.tick = q->zero + SoapySDR_timeNsToTicks(call->time_ns, q->rate_hz) +
                     gl_sim_ticks(q, profile->tx_delay_s);
    }
    const size_t done = write_pieces(q, in, whole, deadline_s);
    if (done > 0 && q->tx.n_written == 0)
        gl_sim_note(&q->record, "first samples written");
    q->tx.n_written += done;
    return done > 0 ? (int)done : SOAPY_SDR_TIMEOUT;
}

int gl_sim_write(gl_sim *q, const void *const in[], size_t n_samples, gl_sim_call *call)
{
    double deadline_s;
    int result = gl_sim_begin_call(q, SOAPY_SDR_TX, call, &deadline_s);
    if (result == 0)
        result = write_locked(q, in, n_samples, call, deadline_s);
    gl_sim_end_call(q, SOAPY_SDR_TX);
    if (q->profile->zeroes_write_flags)
        call->flags = 0;
    return result;
}

static bool take(unsigned *count)
{
    const bool any = *count > 0;
    *count -= any;
    return any;
}

static int next_report(gl_sim *q, int direction, gl_sim_call *call)
{
    gl_sim_side *side = &q->side[direction];
    const int64_t now = gl_transceiver_now(q->radio);
    const bool sending = direction == SOAPY_SDR_TX && side->active;
    if (sending)
        notice_underflow(q, now);
    if (take(&side->n_overflows))
        return SOAPY_SDR_OVERFLOW;
    if (take(&side->n_late) && !q->profile->switched)
        return SOAPY_SDR_TIME_ERROR;
    if (take(&side->n_underflows))
        return SOAPY_SDR_UNDERFLOW;
    if (sending && q->tx.burst_end && now >= q->tx.burst_end) {
        q->tx.burst_end = 0;
        call->flags = SOAPY_SDR_END_BURST;
        return 0;
    }
    if (sending && q->profile->reports_idling &&
        now - q->tx.idle_since > gl_sim_ticks(q, IDLE_REPORT_S)) {
        q->tx.idle_since = now;
        return SOAPY_SDR_UNDERFLOW;
    }
    return SOAPY_SDR_TIMEOUT;
}

int gl_sim_status(gl_sim *q, int direction, gl_sim_call *call)
{
    if (direction == SOAPY_SDR_RX && !q->profile->hides_overflow)
        return SOAPY_SDR_NOT_SUPPORTED;
    const double deadline_s = gl_now_s() + 1e-6 * (double)call->timeout_us;
    call->flags = 0;
    pthread_mutex_lock(&q->lock);
    int code;
    while ((code = next_report(q, direction, call)) == SOAPY_SDR_TIMEOUT && gl_now_s() < deadline_s)
        gl_sim_sleep_until(q, fmin(gl_now_s() + STATUS_POLL_S, deadline_s));
    pthread_mutex_unlock(&q->lock);
    return code;
}
