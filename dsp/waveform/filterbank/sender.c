#include "dsp/waveform/filterbank/sender.h"

#include <string.h>

#include "base/memory.h"
#include "dsp/waveform/filterbank/bank_kernels.h"

enum {
    BATCH_SLOTS = 32,
    PLANE_SAMPLES = BATCH_SLOTS * GL_FB_MAX_HOP + GL_FB_MAX_LENGTH,
};

typedef struct {
    gl_fb_carriers carriers;
    gl_fb_row row;
    float re[PLANE_SAMPLES], im[PLANE_SAMPLES];
    gl_fb_layout layout;
    const gl_fb_shape *shape;
    gl_fb_bank *bank;
    const gl_fb_bank_kernels *kernels;
} gl_fb_sender;

void *gl_fb_senders_create(const gl_fb_shape shapes[GL_FB_SHAPES], gl_error *err)
{
    gl_fb_sender *all = GL_NEW(gl_fb_sender, GL_FB_SHAPES);
    if (!all)
        return gl_no_memory(err, "a filter-bank transmitter");
    for (gl_fb_sender *q = all; q < all + GL_FB_SHAPES; q++) {
        q->shape = shapes++;
        q->kernels = GL_PICK_KERNELS(gl_fb_bank_kernels, gl_cpu_best());
        if (!(q->bank = gl_fb_bank_create(q->shape, err))) {
            gl_fb_senders_destroy(all);
            return NULL;
        }
    }
    return all;
}

void gl_fb_senders_destroy(void *senders)
{
    gl_fb_sender *all = senders;
    for (size_t i = 0; all && i < GL_FB_SHAPES; i++)
        gl_fb_bank_destroy(all[i].bank);
    gl_free(all);
}

static void split(float *re, float *im, const float complex *cells, size_t n)
{
    /* The compiler vectorises loads of floats, and not those of complex numbers. */
    const float *parts = (const float *)cells;
#pragma omp simd
    for (size_t i = 0; i < n; i++) {
        re[i] = parts[2 * i];
        im[i] = parts[2 * i + 1];
    }
}

static void fill_row(gl_fb_row *out, const gl_fb_layout *layout, size_t row,
                     const float complex *cells)
{
    const size_t first = row * layout->width;
    if (row < layout->training_rows) {
        for (size_t i = 0; i < layout->width; i++)
            gl_fb_set(out, i, gl_fb_known(layout->first_known + first + i));
        return;
    }
    size_t cell = gl_fb_cells_before(layout, first);
    size_t pilot = gl_fb_next_pilot(layout, first) - first;
    for (size_t from = 0; from < layout->width; from = pilot + 1, pilot += layout->pilot_period) {
        const size_t n = GL_MIN(pilot, layout->width) - from;
        split(out->re + from, out->im + from, cells + cell, n);
        for (size_t i = 0; layout->modulation == GL_BPSK && i < n; i++)
            gl_fb_set(out, from + i, cells[cell + i] * gl_fb_cell_turn(layout, cell + i));
        if (pilot < layout->width)
            gl_fb_set(out, pilot, gl_fb_known(layout->first_known + first + pilot));
        cell += n;
    }
}

/* Fades whichever of the planes' first n samples lie by one end of the body. Sample 0 is `inside`
 * samples in from that end, and each next one is `direction` further. */
static void fade(gl_fb_sender *q, ptrdiff_t n, ptrdiff_t inside, ptrdiff_t direction)
{
    const ptrdiff_t length = q->shape->fade;
    for (ptrdiff_t depth = 0; depth < length; depth++) {
        const ptrdiff_t k = (depth - inside) * direction;
        if (k < 0 || k >= n)
            continue;
        const float x = ((float)depth + 0.5f) / (float)length, gain = x * x * (3 - 2 * x);
        q->re[k] *= gain;
        q->im[k] *= gain;
    }
}

/* Moves n finished samples out of the planes, and the `kept` unfinished ones to their start. The
 * first belongs at body[at], if there is one. */
static void flush(gl_fb_sender *q, float complex *body, ptrdiff_t body_samples, ptrdiff_t at,
                  ptrdiff_t n, size_t kept)
{
    fade(q, n, at, 1);
    fade(q, n, body_samples - 1 - at, -1);
    const ptrdiff_t from = GL_MAX(at, 0), to = GL_MIN(at + n, body_samples);
    const float gain = sqrtf((float)gl_fb_row_samples(q->shape) / (float)q->layout.width);
    const double step = q->shape->shift_bins / GL_BINS;
    q->kernels->mix_out(body + from, q->re + (from - at), q->im + (from - at), (size_t)(to - from),
                        gain, (double)from * step, step);

    float *planes[] = {q->re, q->im};
    for (size_t i = 0; i < GL_COUNT(planes); i++) {
        memmove(planes[i], planes[i] + n, kept * sizeof(float));
        memset(planes[i] + kept, 0, (size_t)n * sizeof(float));
    }
}

void gl_fb_send(void *senders, size_t which, const gl_frame_plan *plan, gl_fb_angles angles,
                const float complex *cells, float complex *body)
{
    gl_fb_sender *q = (gl_fb_sender *)senders + which;
    const gl_fb_shape *shape = q->shape;
    gl_fb_layout_of(&q->layout, shape, plan);
    gl_fb_carriers_init(&q->carriers, shape, &q->layout.runs, angles);

    const ptrdiff_t body_samples = (ptrdiff_t)plan->body_samples;
    ptrdiff_t at = -(ptrdiff_t)shape->trim, filled = 0;
    for (size_t row = 0; row < q->layout.rows; row++) {
        if (filled == BATCH_SLOTS * shape->hop) {
            flush(q, body, body_samples, at, filled, shape->length - shape->hop);
            at += filled;
            filled = 0;
        }
        fill_row(&q->row, &q->layout, row, cells);
        gl_fb_synthesise_row(q->bank, &q->carriers, q->re + filled, q->im + filled, &q->row);
        filled += gl_fb_row_samples(shape);
    }
    flush(q, body, body_samples, at, filled - shape->hop + shape->length, 0);
}
