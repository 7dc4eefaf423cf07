/* The pilots' side of a fading fit: polynomials that are orthonormal over them, weights that keep
 * bursts out, and each bin's normal equations.
 *
 * Values are scaled to a mean power of 1, and turned so that the first delay sought is 0. Weights
 * are scaled to a sum of 1. */
#pragma once

#include "dsp/core/fading_kernels.h"

typedef struct {
    gl_fit_basis basis[GL_FIT_MAX_TIMES];
    gl_fit_row sums[GL_FIT_SUMS]; /* after gl_fit_pilots_sum */
    float complex by_bin[GL_BINS * GL_FIT_SUMS];
    float complex value[GL_FIT_MAX_PILOTS];
    float given[GL_FIT_MAX_PILOTS], weight[GL_FIT_MAX_PILOTS]; /* before and after bursts */
    float residual[GL_FIT_MAX_PILOTS];                         /* times the given weight */
    struct {
        float level, worst; /* the mean residual, and the largest */
        bool discounted;
    } times[GL_FIT_MAX_TIMES];
    uint16_t first[GL_FIT_MAX_TIMES + 1]; /* each time's first pilot */

    const gl_fading_kernels *kernels;
    const gl_pilot *pilots;
    size_t n_pilots, n_times, first_bin, n_bins;
    float middle, half_span, centre[GL_FIT_ORDERS], norm[GL_FIT_ORDERS]; /* the recurrence */
    float scale, weight_scale;
    unsigned n_possible; /* orders */
    float order_weight[GL_FIT_ORDERS];
    float usual; /* the mean residual between bursts */
    bool hit;
} gl_fit_pilots;

/* q->kernels is set. Each value is multiplied by its bin's `turn`. */
void gl_fit_pilots_begin(gl_fit_pilots *q, const gl_pilot *pilots, size_t n_pilots,
                         const float complex turn[GL_BINS]);

/* Weighs the pilots by how far they are from a channel, given by order and bin. True if the weights
 * have changed enough for the sums to be taken again. */
bool gl_fit_pilots_weigh(gl_fit_pilots *q, gl_fit_row channel[GL_FIT_ORDERS]);

void gl_fit_pilots_sum(gl_fit_pilots *q);

void gl_fit_polynomials(const gl_fit_pilots *q, float time, unsigned n_orders, float *p);
