/* The vector kernels of two antennas. Each takes any length and alignment. kernels.c defines what
 * they do. */
#pragma once

#include "base/cpu.h"
#include "dsp/space/beam.h"
#include "dsp/space/channel_matrix.h"
#include "dsp/space/gather.h"

/* Two honest readings of a cell differ by a variance of 1 / p0 + 1 / p1. Chance gives that, over
 * 256 cells, to within 1/16. */
#define GL_DISAGREEMENT_ALLOWED 1.3f
#define GL_NO_PRECISION 1e-30f

/* Sums over cells. excess / weight is the variance beyond what is allowed. */
typedef struct {
    float excess, weight;
} gl_disagreement;

/* A delay's norm is full_norm less what is explained of it, and at least least_norm. */
typedef struct {
    float full_norm, least_norm;
    float tail_norm; /* below which it has tail_threshold */
    float lone_threshold, tail_threshold;
} gl_echo_test;

typedef struct {
    /* See gl_beam. */
    void (*form)(const gl_beam *beam, float complex *out, gl_branches in, size_t n);

    /* out = the sum over branches of in * weight */
    void (*combine)(float complex *out, gl_branches in, gl_branches weight, size_t n);

    /* The sums that gl_branch_moments holds the means of. */
    gl_branch_moments (*moments)(gl_branches in, size_t n);

    void (*mmse)(gl_mmse *out, const gl_channel_matrix *matrix, const float added_noise[GL_BINS]);

    /* Of one stream that is sent with these weights, once the branches are summed by SNR. */
    void (*precoded_snr)(float snr[GL_BINS], const gl_channel_matrix *matrix, gl_weights precoder);

    /* The sum of log2(1 + snr), of at most GL_BINS. */
    float (*capacity)(const float *snr, size_t n);

    /* The first delay with the most |profile|^2 / norm, of those where that is above their
     * threshold. GL_BINS if there is none. */
    unsigned (*best_delay)(const float complex profile[GL_BINS], const float explained[GL_BINS],
                           gl_echo_test test);

    gl_disagreement (*compare)(gl_soft_cells first, gl_soft_cells second, size_t n);

    /* By precision. The second has the variance `doubt` added, and counts for nothing where it has
     * overflowed. */
    void (*merge)(gl_soft_cells out, gl_soft_cells first, gl_soft_cells second, float doubt,
                  size_t n);

    /* n of each */
    void (*interleave)(gl_soft_cells out, gl_soft_cells first, gl_soft_cells second, size_t n);
} gl_space_kernels;

GL_DECLARE_KERNELS(gl_space_kernels);

static inline const gl_space_kernels *gl_space_kernels_best(void)
{
    const gl_cpu_level level = gl_cpu_best();
    return GL_PICK_KERNELS(gl_space_kernels, level);
}
