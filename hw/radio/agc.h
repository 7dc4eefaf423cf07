/* Receive gain control. A change of gain spoils the frame that it falls in, so it changes rarely:
 * down at once when the converter clips, and up only while the converter's own noise matters and no
 * recent peak would clip. */
#pragma once

#include "hw/radio/radio.h"

/* The largest |I| or |Q| that is surely not clipped. */
#define GL_OVERLOAD_LEVEL 0.98f

/* Over a short while, in dB from full scale. */
typedef struct {
    double peak_db;  /* of I or Q */
    double floor_db; /* the power of the quietest block */
} gl_agc_levels;

typedef struct {
    gl_range range_db;
    double wanted_floor_db;
    double settled_s;     /* until then, samples from before the last change may still come */
    double watch_until_s; /* the end of the time over which `seen` is gathered */
    double patience_s;    /* how long that time is */
    bool has_risen;       /* since the last overload */
    gl_agc_levels seen;
    double least_peak_db; /* of the levels that `seen` was gathered from */
} gl_agc;

/* The power that rounding adds, with full scale at 1. */
double gl_converter_noise(unsigned bits);

void gl_agc_init(gl_agc *q, gl_range range_db, unsigned converter_bits, double now_s);

/* A neighbour that takes turns with us may clip, for nothing is received during its bursts. Gives
 * the levels without them, from the peer's power with full scale at 1. A power of 0 changes none.
 */
gl_agc_levels gl_agc_overlook_bursts(gl_agc_levels levels, double peer_power);

/* Takes the levels since the last call, and returns the gain to have: usually gain_db. */
double gl_agc_update(gl_agc *q, double gain_db, gl_agc_levels levels, double now_s);
