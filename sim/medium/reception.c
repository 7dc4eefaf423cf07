#include "sim/medium/reception_state.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "sim/channel/sources.h"

#define INAUDIBLE_DB (-25.0) /* over the noise, to which it would add 0.01 dB */
#define CENTRED 0.05         /* a sender this near our centre has nothing to lose to the filter */

gl_reception *gl_reception_create(gl_medium *medium, const gl_reception_params *p, gl_error *err)
{
    gl_reception *q = GL_NEW(gl_reception, 1);
    if (!q)
        return gl_no_memory(err, "a receiver");
    q->p = *p;
    q->medium = medium;
    q->kernels = GL_PICK_KERNELS(gl_channel_kernels, gl_cpu_best());
    if (gl_reception_make_sources(q, err) == 0)
        return q;
    gl_reception_destroy(q);
    return NULL;
}

void gl_reception_destroy(gl_reception *q)
{
    if (q)
        gl_reception_free_sources(q);
    gl_free(q);
}

void gl_reception_tune(gl_reception *q, double frequency_hz)
{
    if (frequency_hz == q->frequency_hz)
        return;
    q->frequency_hz = frequency_hz;
    q->chains.seed = gl_random_derive(q->chains.seed, 0);
    for (size_t i = 0; i < q->n_interferers; i++)
        gl_interference_tune(q->interferers[i].interference, frequency_hz / q->p.rate_hz);
}

double gl_reception_usual_power(const gl_reception *q)
{
    return q->usual_power;
}

float complex gl_reception_own_dc(const gl_reception *q, size_t antenna)
{
    return q->own_dc[antenna];
}

float complex gl_reception_chain_gain(const gl_reception *q, const gl_radio_chains *chains,
                                      size_t antenna, int64_t tick)
{
    const double time_s = (double)tick / gl_reception_true_rate_hz(q);
    if (gl_air_scenario_is_dead(q->medium->air, chains->end, chains->sending, antenna, time_s))
        return 0;
    return antenna ? gl_phasor((double)chains->seed * 0x1p-64) : 1;
}

static void pass_chain(const gl_reception *q, const gl_radio_chains *chains, size_t antenna,
                       int64_t tick, float complex *x, size_t n)
{
    const float complex gain = gl_reception_chain_gain(q, chains, antenna, tick);
    if (gain != 1)
        q->kernels->mix(x, x, n,
                        gl_carrier_from(gl_fixed_turns(cargf(gain) / (2 * GL_PI)), 0, cabsf(gain)));
}

/* The rejection grows by 20 dB a decade beyond an offset of one sample rate. */
double gl_reception_leak(const gl_reception *q, double offset)
{
    return gl_from_db(-q->p.profile->rejection_db) / fmax(offset * offset, 1);
}

bool gl_reception_audible(const gl_reception *q, double power)
{
    return power > q->noise_power * gl_from_db(INAUDIBLE_DB);
}

/* Follows a sender's oscillator. What the filter leaves of one outside our band folds into it. */
static void follow(const gl_reception *q, gl_heard_sender *s, int64_t tick, double offset,
                   double ratio)
{
    for (size_t to = 0; to < q->p.n_antennas; to++)
        for (size_t from = 0; from < s->paths.n_from; from++)
            gl_channel_set_oscillators(s->paths.to_from[to][from], offset, 1e6 * (ratio - 1));
    if (tick != s->paths.next || s->sender->rate_hz != s->rate_hz) {
        gl_paths_seek(&s->paths, tick);
        s->rate_hz = s->sender->rate_hz;
        s->theirs = (int64_t)((double)tick * ratio) - s->delay;
    }
}

static bool read_filtered(gl_reception *q, gl_heard_sender *s, size_t antenna, double offset,
                          size_t n)
{
    const gl_sender *sender = s->sender;
    float complex *out = q->sent[antenna];
    if (fabs(offset) < CENTRED)
        return sender->read(sender->context, antenna, s->theirs, out, n);
    if (!sender->read(sender->context, antenna, s->theirs - GL_BAND_FILTER_SPAN, q->unfiltered,
                      n + GL_BAND_FILTER_SPAN))
        return false;
    const float complex *in = q->unfiltered + GL_BAND_FILTER_SPAN;
    const double stop = sqrt(gl_reception_leak(q, offset));
    if (fabs(offset) < 1) {
        gl_band_filter_run(&s->filter, q->kernels, out, in, n, -0.5 - offset, 0.5 - offset, stop);
    } else {
        memset(out, 0, n * sizeof *out);
        q->kernels->add_scaled(out, in, n, (float)stop);
    }
    return true;
}

static bool read_at_our_rate(gl_reception *q, gl_heard_sender *s, size_t antenna, size_t n)
{
    return gl_other_rate_read(&s->other_rates[antenna], s->sender, antenna,
                              gl_reception_true_rate_hz(q), q->frequency_hz * q->p.speed, s->theirs,
                              q->sent[antenna], n);
}

