#include "dsp/frame/constellation.h"

#include "base/maths.h"
#include "dsp/fec/codec.h"
#include "dsp/frame/grid.h"

const char *const gl_modulation_names[] = {"bpsk",  "qpsk",   "psk8",    "qam16",
                                           "qam64", "qam256", "qam1024", NULL};

static const float psk8_long = 0.92387953f, psk8_short = 0.38268343f; /* cos and sin of pi/8 */

static const struct {
    unsigned bits;
    gl_qam_grid grid; /* no axis bits: not square */
} formats[GL_MODULATIONS] = {
    [GL_BPSK] = {1, {0, 1}},
    [GL_QPSK] = {2, {1, 0.70710678f}},
    [GL_PSK8] = {3, {0, 0.38268343f}},
    [GL_QAM16] = {4, {2, 0.31622777f}},
    [GL_QAM64] = {6, {3, 0.15430335f}},
    [GL_QAM256] = {8, {4, 0.07669650f}},
    [GL_QAM1024] = {10, {5, 0.03829198f}},
};

/* Both are filled before main and constant from then on. */
static float complex points[GL_MODULATIONS][1 << GL_MAX_CELL_BITS];
static float sign_of_llr[256]; /* the mean of (1 - 2 bit), indexed by the LLR as a byte */

/* One QAM axis is s0 (4 - s2 (2 - s4)) and its like, in units, with s = 1 - 2 bit. That is linear
 * in each s, so the same form turns the means of independent bits into the mean of the axis. */
static float axis_mean(const float *sign, gl_qam_grid grid, float *mean_square)
{
    float mean = 1, square = 1, offset = 2;
    for (unsigned bit = grid.axis_bits - 1; bit > 0; bit--) {
        square += offset * (offset - 2 * sign[2 * bit] * mean);
        mean = offset - sign[2 * bit] * mean;
        offset *= 2;
    }
    *mean_square += square * grid.unit * grid.unit;
    return sign[0] * mean * grid.unit;
}

static inline float complex cell_mean(gl_modulation modulation, const float sign[GL_MAX_CELL_BITS],
                                      float *mean_square)
{
    *mean_square = 1;
    if (modulation == GL_BPSK)
        return sign[0];
    if (modulation == GL_PSK8) {
        const float middle = (psk8_long + psk8_short) / 2, swing = (psk8_long - psk8_short) / 2;
        return gl_complex(sign[0] * (middle + swing * sign[2]),
                          sign[1] * (middle - swing * sign[2]));
    }
    *mean_square = 0;
    const float re = axis_mean(sign, formats[modulation].grid, mean_square);
    return gl_complex(re, axis_mean(sign + 1, formats[modulation].grid, mean_square));
}

__attribute__((constructor)) static void fill_tables(void)
{
    for (unsigned label = 0; label < 1 << GL_MAX_CELL_BITS; label++) {
        float sign[GL_MAX_CELL_BITS], unused;
        for (unsigned bit = 0; bit < GL_MAX_CELL_BITS; bit++)
            sign[bit] = label >> bit & 1 ? -1 : 1;
        for (gl_modulation modulation = 0; modulation < GL_MODULATIONS; modulation++)
            points[modulation][label] = cell_mean(modulation, sign, &unused);
    }
    for (unsigned byte = 0; byte < GL_COUNT(sign_of_llr); byte++)
        sign_of_llr[byte] = tanhf((int8_t)byte / (2 * GL_LLR_SCALE));
}

unsigned gl_modulation_bits(gl_modulation modulation)
{
    return formats[modulation].bits;
}

gl_qam_grid gl_constellation_grid(gl_modulation modulation)
{
    return formats[modulation].grid;
}

void gl_constellation_map_rows(gl_modulation modulation, float complex *cells,
                               const uint8_t *labels, size_t stride, size_t n_cells)
{
    const float complex *point = points[modulation];
    if (formats[modulation].bits > 8) {
        for (size_t i = 0; i < n_cells; i++)
            __builtin_memcpy(&cells[i], &point[labels[i] | labels[stride + i] << 8], sizeof *cells);
        return;
    }
#pragma GCC unroll 8
    for (size_t i = 0; i < n_cells; i++)
        __builtin_memcpy(&cells[i], &point[labels[i]], sizeof *cells); /* one move, not two */
}

