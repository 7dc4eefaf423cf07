/* Zeroed memory aligned for any vector, with room to read or write one vector past either end. */
#pragma once

#include <stddef.h>

enum { GL_ALIGNMENT = 64, GL_SLACK_BYTES = 256 };

/* NULL when there is no memory. Pages of a large block cost nothing until they are touched. */
void *gl_alloc(size_t count, size_t size);

/* For gl_alloc's blocks only. Accepts NULL. */
void gl_free(void *block);

#define GL_NEW(type, count) ((type *)gl_alloc(count, sizeof(type)))
