#include "dsp/core/welch.h"

#include <stdbool.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/fft.h"

struct gl_welch {
    size_t size, hop, n_held;
    bool measured;
    gl_transform plan;
    float complex *held; /* N samples, then N windowed, then their transform */
    float *window;
    double *power;
};

gl_welch *gl_welch_create(size_t size, size_t hop, gl_window *window, gl_error *err)
{
    gl_welch *q = GL_NEW(gl_welch, 1);
    if (q)
        *q = (gl_welch){.size = size,
                        .hop = hop,
                        .plan = gl_fft_plan(size, GL_FFT_FORWARD),
                        .held = GL_NEW(float complex, 3 * size),
                        .window = GL_NEW(float, size),
                        .power = GL_NEW(double, size)};
    if (!q || !q->plan || !q->held || !q->window || !q->power) {
        gl_welch_destroy(q);
        return gl_no_memory(err, "a spectrum");
    }
    for (unsigned n = 0; n < size; n++)
        q->window[n] = window(n, (unsigned)size);
    return q;
}

void gl_welch_destroy(gl_welch *q)
{
    if (!q)
        return;
    gl_fft_destroy(q->plan);
    gl_free(q->held);
    gl_free(q->window);
    gl_free(q->power);
    gl_free(q);
}

static void add_segment(gl_welch *q)
{
    const size_t size = q->size, half = size / 2;
    float complex *windowed = q->held + size, *bins = windowed + size;
    for (size_t n = 0; n < size; n++)
        windowed[n] = q->held[n] * q->window[n];
    gl_fft(q->plan, bins, windowed);
    for (size_t k = 0; k < size; k++) {
        const double complex x = bins[k < half ? k + half : k - half];
        q->power[k] += creal(x) * creal(x) + cimag(x) * cimag(x);
    }
    q->measured = true;
    q->n_held -= q->hop;
    memmove(q->held, q->held + q->hop, q->n_held * sizeof *q->held);
}

void gl_welch_write(gl_welch *q, const float complex *samples, size_t n_samples)
{
    for (size_t done = 0; done < n_samples;) {
        const size_t n = GL_MIN(n_samples - done, q->size - q->n_held);
        if (samples)
            memcpy(q->held + q->n_held, samples + done, n * sizeof *q->held);
        else
            memset(q->held + q->n_held, 0, n * sizeof *q->held);
        done += n;
        q->n_held += n;
        if (q->n_held == q->size)
            add_segment(q);
    }
}

double *gl_welch_power(const gl_welch *q)
{
    return q->measured ? q->power : NULL;
}
