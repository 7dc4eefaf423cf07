/* Equalises an ofdm body whose channel is no longer the head's: stretch by stretch, each with a fit
 * (dsp/core/fading_fit.h) to its own pilots and some on either side. */
#pragma once

#include "dsp/core/fading_fit.h"
#include "dsp/waveform/ofdm/window.h"

/* phase = carrier_offset t, in cycles, and delay = delay_rate t, beyond what the head measured. */
typedef struct {
    double carrier_offset, delay_rate;
} gl_ofdm_drift;

/* Powers are in the units of gl_channel_estimate. */
typedef struct {
    gl_ofdm_drift drift;
    float doppler, echo_samples;
    float noise_ratio; /* the noise between bursts, over the head's; ICI is part of it */
    bool hit;
    /* The estimate's error is the symbol's figure times the place's. */
    float symbol_error[GL_OFDM_MAX_SYMBOLS], place_error[GL_BINS];
} gl_ofdm_fading_report;

typedef struct gl_ofdm_fading gl_ofdm_fading;

/* The caller keeps the lattice, and has it cover each body. */
gl_ofdm_fading *gl_ofdm_fading_create(gl_dft dft, const gl_ofdm_lattice *lattice, gl_error *err);
void gl_ofdm_fading_destroy(gl_ofdm_fading *q);

/* Leaves each symbol's equalised row, pilots and all, in body->cells, and the channel's power on it
 * in body->precision. The window's demodulator is tuned. `rows` is NULL, or the tracking
 * whose rows are still in body->cells, to save transforms. The report lasts until the next call. */
const gl_ofdm_fading_report *
gl_ofdm_fading_equalise(gl_ofdm_fading *q, const gl_body *body, const gl_ofdm_layout *layout,
                        gl_ofdm_window window, const gl_ofdm_tracking *rows, gl_ofdm_drift guess);
