/* What one receiver hears of the medium, up to its converters:
 *
 *   each sender -> receive filter -> a path to each antenna --+
 *   interferers and neighbours, as far as the filter passes --+-> + noise -> IQ imbalance -> + DC
 *
 * The peer arrives with a power of 1 at the scenario's highest SNR. What the filter leaves 25 dB
 * under the noise costs nothing. Each antenna has its own noise, IQ imbalance and DC, and the phase
 * between a radio's two is drawn anew, each way, whenever it is tuned. */
#pragma once

#include "sim/medium/medium.h"
#include "sim/radio/profile.h"

typedef struct {
    gl_end end;      /* whose part of the scenario it hears */
    size_t own;      /* its own transmitter, among the medium's senders */
    size_t peer;     /* any others are as strong as this one, on paths of their own */
    bool reciprocal; /* it meets the same fading and interferers as its peer */
    const gl_profile *profile;
    size_t n_antennas;
    double rate_hz; /* nominal */
    double speed;   /* of its oscillator: the true rate over that */
} gl_reception_params;

typedef struct gl_reception gl_reception;

/* The medium must outlive it, and its senders keep their numbers of antennas. */
gl_reception *gl_reception_create(gl_medium *medium, const gl_reception_params *p, gl_error *err);
void gl_reception_destroy(gl_reception *q); /* accepts NULL */

/* The nominal frequency. Real-time safe, unless a recording has a frequency_hz. */
void gl_reception_tune(gl_reception *q, double frequency_hz);

/* The n samples of each antenna from a tick on. The senders must be known until then. Real-time
 * safe, until a sender turns up with another sample rate. */
void gl_reception_listen(gl_reception *q, int64_t tick, float complex *const out[], size_t n);

/* The power of all that it hears wherever it is tuned: the peer, noise, DC and interferers that
 * have no frequency_hz. */
double gl_reception_usual_power(const gl_reception *q);

/* The DC line that comes from the profile, which a radio may be able to remove. */
float complex gl_reception_own_dc(const gl_reception *q, size_t antenna);

/* The signal's band, with the peer at its full level and tuned to us. Tones,
 * other links and the radios' flaws are left out, and a recording counts as flat. */
typedef struct {
    double limit_bps; /* Shannon's, for these antennas and a flat spectrum */
    double sinr;      /* the integral of S(f) over that of N + I(f), at the better antenna */
} gl_reception_outlook;

/* At a tick that has lately been listened to. */
gl_reception_outlook gl_reception_survey(gl_reception *q, int64_t tick);
