/* Samples of several antennas are planar: each has an array of its own. */
#pragma once

enum { GL_MAX_ANTENNAS = 2 };
