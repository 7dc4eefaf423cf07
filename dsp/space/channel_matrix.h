/* The channel from two sending antennas to one or two branches, and what can be had of it. */
#pragma once

#include "dsp/core/channel_fit.h"
#include "dsp/frame/format.h"

/* On the scale of gl_channel_estimate, with the sounding's start as body[0]. The gains go on
 * smoothly beyond the frame's bins. */
typedef struct {
    _Alignas(64) float complex gain[GL_MAX_ANTENNAS][GL_MAX_ANTENNAS][GL_BINS]; /* [to][from] */
    float noise[GL_MAX_ANTENNAS][GL_BINS];
    unsigned n_branches;
    float power;  /* the mean on a branch, with both antennas sending */
    float misfit; /* the variance of a gain, over the noise */
    gl_echo_span echoes;
    double carrier_offset;
} gl_channel_matrix;

/* A bin's MMSE estimate of stream s is the sum over branches b of weight[s][b] times the branch. It
 * holds share[s] of the stream, and has 1 - share[s] = error[s] as its mean square error. */
typedef struct {
    _Alignas(64) float complex weight[GL_MAX_ANTENNAS][GL_MAX_ANTENNAS][GL_BINS];
    float share[GL_MAX_ANTENNAS][GL_BINS], error[GL_MAX_ANTENNAS][GL_BINS];
} gl_mmse;

/* Two streams are parted as the sounding showed them, so a channel that moves costs them more the
 * longer their body is. `turns` is the Doppler shift times that length. */
gl_sounding gl_sounding_promise(const gl_channel_matrix *matrix, const gl_bins *bins, float turns);
