#include "dsp/spectrum/analyser.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/spectrum/kernels.h"

enum {
    FRAME = GL_SENSOR_FRAME_SAMPLES,
    HOP = GL_BINS,
    MOMENT_SAMPLES = 64, /* short enough to fit in the pause between two frames on the air */
};

struct gl_analyser {
    gl_analyser_params params;
    gl_polyphase *bank;
    const gl_polyphase_kernels *bank_kernels;
    const gl_subband_kernels *kernels;

    float complex staged[GL_MAX_ANTENNAS][2 * FRAME];
    size_t n_staged;
    uint64_t next_time; /* of the next sample to be fed */
    float converter_noise;
    bool starved[GL_MAX_ANTENNAS]; /* digital silence has come at this gain */

    size_t capacity, oldest, queued;
    gl_fft_frame queue[];
};

gl_analyser *gl_analyser_create(const gl_analyser_params *params)
{
    const size_t capacity = gl_divide_up(params->delay_samples, HOP) + 1;
    gl_analyser *q = gl_alloc(1, sizeof *q + capacity * sizeof *q->queue);
    if (!q || !(q->bank = gl_sensor_bank_create())) {
        gl_free(q);
        return NULL;
    }
    q->params = *params;
    q->capacity = capacity;
    q->bank_kernels = GL_PICK_KERNELS(gl_polyphase_kernels, gl_cpu_best());
    q->kernels = gl_subband_kernels_best();
    return q;
}

void gl_analyser_destroy(gl_analyser *q)
{
    if (q)
        gl_polyphase_destroy(q->bank);
    gl_free(q);
}

void gl_analyser_gain_changed(gl_analyser *q)
{
    q->queued = 0;
    memset(q->starved, 0, sizeof q->starved);
}

void gl_analyser_reset(gl_analyser *q)
{
    gl_analyser_gain_changed(q);
    q->n_staged = 0;
}

/* The bound is for the static analyser. */
static size_t n_antennas(const gl_analyser *q)
{
    return q->params.n_antennas > 1 ? GL_MAX_ANTENNAS : 1;
}

/* The place in the queue that is so many after the oldest. */
static size_t place(const gl_analyser *q, size_t after)
{
    const size_t at = q->oldest + after;
    return at < q->capacity ? at : at - q->capacity;
}

/* The least power among the moments of a frame's middle hop. */
static float quietest_moment(const gl_analyser *q, const float complex *samples)
{
    float least = INFINITY;
    for (size_t at = HOP / 2; at < HOP / 2 + HOP; at += MOMENT_SAMPLES) {
        const float energy = q->bank_kernels->energy(samples + at, MOMENT_SAMPLES);
        least = GL_MIN(least, energy);
    }
    return least / MOMENT_SAMPLES;
}

/* Noise that rounds to zeros, or to a rare step, hides as much as the converter's own would. The
 * quietest moment of such noise has about half its power. */
static void measure_moments(gl_analyser *q, size_t antenna, const float complex *samples,
                            gl_fft_levels *it)
{
    const float least = quietest_moment(q, samples);
    it->blank = !(least > 1e-28f);
    q->starved[antenna] |= it->blank;
    const float hidden = q->starved[antenna] ? q->converter_noise : 0;
    it->least = GL_MAX(least, hidden / 2);
    it->first = q->bank_kernels->energy(samples, MOMENT_SAMPLES) / MOMENT_SAMPLES;
    it->sane = q->kernels->raise(it->power, GL_MAX(hidden, 1e-30f));
}

/* Queues the FFT frame that starts at sample `at` of each antenna. */
static void measure(gl_analyser *q, const float complex *const samples[], size_t at, uint64_t start)
{
    gl_fft_frame *frame = &q->queue[place(q, q->queued++)];
    gl_fft_levels *it = frame->antennas;
    frame->start = start;
    if (n_antennas(q) == 1)
        gl_sensor_bank_measure(q->bank, q->bank_kernels, samples[0] + at, it->power);
    else
        gl_sensor_bank_measure_two(q->bank, q->bank_kernels,
                                   (const float complex *[]){samples[0] + at, samples[1] + at},
                                   (float *[]){it[0].power, it[1].power}, frame->cross);
    for (size_t antenna = 0; antenna < n_antennas(q); antenna++)
        measure_moments(q, antenna, samples[antenna] + at, &it[antenna]);
}

static void deliver_due(gl_analyser *q, uint64_t now)
{
    for (; q->queued; q->oldest = place(q, 1), q->queued--) {
        const gl_fft_frame *frame = &q->queue[q->oldest];
        if (q->queued < q->capacity && frame->start + FRAME + q->params.delay_samples > now)
            return;
        q->params.deliver(q->params.context, frame);
    }
}

/* Takes every whole FFT frame from sample `at` to n, and returns where the next one starts. */
static size_t take_frames(gl_analyser *q, const float complex *const samples[], size_t at, size_t n,
                          uint64_t time)
{
    for (; at + FRAME <= n; at += HOP) {
        const uint64_t start = time + at;
        if (q->params.offer(q->params.context, start))
            measure(q, samples, at, start);
        deliver_due(q, start + FRAME);
    }
    return at;
}

/* Adds samples from `at` to `end` to those that are staged, which they may be. */
static void stage(gl_analyser *q, const float complex *const samples[], size_t at, size_t end)
{
    for (size_t antenna = 0; antenna < n_antennas(q); antenna++)
        memmove(q->staged[antenna] + q->n_staged, samples[antenna] + at,
                (end - at) * sizeof *samples[0]);
    q->n_staged += end - at;
}

void gl_analyser_feed(gl_analyser *q, const float complex *const samples[], size_t n_samples,
                      uint64_t time, float converter_noise)
{
    q->converter_noise = converter_noise;
    if (time != q->next_time)
        q->n_staged = 0;
    q->next_time = time + n_samples;

    /* FFT frames begun in the last block are finished in a copy; the rest are taken in place. */
    const float complex *const staged[] = {q->staged[0], q->staged[1]};
    const size_t old = q->n_staged, copied = GL_MIN(n_samples, (size_t)FRAME - 1);
    stage(q, samples, 0, copied);
    const size_t done = take_frames(q, staged, 0, old + copied, time - old);
    q->n_staged = 0;
    if (done < old)
        stage(q, staged, done, old + copied);
    else
        stage(q, samples, take_frames(q, samples, done - old, n_samples, time), n_samples);
}
