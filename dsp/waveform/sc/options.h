/* What can be chosen about the sc waveform. All zeros is a valid choice. */
#pragma once

typedef struct {
    unsigned reserved;
} gl_sc_options;

typedef struct {
    unsigned reserved;
} gl_sc_rx_options;
