#include "base/memory.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* calloc rather than aligned_alloc and memset, which would make every page resident. The pointer
 * that calloc gave is kept just below the leading slack. */
enum { LEAD_BYTES = sizeof(void *) + GL_SLACK_BYTES };

void *gl_alloc(size_t count, size_t size)
{
    if (size && count > SIZE_MAX / 2 / size)
        return NULL;
    char *whole = calloc(1, LEAD_BYTES + GL_ALIGNMENT + count * size + GL_SLACK_BYTES);
    if (!whole)
        return NULL;
    char *block = whole + LEAD_BYTES;
    block += -(uintptr_t)block % GL_ALIGNMENT;
    memcpy(block - LEAD_BYTES, &whole, sizeof whole);
    return block;
}

void gl_free(void *block)
{
    if (!block)
        return;
    void *whole;
    memcpy(&whole, (char *)block - LEAD_BYTES, sizeof whole);
    free(whole);
}
