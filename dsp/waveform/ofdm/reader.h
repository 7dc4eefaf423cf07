/* The first pass over an ofdm body, which transforms and tracks it, and what the two ways on from
 * there share: still.h and faded.h. */
#pragma once

#include <string.h>

#include "dsp/waveform/ofdm/noise_map.h"
#include "dsp/waveform/ofdm/window.h"

/* Arrays of GL_BINS are indexed by place in the row. Kernels run on to `width`, where zeros in
 * `inverse` and `snr` keep what lies beyond the row out of the sums. */
typedef struct {
    _Alignas(64) float complex inverse[GL_BINS]; /* of the channel, as the FFT window sees it */
    float complex whitened[GL_BINS];             /* the channel, over the noise's amplitude */
    float complex bins[GL_BINS];
    float frequency[GL_BINS], snr[GL_BINS], error[GL_BINS];
    float symbol_error[GL_OFDM_MAX_SYMBOLS];
    gl_ofdm_tracking tracking;
    gl_noise_map map;
    gl_channel_estimate refitted;
    gl_dft dft;
    gl_burst_belief bursts;
    bool mapped;
    bool has_rows; /* body->cells is still as tracking left it */
    gl_ofdm_layout layout;
    gl_ofdm_lattice lattice;
    size_t n_symbols, width;
    const gl_frame_kernels *kernels;
    const gl_ofdm_kernels *own_kernels;
    gl_ofdm_windows windows;
    gl_ofdm_window window;
    float delay_spread;
} gl_ofdm_reader;

/* Leaves each symbol's row in body->cells, pilots and all. */
void gl_ofdm_track(gl_ofdm_reader *q, const gl_body *body, gl_echo_span echoes);

/* Leaves in q->error the squared distances of an equalised row from its pilots and its nearest
 * points. */
void gl_ofdm_measure_errors(gl_ofdm_reader *q, const gl_frame_plan *plan, size_t symbol,
                            const float complex *row);

/* A row's values in the order of its cells. `out` may overlap the row if it begins no later. */
#define GL_DROP_PILOTS(out, row, layout, pilots)                                                   \
    do {                                                                                           \
        memmove(out, row, (layout)->n_cells * sizeof *(row));                                      \
        for (unsigned pilot = 0; pilot < (pilots)->n_moved; pilot++)                               \
            (out)[(pilots)->place[pilot]] = (row)[(pilots)->moved_to[pilot]];                      \
    } while (0)
