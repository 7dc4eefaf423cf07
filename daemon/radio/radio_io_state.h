/* The inside of a gl_radio_io, shared by the files that implement it. */
#pragma once

#include "daemon/radio/supervisor.h"

struct gl_radio_io {
    gl_supervisor *rx;
    gl_supervisor *tx; /* the same, unless radio.tx_device is open */
    _Atomic float tx_scale;
    gl_radio_capabilities capabilities; /* as the link sees them */

    /* The DSP thread's. */
    gl_tx_front_end tx_front_ends[GL_MAX_ANTENNAS];
    size_t held_samples; /* of the block that it has not let go of */
    uint64_t expected, now, queued_until;
};
