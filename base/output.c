#include "base/output.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct gl_output {
    FILE *file;
    char path[PATH_MAX];
    char part[PATH_MAX]; /* its name until it is whole */
    enum { DIRECT, NAMELESS, PART, WHOLE } stage;
    bool keep_existing;
};

static int fail(const gl_output *q, gl_error *err)
{
    return gl_fail(err, -errno, "cannot write %s: %s", q->path, strerror(errno));
}

/* A file with no name vanishes even if the process is killed. Not every file system has them. */
static int open_unfinished(gl_output *q, const struct stat *replaced)
{
    char copy[PATH_MAX];
    memcpy(copy, q->path, sizeof copy);
    const char *folder = dirname(copy);
    snprintf(q->part, sizeof q->part, "%s/.gaplink-%d-%p.part", folder, getpid(), (void *)q);
    int file = access("/proc/self/fd", F_OK) == 0
                   ? open(folder, O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666)
                   : -1;
    q->stage = NAMELESS;
    if (file < 0 && (file = open(q->part, O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, 0666)) >= 0)
        q->stage = PART;
    if (file >= 0 && replaced)
        fchmod(file, replaced->st_mode & 0777);
    return file;
}

/* Sets errno and returns -1 on failure. */
static int open_descriptor(gl_output *q, const char *path)
{
    struct stat existing;
    if (strcmp(path, "-") == 0)
        return fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
    if (q->keep_existing && lstat(path, &existing) == 0) {
        errno = EEXIST;
        return -1;
    }
    if (stat(path, &existing) < 0)
        return errno == ENOENT && *path && path[strlen(path) - 1] != '/' ? open_unfinished(q, NULL)
                                                                         : -1;
    if (!S_ISREG(existing.st_mode))
        return open(path, O_WRONLY | O_CLOEXEC);
    return realpath(path, q->path) && access(path, W_OK) == 0 ? open_unfinished(q, &existing) : -1;
}

gl_output *gl_output_open(const char *path, bool keep_existing, gl_error *err)
{
    gl_output *q = calloc(1, sizeof *q);
    if (!q)
        return gl_no_memory(err, path);
    snprintf(q->path, sizeof q->path, "%s", path);
    q->keep_existing = keep_existing;
    const int file = open_descriptor(q, path);
    if (file >= 0 && (q->file = fdopen(file, "wb")))
        return q;
    fail(q, err);
    if (file >= 0)
        close(file);
    gl_output_close(q);
    return NULL;
}

int gl_output_write(gl_output *q, const void *bytes, size_t n_bytes, gl_error *err)
{
    if (fwrite(bytes, 1, n_bytes, q->file) != n_bytes || (q->stage == DIRECT && fflush(q->file)))
        return fail(q, err);
    return 0;
}

int gl_output_rewrite(gl_output *q, const void *bytes, size_t n_bytes, gl_error *err)
{
    if (q->stage != DIRECT &&
        (fflush(q->file) != 0 || pwrite(fileno(q->file), bytes, n_bytes, 0) != (ssize_t)n_bytes))
        return fail(q, err);
    return 0;
}

static bool take_name(const gl_output *q)
{
    if (!q->keep_existing)
        return rename(q->part, q->path) == 0;
    if (renameat2(AT_FDCWD, q->part, AT_FDCWD, q->path, RENAME_NOREPLACE) == 0)
        return true;
    return errno == EINVAL && link(q->part, q->path) == 0 && unlink(q->part) == 0; /* as on NFS */
}

int gl_output_finish(gl_output *q, gl_error *err)
{
    if (q->stage == DIRECT)
        return 0;
    if (fflush(q->file) != 0 || fdatasync(fileno(q->file)) < 0)
        return fail(q, err);
    if (q->stage == NAMELESS) {
        char self[32];
        snprintf(self, sizeof self, "/proc/self/fd/%d", fileno(q->file));
        if (linkat(AT_FDCWD, self, AT_FDCWD, q->part, AT_SYMLINK_FOLLOW) < 0)
            return fail(q, err);
        q->stage = PART;
    }
    if (!take_name(q))
        return fail(q, err);
    q->stage = WHOLE;
    return 0;
}

void gl_output_close(gl_output *q)
{
    if (q && q->file)
        fclose(q->file);
    if (q && q->stage == PART)
        unlink(q->part);
    free(q);
}

bool gl_output_destroys(const char *path, const struct stat *file)
{
    struct stat output;
    const int result = strcmp(path, "-") == 0 ? fstat(STDOUT_FILENO, &output) : stat(path, &output);
    return result == 0 && S_ISREG(output.st_mode) && output.st_dev == file->st_dev &&
           output.st_ino == file->st_ino;
}
