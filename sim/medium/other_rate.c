#include "sim/medium/other_rate.h"

#include <string.h>
#include <volk/volk.h>

#include "base/maths.h"

bool gl_other_rate_make(gl_other_rate *q, gl_error *err)
{
    *q = (gl_other_rate){.changer = gl_rate_changer_create_variable(err)};
    return q->changer;
}

void gl_other_rate_release(gl_other_rate *q)
{
    gl_rate_changer_destroy(q->changer);
    *q = (gl_other_rate){0};
}

static void shift(gl_other_rate *q, float complex *x, size_t n, double turns_a_sample)
{
    volk_32fc_s32fc_x2_rotator_32fc(x, x, gl_phasor(turns_a_sample), &q->phase, (unsigned)n);
}

bool gl_other_rate_read(gl_other_rate *q, const gl_sender *from, size_t antenna, double rate_hz,
                        double frequency_hz, int64_t tick, float complex *out, size_t n)
{
    const double from_hz = from->rate_hz, offset_hz = from->frequency_hz - frequency_hz;
    if (from_hz != q->from_hz || rate_hz != q->to_hz) {
        const bool in_reach = gl_rate_changer_set_rates(q->changer, from_hz, rate_hz);
        *q = (gl_other_rate){q->changer, from_hz, rate_hz, in_reach, .next = -1, .phase = 1};
    }
    if (!q->in_reach || !(fabs(offset_hz) < fmax(from_hz, rate_hz) / 2))
        return false;
    const double ratio = from_hz / rate_hz;
    if (tick != q->next) {
        gl_rate_changer_reset(q->changer);
        q->theirs = (int64_t)((double)tick * ratio);
    }
    q->next = tick + (int64_t)n;

    /* The shift is made at the higher rate. No more is read than is needed: the rest may be yet to
     * be sent. */
    for (size_t done = 0; (done += gl_rate_changer_pull(q->changer, out + done, n - done)) < n;) {
        size_t n_in;
        float complex *in = gl_rate_changer_room(q->changer, &n_in);
        n_in = GL_MIN(n_in, (size_t)ceil((double)(n - done) * ratio));
        if (!from->read(from->context, antenna, q->theirs, in, n_in))
            memset(in, 0, n_in * sizeof *in);
        else if (ratio > 1)
            shift(q, in, n_in, offset_hz / from_hz);
        gl_rate_changer_push(q->changer, n_in);
        q->theirs += (int64_t)n_in;
    }
    if (ratio < 1)
        shift(q, out, n, offset_hz / rate_hz);
    return true;
}
