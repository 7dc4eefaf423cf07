/* A first estimate of the channel, from the training as it arrives, before there is an equaliser.
 */
#pragma once

#include "dsp/waveform/filterbank/layout.h"
#include "dsp/waveform/filterbank/tuner.h"

typedef struct {
    gl_fb_row sent[GL_FB_MAX_TRAINING_ROWS];
    /* What the analysis bank makes of it through no channel, and the energy of that. */
    gl_fb_row expected[2 * GL_FB_MAX_TRAINING_ROWS];
    float energy[GL_FB_ROW];
    size_t n_slots;
    /* What all this is for. */
    gl_fb_runs runs;
    gl_fb_angles angles;
    size_t rows, first_known;
} gl_fb_training;

/* Works only if the layout's training is not that of the last call. It borrows the tuner's bank. */
void gl_fb_training_prepare(gl_fb_training *q, const gl_fb_layout *layout,
                            const gl_fb_carriers *carriers, gl_fb_tuner *tuner);

/* From q->n_slots slots: each subcarrier's gain, and the power that the gain does not explain. */
void gl_fb_training_measure(const gl_fb_training *q, const gl_fb_row *slots, gl_fb_row *gain,
                            float *noise);
