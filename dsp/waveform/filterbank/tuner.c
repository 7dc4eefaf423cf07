#include "dsp/waveform/filterbank/tuner.h"

#include <string.h>

void gl_fb_tuner_begin(gl_fb_tuner *q, const gl_body *body, size_t width)
{
    const gl_channel_estimate *estimate = body->estimate;
    /* The compiler vectorises loads of floats, and not those of complex numbers. */
    const float *parts = (const float *)estimate->channel;
    float along = 0, across = 0, energy = 0, n_bins = 0;
#pragma omp simd reduction(+ : along, across, energy, n_bins)
    for (size_t bin = 1; bin < GL_BINS; bin++) {
        const float complex here = gl_complex(parts[2 * bin], parts[2 * bin + 1]);
        const float complex turn = here * gl_complex(parts[2 * bin - 2], -parts[2 * bin - 1]);
        along += crealf(turn);
        across += cimagf(turn);
        energy += gl_power(here);
        n_bins += gl_power(here) > 0 ? 1.0f : 0.0f;
    }
    const float middle = -atan2f(across, along) * (float)(GL_BINS / GL_TWO_PI);
    const float level = energy / n_bins * (float)gl_fb_row_samples(q->shape) / (float)width;
    q->body = body;
    q->gain = level > 0 ? 1 / sqrtf(level) : 1;
    q->delay = lrintf(fminf(fmaxf(middle, 0), estimate->last_delay));
}

/* Fills n places of the planes, from `at`, with the samples from `first`. */
static void tune(gl_fb_tuner *q, size_t at, ptrdiff_t first, ptrdiff_t n)
{
    const ptrdiff_t end = (ptrdiff_t)q->body->plan->body_samples + GL_BODY_MARGIN;
    const ptrdiff_t from = GL_MAX(first, -GL_BODY_MARGIN), to = GL_MIN(first + n, end);
    if (to - from < n) {
        memset(q->re + at, 0, (size_t)n * sizeof(float));
        memset(q->im + at, 0, (size_t)n * sizeof(float));
    }
    if (to <= from)
        return;
    const double step = -(q->body->estimate->carrier_offset + q->shape->shift_bins / GL_BINS);
    at += (size_t)(from - first);
    q->kernels->mix_in(q->re + at, q->im + at, q->body->samples + from, (size_t)(to - from),
                       q->gain, (double)from * step, step);
}

void gl_fb_tuner_read(gl_fb_tuner *q, const gl_fb_carriers *carriers, const gl_fb_row *gains,
                      gl_fb_row *slots, ptrdiff_t first, size_t n_slots)
{
    const size_t hop = q->shape->hop, overlap = q->shape->length - hop;
    ptrdiff_t next = first * (ptrdiff_t)hop - (ptrdiff_t)q->shape->trim + q->delay;
    for (size_t done = 0, kept = 0; done < n_slots; done += GL_FB_TUNER_SLOTS, kept = overlap) {
        const size_t batch = GL_MIN(n_slots - done, GL_FB_TUNER_SLOTS);
        const ptrdiff_t fresh = (ptrdiff_t)(batch * hop + overlap - kept);
        memcpy(q->re, q->re + GL_FB_TUNER_SLOTS * hop, kept * sizeof(float));
        memcpy(q->im, q->im + GL_FB_TUNER_SLOTS * hop, kept * sizeof(float));
        tune(q, kept, next, fresh);
        next += fresh;
        gl_fb_analyse_slots(q->bank, carriers, gains, slots + done, q->re, q->im, batch);
    }
}
