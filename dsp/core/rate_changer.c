#include "dsp/core/rate_changer.h"

#include <errno.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/sinc.h"

/* A Kaiser-windowed sinc, in samples of the lower rate: its length, and the delays tabulated. */
enum { SPAN = 2 * GL_RATE_CHANGER_REACH, PHASES = 1024, INPUT_BLOCK = 16384 };
enum { TAP_MULTIPLE = 16 };

#define KAISER_BETA 6.76 /* a stop band of 70 dB */
#define ROUNDING_MARGIN 1e-9

struct gl_rate_changer {
    const gl_rate_changer_kernels *kernels;
    double step;     /* input samples to an output sample */
    double position; /* of the next output's first tap, in `held` */
    gl_delay_table table;
    size_t n_held;
    float complex *held;
};

static void filter(float complex *out, size_t n, const float complex *in, double position,
                   double step, const gl_delay_table *table)
{
    for (size_t k = 0; k < n; k++) {
        const float *taps;
        const float complex *x = in + gl_delay_look_up(table, position + step * (double)k, &taps);
        const float *parts = (const float *)x;
        float re = 0, im = 0;
#pragma omp simd reduction(+ : re, im)
        for (size_t i = 0; i < table->n_taps; i++) {
            re += parts[2 * i] * taps[i];
            im += parts[2 * i + 1] * taps[i];
        }
        out[k] = gl_complex(re, im);
    }
}

const gl_rate_changer_kernels gl_rate_changer_kernels_c = {filter};

static bool is_in_reach(double step)
{
    return step <= GL_MAX_RATE_RATIO && step >= 1.0 / GL_MAX_RATE_RATIO;
}

static gl_delay_table table_size(double step)
{
    const double widening = fmax(step, 1);
    return (gl_delay_table){.n_taps = gl_round_up((size_t)ceil(SPAN * widening), TAP_MULTIPLE),
                            .n_phases = (size_t)ceil(PHASES / widening)};
}

static gl_rate_changer *allocate(size_t n_taps, size_t n_tabulated, gl_error *err)
{
    gl_rate_changer *q = GL_NEW(gl_rate_changer, 1);
    if (!q || !(q->table.taps = GL_NEW(float, n_tabulated)) ||
        !(q->held = GL_NEW(float complex, 2 * n_taps + INPUT_BLOCK))) {
        gl_rate_changer_destroy(q);
        return gl_no_memory(err, "resampling");
    }
    q->kernels = GL_PICK_KERNELS(gl_rate_changer_kernels, gl_cpu_best());
    return q;
}

bool gl_rate_changer_set_rates(gl_rate_changer *q, double from_hz, double to_hz)
{
    const double step = from_hz / to_hz;
    if (!is_in_reach(step))
        return false;
    const gl_delay_table size = table_size(step);
    q->step = step;
    q->table = (gl_delay_table){q->table.taps, size.n_taps, size.n_phases};
    gl_sinc_tabulate(q->table.taps, &(gl_sinc_params){size.n_taps, size.n_phases, size.n_taps,
                                                      KAISER_BETA, fmax(step, 1)});
    gl_rate_changer_reset(q);
    return true;
}

gl_rate_changer *gl_rate_changer_create(double from_hz, double to_hz, gl_error *err)
{
    if (!is_in_reach(from_hz / to_hz)) {
        gl_fail(err, -EINVAL, "its sample rate, %.9g Hz, is more than %d times from ours, %.9g Hz",
                from_hz, GL_MAX_RATE_RATIO, to_hz);
        return NULL;
    }
    const gl_delay_table size = table_size(from_hz / to_hz);
    gl_rate_changer *q = allocate(size.n_taps, (size.n_phases + 1) * size.n_taps, err);
    if (q)
        gl_rate_changer_set_rates(q, from_hz, to_hz);
    return q;
}

/* Widened w times, a table has under PHASES / w + 2 rows of under SPAN w + TAP_MULTIPLE taps. */
gl_rate_changer *gl_rate_changer_create_variable(gl_error *err)
{
    const size_t most_taps = table_size(GL_MAX_RATE_RATIO).n_taps;
    return allocate(most_taps, PHASES * (SPAN + TAP_MULTIPLE) + 2 * most_taps, err);
}

void gl_rate_changer_destroy(gl_rate_changer *q)
{
    if (!q)
        return;
    gl_free(q->table.taps);
    gl_free(q->held);
    gl_free(q);
}

void gl_rate_changer_reset(gl_rate_changer *q)
{
    q->position = 0;
    q->n_held = q->table.n_taps / 2 - 1; /* silence before the start */
    memset(q->held, 0, q->n_held * sizeof *q->held);
}

size_t gl_rate_changer_pull(gl_rate_changer *q, float complex *out, size_t max_samples)
{
    /* A rounding error must not carry the last output's taps past what is held. */
    const double end = (double)q->n_held - (double)q->table.n_taps + 1 - ROUNDING_MARGIN;
    const size_t n = GL_MIN((size_t)fmax(ceil((end - q->position) / q->step), 0), max_samples);
    q->kernels->filter(out, n, q->held, q->position, q->step, &q->table);
    q->position += q->step * (double)n;
    return n;
}

float complex *gl_rate_changer_room(gl_rate_changer *q, size_t *max_samples)
{
    const size_t spent = (size_t)q->position;
    q->n_held -= spent;
    q->position -= (double)spent;
    memmove(q->held, q->held + spent, q->n_held * sizeof *q->held);
    *max_samples = INPUT_BLOCK;
    return q->held + q->n_held;
}

void gl_rate_changer_push(gl_rate_changer *q, size_t n_samples)
{
    if (n_samples == 0) {
        n_samples = q->table.n_taps / 2;
        memset(q->held + q->n_held, 0, n_samples * sizeof *q->held);
    }
    q->n_held += n_samples;
}

size_t gl_rate_changer_feed(gl_rate_changer *q, const float complex *in, size_t n_samples)
{
    size_t n;
    float complex *room = gl_rate_changer_room(q, &n);
    n = GL_MIN(n, n_samples);
    memcpy(room, in, n * sizeof *in);
    q->n_held += n;
    return n;
}
