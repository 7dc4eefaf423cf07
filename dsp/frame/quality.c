#include "dsp/frame/quality.h"

#include "base/maths.h"
#include "dsp/frame/quality_kernels.h"

static const float HIGHEST_SNR = 1e15f; /* so that sums stay finite */

/* Of a positive number, to 1e-6, in a form that vectorises: the exponent, and the series of
 * 2 atanh((m - 1) / (m + 1)) for a mantissa m within a half octave of 1. */
static inline float binary_log(float x)
{
    union {
        float number;
        int32_t bits;
    } m = {x};
    const int32_t exponent = (m.bits - GL_HALF_ROOT_2) >> GL_MANTISSA_BITS;
    m.bits -= exponent * (1 << GL_MANTISSA_BITS);
    const float s = (m.number - 1) / (m.number + 1), s2 = s * s;
    return (float)exponent +
           (float)(2 / M_LN2) * s * (1 + s2 * (1.f / 3 + s2 * (0.2f + s2 * (1.f / 7))));
}

static inline float decibels(float ratio)
{
    return 3.0103f * binary_log(ratio + 1e-6f);
}

static gl_snr_sums subbands(float snr_db[GL_SUBBANDS], const float snr[GL_BINS],
                            const float used[GL_BINS])
{
    float total = 0, bits = 0;
#pragma omp simd reduction(+ : total, bits)
    for (size_t s = 0; s < GL_SUBBANDS; s++) {
        const size_t k = s * GL_BINS_PER_SUBBAND;
        const float count = (used[k] + used[k + 1]) + (used[k + 2] + used[k + 3]);
        const float sum = (snr[k] + snr[k + 1]) + (snr[k + 2] + snr[k + 3]);
        const float mean = sum / (count + 1e-9f), db = decibels(mean);
        snr_db[s] = count > 0 ? db : 0;
        bits += count * binary_log(1 + mean);
        total += sum;
    }
    return (gl_snr_sums){total, bits};
}

static gl_snr_sums add_symbol(float *sums, const float *signal, const float *noise,
                              const float *error, size_t n)
{
    float power = 0, bits = 0;
#pragma omp simd reduction(+ : power, bits)
    for (size_t i = 0; i < n; i++) {
        const float snr = signal[i] / (noise[i] + error[i]);
        bits += binary_log(1 + GL_MIN(snr, GL_MOST_SYMBOL_SNR));
        sums[i] += signal[i] / noise[i];
        power += signal[i];
    }
    return (gl_snr_sums){power, bits};
}

const gl_quality_kernels gl_quality_kernels_c = {.subbands = subbands, .add_symbol = add_symbol};

static const gl_quality_kernels *kernels(void)
{
    const gl_cpu_level level = gl_cpu_best();
    return GL_PICK_KERNELS(gl_quality_kernels, level);
}

float gl_db_of_capacity(float bits)
{
    return 3.0103f * log2f(exp2f(bits) - 1 + 1e-6f);
}

void gl_quality_from_bins(gl_frame_quality *quality, const gl_bins *bins,
                          const float signal[GL_BINS], const float noise[GL_BINS])
{
    float snr[GL_BINS] = {0}, used[GL_BINS] = {0};
    for (unsigned i = 0; i < bins->count; i++) {
        const unsigned bin = bins->bin[i];
        const float ratio = signal[bin] / noise[bin];
        snr[bin] = ratio > 0 ? GL_MIN(ratio, HIGHEST_SNR) : 0;
        used[bin] = 1;
    }
    const gl_snr_sums sums = kernels()->subbands(quality->subband_snr_db, snr, used);
    quality->snr_db = decibels(sums.total / (float)bins->count);
    quality->effective_db = gl_db_of_capacity(sums.bits / (float)bins->count);
    quality->clear_db = quality->hit_db = quality->effective_db;
}

void gl_fading_quality_add(gl_fading_quality *q, const gl_bins *bins, const float *signal,
                           const float *noise, const float *error)
{
    const gl_snr_sums sums = kernels()->add_symbol(q->snr, signal, noise, error, bins->count);
    q->bits += sums.bits;
    q->power += sums.total / (float)bins->count;
    q->n_symbols++;
}

void gl_fading_quality_report(const gl_fading_quality *q, const gl_bins *bins,
                              gl_frame_quality *quality)
{
    float snr[GL_BINS], count[GL_BINS];
    for (unsigned i = 0; i < bins->count; i++) {
        snr[bins->bin[i]] = q->snr[i];
        count[bins->bin[i]] = (float)q->n_symbols;
    }
    gl_quality_from_bins(quality, bins, snr, count);
    quality->level_db = 10 * log10f(q->power / (float)q->n_symbols + 1e-30f);
    quality->effective_db = gl_db_of_capacity(q->bits / (float)(q->n_symbols * bins->count));
    quality->clear_db = quality->hit_db = quality->effective_db;
}
