/* Writes a recording, in the form that its name asks for. It gets that name only once it is whole.
 */
#pragma once

#include <sys/stat.h>

#include "base/error.h"
#include "hw/iq/format.h"

typedef struct {
    gl_iq_format format;     /* all zeros: as the name says, or else cf32 */
    unsigned n_channels;     /* interleaved; 0 means 1 */
    double sample_rate_hz;   /* for SigMF and WAV */
    double frequency_hz;     /* for SigMF; 0: unknown */
    const char *description; /* for SigMF, or NULL */
    double backoff_db;       /* a sample of power 1 is stored this far below full scale */
    bool keep_existing;      /* fail rather than replace a file */
} gl_iq_write_options;

typedef struct gl_iq_writer gl_iq_writer;

/* "-" is standard output. NAME.sigmf-data and NAME.sigmf-meta each make both. */
gl_iq_writer *gl_iq_writer_open(const char *path, const gl_iq_write_options *options,
                                gl_error *err);

/* `samples` has an array for each channel, or is NULL for zeros. */
int gl_iq_write(gl_iq_writer *q, const float complex *const samples[], size_t n_samples,
                gl_error *err);

/* The samples that follow were taken at this frequency. Only a SigMF pair of files can say so. */
int gl_iq_writer_retune(gl_iq_writer *q, double frequency_hz, gl_error *err);

/* Completes the recording and gives it its name. */
int gl_iq_writer_finish(gl_iq_writer *q, gl_error *err);

/* Frees q. A recording that was not finished leaves nothing behind. Accepts NULL. */
void gl_iq_writer_close(gl_iq_writer *q);

/* True if writing a recording to `path` would destroy that file. */
bool gl_iq_writing_destroys(const char *path, const struct stat *file);
