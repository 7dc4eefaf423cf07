/* The sensor, and samples that wait for it. It must hear of a frame before it is fed what follows,
 * so while the receiver runs ahead it stays behind, on a worker. All but create and destroy is
 * real-time safe. */
#pragma once

#include "base/parallel.h"
#include "dsp/spectrum/sensor.h"

enum { GL_SENSOR_QUEUE_SAMPLES = 1 << 20 };

typedef struct gl_sensor_queue gl_sensor_queue;

/* If `parallel` is NULL, nothing may be pushed. */
gl_sensor_queue *gl_sensor_queue_create(const gl_sensor_params *params, const gl_parallel *parallel,
                                        gl_error *err);
void gl_sensor_queue_destroy(gl_sensor_queue *q); /* accepts NULL */

/* Copies them. What is in their way, or lies before a gap, is fed first. */
void gl_sensor_queue_push(gl_sensor_queue *q, const float complex *const samples[],
                          size_t n_samples, uint64_t time);

/* A worker may feed those before `until`. */
void gl_sensor_queue_release(gl_sensor_queue *q, uint64_t until);

/* The sensor, fed at least those before `until`. It is the caller's until the next release. */
gl_sensor *gl_sensor_queue_catch_up(gl_sensor_queue *q, uint64_t until);
