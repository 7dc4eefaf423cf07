/* Changes a stream's sample rate by any ratio, with no delay. It is flat over 93% of the narrower
 * of the two bands, and what it adds there lies 60 dB down. What lies a whole band beyond the
 * narrower is cut by 90 dB. Only create allocates. */
#pragma once

#include <complex.h>
#include <stdbool.h>
#include <stddef.h>

#include "base/cpu.h"
#include "base/error.h"

enum {
    GL_MAX_RATE_RATIO = 1000,
    GL_RATE_CHANGER_REACH = 32, /* an output needs input this far ahead, at the lower rate */
};

typedef struct gl_rate_changer gl_rate_changer;

gl_rate_changer *gl_rate_changer_create(double from_hz, double to_hz, gl_error *err);
void gl_rate_changer_destroy(gl_rate_changer *q);

/* One whose rates are set later, and as often as need be. Setting them resets it, and fails if
 * they are more than GL_MAX_RATE_RATIO apart. */
gl_rate_changer *gl_rate_changer_create_variable(gl_error *err);
bool gl_rate_changer_set_rates(gl_rate_changer *q, double from_hz, double to_hz);

/* The next input is the first of a new stream. */
void gl_rate_changer_reset(gl_rate_changer *q);

/* Returns how many samples it gave; 0 if it needs more input, or has ended. */
size_t gl_rate_changer_pull(gl_rate_changer *q, float complex *out, size_t max_samples);

/* After a pull that gave nothing: where the next input goes. Then push how many were put there, or
 * 0 for silence as long as its reach: once, at the end of the input. */
float complex *gl_rate_changer_room(gl_rate_changer *q, size_t *max_samples);
void gl_rate_changer_push(gl_rate_changer *q, size_t n_samples);

/* The same from a buffer of the caller's. Returns how many of the samples it took. */
size_t gl_rate_changer_feed(gl_rate_changer *q, const float complex *in, size_t n_samples);

/* n_phases + 1 rows of taps, for delays from 0 to 1. n_taps is a multiple of 16. */
typedef struct {
    float *taps;
    size_t n_taps, n_phases;
} gl_delay_table;

/* Returns the whole samples of a position, and gives the row nearest to its fraction. */
static inline long gl_delay_look_up(const gl_delay_table *table, double position, const float **row)
{
    const long whole = (long)position;
    const long phase = (long)((position - (double)whole) * (double)table->n_phases + 0.5);
    *row = table->taps + (size_t)phase * table->n_taps;
    return whole;
}

typedef struct {
    /* out[k] is the inner product of the input from position + k step on with that row. */
    void (*filter)(float complex *out, size_t n, const float complex *in, double position,
                   double step, const gl_delay_table *table);
} gl_rate_changer_kernels;

GL_DECLARE_KERNELS(gl_rate_changer_kernels);
