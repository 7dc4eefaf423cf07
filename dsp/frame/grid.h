/* A constellation as the vector kernels take it. */
#pragma once

#include "dsp/core/kernels.h"
#include "dsp/frame/constellation.h"

/* With no axis bits if it is not square. */
gl_qam_grid gl_constellation_grid(gl_modulation modulation);
