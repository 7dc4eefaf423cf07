/* What can be chosen about the underlay waveform. All zeros is a valid choice. */
#pragma once

typedef struct {
    unsigned reserved;
} gl_underlay_options;

typedef struct {
    unsigned reserved;
} gl_underlay_rx_options;
