/* The variances of a fading fit's coefficients, learnt as an echo's power times an order's share.
 * All powers are over the noise of one coefficient. */
#pragma once

#include "dsp/core/fading_fit.h"

typedef struct {
    _Alignas(64) float snr[GL_FIT_ORDERS][GL_BINS]; /* given: of each coefficient, fitted alone */
    float variance[GL_FIT_ORDERS][GL_BINS];         /* 0 for one that is left out */
    float echo_power[GL_BINS];                      /* 0 where noise would explain it */
    size_t n_delays;                                /* given */
    unsigned n_orders;
} gl_fit_prior;

/* From the first n_possible orders of q->snr. */
void gl_fit_prior_learn(gl_fit_prior *q, unsigned n_possible);

/* Those that a prefix should outlast, counted from the first delay. */
gl_echo_span gl_fit_prior_echoes(const gl_fit_prior *q, size_t n_pilots);
