/* The correlation of the channel with itself one bin on is the Fourier transform of the power delay
 * profile. For an rms spread s well under GL_BINS, whatever the profile and the mean delay,
 *
 *     |correlation|^2 = exp(-(2 pi s / GL_BINS)^2)
 *
 * So it needs no transform, and holes in the map do no harm. */
#include "dsp/frame/delay_spread.h"

#include "base/maths.h"
#include "dsp/core/kernels.h"

enum { EDGE_BINS = 4 }; /* where the shaping filter sags, which would pass for echoes */

float gl_delay_spread(const float complex channel[GL_BINS], const gl_bins *bins)
{
    const gl_frame_kernels *kernels = gl_frame_kernels_best();
    double complex cross = 0;
    double lower = 0, upper = 0;
    for (unsigned i = 0; i < bins->spans.n_spans; i++) {
        if (bins->spans.span[i].count <= 2 * EDGE_BINS + 1)
            continue;
        const float complex *x = channel + bins->spans.span[i].first + EDGE_BINS;
        const size_t n = bins->spans.span[i].count - (2 * EDGE_BINS + 1);
        cross += gl_correlate(kernels, x + 1, x, n);
        lower += crealf(gl_correlate(kernels, x, x, n));
        upper += crealf(gl_correlate(kernels, x + 1, x + 1, n));
    }
    const double squared = creal(cross * conj(cross)) / (lower * upper);
    return squared > 0 && squared < 1 ? (float)(sqrt(-log(squared)) * GL_BINS / GL_TWO_PI) : 0;
}
