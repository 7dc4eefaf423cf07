/* Levinson's solver for Hermitian, positive definite Toeplitz equations. */
#pragma once

#include <complex.h>
#include <stddef.h>

enum { GL_FB_MAX_UNKNOWNS = 80 };

/* The matrix has column[a - b] in row a and column b, for a >= b, with `ridge` more on its
 * diagonal. */
void gl_fb_solve_toeplitz(float complex *solution, const float complex *column, float ridge,
                          const float complex *right, size_t n);
