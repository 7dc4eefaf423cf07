/* The `air` group of a scenario file: the channel each way between ends a and b, in seconds, hertz
 * and decibels. `gaplink sim` and the simulated radio both play it. See docs/simulator.md. */
#pragma once

#include <libconfig.h>

#include "sim/channel/channel.h"
#include "sim/neighbour/neighbour.h"

typedef enum { GL_END_A, GL_END_B } gl_end;

enum { GL_ENDS = 2 };

extern const char *const gl_end_names[];

static inline gl_end gl_other_end(gl_end end)
{
    return end == GL_END_A ? GL_END_B : GL_END_A;
}

#define GL_MAX_OSCILLATOR_PPM 400
#define GL_MAX_DISTANCE_KM 1000
#define GL_LIGHT_KM_PER_S 299792.458

typedef struct gl_air_scenario gl_air_scenario;

/* Reads the group, and the recordings that it names; NULL for the group gives clean air. The file's
 * gl_conf may be destroyed afterwards. Errors give file and line. */
gl_air_scenario *gl_air_scenario_read(const config_setting_t *air, gl_error *err);
void gl_air_scenario_destroy(gl_air_scenario *q); /* accepts NULL */

/* Replaces the SNR of both directions with a steady one. */
void gl_air_scenario_set_snr(gl_air_scenario *q, double snr_db);

/* Removes the interferers and neighbours, for a run to compare with. */
void gl_air_scenario_clear_interferers(gl_air_scenario *q);

/* The `wifi`, `bluetooth` and `oven` entries of all its lists, in order. Returns how many. */
size_t gl_air_scenario_neighbours(const gl_air_scenario *q, const gl_neighbour **list);

/* Whether nothing passes between that antenna of an end and the air. */
bool gl_air_scenario_is_dead(const gl_air_scenario *q, gl_end end, bool sending, size_t antenna,
                             double time_s);

/* How fast an end's oscillator runs; `otherwise` if the scenario does not say. */
double gl_air_scenario_ppm(const gl_air_scenario *q, gl_end end, double otherwise);

typedef struct {
    gl_end receiver;
    double sample_rate_hz;
    double frequency_hz; /* of the carrier, which the oscillators' errors move */
    uint64_t seed;       /* of the whole run; each direction derives its own */
} gl_air_direction;

/* The channel for a sender of mean power 1, which at the highest SNR arrives with that power. It
 * has no neighbours. The result points into q's recordings, so create the channel before destroying
 * q. */
int gl_air_scenario_channel(const gl_air_scenario *q, const gl_air_direction *direction,
                            gl_channel_params *params, gl_error *err);

/* What a receiver meets besides that channel. */
typedef struct {
    double signal_bandwidth, distance_km;
    double isolation_db, antenna_correlation;  /* NAN if not given */
    double neighbour_power[GL_MAX_NEIGHBOURS]; /* 0: this end does not hear it */
} gl_air_site;

gl_air_site gl_air_scenario_site(const gl_air_scenario *q, const gl_air_direction *direction);
