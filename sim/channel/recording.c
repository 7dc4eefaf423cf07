#include "sim/channel/recording.h"

#include <errno.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/fft.h"

/* The next size that FFTW is quick at. */
static size_t smooth_size(size_t n)
{
    static const size_t primes[] = {2, 3, 5, 7};
    for (;; n++) {
        size_t rest = n;
        for (size_t i = 0; i < GL_COUNT(primes); i++)
            while (rest % primes[i] == 0)
                rest /= primes[i];
        if (rest == 1)
            return n;
    }
}

/* Frees in, which may be NULL, and returns its transform or NULL. */
static float complex *transform(float complex *in, size_t n, gl_fft_direction direction)
{
    float complex *out = in ? GL_NEW(float complex, n) : NULL;
    gl_transform plan = out ? gl_fft_plan(n, direction) : NULL;
    if (plan) {
        gl_fft(plan, out, in);
    } else {
        gl_free(out);
        out = NULL;
    }
    gl_fft_destroy(plan);
    gl_free(in);
    return out;
}

/* The recording padded to n samples, at the scale that two transforms turn into its power. */
static float complex *scaled_copy(const gl_interferer *who, double energy, size_t n)
{
    float complex *copy = GL_NEW(float complex, n);
    const float scale = (float)(sqrt(who->power * (double)who->n_samples / energy) / (double)n);
    for (size_t i = 0; copy && i < who->n_samples; i++)
        copy[i] = scale * who->samples[i];
    return copy;
}

/* Frees theirs, which may be NULL. Bins are equally wide in both spectra. */
static float complex *move_bins(float complex *theirs, int64_t n_theirs, int64_t n_ours,
                                int64_t shift)
{
    float complex *ours = theirs ? GL_NEW(float complex, (size_t)n_ours) : NULL;
    for (int64_t bin = -(n_theirs / 2); ours && bin < (n_theirs + 1) / 2; bin++)
        if (bin + shift >= -(n_ours / 2) && bin + shift < (n_ours + 1) / 2)
            ours[(bin + shift + n_ours) % n_ours] = theirs[(bin + n_theirs) % n_theirs];
    gl_free(theirs);
    return ours;
}

float complex *gl_recording_loop(const gl_interferer *who, size_t *n_samples, gl_error *err)
{
    const double length = (double)who->n_samples / who->rate;
    if (length < 1 || fmax(length, (double)who->n_samples) > GL_MAX_RECORDING_SAMPLES) {
        gl_fail(err, -EINVAL,
                "the recording has %zu samples, %.0f at our rate; both must be from 1 to %d",
                who->n_samples, floor(length), GL_MAX_RECORDING_SAMPLES);
        return NULL;
    }
    double energy = 0;
    for (size_t i = 0; i < who->n_samples; i++)
        energy += gl_power(who->samples[i]);
    if (!(energy > 0) || !isfinite(energy)) {
        gl_fail(err, -EINVAL, "the recording is silent, or holds values that are not numbers");
        return NULL;
    }

    const size_t n_ours = smooth_size((size_t)ceil(length));
    const size_t n_theirs = GL_MAX((size_t)llrint((double)n_ours * who->rate), who->n_samples);
    float complex *x = transform(scaled_copy(who, energy, n_theirs), n_theirs, GL_FFT_FORWARD);
    x = move_bins(x, (int64_t)n_theirs, (int64_t)n_ours, llrint(who->frequency * (double)n_ours));
    x = transform(x, n_ours, GL_FFT_INVERSE);
    *n_samples = n_ours;
    return x ? x : gl_no_memory(err, "a recording");
}
