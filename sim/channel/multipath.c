#include "sim/channel/multipath.h"

#include <errno.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "dsp/core/sinc.h"
#include "sim/channel/resampler.h"
#include "sim/channel/sources.h"

enum {
    EDGE_REACH = 4,
    MAX_RESPONSE = GL_SINC_TAPS + 2 * EDGE_REACH,
    MAX_TAPS = GL_MAX_ECHOES * MAX_RESPONSE,
    RAYS = 32,
    /* Fading is computed at knots, joined by straight lines, and held for a step at a time. */
    STEPS_PER_KNOT = 64,
    MAX_STEP = 1 << 20,
};

static const double doppler_turns_per_step = 2.5e-4; /* each approximation stays below -60 dB */

typedef struct {
    gl_echo echo;
    size_t length;
    float response[MAX_RESPONSE]; /* its own impulse response... */
    uint16_t tap[MAX_RESPONSE];   /* ...and the tap that each part of it joins */
    double ray_doppler[RAYS], ray_turns[RAYS];
} path;

struct gl_multipath {
    gl_multipath_params p;
    const gl_channel_kernels *kernels;
    bool transparent, fractional;
    size_t n_paths, n_taps;
    size_t span;    /* samples of history in front of each chunk */
    size_t n_zeros; /* how long the input has been silent */
    uint64_t now, step, knot;
    float complex *history, *out;
    path paths[GL_MAX_ECHOES];
    gl_channel_tap taps[MAX_TAPS];
    float complex at_knot[2][MAX_TAPS];
    gl_sinc_table sinc;
};

static bool within(double x, double most)
{
    return x >= 0 && x <= most;
}

static int check(const gl_multipath_params *p, gl_error *err)
{
    if (p->n_echoes > GL_MAX_ECHOES || p->n_random > GL_MAX_ECHOES)
        return gl_fail(err, -EINVAL, "at most %d echoes can be simulated", GL_MAX_ECHOES);
    if (p->n_echoes && p->n_random)
        return gl_fail(err, -EINVAL, "echoes are either given or random, not both");
    for (size_t i = 0; i <= p->n_echoes; i++) {
        const double delay = i < p->n_echoes ? p->echoes[i].delay : p->max_delay;
        if (!within(delay, GL_MAX_ECHO_DELAY))
            return gl_fail(err, -EINVAL, "an echo's delay, %g samples, must be from 0 to %d", delay,
                           GL_MAX_ECHO_DELAY);
    }
    if (!within(p->doppler, GL_MAX_DOPPLER))
        return gl_fail(err, -EINVAL, "Doppler spread, %g of the sample rate, must be from 0 to %g",
                       p->doppler, GL_MAX_DOPPLER);
    if (!(p->rician_k >= 0) || !(p->edge_loss_db >= 0))
        return gl_fail(err, -EINVAL, "the Rician factor and the edge loss cannot be negative");
    return 0;
}

gl_multipath *gl_multipath_create(const gl_multipath_params *p, gl_error *err)
{
    if (check(p, err))
        return NULL;
    gl_multipath *q = GL_NEW(gl_multipath, 1);
    if (!q)
        return gl_no_memory(err, "echoes");
    q->p = *p;
    q->kernels = GL_PICK_KERNELS(gl_channel_kernels, gl_cpu_best());
    q->transparent = !p->n_echoes && !p->n_random && p->doppler == 0 && p->edge_loss_db == 0;
    q->n_paths = GL_MAX(p->n_echoes + p->n_random, 1);
    q->step = (uint64_t)GL_CLAMP(doppler_turns_per_step / p->doppler, 1, MAX_STEP);
    if (p->doppler == 0)
        q->step = MAX_STEP;

    double longest = p->n_random ? p->max_delay : 0;
    q->fractional = p->n_random && p->fractional;
    for (size_t i = 0; i < p->n_echoes; i++) {
        longest = fmax(longest, p->echoes[i].delay);
        q->fractional |= p->echoes[i].delay != floor(p->echoes[i].delay);
    }
    if (q->fractional)
        gl_sinc_table_fill(&q->sinc);
    q->span = (size_t)longest + MAX_RESPONSE;
    q->history = GL_NEW(float complex, q->span + GL_CHANNEL_CHUNK + GL_FILTER_BATCH);
    q->out = GL_NEW(float complex, GL_CHANNEL_CHUNK + GL_FILTER_BATCH);
    if (!q->history || !q->out) {
        gl_multipath_destroy(q);
        return gl_no_memory(err, "echoes");
    }
    return q;
}

