/* Samples of several antennas are planar: each has an array of its own. */
#pragma once

enum { GL_MAX_ANTENNAS = 2 };

/* A count of antennas or chains that is left at 0 means one. */
static inline unsigned gl_chains(unsigned setting)
{
    return setting ? setting : 1;
}
