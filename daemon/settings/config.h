/* All the settings of gaplinkd and gaplink, in one plain struct that one table describes. */
#pragma once

#include <limits.h>

#include "base/command/command.h"
#include "base/conf/conf.h"
#include "base/log.h"
#include "daemon/net/config.h"
#include "daemon/sockets/config.h"
#include "hw/radio/config.h"
#include "link/core/config.h"

enum { GL_MAX_SETTINGS = 192 };

typedef struct {
    char name[64];
    gl_log_level log_level;
    unsigned priority, decode_threads;
    bool auto_decode_threads;
    bool peer_control; /* link.peer_control */
} gl_daemon_config;

/* Where each setting came from, by its place in the table. */
typedef struct {
    char path[GL_PATH_BYTES];
    unsigned line[GL_MAX_SETTINGS]; /* 0: it has its default */
} gl_config_origin;

#define GL_NOT_FROM_FILE UINT_MAX

typedef struct {
    gl_radio_config radio;
    /* Its mode is not fitted, and holds ofdm, qpsk and 1/2 where the choice is automatic. Its
     * limits are what gl_config_check makes of `spectrum`. */
    gl_link_config link;
    gl_limit_params spectrum;
    gl_limits file_limits; /* the link's also allow for an amplifier */
    gl_net_config net;
    gl_control_config control;
    gl_daemon_config daemon;
    gl_config_origin origin;
} gl_config;

#define GL_CONFIG_AT(member) GL_MEMBER(gl_config, member)
#define GL_CONFIG_ROW(name, kind, member) GL_ROW(name, kind, gl_config, member)

/* A part of the table, defined in a rows_*.c file. */
typedef struct {
    const gl_setting *rows;
    size_t n_rows;
    /* NULL, or sets what no row's `initial` does. It runs first. */
    void (*prepare)(gl_config *config);
    /* NULL, or checks settings against each other, and may fill in what follows from them. It runs
     * again after every change. Name the keys in the error, and the file and line are added. */
    int (*check)(gl_config *config, gl_error *err);
} gl_section;

extern const gl_section gl_radio_section, gl_phy_section, gl_sc_section, gl_banks_section,
    gl_underlay_section, gl_link_section, gl_daemon_section;

/* The table's rows in order; NULL past the last. */
const gl_setting *gl_config_row(size_t index);

/* The rows as a new JSON array: see gl_setting_describe. */
json_t *gl_config_describe(void);

/* In any letter case. An unknown key is an error with a suggestion. */
const gl_setting *gl_config_find(const char *key, gl_error *err);

/* A configuration is made by defaults, any of read, set and assign, and then check. A failure
 * leaves it half changed, so change a copy. */
void gl_config_defaults(gl_config *config);
int gl_config_read(gl_config *config, const config_setting_t *group, gl_error *err);
int gl_config_set(gl_config *config, const char *key, const json_t *value, gl_error *err);
int gl_config_assign(gl_config *config, const char *key_equals_value, gl_error *err);
int gl_config_check(gl_config *config, gl_error *err);

/* All of the above. */
int gl_config_load(gl_config *config, const gl_settings_source *source, gl_error *err);

/* Has a program load a gl_config before it runs a command, which then finds it here. */
extern const gl_program_settings gl_config_program_settings;

static inline gl_config *gl_config_of(const gl_call *call)
{
    return call->settings;
}

/* Refuses a difference in any setting that is not live. */
int gl_config_check_live(const gl_config *config, const gl_config *next, gl_error *err);

static inline double gl_config_air_rate_hz(const gl_config *config)
{
    return gl_air_rate_hz(&config->radio);
}

/* False if the setting was left at its default. */
bool gl_config_given(const gl_config *config, const char *key);

/* Puts the file and line of the first setting that the error names before it. Returns its code. */
int gl_config_blame(const gl_config *config, gl_error *err);

/* A mode to send with when there is no link to choose one, fitted to the limits. */
int gl_config_mode(const gl_config *config, gl_mode *mode, gl_error *err);

/* The same from radio.tx_chains antennas, with no feedback from a peer to choose by. */
int gl_config_antenna_mode(const gl_config *config, gl_mode *mode, gl_error *err);
unsigned gl_config_file_streams(const gl_config *config);
