/* The taps h in a window of delays that best explain measurements y of weights W:
 *
 *     (F^H W F + ridge I) h = F^H W y,        F[k][d] = exp(-j 2 pi frequency[k] d)
 *
 * which is Toeplitz whatever the weights. The window starts narrow, since each tap lets in noise,
 * and widens while the residual shows an echo outside it. If it shows one far away, a window over
 * them all would let in too much, so taps are put only around each, and solved by iteration. */
#include "dsp/core/channel_fit.h"

#include <string.h>

#include "base/maths.h"
#include "dsp/core/kernels.h"
#include "dsp/core/toeplitz.h"

/* Much of the weight is on every fourth bin, where an echo looks like one 64 samples away. So
 * a window is sought over less than that. */
enum { REACH = 31, MAX_MARGIN = 6, MAX_TAPS = 2 * (REACH + MAX_MARGIN) + 1, MAX_ROUNDS = 6 };
_Static_assert((int)MAX_TAPS <= (int)GL_MAX_UNKNOWNS, "the solver is too small");
enum { FAR_REACH = 112, FAR_ROUNDS = 12, FAR_ITERATIONS = 8 };
enum { LOCK_ERROR = 8 }; /* samples from delay 0 within which the strong path lies */

static const float likely_taps = 4;       /* the prior: so many share the channel's power */
static const float faintest_echo = 2e-5f; /* of the channel's power */
static const float faintest_far_echo = 1e-3f;
static const float far_margin = 1.5f; /* on the threshold, since noise has more far delays to try */
/* An echo matters if it has this share of the strongest, or on a clean channel less. */
static const float echo_that_matters = 0.03f;

/* Both by delay: a column of F^H W F, and F^H W y. */
typedef struct {
    _Alignas(64) float complex correlation[GL_BINS], profile[GL_BINS];
} equations;

static size_t at_delay(int delay)
{
    return (unsigned)delay % GL_BINS;
}

static void solve_taps(float complex taps[GL_BINS], const equations *e, gl_echo_span window,
                       double ridge)
{
    const int n = window.last - window.first + 1;
    float complex right[MAX_TAPS] = {0}, solution[MAX_TAPS];
    for (int i = 0; i < n; i++)
        right[i] = e->profile[at_delay(window.first + i)];
    gl_solve_toeplitz(solution, e->correlation, ridge, right, (size_t)n);
    memset(taps, 0, GL_BINS * sizeof *taps);
    for (int i = 0; i < n; i++)
        taps[at_delay(window.first + i)] = solution[i];
}

static float strongest_of(const float complex *x, int n)
{
    const float *parts = (const float *)x; /* the compiler vectorises loads of floats alone */
    float strongest = 0;
#pragma omp simd reduction(max : strongest)
    for (ptrdiff_t i = 0; i < n; i++) {
        const float power = parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1];
        strongest = GL_MAX(strongest, power);
    }
    return strongest;
}

/* Of delays on both sides of 0. */
static float strongest_among(const float complex *profile, gl_echo_span among)
{
    const float early = strongest_of(profile + at_delay(among.first), -among.first);
    const float late = strongest_of(profile, among.last + 1);
    return GL_MAX(early, late);
}

/* From the first to the last delay, of those given, that is above both `least` and a share of the
 * strongest. Empty (first > last) if there is none. */
static gl_echo_span strong_delays(const float complex *profile, gl_echo_span among, float least,
                                  float share)
{
    const float strongest = strongest_among(profile, among);
    if (strongest <= least)
        return (gl_echo_span){1, 0};
    const float threshold = GL_MAX(least, share * strongest);
    while (among.first <= among.last && gl_power(profile[at_delay(among.first)]) <= threshold)
        among.first++;
    while (among.first <= among.last && gl_power(profile[at_delay(among.last)]) <= threshold)
        among.last--;
    return among;
}

