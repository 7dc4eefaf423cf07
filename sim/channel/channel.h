/* One direction of a simulated radio channel, as a stream.
 *
 *   in -> echoes, fading, roll-off -> sample clock -> gain, outages, carrier offset, phase noise
 *      -> + interferers + noise -> IQ imbalance -> + DC -> out
 *
 * Times are in samples, frequencies in cycles per sample and powers are per complex sample.
 * Parameters of all zero pass samples unchanged. The output depends on the seed, and on how the
 * stream is cut into blocks only by float rounding. Filters delay every path: by 10 samples with a
 * clock error, 9 with fractional echoes and 4 with roll-off. */
#pragma once

#include "base/error.h"
#include "sim/channel/interferer.h"
#include "sim/channel/multipath.h"

enum { GL_MAX_GAIN_POINTS = 64, GL_MAX_OUTAGES = 16 };

#define GL_MAX_CLOCK_ERROR_PPM 1000.0

typedef struct {
    uint64_t at;
    double gain_db;
} gl_gain_point;

typedef struct {
    uint64_t seed;
    gl_multipath_params multipath;
    unsigned path; /* channels that differ only in this have independent echoes and fading */

    double clock_error_ppm; /* above 0 the sender's clock is fast, so fewer samples come out */
    double carrier_offset;
    double carrier_phase_turns;
    double phase_noise_rad;       /* rms; a synthesiser has about 0.02 */
    double phase_noise_bandwidth; /* its 3 dB corner; at most 0.01 */

    double gain_db;
    /* Added to gain_db: straight lines between points in order of time, level beyond the ends. */
    gl_gain_point gain_points[GL_MAX_GAIN_POINTS];
    size_t n_gain_points;
    gl_schedule outages[GL_MAX_OUTAGES]; /* no signal; noise and interferers go on */
    size_t n_outages;

    double noise_power; /* over the whole band; see gl_channel_noise_power */
    gl_interferer interferers[GL_MAX_INTERFERERS];
    size_t n_interferers;
    double tuning; /* the receiver's centre, for interferers that have an anchor */

    float complex image;  /* adds image * conj(x): a magnitude of 0.0316 is 30 dB of rejection */
    float complex dc;     /* at time 0 */
    double dc_drift;      /* the DC drifts in a circle of this radius... */
    double dc_drift_rate; /* ...this many turns a sample */
} gl_channel_params;

/* The noise_power that gives snr_db inside a signal's bandwidth (a fraction of the sample rate). */
double gl_channel_noise_power(double signal_power, double bandwidth, double snr_db);

typedef struct gl_channel gl_channel;

gl_channel *gl_channel_create(const gl_channel_params *p, gl_error *err); /* NULL on failure */
void gl_channel_destroy(gl_channel *q);                                   /* accepts NULL */

/* Everything below is real-time safe. */

/* Back to time 0, as if created with this seed. */
void gl_channel_reset(gl_channel *q, uint64_t seed);

/* Takes n_in samples, or that much silence (which is faster) if in is NULL, and returns how many it
 * wrote: n_in if there is no clock error, and never more than gl_channel_max_output(n_in). out may
 * equal in only if there is no clock error. */
size_t gl_channel_process(gl_channel *q, float complex *out, const float complex *in, size_t n_in);

static inline size_t gl_channel_max_output(size_t n_in)
{
    return n_in + n_in / 512 + 2;
}

/* The other way round, for a receiver that sets the pace: writes exactly n_out samples, and takes
 * gl_channel_input_needed(q, n_out) of them, at most gl_channel_max_output(n_out). */
void gl_channel_pull(gl_channel *q, float complex *out, size_t n_out, const float complex *in);
size_t gl_channel_input_needed(const gl_channel *q, size_t n_out);

void gl_channel_set_noise_power(gl_channel *q, double noise_power);

/* The carrier's phase at time 0, from the next seek or reset on. */
void gl_channel_set_carrier_phase(gl_channel *q, double turns);

/* For ends that are tuned or replaced. The clock error must be within GL_MAX_CLOCK_ERROR_PPM, and
 * what is in the filters is lost if it changes. */
void gl_channel_set_oscillators(gl_channel *q, double carrier_offset, double clock_error_ppm);

/* Makes `at` the time of the next sample out. What is in the filters is lost. */
void gl_channel_seek(gl_channel *q, uint64_t at);

/* The signal's gain at each frequency of a grid, at any time, less what the oscillators add. */
void gl_channel_response(const gl_channel *q, uint64_t at, gl_grid grid, float complex *gain);

/* What a channel with this seed draws its interferers from. */
uint64_t gl_channel_interference_seed(uint64_t seed);
