/* The underlay's receiver, as it follows the receive chain's stream: in step, or on a worker some
 * way behind. Frames are handed over on the caller. All but create and destroy is real-time safe,
 * and a view's samples must stay as they are until catch_up has reached its end. */
#pragma once

#include "dsp/sync/acquisition.h"
#include "dsp/waveform/underlay/underlay.h"

typedef struct gl_underlay_lane gl_underlay_lane;

/* See gl_underlay_rx_create. */
gl_underlay_lane *gl_underlay_lane_create(const gl_receiver_params *params,
                                          gl_frame_handler *handler, void *context,
                                          gl_receiver_counts *counts, gl_harq_pool *harq,
                                          gl_error *err);
void gl_underlay_lane_destroy(gl_underlay_lane *q); /* accepts NULL */

/* Hands over the frames that are complete by `until`. */
void gl_underlay_lane_catch_up(gl_underlay_lane *q, gl_stream_view view, int64_t until);

/* The same, but it leaves the work to a worker, and waits only for one that is far behind. Returns
 * true if it has come that far. */
bool gl_underlay_lane_poll(gl_underlay_lane *q, gl_stream_view view, int64_t until);

/* It has handed over all that was complete by then. */
int64_t gl_underlay_lane_time(const gl_underlay_lane *q);

/* These are for when it has caught up. skip leaves out any samples before `time`. */
void gl_underlay_lane_configure(gl_underlay_lane *q, const gl_receiver_params *params);
void gl_underlay_lane_skip(gl_underlay_lane *q, int64_t time);
void gl_underlay_lane_flush(gl_underlay_lane *q);
