/* Reads the blocks of one stream out of a body: prefix combining, FFT, equaliser and pilots. */
#pragma once

#include "dsp/waveform/sc/combiner.h"
#include "dsp/waveform/sc/equaliser.h"
#include "dsp/waveform/sc/layout.h"

/* How far the channel has moved since the head measured it. */
typedef struct {
    float phase; /* turns, at the reader's `centre` */
    float delay; /* samples */
} gl_sc_pose;

typedef struct {
    _Alignas(64) float complex turn[GL_SC_MAX_REPEATED + GL_BINS]; /* undoes the carrier offset */
    _Alignas(
        64) float complex slope[GL_SC_MAX_PILOTS][GL_MAX_DFT_SIZE]; /* slots to d/dt at a pilot */
    _Alignas(64) float complex symbols[GL_MAX_DFT_SIZE];            /* of the last block */
    _Alignas(64) float complex slots[GL_MAX_DFT_SIZE];              /* likewise, as received */
    _Alignas(64) float frequency[GL_MAX_DFT_SIZE];                  /* of each slot */
    float precision[GL_MAX_DFT_SIZE]; /* of the last block's cells, by rank */
    float relief[GL_MAX_DFT_SIZE];    /* what combining adds to each rank's noise, as a share */
    gl_sc_blocks blocks;
    gl_sc_equaliser equaliser;
    gl_combiner combiner;
    const gl_body *body;
    const gl_frame_kernels *kernels;
    gl_transform fft;
    float scale;      /* makes the FFT's bins match the equaliser's channel */
    float centre;     /* the frequency about which a change of delay turns no phase */
    float slope_gain; /* of a slope's power, the share that is signal */
    float sharpness;  /* the error power that a delay of one sample would add */
    float error;      /* mean, of the last block */
} gl_sc_reader;

/* `blocks` has been made. `fft` is forward, of GL_BINS points. `rival` is the gain of a stream that
 * shares the same bins and counts as noise, or 0. */
void gl_sc_reader_begin(gl_sc_reader *q, const gl_body *body, const gl_bins *bins, gl_transform fft,
                        float rival);

/* Sets symbols, precision and error. belief may be NULL, and so may `known`: the bins of a rival
 * that has been decoded, as they were sent. */
void gl_sc_read(gl_sc_reader *q, size_t block, gl_sc_pose pose, const gl_sc_belief *belief,
                const float complex *known);

/* What the pilots of the block just read, with no belief, say. */
typedef struct {
    float complex match; /* the mean of received over sent */
    float match_noise;   /* its error power */
    float power;         /* their mean, as received */
} gl_sc_pilots;

gl_sc_pilots gl_sc_read_pilots(const gl_sc_reader *q, size_t block);

/* How much later than its pose that block came, given the phasor that it is still turned by. */
float gl_sc_read_delay(const gl_sc_reader *q, size_t block, float complex phasor, float *variance);
