/* The network interface, TUN or TAP: its addresses, routes and carrier. For the control thread. */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "daemon/net/config.h"

typedef struct gl_interface gl_interface;

/* Refuses a name that belongs to an interface of another kind, and makes nothing. */
int gl_interface_check(const gl_net_config *config, gl_error *err);

/* Makes the interface and brings it up, with its addresses and routes but no carrier. */
gl_interface *gl_interface_open(const gl_net_config *config, gl_error *err);

/* The interface goes too, unless it was there before. Accepts NULL. */
void gl_interface_close(gl_interface *q);

/* For any thread: one gl_offload_packet a read or write, and neither blocks. */
int gl_interface_descriptor(const gl_interface *q);

void gl_interface_set_carrier(gl_interface *q, bool on);

/* The kernel forgets routes and IPv6 addresses when the interface is taken down, or its MTU below
 * 1280. This gives them back once that is over. Call it often. */
void gl_interface_restore(gl_interface *q);
