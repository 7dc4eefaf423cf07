#include "dsp/frame/format.h"

const char *const gl_waveform_names[] = {"ofdm", "sc", "wavelet", "fmt", "underlay", NULL};
const char *const gl_code_rate_names[] = {"1/5",  "1/3", "1/2", "2/3",   "3/4", "5/6",
                                          "1/12", "1/8", "1/4", "2/5",   "3/7", "5/9",
                                          "5/8",  "5/7", "8/9", "15/16", NULL};
const char *const gl_prefix_names[] = {"none",   "short",   "normal", "long",
                                       "longer", "longest", NULL};

float gl_code_rate_value(gl_code_rate rate)
{
    static const float values[GL_CODE_RATES] = {
        1.f / 5, 1.f / 3, 1.f / 2, 2.f / 3, 3.f / 4, 5.f / 6, 1.f / 12, 1.f / 8,
        1.f / 4, 2.f / 5, 3.f / 7, 5.f / 9, 5.f / 8, 5.f / 7, 8.f / 9,  15.f / 16};
    return values[rate];
}

unsigned gl_prefix_samples(gl_prefix prefix)
{
    static const unsigned samples[] = {0, 8, 16, 32, 64, 112};
    return samples[prefix];
}

gl_mode gl_mode_default(void)
{
    return (gl_mode){
        .waveform = GL_OFDM,
        .modulation = GL_QPSK,
        .code_rate = GL_RATE_1_2,
        .map = GL_MAP_USABLE,
        .prefix = GL_PREFIX_NORMAL,
        .shaping = {.taper_samples = GL_USUAL_TAPER},
    };
}

float gl_mode_bits_per_cell(const gl_mode *mode)
{
    return (float)gl_modulation_bits(mode->modulation) * gl_code_rate_value(mode->code_rate);
}

unsigned gl_mode_air_version(const gl_mode *mode)
{
    const bool first = mode->modulation <= GL_QAM256 && mode->code_rate <= GL_RATE_5_6 &&
                       mode->prefix <= GL_PREFIX_LONG && mode->pilots == GL_PILOTS_STILL &&
                       mode->streams == GL_ONE_STREAM;
    return first ? 1 : 2;
}

void gl_mode_limit_mcs_to_format_1(gl_mode *mode)
{
    gl_code_rate rate = GL_RATE_5_6;
    while (rate > GL_RATE_1_5 && gl_code_rate_value(rate) > gl_code_rate_value(mode->code_rate))
        rate--;
    mode->code_rate = rate;
    if (mode->modulation > GL_QAM256)
        mode->modulation = GL_QAM256;
}