void gl_multipath_destroy(gl_multipath *q)
{
    if (!q)
        return;
    gl_free(q->history);
    gl_free(q->out);
    gl_free(q);
}

/* Fading paths take their mean power, for the fading is their Rayleigh draw. */
static void draw_echoes(gl_multipath *q, gl_random *random)
{
    const gl_multipath_params *p = &q->p;
    double total = 0;
    for (size_t i = 0; i < q->n_paths; i++) {
        const double place = i == 0 ? 0 : i == q->n_paths - 1 ? 1 : gl_random_uniform(random);
        const double delay = place * p->max_delay;
        gl_echo *echo = &q->paths[i].echo;
        echo->delay = p->fractional ? delay : rint(delay);
        echo->gain = (float)sqrt(gl_from_db(-place * p->decay_db));
        if (p->doppler == 0)
            echo->gain *= gl_random_gaussian(random);
        /* Steady paths that lie close together add as amplitudes, not as powers. */
        for (size_t j = 0; j < i && p->doppler == 0; j++) {
            const gl_echo *other = &q->paths[j].echo;
            total +=
                2 * crealf(echo->gain * conjf(other->gain)) * gl_sinc(echo->delay - other->delay);
        }
        total += gl_power(echo->gain);
    }
    for (size_t i = 0; i < q->n_paths; i++)
        q->paths[i].echo.gain /= (float)sqrt(total);
}

static void roll_off(path *way, double edge_loss_db)
{
    /* The cosine series of sin^8(pi f), times 256. */
    static const float bump[2 * EDGE_REACH + 1] = {1, -8, 28, -56, 70, -56, 28, -8, 1};
    const float depth = (float)(1 - sqrt(gl_from_db(-edge_loss_db))) / 256;
    float response[MAX_RESPONSE] = {0};
    for (size_t i = 0; i < way->length; i++) {
        response[i + EDGE_REACH] += way->response[i];
        for (size_t j = 0; j < GL_COUNT(bump); j++)
            response[i + j] -= depth * bump[j] * way->response[i];
    }
    way->length += 2 * EDGE_REACH;
    memcpy(way->response, response, sizeof response);
}

static uint16_t tap_at(gl_multipath *q, int32_t delay)
{
    size_t t = 0;
    while (t < q->n_taps && q->taps[t].delay != delay)
        t++;
    if (t == q->n_taps)
        q->taps[q->n_taps++].delay = delay;
    return (uint16_t)t;
}

static void place_taps(gl_multipath *q, path *way)
{
    int32_t first = (int32_t)way->echo.delay;
    if (first == way->echo.delay) {
        first += q->fractional ? GL_SINC_CENTRE : 0;
        way->response[0] = 1;
        way->length = 1;
    } else {
        gl_sinc_taps(&q->sinc, way->echo.delay - first, way->response);
        way->length = GL_SINC_TAPS;
    }
    if (q->p.edge_loss_db > 0)
        roll_off(way, q->p.edge_loss_db);
    for (size_t i = 0; i < way->length; i++)
        way->tap[i] = tap_at(q, first + (int32_t)i);
}

void gl_multipath_draw(gl_multipath *q, uint64_t seed)
{
    gl_random random = gl_random_seeded(seed);
    if (q->p.n_random)
        draw_echoes(q, &random);
    q->n_taps = 0;
    for (size_t i = 0; i < q->n_paths; i++) {
        path *way = &q->paths[i];
        if (!q->p.n_random)
            way->echo = q->p.n_echoes ? q->p.echoes[i] : (gl_echo){.gain = 1};
        place_taps(q, way);
        /* One ray from each slice of a half circle: Clarke's spectrum, with no two rays alike. */
        for (size_t r = 0; r < RAYS && q->p.doppler > 0; r++) {
            const double angle = GL_PI * (r + gl_random_uniform(&random)) / RAYS;
            way->ray_doppler[r] = q->p.doppler * cos(angle);
            way->ray_turns[r] = gl_random_uniform(&random);
        }
    }
    q->knot = UINT64_MAX;
}

