#include "dsp/waveform/underlay/filter_bank.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/kernels.h"
#include "dsp/core/polyphase.h"

enum {
    LONGEST_HALF = GL_UNDERLAY_HALF << (GL_UNDERLAY_SIZES - 1),
    /* The prototype is tabulated for the largest bank's first half; others take every few taps. */
    MIDDLE = GL_UNDERLAY_LONGEST_PULSE / 2,
};

_Static_assert(GL_UNDERLAY_GROUPS << (GL_UNDERLAY_SIZES - 1) == GL_UNDERLAY_MAX_SUBCARRIERS,
               "a bank a size");

struct gl_filter_bank {
    float complex bins[LONGEST_HALF], phasors[LONGEST_HALF];
    float prototype[MIDDLE]; /* from the middle outward */
    float index[LONGEST_HALF];
    gl_polyphase *banks[GL_UNDERLAY_SIZES], *bank;
    const gl_frame_kernels *kernels;
    size_t half, outputs;
    double lowest;                   /* the frequency of output 0 */
    double tuned[GL_UNDERLAY_SIZES]; /* that of each bank's taps */
};

/* 4 cos(2 pi t) / (pi (1 - 16 t^2)) at t periods from the middle. Tapering the outer half takes
 * leakage from -57 dB to -67 dB a quarter of a spacing past the subcarrier's edge, and to -97 dB
 * a spacing past it. */
static double pulse(double t)
{
    const double outer = GL_MAX(4 * t / GL_UNDERLAY_PULSE_PERIODS - 1, 0);
    const double taper = (1 + cos(GL_PI * outer)) / 2, divisor = 1 - 16 * t * t;
    return taper * (fabs(divisor) < 1e-9 ? 1 : 4 / GL_PI * cos(GL_TWO_PI * t) / divisor);
}

gl_filter_bank *gl_filter_bank_create(gl_fft_direction direction)
{
    gl_filter_bank *q = GL_NEW(gl_filter_bank, 1);
    if (!q)
        return NULL;
    for (size_t size = 0; size < GL_UNDERLAY_SIZES; size++) {
        const size_t half = (size_t)GL_UNDERLAY_HALF << size;
        q->banks[size] = gl_polyphase_create(half, 2 * GL_UNDERLAY_PULSE_PERIODS * half, direction);
        q->tuned[size] = NAN;
        if (!q->banks[size]) {
            gl_filter_bank_destroy(q);
            return NULL;
        }
    }
    for (size_t i = 0; i < MIDDLE; i++)
        q->prototype[i] = (float)pulse((double)i / (2 * LONGEST_HALF));
    for (size_t i = 0; i < LONGEST_HALF; i++)
        q->index[i] = (float)i;
    q->kernels = gl_frame_kernels_best();
    return q;
}

void gl_filter_bank_destroy(gl_filter_bank *q)
{
    if (!q)
        return;
    for (size_t size = 0; size < GL_UNDERLAY_SIZES; size++)
        gl_polyphase_destroy(q->banks[size]);
    gl_free(q);
}

size_t gl_filter_bank_span(const gl_filter_bank *q)
{
    return 2 * GL_UNDERLAY_PULSE_PERIODS * q->half;
}

void gl_filter_bank_tune(gl_filter_bank *q, unsigned subcarriers, unsigned outputs, double offset)
{
    q->half = gl_underlay_period_samples(subcarriers) / 2;
    const int size = __builtin_ctz(subcarriers / GL_UNDERLAY_GROUPS);
    q->bank = q->banks[size];
    q->outputs = outputs;
    q->lowest = offset - (outputs - 1.0) / 2 / (double)q->half;
    if (q->tuned[size] == q->lowest)
        return;
    q->tuned[size] = q->lowest;
    gl_polyphase_tune(q->bank, q->prototype, LONGEST_HALF / q->half,
                      1 / sqrt(2.0 * (double)q->half), q->lowest);
}

void gl_filter_bank_synthesise(gl_filter_bank *q, float complex *samples,
                               const float complex *values)
{
    memcpy(q->bins, values, q->outputs * sizeof *values);
    memset(q->bins + q->outputs, 0, (q->half - q->outputs) * sizeof *values);
    gl_polyphase_synthesise(q->bank, samples, q->bins);
}

void gl_filter_bank_analyse(gl_filter_bank *q, float complex *values, const float complex *samples,
                            double lag, double phase_turns)
{
    gl_polyphase_analyse(q->bank, q->bins, samples);
    /* Output k is turned by f_k lag - phase_turns. */
    const double start = q->lowest * lag - phase_turns;
    q->kernels->phasors(q->phasors, q->index, (float)(start - rint(start)),
                        (float)(lag / (double)q->half), q->outputs);
    q->kernels->multiply(values, q->bins, q->phasors, 1, q->outputs);
}
