/* Measures the covariance of all that is not our peer, by sub-band, from samples alone.
 *
 * Our preambles repeat after 64 samples, so x[n] - x[n - 64], turned by the CFO, holds only noise
 * and other users. They also show the peer's level. Whatever is far above that level is measured
 * blind, all the time, for the peer hardly matters in it. */
#pragma once

#include "base/error.h"
#include "dsp/space/null_filter.h"

enum { GL_METER_HOP = 1024 };

typedef struct {
    bool fresh;          /* the covariances have changed... */
    bool blind;          /* ...and not by a preamble alone */
    bool peer_known;     /* a preamble has come lately */
    bool preamble;       /* one began... */
    int preamble_offset; /* ...about this many samples after the hop did, which may be before it */
    bool mistaken;       /* it was far stronger than the last, or in the null: the user was it */
} gl_meter_news;

typedef struct gl_user_meter gl_user_meter;

gl_user_meter *gl_user_meter_create(gl_error *err);
void gl_user_meter_destroy(gl_user_meter *q);
void gl_user_meter_reset(gl_user_meter *q);

/* Takes one hop of finite samples. Preambles are sought in the sub-bands `wanted`, and behind
 * `null` too unless that is NULL. */
gl_meter_news gl_user_meter_write(gl_user_meter *q, const float complex *const samples[],
                                  gl_map wanted, const gl_null_response *null);

/* In place of that, for a hop that holds no preamble. False, with nothing done, unless the hop is
 * too quiet to hold a dominant user either. */
bool gl_user_meter_skip(gl_user_meter *q, const float complex *const samples[]);

void gl_user_meter_read(const gl_user_meter *q, gl_user_estimate users[GL_SUBBANDS]);
