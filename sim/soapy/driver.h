/* The simulated radio as SoapySDR sees it: directions, flags, formats and stream codes are
 * SoapySDR's. module.cpp is a thin shim over this. Any thread may call; a gl_error stands for an
 * exception. */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "sim/radio/profile.h"

typedef struct gl_sim gl_sim;

/* Whether the radio that these device arguments name is plugged in. */
bool gl_sim_present(const char *arguments);

gl_sim *gl_sim_open(const char *arguments, gl_error *err);
void gl_sim_close(gl_sim *q); /* accepts NULL */

const gl_profile *gl_sim_profile(const gl_sim *q);
size_t gl_sim_n_channels(const gl_sim *q); /* each way */

/* One channel's settings, as they read back. A channel must be one that it has. */
typedef struct {
    double rate_hz, frequency_hz, bandwidth_hz;
    double gain_db, stage_db[GL_MAX_GAIN_STAGES];
    const char *antenna;
    bool removes_dc;
} gl_sim_settings;

gl_sim_settings gl_sim_settings_of(gl_sim *q, int direction, size_t channel);

int gl_sim_set_rate(gl_sim *q, int direction, double rate_hz, gl_error *err);
int gl_sim_tune(gl_sim *q, int direction, size_t channel, double frequency_hz, bool with_offset,
                gl_error *err);
int gl_sim_set_antenna(gl_sim *q, int direction, size_t channel, const char *name, gl_error *err);
void gl_sim_set_bandwidth(gl_sim *q, int direction, size_t channel, double bandwidth_hz);
void gl_sim_remove_dc(gl_sim *q, bool remove);

/* A stage's place in the profile's list, by name; or an error. */
int gl_sim_find_stage(const gl_sim *q, int direction, const char *name, gl_error *err);
void gl_sim_set_stage(gl_sim *q, int direction, size_t channel, int stage, double gain_db);
void gl_sim_set_gain(gl_sim *q, int direction, size_t channel, double gain_db);

long long gl_sim_time_ns(gl_sim *q);

/* The air is cabled to the channels that stream. */
int gl_sim_open_stream(gl_sim *q, int direction, const char *format, size_t first_channel,
                       size_t n_channels, gl_error *err);
void gl_sim_close_stream(gl_sim *q, int direction);
size_t gl_sim_mtu(gl_sim *q);
int gl_sim_activate(gl_sim *q, int direction, const long long *time_ns /* NULL: now */,
                    gl_error *err);
void gl_sim_deactivate(gl_sim *q, int direction);

/* The arguments that every call on a stream has. */
typedef struct {
    int flags;
    long long time_ns;
    long timeout_us;
    const char *exception; /* set by a call that a real driver would end by throwing */
} gl_sim_call;

int gl_sim_read(gl_sim *q, void *const out[], size_t n_samples, gl_sim_call *call);
int gl_sim_write(gl_sim *q, const void *const in[], size_t n_samples, gl_sim_call *call);
int gl_sim_status(gl_sim *q, int direction, gl_sim_call *call);
