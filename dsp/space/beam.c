#include "dsp/space/beam.h"

#include "base/maths.h"
#include "dsp/space/kernels.h"

/* Of the branches' noise, taken to be their own: no null is deeper than about 30 dB. */
static const double loading = 1e-3;

void gl_beam_form(const gl_beam *beam, float complex *out, gl_branches in, size_t n_samples)
{
    gl_space_kernels_best()->form(beam, out, in, n_samples);
}

void gl_beam_from_weights(gl_beam *beam, gl_weights weights, int delay)
{
    beam->first_delay = delay;
    beam->n_taps = 1;
    for (unsigned b = 0; b < GL_MAX_ANTENNAS; b++)
        beam->taps[b][0] = weights.of[b];
}

void gl_weights_apply(gl_weights weights, float complex *out, gl_branches in, size_t n_samples)
{
    gl_beam beam;
    gl_beam_from_weights(&beam, weights, 0);
    gl_beam_form(&beam, out, in, n_samples);
}

/* The cosine and sine of half the angle of (x, y), for y >= 0. Nothing like is subtracted. */
static double complex half_turn(double x, double y)
{
    const double radius = sqrt(x * x + y * y);
    if (radius == 0)
        return 1;
    const double larger = sqrt((radius + fabs(x)) / (2 * radius)),
                 smaller = y / (2 * radius * larger);
    return x >= 0 ? larger + I * smaller : smaller + I * larger;
}

/* With x scaled to unit noise, u0 = x0 and u1 = (x1 - conj(rho) x0) / own have white noise, and the
 * beams are a rotation of those. */
void gl_eigenbeams(gl_weights beams[GL_MAX_ANTENNAS], gl_branch_moments signal,
                   gl_branch_moments noise)
{
    const double unit[] = {1 / sqrt((double)noise.power[0]), 1 / sqrt((double)noise.power[1])};
    const double complex rho = noise.cross * (unit[0] * unit[1] * (1 - loading));
    const double shared = creal(rho * conj(rho)), own = sqrt(1 - shared);
    const double first = signal.power[0] / (double)noise.power[0];
    const double second = signal.power[1] / (double)noise.power[1];
    const double complex cross = signal.cross * (unit[0] * unit[1]);
    const double white_second =
        (second - 2 * creal(conj(rho) * cross) + shared * first) / (1 - shared);
    const double complex white_cross = (cross - rho * first) / own;

    const double length = sqrt(creal(white_cross * conj(white_cross)));
    const double complex angle = half_turn(first - white_second, 2 * length);
    const double complex turn = (length > 0 ? white_cross / length : 1) / own;
    const double rotation[2][2] = {{creal(angle), cimag(angle)}, {-cimag(angle), creal(angle)}};
    const double gain = pow(unit[1] / unit[0], creal(angle) * creal(angle)) / unit[1];
    for (unsigned i = 0; i < GL_MAX_ANTENNAS; i++) {
        const double complex of_second = rotation[i][1] * turn;
        beams[i].of[0] = (float complex)(gain * unit[0] * (rotation[i][0] - of_second * conj(rho)));
        beams[i].of[1] = (float complex)(gain * unit[1] * of_second);
    }
}
