#include "sim/channel/interference.h"

#include <errno.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "dsp/core/fft.h"
#include "dsp/core/sinc.h"
#include "sim/channel/recording.h"
#include "sim/channel/sources.h"

/* All bands of noise share one transform of random bins. Frames overlap by half under a window
 * whose squares sum to 1, which keeps the power level and the edges steep. */
enum { BINS = 4096, HOP = BINS / 2, SWEEP_PIECE = 256 };

static const double window_beta = 5.25 * GL_PI; /* for the edges that interferer.h states */

typedef struct {
    uint64_t number; /* it is centred on sample number * HOP */
    bool empty;
    float complex *samples;
} noise_frame;

typedef struct {
    uint64_t seed;
    float complex *loop;
    size_t n_loop;
    double shift; /* from the receiver's centre to its anchor */
    bool muted;
    float *curve; /* what a sweep adds to a steady carrier's turns */
} source;

struct gl_interference {
    const gl_channel_kernels *kernels;
    size_t n;
    uint64_t seed;
    gl_interferer list[GL_MAX_INTERFERERS];
    source sources[GL_MAX_INTERFERERS];
    uint64_t from, until; /* when the states hold */
    gl_interferer_state states[GL_MAX_INTERFERERS];

    gl_transform plan; /* NULL if there are no bands of noise */
    float complex *bins;
    float *window;
    noise_frame frames[2];
};

static double sweep_slope(const gl_interferer *who)
{
    return (who->high - who->low) / (double)who->dwell;
}

/* The Kaiser-Bessel-derived window. */
static void fill_window(float *window)
{
    double sum = 0;
    for (size_t i = 0; i < HOP; i++) {
        sum += gl_kaiser(2.0 * i / HOP - 1, window_beta);
        window[i] = (float)sum;
    }
    sum += gl_kaiser(1, window_beta);
    for (size_t i = 0; i < HOP; i++)
        window[i] = window[BINS - 1 - i] = (float)sqrt(window[i] / sum);
}

static int prepare_bands(gl_interference *q, gl_error *err)
{
    q->plan = gl_fft_plan(BINS, GL_FFT_INVERSE);
    q->bins = GL_NEW(float complex, 3 * BINS);
    q->window = GL_NEW(float, BINS);
    if (!q->plan || !q->bins || !q->window)
        return gl_fail(err, -ENOMEM, "no memory for its noise");
    q->frames[0].samples = q->bins + BINS;
    q->frames[1].samples = q->bins + 2 * BINS;
    fill_window(q->window);
    return 0;
}

static int prepare(gl_interference *q, size_t index, gl_error *err)
{
    const gl_interferer *who = &q->list[index];
    source *s = &q->sources[index];
    if (gl_interferer_check(who, err))
        return -1;
    if (gl_interferer_is_band(who) && !q->plan)
        return prepare_bands(q, err);
    if (who->kind == GL_INTERFERER_RECORDING) {
        s->loop = gl_recording_loop(who, &s->n_loop, err);
        return s->loop ? 0 : -1;
    }
    if (who->kind == GL_INTERFERER_SWEEP) {
        s->curve = GL_NEW(float, SWEEP_PIECE);
        if (!s->curve)
            return gl_fail(err, -ENOMEM, "no memory for its sweep");
        for (size_t i = 0; i < SWEEP_PIECE; i++)
            s->curve[i] = (float)remainder(sweep_slope(who) * i * i / 2, 1);
    }
    return 0;
}

gl_interference *gl_interference_create(const gl_interferer *list, size_t n, gl_error *err)
{
    if (n > GL_MAX_INTERFERERS) {
        gl_fail(err, -EINVAL, "at most %d interferers can be simulated", GL_MAX_INTERFERERS);
        return NULL;
    }
    gl_interference *q = GL_NEW(gl_interference, 1);
    if (!q)
        return gl_no_memory(err, "interferers");
    q->kernels = GL_PICK_KERNELS(gl_channel_kernels, gl_cpu_best());
    q->n = n;
    memcpy(q->list, list, n * sizeof *list);
    for (size_t i = 0; i < n; i++) {
        if (prepare(q, i, err)) {
            gl_error_wrap(err, "interferer %zu", i + 1);
            gl_interference_destroy(q);
            return NULL;
        }
    }
    gl_interference_reset(q, 0);
    return q;
}

