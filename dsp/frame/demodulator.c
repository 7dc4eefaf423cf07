#include "dsp/frame/demodulator.h"

#include "base/maths.h"

void gl_demodulator_init(gl_demodulator *q, const gl_dft_bank *dfts, size_t size, size_t ramp)
{
    q->forward = dfts->of_size[size].forward;
    q->kernels = gl_frame_kernels_best();
    q->size = size;
    q->ramp = ramp;
    for (size_t n = 0; n < size; n++) {
        const double rise = n < ramp ? 0.5 - 0.5 * cos(GL_PI * (n + 0.5) / ramp) : 1;
        const double sign = n % 2 ? -1 : 1; /* moves the tuned frequency to the middle bin */
        q->window[n] = (float)(sign * rise / size);
        q->window[size + n] = (float)(sign * (1 - rise) / size);
        q->index[n] = (float)n;
    }
}

void gl_demodulator_tune(gl_demodulator *q, double frequency, float gain)
{
    const double turns = -frequency * q->size;
    q->frequency = frequency;
    q->gain = gain;
    q->last_at = q->last_step = q->steps_left = 0;
    q->kernels->phasors(q->taps, q->index, 0, (float)-frequency, q->size);
    q->kernels->phasors(q->taps + q->size, q->index, (float)(turns - rint(turns)),
                        (float)-frequency, q->ramp);
    q->kernels->weigh(q->taps, q->taps, q->window, q->size + q->ramp);
}

/* Windows mostly follow each other evenly, and a product is quicker than a sine and a cosine. */
static inline float complex tuning_at(gl_demodulator *q, ptrdiff_t at)
{
    enum { MOST_STEPS = 16 }; /* each adds a rounding */
    const ptrdiff_t step = at - q->last_at;
    q->last_at = at;
    if (step != q->last_step || step == 0) {
        q->last_step = step;
        q->steps_left = 0;
    } else if (q->steps_left-- > 0) {
        return q->tuning *= q->turn;
    } else {
        q->turn = gl_phasor(-q->frequency * (double)step);
        q->steps_left = MOST_STEPS;
    }
    return q->tuning = q->gain * gl_phasor(-q->frequency * (double)at);
}

void gl_demodulate(gl_demodulator *q, float complex *bins, const float complex *samples,
                   ptrdiff_t at)
{
    /* A worker finds a body in another core's cache. Lines are fetched in pairs. */
    enum { PAIR_SAMPLES = 16 };
    for (size_t i = 0; i <= q->size + PAIR_SAMPLES; i += PAIR_SAMPLES)
        __builtin_prefetch(samples + at + 2 * q->size + i, 0, 2);
    const float complex gain = tuning_at(q, at);
    q->kernels->fold(q->folded, samples + at, q->taps, &gain, q->size, q->ramp);
    gl_fft(q->forward, bins, q->folded);
}
