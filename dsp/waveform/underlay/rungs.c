#include "dsp/waveform/underlay/rungs.h"

static const struct {
    gl_modulation modulation;
    gl_code_rate code_rate;
    unsigned parallel;
    float snr_db;
} rungs[GL_UNDERLAY_RUNGS] = {
    {GL_QPSK, GL_RATE_1_2, 32, -5.5f}, {GL_QPSK, GL_RATE_1_2, 8, -11},
    {GL_QPSK, GL_RATE_1_2, 4, -14},    {GL_QPSK, GL_RATE_1_2, 2, -17},
    {GL_QPSK, GL_RATE_1_2, 1, -20},    {GL_BPSK, GL_RATE_1_2, 1, -23},
    {GL_BPSK, GL_RATE_1_5, 1, -28},
};

gl_mode gl_underlay_rung(unsigned rung)
{
    gl_mode mode = gl_mode_default();
    mode.waveform = GL_UNDERLAY;
    mode.modulation = rungs[rung].modulation;
    mode.code_rate = rungs[rung].code_rate;
    mode.underlay.parallel = rungs[rung].parallel;
    return mode;
}

float gl_underlay_rung_snr_db(unsigned rung)
{
    return rungs[rung].snr_db;
}
