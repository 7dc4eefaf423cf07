/* The level at each receive antenna, and whether one seems disconnected. One thread feeds it, and
 * any may read it. All zeros is a fresh one. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "dsp/core/antennas.h"

typedef struct {
    _Atomic float power[GL_MAX_ANTENNAS];   /* the mean; 1 is full scale */
    _Atomic float loudest[GL_MAX_ANTENNAS]; /* the power of the strongest block, slowly forgotten */
} gl_antenna_meter;

typedef struct {
    double level_db; /* 0 is full scale */
    bool disconnected;
} gl_antenna_status;

/* Takes the power of one antenna's block, and how long that lasts. */
void gl_antenna_meter_note(gl_antenna_meter *q, size_t antenna, float power, double seconds);

/* An antenna seems disconnected if it stays far below the other even at its loudest, which neither
 * a fade nor a pause explains. With nothing well above the noise, nobody can tell. */
gl_antenna_status gl_antenna_meter_read(const gl_antenna_meter *q, size_t antenna);
