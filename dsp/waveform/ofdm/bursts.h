/* For a body that a sweep or a hopper has hit here and there: noise judged cell by cell. */
#pragma once

#include "dsp/frame/cells.h"

/* Lowers each precision to what the distances of the cells around it from their nearest points
 * allow. Cells that follow each other lie side by side in frequency. */
void gl_ofdm_weigh_bursts(float *precision, const float complex *cells, size_t n_cells,
                          gl_modulation modulation);
