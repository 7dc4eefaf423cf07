/* Each daemon posts a notice in a runtime folder, by which gaplink finds the links of this host
 * without their settings. A service's notice outlasts its daemon while systemd restarts it. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

#include "daemon/sockets/endpoint.h"

typedef struct {
    char settings[GL_PATH_BYTES];                 /* an absolute path, or empty */
    char configured[GL_ENDPOINT_BYTES];           /* control.endpoint */
    char endpoint[GL_SOCKETS][GL_ENDPOINT_BYTES]; /* those that need no key */
    char trouble[512];                            /* why it does not answer, or empty */
    double peer_heard_at;                         /* Unix time; 0 for never */
    bool running;                                 /* found out by the reader */
} gl_notice;

typedef struct {
    gl_notice notice;
    int file;                        /* locked while the daemon lives; -1 if there is none */
    char stem[GL_SOCKET_PATH_BYTES]; /* the file's path less ".json" */
    bool of_service;
    double posted_heard_at;
} gl_notice_board;

/* Takes the daemon's place, and what a service's last run left there. A daemon that has no runtime
 * folder goes unlisted, which is no error. */
void gl_notice_board_open(gl_notice_board *q, const char *settings_path);
void gl_notice_board_post(const gl_notice_board *q);
void gl_notice_board_close(gl_notice_board *q);

/* Sets peer_heard_at, and posts it every few seconds: a daemon that hangs or is killed cannot. */
void gl_notice_board_heard(gl_notice_board *q, double unix_time_s);

/* An ipc endpoint beside the notice, or empty. */
void gl_notice_board_endpoint(const gl_notice_board *q, char text[GL_ENDPOINT_BYTES]);

/* All but `running`. What is missing, or of another type, is left empty. */
void gl_notice_unpack(gl_notice *notice, const json_t *whole);

/* Those that this user may read, as a new array that free frees. Returns how many. */
size_t gl_notices_read(gl_notice **notices);

/* Whether its daemon was started with that file, by any name. */
bool gl_notice_is_of(const gl_notice *notice, const char *settings_path);
