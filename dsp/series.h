/* A header tells of the frames before it in its series, so those whose heads were missed can be
 * read with its own. Times are the stream's. */
#pragma once

#include "dsp/body_reader.h"

/* A frame whose head has been read, and where it lies. */
typedef struct {
    gl_headed_frame headed;
    int64_t start, body_start;
} gl_found_frame;

static inline int64_t gl_found_frame_end(const gl_found_frame *frame)
{
    return frame->body_start + (int64_t)frame->headed.plan.body_samples;
}

typedef struct {
    unsigned n_frames;
    int64_t body_starts[GL_MAX_SERIES_FRAMES]; /* the latest first */
    unsigned tag;                              /* of the oldest */
} gl_missed_frames;

/* What frames with heads of their own have shown. Body readers keep nothing between frames. */
typedef struct {
    float clock_ppm;
    float floor; /* see gl_hits */
} gl_path_memory;

/* Those before `found` whose bodies start at `earliest` or later. */
gl_missed_frames gl_series_before(const gl_found_frame *found, int64_t earliest);

/* Takes out the oldest, and lends it the head of `found`. False if none is left. */
bool gl_series_next(gl_missed_frames *missed, const gl_found_frame *found, gl_path_memory path,
                    gl_found_frame *oldest);
