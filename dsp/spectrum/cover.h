/* What two antennas show of a user that covers the whole band. One antenna takes it for the noise
 * floor, and its fades for gaps. But it comes from one direction, so of an antenna's power P0 the
 * other antenna leaves unexplained only
 *
 *     P0 - |C|^2 / P1,    C = mean x0 conj(x1)
 *
 * which is the noise, and any second user. The means are over a few FFT frames in a row, in which
 * no path moves. */
#pragma once

#include <complex.h>

#include "dsp/core/antennas.h"
#include "dsp/core/map.h"

enum { GL_COVER_FRAMES = 6 }; /* twice in a quiet period */

/* All zeros knows nothing. */
typedef struct {
    /* Of the latest GL_COVER_FRAMES: the mean levels, less any strong user from one direction. */
    float under[GL_MAX_ANTENNAS][GL_SUBBANDS];
    gl_map second_users; /* as strong as the cover, or nearly; 0 with no cover */

    float power[GL_MAX_ANTENNAS][GL_SUBBANDS];
    float complex cross[GL_SUBBANDS];
    unsigned n_frames;
    uint64_t next_start;
    uint8_t evidence[GL_SUBBANDS];
} gl_cover;

/* One FFT frame that is free of our own signal, as the sensor's bank measures it. */
typedef struct {
    uint64_t start;
    const float *power[GL_MAX_ANTENNAS];
    const float complex *cross;
    float floor; /* the higher of the antennas' */
} gl_cover_view;

/* True if the results are new. */
bool gl_cover_take(gl_cover *q, const gl_cover_view *view);
