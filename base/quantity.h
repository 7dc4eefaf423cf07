/* Numbers with units, as people write them: "2.45 GHz", "433.92M", "10 MS/s", "1.5 s", "12.5%",
 * "1/8". */
#pragma once

#include "base/error.h"

/* Reads a finite number in the unit that `name` ends with (_hz, _s, _ms, _us, _db, _bps, _bytes,
 * _ppm; a hyphen serves for the underscore), and refuses a unit of another kind. */
int gl_quantity_parse(const char *text, const char *name, double *value, gl_error *err);

typedef struct {
    char text[32];
} gl_quantity_text;

/* Three figures and an SI prefix: "2.45 GHz". */
gl_quantity_text gl_quantity_format(double value, const char *symbol);
