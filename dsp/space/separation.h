/* Parts two streams by MMSE weights on each bin, into bodies that a waveform reads as if each had
 * come alone, through a channel with no echoes and no CFO. */
#pragma once

#include "dsp/frame/channel_estimate.h"
#include "dsp/space/beam.h"
#include "dsp/space/channel_matrix.h"

enum { GL_SEPARATION_MARGIN = 256 }; /* samples that are read, and given, on each side of a body */

typedef struct {
    gl_channel_estimate estimate;
    const float complex *samples; /* from the sounding's end, with the margins; NULL for ofdm */
} gl_separated_stream;

typedef struct gl_separator gl_separator;

gl_separator *gl_separator_create(const gl_dft_bank *dfts, gl_error *err);
void gl_separator_destroy(gl_separator *q);

/* The branches, and body_samples, begin with the sounding. Returns both streams, which last until
 * the next call. */
const gl_separated_stream *gl_separate(gl_separator *q, const gl_mode *mode, size_t body_samples,
                                       const gl_bins *bins, const gl_channel_matrix *matrix,
                                       gl_branches branches);

/* The FFT window of an ofdm symbol. It begins `lead` samples before the prefix ends, and then
 * `slip` later, as the clock has it. */
typedef struct {
    size_t symbol;
    int lead, slip;
} gl_symbol_window;

/* An ofdm stream's bins, on the scale of its estimate. Only the frame's own are written. It is
 * quickest to read stream 1 before stream 0. */
void gl_separate_symbol(gl_separator *q, unsigned stream, gl_symbol_window window,
                        float complex bins[GL_BINS]);
