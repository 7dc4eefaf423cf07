/* The peer of the chains: liquid-dsp's ofdmflexframe, with 256 carriers and a prefix of 16. */
#pragma once

#include "cli/bench/benchmark.h"

/* Each takes the peer's mode that is nearest to ours: QPSK with the Golay code for BPSK and QPSK,
 * otherwise 16- or 64-QAM with SEC-DED 8/9. */
gl_workload *gl_liquid_transmit_workload(gl_modulation modulation, size_t frame_bytes,
                                         gl_error *err);
gl_workload *gl_liquid_receive_workload(gl_modulation modulation, size_t frame_bytes,
                                        gl_error *err);

gl_workload *gl_liquid_search_workload(gl_error *err);

/* Of the library that was loaded. */
const char *gl_liquid_version(void);
const char *gl_liquid_file(void);
