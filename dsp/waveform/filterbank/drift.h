/* The phase and the clock through a body. Subcarrier i is turned by phase + tilt * position[i]. */
#pragma once

#include "dsp/frame/tracker.h"

enum { GL_FB_SEGMENT_SLOTS = 64 };

/* A Kalman filter that keeps its steps through one segment, so that they can be smoothed. */
typedef struct {
    gl_tracker now;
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

/* The value at each row, given the later rows too. */
void gl_fb_drift_smooth(const gl_fb_drift *q, double *value, size_t n_rows, double row_samples);
