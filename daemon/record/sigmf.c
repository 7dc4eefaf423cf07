/* Received samples to SigMF, a channel for each antenna. Gaps are filled with zeros, so that the
 * recording keeps time, and each retune begins a capture. */
#include "base/maths.h"
#include "base/memory.h"
#include "daemon/record/recording.h"
#include "hw/iq/writer.h"

enum { MOST_CAPTURES = 65536 }; /* their metadata stays within what our reader takes */

typedef struct {
    gl_iq_writer *writer;
    uint64_t start;
    double tuned_hz;
    unsigned n_captures;
} sigmf_file;

static void close_file(void *file, const gl_recording_params *params)
{
    gl_block_reader_restart(params->samples, false);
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
        .n_channels = params->n_antennas,
        .sample_rate_hz = params->sample_rate_hz,
        .frequency_hz = params->frequency_hz,
        .description = "Received by gaplinkd",
        .keep_existing = true,
    };
    gl_block_reader_restart(params->samples, true);
    if ((q->writer = gl_iq_writer_open(params->path, &options, err)))
        return q;
    close_file(q, params);
    return NULL;
}

static int follow_tuning(sigmf_file *q, const gl_block *block, gl_error *err)
{
    if (block->frequency_hz == q->tuned_hz)
        return 0;
    q->tuned_hz = block->frequency_hz;
    q->n_captures++;
    return gl_iq_writer_retune(q->writer, block->frequency_hz + block->offset_hz, err);
}

static int write_waiting(void *file, const gl_recording_params *params, gl_recording_totals *totals,
                         gl_error *err)
{
    sigmf_file *q = file;
    const size_t step_bytes = gl_chains(params->n_antennas) * sizeof(float complex);
    const uint64_t limit = GL_MIN(params->max_count, params->max_bytes / step_bytes);
    uint64_t budget = gl_block_reader_samples(params->samples);
    const gl_ring_block *next;
    while (budget && !totals->full && (next = gl_block_reader_peek(params->samples))) {
        const gl_block *block = &next->block;
        if (!totals->count)
            q->start = block->time;
        const uint64_t at = GL_CLAMP(block->time - q->start, totals->count, limit);
        const uint64_t gap = at - totals->count;
        const size_t n_samples = GL_MIN(block->n_samples, limit - at);
        if ((gap && gl_iq_write(q->writer, NULL, gap, err) < 0) ||
            (n_samples && follow_tuning(q, block, err) < 0) ||
            gl_iq_write(q->writer, (const float complex *const *)block->samples, n_samples, err) <
                0)
            return -1;
        totals->lost += gap;
        totals->count = at + n_samples;
        totals->full = totals->count == limit || q->n_captures == MOST_CAPTURES;
        budget -= GL_MIN(budget, block->n_samples);
        gl_block_reader_pop(params->samples);
    }
    return 0;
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
    .write = write_waiting,
    .finish = finish,
    .close = close_file,
};
