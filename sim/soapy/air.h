/* The memory that two simulated radios share.
 *
 * It is a System V segment that is marked for removal as soon as it is made, so the kernel frees it
 * when the last radio has gone, however that went. It has no file or key that another user could
 * take first: a radio looks through the segments that its own user made for the one with its name.
 * Network namespaces do not hide segments. */
#pragma once

#include "base/error.h"
#include "sim/scenario/air.h"
#include "sim/soapy/track.h"

enum { GL_AIR_NAME_BYTES = 128 };

/* Samples are listened to some time after they were sent, so the latest move is remembered. */
typedef struct {
    _Atomic double frequency_hz, former_hz;
    _Atomic int64_t moved_at, settled_at; /* ticks */
} gl_synthesiser;

/* One end's transmitter. Rate and frequency are true ones, with the oscillator's error in them. */
typedef struct {
    _Atomic double rate_hz;
    gl_synthesiser synthesiser;
    _Atomic float unit;   /* the size of track sample that arrives with amplitude 1 */
    _Atomic float second; /* the amplitude of its second channel over its first */
    gl_track track;
} gl_station;

typedef struct gl_air gl_air;

/* Takes one end of the air with this name, which is made if need be. -EBUSY: that end is taken. */
gl_air *gl_air_join(const char *name, gl_end end, gl_error *err);
void gl_air_leave(gl_air *q); /* accepts NULL */

gl_station *gl_air_station(gl_air *q, gl_end end);

/* When the air was made, on gl_now_s's clock. Every station's tick 0. */
double gl_air_epoch_s(const gl_air *q);
