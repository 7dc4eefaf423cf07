/* The simulated driver's streams: their life, and what reads and writes have in common. */
#include "sim/soapy/state.h"

#include <SoapySDR/Time.h>
#include <errno.h>
#include <string.h>

#include "base/clock.h"
#include "base/maths.h"

static int check_channels(const gl_sim *q, int direction, size_t n_channels, gl_error *err)
{
    const gl_sim_side *other = &q->side[!direction];
    if (q->side[direction].open)
        return gl_fail(err, -EBUSY, "that direction already has a stream");
    if (q->traits->pairs_both_ways && other->open && other->n_channels != n_channels)
        return gl_fail(err, -EINVAL, "two channels one way and one the other are not possible");
    if (n_channels > 1 && q->rate_hz > q->profile->max_two_chain_rate_hz)
        return gl_fail(err, -EINVAL, "the sample rate is too high for two channels");
    return 0;
}

/* Two channels share a B2xx's buffers, and a LimeSDR's packets both ways. */
static void share_transport(gl_sim *q, int direction)
{
    const gl_profile *single = &gl_profiles[q->options.profile];
    if (q->options.profile == GL_PROFILE_B2XX)
        q->side[direction].buffer /= 2;
    if (q->options.profile == GL_PROFILE_LIME) {
        q->model.mtu = single->mtu / 2;
        q->model.tx_packet = single->tx_packet / 2;
    }
}

int gl_sim_open_stream(gl_sim *q, int direction, const char *format, size_t first_channel,
                       size_t n_channels, gl_error *err)
{
    gl_sim_side *side = &q->side[direction];
    gl_iq_format parsed;
    if ((strcmp(format, "CF32") != 0 && strcmp(format, q->profile->native_format) != 0) ||
        !gl_iq_format_parse(format, &parsed))
        return gl_fail(err, -EINVAL, "the format must be CF32 or %s", q->profile->native_format);
    if (first_channel >= gl_sim_n_channels(q) || n_channels > gl_sim_n_channels(q) - first_channel)
        return gl_fail(err, -EINVAL, "there is no such channel");
    pthread_mutex_lock(&q->lock);
    int status = check_channels(q, direction, n_channels, err);
    if (status == 0)
        status = gl_transceiver_set_antennas(q->radio, direction, n_channels, err);
    if (status == 0) {
        if (n_channels > 1 && side->n_channels < 2)
            share_transport(q, direction);
        side->format = parsed;
        side->first = first_channel;
        side->n_channels = n_channels;
        side->open = true;
    }
    pthread_mutex_unlock(&q->lock);
    return status;
}

/* LimeSuite gathers more packets at higher rates. */
size_t gl_sim_mtu(gl_sim *q)
{
    const double rate_hz = gl_sim_settings_of(q, SOAPY_SDR_RX, 0).rate_hz;
    if (q->options.profile != GL_PROFILE_LIME)
        return q->profile->mtu;
    return q->profile->mtu * (rate_hz <= 3e6 ? 2 : rate_hz <= 11e6 ? 4 : 8);
}

/* Returns whether samples other than zeros were cut off. */
static bool stop(gl_sim *q, int direction)
{
    if (!q->side[direction].active)
        return false;
    q->side[direction].active = false;
    q->amplifier_on = false;
    if (direction == SOAPY_SDR_RX)
        return false;
    gl_sim_note(&q->record, "transmitter off");
    q->tx.in_burst = false;
    q->tx.next = gl_transceiver_now(q->radio);
    if (!q->profile->switched)
        gl_track_discard(q->track, gl_track_n_staged(q->track));
    return gl_track_cut(q->track, q->tx.next);
}

/* SoapyHackRF reprograms what differs when it turns round, and nothing when it starts from rest. */
static void turn(gl_sim *q, int direction)
{
    const gl_sim_settings *next = gl_sim_first(q, direction);
    const gl_sim_settings *last = gl_sim_first(q, !direction);
    if (q->side[!direction].active) {
        gl_sim_require(&q->record, GL_RULE_FLUSH_BURST, !stop(q, !direction));
        q->frequency_hz = next->frequency_hz;
        q->amplifier_on = next->stage_db[GL_HACKRF_AMPLIFIER] > last->stage_db[GL_HACKRF_AMPLIFIER];
    }
    gl_sim_require(&q->record, GL_RULE_RIGHT_FREQUENCY, q->frequency_hz == next->frequency_hz);
}

