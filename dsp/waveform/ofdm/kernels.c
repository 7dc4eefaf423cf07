#include "dsp/waveform/ofdm/kernels.h"

#include "base/maths.h"

static float complex ramp_at(gl_phase_ramp ramp, float frequency)
{
    return gl_phasor(ramp.turns + ramp.delay * frequency);
}

static gl_pilot_moments turn_pilots(float complex turned[GL_OFDM_MAX_PILOTS],
                                    const gl_ofdm_measurement *measured, gl_phase_ramp ramp,
                                    size_t n)
{
    gl_pilot_moments m = {0};
    for (size_t i = 0; i < n; i++) {
        const float weight = measured->snr[i], f = measured->frequency[i];
        turned[i] = measured->value[i] * ramp_at(ramp, f);
        m.z += weight * turned[i];
        m.fz += weight * f * turned[i];
        m.weight += weight;
        m.f += weight * f;
        m.ff += weight * f * f;
        m.zz += weight * gl_power(turned[i]);
    }
    return m;
}

static void equalise(float complex *out, const float complex *row, float complex *equaliser,
                     const float complex *step, const float complex *gain, size_t width)
{
    for (size_t i = 0; i < width; i++) {
        out[i] = row[i] * equaliser[i] * *gain;
        equaliser[i] *= step[i];
    }
}

static void equalise_faded(float complex *row, float *power, const gl_faded_channel *channel,
                           size_t n)
{
    for (size_t i = 0; i < n; i++) {
        float complex h = 0;
        for (unsigned order = 0; order < channel->n_orders; order++)
            h += channel->p[order] * channel->orders[order][i];
        power[i] = gl_power(h);
        row[i] *= ramp_at(channel->ramp, channel->frequency[i]) * conjf(h) /
                  (power[i] + channel->least_power);
    }
}

static void distances(float *error, const float complex *x, gl_qam_grid grid, size_t width)
{
    for (size_t i = 0; i < width; i++) {
        float complex nearest;
        gl_frame_kernels_c.slice_qam(&nearest, x + i, grid, 1);
        error[i] = gl_power(x[i] - nearest);
    }
}

static float tally(float *sums, const float *error, const float *weight, size_t width)
{
    float total = 0;
    for (size_t i = 0; i < width; i++) {
        sums[i] += error[i];
        total += error[i] * weight[i];
    }
    return total;
}

static void discount(float *out, const float *power, const float *noise, float error,
                     const float *by_place, const float *factor, size_t width)
{
    for (size_t i = 0; i < width; i++)
        out[i] = power[i] / (noise[i] + error * by_place[i]) * (factor ? factor[i] : 1);
}

static void group_means(float means[GL_GROUPS], const float x[GL_BINS], const float weight[GL_BINS],
                        float gain)
{
    for (size_t g = 0; g < GL_GROUPS; g++) {
        means[g] = 0;
        for (size_t i = g * GL_GROUP_PLACES; i < (g + 1) * GL_GROUP_PLACES; i++)
            means[g] += x[i] * weight[i] * (gain / GL_GROUP_PLACES);
    }
}

static void divide_by_group(float out[GL_BINS], const float x[GL_BINS],
                            const float divisor[GL_GROUPS], float gain)
{
    for (size_t i = 0; i < GL_BINS; i++)
        out[i] = x[i] * (gain / divisor[i / GL_GROUP_PLACES]);
}

static float median(const float *x, size_t n)
{
    float best = 0;
    for (size_t i = 0; i < n; i++) {
        size_t rank = 0;
        for (size_t j = 0; j < n; j++)
            rank += x[j] < x[i];
        if (2 * rank < n)
            best = GL_MAX(best, x[i]);
    }
    return best;
}

const gl_ofdm_kernels gl_ofdm_kernels_c = {
    .turn_pilots = turn_pilots,
    .equalise = equalise,
    .equalise_faded = equalise_faded,
    .distances = distances,
    .tally = tally,
    .discount = discount,
    .group_means = group_means,
    .divide_by_group = divide_by_group,
    .median = median,
};
