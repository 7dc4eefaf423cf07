#include "base/prefault.h"

#include <stdbool.h>

enum { LEAST_PAGE_BYTES = 4096 };

static bool enabled;

void gl_prefault_enable(void)
{
    enabled = true;
}

/* It writes, since a page that is only read stays the kernel's shared page of zeros. */
static void touch(volatile char *byte)
{
    const char value = *byte;
    *byte = value;
}

void gl_prefault(void *start, size_t n_bytes)
{
    if (!enabled || !n_bytes)
        return;
    for (size_t at = 0; at < n_bytes; at += LEAST_PAGE_BYTES)
        touch((char *)start + at);
    touch((char *)start + n_bytes - 1);
}