void gl_interference_destroy(gl_interference *q)
{
    if (!q)
        return;
    for (size_t i = 0; i < q->n; i++) {
        gl_free(q->sources[i].loop);
        gl_free(q->sources[i].curve);
    }
    gl_fft_destroy(q->plan);
    gl_free(q->bins);
    gl_free(q->window);
    gl_free(q);
}

void gl_interference_reset(gl_interference *q, uint64_t seed)
{
    q->seed = seed;
    for (size_t i = 0; i < q->n; i++)
        q->sources[i].seed = gl_random_derive(seed, GL_MAX_INTERFERERS + i);
    q->from = q->until = 0;
    q->frames[0].number = q->frames[1].number = UINT64_MAX;
}

/* With no memory for it, it falls silent. */
static void cut_recording(source *s, gl_interferer who)
{
    who.frequency += s->shift;
    gl_free(s->loop);
    s->loop =
        fabs(who.frequency) < (1 + who.rate) / 2 ? gl_recording_loop(&who, &s->n_loop, NULL) : NULL;
}

void gl_interference_tune(gl_interference *q, double centre)
{
    for (size_t i = 0; i < q->n; i++) {
        source *s = &q->sources[i];
        if (q->list[i].anchor == 0)
            continue;
        s->shift = q->list[i].anchor - centre;
        if (q->list[i].kind == GL_INTERFERER_RECORDING && !s->muted)
            cut_recording(s, q->list[i]);
        q->from = q->until = 0;
        q->frames[0].number = q->frames[1].number = UINT64_MAX;
    }
}

void gl_interference_single_out(gl_interference *q, size_t index)
{
    for (size_t i = 0; i < q->n; i++)
        q->sources[i].muted = i != index;
}

/* As gl_interferers_at, for this receiver. */
static uint64_t states_at(const gl_interference *q, uint64_t at, gl_interferer_state *states)
{
    const uint64_t until = gl_interferers_at(q->list, q->n, q->seed, at, states);
    for (size_t i = 0; i < q->n; i++) {
        states[i].frequency += q->sources[i].shift;
        states[i].on &= !q->sources[i].muted;
    }
    return until;
}

void gl_interference_add_density(const gl_interference *q, uint64_t at, gl_grid grid,
                                 float *density)
{
    gl_interferer_state states[GL_MAX_INTERFERERS];
    states_at(q, at, states);
    for (size_t i = 0; i < q->n; i++) {
        const gl_interferer *who = &q->list[i];
        if (states[i].on && gl_interferer_is_band(who))
            gl_grid_add_band(grid, states[i].frequency, who->width, who->power, density);
        else if (states[i].on && who->kind == GL_INTERFERER_RECORDING)
            gl_grid_add_band(grid, states[i].frequency, who->rate, who->power, density);
    }
}

/* Returns whether any of the band lies inside ours. */
static bool draw_band(gl_interference *q, size_t index, double centre, uint64_t frame)
{
    const gl_interferer *who = &q->list[index];
    const double count = fmax(rint(who->width * BINS), 1);
    const double first = rint(centre * BINS - (count - 1) / 2);
    bool any = false;
    for (int side = -HOP; side <= 0; side += HOP) { /* negative frequencies, then positive */
        const int low = (int)GL_CLAMP(first, side, side + HOP);
        const int high = (int)GL_CLAMP(first + count, side, side + HOP);
        const size_t bin = (size_t)(low + BINS) % BINS;
        gl_add_noise(q->kernels, q->bins + bin, (size_t)(high - low), q->sources[index].seed,
                     frame * BINS + bin, who->power / count);
        any |= high > low;
    }
    return any;
}

