#include "link/sensor_queue.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/prefault.h"

enum { RING = GL_SENSOR_QUEUE_SAMPLES, LEAST_TASK = 1 << 14, MOST_TASK = 1 << 17 };

struct gl_sensor_queue {
    gl_sensor *sensor;
    const gl_parallel *parallel;
    gl_task task;
    size_t n_antennas;
    float complex *rings[GL_MAX_ANTENNAS];
    uint64_t origin;       /* the time of a ring's first place */
    uint64_t feeding, fed; /* the task's samples lie between these */
    uint64_t end;
};

gl_sensor_queue *gl_sensor_queue_create(const gl_sensor_params *params, const gl_parallel *parallel,
                                        gl_error *err)
{
    gl_sensor_queue *q = GL_NEW(gl_sensor_queue, 1);
    const size_t n_antennas = GL_CLAMP(params->n_antennas, 1U, GL_MAX_ANTENNAS);
    if (!q || (parallel && !(q->rings[0] = GL_NEW(float complex, (n_antennas * RING))))) {
        gl_free(q);
        return gl_no_memory(err, "the sensor");
    }
    gl_prefault(q->rings[0], parallel ? n_antennas * RING * sizeof(float complex) : 0);
    q->rings[1] = n_antennas > 1 && parallel ? q->rings[0] + RING : q->rings[0];
    q->n_antennas = n_antennas;
    q->parallel = parallel;
    if ((q->sensor = gl_sensor_create(params, err)))
        return q;
    gl_sensor_queue_destroy(q);
    return NULL;
}

void gl_sensor_queue_destroy(gl_sensor_queue *q)
{
    if (!q)
        return;
    gl_task_cancel(q->parallel, &q->task);
    gl_sensor_destroy(q->sensor);
    gl_free(q->rings[0]);
    gl_free(q);
}

static void feed(void *context)
{
    const gl_sensor_queue *q = context;
    for (uint64_t time = q->feeding, n; time < q->fed; time += n) {
        const size_t at = (time - q->origin) % RING;
        n = GL_MIN(q->fed - time, RING - at);
        gl_sensor_feed_antennas(
            q->sensor, (const float complex *const[]){q->rings[0] + at, q->rings[1] + at}, n, time);
    }
}

gl_sensor *gl_sensor_queue_catch_up(gl_sensor_queue *q, uint64_t until)
{
    gl_task_finish(q->parallel, &q->task);
    q->feeding = q->fed;
    q->fed = GL_CLAMP(until, q->fed, q->end);
    feed(q);
    q->feeding = q->fed;
    return q->sensor;
}

void gl_sensor_queue_release(gl_sensor_queue *q, uint64_t until)
{
    until = GL_MIN(until, q->end);
    if (until < q->fed + LEAST_TASK)
        return;
    if (until > q->fed + MOST_TASK)
        gl_task_finish(q->parallel, &q->task);
    if (!gl_task_is_done(&q->task))
        return;
    q->feeding = q->fed;
    q->fed = GL_MIN(until, q->fed + MOST_TASK);
    gl_task_start(q->parallel, &q->task, feed, q);
}

void gl_sensor_queue_push(gl_sensor_queue *q, const float complex *const samples[],
                          size_t n_samples, uint64_t time)
{
    if (time != q->end)
        gl_sensor_queue_catch_up(q, q->end);
    else if (time + n_samples > q->feeding + RING)
        gl_sensor_queue_catch_up(q, time + n_samples - RING);
    if (q->fed == q->end && gl_task_is_done(&q->task)) /* so few places are ever touched */
        q->origin = q->feeding = q->fed = time;
    for (size_t done = 0, n; done < n_samples; done += n) {
        const size_t at = (time + done - q->origin) % RING;
        n = GL_MIN(n_samples - done, RING - at);
        for (size_t antenna = 0; antenna < q->n_antennas; antenna++)
            memcpy(q->rings[antenna] + at, samples[antenna] + done, n * sizeof **samples);
    }
    q->end = time + n_samples;
}
