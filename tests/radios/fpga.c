#include "tests/radios/fpga.h"

#include <SoapySDR/Constants.h>

#include "base/maths.h"

static int64_t ticks_in(const gl_fpga *q, double seconds)
{
    return llrint(seconds * q->rate_hz);
}

static size_t width_of(const gl_fpga *q)
{
    return q->paired ? 2 : 1;
}

bool gl_fpga_restart(gl_fpga *q, double rate_hz)
{
    for (int direction = 0; direction < 2; direction++)
        if (gl_transceiver_set_antennas(q->board.radio, direction, width_of(q), NULL) < 0)
            return false;
    if (gl_transceiver_set_rate(q->board.radio, rate_hz, NULL) < 0)
        return false;
    q->rate_hz = rate_hz;
    q->zero = gl_transceiver_now(q->board.radio);
    q->next = 0;
    return true;
}

int64_t gl_fpga_stamp(const gl_fpga *q)
{
    return q->rate_hz > 0 ? gl_transceiver_now(q->board.radio) - q->zero : 0;
}

bool gl_fpga_wait(gl_fpga *q, int64_t stamp, double timeout_s)
{
    return gl_board_wait(&q->board, q->zero + stamp, timeout_s);
}

void gl_fpga_set_gain(gl_fpga *q, int direction, double gain_db)
{
    if (direction == SOAPY_SDR_TX && !q->has_sent)
        q->first_gain_db = gain_db;
    gl_transceiver_set_gain(q->board.radio, direction,
                            direction == SOAPY_SDR_TX ? gain_db - q->first_gain_db : gain_db);
}

static bool is_silence(const int16_t *values, size_t n_values)
{
    for (size_t i = 0; i < n_values; i++)
        if (values[i])
            return false;
    return true;
}

bool gl_fpga_send(gl_fpga *q, const int16_t *samples, size_t n, bool stamped, int64_t stamp)
{
    const gl_profile *profile = &gl_profiles[q->board.options.profile];
    gl_transceiver *radio = q->board.radio;
    gl_track *track = gl_transceiver_track(radio);
    if (!stamped && q->paired && is_silence(samples, 2 * n * width_of(q)))
        return true;
    if (!atomic_exchange(&q->has_sent, true))
        gl_sim_note(&q->board.record, "transmitter on");
    if (!stamped)
        gl_sim_note(&q->board.record, "violation: a packet had no stamp");
    const int64_t tick = q->zero + stamp + ticks_in(q, profile->tx_delay_s);
    if (stamp < gl_fpga_stamp(q) + ticks_in(q, profile->latency_s) ||
        gl_sim_unplugged(&q->board.faults))
        return false;
    const bool in_order = tick >= gl_track_end(track);
    gl_sim_require(&q->board.record, GL_RULE_TIMES_IN_ORDER, in_order);
    if (!in_order)
        return false;
    for (size_t i = 0; i < n; i++)
        for (size_t a = 0; a < width_of(q); a++, samples += 2)
            q->sent[a][i] = ((float)samples[0] + I * (float)samples[1]) / q->full_scale;
    gl_sim_require(
        &q->board.record, GL_RULE_IN_RANGE,
        gl_transceiver_stage(radio, (const float complex *[]){q->sent[0], q->sent[1]}, n));
    gl_track_place(track, n, tick);
    return true;
}

bool gl_fpga_is_sending(gl_fpga *q)
{
    return q->has_sent &&
           gl_track_end(gl_transceiver_track(q->board.radio)) > gl_transceiver_now(q->board.radio);
}

void gl_fpga_stop_sending(gl_fpga *q)
{
    if (!atomic_exchange(&q->has_sent, false))
        return;
    gl_track_cut(gl_transceiver_track(q->board.radio), gl_transceiver_now(q->board.radio));
    gl_sim_note(&q->board.record, "transmitter off");
}

bool gl_fpga_overrun(gl_fpga *q, int64_t buffer, int64_t depth)
{
    const int64_t lost = GL_MAX(gl_fpga_stamp(q) - q->next - depth, 0) / buffer * buffer;
    q->next += lost;
    return lost > 0;
}

void gl_fpga_listen(gl_fpga *q, int16_t *samples, size_t n)
{
    gl_transceiver_listen(q->board.radio, q->zero + q->next,
                          (float complex *[]){q->heard[0], q->heard[1]}, n);
    for (size_t i = 0; i < n; i++)
        for (size_t a = 0; a < width_of(q); a++) {
            *samples++ = (int16_t)lrintf(q->full_scale * crealf(q->heard[a][i]));
            *samples++ = (int16_t)lrintf(q->full_scale * cimagf(q->heard[a][i]));
        }
    q->next += (int64_t)n;
}
