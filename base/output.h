/* A file that gets its name only once it is whole, so that a failure or a crash neither leaves
 * something that looks complete nor harms what was there. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/stat.h>

#include "base/error.h"

typedef struct gl_output gl_output;

/* "-" is standard output. It, pipes and devices are written directly. With keep_existing, anything
 * that already has the name is an error, a symbolic link too. */
gl_output *gl_output_open(const char *path, bool keep_existing, gl_error *err);

/* Buffered, but for what is written directly. */
int gl_output_write(gl_output *q, const void *bytes, size_t n_bytes, gl_error *err);

/* Writes over the first bytes, as for a header with a size in it. Does nothing to what is written
 * directly. */
int gl_output_rewrite(gl_output *q, const void *bytes, size_t n_bytes, gl_error *err);

/* Puts the file on the disk and names it. */
int gl_output_finish(gl_output *q, gl_error *err);

/* Frees q, and discards a file that was not finished. Accepts NULL. */
void gl_output_close(gl_output *q);

/* True if writing to `path` would change that regular file. */
bool gl_output_destroys(const char *path, const struct stat *file);
