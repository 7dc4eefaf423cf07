/* The phase and the clock through a body. Subcarrier i is turned by phase + tilt * position[i].
 *
 * One Kalman filter follows both, each with a constant, unknown rate. A row may have only a pilot
 * or two, which cannot tell a phase from a tilt, so two of dsp/core/tracker.h's filters would chase
 * each other. This is that filter with pairs for numbers and 2 x 2 matrices for variances. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum { GL_FB_SEGMENT_SLOTS = 64 };

typedef struct {
    double phase, tilt;
} gl_fb_pair;

/* By rows. */
typedef struct {
    gl_fb_pair phase, tilt;
} gl_fb_matrix;

/* Time is in samples. */
typedef struct {
    gl_fb_pair value, rate;
    gl_fb_matrix value_variance, covariance, rate_variance;
    double process_noise; /* of the phase */
    double surprise;      /* the last row's innovation of phase, in standard deviations */
} gl_fb_belief;

/* It keeps its steps through one segment, so that they can be smoothed. */
typedef struct {
    gl_fb_belief now;
    double row_samples;
    struct {
        gl_fb_pair value, innovation;
        gl_fb_matrix value_variance, covariance, weight, keep;
        bool measured;
    } step[GL_FB_SEGMENT_SLOTS];
} gl_fb_drift;

/* carrier_deviation is the expected error of the carrier offset, in cycles a sample, and `centre`
 * the frequency at position 0. */
void gl_fb_drift_begin(gl_fb_drift *q, double row_samples, double carrier_deviation, double centre);

/* Takes a row's measurement and moves on to the next row. `weight` is the inverse of its variance,
 * and `innovation` is its difference from the value, times that weight. */
void gl_fb_drift_step(gl_fb_drift *q, size_t row, gl_fb_pair innovation, gl_fb_matrix weight);

/* Moves on to the next row without a measurement. */
void gl_fb_drift_coast(gl_fb_drift *q, size_t row);

/* The value at each row, given the later rows too. */
void gl_fb_drift_smooth(const gl_fb_drift *q, gl_fb_pair *value, size_t n_rows);
