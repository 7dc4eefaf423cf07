/* Reads a recording of any length in constant memory: bare samples, SigMF, WAV or a pipe. */
#pragma once

#include <sys/types.h>

#include "base/error.h"
#include "hw/iq/format.h"

/* All zeros is a valid choice. */
typedef struct {
    gl_iq_format format;   /* whatever the file says; a pipe's default is cf32 */
    double file_rate_hz;   /* the recording's rate, whatever it says itself */
    double sample_rate_hz; /* resample to this if the recording's rate is known and differs */
} gl_iq_read_options;

typedef struct {
    gl_iq_format format;
    double file_rate_hz;   /* 0: unknown */
    double sample_rate_hz; /* of what gl_iq_read gives; 0: unknown */
    double frequency_hz;   /* 0: unknown */
    uint64_t n_samples;    /* that gl_iq_read will give, to within one; 0 for a pipe */
    size_t cut_bytes;      /* of a cut-off last sample, left out; known at the end */
    bool is_file;          /* and so can be read again */
    bool misnamed; /* the name says floats and the bytes look like integers, or the reverse */
} gl_iq_info;

typedef struct gl_iq_reader gl_iq_reader;

/* "-" is standard input. options may be NULL. Errors name the file. */
gl_iq_reader *gl_iq_reader_open(const char *path, const gl_iq_read_options *options, gl_error *err);
void gl_iq_reader_close(gl_iq_reader *q);

const gl_iq_info *gl_iq_reader_info(const gl_iq_reader *q);

/* Returns how many samples it gave, which may be fewer than asked; 0 at the end, or an error code.
 */
ssize_t gl_iq_read(gl_iq_reader *q, float complex *out, size_t max_samples, gl_error *err);

/* True if writing to `path` would destroy a file that q reads. */
bool gl_iq_reader_uses(const gl_iq_reader *q, const char *path);

/* The first max_samples of a recording at most, in a block for gl_free. info may be NULL. */
float complex *gl_iq_load(const char *path, const gl_iq_read_options *options, size_t max_samples,
                          size_t *n_samples, gl_iq_info *info, gl_error *err);
