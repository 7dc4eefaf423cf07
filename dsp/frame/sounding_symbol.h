/* The symbol that shows the channel from each of two sending antennas: antenna a has the bins
 * 2 m + a. */
#pragma once

#include "base/maths.h"
#include "dsp/frame/header.h"

/* 0 for a mode without one. */
static inline size_t gl_sounding_samples(const gl_mode *mode)
{
    if (mode->streams == GL_ONE_STREAM)
        return 0;
    return GL_BINS + GL_MAX((unsigned)GL_HEADER_PREFIX, gl_prefix_samples(mode->prefix));
}

/* A chirp, for its low peaks. */
static inline float complex gl_sounding_tone(unsigned bin)
{
    const unsigned m = bin / GL_MAX_ANTENNAS;
    return gl_phasor((double)(m * m) / GL_BINS);
}
