/* When and where our own link's signal may be, and what it leaks beside that. */
#pragma once

#include "dsp/core/map.h"

enum { GL_MAX_OWN_MARKS = 256 };

typedef struct {
    uint64_t start, end;
    gl_map map;
} gl_own_mark;

/* All zeros is no signal. */
typedef struct {
    gl_own_mark marks[GL_MAX_OWN_MARKS];
    size_t n_marks;

    gl_map map;                 /* the last that leakage was asked for */
    float leakage[GL_SUBBANDS]; /* outside that, as a share of our level */
    uint8_t edge[GL_SUBBANDS];  /* and its nearest sub-band */
} gl_own_signal;

/* A mark replaces earlier ones where they overlap. What ended by `oldest` is forgotten. */
void gl_own_signal_mark(gl_own_signal *q, gl_own_mark mark, uint64_t oldest);

gl_map gl_own_signal_during(const gl_own_signal *q, uint64_t start, uint64_t end);

/* What a signal in `map`, whose mean power is `level`, may add to each sub-band outside it. */
void gl_own_signal_leakage(gl_own_signal *q, gl_map map, const float power[GL_SUBBANDS],
                           float level, float leaked[GL_SUBBANDS]);
