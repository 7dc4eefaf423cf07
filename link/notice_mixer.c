#include "link/notice_mixer.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/kernels.h"
#include "hw/radio/front_end.h"

/* Of a frame's power, whatever the data's level has become since a notice began. */
static const float MOST_SHARE = 0.1f;

struct gl_notice_mixer {
    gl_engine *engine;
    gl_transmitter *transmitter;
    const gl_frame_kernels *kernels;
    size_t n_samples, n_sent; /* of the present notice */
    float level_db;
    double turns; /* of the data's phase, which the radio cannot turn under a notice */
    size_t n_antennas;
    float complex *notice[GL_MAX_ANTENNAS];
};

gl_notice_mixer *gl_notice_mixer_create(gl_engine *engine, gl_transmitter *transmitter,
                                        size_t n_antennas, gl_error *err)
{
    gl_notice_mixer *q = GL_NEW(gl_notice_mixer, 1);
    if (!q || !(q->notice[0] = GL_NEW(float complex, n_antennas *GL_MAX_NOTICE_SAMPLES))) {
        gl_free(q);
        return gl_no_memory(err, "the standing underlay");
    }
    for (size_t antenna = 1; antenna < n_antennas; antenna++)
        q->notice[antenna] = q->notice[antenna - 1] + GL_MAX_NOTICE_SAMPLES;
    q->n_antennas = n_antennas;
    q->engine = engine;
    q->transmitter = transmitter;
    q->kernels = gl_frame_kernels_best();
    return q;
}

void gl_notice_mixer_destroy(gl_notice_mixer *q)
{
    if (q)
        gl_free(q->notice[0]);
    gl_free(q);
}

bool gl_notice_mixer_is_busy(const gl_notice_mixer *q)
{
    return q->n_sent < q->n_samples;
}

/* False unless a notice is on the air at `time`, which may be the next one. */
static bool has_notice(gl_notice_mixer *q, uint64_t time)
{
    gl_outgoing next;
    if (!gl_notice_mixer_is_busy(q) && gl_engine_notice(q->engine, time, &next)) {
        q->n_samples = gl_transmit_antennas(q->transmitter, &next.format, next.priority, NULL,
                                            q->notice, NULL);
        q->n_sent = 0;
        q->level_db = next.level_db;
    }
    return gl_notice_mixer_is_busy(q);
}

float gl_notice_mixer_add(gl_notice_mixer *q, const gl_outgoing *out,
                          float complex *const samples[])
{
    const bool filler = !out->priority;
    if (filler) {
        for (size_t antenna = 0; antenna < q->n_antennas; antenna++)
            memset(samples[antenna], 0, out->n_samples * sizeof *samples[0]);
    } else if (out->format.mode.waveform == GL_UNDERLAY) { /* a receiver follows one at a time */
        q->n_samples = 0;
        return 1;
    }
    if (!has_notice(q, out->start))
        return filler;
    const float share =
        fminf((float)gl_from_db(q->level_db - out->level_db), filler ? 1 : MOST_SHARE);
    q->turns = filler ? q->turns : fmod(q->turns + GL_FRAME_TURNS, 1);
    const float complex rest = sqrtf(1 - share) * gl_phasor(q->turns);
    for (size_t antenna = 0; !filler && antenna < q->n_antennas; antenna++)
        for (size_t i = 0; i < out->n_samples; i++)
            samples[antenna][i] *= rest;
    for (size_t at = 0, n; at < out->n_samples && has_notice(q, out->start + at); at += n) {
        n = GL_MIN(out->n_samples - at, q->n_samples - q->n_sent);
        for (size_t antenna = 0; antenna < q->n_antennas; antenna++)
            q->kernels->add_scaled(samples[antenna] + at, q->notice[antenna] + q->n_sent,
                                   sqrtf(share), n);
        q->n_sent += n;
    }
    q->n_sent += out->n_quiet;
    return filler ? 1 : share;
}
