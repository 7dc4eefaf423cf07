/* Estimates a channel over a stretch of time and all the bins, from pilots that lie anywhere in it.
 *
 *     H(t, k) = sum over orders q and delays d of  a[q][d] p_q(t) exp(-j 2 pi k d / 256)
 *
 * p_q are polynomials, orthonormal over the pilots. The a are the Wiener estimate, for variances
 * that are learnt from the same pilots: so only the echoes and the Doppler that are there let in
 * noise. Pilots that a burst hit are found and count for less. Times are in samples. */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "dsp/core/channel_fit.h"

enum { GL_FIT_MAX_PILOTS = 8192, GL_FIT_MAX_TIMES = 512, GL_FIT_ORDERS = 8 };

typedef float complex gl_fit_row[GL_BINS];

typedef struct {
    float complex value; /* received over sent, at any scale; a sure decision serves too */
    float weight;        /* 1 / its variance, as far as that is known */
    float time;          /* rising; those of one symbol have the same */
    unsigned bin;
} gl_pilot;

typedef struct {
    float noise_ratio; /* the noise between bursts, over what the weights said */
    bool hit;          /* some pilots after the first time lay in bursts */
    bool too_fast;     /* the channel changes more than one fit can follow: take half the stretch */
    /* What all paths share, and is better taken out of the pilots: a CFO in cycles a sample, and
     * the growth of the delay. */
    float carrier_offset, delay_rate;
    float doppler; /* the rest of the change, as gl_frame_quality has it */
    gl_echo_span echoes;
} gl_fading_measures;

typedef struct gl_fading_fit gl_fading_fit;

/* dft is of GL_BINS points. */
gl_fading_fit *gl_fading_fit_create(gl_dft dft, gl_error *err);
void gl_fading_fit_destroy(gl_fading_fit *q);

/* Seeks echoes among `delays`, which span at most GL_BINS. Needs at least one pilot, and stays
 * within the two limits above. A stretch may last about 1.3 / doppler. */
gl_fading_measures gl_fading_fit_run(gl_fading_fit *q, const gl_pilot *pilots, size_t n_pilots,
                                     gl_echo_span delays);

/* The channel is the sum over the orders of p_q(t) times a row by bin. Returns how many count. */
unsigned gl_fading_fit_orders(gl_fading_fit *q, gl_fit_row **rows);

/* Those p_q. Returns as gl_fading_fit_at does. */
float gl_fading_fit_factors(const gl_fading_fit *q, float time, float p[GL_FIT_ORDERS]);

/* The channel at a time within the stretch. Returns the variance of its error among the pilots'
 * bins, which grows towards the stretch's ends. */
float gl_fading_fit_at(const gl_fading_fit *q, float time, float complex channel[GL_BINS]);