void gl_sim_start(gl_sim *q, int direction)
{
    gl_sim_side *side = &q->side[direction];
    if (side->active)
        return;
    const gl_sim_settings *settings = gl_sim_first(q, direction);
    gl_sim_require(&q->record, GL_RULE_CONFIGURE_FIRST,
                   settings->rate_hz > 0 && settings->frequency_hz > 0);
    if (q->profile->switched)
        turn(q, direction);
    side->active = true;
    gl_sim_apply(q);

    const int64_t now = gl_transceiver_now(q->radio);
    const int64_t start = now + gl_sim_ticks(q, q->profile->switched ? q->profile->latency_s : 0);
    if (q->profile->counts_from_start && !q->ever_started)
        q->zero = q->rx.next = now;
    q->ever_started = true;
    if (direction == SOAPY_SDR_RX) {
        q->rx.first = q->rx.next = q->rx.gap_from = q->rx.gap_to = start;
    } else {
        gl_sim_note(&q->record, "transmitter on");
        q->tx.first_block = q->tx.idle_since = start;
        if (q->profile->switched)
            side->n_underflows = 1; /* from the blocks of zeros that lead in */
    }
}

static int activate(gl_sim *q, int direction, const long long *time_ns, gl_error *err)
{
    gl_sim_require(&q->record, GL_RULE_CONFIGURE_FIRST, q->rate_hz > 0);
    if (q->rate_hz == 0)
        return gl_fail(err, -EINVAL, "the sample rate has not been set");
    const bool can_wait = direction == SOAPY_SDR_RX && q->traits->timed_start;
    if (time_ns && !can_wait)
        return gl_fail(err, -EINVAL, "this stream cannot start at a time");
    if (!time_ns && can_wait && q->side[direction].n_channels > 1)
        return gl_fail(err, -EINVAL, "two channels that start at once would not be aligned");
    gl_sim_start(q, direction);
    if (time_ns) {
        const int64_t tick = q->zero + SoapySDR_timeNsToTicks(*time_ns, q->rate_hz);
        q->side[direction].active = tick >= q->rx.first; /* a late start is none */
        q->rx.first = q->rx.next = q->rx.gap_from = q->rx.gap_to = tick;
    }
    return 0;
}

int gl_sim_activate(gl_sim *q, int direction, const long long *time_ns, gl_error *err)
{
    pthread_mutex_lock(&q->lock);
    const int status = activate(q, direction, time_ns, err);
    pthread_mutex_unlock(&q->lock);
    return status;
}

void gl_sim_deactivate(gl_sim *q, int direction)
{
    pthread_mutex_lock(&q->lock);
    stop(q, direction);
    pthread_mutex_unlock(&q->lock);
}

void gl_sim_close_stream(gl_sim *q, int direction)
{
    gl_sim_side *side = &q->side[direction];
    pthread_mutex_lock(&q->lock);
    gl_sim_require(&q->record, GL_RULE_CLOSE_IN_ORDER,
                   side->open && !side->active && !side->in_call);
    stop(q, direction);
    side->open = false;
    pthread_mutex_unlock(&q->lock);
}

void gl_sim_sleep_until(gl_sim *q, double time_s)
{
    const struct timespec time = gl_timespec(time_s);
    pthread_mutex_unlock(&q->lock);
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL) == EINTR)
        continue;
    pthread_mutex_lock(&q->lock);
}

static void check_threads(gl_sim *q, int direction)
{
    gl_sim_require(&q->record, GL_RULE_ONE_THREAD_A_STREAM, !q->side[direction].in_call);
    q->side[direction].in_call = true;
    if (!q->profile->switched)
        return;
    gl_sim_require(&q->record, GL_RULE_ONE_THREAD,
                   !q->has_user || pthread_equal(q->user, pthread_self()));
    q->user = pthread_self();
    q->has_user = true;
}

int gl_sim_begin_call(gl_sim *q, int direction, gl_sim_call *call, double *deadline_s)
{
    const long timeout_us =
        call->timeout_us - (q->profile->whole_ms_timeouts ? call->timeout_us % 1000 : 0);
    *deadline_s = gl_now_s() + 1e-6 * (double)timeout_us;
    pthread_mutex_lock(&q->lock);
    check_threads(q, direction);

    const bool unplugged = gl_sim_unplugged(&q->faults);
    if (unplugged) {
        gl_track_cut(q->track, gl_transceiver_now(q->radio));
        if (!q->profile->times_out_unplugged) {
            call->exception = "the radio has been unplugged";
            return SOAPY_SDR_STREAM_ERROR;
        }
    }
    if (gl_sim_fault_due(&q->faults, GL_FAULT_ERRORS))
        return SOAPY_SDR_STREAM_ERROR;
    if (gl_sim_fault_due(&q->faults, GL_FAULT_TIMEOUTS) || q->rate_hz == 0 ||
        (unplugged && direction == SOAPY_SDR_RX) ||
        !(q->side[direction].active || q->profile->switched)) {
        gl_sim_sleep_until(q, *deadline_s);
        return SOAPY_SDR_TIMEOUT;
    }
    return 0;
}

void gl_sim_end_call(gl_sim *q, int direction)
{
    q->side[direction].in_call = false;
    pthread_mutex_unlock(&q->lock);
}
