/* The interface of a waveform: how a frame's cells become its body, and how they come back.
 *
 * The preamble and the header are the chains' work. The underlay, which lies too far below the
 * noise for them, frames itself (dsp/waveform/underlay/underlay.h). Only create allocates. */
#pragma once

#include "base/error.h"
#include "dsp/core/dft.h"
#include "dsp/frame/cells.h"
#include "dsp/frame/channel_estimate.h"
#include "dsp/frame/frame.h"
#include "dsp/frame/header.h"
#include "dsp/frame/modulator.h"
#include "dsp/space/gather.h"
#include "dsp/space/separation.h"

enum {
    GL_BODY_MARGIN = 256, /* samples that a receiver may read before and after a body */
    GL_MAX_BODY_SAMPLES = GL_MAX_FRAME_SAMPLES - (1 << 16), /* the rest is ample for any head */
};

typedef struct {
    gl_frame_format format;
    gl_cell_counts cells;
    size_t body_samples; /* from the header's end, so with any sounding */
    unsigned stream;     /* see gl_stream_plan; each has pilots of its own */
} gl_frame_plan;

/* The receiver's own choices. They may change between frames. */
typedef struct {
    unsigned max_iterations;     /* of the LDPC decoder, each pass */
    bool hurry;                  /* the receiver has fallen behind: leave out optional work */
    const gl_parallel *parallel; /* workers, or NULL; the same for a receiver's life */
    gl_sc_rx_options sc;
    gl_wavelet_rx_options wavelet;
    gl_fmt_rx_options fmt;
    gl_underlay_rx_options underlay;
} gl_rx_options;

typedef struct {
    const gl_frame_plan *plan;
    const gl_channel_estimate *estimate;
    const gl_rx_options *options;
    const float complex *samples; /* finite and free of DC; the carrier offset is still there */
    gl_separator *separator;      /* with two streams; ofdm reads that, and has no samples */
    /* Room for GL_MAX_FRAME_CELLS of each, shared by the waveforms. A last row of cells may be
     * read in whole vectors. */
    float complex *cells;
    float *precision;
    gl_gather *gather;
    bool leaky;              /* the head saw a neighbour that a plain FFT would spread */
    const float *head_noise; /* without what that would add */
} gl_body;

typedef struct {
    gl_frame_quality quality; /* starts as the head's; a waveform improves what it can */
    unsigned passes_skipped;  /* because of `hurry` */
    gl_hits hits;             /* starts as unknown */
    gl_map *hit;              /* the same as hits.hit, all zeros, to be written */
} gl_body_report;

typedef struct {
    /* True if the body goes through the shared modulator. If not, shaping applies to the head
     * alone, and the body is added to the head's tail. */
    bool uses_modulator;
    bool maps_noise; /* it finds narrow bursts by itself, so dsp/frame/outliers.h is no help */

    /* The waveform's options in GL_OPTION_BITS bits. unpack refuses what pack cannot produce. */
    uint32_t (*pack_options)(const gl_frame_format *format);
    bool (*unpack_options)(gl_frame_format *format, uint32_t bits);

    /* Given the format, which may be off the air, and the fewest cells: rounds cells.total up and
     * sets body_samples, or refuses. It uses only what the header carries. */
    int (*plan)(gl_frame_plan *plan, gl_error *err);

    /* dfts outlasts what is created. NULL if the transmitter keeps nothing. */
    void *(*create_transmitter)(const gl_dft_bank *dfts, gl_error *err);
    void (*destroy_transmitter)(void *transmitter);
    /* Sends body_samples samples of mean power 1: as symbols to the modulator, or added to body,
     * which holds the head's tail and then zeros. */
    void (*modulate)(void *transmitter, const gl_frame_plan *plan, const float complex *cells,
                     gl_modulator *modulator, float complex *body);

    void *(*create_receiver)(const gl_dft_bank *dfts, gl_error *err);
    void (*destroy_receiver)(void *receiver);
    /* Equalises the body and calls gl_gather_decode, once or more. */
    void (*demodulate)(void *receiver, const gl_body *body, gl_body_report *report);
} gl_waveform_ops;

extern const gl_waveform_ops gl_ofdm_ops, gl_sc_ops, gl_wavelet_ops, gl_fmt_ops;

/* NULL for the underlay. */
const gl_waveform_ops *gl_waveform_ops_of(gl_waveform waveform);

/* Checks a format, which may be off the air, and lays out its cells and body. Not the underlay's.
 */
int gl_frame_plan_make(gl_frame_plan *plan, gl_bins *bins, const gl_frame_format *format,
                       gl_error *err);

/* What a waveform is given: one stream's share of a frame's plan, from the end of any sounding.
 * Of two streams, s has cells 2 i + s. */
gl_frame_plan gl_stream_plan(const gl_frame_plan *frame, unsigned stream);
