/* Fits as few echoes as will do, at any delays, to a channel that was measured on every other bin.
 * Unlike dsp/core/channel_fit.h it assumes no path near delay 0: the head may not have come from
 * this antenna. */
#pragma once

#include "dsp/core/dft.h"
#include "dsp/core/map.h"

enum { GL_COMB_BINS = GL_BINS / 2, GL_MAX_FITTED_ECHOES = 56 };

/* The bins first_bin + 2 m, and how far they are trusted. */
typedef struct {
    _Alignas(64) float complex correlation[2 * GL_BINS]; /* of the weights, twice over */
    float weight[GL_COMB_BINS];
    unsigned first_bin, n_measured;
} gl_sounded_comb;

/* The comb's bin m is the sum of gain exp(-j 2 pi m half_samples / GL_BINS). */
typedef struct {
    unsigned half_samples; /* modulo GL_BINS */
    float complex gain;
    float energy; /* over the noise, that the echoes before it left unexplained */
} gl_fitted_echo;

typedef struct {
    _Alignas(64) float complex factor[GL_MAX_FITTED_ECHOES][GL_BINS];
    gl_fitted_echo echoes[GL_MAX_FITTED_ECHOES];
    unsigned n_echoes;
} gl_path_fit;

/* weight is 1 / the variance of a bin, or 0. dft is of GL_BINS points. */
void gl_sounded_comb_init(gl_sounded_comb *comb, gl_dft dft, const float weight[GL_BINS],
                          unsigned first_bin);

void gl_fit_path(gl_path_fit *q, gl_dft dft, const gl_sounded_comb *comb,
                 const float complex bins[GL_BINS]);
