#include "base/random.h"

#include "base/maths.h"

static const uint64_t golden_step = 0x9e3779b97f4a7c15;

/* The SplitMix64 finaliser. */
static uint64_t scramble(uint64_t x)
{
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
    return x ^ (x >> 31);
}

static uint64_t rotate_left(uint64_t x, int bits)
{
    return x << bits | x >> (64 - bits);
}

gl_random gl_random_seeded(uint64_t seed)
{
    gl_random r;
    for (size_t i = 0; i < GL_COUNT(r.state); i++)
        r.state[i] = scramble(seed + (i + 1) * golden_step);
    return r;
}

uint64_t gl_random_derive(uint64_t seed, uint64_t index)
{
    return scramble(scramble(seed + golden_step) + index * golden_step);
}

uint64_t gl_random_next(gl_random *r)
{
    uint64_t *s = r->state;
    const uint64_t result = rotate_left(s[0] + s[3], 23) + s[0];
    const uint64_t shifted = s[1] << 17;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = rotate_left(s[3], 45);
    return result;
}

uint32_t gl_random_below(gl_random *r, uint32_t bound)
{
    return (uint32_t)((gl_random_next(r) >> 32) * bound >> 32);
}

double gl_random_uniform(gl_random *r)
{
    return (double)(gl_random_next(r) >> 11) * 0x1p-53;
}

float complex gl_random_gaussian(gl_random *r)
{
    const float magnitude = (float)sqrt(-log(1 - gl_random_uniform(r)));
    return magnitude * gl_phasor(gl_random_uniform(r));
}

void gl_random_bytes(gl_random *r, uint8_t *out, size_t n_bytes)
{
    uint64_t word = 0;
    for (size_t i = 0; i < n_bytes; i++, word >>= 8) {
        if (i % 8 == 0)
            word = gl_random_next(r);
        out[i] = (uint8_t)word;
    }
}
