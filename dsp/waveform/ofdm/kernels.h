/* The inner loops of the ofdm receiver. kernels.c defines what they do. A `width` is a multiple of
 * 16, and other lengths may be read up to the next such multiple. */
#pragma once

#include "dsp/core/fading_fit.h"
#include "dsp/core/kernels.h"
#include "dsp/waveform/ofdm/layout.h"

enum { GL_GROUP_PLACES = 4, GL_GROUPS = GL_BINS / GL_GROUP_PLACES };

/* One symbol's pilots, each divided by what was sent and by the channel. */
typedef struct {
    float complex value[GL_OFDM_MAX_PILOTS];
    float frequency[GL_OFDM_MAX_PILOTS], snr[GL_OFDM_MAX_PILOTS];
    uint8_t place[GL_OFDM_MAX_PILOTS];
    int slip; /* how far the FFT window had been moved */
} gl_ofdm_measurement;

/* Sums over a symbol's pilots z, at frequencies f, each weighted by its SNR. */
typedef struct {
    float complex z, fz;
    float weight, f, ff, zz;
} gl_pilot_moments;

/* exp(j 2 pi (turns + delay frequency)) */
typedef struct {
    float turns, delay;
} gl_phase_ramp;

/* A fitted channel at one time: the sum of p[n] orders[n], by place. */
typedef struct {
    gl_fit_row *orders;
    float p[GL_FIT_ORDERS];
    unsigned n_orders;
    float least_power; /* added before dividing */
    const float *frequency;
    gl_phase_ramp ramp;
} gl_faded_channel;

typedef struct {
    /* turned = value ramp. What follows the n in `turned` is undefined. */
    gl_pilot_moments (*turn_pilots)(float complex turned[GL_OFDM_MAX_PILOTS],
                                    const gl_ofdm_measurement *measured, gl_phase_ramp ramp,
                                    size_t n);

    /* out = gain row equaliser, and then equaliser *= step */
    void (*equalise)(float complex *out, const float complex *row, float complex *equaliser,
                     const float complex *step, const float complex *gain, size_t width);

    /* row *= ramp / channel, and power = |channel|^2. Both stay as they were beyond n. */
    void (*equalise_faded)(float complex *row, float *power, const gl_faded_channel *channel,
                           size_t n);

    /* The squared distances to the nearest points. */
    void (*distances)(float *error, const float complex *x, gl_qam_grid grid, size_t width);

    /* sums += error. Gives the sum of error weight. */
    float (*tally)(float *sums, const float *error, const float *weight, size_t width);

    /* out = power / (noise + error by_place), times `factor` if there is one */
    void (*discount)(float *out, const float *power, const float *noise, float error,
                     const float *by_place, const float *factor, size_t width);

    /* Each group's mean of gain x weight. */
    void (*group_means)(float means[GL_GROUPS], const float x[GL_BINS], const float weight[GL_BINS],
                        float gain);

    /* out = gain x / its group's divisor */
    void (*divide_by_group)(float out[GL_BINS], const float x[GL_BINS],
                            const float divisor[GL_GROUPS], float gain);

    /* The lower median of up to GL_GROUPS numbers that are not negative. */
    float (*median)(const float *x, size_t n);
} gl_ofdm_kernels;

GL_DECLARE_KERNELS(gl_ofdm_kernels);

static inline const gl_ofdm_kernels *gl_ofdm_kernels_best(void)
{
    const gl_cpu_level level = gl_cpu_best();
    return GL_PICK_KERNELS(gl_ofdm_kernels, level);
}
