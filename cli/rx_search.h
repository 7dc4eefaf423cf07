/* Looks for another way to read a recording in which `gaplink rx` found no frame. */
#pragma once

#include "cli/iq_options.h"

/* Tries I and Q swapped, the likeliest offsets from the centre, a rate that the name got wrong, and
 * two channels, each on the start of the file, and each unless the command line settles it. `how`
 * is the reading that failed, and `info` what it gave. True if *how now finds a frame. */
bool gl_rx_search(const gl_call *call, const gl_iq_info *info, gl_iq_read_options *how);
