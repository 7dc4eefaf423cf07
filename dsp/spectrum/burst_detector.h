/* Tells neighbours' bursts from fading and from our own signal, and gives the burst meter its
 * verdicts. Powers are linear densities, as the sensor's bank gives them. */
#pragma once

#include "dsp/spectrum/bursts.h"

/* While our own signal is on, the detector is shown one FFT frame in this many. */
enum { GL_SPARSE_STRIDE = 4 };

/* Of the noise: a sub-band above this holds a user. */
#define GL_PRESENT_LEVEL 1.6f

typedef struct {
    gl_burst_meter meter;
    gl_map watched;    /* the map of the latest frame */
    float own_density; /* of the latest frame; 0: none has come */
    float own_peak;    /* the most that fading has lately made of that */
    uint64_t own_at;
    uint64_t fading_until; /* till then the path may explain what frames take for bursts */
    uint64_t wide_until, narrow_until; /* unless such bursts have shown in the samples too */
    gl_map steady, over_lately; /* far above our own level: all along, and in this interval */
    uint64_t steady_at;         /* when the interval ends */
    int covering;               /* above 0: most wide bursts that were seen whole left no gap */
} gl_burst_detector;

/* One FFT frame. */
typedef struct {
    uint64_t start;
    const float *power, *noise; /* by sub-band */
    float floor;                /* in the middle of the band */
    gl_map own_map;             /* where our own signal may be */
} gl_burst_view;

void gl_burst_detector_init(gl_burst_detector *q, uint64_t memory_samples);

/* A frame of our own link. `spill`: another link is beside us. */
void gl_burst_detector_note_frame(gl_burst_detector *q, const gl_frame *frame, bool spill);

/* Returns true if a wide burst may be on. */
bool gl_burst_detector_take(gl_burst_detector *q, const gl_burst_view *view);

/* True while our link is among bursts that leave no gap. */
bool gl_burst_detector_is_covered(const gl_burst_detector *q);
