/* What the parts of the receiver share. */
#pragma once

#include "dsp/core/noise.h"
#include "dsp/waveform/filterbank/drift.h"
#include "dsp/waveform/filterbank/equaliser.h"
#include "dsp/waveform/filterbank/evidence.h"
#include "dsp/waveform/filterbank/training.h"
#include "dsp/waveform/filterbank/tuner.h"

typedef struct {
    gl_fb_tuner tuner;
    gl_fb_carriers carriers;
    gl_fb_training training;
    gl_fb_echoes echoes;
    gl_fb_equaliser equaliser;
    gl_noise noise;
    gl_fb_evidence evidence;
    gl_fb_row slots[GL_FB_SEGMENT_SLOTS + GL_FB_MAX_TAPS - 1];
    gl_fb_row pilots; /* of the row in hand, and zeros between them */
    gl_fb_row turn;
    /* At t samples after a segment's middle, the equalised cells were expected to have the gain
     * 1 + t predicted_slope, and are found to have 1 + offset + t slope. */
    gl_fb_row predicted_slope, offset, slope;
    float variance[GL_FB_ROW];                         /* of the equalised cells */
    float design_noise[GL_FB_ROW];                     /* what the equaliser was designed for */
    float all_signal[GL_FB_ROW], all_noise[GL_FB_ROW]; /* summed over the frame */
    double all_bits; /* log2(1 + SNR), summed over the subcarriers of the moving rows */
    size_t moving_rows;
    float time; /* of the echoes, in rows */
    gl_fb_drift drift;
    gl_fb_layout layout;
    size_t n_taps;     /* 0: as many as are needed */
    float least_floor; /* of the noise in this frame; fading looks like more */
    bool may_coast;    /* the tracker may pass over rows; a burst ends that for the frame */
    const gl_fb_shape *shape;
    const gl_fb_row_kernels *kernels;
} gl_fb_receiver;
