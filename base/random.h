/* Seeded random numbers (xoshiro256++): the same on every machine. Not for cryptography. */
#pragma once

#include <complex.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint64_t state[4];
} gl_random;

gl_random gl_random_seeded(uint64_t seed);

/* A seed for stream number `index` of `seed`, so that work can be split without changing it. */
uint64_t gl_random_derive(uint64_t seed, uint64_t index);

uint64_t gl_random_next(gl_random *r);

/* In [0, bound). */
uint32_t gl_random_below(gl_random *r, uint32_t bound);

/* In [0, 1). */
double gl_random_uniform(gl_random *r);

/* Circular Gaussian of power 1. */
float complex gl_random_gaussian(gl_random *r);

void gl_random_bytes(gl_random *r, uint8_t *out, size_t n_bytes);
