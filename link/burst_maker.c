#include "link/burst_maker.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/prefault.h"
#include "link/notice_mixer.h"

enum { LEAST_TASK_SAMPLES = 1 << 13 }; /* a shorter frame is made before a worker could wake */

struct gl_burst_maker {
    gl_engine *engine;
    gl_transmitter *transmitter;
    gl_notice_mixer *notices;
    const gl_parallel *parallel;
    gl_task task;
    size_t n_antennas;
    float complex *samples[GL_MAX_ANTENNAS];
    gl_outgoing out;
    bool failed;
    /* For a worker, since the engine goes on meanwhile. */
    uint8_t priority[GL_MAX_PRIORITY_BYTES], payload[GL_MAX_PAYLOAD_BYTES];
};

static bool create_parts(gl_burst_maker *q, gl_error *err)
{
    for (size_t antenna = 0; antenna < q->n_antennas; antenna++) {
        if (!(q->samples[antenna] = GL_NEW(float complex, GL_MAX_FRAME_SAMPLES + GL_QUIET_SAMPLES)))
            return gl_no_memory(err, "a burst");
        gl_prefault(q->samples[antenna], GL_ROUTINE_BURST_SAMPLES * sizeof(float complex));
    }
    return (q->transmitter = gl_transmitter_create_antennas(q->n_antennas, err)) &&
           (q->notices = gl_notice_mixer_create(q->engine, q->transmitter, q->n_antennas, err));
}

gl_burst_maker *gl_burst_maker_create(gl_engine *engine, size_t n_antennas,
                                      const gl_parallel *parallel, gl_error *err)
{
    gl_burst_maker *q = GL_NEW(gl_burst_maker, 1);
    if (!q)
        return gl_no_memory(err, "a burst");
    q->engine = engine;
    q->n_antennas = n_antennas;
    q->parallel = parallel;
    if (create_parts(q, err))
        return q;
    gl_burst_maker_destroy(q);
    return NULL;
}

void gl_burst_maker_destroy(gl_burst_maker *q)
{
    if (!q)
        return;
    gl_task_cancel(q->parallel, &q->task);
    gl_notice_mixer_destroy(q->notices);
    gl_transmitter_destroy(q->transmitter);
    for (size_t antenna = 0; antenna < GL_MAX_ANTENNAS; antenna++)
        gl_free(q->samples[antenna]);
    gl_free(q);
}

/* Puts copies of the frame before it, reversed and conjugated: they have its spectrum, and no
 * receiver reads them. From then on they count as part of it. */
static void reserve(gl_burst_maker *q)
{
    gl_outgoing *out = &q->out;
    const size_t n = out->n_samples, room = GL_MAX_FRAME_SAMPLES - n;
    const size_t n_reserved = GL_MIN(out->n_reserved, room) / n * n;
    for (size_t antenna = 0; antenna < q->n_antennas; antenna++) {
        float complex *burst = q->samples[antenna];
        memmove(burst + n_reserved, burst, n * sizeof *burst);
        for (size_t i = 0; i < n_reserved; i++)
            burst[i] = conjf(burst[n_reserved + n - 1 - i % n]);
    }
    out->start -= n_reserved;
    out->n_samples += n_reserved;
}

static void modulate(void *context)
{
    gl_burst_maker *q = context;
    q->failed = !gl_transmit_antennas(q->transmitter, &q->out.format, q->out.priority,
                                      q->out.payload, q->samples, NULL);
}

bool gl_burst_maker_begin(gl_burst_maker *q, const gl_link_clock *clock, bool busy)
{
    gl_outgoing *out = &q->out;
    q->failed = false;
    if (!gl_engine_transmit(q->engine, clock, out))
        return gl_engine_filler(q->engine, clock, out);
    /* One that is timed must not wait for whatever else the caller does. */
    if (!q->parallel || !busy || out->timed || out->n_samples < LEAST_TASK_SAMPLES) {
        modulate(q);
        return true;
    }
    if (out->priority)
        out->priority = memcpy(q->priority, out->priority, out->format.priority_bytes);
    if (out->payload)
        out->payload = memcpy(q->payload, out->payload, out->format.payload_bytes);
    gl_task_start(q->parallel, &q->task, modulate, q);
    return true;
}

bool gl_burst_maker_is_ready(const gl_burst_maker *q)
{
    return gl_task_is_done(&q->task);
}

const gl_outgoing *gl_burst_maker_finish(gl_burst_maker *q, gl_burst *burst)
{
    const gl_outgoing *out = &q->out;
    gl_task_finish(q->parallel, &q->task);
    if (q->failed)
        return NULL;
    if (out->n_reserved)
        reserve(q);
    const bool continues = gl_notice_mixer_is_busy(q->notices);
    const float underlay_share = gl_notice_mixer_add(q->notices, out, q->samples);
    for (size_t antenna = 0; antenna < q->n_antennas; antenna++)
        memset(q->samples[antenna] + out->n_samples, 0, out->n_quiet * sizeof **q->samples);
    *burst = (gl_burst){{q->samples[0], q->samples[1]},
                        q->n_antennas,
                        out->n_samples + out->n_quiet,
                        out->timed ? out->start : GL_AT_ONCE,
                        out->more || gl_notice_mixer_is_busy(q->notices),
                        underlay_share,
                        out->level_db,
                        continues};
    return out;
}
