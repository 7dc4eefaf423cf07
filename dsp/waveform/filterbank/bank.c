#include "dsp/waveform/filterbank/bank.h"

#include "base/memory.h"
#include "dsp/waveform/filterbank/bank_kernels.h"

struct gl_fb_bank {
    gl_fb_tables tables;
    bool real;
    const gl_fb_bank_kernels *kernels;
};

gl_fb_bank *gl_fb_bank_create(const gl_fb_shape *shape, gl_error *err)
{
    gl_fb_bank *q = GL_NEW(gl_fb_bank, 1);
    if (!q)
        return gl_no_memory(err, "a filter bank");
    q->real = shape->real;
    q->kernels = GL_PICK_KERNELS(gl_fb_bank_kernels, gl_cpu_best());
    if (!gl_fb_tables_init(&q->tables, shape)) {
        gl_fb_bank_destroy(q);
        return gl_no_memory(err, "a filter bank's transform");
    }
    return q;
}

void gl_fb_bank_destroy(gl_fb_bank *q)
{
    if (!q)
        return;
    gl_fft_destroy(q->tables.fft);
    gl_free(q);
}

void gl_fb_synthesise(gl_fb_bank *q, const gl_fb_carriers *carriers, float *re, float *im,
                      const gl_fb_row *symbols)
{
    q->kernels->synthesise(&q->tables, carriers, re, im, symbols);
}

void gl_fb_synthesise_row(gl_fb_bank *q, const gl_fb_carriers *carriers, float *re, float *im,
                          const gl_fb_row *cells)
{
    if (q->real)
        q->kernels->synthesise_axes(&q->tables, carriers, re, im, cells);
    else
        gl_fb_synthesise(q, carriers, re, im, cells);
}

void gl_fb_analyse(gl_fb_bank *q, const gl_fb_carriers *carriers, gl_fb_row *out, const float *re,
                   const float *im)
{
    gl_fb_analyse_slots(q, carriers, NULL, out, re, im, 1);
}

void gl_fb_analyse_slots(gl_fb_bank *q, const gl_fb_carriers *carriers, const gl_fb_row *gains,
                         gl_fb_row *out, const float *re, const float *im, size_t n_slots)
{
    q->kernels->analyse(&q->tables, carriers, gains, out, re, im, n_slots);
}
