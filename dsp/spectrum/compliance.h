/* Judges a recording against a mask and avoided bands.
 *
 * The spectrum is a Welch estimate, whose Blackman-Harris window sees down to -90 dBr. */
#pragma once

#include <complex.h>

#include "dsp/spectrum/fit.h"

enum { GL_COMPLIANCE_POINTS = 1024 };

typedef struct {
    double offset_hz[GL_COMPLIANCE_POINTS];
    double level_dbr[GL_COMPLIANCE_POINTS]; /* relative to the highest */
    /* The least distance below the mask, where the mask is below 0 dBr; INFINITY if it never is. */
    double margin_db, worst_offset_hz;
    /* Each band's mean below the signal's; NAN if it lies outside the sampled band. */
    double avoided_db[GL_MAX_AVOIDED_BANDS];
    bool passes;
} gl_compliance;

typedef struct gl_compliance_meter gl_compliance_meter;

gl_compliance_meter *gl_compliance_meter_create(gl_error *err);
void gl_compliance_meter_destroy(gl_compliance_meter *q);

void gl_compliance_meter_write(gl_compliance_meter *q, const float complex *samples,
                               size_t n_samples);

/* Refuses a recording that is too short, silent or not finite. */
int gl_compliance_judge(const gl_compliance_meter *q, const gl_limit_params *limits,
                        gl_compliance *result, gl_error *err);
