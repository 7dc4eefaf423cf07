/* How an idle thread sleeps. One thread waits on a bell, and any number may ring it.
 *
 * A bell remembers that it was rung, so `for (;;) { work(); gl_bell_wait(); }` misses nothing.
 * Ringing takes no lock, and makes a system call only when the thread is asleep. */
#pragma once

#include <stdbool.h>

#include "base/error.h"

typedef struct gl_bell gl_bell;

gl_bell *gl_bell_create(gl_error *err);
void gl_bell_destroy(gl_bell *q);

/* Accepts NULL. Safe in a signal handler. */
void gl_bell_ring(gl_bell *q);

/* True if it has been rung since the last wait, false after timeout_s. */
bool gl_bell_wait(gl_bell *q, double timeout_s);

/* To wait in a poll of one's own: arm, poll the descriptor unless arm says that the bell has
 * already been rung (false), and always disarm, which tells whether it was rung. Now and then the
 * descriptor is readable although it was not. */
int gl_bell_descriptor(const gl_bell *q);
bool gl_bell_arm(gl_bell *q);
bool gl_bell_disarm(gl_bell *q);
