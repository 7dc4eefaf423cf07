#include "dsp/frame/quality.h"

#include <math.h>

static float decibels(float ratio)
{
    return 3.0103f * log2f(ratio + 1e-6f);
}

void gl_quality_from_bins(gl_frame_quality *quality, const gl_bins *bins,
                          const float signal[GL_BINS], const float noise[GL_BINS])
{
    float snr[GL_SUBBANDS] = {0}, count[GL_SUBBANDS] = {0}, all_signal = 0, all_noise = 0;
    for (unsigned i = 0; i < bins->count; i++) {
        const unsigned bin = bins->bin[i];
        snr[bin / GL_BINS_PER_SUBBAND] += signal[bin] / noise[bin];
        count[bin / GL_BINS_PER_SUBBAND]++;
        all_signal += signal[bin];
        all_noise += noise[bin];
    }
    float bits = 0;
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        quality->subband_snr_db[s] = count[s] > 0 ? decibels(snr[s] / count[s]) : 0;
        if (count[s] > 0)
            bits += count[s] * log2f(1 + snr[s] / count[s]);
    }
    quality->snr_db = decibels(all_signal / all_noise);
    quality->effective_db = decibels(exp2f(bits / (float)bins->count) - 1);
}
