/* The data socket: messages between programs at the two ends, on channels that they name.
 *
 * Each channel has at most one listener. A listener that is slow holds the sender back. Messages
 * that nobody listens for are kept for a while, and then dropped and counted. */
#pragma once

#include "daemon/node/wiring.h"
#include "daemon/sockets/sockets.h"

typedef struct gl_channels gl_channels;

gl_channels *gl_channels_create(gl_sockets *sockets, gl_wiring *wiring, gl_error *err);
void gl_channels_destroy(gl_channels *q);

/* The daemons' own messages go on the channel with no name, which no client can use. */
enum { GL_MAX_OWN_BYTES = 16384 };
typedef void gl_own_listener(void *context, const uint8_t *bytes, size_t n_bytes);
void gl_channels_hear_own(gl_channels *q, gl_own_listener *listener, void *context);

/* False if there is no room, though clients always leave some. */
bool gl_channels_send_own(gl_channels *q, const uint8_t *bytes, size_t n_bytes);

/* Moves what can be moved, both ways. */
void gl_channels_serve(gl_channels *q);

/* False while the link has no room, and clients must wait. */
bool gl_channels_can_accept(const gl_channels *q);

/* True while a listener is behind. ZeroMQ will not say when it has room, so serve again soon. */
bool gl_channels_are_blocked(const gl_channels *q);

uint64_t gl_channels_dropped(const gl_channels *q);
