/* What reading a header leaves for training on it. */
#pragma once

#include "base/maths.h"
#include "dsp/core/tracker.h"
#include "dsp/frame/demodulator.h"
#include "dsp/sync/header_reader.h"

enum {
    GL_HEADER_WINDOW_START =
        10, /* in a symbol: perfect for echoes from -6 to 10, and gentle beyond */
};

typedef struct {
    _Alignas(64) float complex matched[GL_BINS]; /* the channel, with lead_ramp, over the noise */
    float snr[GL_BINS];
} gl_header_filter;

typedef struct {
    _Alignas(64) float complex symbols[GL_MAX_HEADER_SYMBOLS][GL_BINS];
    gl_header_filter filter;
    gl_lock lock;
    gl_weights weights;
} gl_header_beam;

struct gl_header_reader {
    /* What the window's early start does to each bin. */
    _Alignas(64) float complex lead_ramp[GL_BINS];
    float complex evidence[GL_HEADER_CELLS + 2];
    float frequency[GL_BINS];
    int8_t llr[2 * GL_HEADER_CELLS + 64];
    gl_header_beam beams[GL_MAX_ANTENNAS];
    unsigned n_beams, n_heard; /* the first n_heard hold enough signal to count */
    gl_map ignore;
    gl_tracker phase;
    unsigned n_read, next_length;
    float information, information_per_symbol;
    const gl_frame_kernels *kernels;
    gl_demodulator demodulator, plain;
    gl_header_coder *coder;
    gl_fec_decoder *decoder;
    const gl_dft_bank *dfts;
};

/* The phase where the preamble was measured, which is zero by definition. */
static inline gl_tracker gl_preamble_phase(const gl_lock *lock)
{
    const double phase_noise = 4e-6; /* square radians a sample */
    const double deviation = GL_TWO_PI * lock->carrier_deviation;
    return (gl_tracker){.rate_variance = deviation * deviation, .process_noise = phase_noise};
}

/* From the middle of the symbol before, or of the preamble, to the middle of this one. */
static inline double gl_header_samples_to(const gl_lock *lock, unsigned symbol)
{
    if (symbol > 0)
        return GL_HEADER_SYMBOL_SAMPLES;
    return lock->age_samples + GL_MARKER_SAMPLES + GL_HEADER_SYMBOL_SAMPLES / 2.0;
}

static inline float complex gl_undo_phase(const gl_tracker *phase)
{
    return gl_phasor(-phase->value / GL_TWO_PI);
}

/* Transforms one symbol for each beam. `start` is the window's, in the symbol. */
void gl_header_demodulate(gl_header_reader *q, gl_demodulator *demodulator, gl_branches marker,
                          unsigned symbol, int start);

/* The first that has not been, through the usual window. */
void gl_header_demodulate_next(gl_header_reader *q, gl_branches marker);
