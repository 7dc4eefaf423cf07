/* The header: its fields as bytes, and where its coded bits lie.
 *
 * A bin's share of the coded header depends on the bin alone, never on the map. Bins outside the
 * map are simply missing, and more symbols make up for them, so the header can be read by a
 * receiver that learns the map only from it. */
#pragma once

#include "dsp/fec/codec.h"
#include "dsp/frame/modulator.h"

enum {
    GL_HEADER_BYTES = 19,
    GL_OPTION_BITS = 28, /* for the waveform's own use */
    GL_HEADER_CELLS = 600,
    GL_HEADER_PILOT = GL_HEADER_CELLS, /* two more cells, which are always 1 and -1 */
    /* So long a prefix lets the receiver use a window that is deaf to neighbours. */
    GL_HEADER_PREFIX = 96,
    GL_HEADER_SYMBOL_SAMPLES = GL_HEADER_PREFIX + GL_BINS,
    GL_MAX_HEADER_SYMBOLS = 64,
};

typedef struct {
    gl_frame_format format; /* without shaping or the waveform's options */
    uint32_t options;
} gl_header;

typedef enum { GL_HEADER_OK, GL_HEADER_OTHER_VERSION, GL_HEADER_INVALID } gl_header_status;

void gl_header_pack(const gl_header *header, uint8_t bytes[GL_HEADER_BYTES]);
gl_header_status gl_header_unpack(gl_header *header, const uint8_t bytes[GL_HEADER_BYTES]);

/* The code of the first n_cells cells, a bit at a time: cell c holds bits 2c (I) and 2c + 1 (Q). */
gl_fec_format gl_header_code(size_t n_cells);

/* A header's length is one of 1, 2, 3, 4, 6, 8, 12 ... 64 symbols. */
unsigned gl_header_next_length(unsigned n_symbols);
unsigned gl_header_symbols(const gl_mode *mode, const gl_bins *bins);

typedef struct {
    uint16_t cell[GL_MAX_HEADER_SYMBOLS][GL_BINS];
    float complex cells[GL_HEADER_CELLS + 2];
    gl_fec_encoder *encoder;
} gl_header_coder;

gl_header_coder *gl_header_coder_create(gl_error *err);
void gl_header_coder_destroy(gl_header_coder *q);

/* Fills q->cells, as far as n_symbols symbols use them. */
void gl_header_encode(gl_header_coder *q, const uint8_t bytes[GL_HEADER_BYTES], unsigned n_symbols);

/* One symbol of the header last encoded. Only the given bins are written. */
void gl_header_symbol(const gl_header_coder *q, unsigned symbol, const gl_bins *bins,
                      float complex out[GL_BINS]);

/* The cells that the first n_symbols symbols can hold. */
size_t gl_header_cells(unsigned n_symbols);
