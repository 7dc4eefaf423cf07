#include "dsp/core/map_filter.h"

#include <liquid/liquid.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/block_fft.h"

/* Kaiser's formulas for 60 dB: the window's beta, and the transition's width times the order. */
static const float kaiser_beta = 5.653f, transition_by_order = 3.63f;

struct gl_map_filter {
    gl_block_fft fft;
    gl_block_spectrum response, spectrum;
    float complex input[GL_BLOCK], output[GL_BLOCK];
    float window[GL_BLOCK];
    const gl_block_kernels *kernels;
    gl_map map;
    unsigned taps;
};

gl_map_filter *gl_map_filter_create(gl_error *err)
{
    gl_map_filter *q = GL_NEW(gl_map_filter, 1);
    if (q && gl_block_fft_init(&q->fft)) {
        q->kernels = GL_PICK_KERNELS(gl_block_kernels, gl_cpu_best());
        return q;
    }
    gl_map_filter_destroy(q);
    return gl_no_memory(err, "a shaping filter");
}

void gl_map_filter_destroy(gl_map_filter *q)
{
    if (!q)
        return;
    gl_fft_destroy(q->fft.plan);
    gl_free(q);
}

/* Adds the impulse response of an ideal band-pass, centred on taps[half]. */
static void add_band(float complex *taps, int half, double low, double high)
{
    taps[half] += (float)(high - low);
    for (int n = 1; n <= half; n++) {
        const float complex tap = (gl_phasor(high * n) - gl_phasor(low * n)) *
                                  gl_complex(0, (float)(-1 / (GL_TWO_PI * n)));
        taps[half + n] += tap;
        taps[half - n] += conjf(tap);
    }
}

void gl_map_filter_design(gl_map_filter *q, gl_map map, unsigned taps)
{
    if (map == q->map && taps == q->taps)
        return;
    if (taps != q->taps)
        for (unsigned n = 0; n < taps; n++)
            q->window[n] = liquid_kaiser(n, taps, kaiser_beta) / GL_BLOCK;
    q->map = map;
    q->taps = taps;

    gl_run runs[GL_SUBBANDS / 2];
    const size_t n_runs = gl_map_runs(map, runs);
    const double inset = transition_by_order / (taps - 1) / 2;
    memset(q->input, 0, sizeof q->input);
    for (size_t i = 0; i < n_runs; i++) {
        const double low = gl_subband_edge(runs[i].first) + inset;
        const double high = gl_subband_edge(runs[i].first + runs[i].count) - inset;
        if (high > low)
            add_band(q->input, (int)taps / 2, low, high);
    }
    q->kernels->forward(&q->fft, &q->response, q->input, q->window);
}

void gl_map_filter_run(gl_map_filter *q, float complex *samples, size_t n_samples)
{
    const size_t history = q->taps - 1, hop = GL_BLOCK - history, n_out = n_samples + history;
    memset(q->input + hop, 0, history * sizeof *samples);
    for (size_t at = 0; at < n_out; at += hop) {
        const size_t fresh = at < n_samples ? GL_MIN(hop, n_samples - at) : 0;
        memcpy(q->input, q->input + hop, history * sizeof *samples);
        memcpy(q->input + history, samples + at, fresh * sizeof *samples);
        memset(q->input + history + fresh, 0, (hop - fresh) * sizeof *samples);
        q->kernels->forward(&q->fft, &q->spectrum, q->input, NULL);
        q->kernels->inverse(&q->fft, q->output, &q->spectrum, &q->response, NULL, NULL);
        memcpy(samples + at, q->output + history, GL_MIN(hop, n_out - at) * sizeof *samples);
    }
}
