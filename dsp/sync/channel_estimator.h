/* Measures a preamble that has been found: its exact CFO, the channel and the noise. */
#pragma once

#include "dsp/frame/demodulator.h"
#include "dsp/frame/preamble.h"
#include "dsp/space/beam.h"

enum { GL_MEASURED_ROWS = 63 + GL_MARKER_PERIODS }; /* the marker and up to 64 periods of chirp */

/* Tones and noise are of the samples times `scale`, with the offset's phase zero at the marker. */
typedef struct {
    _Alignas(64) float complex tones[GL_SUBBANDS]; /* over those sent; only noise outside the map */
    float noise[GL_SUBBANDS];                      /* in one of the 256 bins */
    ptrdiff_t marker;                              /* its start along the strongest path */
    double carrier_offset;                         /* cycles a sample */
    float carrier_deviation;
    float scale;
    unsigned chirp_periods; /* of a faint chirp, if they gave the offset already; otherwise 0 */
    float measured_samples, age_samples; /* their length, and from their middle to the marker */
} gl_lock;

/* One preamble through each beam. The locks differ only in tones and noise. */
typedef struct {
    gl_lock of[GL_MAX_ANTENNAS];
    gl_weights weights[GL_MAX_ANTENNAS]; /* unused with one antenna */
    unsigned n_beams;
    bool apart; /* a canceller has left a user in the second branch: the two are not to be mixed */
} gl_beam_locks;

typedef struct {
    _Alignas(64) float complex rows[GL_MEASURED_ROWS][GL_SUBBANDS];
    float complex first_branch[GL_MEASURED_ROWS][GL_SUBBANDS];
    float complex chirp[GL_SUBBANDS], marker[GL_SUBBANDS];
    float complex matched[GL_SUBBANDS];    /* the tones, each over its power */
    float complex along[GL_MEASURED_ROWS]; /* each row through that */
    float period[GL_MEASURED_ROWS + 16];
    int start; /* the first row that has been read */
    const gl_frame_kernels *kernels;
    gl_demodulator demodulator;
} gl_channel_estimator;

void gl_channel_estimator_init(gl_channel_estimator *q, const gl_dft_bank *dfts);

/* Takes the lock's scale, chirp_periods and carrier offset, and fills in the rest but for its
 * marker. Returns the SNR of the whole preamble, as a ratio. */
float gl_channel_estimator_measure(gl_channel_estimator *q, const float complex *marker,
                                   gl_lock *lock);

/* Given the lock last measured as the only one, measures its rows again on both branches, and
 * replaces it with their eigenbeams'. It stays if a branch is silent, or out of all proportion. */
void gl_channel_estimator_split(gl_channel_estimator *q, gl_branches marker, gl_beam_locks *locks);
