/* What can be chosen about the fmt waveform. All zeros is a valid choice. */
#pragma once

typedef struct {
    unsigned reserved;
} gl_fmt_options;

typedef struct {
    unsigned reserved;
} gl_fmt_rx_options;
