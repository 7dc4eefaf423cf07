/* Acquires heads in a stream: detection, lock and header, as a state machine that waits for
 * samples. */
#pragma once

#include "dsp/sync/header_training.h"

/* Samples around the times that acquisition asks for, from `start` on. */
typedef struct {
    gl_branches first;
    int64_t start, end;
} gl_stream_view;

static inline const float complex *gl_view_at(gl_stream_view view, int64_t time)
{
    return view.first.samples[0] + (time - view.start);
}

static inline gl_branches gl_branches_at(gl_stream_view view, int64_t time)
{
    return gl_branches_after(view.first, (ptrdiff_t)(time - view.start));
}

typedef struct gl_acquisition gl_acquisition;

gl_acquisition *gl_acquisition_create(const gl_dft_bank *dfts, unsigned n_branches, gl_error *err);
void gl_acquisition_destroy(gl_acquisition *q);
void gl_acquisition_ignore(gl_acquisition *q, gl_map ignore);

/* The search passes over blocks whose mean power is under this on every branch. */
void gl_acquisition_squelch(gl_acquisition *q, float power);

/* Frames whose markers lie from `from` until `until` have the branches themselves as beams. */
void gl_acquisition_keep_apart(gl_acquisition *q, int64_t from, int64_t until);

/* Searches on from `time`. reset also forgets what the band usually looks like. */
void gl_acquisition_resume(gl_acquisition *q, int64_t time);
void gl_acquisition_reset(gl_acquisition *q, int64_t time);

/* All that resume keeps. After restore, it resumes as it would have when that was saved. */
typedef struct {
    gl_detector_baseline baselines[GL_MAX_ANTENNAS];
    int64_t marker;
} gl_acquisition_checkpoint;

void gl_acquisition_save(const gl_acquisition *q, gl_acquisition_checkpoint *checkpoint);
void gl_acquisition_restore(gl_acquisition *q, const gl_acquisition_checkpoint *checkpoint);

/* How far it has come. It may still read GL_LOCK_HISTORY samples before that. */
int64_t gl_acquisition_time(const gl_acquisition *q);

typedef enum { GL_ACQUIRED_NOTHING, GL_ACQUIRED_PREAMBLE, GL_ACQUIRED_HEADER } gl_acquired;

/* Works until it has something to tell or needs more samples. After a header it must be resumed. */
gl_acquired gl_acquire(gl_acquisition *q, gl_stream_view view, uint8_t header[GL_HEADER_BYTES]);

/* When the last marker began. */
int64_t gl_acquisition_marker(const gl_acquisition *q);

/* After GL_ACQUIRED_HEADER: see gl_header_train. Returns the time at which the body starts. */
int64_t gl_acquisition_train(gl_acquisition *q, gl_stream_view view, const gl_known_header *header,
                             gl_channel_estimate estimates[], gl_beam beams[]);

/* How many of each that gives: 1 also where a branch is silent. */
unsigned gl_acquisition_beams(const gl_acquisition *q);
