#include "dsp/waveform/ofdm/window.h"

#include "base/maths.h"

static const unsigned WINDOW_RAMPS[GL_OFDM_RAMPS] = {0, 8, 16, 24, 40, 56, 80};

/* Of a neighbour's power, what a plain FFT spreads; and the share of all the noise that a ramp's
 * overlap with the echoes may add. */
static const float plain_leak = 0.01f, overlap_allowed = 0.1f;

void gl_ofdm_windows_init(gl_ofdm_windows *q, const gl_dft_bank *dfts)
{
    for (size_t i = 0; i < GL_COUNT(WINDOW_RAMPS); i++) {
        gl_demodulator_init(&q->demodulators[i], dfts, GL_BINS, WINDOW_RAMPS[i]);
        gl_leakage_init(&q->leakages[i], WINDOW_RAMPS[i]);
    }
}

/* The interference, over the signal, where the last echo reaches into a ramp: twice its power,
 * which is (spread / delay)^2 at most, times the window's energy there. */
static float overlap_cost(float delay_spread, float ramp, float spare, float last_delay)
{
    const float overlap = ramp + GL_USUAL_TAPER / 2.f - spare,
                x = (float)GL_PI * fminf(overlap / ramp, 1);
    const float energy = ramp * (3 * x / 8 - sinf(x) / 2 + sinf(2 * x) / 16) / (float)GL_PI;
    const float amplitude = fminf(delay_spread / (last_delay + 1), 0.7f);
    return 2 * amplitude * amplitude * (energy + fmaxf(overlap - ramp, 0)) / GL_BINS;
}

static float bearable_cost(const gl_ofdm_layout *layout, const gl_body *body)
{
    float signal = 0, all = 0, quietest = INFINITY;
    for (unsigned k = 0; k < GL_BINS; k++) {
        signal += gl_power(body->estimate->channel[k]) / (float)layout->bins.count;
        all += body->head_noise[k] / GL_BINS;
        quietest = GL_MIN(quietest, body->head_noise[k]);
    }
    return overlap_allowed * (quietest + plain_leak * all) / signal;
}

/* The window lies in the middle of what the echoes, the taper and its ramp leave of the prefix.
 * Beside a neighbour, the ramp's foot may lie on them. */
gl_ofdm_window gl_ofdm_choose_window(gl_ofdm_windows *q, const gl_ofdm_layout *layout,
                                     const gl_body *body, gl_echo_span echoes, float delay_spread,
                                     gl_burst_belief bursts)
{
    const float span = (float)(echoes.last - echoes.first);
    const float spare = (float)layout->prefix - GL_USUAL_TAPER / 2.f - span;
    const float bearable = body->leaky ? bearable_cost(layout, body) : 0;
    size_t i = body->leaky || bursts == GL_BURSTS_EXPECTED ? GL_COUNT(WINDOW_RAMPS) - 1 : 0;
    while (i && (float)WINDOW_RAMPS[i] + GL_USUAL_TAPER > spare &&
           !(WINDOW_RAMPS[i] + GL_USUAL_TAPER < layout->prefix &&
             overlap_cost(delay_spread, (float)WINDOW_RAMPS[i], spare, span) < bearable))
        i--;
    const float ramp = (float)WINDOW_RAMPS[i];
    const int lead = (int)lrintf(GL_MAX((spare + ramp) / 2, i ? ramp + 1 : -1.f)) - echoes.first;
    const int most = GL_BODY_MARGIN - gl_ofdm_most_slip(layout);
    return (gl_ofdm_window){&q->demodulators[i], &q->leakages[i],
                            GL_CLAMP(lead, (int)ramp - most, (int)layout->prefix + most)};
}
