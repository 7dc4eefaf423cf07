/* Where in a file the samples lie, and what is known of them. */
#pragma once

#include "base/error.h"
#include "dsp/core/antennas.h"
#include "hw/iq/format.h"

#define GL_TO_THE_END UINT64_MAX

typedef struct {
    gl_iq_format format;
    unsigned n_channels;        /* complex ones, interleaved; 0: nothing tells, and there is one */
    unsigned promised_channels; /* by a header, even one that is overruled; 0: none */
    unsigned spare_bits;        /* at the top of each integer, above full scale */
    double rate_hz, frequency_hz; /* 0: unknown */
    uint64_t offset, n_bytes;
    uint64_t trailing_bytes; /* at the end of those, and no samples */
    uint64_t promised_bytes; /* what a header says that there are, rightly or not; 0: nothing */
} gl_iq_layout;

static inline unsigned gl_iq_channels(const gl_iq_layout *layout)
{
    return layout->n_channels ? layout->n_channels : 1;
}

/* Of one sample of every channel. */
static inline size_t gl_iq_step_bytes(const gl_iq_layout *layout)
{
    return gl_iq_channels(layout) * gl_iq_sample_bytes(layout->format);
}
