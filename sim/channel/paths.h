/* The paths from each antenna of one source to each antenna of a receiver.
 *
 * They are drawn independently. With a correlation r, an end's second antenna has r of its first
 * one's paths and sqrt(1 - r^2) of its own: the Kronecker model. That would add up to 3 dB
 * to one of four still paths, so those are [1 z; z 1] with z = exp(j acos r). Of the steady parts
 * of Rician paths, likewise, only the phases follow r. */
#pragma once

#include "dsp/core/antennas.h"
#include "sim/channel/channel.h"
#include "sim/channel/kernels.h"

/* All zeros has no paths. */
typedef struct {
    gl_channel *to_from[GL_MAX_ANTENNAS][GL_MAX_ANTENNAS];
    size_t n_to, n_from;
    float correlation;
    int64_t next; /* the receiver's sample at which they stand; -1: nowhere */
    const gl_channel_kernels *kernels;
} gl_paths;

/* Each is the signal's part of `p`: no noise, interferers or flaws of the receiver. Those that
 * neither fade nor are drawn differ only by a quarter turn across, which makes two pairs of
 * antennas orthogonal. Release them after a failure too. */
int gl_paths_make(gl_paths *q, const gl_channel_params *p, size_t n_to, size_t n_from,
                  double correlation, gl_error *err);
void gl_paths_release(gl_paths *q);

void gl_paths_reset(gl_paths *q, uint64_t seed);
/* The same for another user of the band, whose direction is drawn too. */
void gl_paths_reset_anywhere(gl_paths *q, uint64_t seed);
void gl_paths_seek(gl_paths *q, int64_t at);

/* As gl_channel_pull and gl_channel_process, but they add to `out`. NULL for `sent` is silence.
 * They spoil `sent`, and `scratch`, which has room for the output. */
void gl_paths_pull(gl_paths *q, float complex *const out[], size_t n_out,
                   float complex *const sent[], float complex *scratch);
size_t gl_paths_process(gl_paths *q, float complex *const out[], float complex *const sent[],
                        size_t n_in, float complex *scratch);

/* The rest of `p`, less the interferers: one antenna's own noise, IQ imbalance and DC. */
gl_channel_params gl_front_end_params(const gl_channel_params *p, size_t antenna);
uint64_t gl_front_end_seed(uint64_t seed, size_t antenna);
