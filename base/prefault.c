#include "base/prefault.h"

#include <stdbool.h>
#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

static bool enabled;

void gl_prefault_enable(void)
{
    enabled = true;
}

/* One call is far cheaper than a fault for each page. Linux before 5.14 refuses it, and the pages
 * then come as they are used. */
void gl_prefault(void *start, size_t n_bytes)
{
    if (!enabled || !n_bytes)
        return;
    const size_t before = (uintptr_t)start % (size_t)sysconf(_SC_PAGESIZE);
    madvise((char *)start - before, before + n_bytes, MADV_POPULATE_WRITE);
}
