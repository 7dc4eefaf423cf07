/* A beam that nulls the strongest direction in each sub-band.
 *
 * A user that arrives by the paths g0 and g1 is nulled by (g1, -g0), so the filter need be no
 * longer than those. Its gain for white noise is near 1 at every frequency. */
#pragma once

#include "dsp/core/kernels.h"
#include "dsp/core/map.h"
#include "dsp/space/beam.h"

enum { GL_NULL_REACH = 6, GL_NULL_TAPS = 2 * GL_NULL_REACH + 1 };

/* What is known of the users in one sub-band. */
typedef struct {
    gl_branch_moments moments;
    float n_samples; /* independent ones behind them; 0: nothing is */
} gl_user_estimate;

typedef struct {
    float complex of[GL_MAX_ANTENNAS][GL_SUBBANDS];
} gl_null_response;

typedef struct {
    const gl_frame_kernels *kernels;
    float complex delays[4 * GL_NULL_REACH + 1][GL_SUBBANDS]; /* from -2 REACH samples up */
    gl_beam filter;
    gl_null_response response;
} gl_null_fit;

void gl_null_fit_init(gl_null_fit *q);

/* Moves the filter as little as nulls the users, or starts anew. Sub-bands outside `wanted` count
 * for less. */
void gl_null_fit_update(gl_null_fit *q, const gl_user_estimate users[GL_SUBBANDS], gl_map wanted,
                        bool anew);

/* The filter that is orthogonal to this one at every frequency, times a gain. */
gl_beam gl_null_complement(const gl_beam *filter, float gain);
