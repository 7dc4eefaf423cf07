#include "dsp/core/block_fft.h"

#include "dsp/core/planar_fft.h"

enum { VECTORS = GL_BLOCK / GL_LANES };

#define EACH_FOUR_TIMES(i) (i) / 2, (i) / 2

GL_INLINE gl_vz bins_at(const gl_block_spectrum *spectrum, size_t i)
{
    return (gl_vz){gl_vf_load(spectrum->re + i), gl_vf_load(spectrum->im + i)};
}

static const gl_vz *transform(const gl_block_fft *q, gl_vz *restrict x, gl_vz *restrict spare)
{
    return gl_planar_fft(x, spare, &q->twiddles, GL_BLOCK);
}

static void forward(const gl_block_fft *q, gl_block_spectrum *out, const float complex *samples,
                    const float *window)
{
    gl_vz x[VECTORS], spare[VECTORS];
    for (size_t i = 0; i < GL_BLOCK; i += GL_LANES) {
        const gl_vz sample = gl_vz_split(samples + i);
        x[i / GL_LANES] = window ? gl_vz_scale(sample, gl_vf_load(window + i)) : sample;
    }
    const gl_vz *bins = transform(q, x, spare);
    for (size_t i = 0; i < GL_BLOCK; i += GL_LANES) {
        gl_vf_store(out->re + i, bins[i / GL_LANES].re);
        gl_vf_store(out->im + i, bins[i / GL_LANES].im);
    }
}

GL_INLINE gl_vf powers_by_twos(const gl_block_spectrum *spectrum, size_t i)
{
    return gl_vf_add_pairs(gl_vz_power(bins_at(spectrum, i)),
                           gl_vz_power(bins_at(spectrum, i + GL_LANES)));
}

static void band_powers(float *power, const gl_block_spectrum *spectrum)
{
    for (size_t i = 0; i < GL_BLOCK; i += 4 * GL_LANES)
        gl_vf_store(power + i / 4, gl_vf_add_pairs(powers_by_twos(spectrum, i),
                                                   powers_by_twos(spectrum, i + 2 * GL_LANES)));
}

static void inverse(const gl_block_fft *q, float complex *samples,
                    const gl_block_spectrum *spectrum, const gl_block_spectrum *response,
                    const float *weight, const float *window)
{
    gl_vz bins[VECTORS], spare[VECTORS];
    for (size_t i = 0; i < GL_BLOCK; i += GL_LANES) {
        const gl_vf bands = weight ? gl_vf_load(weight + i / 4) : gl_vf_splat(1);
        const gl_vz bin = gl_vz_multiply(bins_at(spectrum, i), bins_at(response, i));
        bins[i / GL_LANES] =
            gl_vz_swap(gl_vz_scale(bin, GL_SHUFFLE(bands, bands, EACH_FOUR_TIMES)));
    }
    const gl_vz *x = transform(q, bins, spare);
    for (size_t i = 0; i < GL_BLOCK; i += GL_LANES) {
        const gl_vz sample = gl_vz_swap(x[i / GL_LANES]);
        gl_vz_join(samples + i, window ? gl_vz_scale(sample, gl_vf_load(window + i)) : sample);
    }
}

const gl_block_kernels GL_SIMD(gl_block_kernels) = {forward, band_powers, inverse};