static bool widen(gl_echo_span *window, gl_echo_span echoes, int margin)
{
    if (echoes.first > echoes.last)
        return false;
    const gl_echo_span before = *window;
    window->first = GL_MIN(echoes.first - margin, before.first);
    window->last = GL_MAX(echoes.last + margin, before.last);
    return window->first < before.first || window->last > before.last;
}

/* A map with holes gives every echo false copies. What is weaker than this share of the strongest
 * echo may be one, and has to wait until that echo has been fitted. */
static float sidelobe_share(const equations *e)
{
    const float worst = strongest_of(e->correlation + 2, REACH + MAX_MARGIN - 1);
    return GL_CLAMP(2 * worst / gl_power(e->correlation[0]), 0.1f, 0.9f);
}

/* The power that an echo needs to stand out of a residual, whose noise may be more than was said.
 */
static float over_residual(const float complex *residual, float least)
{
    float power[GL_BINS] = {0}, mean = INFINITY;
    gl_frame_kernels_best()->add_power(power, residual, GL_BINS);
    for (int pass = 0; pass < 3; pass++) {
        const float most = 4 * mean;
        mean = 0;
#pragma omp simd reduction(+ : mean)
        for (size_t i = 0; i < GL_BINS; i++)
            mean += GL_MIN(power[i], most) / GL_BINS;
    }
    return GL_MAX(least, GL_ECHO_OVER_NOISE * mean);
}

static bool has_far_echo(const float complex *residual, float least)
{
    const float strongest = strongest_of(residual + REACH + 1, GL_BINS - 2 * REACH - 1);
    return strongest > far_margin * least &&
           strongest > far_margin * over_residual(residual, least);
}

/* out = F^H (W channel - weighted), the second if there is one. */
static void correlate(gl_dft dft, float complex *out, const float complex *channel,
                      const float *weight, const float complex *weighted)
{
    _Alignas(64) float complex scratch[GL_BINS];
    gl_frame_kernels_best()->weigh(scratch, channel, weight, GL_BINS);
    if (weighted)
        gl_frame_kernels_best()->add_scaled(scratch, weighted, -1, GL_BINS);
    gl_fft(dft.inverse, out, scratch);
}

typedef struct {
    gl_dft dft;
    const float complex *weighted;
    const float *weight;
    float ridge, least;
} far_problem;

/* Conjugate gradients on the taps that `used` has at 1, from those given, and their channel. */
static void solve_sparse(const far_problem *p, const float *used, float complex *taps,
                         float complex *channel)
{
    const gl_frame_kernels *kernels = gl_frame_kernels_best();
    _Alignas(64) float complex slope[GL_BINS], direction[GL_BINS] = {0}, image[GL_BINS];
    correlate(p->dft, slope, channel, p->weight, p->weighted);
    kernels->add_scaled(slope, taps, p->ridge, GL_BINS);
    float before = INFINITY;
    for (int iteration = 0; iteration < FAR_ITERATIONS; iteration++) {
        kernels->weigh(slope, slope, used, GL_BINS);
        const float left = crealf(gl_correlate(kernels, slope, slope, GL_BINS));
        if (!(left > 0.05f * p->least))
            break;
        kernels->scale((float *)direction, (float *)direction, left / before, 2 * GL_BINS);
        kernels->add_scaled(direction, slope, -1, GL_BINS);
        before = left;
        gl_fft(p->dft.forward, channel, direction);
        correlate(p->dft, image, channel, p->weight, NULL);
        kernels->add_scaled(image, direction, p->ridge, GL_BINS);
        const float length = left / crealf(gl_correlate(kernels, direction, image, GL_BINS));
        kernels->add_scaled(taps, direction, length, GL_BINS);
        kernels->add_scaled(slope, image, length, GL_BINS);
    }
    gl_fft(p->dft.forward, channel, taps);
}

