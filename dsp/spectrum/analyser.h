/* Cuts a stream into FFT frames, one every GL_BINS samples, measures them with the sensor's bank,
 * and holds them back for a time. Levels are linear densities. */
#pragma once

#include <stdint.h>

#include "dsp/core/antennas.h"
#include "dsp/spectrum/bank.h"

/* What one antenna heard during an FFT frame. */
typedef struct {
    _Alignas(64) float power[GL_SUBBANDS];
    float first, least; /* the power of its first moment, and of its quietest */
    bool blank;         /* that one is digital silence */
    bool sane;          /* its numbers are in range */
} gl_fft_levels;

typedef struct {
    uint64_t start;
    gl_fft_levels antennas[GL_MAX_ANTENNAS];
    float complex cross[GL_SUBBANDS]; /* only with two antennas: the mean of x0 conj(x1) */
} gl_fft_frame;

typedef struct {
    size_t n_antennas;
    uint64_t delay_samples;
    /* Told of every FFT frame once its samples are in. Returns whether to measure it. */
    bool (*offer)(void *context, uint64_t start);
    /* Given those that were measured, in order, delay_samples after their end. */
    void (*deliver)(void *context, const gl_fft_frame *frame);
    void *context;
} gl_analyser_params;

typedef struct gl_analyser gl_analyser;

gl_analyser *gl_analyser_create(const gl_analyser_params *params); /* NULL with no memory */
void gl_analyser_destroy(gl_analyser *q);

/* All that follows is real-time safe. */

/* `time` is that of the first sample; a jump in it is a gap. Once an antenna has given digital
 * silence, its levels are at least converter_noise: rounding may hide that much. */
void gl_analyser_feed(gl_analyser *q, const float complex *const samples[], size_t n_samples,
                      uint64_t time, float converter_noise);

/* Drops the FFT frames that wait, and forgets any digital silence. */
void gl_analyser_gain_changed(gl_analyser *q);

void gl_analyser_reset(gl_analyser *q);
