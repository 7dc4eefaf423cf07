/* Echoes, fading and edge roll-off, as one sparse filter whose taps move. Times are in samples and
 * frequencies in cycles per sample. */
#pragma once

#include <complex.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"
#include "sim/channel/grid.h"

enum { GL_MAX_ECHOES = 16, GL_MAX_ECHO_DELAY = 4096 };

#define GL_MAX_DOPPLER 1e-3

typedef struct {
    double delay; /* may be fractional, which costs 20 times as much */
    float complex gain;
} gl_echo;

typedef struct {
    /* Every path, the direct one included, with its gain as given. None: one path of gain 1. */
    gl_echo echoes[GL_MAX_ECHOES];
    size_t n_echoes;

    /* Or this many paths drawn from the seed, with Rayleigh gains scaled to a total power of 1. The
     * first is at 0, the last at max_delay with decay_db less mean power, the rest in between. */
    size_t n_random;
    double max_delay, decay_db;
    bool fractional;

    /* Above 0, each path fades with Clarke's spectrum, keeping its mean power. */
    double doppler;
    double rician_k;             /* steady over fading power in the first path; 0 is Rayleigh */
    float complex steady_excess; /* its steady part is multiplied by 1 plus this */

    double edge_loss_db; /* roll-off: amplitude 1 - a sin^8(pi f), this far down at f = 0.5 */
} gl_multipath_params;

typedef struct gl_multipath gl_multipath;

gl_multipath *gl_multipath_create(const gl_multipath_params *p, gl_error *err);
void gl_multipath_destroy(gl_multipath *q);

/* Draws the paths. Call it, then seek, before the first samples. */
void gl_multipath_draw(gl_multipath *q, uint64_t seed);
void gl_multipath_seek(gl_multipath *q, uint64_t at);

/* Takes at most GL_CHANNEL_CHUNK samples and lends as many until the next call. NULL is silence. */
const float complex *gl_multipath_process(gl_multipath *q, const float complex *in, size_t n);

/* The gain at each frequency of a grid, at a time. */
void gl_multipath_response(const gl_multipath *q, uint64_t at, gl_grid grid, float complex *gain);
