/* What the sensor finds in a whole recording. */
#pragma once

#include "dsp/spectrum/sensor.h"

typedef struct {
    uint64_t samples;
    gl_map busy;   /* held a user at some time */
    gl_map skirts; /* rose only with a neighbour's bursts, and stayed 30 dB below them */
    float floor_db;
    float subband_floor_db[GL_SUBBANDS];
    float level_db[GL_SUBBANDS], peak_db[GL_SUBBANDS], duty[GL_SUBBANDS];
    gl_bursts bursts;
} gl_band_survey_result;

typedef struct gl_band_survey gl_band_survey;

gl_band_survey *gl_band_survey_create(unsigned n_antennas, gl_error *err);
void gl_band_survey_destroy(gl_band_survey *q);

void gl_band_survey_feed(gl_band_survey *q, const float complex *const samples[], size_t n_samples);

/* Ends the survey. Fails if there were too few samples to measure; silence is an empty band. */
int gl_band_survey_finish(gl_band_survey *q, gl_band_survey_result *result, gl_error *err);
