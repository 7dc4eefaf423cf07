/* Spectral masks: how far below its peak a signal's power density must be at each offset. */
#pragma once

#include <stddef.h>

#include "base/error.h"

enum { GL_MAX_MASK_POINTS = 32 };

typedef struct {
    double offset_hz, level_dbr;
} gl_mask_point;

/* Straight lines in dB join the points, and the outermost levels hold beyond them. A mask with no
 * negative offset is mirrored about the carrier. With no points it allows everything. */
typedef struct {
    size_t n_points;
    gl_mask_point point[GL_MAX_MASK_POINTS];
} gl_mask;

/* The presets, "none" first. */
extern const char *const gl_mask_names[];

gl_mask gl_mask_preset(unsigned index);

/* NULL unless the mask is a preset. */
const char *gl_mask_name(const gl_mask *mask);

/* Offsets must rise, and levels lie from -120 to 0 dBr. */
int gl_mask_check(const gl_mask *mask, gl_error *err);

double gl_mask_level_dbr(const gl_mask *mask, double offset_hz);
