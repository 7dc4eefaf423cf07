/* Received samples to SigMF. Gaps are filled with zeros, so that the recording keeps time. */
#include "base/maths.h"
#include "base/memory.h"
#include "daemon/record/recording.h"
#include "hw/iq/writer.h"

typedef struct {
    gl_iq_writer *writer;
    uint64_t start;
} sigmf_file;

static void close_file(void *file)
{
    gl_iq_writer_close(((sigmf_file *)file)->writer);
    gl_free(file);
}

static void *open_file(const gl_recording_params *params, gl_error *err)
{
    sigmf_file *q = GL_NEW(sigmf_file, 1);
    if (!q)
        return gl_no_memory(err, "a recording");
    const gl_iq_write_options options = {
        .format = GL_IQ_CF32,
        .sample_rate_hz = params->sample_rate_hz,
        .frequency_hz = params->frequency_hz,
        .description = "Received by gaplinkd",
        .keep_existing = true,
    };
    if ((q->writer = gl_iq_writer_open(params->path, &options, err)))
        return q;
    close_file(q);
    return NULL;
}

static int write_block(void *file, const gl_tap_record *record, size_t n_bytes,
                       const gl_recording_params *params, gl_recording_totals *totals,
                       gl_error *err)
{
    sigmf_file *q = file;
    if (!totals->count)
        q->start = record->time;
    const uint64_t limit = GL_MIN(params->max_count, params->max_bytes / sizeof(float complex));
    const uint64_t at = GL_CLAMP(record->time - q->start, totals->count, limit);
    const uint64_t gap = at - totals->count;
    const size_t n_samples = GL_MIN(n_bytes / sizeof(float complex), limit - at);
    totals->lost += gap;
    totals->count = at + n_samples;
    totals->full = totals->count == limit;
    if (gap && gl_iq_write(q->writer, NULL, gap, err) < 0)
        return -1;
    return gl_iq_write(q->writer, (const float complex *)record->bytes, n_samples, err);
}

static int finish(void *file, gl_error *err)
{
    return gl_iq_writer_finish(((sigmf_file *)file)->writer, err);
}

const gl_recording_format gl_sigmf_recording = {
    .name = "recording",
    .extension = ".sigmf-data",
    .unit = "samples",
    .open = open_file,
    .write = write_block,
    .finish = finish,
    .close = close_file,
    .counts_own_losses = true,
};