static void follow_pairing(gl_heard_sender *s)
{
    if (s->spare.n_from != s->sender->n_antennas)
        return;
    const gl_paths former = s->paths;
    s->paths = s->spare;
    s->spare = former;
}

static void add_sender(gl_reception *q, gl_heard_sender *s, int64_t tick,
                       float complex *const out[], size_t n)
{
    const double ratio = s->sender->rate_hz / gl_reception_true_rate_hz(q);
    const bool same_rate = 1e6 * fabs(ratio - 1) <= GL_MAX_CLOCK_ERROR_PPM;
    const double offset =
        s->extra_offset + (same_rate ? gl_reception_offset(q, s->sender->frequency_hz) : 0);
    if (s->sender->frequency_hz != s->frequency_hz)
        s->chains.seed = gl_random_derive(s->chains.seed, 0);
    s->frequency_hz = s->sender->frequency_hz;
    follow_pairing(s);
    if (!s->paths.n_from || !(ratio > 0) ||
        (fabs(offset) >= 1 && !gl_reception_audible(q, s->power * gl_reception_leak(q, offset))))
        return;
    follow(q, s, tick, offset, same_rate ? ratio : 1);
    const size_t n_in = gl_channel_input_needed(s->paths.to_from[0][0], n);
    bool sending = false;
    for (size_t antenna = 0; antenna < s->paths.n_from; antenna++) {
        if (same_rate ? read_filtered(q, s, antenna, offset, n_in)
                      : read_at_our_rate(q, s, antenna, n_in))
            sending = true;
        else if (s->paths.n_from > 1)
            memset(q->sent[antenna], 0, n_in * sizeof q->sent[0][0]);
    }
    for (size_t antenna = 0; sending && antenna < s->paths.n_from; antenna++)
        pass_chain(q, &s->chains, antenna, tick, q->sent[antenna], n_in);
    float complex *const sent[] = {q->sent[0], q->sent[1]};
    gl_paths_pull(&s->paths, out, n, sending ? sent : NULL, q->arrived);
    s->theirs += (int64_t)n_in;
}

/* Where an interferer's or a neighbour's samples are to be added. */
static float complex *begin_other(gl_reception *q, const gl_paths *paths,
                                  float complex *const out[], size_t n)
{
    return paths->n_from ? memset(q->sent[0], 0, n * sizeof q->sent[0][0]) : out[0];
}

static void end_other(gl_reception *q, gl_paths *paths, int64_t tick, float complex *const out[],
                      size_t n)
{
    if (paths->n_from && tick != paths->next)
        gl_paths_seek(paths, tick);
    if (paths->n_from)
        gl_paths_pull(paths, out, n, (float complex *const[GL_MAX_ANTENNAS]){q->sent[0]},
                      q->arrived);
}

static void listen_to_piece(gl_reception *q, int64_t tick, float complex *const out[], size_t n)
{
    const double rate_hz = gl_reception_true_rate_hz(q);
    gl_neighbourhood_run(q->medium->neighbours, (double)tick / rate_hz,
                         (double)(tick + (int64_t)n) / rate_hz);
    for (size_t antenna = 0; antenna < q->p.n_antennas; antenna++)
        memset(out[antenna], 0, n * sizeof *out[0]);
    for (size_t i = 0; i < q->medium->n_senders; i++)
        add_sender(q, &q->senders[i], tick, out, n);
    for (gl_heard_interferers *s = q->interferers; s < q->interferers + q->n_interferers; s++) {
        gl_interference_add(s->interference, begin_other(q, &s->paths, out, n), n, (uint64_t)tick);
        end_other(q, &s->paths, tick, out, n);
    }
    for (gl_heard_neighbour *s = q->neighbours; s < q->neighbours + q->n_neighbours; s++) {
        gl_reception_add_emissions(q, s, tick, begin_other(q, &s->paths, out, n), n);
        end_other(q, &s->paths, tick, out, n);
    }
    for (size_t antenna = 0; antenna < q->p.n_antennas; antenna++) {
        pass_chain(q, &q->chains, antenna, tick, out[antenna], n);
        if (tick != q->next)
            gl_channel_seek(q->receivers[antenna], (uint64_t)tick);
        gl_channel_process(q->receivers[antenna], out[antenna], out[antenna], n);
    }
    q->next = tick + (int64_t)n;
}

void gl_reception_listen(gl_reception *q, int64_t tick, float complex *const out[], size_t n)
{
    for (size_t done = 0; done < n; done += GL_RECEPTION_PIECE) {
        float complex *rest[GL_MAX_ANTENNAS] = {0};
        for (size_t antenna = 0; antenna < q->p.n_antennas; antenna++)
            rest[antenna] = out[antenna] + done;
        listen_to_piece(q, tick + (int64_t)done, rest, GL_MIN(n - done, GL_RECEPTION_PIECE));
    }
}
