/* A page becomes resident when it is first touched, which stalls a real-time thread and looks like
 * a leak. So the owner of a large buffer names the part that a running link will use in time. Only
 * a process that asks for it pays for that part at once: a short run would never reach it. */
#pragma once

#include <stddef.h>

/* For the whole process, before it starts threads or creates the buffers. */
void gl_prefault_enable(void);

/* Leaves the bytes as they are. */
void gl_prefault(void *start, size_t n_bytes);
