/* A beam is a short filter from the two branches to one signal, which a receiver of one antenna can
 * then read. */
#pragma once

#include <complex.h>
#include <stddef.h>

#include "base/maths.h"
#include "dsp/core/antennas.h"

enum {
    GL_MAX_BEAM_TAPS = 64,
    GL_BEAM_REACH = 128, /* no tap's delay is further from 0 */
};

/* The branches at one moment. With one antenna the second is NULL. */
typedef struct {
    const float complex *samples[GL_MAX_ANTENNAS];
} gl_branches;

static inline gl_branches gl_branches_after(gl_branches from, ptrdiff_t n_samples)
{
    return (gl_branches){
        {from.samples[0] + n_samples, from.samples[1] ? from.samples[1] + n_samples : NULL}};
}

/* out[n] = the sum of taps[b][i] * branch b at n - first_delay - i */
typedef struct {
    int first_delay;
    unsigned n_taps;
    float complex taps[GL_MAX_ANTENNAS][GL_MAX_BEAM_TAPS];
} gl_beam;

void gl_beam_form(const gl_beam *beam, float complex *out, gl_branches in, size_t n_samples);

/* A beam of one tap. */
typedef struct {
    float complex of[GL_MAX_ANTENNAS];
} gl_weights;

void gl_weights_apply(gl_weights weights, float complex *out, gl_branches in, size_t n_samples);
void gl_beam_from_weights(gl_beam *beam, gl_weights weights, int delay);

/* The means of |x0|^2, |x1|^2 and x0 conj(x1). */
typedef struct {
    float power[GL_MAX_ANTENNAS];
    float complex cross;
} gl_branch_moments;

static inline float gl_weighted_power(gl_weights weights, gl_branch_moments moments)
{
    return gl_power(weights.of[0]) * moments.power[0] + gl_power(weights.of[1]) * moments.power[1] +
           2 * crealf(weights.of[0] * conjf(weights.of[1]) * moments.cross);
}

/* The generalised eigenvectors: beams[0] has the best SNR of any, and beams[1] all that it leaves,
 * in noise that is uncorrelated with the first's. Both have the noise of the branches that hold the
 * signal. `signal` may include any multiple of `noise`, whose powers must be above 0. */
void gl_eigenbeams(gl_weights beams[GL_MAX_ANTENNAS], gl_branch_moments signal,
                   gl_branch_moments noise);
