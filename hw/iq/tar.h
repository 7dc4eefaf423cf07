/* As much of tar as a SigMF archive needs: POSIX, pax and GNU headers. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

enum { GL_TAR_BLOCK = 512, GL_TAR_NAME_BYTES = 1024 };

typedef struct {
    char name[GL_TAR_NAME_BYTES];
    uint64_t offset, size; /* the archive may end sooner */
} gl_tar_member;

/* Steps to the next regular file; *member starts as all zeros. Returns 1, 0 at the end, or an
 * error.
 */
int gl_tar_next(const uint8_t *bytes, size_t n_bytes, gl_tar_member *member, gl_error *err);

/* A regular file's header. The folder has at most 155 bytes, and the name at most 100. */
void gl_tar_header(const char *folder, const char *name, uint64_t size,
                   uint8_t header[GL_TAR_BLOCK]);
