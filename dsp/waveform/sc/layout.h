/* Where everything lies in an sc body. Both ends work it out from the header.
 *
 * A body has a payload stream, and a signalling stream unless the priority field rides inline.
 * Each is a row of blocks, one block a symbol of the shared modulator. */
#pragma once

#include "base/maths.h"
#include "dsp/frame/converter.h"
#include "dsp/waveform/sc/ranking.h"
#include "dsp/waveform/waveform.h"

typedef struct {
    gl_sc_options options;
    unsigned first_bin, n_bins; /* in the frame's list of bins */
    unsigned size, n_pilots;    /* symbols of a block; with no pilots it follows the payload's */
    unsigned repeated;          /* samples of prefix or suffix */
    float gain;                 /* on each bin */
    size_t first_sample, n_blocks;
    /* The first n_dealt cells go round the blocks, so that they take the best positions of all.
     * The rest fill one block after another. */
    size_t first_cell, n_cells, n_dealt;
} gl_sc_stream;

typedef struct {
    gl_bins bins;
    gl_signalling way;
    gl_sc_stream payload;
    gl_sc_stream signalling; /* repeats its cells, times a PN sequence, until its blocks are full */
    size_t body_samples;
} gl_sc_layout;

int gl_sc_lay_out(gl_sc_layout *layout, const gl_frame_format *format, gl_error *err);

static inline size_t gl_sc_block_samples(const gl_sc_stream *stream)
{
    return GL_BINS + stream->repeated;
}

/* A stream with its tables, which take longer to make. */
typedef struct {
    gl_sc_stream stream;
    gl_converter converter;
    gl_sc_ranking ranking;
} gl_sc_blocks;

void gl_sc_blocks_make(gl_sc_blocks *q, const gl_sc_stream *stream, const gl_bins *bins,
                       const gl_dft_bank *bank);

/* Which of the frame's cells a payload block holds: by rank, n_dealt that are n_blocks apart from
 * first_dealt on, and then neighbours from first_filled on. */
typedef struct {
    size_t n_dealt, first_dealt, first_filled;
} gl_sc_share;

gl_sc_share gl_sc_share_of(const gl_sc_stream *stream, size_t block);

/* QPSK, two bits each from the top of the block's word of pseudo-noise. */
static inline float complex gl_sc_pilot(size_t block, unsigned pilot)
{
    static const float level[] = {(float)M_SQRT1_2, -(float)M_SQRT1_2};
    const uint32_t bits = gl_sc_noise_word((uint32_t)block) << 2 * pilot;
    return gl_complex(level[bits >> 31], level[bits >> 30 & 1]);
}

/* pi/2-BPSK: multiplies the cells at odd positions by j, or by -j to undo that. No two neighbours
 * are then opposite, which lowers the peaks. Does nothing to a stream that is not rotated. */
void gl_sc_rotate(const gl_sc_blocks *q, float complex *symbols, float complex j);

/* The symbols of a block, pilots included, from the frame's cells. */
void gl_sc_payload_symbols(const gl_sc_blocks *q, size_t block, float complex *symbols,
                           const float complex *cells);
void gl_sc_signalling_symbols(const gl_sc_blocks *q, size_t block, float complex *symbols,
                              const float complex *cells);
