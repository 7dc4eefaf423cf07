#include "link/lookout.h"

#include <string.h>

#include "base/memory.h"
#include "dsp/spectrum/bank.h"

enum { MOST_FRAMES = 128 }; /* of one look, which bounds the work at a high sample rate */

struct gl_lookout {
    gl_engine *engine;
    gl_radio_capabilities radio;
    gl_polyphase *bank;
    const gl_polyphase_kernels *kernels;

    double frequency_hz; /* of the latest block */
    bool visiting;
    uint64_t heard_until, settled_at;

    float complex frames[GL_MAX_ANTENNAS][GL_SENSOR_FRAME_SAMPLES];
    size_t n_held;
    uint64_t held_until;
    unsigned n_frames;
};

gl_lookout *gl_lookout_create(gl_engine *engine, const gl_radio_capabilities *radio, gl_error *err)
{
    gl_lookout *q = GL_NEW(gl_lookout, 1);
    if (!q || !(q->bank = gl_sensor_bank_create())) {
        gl_free(q);
        return gl_no_memory(err, "the survey");
    }
    q->engine = engine;
    q->radio = *radio;
    q->kernels = GL_PICK_KERNELS(gl_polyphase_kernels, gl_cpu_best());
    return q;
}

void gl_lookout_destroy(gl_lookout *q)
{
    if (!q)
        return;
    gl_polyphase_destroy(q->bank);
    gl_free(q);
}

static float level_db(gl_lookout *q, size_t antenna)
{
    float level[GL_SUBBANDS], sum_db = 0;
    gl_sensor_bank_measure(q->bank, q->kernels, q->frames[antenna], level);
    for (unsigned i = 0; i < GL_SUBBANDS; i++)
        if (gl_map_has(GL_MAP_USABLE, i))
            sum_db += 10 * log10f(level[i]);
    return sum_db / (float)gl_map_count(GL_MAP_USABLE);
}

/* Measures as much of that time as the block holds, on the antenna that hears more. */
static void measure(gl_lookout *q, const gl_block *block, uint64_t from, uint64_t until)
{
    from = GL_MAX(from, GL_MAX(block->time, q->settled_at));
    until = GL_MIN(until, block->time + block->n_samples);
    if (from >= until)
        return;
    if (from != q->held_until)
        q->n_held = q->n_frames = 0;
    q->held_until = until;
    for (size_t n; from < until && q->n_frames < MOST_FRAMES; from += n) {
        n = GL_MIN(until - from, GL_SENSOR_FRAME_SAMPLES - q->n_held);
        for (size_t antenna = 0; antenna < block->n_antennas; antenna++)
            memcpy(q->frames[antenna] + q->n_held, block->samples[antenna] + (from - block->time),
                   n * sizeof *block->samples[0]);
        q->n_held = (q->n_held + n) % GL_SENSOR_FRAME_SAMPLES;
        if (!q->n_held) {
            const float second_db = block->n_antennas > 1 ? level_db(q, 1) : NAN;
            gl_engine_note_level(q->engine, block->frequency_hz, fmaxf(level_db(q, 0), second_db));
            q->n_frames++;
        }
    }
}

size_t gl_lookout_take(gl_lookout *q, const gl_block *block)
{
    if (!gl_engine_tuned(q->engine))
        return 0;
    const gl_looking looking = gl_engine_looking(q->engine);
    if (q->frequency_hz > 0 && block->frequency_hz != q->frequency_hz) {
        const double retune_s =
            gl_retune_s(&q->radio.rx_retune, q->frequency_hz, block->frequency_hz);
        /* A gap before the block may be the retune itself. */
        const uint64_t retuned_at = GL_MIN(block->time, q->heard_until + q->radio.rx_delay);
        q->settled_at = retuned_at + gl_samples_in(retune_s, q->radio.sample_rate_hz);
        q->visiting = looking.in_pause;
        q->held_until = 0;
    }
    q->frequency_hz = block->frequency_hz;
    q->heard_until = block->time + block->n_samples;
    q->visiting &= block->frequency_hz != looking.home_hz;
    if (!q->visiting)
        measure(q, block, looking.quiet_at, looking.quiet_until);
    else if (looking.in_pause)
        measure(q, block, 0, GL_NEVER);
    return q->visiting ? block->n_samples
                       : GL_MIN(gl_since(q->settled_at, block->time), block->n_samples);
}
