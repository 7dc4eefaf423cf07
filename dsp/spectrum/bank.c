#include "dsp/spectrum/bank.h"

#include "base/maths.h"
#include "dsp/core/kernels.h"

_Static_assert(GL_BINS_PER_SUBBAND == 4, "a sub-band's power is that of four bins");

/* A rectangle convolved with a Hann window, n samples from its middle. */
static double prototype(size_t n)
{
    const double rise = 1 - (double)n / GL_BINS;
    return rise - sin(GL_TWO_PI * rise) / GL_TWO_PI;
}

gl_polyphase *gl_sensor_bank_create(void)
{
    float taps[GL_BINS];
    double energy = 0;
    for (size_t n = 0; n < GL_BINS; n++)
        energy += (n ? 2 : 1) * prototype(n) * prototype(n);
    for (size_t n = 0; n < GL_BINS; n++)
        taps[n] = (float)(prototype(n) / sqrt(energy * GL_BINS_PER_SUBBAND));
    gl_polyphase *bank = gl_polyphase_create(GL_BINS, GL_SENSOR_FRAME_SAMPLES, GL_FFT_FORWARD);
    if (bank)
        gl_polyphase_tune(bank, taps, 1, 1, -0.5);
    return bank;
}

/* The carrier's sub-band is a bin short. */
enum { CARRIER_SUBBAND = GL_CARRIER_BIN / GL_BINS_PER_SUBBAND };
static const float CARRIER_GAIN = GL_BINS_PER_SUBBAND / (GL_BINS_PER_SUBBAND - 1.f);

static void measure(gl_polyphase *bank, const gl_polyphase_kernels *kernels,
                    const float complex *samples, float complex *bins, float *level)
{
    gl_polyphase_analyse(bank, bins, samples);
    bins[GL_CARRIER_BIN] = 0;
    kernels->power_by_fours(level, bins, GL_SUBBANDS);
    level[CARRIER_SUBBAND] *= CARRIER_GAIN;
}

void gl_sensor_bank_measure(gl_polyphase *bank, const gl_polyphase_kernels *kernels,
                            const float complex *samples, float level[GL_SUBBANDS])
{
    _Alignas(64) float complex bins[GL_BINS];
    measure(bank, kernels, samples, bins, level);
}

void gl_sensor_bank_measure_two(gl_polyphase *bank, const gl_polyphase_kernels *kernels,
                                const float complex *const samples[2], float *const level[2],
                                float complex cross[GL_SUBBANDS])
{
    _Alignas(64) float complex bins[2][GL_BINS];
    for (size_t antenna = 0; antenna < 2; antenna++)
        measure(bank, kernels, samples[antenna], bins[antenna], level[antenna]);
    gl_frame_kernels_best()->multiply_conj(bins[0], bins[0], bins[1], 1, GL_BINS);
    for (size_t s = 0; s < GL_SUBBANDS; s++) {
        const float complex *four = bins[0] + GL_BINS_PER_SUBBAND * s;
        cross[s] = four[0] + four[1] + four[2] + four[3];
    }
    cross[CARRIER_SUBBAND] *= CARRIER_GAIN;
}
