/* What is known of each sub-band through one antenna. Levels are linear densities.
 *
 * Users are found by Page's cumulative sum of LLRs. For an FFT frame at level x, in units of the
 * noise floor,
 *
 *     evidence = clamp(evidence + GAIN (x - BREAK_EVEN), 0, CERTAIN)
 *
 * which is the LLR of four bins for a user that lifts them to 1.7. A sub-band is active from
 * CERTAIN until 0. Noise alone reaches CERTAIN in fewer than one FFT frame in e^24. */
#pragma once

#include "dsp/core/map.h"

#define GL_TALLY_GAIN 1.6f
#define GL_TALLY_BREAK_EVEN 1.3f
#define GL_TALLY_CERTAIN 24.f

/* The bursts of a user this far above the floor are timed frame by frame. */
#define GL_TALLY_STRONG 8.f
#define GL_TALLY_STRONG_USER_OFF 2.5f

/* Clipping lets the strongest user's trace fade in six FFT frames. */
#define GL_TALLY_RECENT_CLIP 4.f

/* Time constants, in FFT frames. */
#define GL_TALLY_RECENT_FRAMES 4.f
#define GL_TALLY_USER_FRAMES 16.f

/* Keeps a fading average from becoming subnormal, which is slow. */
#define GL_TALLY_LEAST_DUTY 1e-20f

/* All zeros knows nothing. */
typedef struct {
    _Alignas(64) float evidence[GL_SUBBANDS];
    float recent[GL_SUBBANDS]; /* the last few FFT frames, in units of the floor and clipped */
    float level[GL_SUBBANDS], total[GL_SUBBANDS], user[GL_SUBBANDS], duty[GL_SUBBANDS];
    float weight[GL_SUBBANDS], total_weight; /* rise to 1; they unbias the young averages */
    gl_map active;
} gl_tally;

/* One FFT frame. */
typedef struct {
    const float *power, *noise, *leaked; /* by sub-band; the last is from our own signal */
    gl_map clear;                        /* the others add only to `total` */
    float rate;                          /* its weight in the averages */
} gl_tally_view;
