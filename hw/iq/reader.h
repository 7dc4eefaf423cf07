/* Reads a recording of any length in constant memory: bare samples, SigMF, WAV, sdriq, a pipe. */
#pragma once

#include <sys/types.h>

#include "base/error.h"
#include "dsp/core/antennas.h"
#include "hw/iq/guess.h"

/* All zeros is a valid choice. */
typedef struct {
    gl_iq_format format;   /* whatever the file says; a pipe's default is cf32 */
    unsigned n_channels;   /* interleaved, whatever it says */
    double file_rate_hz;   /* the recording's rate, whatever it says itself */
    double sample_rate_hz; /* resample to this if the recording's rate is known and differs */
    bool swap_iq;
    double offset_hz;       /* after any swap, this is moved to the centre */
    double assumed_rate_hz; /* for that, if the recording's rate is not known */
} gl_iq_read_options;

typedef enum {
    GL_RATE_UNKNOWN,
    GL_RATE_GIVEN,
    GL_RATE_IN_HEADER,
    GL_RATE_IN_NAME
} gl_iq_rate_source;

/* Samples are counted for one channel. */
typedef struct {
    gl_iq_format format;
    unsigned n_channels;
    unsigned promised_channels; /* by a header, or 0 */
    double file_rate_hz;        /* 0: unknown */
    gl_iq_rate_source rate_source;
    double sample_rate_hz;     /* of what gl_iq_read gives; 0: unknown */
    double frequency_hz;       /* of the centre, once moved; 0: unknown */
    uint64_t n_samples;        /* that gl_iq_read will give, to within one; 0 for a pipe */
    uint64_t stored_samples;   /* read from the file so far */
    uint64_t promised_samples; /* by a header, or 0; known at the end */
    size_t cut_bytes;          /* of a cut-off last sample, left out; known at the end */
    bool is_file;              /* and so can be read again */
    gl_iq_guess guess;
} gl_iq_info;

typedef struct gl_iq_reader gl_iq_reader;

/* "-" is standard input. options may be NULL. Errors name the file. */
gl_iq_reader *gl_iq_reader_open(const char *path, const gl_iq_read_options *options, gl_error *err);
void gl_iq_reader_close(gl_iq_reader *q);

const gl_iq_info *gl_iq_reader_info(const gl_iq_reader *q);

/* Returns how many samples it gave, which may be fewer than asked; 0 at the end, or an error code.
 * `out` has an array for each channel. */
ssize_t gl_iq_read(gl_iq_reader *q, float complex *const out[], size_t max_samples, gl_error *err);

/* True if writing to `path` would destroy a file that q reads. */
bool gl_iq_reader_uses(const gl_iq_reader *q, const char *path);

/* The first max_samples of a recording's first channel at most, in a block for gl_free. It logs its
 * warnings. info may be NULL. */
float complex *gl_iq_load(const char *path, const gl_iq_read_options *options, size_t max_samples,
                          size_t *n_samples, gl_iq_info *info, gl_error *err);
