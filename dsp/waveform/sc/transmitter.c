#include "dsp/waveform/sc/transmitter.h"

#include <string.h>

#include "base/memory.h"
#include "dsp/waveform/sc/layout.h"

typedef struct {
    _Alignas(64) float complex bins[GL_BINS];
    _Alignas(64) float complex symbols[GL_MAX_DFT_SIZE];
    gl_dft_bank *bank;
    gl_sc_blocks payload, signalling;
} sc_transmitter;

void *gl_sc_transmitter_create(gl_error *err)
{
    sc_transmitter *q = GL_NEW(sc_transmitter, 1);
    if (!q)
        return gl_no_memory(err, "the sc transmitter");
    q->bank = gl_dft_bank_create(err);
    if (q->bank)
        return q;
    gl_free(q);
    return NULL;
}

void gl_sc_transmitter_destroy(void *transmitter)
{
    sc_transmitter *q = transmitter;
    if (q)
        gl_dft_bank_destroy(q->bank);
    gl_free(q);
}

static void add_signalling(sc_transmitter *q, size_t block, const float complex *cells)
{
    const gl_sc_stream *stream = &q->signalling.stream;
    gl_sc_signalling_symbols(&q->signalling, block, q->symbols, cells);
    gl_convert_to_bins(&q->signalling.converter, q->bins, q->symbols, stream->size, stream->gain);
}

static void add_payload(sc_transmitter *q, size_t block, const float complex *cells)
{
    const gl_sc_stream *stream = &q->payload.stream;
    gl_sc_payload_symbols(&q->payload, block, q->symbols, cells);
    if (stream->options.multicarrier)
        gl_spans_add(&q->payload.converter.bins, q->bins, q->symbols, stream->gain);
    else
        gl_convert_to_bins(&q->payload.converter, q->bins, q->symbols, stream->size, stream->gain);
}

static void send_symbol(sc_transmitter *q, const gl_sc_stream *stream, gl_modulator *modulator)
{
    const size_t suffix = stream->options.suffix ? stream->repeated : 0;
    gl_modulator_symbol(modulator, q->bins, stream->repeated - suffix, suffix);
    memset(q->bins, 0, sizeof q->bins);
}

void gl_sc_modulate(void *transmitter, const gl_frame_plan *plan, const float complex *cells,
                    gl_modulator *modulator, float complex *body)
{
    (void)body;
    sc_transmitter *q = transmitter;
    gl_sc_layout layout;
    gl_sc_lay_out(&layout, &plan->format, NULL);
    gl_sc_blocks_make(&q->payload, &layout.payload, &layout.bins, q->bank);
    if (layout.way != GL_SIGNALLING_INLINE)
        gl_sc_blocks_make(&q->signalling, &layout.signalling, &layout.bins, q->bank);

    const bool by_time = layout.way == GL_SIGNALLING_TIME;
    for (size_t block = 0; by_time && block < layout.signalling.n_blocks; block++) {
        add_signalling(q, block, cells);
        send_symbol(q, &layout.signalling, modulator);
    }
    for (size_t block = 0; block < layout.payload.n_blocks; block++) {
        if (!by_time && block < layout.signalling.n_blocks)
            add_signalling(q, block, cells);
        add_payload(q, block, cells);
        send_symbol(q, &layout.payload, modulator);
    }
}
