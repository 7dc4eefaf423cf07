/* Where an ofdm body's cells and pilots lie.
 *
 * A symbol's row is its bins in rising order. Cells fill the row from its start; then each pilot
 * takes its place, and a cell that was there moves to the row's end. So both sides handle rows
 * whole, and the pilots can visit every bin in turn. */
#pragma once

#include "dsp/frame/demodulator.h"
#include "dsp/waveform/waveform.h"

enum { GL_OFDM_MAX_PILOTS = 32, GL_OFDM_MAX_SYMBOLS = GL_MAX_BODY_SAMPLES / GL_BINS };
_Static_assert(GL_OFDM_MAX_SYMBOLS % 16 == 0, "arrays by symbol are taken in whole vectors");

typedef struct {
    gl_bins bins;
    unsigned n_pilots, n_cells; /* in each symbol */
    unsigned n_piloted;         /* the places that pilots visit */
    unsigned prefix, symbol_samples;
    unsigned stream; /* 0 unless set afterwards */
} gl_ofdm_layout;

void gl_ofdm_lay_out(gl_ofdm_layout *layout, const gl_mode *mode);

/* A symbol's bins, through a demodulator that is tuned to the body. */
static inline void gl_ofdm_transform(const gl_body *body, const gl_ofdm_layout *layout,
                                     gl_demodulator *demodulator, gl_symbol_window window,
                                     float complex bins[GL_BINS])
{
    const ptrdiff_t block = (ptrdiff_t)(window.symbol * layout->symbol_samples + layout->prefix);
    if (body->separator)
        gl_separate_symbol(body->separator, layout->stream, window, bins);
    else
        gl_demodulate(demodulator, bins, body->samples, block - window.lead + window.slip);
}

typedef struct {
    uint8_t place[GL_OFDM_MAX_PILOTS]; /* in the row, rising */
    float sign[GL_OFDM_MAX_PILOTS];
    uint8_t moved_to[GL_OFDM_MAX_PILOTS]; /* where the cells of the first n_moved places went */
    unsigned n_moved;
} gl_ofdm_pilots;

void gl_ofdm_pilots_of(gl_ofdm_pilots *pilots, const gl_ofdm_layout *layout, size_t symbol);

/* The pilots of a body's symbols. A receiver passes over them several times, and the next body
 * seldom has others. All zeros is empty. */
typedef struct {
    unsigned n_pilots, n_cells, n_piloted, stream;
    size_t n_symbols;
    gl_ofdm_pilots of_symbol[GL_OFDM_MAX_SYMBOLS];
} gl_ofdm_lattice;

void gl_ofdm_lattice_cover(gl_ofdm_lattice *q, const gl_ofdm_layout *layout, size_t n_symbols);
