#include "dsp/waveform/filterbank/training.h"

#include <string.h>

/* A real bank's sine branch holds the interference of the symbols around, which is known here. The
 * cells that follow fill that of the last slot, so it is left out. */
static void expect_interference(gl_fb_training *q, const gl_fb_carriers *carriers,
                                gl_fb_tuner *tuner)
{
    const gl_fb_shape *shape = tuner->shape;
    const size_t row_samples = gl_fb_row_samples(shape);
    memset(tuner->re, 0, sizeof tuner->re);
    memset(tuner->im, 0, sizeof tuner->im);
    for (size_t row = 0; row < q->rows; row++)
        gl_fb_synthesise_row(tuner->bank, carriers, tuner->re + row * row_samples,
                             tuner->im + row * row_samples, &q->sent[row]);
    q->n_slots = 2 * q->rows - 1;
    for (size_t s = 0; s < q->n_slots; s++)
        gl_fb_analyse(tuner->bank, carriers, &q->expected[s], tuner->re + s * shape->hop,
                      tuner->im + s * shape->hop);
}

void gl_fb_training_prepare(gl_fb_training *q, const gl_fb_layout *layout,
                            const gl_fb_carriers *carriers, gl_fb_tuner *tuner)
{
    if (q->rows == layout->training_rows && q->first_known == layout->first_known &&
        q->angles == carriers->angles && gl_fb_runs_equal(&q->runs, &layout->runs))
        return;
    q->runs = layout->runs;
    q->angles = carriers->angles;
    q->first_known = layout->first_known;
    q->n_slots = q->rows = layout->training_rows;
    memset(q->sent, 0, q->rows * sizeof *q->sent);
    for (size_t row = 0; row < q->rows; row++)
        for (size_t i = 0; i < layout->width; i++)
            gl_fb_set(&q->sent[row], i, gl_fb_known(layout->first_known + row * layout->width + i));
    if (layout->shape->real)
        expect_interference(q, carriers, tuner);
    else
        memcpy(q->expected, q->sent, q->rows * sizeof *q->sent);

    memset(q->energy, 0, sizeof q->energy);
    for (size_t s = 0; s < q->n_slots; s++)
        for (size_t i = 0; i < layout->width; i++)
            q->energy[i] += gl_power(gl_fb_at(&q->expected[s], i));
}

void gl_fb_training_measure(const gl_fb_training *q, const gl_fb_row *slots, gl_fb_row *gain,
                            float *noise)
{
    const size_t width = q->runs.count;
    memset(gain, 0, sizeof *gain);
    memset(noise, 0, width * sizeof *noise);
    for (size_t s = 0; s < q->n_slots; s++) {
#pragma omp simd
        for (size_t i = 0; i < width; i++) {
            const float complex seen = gl_fb_at(&slots[s], i);
            gl_fb_set(gain, i, gl_fb_at(gain, i) + seen * conjf(gl_fb_at(&q->expected[s], i)));
            noise[i] += gl_power(seen);
        }
    }
    const float per_slot = 1 / (float)(q->n_slots - 1);
#pragma omp simd
    for (size_t i = 0; i < width; i++) {
        const float complex mean = gl_fb_at(gain, i) * (1 / q->energy[i]);
        gl_fb_set(gain, i, mean);
        noise[i] = (noise[i] - gl_power(mean) * q->energy[i]) * per_slot;
    }
}
