/* The detector's passes over a block. Cell 4 n + t belongs to sub-band or delay n, and to tones
 * that arrive in bin t of their sub-bands. */
#pragma once

#include <complex.h>

#include "base/cpu.h"
#include "dsp/core/map.h"

enum { GL_DETECTOR_SPANS = 3 };

/* How much of each new block goes into the running means. */
#define GL_RECENT_SHARE (1.f / 8)
#define GL_USUAL_SHARE (1.f / 256)
#define GL_SPAN_SHARE(span) (1.f / (float)(1 << 2 * (span)))

/* A bin's weight is this, plus how far it has lately stood out. So a long preamble on a narrow map
 * draws the detector's attention to its own sub-bands, and a steady tone does not. */
#define GL_BASE_WEIGHT 0.35f
#define GL_SILENT_POWER 1e-30f

/* What the band looks like with no preamble in it. */
typedef struct {
    float power[GL_BINS], score[GL_BINS];
} gl_detector_baseline;

typedef struct {
    _Alignas(64) float complex chirp[GL_BINS]; /* conjugate */
    float listen[GL_BINS];                     /* 1 or 0 */
    float recent_power[GL_BINS];               /* over the sub-band's mean */
    gl_detector_baseline usual;
    float excess[GL_DETECTOR_SPANS][GL_BINS]; /* over the usual score, averaged over each span */
    float weight_energy[GL_BINS_PER_SUBBAND];
} gl_detector_state;

typedef struct {
    /* Levels and weighs the spectrum and takes the chirp off it, in place. */
    void (*dechirp)(gl_detector_state *state, float complex spectrum[GL_BINS]);

    /* Scores each delay with half of each neighbour, for echoes. Gives each span's largest. */
    void (*score)(gl_detector_state *state, const float complex delays[GL_BINS],
                  float largest[GL_DETECTOR_SPANS]);

    /* Adds two branches' scores. Gives the largest sum, or 0. */
    float (*add)(float sum[GL_BINS], const float first[GL_BINS], const float second[GL_BINS]);
} gl_detector_kernels;

GL_DECLARE_KERNELS(gl_detector_kernels);