/* Echoes are sought with every bin's weight held to its neighbours', which has no false copies. */
static void fit_far_echoes(const far_problem *p, int margin, float sidelobe, float complex *taps,
                           float complex *channel)
{
    _Alignas(64) float complex even_weighted[GL_BINS], residual[GL_BINS];
    float even[GL_BINS], used[GL_BINS] = {0}, total = 0;
    for (size_t k = 0; k < GL_BINS; k++) {
        const float beside = GL_MAX(p->weight[(k + 1) % GL_BINS], p->weight[(k - 1) % GL_BINS]);
        total += even[k] = GL_MIN(p->weight[k], beside);
        even_weighted[k] = even[k] > 0 ? p->weighted[k] * (even[k] / p->weight[k]) : 0;
        taps[k] = channel[k] = 0;
    }
    for (int round = 0; round < FAR_ROUNDS; round++) {
        correlate(p->dft, residual, channel, even, even_weighted);
        float strongest = 0;
        for (int delay = -FAR_REACH; delay <= FAR_REACH; delay++)
            if (!used[at_delay(delay)])
                strongest = GL_MAX(strongest, gl_power(residual[at_delay(delay)]));
        const float least = round ? over_residual(residual, GL_ECHO_OVER_NOISE * total) : 0;
        if (!(strongest > least))
            break;
        const float threshold = GL_MAX(least, GL_MAX(sidelobe, 0.25f) * strongest);
        for (int delay = -FAR_REACH; delay <= FAR_REACH; delay++)
            if (gl_power(residual[at_delay(delay)]) >= threshold)
                for (int beside = -margin; beside <= margin; beside++)
                    used[at_delay(delay + beside)] = 1;
        solve_sparse(p, used, taps, channel);
    }
}

gl_echo_span gl_channel_fit(gl_dft dft, float complex channel[GL_BINS],
                            const float complex weighted[GL_BINS], const float weight[GL_BINS])
{
    const gl_echo_span anywhere = {-REACH, REACH};
    _Alignas(64) float complex taps[GL_BINS], scratch[GL_BINS], residual[GL_BINS];
    equations e;
    for (size_t k = 0; k < GL_BINS; k++)
        scratch[k] = weight[k];
    gl_fft(dft.inverse, e.correlation, scratch);
    gl_fft(dft.inverse, e.profile, weighted);

    /* Each delay of the profile holds noise of variance total_weight. */
    const float total_weight = crealf(e.correlation[0]);
    const float peak = strongest_among(e.profile, (gl_echo_span){-LOCK_ERROR, LOCK_ERROR});
    const float power = peak / total_weight / total_weight, snr = peak / total_weight;
    const float least = GL_MAX(GL_ECHO_OVER_NOISE * total_weight, faintest_echo * peak);

    /* An echo between two samples has tails, and the cleaner the channel the more of them count. */
    const int margin = (int)GL_CLAMP(0.6f * logf(snr + 1) - 1, 1.f, (float)MAX_MARGIN);
    const float sidelobe = sidelobe_share(&e);
    gl_echo_span window = {0, 0};
    widen(&window, strong_delays(e.profile, anywhere, least, sidelobe), margin);
    const float ridge = likely_taps / power + GL_FIT_ROUNDING * total_weight;
    for (int round = 1;; round++) {
        solve_taps(taps, &e, window, ridge);
        gl_fft(dft.forward, channel, taps);
        correlate(dft, residual, channel, weight, weighted);
        if (round == MAX_ROUNDS ||
            !widen(&window, strong_delays(residual, anywhere, least, sidelobe), margin))
            break;
    }
    if (has_far_echo(residual, GL_MAX(least, faintest_far_echo * peak))) {
        const far_problem problem = {dft, weighted, weight, ridge, least};
        fit_far_echoes(&problem, (margin + 1) / 2, sidelobe, taps, channel);
        window = (gl_echo_span){-FAR_REACH, FAR_REACH};
    }
    const float share = GL_CLAMP(5000 / snr, echo_that_matters / 10, echo_that_matters);
    const gl_echo_span echoes =
        strong_delays(taps, window, GL_ECHO_OVER_NOISE / total_weight, share);
    return echoes.first <= echoes.last ? echoes : (gl_echo_span){0, 0};
}
