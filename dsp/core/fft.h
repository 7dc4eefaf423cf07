/* Transforms planned ahead: by fft_kernels.h if it has their size, and otherwise by FFTW, under the
 * one lock that its planner needs. */
#pragma once

#include <complex.h>
#include <stddef.h>

#include <fftw3.h>

typedef enum { GL_FFT_FORWARD = FFTW_FORWARD, GL_FFT_INVERSE = FFTW_BACKWARD } gl_fft_direction;

typedef struct gl_planned_transform *gl_transform;

/* An unnormalised, out-of-place transform. NULL on failure. Plans are estimated, never timed, so
 * that results are the same on every run. */
gl_transform gl_fft_plan(size_t size, gl_fft_direction direction);

/* Several at once, with element n of transform t at n * count + t. */
gl_transform gl_fft_plan_interleaved(size_t size, size_t count, gl_fft_direction direction);

void gl_fft_destroy(gl_transform plan); /* accepts NULL */

/* Real-time safe. out and in are distinct and aligned to 16 bytes; in is preserved. */
void gl_fft(gl_transform plan, float complex *out, const float complex *in);
