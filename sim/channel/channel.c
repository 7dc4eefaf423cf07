#include "sim/channel/channel.h"

#include <errno.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "sim/channel/interference.h"
#include "sim/channel/phase_noise.h"
#include "sim/channel/resampler.h"
#include "sim/channel/sources.h"

enum { SEED_NOISE, SEED_MULTIPATH, SEED_PHASE, SEED_INTERFERENCE };
enum { GAIN_STEP = 128 }; /* samples for which a changing gain is held */

struct gl_channel {
    gl_channel_params p;
    const gl_channel_kernels *kernels;
    gl_multipath *multipath;
    gl_interference *interference;
    uint64_t now; /* counted in output samples */
    uint64_t noise_seed;
    uint64_t phase, phase_step;
    double amplitude;
    uint64_t amplitude_until;
    gl_phase_noise phase_noise;
    gl_resampler resampler;
};

double gl_channel_noise_power(double signal_power, double bandwidth, double snr_db)
{
    return signal_power / (bandwidth * gl_from_db(snr_db));
}

static int check(const gl_channel_params *p, gl_error *err)
{
    if (!(fabs(p->clock_error_ppm) <= GL_MAX_CLOCK_ERROR_PPM))
        return gl_fail(err, -EINVAL, "the clock error, %g ppm, must be within %g",
                       p->clock_error_ppm, GL_MAX_CLOCK_ERROR_PPM);
    if (!isfinite(p->carrier_offset + p->carrier_phase_turns + p->dc_drift_rate))
        return gl_fail(err, -EINVAL, "the carrier offset and the DC drift must be numbers");
    if (!(p->noise_power >= 0) || !(p->phase_noise_rad >= 0))
        return gl_fail(err, -EINVAL, "noise and phase noise cannot be negative");
    if (p->phase_noise_rad > 0 &&
        !(p->phase_noise_bandwidth > 0 && p->phase_noise_bandwidth <= GL_MAX_PHASE_NOISE_BANDWIDTH))
        return gl_fail(err, -EINVAL,
                       "phase noise has a bandwidth of %g of the sample rate; it must be above 0 "
                       "and at most %g",
                       p->phase_noise_bandwidth, GL_MAX_PHASE_NOISE_BANDWIDTH);
    if (p->n_gain_points > GL_MAX_GAIN_POINTS || p->n_outages > GL_MAX_OUTAGES)
        return gl_fail(err, -EINVAL, "at most %d levels and %d outages can be simulated",
                       GL_MAX_GAIN_POINTS, GL_MAX_OUTAGES);
    for (size_t i = 1; i < p->n_gain_points; i++)
        if (p->gain_points[i].at < p->gain_points[i - 1].at)
            return gl_fail(err, -EINVAL, "level %zu is earlier than the one before it", i + 1);
    return 0;
}

gl_channel *gl_channel_create(const gl_channel_params *p, gl_error *err)
{
    if (check(p, err))
        return NULL;
    gl_channel *q = GL_NEW(gl_channel, 1);
    if (!q)
        return gl_no_memory(err, "a channel");
    q->p = *p;
    q->kernels = GL_PICK_KERNELS(gl_channel_kernels, gl_cpu_best());
    q->multipath = gl_multipath_create(&p->multipath, err);
    if (q->multipath)
        q->interference = gl_interference_create(p->interferers, p->n_interferers, err);
    if (!q->interference) {
        gl_channel_destroy(q);
        return NULL;
    }
    gl_interference_tune(q->interference, p->tuning);
    gl_channel_reset(q, p->seed);
    return q;
}

void gl_channel_destroy(gl_channel *q)
{
    if (!q)
        return;
    gl_multipath_destroy(q->multipath);
    gl_interference_destroy(q->interference);
    gl_free(q);
}

static bool resamples(const gl_channel *q)
{
    return q->p.clock_error_ppm != 0;
}

static void restart_clock(gl_channel *q)
{
    if (resamples(q))
        gl_resampler_start(&q->resampler, q->kernels, q->p.clock_error_ppm * 1e-6);
}

void gl_channel_seek(gl_channel *q, uint64_t at)
{
    q->now = at;
    q->amplitude_until = 0;
    q->phase_step = gl_fixed_turns(q->p.carrier_offset);
    q->phase = gl_fixed_turns(q->p.carrier_phase_turns) + at * q->phase_step;
    gl_multipath_seek(q->multipath, at);
    restart_clock(q);
}

uint64_t gl_channel_interference_seed(uint64_t seed)
{
    return gl_random_derive(seed, SEED_INTERFERENCE);
}

void gl_channel_reset(gl_channel *q, uint64_t seed)
{
    q->noise_seed = gl_random_derive(seed, SEED_NOISE);
    const uint64_t paths = gl_random_derive(seed, SEED_MULTIPATH);
    gl_multipath_draw(q->multipath, q->p.path ? gl_random_derive(paths, q->p.path) : paths);
    gl_phase_noise_start(&q->phase_noise, q->kernels, gl_random_derive(seed, SEED_PHASE),
                         q->p.phase_noise_rad, q->p.phase_noise_bandwidth);
    gl_interference_reset(q->interference, gl_channel_interference_seed(seed));
    gl_channel_seek(q, 0);
}

void gl_channel_set_noise_power(gl_channel *q, double noise_power)
{
    q->p.noise_power = noise_power;
}

void gl_channel_set_carrier_phase(gl_channel *q, double turns)
{
    q->p.carrier_phase_turns = turns;
}

