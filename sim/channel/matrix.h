/* A channel between ends that may have two antennas each: see paths.h. Each interferer has paths of
 * the signal's kind from a direction of its own, and each antenna has its own noise.
 *
 * Every path has the gain that the one channel would, so a sender's total power is what one antenna
 * receives on average. */
#pragma once

#include "dsp/core/antennas.h"
#include "sim/channel/channel.h"

enum { GL_MATRIX_MAX_INPUT = 4096 };

/* All zeros is a plain gl_channel. */
typedef struct {
    unsigned n_rx, n_tx;   /* 0 means 1 */
    double correlation;    /* 0 to 1, at both ends */
    bool interferers_fade; /* with one receiving antenna too; with two they always do */
    double rx_loss_db[GL_MAX_ANTENNAS]; /* before the noise; 200 is a disconnected antenna */
} gl_antenna_params;

typedef struct gl_matrix_channel gl_matrix_channel;

gl_matrix_channel *gl_matrix_channel_create(const gl_channel_params *p,
                                            const gl_antenna_params *antennas, gl_error *err);
void gl_matrix_channel_destroy(gl_matrix_channel *q);

void gl_matrix_channel_reset(gl_matrix_channel *q, uint64_t seed, double noise_power);

/* As gl_channel_process, for at most GL_MATRIX_MAX_INPUT samples. `out` has room for
 * gl_channel_max_output(n_in). */
size_t gl_matrix_channel_process(gl_matrix_channel *q, float complex *const out[],
                                 const float complex *const in[], size_t n_in);
