/* The `air` group as it was written. A number that was not given is NAN. */
#pragma once

#include "base/conf/conf.h"
#include "sim/scenario/air.h"

typedef struct {
    double start_s, duration_s, period_s, on_s;
} gl_schedule_spec;

typedef struct {
    double delay_us, gain_db, phase_deg;
} gl_echo_spec;

typedef struct {
    double power_db, density_db, above_noise_db; /* exactly one is given */
} gl_level_spec;

typedef struct {
    size_t index; /* among the scenario's */
    gl_level_spec level;
} gl_neighbour_spec;

typedef struct {
    gl_interferer_kind kind;
    gl_level_spec level;
    double frequency_hz; /* 0 if not given */
    double offset_hz, width_hz, dwell_s, range_hz[2];
    gl_schedule_spec when;
    const float complex *samples;
    size_t n_samples;
    double rate_hz;
} gl_interferer_spec;

typedef struct {
    double points[GL_MAX_GAIN_POINTS][2]; /* seconds and decibels */
    size_t n_points;
} gl_snr_spec;

typedef struct {
    gl_snr_spec snr;
    double signal_bandwidth;
    double carrier_offset_hz, phase_noise_deg, phase_noise_bandwidth_hz;
    double dc_db, dc_drift_hz, image_rejection_db, edge_loss_db;
    double doppler_hz, rician_k;
    double distance_km, isolation_db, antenna_correlation;
    struct {
        unsigned sending, receiving; /* 0: none; else the antenna's index + 1 */
        double from_s;
    } dead_antenna;
    struct {
        size_t count;
        double delay_us, decay_db;
        bool fractional;
    } random_echoes;
    size_t n_echoes, n_outages, n_interferers, n_neighbours;
    gl_echo_spec echoes[GL_MAX_ECHOES];
    gl_schedule_spec outages[GL_MAX_OUTAGES];
    gl_interferer_spec interferers[GL_MAX_INTERFERERS];
    gl_neighbour_spec neighbours[GL_MAX_INTERFERERS];
} gl_direction_spec;

struct gl_air_scenario {
    double ppm[2];
    gl_direction_spec towards[2];
    /* Those of the group itself and of each direction. */
    float complex *recordings[3 * GL_MAX_INTERFERERS];
    size_t n_recordings, n_recorded_samples;
    gl_neighbour neighbours[GL_MAX_NEIGHBOURS];
    size_t n_neighbours;
};

#define GL_MAX_SCENARIO_S 1e7
#define GL_MAX_SCENARIO_HZ 1e9
#define GL_MAX_SCENARIO_DB 100

/* Stores [a, b], each within the row's limits. */
int gl_air_store_pair(const gl_setting *row, void *member, const json_t *value, gl_error *err);

/* Each reads one item of a list, and adds it to the direction. */
int gl_air_read_interferer(gl_air_scenario *q, gl_direction_spec *spec,
                           const config_setting_t *node, gl_error *err);
int gl_air_read_outage(gl_air_scenario *q, gl_direction_spec *spec, const config_setting_t *node,
                       gl_error *err);

gl_schedule gl_air_schedule(const gl_schedule_spec *when, double rate_hz);
