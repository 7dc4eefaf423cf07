#include "dsp/core/fft_kernels.h"

#include "base/maths.h"

static float complex root_of_unity(const gl_short_fft *q, size_t power)
{
    return gl_phasor((q->inverse ? 1. : -1.) * (double)power / (double)(q->rows * q->columns));
}

bool gl_short_fft_init(gl_short_fft *q, size_t size, size_t count, bool inverse)
{
    if (count == 1 ? size != 64 && size != 128 && size != 256 : count != 4 || size != 64)
        return false;
    q->rows = size == 64 ? 8 : 16;
    q->columns = size / q->rows;
    q->inverse = inverse;
    q->count = count;
    for (size_t i = 0; i < size; i++)
        for (size_t t = 0; t < count; t++)
            q->twiddle[i * count + t] = root_of_unity(q, i / q->columns * (i % q->columns));
    return true;
}

/* The definition. Without vectors, gl_fft leaves the work to FFTW. */
static void transform(const gl_short_fft *q, float complex *out, const float complex *in)
{
    const size_t size = q->rows * q->columns;
    for (size_t i = 0; i < size * q->count; i++) {
        const size_t k = i / q->count, t = i % q->count;
        out[i] = 0;
        for (size_t n = 0; n < size; n++)
            out[i] += in[n * q->count + t] * root_of_unity(q, k * n);
    }
}

const gl_fft_kernels gl_fft_kernels_c = {.transform = transform};
