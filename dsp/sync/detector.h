/* Watches the stream, a block at a time, for the preamble's chirp.
 *
 * Every sub-band is scaled to the same power first, so that a neighbour, a tone or the DC line, at
 * any strength, costs only the sub-bands that it covers. Two branches are watched each alone, and
 * by the sum of their scores. */
#pragma once

#include <complex.h>

#include "base/error.h"
#include "dsp/core/map.h"
#include "dsp/space/beam.h"
#include "dsp/sync/detector_kernels.h"

enum { GL_LONGEST_DETECTION_BLOCKS = 16 };

/* A chirp, probably: about one block of noise in a thousand gives one too. */
typedef struct {
    unsigned tone_bin; /* where in their sub-bands the tones arrive */
    unsigned delay;    /* of the chirp in the block, in samples modulo GL_PERIOD */
    unsigned blocks;   /* how many, ending with this one, may hold it */
    gl_weights beam;   /* of two branches: the one in which that path is strongest */
} gl_detection;

typedef struct gl_detector gl_detector;

gl_detector *gl_detector_create(unsigned n_branches, gl_error *err);
void gl_detector_destroy(gl_detector *q);
void gl_detector_ignore(gl_detector *q, gl_map ignore);

/* Forgets the last few blocks, which held a preamble. */
void gl_detector_restart(gl_detector *q);

/* Also forgets what the band usually looks like. */
void gl_detector_reset(gl_detector *q);

/* All that a restart keeps, for each branch. */
void gl_detector_save(const gl_detector *q, gl_detector_baseline baselines[]);
void gl_detector_restore(gl_detector *q, const gl_detector_baseline baselines[]);

/* A block is of GL_BINS samples. */
bool gl_detect(gl_detector *q, gl_branches block, gl_detection *detection);
