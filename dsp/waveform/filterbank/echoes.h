/* The channel as a few echoes, fitted to noisy measurements of each subcarrier's gain.
 *
 * Echoes lie on a grid of delays, and only a window of it is used. That averages the noise over
 * many subcarriers, bridges the holes in a map, and tells the slope inside each subcarrier. */
#pragma once

#include "dsp/waveform/filterbank/carriers.h"
#include "dsp/waveform/filterbank/row_kernels.h"

/* From 24 samples early to 32 late, which is less than the 64 at which fmt's subcarriers alias. */
enum { GL_FB_DELAYS = 76, GL_FB_ZERO_DELAY = 32 };
#define GL_FB_DELAY_STEP 0.75f

static inline float gl_fb_delay(size_t index)
{
    return ((float)index - GL_FB_ZERO_DELAY) * GL_FB_DELAY_STEP;
}

typedef struct {
    gl_fb_row basis[GL_FB_DELAYS]; /* what an echo at each delay does to the subcarriers */
    gl_fb_row gain;                /* the fit */
    gl_fb_row measured;
    float weight[GL_FB_ROW];          /* 1 / the variance of what was measured */
    float complex echo[GL_FB_DELAYS]; /* inside the window */
    size_t first, last;               /* the window */
    float power;                      /* of the measured gains */
    gl_fb_runs runs;                  /* that the basis is for */
    const gl_fb_row_kernels *kernels;
} gl_fb_echoes;

/* Starts a frame with nothing measured, and a window for echoes between two delays in samples. */
void gl_fb_echoes_begin(gl_fb_echoes *q, const gl_fb_carriers *carriers, float earliest,
                        float latest);

/* Lets what was measured count for less, as the channel may have faded since. */
void gl_fb_echoes_age(gl_fb_echoes *q, size_t samples);

static inline void gl_fb_echoes_measure(gl_fb_echoes *q, size_t carrier, float complex gain,
                                        float weight)
{
    const float complex before = gl_fb_at(&q->measured, carrier);
    q->weight[carrier] += weight;
    gl_fb_set(&q->measured, carrier,
              before + (gain - before) * (weight / (q->weight[carrier] + 1e-12f)));
}

/* With `search`, it widens the window to take in any echo that stands out beyond it. */
void gl_fb_echoes_fit(gl_fb_echoes *q, bool search);
