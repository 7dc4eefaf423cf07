/* A short filter after each subcarrier, designed from the echoes and the noise.
 *
 * For a real bank, the real parts of its taps are the equaliser of the cosine branch and the
 * imaginary parts that of the sine branch: the real part of its output is their sum. */
#pragma once

#include "dsp/waveform/filterbank/echoes.h"

typedef struct {
    gl_fb_taps taps; /* once designed, at each subcarrier's own frequency */
    gl_fb_row channel[GL_FB_MAX_POINTS];
    size_t n_taps;
    gl_fb_points points;
    /* What an echo does at each point, over what it does to the subcarrier as a whole. */
    float complex response[GL_FB_MAX_POINTS][GL_FB_DELAYS];
    const gl_fb_shape *shape;
    const gl_fb_row_kernels *kernels;
} gl_fb_equaliser;

void gl_fb_equaliser_init(gl_fb_equaliser *q, const gl_fb_shape *shape,
                          const gl_fb_row_kernels *kernels);

/* n_taps is odd, or 0 for the fewest that keep the echoes' interference well below the noise. */
void gl_fb_equaliser_design(gl_fb_equaliser *q, const gl_fb_carriers *carriers,
                            const gl_fb_echoes *echoes, const float *noise, size_t n_taps);

/* In place. slots[s] becomes the output for slots[s + n_taps / 2], so n_taps - 1 more are read. */
void gl_fb_equalise(const gl_fb_equaliser *q, gl_fb_row *slots, size_t n_slots, size_t width);