void gl_channel_set_oscillators(gl_channel *q, double carrier_offset, double clock_error_ppm)
{
    q->p.carrier_offset = carrier_offset;
    q->phase_step = gl_fixed_turns(carrier_offset);
    if (clock_error_ppm != q->p.clock_error_ppm) {
        q->p.clock_error_ppm = clock_error_ppm;
        restart_clock(q);
    }
}

/* Lowers *until to the next sample at which the answer may change. */
static double scheduled_gain_db(const gl_channel_params *p, uint64_t at, uint64_t *until)
{
    size_t next = 0;
    while (next < p->n_gain_points && p->gain_points[next].at <= at)
        next++;
    if (next == p->n_gain_points)
        return next ? p->gain_points[next - 1].gain_db : 0;
    const gl_gain_point *to = &p->gain_points[next];
    *until = GL_MIN(*until, to->at);
    if (next == 0 || to[-1].gain_db == to->gain_db)
        return to->gain_db;
    const gl_gain_point *from = to - 1;
    const uint64_t elapsed = (at - from->at) / GAIN_STEP * GAIN_STEP;
    *until = GL_MIN(*until, from->at + elapsed + GAIN_STEP);
    const double onward = (double)elapsed / (double)(to->at - from->at);
    return from->gain_db + onward * (to->gain_db - from->gain_db);
}

static double power_gain(const gl_channel_params *p, uint64_t at, uint64_t *until)
{
    *until = UINT64_MAX;
    double gain = gl_from_db(p->gain_db + scheduled_gain_db(p, at, until));
    for (size_t i = 0; i < p->n_outages; i++)
        if (gl_schedule_on(&p->outages[i], at, until))
            gain = 0;
    return gain;
}

void gl_channel_response(const gl_channel *q, uint64_t at, gl_grid grid, float complex *gain)
{
    uint64_t until;
    const float complex flat =
        (float)sqrt(power_gain(&q->p, at, &until)) * gl_phasor(q->p.carrier_phase_turns);
    gl_multipath_response(q->multipath, at, grid, gain);
    for (size_t k = 0; k < grid.n; k++)
        gain[k] *= flat;
}

/* Gain, outages and the carrier. */
static void mix(gl_channel *q, float complex *out, const float complex *in, size_t n)
{
    const float *jitter =
        q->p.phase_noise_rad > 0 ? gl_phase_noise_turns(&q->phase_noise, q->now, n) : NULL;
    for (size_t done = 0; done < n;) {
        const uint64_t at = q->now + done;
        if (at >= q->amplitude_until)
            q->amplitude = sqrt(power_gain(&q->p, at, &q->amplitude_until));
        const size_t count = GL_MIN(n - done, q->amplitude_until - at);
        if (!in || q->amplitude == 0) {
            memset(out + done, 0, count * sizeof *out);
        } else if (jitter || q->phase || q->phase_step || q->amplitude != 1) {
            gl_carrier carrier = gl_carrier_from(q->phase, q->phase_step, q->amplitude);
            carrier.extra_turns = jitter ? jitter + done : NULL;
            q->kernels->mix(out + done, in + done, count, carrier);
        } else if (out != in) {
            q->kernels->copy(out + done, in + done, count);
        }
        q->phase += count * q->phase_step;
        done += count;
    }
}

/* Everything after the sample clock. */
static void receive(gl_channel *q, float complex *out, const float complex *in, size_t n)
{
    const gl_channel_params *p = &q->p;
    mix(q, out, in, n);
    if (p->n_interferers)
        gl_interference_add(q->interference, out, n, q->now);
    if (p->noise_power > 0)
        gl_add_noise(q->kernels, out, n, q->noise_seed, q->now, p->noise_power);
    if (p->image != 0 || p->dc != 0 || p->dc_drift != 0)
        q->kernels->distort(out, n, p->image, p->dc - (float)p->dc_drift);
    if (p->dc_drift != 0) {
        const uint64_t step = gl_fixed_turns(p->dc_drift_rate);
        q->kernels->add_carrier(out, n, gl_carrier_from(q->now * step, step, p->dc_drift));
    }
    q->now += n;
}

size_t gl_channel_process(gl_channel *q, float complex *out, const float complex *in, size_t n_in)
{
    size_t written = 0;
    for (size_t taken = 0; taken < n_in; taken += GL_CHANNEL_CHUNK) {
        size_t n = GL_MIN(n_in - taken, GL_CHANNEL_CHUNK);
        const float complex *x = gl_multipath_process(q->multipath, in ? in + taken : NULL, n);
        if (resamples(q)) {
            gl_resampler_feed(&q->resampler, x, n);
            n = gl_resampler_output_ready(&q->resampler);
            x = gl_resampler_take(&q->resampler, n);
        }
        receive(q, out + written, x, n);
        written += n;
    }
    return written;
}

size_t gl_channel_input_needed(const gl_channel *q, size_t n_out)
{
    return resamples(q) ? gl_resampler_input_needed(&q->resampler, n_out) : n_out;
}

void gl_channel_pull(gl_channel *q, float complex *out, size_t n_out, const float complex *in)
{
    enum { MOST = GL_CHANNEL_CHUNK - GL_FILTER_BATCH }; /* whose input always fits in a chunk */
    size_t taken = 0;
    for (size_t written = 0; written < n_out; written += MOST) {
        const size_t n = GL_MIN(n_out - written, MOST);
        const size_t n_in = gl_channel_input_needed(q, n);
        const float complex *x = gl_multipath_process(q->multipath, in ? in + taken : NULL, n_in);
        if (resamples(q)) {
            gl_resampler_feed(&q->resampler, x, n_in);
            x = gl_resampler_take(&q->resampler, n);
        }
        receive(q, out + written, x, n);
        taken += n_in;
    }
}
