#include "dsp/core/map_filter.h"

#include <liquid/liquid.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/fft.h"
#include "dsp/core/kernels.h"

enum { BLOCK = 1024 };

/* Kaiser's formulas for 60 dB: the window's beta, and the transition's width times the order. */
static const float kaiser_beta = 5.653f, transition_by_order = 3.63f;

struct gl_map_filter {
    _Alignas(64) float complex response[BLOCK], input[BLOCK], spectrum[BLOCK], output[BLOCK];
    float window[GL_MAX_FILTER_TAPS];
    const gl_frame_kernels *kernels;
    gl_transform forward, inverse;
    gl_map map;
    unsigned taps;
};

gl_map_filter *gl_map_filter_create(gl_error *err)
{
    gl_map_filter *q = GL_NEW(gl_map_filter, 1);
    if (q) {
        q->kernels = gl_frame_kernels_best();
        q->forward = gl_fft_plan(BLOCK, GL_FFT_FORWARD);
        q->inverse = gl_fft_plan(BLOCK, GL_FFT_INVERSE);
        if (q->forward && q->inverse)
            return q;
    }
    gl_map_filter_destroy(q);
    return gl_no_memory(err, "a shaping filter");
}

void gl_map_filter_destroy(gl_map_filter *q)
{
    if (!q)
        return;
    gl_fft_destroy(q->forward);
    gl_fft_destroy(q->inverse);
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
            q->window[n] = liquid_kaiser(n, taps, kaiser_beta) / BLOCK;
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
    q->kernels->weigh(q->input, q->input, q->window, taps);
    gl_fft(q->forward, q->response, q->input);
}

void gl_map_filter_run(gl_map_filter *q, float complex *samples, size_t n_samples)
{
    const size_t history = q->taps - 1, hop = BLOCK - history, n_out = n_samples + history;
    memset(q->input + hop, 0, history * sizeof *samples);
    for (size_t at = 0; at < n_out; at += hop) {
        const size_t fresh = at < n_samples ? GL_MIN(hop, n_samples - at) : 0;
        memcpy(q->input, q->input + hop, history * sizeof *samples);
        memcpy(q->input + history, samples + at, fresh * sizeof *samples);
        memset(q->input + history + fresh, 0, (hop - fresh) * sizeof *samples);
        gl_fft(q->forward, q->spectrum, q->input);
        q->kernels->multiply(q->spectrum, q->spectrum, q->response, 1, BLOCK);
        gl_fft(q->inverse, q->output, q->spectrum);
        memcpy(samples + at, q->output + history, GL_MIN(hop, n_out - at) * sizeof *samples);
    }
}
