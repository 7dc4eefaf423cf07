/* Reads a sounding symbol (dsp/frame/sounding_symbol.h). */
#pragma once

#include "dsp/frame/channel_estimate.h"
#include "dsp/space/beam.h"
#include "dsp/space/channel_matrix.h"

typedef struct gl_sounder gl_sounder;

gl_sounder *gl_sounder_create(const gl_dft_bank *dfts, gl_error *err);
void gl_sounder_destroy(gl_sounder *q);

/* The branches begin with the sounding. The head gives the CFO and the
 * noise's shape. NULL if the samples are past use; the result lasts until the next call. */
const gl_channel_matrix *gl_sounder_read(gl_sounder *q, const gl_mode *mode, const gl_bins *bins,
                                         const gl_channel_estimate *head, gl_branches branches);
