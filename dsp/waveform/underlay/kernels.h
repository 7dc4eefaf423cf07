/* The inner loops of the underlay's receiver. */
#pragma once

#include "base/cpu.h"
#include "dsp/waveform/underlay/layout.h"

enum {
    GL_SCAN_FEWEST_ROWS = 16,
    GL_SCAN_MOST_ROWS = 128,
    GL_SCAN_MARGIN = 16,
    GL_SCAN_PITCH = GL_UNDERLAY_HALF + GL_SCAN_MARGIN, /* between rows of scores */
    GL_MOST_RATES = 32,
};

/* A segment is cut into rows of half a period, so that the training's pulses fall in one column and
 * turn at a steady rate from row to row. */
typedef struct {
    const float complex *rows;
    size_t n_rows;                 /* the fewest or the most */
    const float complex *twiddles; /* exp(-j pi i / n_rows), for i below 2 n_rows */
    float scale;                   /* makes the mean power of noise 1 */
    float memory, most_recalled;   /* how much of an earlier score is kept */
    const float *earlier; /* each row has its last column before it and its first after it */
    float *scores;
} gl_scan;

/* A run of subcarriers in one slot. The names are those of combiner.h. */
typedef struct {
    const float complex *sum, *channel, *symbol;
    const float *weight, *variance; /* the second is the symbol's */
    float first_x;                  /* the first one's place from the middle of the band */
    size_t n;                       /* a multiple of 16 */
} gl_slot_run;

/* Sums over the subcarriers, times their place x to some power. */
typedef struct {
    float innovation, innovation_x, weight, weight_x, weight_xx;
} gl_phase_moments;

typedef struct {
    /* Transforms every column, padded to twice its length. Row r of the 2 n_rows of scores is for
     * the rate whose bits are those of r reversed. A score is the power there, plus what is kept of
     * the best earlier score within a column of it. Returns the highest. */
    float (*scan)(const gl_scan *scan);

    /* power[f] = |sum over b of blocks[b] twiddles[b * GL_MOST_RATES + f]|^2. It may go on past
     * n_rates, up to the most. */
    void (*try_rates)(float *power, const float complex *blocks, size_t n_blocks,
                      const float complex *twiddles, size_t n_rates);

    /* Gives each subcarrier's evidence of the channel and its weight, and adds to the moments. */
    void (*weigh_slot)(float complex *evidence, float *trust, gl_phase_moments *moments,
                       const gl_slot_run *run);
} gl_underlay_kernels;

GL_DECLARE_KERNELS(gl_underlay_kernels);
