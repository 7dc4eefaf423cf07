/* Follows an ofdm body's phase, gain and SFO from its pilots, with dsp/core/tracker.h: causally at
 * first, to keep the FFT window in place, and then again with the whole body known.
 *
 *     pilot / (sent channel) = gain exp(j (phase - 2 pi frequency delay)) + noise */
#pragma once

#include "dsp/core/tracker.h"
#include "dsp/waveform/ofdm/kernels.h"
#include "dsp/waveform/waveform.h"

typedef enum { GL_BURSTS_POSSIBLE, GL_BURSTS_EXPECTED } gl_burst_belief;

/* How far the FFT window may move: the prefix, by which it may lead, stays within the margin. */
static inline int gl_ofdm_most_slip(const gl_ofdm_layout *layout)
{
    return GL_BODY_MARGIN - (layout->prefix > 32 ? (int)layout->prefix : 32);
}

typedef struct {
    const gl_frame_kernels *kernels;
    const gl_ofdm_kernels *own_kernels;
    gl_tracker phase, delay; /* radians; samples */
    unsigned n_pilots, symbol_samples;
    size_t n_symbols;
    int slip;
    float gain_now;
    float usual_scatter; /* of the last few symbols' pilots, over what was expected */
    bool hit;            /* that has leapt, as it does in a burst and not in a fade */
    gl_ofdm_measurement measurements[GL_OFDM_MAX_SYMBOLS];
    float variances[GL_OFDM_MAX_SYMBOLS]; /* of each symbol's phase and gain */
    bool distrusted[GL_OFDM_MAX_SYMBOLS]; /* some or all of its pilots lay in a burst */
    gl_measurement uneven[GL_OFDM_MAX_SYMBOLS];
    gl_smoothing_step scratch[GL_OFDM_MAX_SYMBOLS];

    /* After gl_ofdm_tracking_finish. */
    float phases[GL_OFDM_MAX_SYMBOLS], gains[GL_OFDM_MAX_SYMBOLS];
    float complex turns_back[GL_OFDM_MAX_SYMBOLS]; /* exp(-j phase) */
    float phase_rate;                              /* radians a sample */
    float noise_ratio;           /* the noise that the pilots show, over what was expected */
    float raw_noise_ratio;       /* the same with no pilot distrusted, but each limited */
    float mean_gain, gain_swing; /* the second is a variance, less what noise might give */
    /* The share of that noise which pilots near each other have in common, so that it is the
     * channel's change, and the deviation that chance gives the share. */
    float change, change_deviation;
} gl_ofdm_tracking;

void gl_ofdm_tracking_begin(gl_ofdm_tracking *q, const gl_ofdm_layout *layout,
                            const gl_channel_estimate *estimate, gl_burst_belief bursts);

/* The next symbol's measurement, with its slip set. Fill in the rest, then call update. */
gl_ofdm_measurement *gl_ofdm_tracking_next(gl_ofdm_tracking *q, int max_slip);
void gl_ofdm_tracking_update(gl_ofdm_tracking *q);

/* By place: the channel that the pilots were divided by, over the noise's amplitude. */
void gl_ofdm_tracking_finish(gl_ofdm_tracking *q, const float complex *whitened);

/* How late a symbol is in its FFT window, in samples. */
float gl_ofdm_tracked_delay(const gl_ofdm_tracking *q, size_t symbol);
