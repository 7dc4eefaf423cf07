/* The short DFTs, all planned ahead: the sizes that a single-carrier block may have, among which
 * are those of the head and of ofdm. A chain makes one bank, and its blocks borrow from that.
 *
 * They are the sizes that FFTW runs fast and without allocating. A block on any other number of
 * bins takes the next size down and leaves the rest empty. */
#pragma once

#include "base/error.h"
#include "dsp/core/fft.h"

enum { GL_MAX_DFT_SIZE = 320 };

/* The largest size up to `most`, which is at least 1. */
unsigned gl_dft_size_within(unsigned most);

typedef struct {
    gl_transform forward, inverse;
} gl_dft;

typedef struct {
    gl_dft of_size[GL_MAX_DFT_SIZE + 1];
} gl_dft_bank;

gl_dft_bank *gl_dft_bank_create(gl_error *err);
void gl_dft_bank_destroy(gl_dft_bank *q);
