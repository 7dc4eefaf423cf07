#include "dsp/core/polyphase.h"

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/kernels.h"

struct gl_polyphase {
    size_t channels, n_taps;
    gl_fft_direction direction;
    gl_transform plan;
    const gl_polyphase_kernels *kernels;
    const gl_frame_kernels *frame_kernels;
    float complex *taps; /* those of channel 0 */
    bool real_taps;
    _Alignas(GL_ALIGNMENT) float complex folded[]; /* M, and then the taps */
};

gl_polyphase *gl_polyphase_create(size_t channels, size_t n_taps, gl_fft_direction direction)
{
    gl_polyphase *q = gl_alloc(1, sizeof *q + (channels + n_taps) * sizeof *q->folded);
    if (!q || !(q->plan = gl_fft_plan(channels, direction))) {
        gl_free(q);
        return NULL;
    }
    q->channels = channels;
    q->n_taps = n_taps;
    q->direction = direction;
    q->kernels = GL_PICK_KERNELS(gl_polyphase_kernels, gl_cpu_best());
    q->frame_kernels = gl_frame_kernels_best();
    q->taps = q->folded + channels;
    return q;
}

void gl_polyphase_destroy(gl_polyphase *q)
{
    if (q)
        gl_fft_destroy(q->plan);
    gl_free(q);
}

void gl_polyphase_tune(gl_polyphase *q, const float *prototype, size_t stride, double gain,
                       double lowest)
{
    const size_t middle = q->n_taps / 2;
    const double complex step = cexp(q->direction * GL_TWO_PI * I * lowest);
    double complex carrier = gain;
    for (size_t n = 0; n < middle; n++, carrier *= step) {
        q->taps[middle + n] = (float complex)carrier * prototype[n * stride];
        q->taps[middle - n] = conjf(q->taps[middle + n]);
    }
    q->real_taps = 2 * lowest == rint(2 * lowest);
}

void gl_polyphase_analyse(gl_polyphase *q, float complex *bins, const float complex *samples)
{
    q->kernels->fold(q->folded, samples, q->taps, q->channels, q->n_taps, q->real_taps);
    gl_fft(q->plan, bins, q->folded);
}

void gl_polyphase_synthesise(gl_polyphase *q, float complex *samples, const float complex *bins)
{
    gl_fft(q->plan, q->folded, bins);
    for (size_t at = 0; at < q->n_taps; at += q->channels)
        q->frame_kernels->multiply_add(samples + at, q->folded, q->taps + at, 1, q->channels);
}

static void fold(float complex *out, const float complex *in, const float complex *taps,
                 size_t channels, size_t n_taps, bool real)
{
    for (size_t i = 0; i < channels; i++)
        out[i] = 0;
    for (size_t at = 0; at < n_taps; at += channels)
        for (size_t i = 0; i < channels; i++)
            out[i] += real ? in[at + i] * crealf(taps[at + i]) : in[at + i] * taps[at + i];
}

static float energy(const float complex *x, size_t n)
{
    float sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += gl_power(x[i]);
    return sum;
}

static void power_by_fours(float *power, const float complex *bins, size_t n)
{
    for (size_t i = 0; i < n; i++)
        power[i] = energy(bins + 4 * i, 4);
}

const gl_polyphase_kernels gl_polyphase_kernels_c = {fold, power_by_fours, energy};