static const noise_frame *frame_numbered(gl_interference *q, uint64_t number)
{
    noise_frame *frame = &q->frames[number % 2];
    if (frame->number == number)
        return frame;
    gl_interferer_state states[GL_MAX_INTERFERERS];
    states_at(q, number * HOP, states);
    frame->number = number;
    frame->empty = true;
    for (size_t i = 0; i < q->n; i++)
        if (gl_interferer_is_band(&q->list[i]) && states[i].on &&
            draw_band(q, i, states[i].frequency, number))
            frame->empty = false;
    if (!frame->empty) {
        gl_fft(q->plan, frame->samples, q->bins);
        memset(q->bins, 0, BINS * sizeof *q->bins);
    }
    return frame;
}

static void add_bands(gl_interference *q, float complex *x, size_t n, uint64_t at)
{
    for (size_t done = 0; done < n;) {
        const size_t into = (at + done) % HOP;
        const size_t count = GL_MIN(n - done, HOP - into);
        for (size_t later = 0; later < 2; later++) {
            const noise_frame *frame = frame_numbered(q, (at + done) / HOP + later);
            const size_t from = later ? into : HOP + into;
            if (!frame->empty)
                q->kernels->add_windowed(x + done, frame->samples + from, q->window + from, count);
        }
        done += count;
    }
}

static void add_tone(const gl_interference *q, size_t index, float complex *x, size_t n,
                     uint64_t at)
{
    const double frequency = q->states[index].frequency;
    const uint64_t step = gl_fixed_turns(frequency);
    const uint64_t phase = q->sources[index].seed + at * step;
    if (fabs(frequency) <= 0.5)
        q->kernels->add_carrier(x, n, gl_carrier_from(phase, step, sqrt(q->list[index].power)));
}

static void add_sweep(const gl_interference *q, size_t index, float complex *x, size_t n,
                      uint64_t at)
{
    const gl_interferer *who = &q->list[index];
    const source *s = &q->sources[index];
    const uint64_t into = (at - who->when.start) % who->dwell;
    const uint64_t earlier_sweeps = (at - into) * gl_fixed_turns((who->low + who->high) / 2);
    for (size_t done = 0; done < n; done += SWEEP_PIECE) {
        const double time = (double)(into + done);
        const double frequency = who->low + sweep_slope(who) * time;
        if (fabs(frequency + s->shift) > 0.5)
            continue;
        const uint64_t phase = s->seed + earlier_sweeps + (at + done) * gl_fixed_turns(s->shift) +
                               gl_fixed_turns((who->low + frequency) / 2 * time);
        gl_carrier carrier =
            gl_carrier_from(phase, gl_fixed_turns(frequency + s->shift), sqrt(who->power));
        carrier.extra_turns = s->curve;
        q->kernels->add_carrier(x + done, GL_MIN(n - done, SWEEP_PIECE), carrier);
    }
}

static void add_recording(const source *s, float complex *x, size_t n, uint64_t at)
{
    size_t from = (s->seed % s->n_loop + at) % s->n_loop;
    for (size_t done = 0; done < n; from = 0) {
        const size_t count = GL_MIN(n - done, s->n_loop - from);
        for (size_t i = 0; i < count; i++)
            x[done + i] += s->loop[from + i];
        done += count;
    }
}

void gl_interference_add(gl_interference *q, float complex *x, size_t n, uint64_t at)
{
    if (q->plan)
        add_bands(q, x, n, at);
    while (n > 0) {
        if (at < q->from || at >= q->until) {
            q->from = at;
            q->until = states_at(q, at, q->states);
        }
        const size_t count = GL_MIN(n, q->until - at);
        for (size_t i = 0; i < q->n; i++) {
            if (!q->states[i].on)
                continue;
            if (q->list[i].kind == GL_INTERFERER_TONE)
                add_tone(q, i, x, count, at);
            else if (q->list[i].kind == GL_INTERFERER_SWEEP)
                add_sweep(q, i, x, count, at);
            else if (q->sources[i].loop)
                add_recording(&q->sources[i], x, count, at);
        }
        x += count;
        at += count;
        n -= count;
    }
}
