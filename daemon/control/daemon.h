/* gaplinkd as its control thread sees it: how its parts start, change and stop. */
#pragma once

#include "daemon/control/recent.h"
#include "daemon/net/interface.h"
#include "daemon/net/net_thread.h"
#include "daemon/node/dsp_thread.h"
#include "daemon/record/recording.h"
#include "daemon/settings/config.h"
#include "daemon/sockets/channels.h"
#include "daemon/sockets/notice.h"
#include "daemon/sockets/publisher.h"

typedef enum { GL_RECORD_SAMPLES, GL_RECORD_PACKETS, GL_RECORD_KINDS } gl_record_kind;

/* Per second, over the last second. */
typedef struct {
    double bits_confirmed, bits_delivered, dsp_cpu_s;
} gl_rates;

typedef struct gl_remote gl_remote;

typedef struct {
    gl_config config;
    gl_config filed; /* as at the start or the last reload */
    uint64_t n_reloads;
    const gl_settings_source *source;
    gl_notice_board *board;
    gl_wiring *wiring;
    gl_sockets *sockets;
    gl_publisher publisher;
    gl_channels *channels;
    gl_remote *remote; /* the control loop's */
    gl_radio_io *radio;
    gl_dsp_thread *dsp;
    gl_interface *interface;                   /* NULL if there is none */
    gl_net_thread *net;                        /* likewise */
    gl_recording *recordings[GL_RECORD_KINDS]; /* the latest of each kind, or NULL */
    bool recording_announced[GL_RECORD_KINDS];
    bool real_time;
    double start_s;
    gl_snapshot snapshot; /* the latest */
    gl_rates rates;
    gl_recent recent;
} gl_daemon;

/* Checks what only the daemon needs of the settings, and reads the keys that they name. */
int gl_daemon_prepare(gl_config *config, gl_access *access, gl_error *err);

/* The source and the board must outlast it. The error's code is -EINVAL if the settings are at
 * fault. */
gl_daemon *gl_daemon_start(const gl_config *config, const gl_access *access,
                           const gl_settings_source *source, gl_notice_board *board, gl_error *err);

/* Frees q. False if a thread or the driver hangs, and the process must leave by _exit. */
bool gl_daemon_stop(gl_daemon *q);

/* Makes `next` of the present settings and an object of changes, and checks that it could be
 * applied now. */
int gl_daemon_revise(const gl_daemon *q, const json_t *settings, gl_config *next, gl_error *err);

/* Takes all of a checked configuration or, if any change cannot be made now, none of it. Returns a
 * new object with the settings that changed, or NULL. */
json_t *gl_daemon_apply(gl_daemon *q, const gl_config *config, gl_error *err);

/* The same with the file and the command line, read again. Even if it refuses them, it mutes the
 * transmitter and revokes clients as they say. */
json_t *gl_daemon_reload(gl_daemon *q, gl_error *err);

/* The name must be a plain one: the file is made in control.record_folder. */
int gl_daemon_record(gl_daemon *q, gl_record_kind kind, const char *name, uint64_t max_count,
                     double max_s, gl_error *err);
