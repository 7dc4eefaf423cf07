/* Lays the standing underlay's notices, end to end, under the bursts that a node sends. */
#pragma once

#include "dsp/transmitter.h"
#include "link/engine.h"

typedef struct gl_notice_mixer gl_notice_mixer;

/* The engine and the transmitter outlive it. */
gl_notice_mixer *gl_notice_mixer_create(gl_engine *engine, gl_transmitter *transmitter,
                                        size_t n_antennas, gl_error *err);
void gl_notice_mixer_destroy(gl_notice_mixer *q);

/* A notice has been sent in part. */
bool gl_notice_mixer_is_busy(const gl_notice_mixer *q);

/* `samples` hold the frame, or nothing yet if `out` is filler. They keep their mean power, and the
 * quiet period stays silent. Returns the underlay's share of that power. Real-time safe. */
float gl_notice_mixer_add(gl_notice_mixer *q, const gl_outgoing *out,
                          float complex *const samples[]);
