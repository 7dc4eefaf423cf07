/* The noise and interference on each subcarrier, before its equaliser.
 *
 * A few rows measure one subcarrier too roughly for good soft bits. So all share one floor, except
 * those that are clearly above it. */
#pragma once

#include <stdbool.h>

#include "dsp/waveform/filterbank/row.h"

typedef struct {
    _Alignas(64) float power[GL_FB_ROW];
    float mean[GL_FB_ROW], looks[GL_FB_ROW]; /* of each subcarrier's own measurements */
    float floor;
    size_t width;
} gl_fb_noise;

void gl_fb_noise_begin(gl_fb_noise *q, size_t width);

/* Keeps the powers for now, but the next measurements will replace all before them. */
void gl_fb_noise_forget(gl_fb_noise *q);

/* Each measurement is as good as the mean power of `looks` Gaussian samples. True if some
 * subcarrier has become so much worse that what was done with the old powers is not to be used. */
bool gl_fb_noise_update(gl_fb_noise *q, const float *measured, const float *looks);
