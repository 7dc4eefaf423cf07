/* The phase and the clock through a body. Subcarrier i is turned by phase + tilt * position[i]. */
#pragma once

#include "base/maths.h"
#include "dsp/frame/tracker.h"

enum { GL_FB_SEGMENT_SLOTS = 64 };

/* A Kalman filter that keeps its steps through one segment, so that they can be smoothed. */
typedef struct {
    gl_tracker now;
    double surprise; /* of the last measurement, in standard deviations */
    struct {
        gl_tracker before;
        double pull, weight;
    } step[GL_FB_SEGMENT_SLOTS];
} gl_fb_drift;

/* Takes the measurement of a row (see gl_tracker_measure), and moves on to the next row. */
static inline void gl_fb_drift_step(gl_fb_drift *q, size_t row, double pull, double weight,
                                    double row_samples)
{
    q->step[row].before = q->now;
    q->step[row].pull = pull;
    q->step[row].weight = weight;
    gl_tracker_measure(&q->now, pull, weight);
    gl_tracker_advance(&q->now, row_samples);
}

/* Before a step. Errors that keep their sign from row to row raise the wander, and those that
 * alternate lower it. */
static inline void gl_fb_drift_adapt(gl_fb_drift *q, double pull, double weight, double least,
                                     double most)
{
    const double surprise = pull / sqrt(weight * (1 + weight * q->now.value_variance) + 1e-12);
    const double change = 0.12 * surprise * q->surprise, wander = q->now.wander;
    q->now.wander = GL_CLAMP(wander * (1 + GL_CLAMP(change, -0.3, 2)), least, most);
    q->surprise = surprise;
}

/* The value at each row, given the later rows too. */
void gl_fb_drift_smooth(const gl_fb_drift *q, double *value, size_t n_rows, double row_samples);