static int8_t llr_of(float nats)
{
    const float scaled = GL_CLAMP(GL_LLR_SCALE * nats, -127.f, 127.f);
    return (int8_t)(scaled + copysignf(0.5f, scaled));
}

static void demap_bpsk(int8_t *llr, const float complex *cells, const float *precision, size_t n)
{
    for (size_t i = 0; i < n; i++)
        llr[i] = llr_of(GL_MIN(4 * precision[i], GL_SUREST_NATS) * crealf(cells[i]));
}

/* Max-log: each bit weighs the best point of all against the best with that bit flipped. */
static void demap_psk8(int8_t *llr, size_t stride, const float complex *cells,
                       const float *precision, size_t n)
{
    const float surest = GL_SUREST_NATS / (2 * psk8_short * psk8_short);
    for (size_t i = 0; i < n; i++) {
        const float slope = GL_MIN(2 * precision[i], surest);
        const float x = fabsf(crealf(cells[i])), y = fabsf(cimagf(cells[i]));
        const float near_i = psk8_long * x + psk8_short * y,
                    near_q = psk8_short * x + psk8_long * y;
        const float best = GL_MAX(near_i, near_q);
        llr[i] =
            llr_of(copysignf(slope, crealf(cells[i])) * (best - (psk8_long * y - psk8_short * x)));
        llr[stride + i] =
            llr_of(copysignf(slope, cimagf(cells[i])) * (best - (psk8_long * x - psk8_short * y)));
        llr[2 * stride + i] = llr_of(slope * (near_i - near_q));
    }
}

void gl_constellation_demap(gl_modulation modulation, int8_t *llr, size_t stride,
                            const float complex *cells, const float *precision, size_t n_cells)
{
    if (modulation == GL_BPSK)
        demap_bpsk(llr, cells, precision, n_cells);
    else if (modulation == GL_PSK8)
        demap_psk8(llr, stride, cells, precision, n_cells);
    else
        gl_frame_kernels_best()->demap_qam(llr, stride, cells, precision, formats[modulation].grid,
                                           n_cells);
}

void gl_constellation_slice(gl_modulation modulation, float complex *nearest,
                            const float complex *cells, size_t n_cells)
{
    if (formats[modulation].grid.axis_bits) {
        gl_frame_kernels_best()->slice_qam(nearest, cells, formats[modulation].grid, n_cells);
        return;
    }
    for (size_t i = 0; i < n_cells; i++) {
        const float x = crealf(cells[i]), y = cimagf(cells[i]);
        nearest[i] = points[modulation][(x < 0) | (y < 0) << 1 | (fabsf(x) < fabsf(y)) << 2];
    }
}

static inline __attribute__((always_inline)) void expect(gl_modulation modulation,
                                                         float complex *mean, float *variance,
                                                         const int8_t *llr, size_t stride, size_t n)
{
    for (size_t i = 0; i < n; i++) {
        float sign[GL_MAX_CELL_BITS] = {0}, mean_square;
        for (unsigned bit = 0; bit < formats[modulation].bits; bit++)
            sign[bit] = sign_of_llr[(uint8_t)llr[bit * stride + i]];
        mean[i] = cell_mean(modulation, sign, &mean_square);
        variance[i] = GL_MAX(mean_square - gl_power(mean[i]), 0.f);
    }
}

void gl_constellation_expect(gl_modulation modulation, float complex *mean, float *variance,
                             const int8_t *llr, size_t stride, size_t n_cells)
{
    if (modulation == GL_QPSK) /* the replica receiver's usual case gets a loop of its own */
        expect(GL_QPSK, mean, variance, llr, stride, n_cells);
    else
        expect(modulation, mean, variance, llr, stride, n_cells);
}
