/* Finds heads in a stream: search, lock and header, as a state machine that waits for samples. */
#pragma once

#include "dsp/frame/header_reader.h"

/* Samples around the times that the finder asks for. samples[0] is at `start`. */
typedef struct {
    const float complex *samples;
    int64_t start, end;
} gl_window;

static inline const float complex *gl_window_at(gl_window window, int64_t time)
{
    return window.samples + (time - window.start);
}

typedef struct gl_finder gl_finder;

gl_finder *gl_finder_create(gl_error *err);
void gl_finder_destroy(gl_finder *q);
void gl_finder_ignore(gl_finder *q, gl_map ignore);

/* Searches on from `time`. reset also forgets what the band usually looks like. */
void gl_finder_resume(gl_finder *q, int64_t time);
void gl_finder_reset(gl_finder *q, int64_t time);

/* How far it has come. It may still read GL_LOCK_HISTORY samples before that. */
int64_t gl_finder_time(const gl_finder *q);

typedef enum { GL_FOUND_NOTHING_YET, GL_FOUND_PREAMBLE_ONLY, GL_FOUND_HEADER } gl_finding;

/* Works until it has something to tell or needs more samples. After a header it must be resumed. */
gl_finding gl_find(gl_finder *q, gl_window window, uint8_t header[GL_HEADER_BYTES]);

/* When the last marker began. */
int64_t gl_finder_marker(const gl_finder *q);

/* After GL_FOUND_HEADER: see gl_header_train. Returns the time at which the body starts. */
int64_t gl_finder_train(gl_finder *q, gl_window window, const gl_known_header *header,
                        gl_acquisition *acquisition);
