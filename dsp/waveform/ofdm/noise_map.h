/* Noise and interference over a body's time and frequency, for neighbours that come and go in it.
 *
 * Pilots show any noise truly, but they are few. Distances to the nearest point are many, but in a
 * dense constellation they show only what throws cells outside it. So a burst over the whole band
 * is found from each symbol's pilots, a strong narrow one from distances, and a weak narrow one
 * from the pilots of some symbols and bins around. */
#pragma once

#include "dsp/core/channel_fit.h"
#include "dsp/waveform/ofdm/tracking.h"

#define GL_LEAST_MAPPED_NOISE 1e-5f /* keeps ratios finite */

/* Powers are of a bin before the equaliser, where the mean signal is 1. */
typedef struct {
    _Alignas(64) float signal[GL_BINS]; /* by place in the row */
    float head[GL_GROUPS];              /* the noise that the head saw */
    float steady[GL_GROUPS];            /* between bursts */
    float level;                        /* of the channel, which the powers are divided by */
    float floor, earlier_floor; /* of this body; and, if its head is borrowed, of one before */
    bool borrowed;
    const gl_ofdm_layout *layout;
    const gl_ofdm_kernels *kernels;
    size_t n_symbols, n_groups;
    bool abrupt; /* some wide burst began or ended within a few symbols, as fading does not */
    bool fades;  /* the signal is not the head's */

    _Alignas(64) float distance[GL_OFDM_MAX_SYMBOLS][GL_GROUPS];
    _Alignas(64) float group_signal[GL_OFDM_MAX_SYMBOLS]
                                   [GL_GROUPS]; /* only the first, unless it fades */
    _Alignas(64) float noise[GL_OFDM_MAX_SYMBOLS][GL_GROUPS];
    struct {
        float error[GL_OFDM_MAX_PILOTS];
        float complex value[GL_OFDM_MAX_PILOTS]; /* over what was sent */
        uint8_t place[GL_OFDM_MAX_PILOTS], group[GL_OFDM_MAX_PILOTS];
        float level;  /* of the noise on most of them */
        float excess; /* their mean over the floor, each clipped */
        bool blocked; /* by a burst over most of the band */
        bool raised;  /* some group's noise is above the steady */
    } symbols[GL_OFDM_MAX_SYMBOLS];
} gl_noise_map;

void gl_noise_map_begin(gl_noise_map *q, const gl_ofdm_layout *layout,
                        const gl_channel_estimate *estimate);

/* Before each symbol of a body that fades: the channel's power on its row. */
void gl_noise_map_fade(gl_noise_map *q, const float *power);

/* The next symbol's equalised row, and its squared distances from the pilots and the nearest
 * points. */
void gl_noise_map_add(gl_noise_map *q, const float complex *row, const float error[GL_BINS],
                      const gl_ofdm_pilots *pilots, float gain);

void gl_noise_map_finish(gl_noise_map *q, gl_modulation modulation);

/* True if a burst in the head may have left the channel poorly known, and the body has the pilots
 * to do better. */
bool gl_noise_map_doubts_head(const gl_noise_map *q);

/* Fits the channel that the body was equalised for again, to all its pilots. */
gl_echo_span gl_noise_map_refit(const gl_noise_map *q, gl_dft dft, gl_channel_estimate *estimate);

/* The precisions of a symbol's row. */
void gl_noise_map_row(const gl_noise_map *q, size_t symbol, float gain, float row[GL_BINS]);

/* A row of powers in the units of gl_channel_estimate, over a symbol's noise. */
void gl_noise_map_divide(const gl_noise_map *q, size_t symbol, const float power[GL_BINS],
                         float out[GL_BINS]);

/* By group. */
static inline const float *gl_noise_map_signal(const gl_noise_map *q, size_t symbol)
{
    return q->group_signal[q->fades ? symbol : 0];
}