void gl_multipath_seek(gl_multipath *q, uint64_t at)
{
    q->now = at;
    q->n_zeros = q->span;
    memset(q->history, 0, q->span * sizeof *q->history);
}

/* gain (sqrt(K / (K + 1)) + sum_r exp(j 2 pi (phase_r + doppler_r t)) / sqrt(RAYS (K + 1))) */
static float complex path_gain(const gl_multipath *q, size_t index, uint64_t at)
{
    const path *way = &q->paths[index];
    if (q->p.doppler == 0)
        return way->echo.gain;
    float complex scattered = 0;
    for (size_t r = 0; r < RAYS; r++)
        scattered += gl_phasor(way->ray_turns[r] + way->ray_doppler[r] * (double)at);
    const float fading_share = index == 0 ? (float)(1 / (q->p.rician_k + 1)) : 1;
    const float complex steady = sqrtf(1 - fading_share) * (1 + q->p.steady_excess);
    return way->echo.gain * (steady + sqrtf(fading_share / RAYS) * scattered);
}

void gl_multipath_response(const gl_multipath *q, uint64_t at, gl_grid grid, float complex *gain)
{
    float complex sum[GL_MAX_GRID_POINTS] = {0};
    for (size_t i = 0; i < q->n_paths; i++) {
        const double delay = q->paths[i].echo.delay;
        const float complex turn = gl_phasor(-grid.step * delay);
        float complex term = path_gain(q, i, at) * gl_phasor(-grid.first * delay);
        for (size_t k = 0; k < grid.n; k++, term *= turn)
            sum[k] += term;
    }
    const float depth = (float)(1 - sqrt(gl_from_db(-q->p.edge_loss_db)));
    for (size_t k = 0; k < grid.n; k++) {
        const float bump = depth > 0 ? powf(sinf((float)(GL_PI * gl_grid_at(grid, k))), 8) : 0;
        gain[k] = sum[k] * (1 - depth * bump);
    }
}

static void taps_at(const gl_multipath *q, uint64_t at, float complex *gains)
{
    memset(gains, 0, q->n_taps * sizeof *gains);
    for (size_t i = 0; i < q->n_paths; i++) {
        const path *way = &q->paths[i];
        const float complex gain = path_gain(q, i, at);
        for (size_t j = 0; j < way->length; j++)
            gains[way->tap[j]] += gain * way->response[j];
    }
}

static void move_taps(gl_multipath *q, uint64_t step_number)
{
    const uint64_t knot = step_number / STEPS_PER_KNOT;
    if (knot != q->knot) {
        q->knot = knot;
        for (size_t side = 0; side < 2; side++)
            taps_at(q, (knot + side) * STEPS_PER_KNOT * q->step, q->at_knot[side]);
    }
    const float onward = ((float)(step_number % STEPS_PER_KNOT) + 0.5f) / STEPS_PER_KNOT;
    for (size_t t = 0; t < q->n_taps; t++)
        q->taps[t].gain = q->at_knot[0][t] + onward * (q->at_knot[1][t] - q->at_knot[0][t]);
}

const float complex *gl_multipath_process(gl_multipath *q, const float complex *in, size_t n)
{
    const uint64_t start = q->now;
    q->now += n;
    if (q->transparent)
        return in;
    float complex *fresh = q->history + q->span;
    q->n_zeros = gl_take_in(q->kernels, fresh, in, n) ? 0 : q->n_zeros + n;
    if (q->n_zeros >= q->span + n)
        return NULL;

    for (size_t done = 0; done < n;) {
        const uint64_t at = start + done;
        const size_t count = GL_MIN(n - done, q->step - at % q->step);
        move_taps(q, at / q->step);
        q->kernels->filter(q->out + done, fresh + done, count, q->taps, q->n_taps);
        done += count;
    }
    memmove(q->history, q->history + n, q->span * sizeof *in);
    return q->out;
}
