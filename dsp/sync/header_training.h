/* Learns the channel from a header that has been read, together with its preamble. */
#pragma once

#include "dsp/frame/channel_estimate.h"
#include "dsp/sync/header_reader.h"

typedef struct {
    const uint8_t *bytes;
    const gl_bins *bins;
    unsigned n_symbols;
    bool filtered_alone; /* the head had a filter that the body has not: distrust the map's edges */
} gl_known_header;

/* Takes the whole header as training, for each beam of the locks. Returns where the body starts,
 * from the marker's start; a beam whose first path comes at another time is delayed to match. */
ptrdiff_t gl_header_train(gl_header_reader *q, gl_branches marker, const gl_known_header *header,
                          gl_channel_estimate estimates[], gl_beam beams[]);
