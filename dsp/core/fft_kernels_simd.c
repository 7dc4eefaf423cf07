/* Each vector holds GL_PAIRS columns, so butterflies are between whole vectors, and only the
 * transpose between the two passes moves numbers across them. `sign` is that of the exponent. */
#include "dsp/core/fft_kernels.h"

#include "base/maths.h"
#include "base/simd.h"

#define UNROLLED _Pragma("GCC unroll 16")

enum { MOST_POINTS = 16 };

/* x exp(sign j 2 pi sixteenths / 16) */
GL_INLINE gl_vf turned(gl_vf x, int sixteenths, float sign)
{
    static const float cosine[] = {1,  0.92387953f,  0.70710678f,  0.38268343f,
                                   0,  -0.38268343f, -0.70710678f, -0.92387953f,
                                   -1, -0.92387953f};
    if (sixteenths == 0)
        return x;
    const float sine = sign * cosine[sixteenths < 4 ? 4 - sixteenths : sixteenths - 4];
    const gl_vf across = gl_vc_swap(x) * ((gl_vf){GL_EACH_PAIR(GL_MINUS_PLUS)} * sine);
    return sixteenths == 4 ? across : x * cosine[sixteenths] + across;
}

GL_INLINE void four_points(gl_vf *out, int out_step, const gl_vf *in, int in_step, float sign)
{
    const gl_vf even_sum = in[0] + in[2 * in_step], even_difference = in[0] - in[2 * in_step];
    const gl_vf odd_sum = in[in_step] + in[3 * in_step];
    const gl_vf odd_difference = turned(in[in_step] - in[3 * in_step], 4, sign);
    out[0] = even_sum + odd_sum;
    out[out_step] = even_difference + odd_difference;
    out[2 * out_step] = even_sum - odd_sum;
    out[3 * out_step] = even_difference - odd_difference;
}

/* Of 8 or 16 points, `stride` numbers apart. */
GL_INLINE void transform_columns(gl_vf *x, const float complex *in, int stride, int n, float sign)
{
    const int n_groups = n / 4;
    gl_vf y[MOST_POINTS];
    UNROLLED
    for (int group = 0; group < n_groups; group++) {
        gl_vf points[4];
        UNROLLED
        for (int i = 0; i < 4; i++)
            points[i] = gl_vf_load(in + (group + i * n_groups) * stride);
        four_points(y + 4 * group, 1, points, 1, sign);
        UNROLLED
        for (int k = 0; k < 4; k++)
            y[4 * group + k] = turned(y[4 * group + k], group * k * MOST_POINTS / n, sign);
    }
    UNROLLED
    for (int k = 0; k < 4; k++) {
        if (n_groups == 4) {
            four_points(x + k, 4, y + k, 4, sign);
        } else {
            x[k] = y[k] + y[4 + k];
            x[4 + k] = y[k] - y[4 + k];
        }
    }
}

GL_INLINE void two_passes(const gl_short_fft *q, float complex *out, const float complex *in,
                          int rows, int columns, float sign)
{
    _Alignas(64) float complex transposed[GL_LONGEST_SHORT_FFT];
    gl_vf x[MOST_POINTS];
    for (int column = 0; column < columns; column += GL_PAIRS) {
        transform_columns(x, in + column, columns, rows, sign);
        UNROLLED
        for (int row = 1; row < rows; row++)
            x[row] = gl_vc_multiply(x[row], gl_vf_load(q->twiddle + row * columns + column));
        UNROLLED
        for (int row = 0; row < rows; row += GL_PAIRS) {
            gl_vc_transpose(x + row);
            UNROLLED
            for (int i = 0; i < GL_PAIRS; i++)
                gl_vf_store(transposed + (column + i) * rows + row, x[row + i]);
        }
    }
    for (int row = 0; row < rows; row += GL_PAIRS) {
        transform_columns(x, transposed + row, rows, columns, sign);
        UNROLLED
        for (int k = 0; k < columns; k++)
            gl_vf_store(out + k * rows + row, x[k]);
    }
}

/* Four of 64 points. The elements of the matrix are fours, so the transpose splits none of them. */
GL_INLINE void four_at_once(const gl_short_fft *q, float complex *out, const float complex *in,
                            float sign)
{
    enum { COUNT = 4, SIDE = 8, WIDTH = SIDE * COUNT };
    _Alignas(64) float complex transposed[SIDE * WIDTH];
    gl_vf x[MOST_POINTS];
    for (int at = 0; at < WIDTH; at += GL_PAIRS) {
        transform_columns(x, in + at, WIDTH, SIDE, sign);
        UNROLLED
        for (int row = 1; row < SIDE; row++)
            x[row] = gl_vc_multiply(x[row], gl_vf_load(q->twiddle + row * WIDTH + at));
        float complex *column = transposed + at / COUNT * WIDTH + at % COUNT;
#if GL_PAIRS == 8 /* a vector holds two columns */
#define LOW_HALVES(i) 2 * (i) + (i) / 4 * 8, 2 * (i) + (i) / 4 * 8 + 1
#define HIGH_HALVES(i) 2 * (i) + (i) / 4 * 8 + 8, 2 * (i) + (i) / 4 * 8 + 9
        UNROLLED
        for (int row = 0; row < SIDE; row += 2) {
            gl_vf_store(column + row * COUNT, GL_SHUFFLE(x[row], x[row + 1], LOW_HALVES));
            gl_vf_store(column + WIDTH + row * COUNT, GL_SHUFFLE(x[row], x[row + 1], HIGH_HALVES));
        }
#else
        UNROLLED
        for (int row = 0; row < SIDE; row++)
            gl_vf_store(column + row * COUNT, x[row]);
#endif
    }
    for (int at = 0; at < WIDTH; at += GL_PAIRS) {
        transform_columns(x, transposed + at, WIDTH, SIDE, sign);
        UNROLLED
        for (int k = 0; k < SIDE; k++)
            gl_vf_store(out + k * WIDTH + at, x[k]);
    }
}

static void transform(const gl_short_fft *q, float complex *out, const float complex *in)
{
    const float sign = q->inverse ? 1 : -1;
    if (q->count == 4)
        four_at_once(q, out, in, sign);
    else if (q->columns == 16)
        two_passes(q, out, in, 16, 16, sign);
    else if (q->rows == 16)
        two_passes(q, out, in, 16, 8, sign);
    else
        two_passes(q, out, in, 8, 8, sign);
}

const gl_fft_kernels GL_SIMD(gl_fft_kernels) = {.transform = transform};
