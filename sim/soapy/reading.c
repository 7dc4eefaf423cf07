/* The simulated driver's readStream. */
#include "sim/soapy/state.h"

#include <SoapySDR/Time.h>
#include <limits.h>

#include "base/clock.h"
#include "base/maths.h"

#define LOST_S 0.002 /* by an injected fault */

/* Samples reach the host this many at a time. */
static int64_t packet_of(const gl_sim *q)
{
    return q->options.profile == GL_PROFILE_IDEAL ? 1 : (int64_t)q->profile->mtu;
}

static int64_t whole_packets(const gl_sim *q, int64_t ticks)
{
    return (ticks + packet_of(q) - 1) / packet_of(q) * packet_of(q);
}

/* A switched radio's read first waits for the blocks that were written to reach USB. */
static bool turn_to_receive(gl_sim *q, double deadline_s)
{
    if (q->side[SOAPY_SDR_TX].active) {
        const double empty_s = gl_transceiver_time_s(q->radio, gl_sim_ring_empty_at(q));
        gl_sim_sleep_until(q, fmin(empty_s, deadline_s));
        if (empty_s > deadline_s)
            return false;
    }
    gl_sim_start(q, SOAPY_SDR_RX);
    return true;
}

static void notice_overflow(gl_sim *q)
{
    const int64_t buffer = (int64_t)q->side[SOAPY_SDR_RX].buffer;
    const int64_t backlog = gl_transceiver_now(q->radio) - q->rx.next;
    if (q->rx.gap_to > q->rx.gap_from)
        return;
    if (backlog > buffer && q->profile->restarts_on_overflow) {
        q->rx.gap_from = q->rx.next + buffer;
        q->rx.gap_to = q->rx.next + whole_packets(q, backlog);
    } else if (backlog > buffer) {
        q->rx.gap_from = q->rx.next;
        q->rx.gap_to = q->rx.next + whole_packets(q, backlog - buffer / 2);
    } else if (gl_sim_fault_due(&q->faults, GL_FAULT_OVERFLOW)) {
        q->rx.gap_from = q->rx.next;
        q->rx.gap_to = q->rx.next + whole_packets(q, gl_sim_ticks(q, LOST_S));
    }
}

/* Steps over a gap that has been reached, and returns whether the read must report it. */
static bool cross_gap(gl_sim *q)
{
    if (q->rx.gap_to == q->rx.gap_from || q->rx.next < q->rx.gap_from)
        return false;
    q->rx.next = q->rx.gap_from = q->rx.gap_to;
    q->side[SOAPY_SDR_RX].n_overflows += q->profile->hides_overflow;
    return !q->profile->hides_overflow;
}

/* How many of n samples from a tick on have reached the host by the deadline. */
static size_t wait_for(gl_sim *q, int64_t tick, size_t n, double deadline_s)
{
    const int64_t arrival = q->rx.first + whole_packets(q, tick + (int64_t)n - q->rx.first);
    const double arrival_s = gl_transceiver_time_s(q->radio, arrival);
    if (arrival_s > gl_now_s())
        gl_sim_sleep_until(q, fmin(arrival_s, deadline_s));
    if (arrival_s <= deadline_s)
        return n;
    const int64_t heard = GL_MAX(gl_transceiver_now(q->radio) - q->rx.first, 0);
    return (size_t)GL_CLAMP(q->rx.first + heard - heard % packet_of(q) - tick, 0, (int64_t)n);
}

/* Fills each channel's array from sample `from` until `to`. */
static void listen_into(gl_sim *q, int64_t tick, void *const out[], size_t from, size_t to)
{
    gl_sim_side *side = &q->side[SOAPY_SDR_RX];
    const bool direct = side->format.kind == GL_IQ_FLOAT;
    pthread_mutex_unlock(&q->lock);
    for (size_t at = from, count; at < to; at += count) {
        count = direct ? to - at : GL_MIN(to - at, GL_SIM_PIECE);
        float complex *heard[GL_MAX_ANTENNAS] = {0};
        for (size_t a = 0; a < side->n_channels; a++)
            heard[a] = direct ? (float complex *)out[a] + at : side->piece[a];
        gl_transceiver_listen(q->radio, tick + (int64_t)at, heard, count);
        for (size_t a = 0; a < side->n_channels && !direct; a++)
            gl_iq_encode(side->format, heard[a], count, 1,
                         (uint8_t *)out[a] + at * gl_iq_sample_bytes(side->format));
    }
    pthread_mutex_lock(&q->lock);
}

static int deliver(gl_sim *q, void *const out[], size_t n, gl_sim_call *call, double deadline_s)
{
    const bool loses =
        q->rx.gap_to == q->rx.gap_from && gl_sim_fault_due(&q->faults, GL_FAULT_LOSE);
    const int64_t lost = loses ? whole_packets(q, gl_sim_ticks(q, LOST_S)) : 0;
    /* LimeSuite can lose samples inside a read, which only the next time stamp then shows. */
    const size_t before = loses && q->profile->hides_overflow ? n / 2 : 0;
    const int64_t tick = q->rx.next;
    n = wait_for(q, tick + lost, n, deadline_s);
    q->rx.next = tick + lost + (int64_t)n;
    if (n == 0) {
        q->side[SOAPY_SDR_RX].n_underflows += q->profile->hides_overflow;
        return SOAPY_SDR_TIMEOUT;
    }
    const size_t early = GL_MIN(before, n);
    if (early > 0)
        listen_into(q, tick, out, 0, early);
    listen_into(q, tick + lost, out, early, n);
    if (!q->profile->switched) {
        call->flags = SOAPY_SDR_HAS_TIME;
        call->time_ns = SoapySDR_ticksToTimeNs(tick + (early ? 0 : lost) - q->zero, q->rate_hz);
    }
    return (int)n;
}

static int read_locked(gl_sim *q, void *const out[], size_t asked, gl_sim_call *call,
                       double deadline_s)
{
    const gl_profile *profile = q->profile;
    if (profile->switched) {
        gl_sim_require(&q->record, GL_RULE_WHOLE_BLOCKS, asked >= profile->mtu);
        if (!turn_to_receive(q, deadline_s))
            return SOAPY_SDR_TIMEOUT;
    }
    notice_overflow(q);
    if (cross_gap(q)) {
        call->flags |= profile->switched ? SOAPY_SDR_END_ABRUPT : 0;
        return SOAPY_SDR_OVERFLOW;
    }
    const bool one_packet = profile->switched || call->flags & SOAPY_SDR_ONE_PACKET;
    size_t n = GL_MIN(asked, one_packet ? profile->mtu : q->side[SOAPY_SDR_RX].buffer);
    if (q->rx.gap_to > q->rx.gap_from)
        n = GL_MIN(n, (size_t)(q->rx.gap_from - q->rx.next));
    const int count = deliver(q, out, n, call, deadline_s);
    if (count > 0 && gl_sim_fault_due(&q->faults, GL_FAULT_BIG_COUNT))
        return (int)GL_MIN(asked + 3, INT_MAX);
    return count;
}

int gl_sim_read(gl_sim *q, void *const out[], size_t n_samples, gl_sim_call *call)
{
    double deadline_s;
    int result = gl_sim_begin_call(q, SOAPY_SDR_RX, call, &deadline_s);
    if (result == 0)
        result = read_locked(q, out, n_samples, call, deadline_s);
    gl_sim_end_call(q, SOAPY_SDR_RX);
    return result;
}
