/* A client of the daemon's sockets. */
#pragma once

#include <jansson.h>

#include "daemon/sockets/endpoint.h"
#include "daemon/sockets/parts.h"

typedef struct gl_client gl_client;

/* Reads the keys, and connects to nothing yet. */
gl_client *gl_client_create(const gl_control_config *config, gl_error *err);

/* Waits a moment for what was sent on the data socket to leave. Accepts NULL. */
void gl_client_destroy(gl_client *q);

/* Sends a request and returns its result as a new reference. Takes the reference to `arguments`,
 * an object or NULL. If the daemon refuses what was asked as wrong, the error's code is -EINVAL;
 * if there is no daemon, -ECONNREFUSED. */
json_t *gl_client_ask(gl_client *q, const char *command, json_t *arguments, gl_error *err);

/* The same for a request that the daemon puts to its peer, which may take two minutes. */
json_t *gl_client_ask_peer(gl_client *q, const char *command, json_t *arguments, gl_error *err);

/* The same, with a client made for the purpose. */
json_t *gl_ask_daemon(const gl_control_config *config, const char *command, json_t *arguments,
                      gl_error *err);

/* The client's ZeroMQ socket: a SUB for events, a DEALER for data. It connects on first use, and
 * again by itself if the daemon restarts. */
void *gl_client_socket(gl_client *q, gl_socket_role role, gl_error *err);

/* The exit status that suits an error of gl_client_ask. */
int gl_client_exit_status(const gl_error *err);
