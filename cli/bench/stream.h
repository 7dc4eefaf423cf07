/* The samples that a receiver under test hears, over and over. */
#pragma once

#include <complex.h>
#include <stddef.h>

#include "sim/channel/matrix.h"

/* Frames are added until there are this many samples. They are fed in blocks, as from a radio. */
enum { GL_BENCH_STREAM_SAMPLES = 1 << 18, GL_BENCH_BLOCK_SAMPLES = 4096 };

#define GL_BENCH_MARGIN_DB 3.0 /* above sensitivity */

/* Adds noise, and a carrier offset of a tenth of a bin. */
int gl_bench_impair(float complex *samples, size_t n_samples, double noise_power, gl_error *err);

/* The same with these paths and interferers, from what each antenna sends to what each hears. */
int gl_bench_impair_antennas(float complex *const samples[], size_t n_samples, double noise_power,
                             const gl_channel_params *air, const gl_antenna_params *antennas,
                             gl_error *err);
