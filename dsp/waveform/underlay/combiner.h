/* Maximum-ratio combining of the analysis bank's outputs, and the channel estimate that it needs.
 *
 * With z = s gain C + noise of power N on each subcarrier, a cell is sum(conj(gain C) z / N) over
 * sum(|C|^2 / N), and that divisor is its SINR. N is taken to include our own signal, which changes
 * nothing below the noise; above it, pilots measure the share that is really noise. */
#pragma once

#include "dsp/core/kernels.h"
#include "dsp/waveform/underlay/kernels.h"
#include "dsp/waveform/underlay/levels.h"

enum { GL_COMBINER_MOST_GROUPS = GL_UNDERLAY_HALF };

typedef struct {
    /* Over the periods of one slot, by subcarrier: z conj(gain) / N, and 1 / N. */
    float complex sum[GL_UNDERLAY_MAX_SUBCARRIERS];
    float weight[GL_UNDERLAY_MAX_SUBCARRIERS];
    float complex scratch[GL_UNDERLAY_MAX_SUBCARRIERS];
    float power[GL_UNDERLAY_MAX_SUBCARRIERS];
    /* By subcarrier, for the kernels: its group's channel, and its cell's mean and variance. */
    float complex spread_channel[GL_UNDERLAY_MAX_SUBCARRIERS], symbol[GL_UNDERLAY_MAX_SUBCARRIERS];
    float variance[GL_UNDERLAY_MAX_SUBCARRIERS];
    gl_levels levels;

    /* By group. */
    float complex channel[GL_COMBINER_MOST_GROUPS];
    float complex evidence[GL_COMBINER_MOST_GROUPS]; /* over evidence_weight, a raw estimate of C */
    float evidence_weight[GL_COMBINER_MOST_GROUPS];
    float pilot_noise[GL_COMBINER_MOST_GROUPS],
        pilots[GL_COMBINER_MOST_GROUPS]; /* a sum, a count */

    float signal; /* the mean of |C|^2 */
    float noise_share;
    unsigned noise_measurements;
    size_t groups, subcarriers, periods;
    unsigned group_shift; /* a group holds 2 to this power of subcarriers */
    bool equal_weights;
    const gl_frame_kernels *kernels;
    const gl_underlay_kernels *own_kernels;
} gl_combiner;

/* How a slot's phase differs from the channel's, as a straight line over frequency: an innovation
 * is an error in radians times its weight, which is 1 / its variance if the symbols were known. */
typedef struct {
    double phase_innovation, phase_weight;
    double centre;                         /* where the weight lies, in cycles a sample */
    double slope_innovation, slope_weight; /* radians per cycle a sample, about the centre */
} gl_phase_error;

void gl_combiner_init(gl_combiner *q);

/* Starts a frame with one subcarrier a group and no knowledge. */
void gl_combiner_reset(gl_combiner *q, size_t groups, bool equal_weights);

void gl_combiner_split_groups(gl_combiner *q, size_t subcarriers);

/* Adds one period to the slot. */
void gl_combiner_add(gl_combiner *q, const float complex *z, const float complex *gains,
                     float chip);

/* The slot's cells, with 1 / the noise power of each. */
void gl_combiner_combine(gl_combiner *q, const gl_underlay_part *part, size_t slot,
                         float complex *cells, float *precision);

/* Measures the noise on a pilot slot, once there is a channel. */
void gl_combiner_measure_noise(gl_combiner *q);

/* Adds the slot to the evidence, given the means and variances of its cells. */
gl_phase_error gl_combiner_learn(gl_combiner *q, const gl_underlay_part *part, size_t slot,
                                 const float complex *expected, const float *variance);

void gl_combiner_next_slot(gl_combiner *q);

/* Makes the channel from the evidence, smoothed over as many groups as the evidence allows. What is
 * more than enough for `parallel` cells a slot fades, so that the channel may change. */
void gl_combiner_estimate(gl_combiner *q, unsigned parallel);

/* The density of noise and interference under the pilots, in the sub-bands of a receiver that hears
 * the signal `cfo` cycles a sample too high. 0 where no group lies. */
void gl_combiner_noise(const gl_combiner *q, double cfo, float noise[GL_SUBBANDS]);

/* Fills in the levels and the SNRs. */
void gl_combiner_judge(const gl_combiner *q, gl_frame_quality *quality);
