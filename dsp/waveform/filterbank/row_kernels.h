/* The receiver's inner loops, across n subcarriers. row_kernels.c defines what they do.
 *
 * They may work on a row's padding too. It must hold zeros wherever a sum is returned. */
#pragma once

#include "base/cpu.h"
#include "dsp/waveform/filterbank/row.h"
#include "dsp/waveform/filterbank/shape.h"

enum { GL_FB_MAX_POINTS = 16 };

/* Frequencies across one subcarrier, at which its equaliser is made to fit. */
typedef struct {
    size_t count;
    /* A point's share of the power, times the phasor that it has `lag` slots later. */
    float complex weight[GL_FB_MAX_TAPS][GL_FB_MAX_POINTS];
} gl_fb_points;

typedef struct {
    gl_fb_row tap[GL_FB_MAX_TAPS]; /* as if each subcarrier were at zero frequency */
    gl_fb_row mean_response;       /* what the output gains when the channel does */
    float variance[GL_FB_ROW];     /* of the noise and interference in a cell */
} gl_fb_taps;

/* A row of equalised cells is one slot, or two slots whose real parts are its axes. */
typedef struct {
    gl_fb_row *first, *second; /* second is NULL if there is one */
} gl_fb_slots;

/* Subcarriers first, first + period and so on. */
typedef struct {
    size_t first, period;
} gl_fb_comb;

/* How much each subcarrier's errors count. See evidence.h. */
typedef struct {
    _Alignas(64) float position[GL_FB_ROW]; /* frequency, from the middle of the signal */
    float known[GL_FB_ROW], unknown[GL_FB_ROW], shrink[GL_FB_ROW];
    float unit, levels; /* an axis of a cell has `levels` points, at odd multiples of `unit` */
} gl_fb_scales;

/* What one row says. */
typedef struct {
    float phase, tilt; /* errors, each times its weight */
    float lock;   /* the weight that the unknown cells really had for the tilt, at full faith */
    float misfit; /* the squared errors over their expected variance */
} gl_fb_verdict;

/* What the rows say of each subcarrier. */
typedef struct {
    gl_fb_row gain; /* errors of amplitude and phase, times their weight */
    float known_error[GL_FB_ROW], unknown_error[GL_FB_ROW]; /* squared */
} gl_fb_sums;

typedef struct {
    /* out = exp(j 2 pi (turns + slope * frequency)) */
    void (*phasors)(gl_fb_row *out, const float *frequency, float turns, float slope, size_t n);

    /* out = sum of taps[k] in[k]. out may be in[0]. */
    void (*filter)(gl_fb_row *out, const gl_fb_row *taps, const gl_fb_row *in, size_t n_taps,
                   size_t n);

    /* out = sum of factor[k] in[k] */
    void (*combine)(gl_fb_row *out, const float complex *factor, const gl_fb_row *in, size_t n_rows,
                    size_t n);

    /* out[k] = sum over the subcarriers of x conj(basis[k]) */
    void (*project)(float complex *out, const gl_fb_row *x, const gl_fb_row *basis, size_t n_rows,
                    size_t n);

    /* The unbiased least-mean-square equalisers for a channel given at each point. */
    void (*design)(gl_fb_taps *out, const gl_fb_points *points, const gl_fb_row *channel,
                   const float *noise, size_t n_taps, size_t n);

    /* Both look at the slots times `turn`. `known` holds the pilots and zeros, and the other cells
     * count by `faith`, from 0 to 1, or not at all unless `decide`. gather adds to the sums, times
     * `trust`, keeps the turned slots and returns the misfit. */
    gl_fb_verdict (*judge)(const gl_fb_scales *scales, gl_fb_slots slots, const gl_fb_row *turn,
                           const gl_fb_row *known, bool decide, float faith, size_t n);
    float (*gather)(gl_fb_sums *sums, const gl_fb_scales *scales, gl_fb_slots slots,
                    const gl_fb_row *turn, const gl_fb_row *known, bool decide, float faith,
                    float trust, size_t n);

    /* The cells of the slots times `factor`, and their precisions, with the pilots left out.
     * Returns how many there are, and may write a vector more. */
    size_t (*read_cells)(float complex *cells, float *precision, gl_fb_slots slots,
                         const gl_fb_row *factor, const float *row_precision, gl_fb_comb pilots,
                         size_t n);
} gl_fb_row_kernels;

GL_DECLARE_KERNELS(gl_fb_row_kernels);

static inline const gl_fb_row_kernels *gl_fb_row_kernels_best(void)
{
    return GL_PICK_KERNELS(gl_fb_row_kernels, gl_cpu_best());
}

/* Bounds on an equaliser's biased gain, which keep its variance finite and above rounding. */
#define GL_FB_LEAST_GAIN 1e-6f
#define GL_FB_MOST_GAIN (1 - 4e-6f)
