/* An FFT for use inside vector kernels that keep I and Q in planes. Their plain twins call gl_fft,
 * which is the faster from one interleaved array to another.
 *
 * It is inlined, so that a kernel's windows and weights are applied on the way in and out, and a
 * short transform never leaves the registers. It is Stockham's, of radix 4: with w = exp(-j 2 pi /
 * size), each stage takes the stride s to 4 s by
 *
 *     out[q + s (4 p + k)] = w^(k p s) sum over m of (-j)^(k m) in[q + s p + m size / 4],   q < s
 *
 * and leaves the bins in order. Only the strides below a vector's length need shuffles. */
#pragma once

#include "dsp/core/planes.h"
#include "dsp/core/twiddles.h"

/* Lane j of two vectors that are dealt together in runs of s lanes, from lane `from` of each. */
#define GL_DEALT(j, s, from) ((j) / (s) % 2 * GL_LANES + (j) / (2 * (s)) * (s) + (j) % (s) + (from))
#define GL_DEAL_2_LOW(i) GL_DEALT(2 * (i), 2, 0), GL_DEALT(2 * (i) + 1, 2, 0)
#define GL_DEAL_2_HIGH(i) GL_DEALT(2 * (i), 2, GL_PAIRS), GL_DEALT(2 * (i) + 1, 2, GL_PAIRS)
#define GL_DEAL_4_LOW(i) GL_DEALT(2 * (i), 4, 0), GL_DEALT(2 * (i) + 1, 4, 0)
#define GL_DEAL_4_HIGH(i) GL_DEALT(2 * (i), 4, GL_PAIRS), GL_DEALT(2 * (i) + 1, 4, GL_PAIRS)
#define GL_DEAL_8_LOW(i) GL_DEALT(2 * (i), 8, 0), GL_DEALT(2 * (i) + 1, 8, 0)
#define GL_DEAL_8_HIGH(i) GL_DEALT(2 * (i), 8, GL_PAIRS), GL_DEALT(2 * (i) + 1, 8, GL_PAIRS)
#define GL_FIRST_OF_FOUR(i) (i) / 2 * 4, (i) / 2 * 4

/* The low or high half of a and b dealt together in runs of 1, 2, 4 or 8 lanes. */
GL_INLINE gl_vf gl_vf_deal(gl_vf a, gl_vf b, size_t run, int high)
{
    if (run >= GL_LANES)
        return high ? b : a;
    if (run == 1)
        return high ? gl_vc_zip_high(a, b) : gl_vc_zip_low(a, b);
    if (run == 2)
        return high ? GL_SHUFFLE(a, b, GL_DEAL_2_HIGH) : GL_SHUFFLE(a, b, GL_DEAL_2_LOW);
    if (run == 4)
        return high ? GL_SHUFFLE(a, b, GL_DEAL_4_HIGH) : GL_SHUFFLE(a, b, GL_DEAL_4_LOW);
    return high ? GL_SHUFFLE(a, b, GL_DEAL_8_HIGH) : GL_SHUFFLE(a, b, GL_DEAL_8_LOW);
}

GL_INLINE gl_vz gl_vz_deal(gl_vz a, gl_vz b, size_t run, int high)
{
    return (gl_vz){gl_vf_deal(a.re, b.re, run, high), gl_vf_deal(a.im, b.im, run, high)};
}

/* row[i - i % stride], for a vector of i. */
GL_INLINE gl_vf gl_fft_twiddle(const float *row, size_t i, size_t stride)
{
    if (stride >= GL_LANES)
        return gl_vf_splat(row[i - i % stride]);
    const gl_vf all = gl_vf_load(row + i);
    return stride == 1 ? all : GL_SHUFFLE(all, all, GL_FIRST_OF_FOUR);
}

GL_INLINE void gl_fft_stage(gl_vz *out, const gl_vz *in, const gl_twiddles *t, size_t size,
                            size_t stride)
{
    const size_t quarter = size / 4 / GL_LANES, gap = (stride + GL_LANES - 1) / GL_LANES;
#pragma GCC unroll 4
    for (size_t v = 0; v < quarter; v++) {
        gl_vz y[4];
        gl_vz_butterfly(y, in + v, quarter);
#pragma GCC unroll 3
        for (size_t k = 1; k < 4; k++)
            if (4 * stride < size)
                y[k] = gl_vz_multiply(y[k],
                                      (gl_vz){gl_fft_twiddle(t->re[k - 1], v * GL_LANES, stride),
                                              gl_fft_twiddle(t->im[k - 1], v * GL_LANES, stride)});
        gl_vz *to = out + v / gap * 4 * gap + v % gap;
#pragma GCC unroll 4
        for (int k = 0; k < 4; k++)
            to[(size_t)k * gap] =
                stride >= GL_LANES
                    ? y[k]
                    : gl_vz_deal(gl_vz_deal(y[0], y[1], stride, k / 2),
                                 gl_vz_deal(y[2], y[3], stride, k / 2), 2 * stride, k % 2);
    }
}

/* The unnormalised forward DFT of x, whose size is a constant: 64, 128 or 1024. Both arrays
 * are overwritten, and the one that holds the bins is returned. */
GL_INLINE gl_vz *gl_planar_fft(gl_vz *x, gl_vz *spare, const gl_twiddles *t, size_t size)
{
    gl_fft_stage(spare, x, t, size, 1);
    gl_fft_stage(x, spare, t, size, 4);
    gl_fft_stage(spare, x, t, size, 16);
    if (size == 64)
        return spare;
    if (size == 128) {
        const size_t half = size / 2 / GL_LANES;
#pragma GCC unroll 8
        for (size_t v = 0; v < half; v++) {
            x[v] = gl_vz_add(spare[v], spare[half + v]);
            x[half + v] = gl_vz_subtract(spare[v], spare[half + v]);
        }
        return x;
    }
    gl_fft_stage(x, spare, t, size, 64);
    gl_fft_stage(spare, x, t, size, 256);
    return spare;
}
