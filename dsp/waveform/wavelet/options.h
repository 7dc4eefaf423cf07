/* What can be chosen about the wavelet waveform. All zeros is a valid choice. */
#pragma once

typedef struct {
    unsigned reserved;
} gl_wavelet_options;

typedef struct {
    unsigned reserved;
} gl_wavelet_rx_options;
