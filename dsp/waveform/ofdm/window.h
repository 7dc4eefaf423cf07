/* Where the FFT window lies in an ofdm symbol, and how gently it begins and ends.
 *
 * What the echoes leave of a prefix makes a ramp, which keeps a neighbour near its own bins: within
 * about 256 / ramp of them, where a plain FFT leaks into all. */
#pragma once

#include "dsp/core/channel_fit.h"
#include "dsp/frame/leakage.h"
#include "dsp/waveform/ofdm/tracking.h"

enum { GL_OFDM_RAMPS = 7 };

typedef struct {
    gl_demodulator demodulators[GL_OFDM_RAMPS];
    gl_leakage leakages[GL_OFDM_RAMPS];
} gl_ofdm_windows;

typedef struct {
    gl_demodulator *demodulator;
    const gl_leakage *leakage;
    int lead; /* how far before the block's own start it begins */
} gl_ofdm_window;

void gl_ofdm_windows_init(gl_ofdm_windows *q, const gl_dft_bank *dfts);

gl_ofdm_window gl_ofdm_choose_window(gl_ofdm_windows *q, const gl_ofdm_layout *layout,
                                     const gl_body *body, gl_echo_span echoes, float delay_spread,
                                     gl_burst_belief bursts);
