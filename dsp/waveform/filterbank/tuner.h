/* A body's samples as slots of the analysis bank, with the carrier offset taken out. */
#pragma once

#include "dsp/waveform/filterbank/bank.h"
#include "dsp/waveform/filterbank/bank_kernels.h"
#include "dsp/waveform/waveform.h"

enum {
    GL_FB_TUNER_SLOTS = 32,
    GL_FB_TUNER_SAMPLES = GL_FB_TUNER_SLOTS * GL_FB_MAX_HOP + GL_FB_MAX_LENGTH,
};

typedef struct {
    _Alignas(64) float re[GL_FB_TUNER_SAMPLES];
    float im[GL_FB_TUNER_SAMPLES];
    const gl_body *body;
    float gain;      /* brings the signal to a power of about 1 on each subcarrier */
    ptrdiff_t delay; /* how late the slots are taken, in samples; the receiver may change it */
    const gl_fb_shape *shape;
    gl_fb_bank *bank;
    const gl_fb_bank_kernels *kernels;
} gl_fb_tuner;

/* Sets the delay to the middle of the echoes, where they do the least harm. */
void gl_fb_tuner_begin(gl_fb_tuner *q, const gl_body *body, size_t width);

/* Slots may lie outside the body. They are multiplied by `gains`, unless that is NULL. */
void gl_fb_tuner_read(gl_fb_tuner *q, const gl_fb_carriers *carriers, const gl_fb_row *gains,
                      gl_fb_row *slots, ptrdiff_t first, size_t n_slots);
