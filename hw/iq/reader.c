#include "hw/iq/reader.h"

#include <errno.h>
#include <limits.h>
#include <stdalign.h>
#include <stdio.h>
#include <string.h>
#include <volk/volk.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/rate_changer.h"
#include "hw/iq/source.h"
#include "hw/iq/warnings.h"

/* Rates this close differ by less than two oscillators do. */
#define SAME_RATE 1e-6

enum {
    BUFFER_BYTES = 1 << 17,
    LARGEST_SAMPLE_BYTES = 16,
    FIRST_LOAD_SAMPLES = 1 << 16,
    MOST_INTERLEAVED = 4096
};

struct gl_iq_reader {
    char name[PATH_MAX];
    gl_iq_info info;
    gl_iq_source source;
    gl_rate_changer *changers[GL_MAX_ANTENNAS];
    bool ended, swap_iq;
    double offset;                                        /* in cycles a stored sample */
    uint8_t part[GL_MAX_ANTENNAS * LARGEST_SAMPLE_BYTES]; /* of a sample whose rest has not come */
    size_t part_bytes;
    alignas(GL_ALIGNMENT) uint8_t buffer[BUFFER_BYTES];
    alignas(GL_ALIGNMENT) float complex interleaved[GL_MAX_ANTENNAS * MOST_INTERLEAVED];
};

static int set_offset(gl_iq_reader *q, const gl_iq_read_options *options, gl_error *err)
{
    gl_iq_info *info = &q->info;
    const double rate_hz = info->file_rate_hz > 0 ? info->file_rate_hz : options->assumed_rate_hz;
    if (options->offset_hz == 0)
        return 0;
    if (!(fabs(options->offset_hz) <= rate_hz / 2))
        return gl_fail(err, -EINVAL, "the offset, %.0f Hz, lies outside its %.0f Hz of band",
                       options->offset_hz, rate_hz);
    q->offset = options->offset_hz / rate_hz;
    if (info->frequency_hz != 0)
        info->frequency_hz += options->offset_hz;
    return 0;
}

static int describe(gl_iq_reader *q, const gl_iq_read_options *options, gl_error *err)
{
    gl_iq_layout *layout = &q->source.layout;
    gl_iq_info *info = &q->info;
    if (options->n_channels > GL_MAX_ANTENNAS)
        return gl_fail(err, -EINVAL, "at most %d channels can be read", GL_MAX_ANTENNAS);
    if (options->n_channels)
        layout->n_channels = options->n_channels;
    info->n_channels = gl_iq_channels(layout);
    info->promised_channels = layout->promised_channels;
    info->format = layout->format;
    info->is_file = q->source.is_file;
    info->guess = q->source.guess;
    info->frequency_hz = layout->frequency_hz;
    info->file_rate_hz = options->file_rate_hz > 0 ? options->file_rate_hz : layout->rate_hz;
    info->rate_source = options->file_rate_hz > 0  ? GL_RATE_GIVEN
                        : q->source.rate_from_name ? GL_RATE_IN_NAME
                        : layout->rate_hz > 0      ? GL_RATE_IN_HEADER
                                                   : GL_RATE_UNKNOWN;
    info->sample_rate_hz = info->file_rate_hz;
    q->swap_iq = options->swap_iq;
    if (set_offset(q, options, err) < 0)
        return -1;
    if (layout->n_bytes != GL_TO_THE_END)
        info->n_samples = layout->n_bytes / gl_iq_step_bytes(layout);
    if (!(info->file_rate_hz > 0 && options->sample_rate_hz > 0))
        return 0;

    const double ratio = options->sample_rate_hz / info->file_rate_hz;
    info->sample_rate_hz = options->sample_rate_hz;
    if (fabs(ratio - 1) <= SAME_RATE)
        return 0;
    for (size_t c = 0; c < info->n_channels; c++)
        if (!(q->changers[c] =
                  gl_rate_changer_create(info->file_rate_hz, options->sample_rate_hz, err)))
            return -1;
    info->n_samples = (uint64_t)ceil((double)info->n_samples * ratio);
    return 0;
}

gl_iq_reader *gl_iq_reader_open(const char *path, const gl_iq_read_options *options, gl_error *err)
{
    const gl_iq_read_options none = {0};
    gl_iq_reader *q = GL_NEW(gl_iq_reader, 1);
    if (!q)
        return gl_no_memory(err, path);
    options = options ? options : &none;
    snprintf(q->name, sizeof q->name, "%s", strcmp(path, "-") == 0 ? "standard input" : path);
    if (gl_iq_source_open(&q->source, path, options->format, err) == 0 &&
        describe(q, options, err) == 0)
        return q;
    gl_error_wrap(err, "cannot read %.200s", q->name);
    gl_iq_reader_close(q);
    return NULL;
}

void gl_iq_reader_close(gl_iq_reader *q)
{
    if (!q)
        return;
    gl_iq_source_close(&q->source);
    for (size_t c = 0; c < GL_MAX_ANTENNAS; c++)
        gl_rate_changer_destroy(q->changers[c]);
    gl_free(q);
}

const gl_iq_info *gl_iq_reader_info(const gl_iq_reader *q)
{
    return &q->info;
}

static void adjust(gl_iq_reader *q, float complex *x, size_t n_samples)
{
    const unsigned spare_bits = q->source.layout.spare_bits;
    if (spare_bits > 0)
        volk_32f_s32f_multiply_32f((float *)x, (float *)x, (float)(1U << spare_bits),
                                   (unsigned)(2 * n_samples));
    for (size_t i = 0; q->swap_iq && i < n_samples; i++)
        x[i] = gl_complex(cimagf(x[i]), crealf(x[i]));
    if (q->offset != 0) {
        float complex phase = gl_phasor(-q->offset * (double)q->info.stored_samples);
        volk_32fc_s32fc_x2_rotator_32fc(x, x, gl_phasor(-q->offset), &phase, (unsigned)n_samples);
    }
}

static ssize_t read_interleaved(gl_iq_reader *q, float complex *out, size_t max_samples,
                                gl_error *err)
{
    const size_t sample_bytes = gl_iq_step_bytes(&q->source.layout);
    const bool native = gl_iq_format_is_native(q->info.format);
    uint8_t *bytes = native ? (uint8_t *)out : q->buffer;
    const size_t room = GL_MIN(max_samples, BUFFER_BYTES / sample_bytes) * sample_bytes;
    size_t n_bytes = q->part_bytes;
    ssize_t got = 1;
    memcpy(bytes, q->part, n_bytes);
    while (n_bytes < sample_bytes &&
           (got = gl_iq_source_read(&q->source, bytes + n_bytes, room - n_bytes, err)) > 0)
        n_bytes += (size_t)got;

    const size_t n_samples = n_bytes / sample_bytes;
    q->part_bytes = n_bytes % sample_bytes;
    memcpy(q->part, bytes + n_samples * sample_bytes, q->part_bytes);
    if (got < 0)
        return gl_error_wrap(err, "cannot read %.200s", q->name);
    q->info.guess = q->source.guess;
    if (got == 0) {
        q->info.cut_bytes = q->part_bytes;
        q->info.promised_samples = q->source.layout.promised_bytes / sample_bytes;
    }
    if (!native)
        gl_iq_decode(q->info.format, bytes, q->info.n_channels * n_samples, out);
    return (ssize_t)n_samples;
}

static ssize_t read_stored(gl_iq_reader *q, float complex *const out[], size_t max_samples,
                           gl_error *err)
{
    const size_t n_channels = q->info.n_channels;
    const ssize_t got = n_channels == 1
                            ? read_interleaved(q, out[0], max_samples, err)
                            : read_interleaved(q, q->interleaved,
                                               GL_MIN(max_samples, (size_t)MOST_INTERLEAVED), err);
    if (got <= 0)
        return got;
    for (size_t c = 0; c < n_channels; c++) {
        for (size_t i = 0; n_channels > 1 && i < (size_t)got; i++)
            out[c][i] = q->interleaved[i * n_channels + c];
        adjust(q, out[c], (size_t)got);
    }
    q->info.stored_samples += (size_t)got;
    return got;
}

/* The channels' rate changers are alike and are fed alike, so they keep in step. */
static size_t pull_resampled(gl_iq_reader *q, float complex *const out[], size_t max_samples)
{
    size_t n_samples = 0;
    for (size_t c = 0; c < GL_MAX_ANTENNAS && q->changers[c]; c++)
        n_samples = gl_rate_changer_pull(q->changers[c], out[c], max_samples);
    return n_samples;
}

ssize_t gl_iq_read(gl_iq_reader *q, float complex *const out[], size_t max_samples, gl_error *err)
{
    if (max_samples == 0)
        return 0;
    if (!q->changers[0])
        return read_stored(q, out, max_samples, err);
    size_t n_samples;
    while ((n_samples = pull_resampled(q, out, max_samples)) == 0 && !q->ended) {
        size_t room = 0;
        float complex *input[GL_MAX_ANTENNAS] = {0};
        for (size_t c = 0; c < q->info.n_channels; c++)
            input[c] = gl_rate_changer_room(q->changers[c], &room);
        const ssize_t got = read_stored(q, input, room, err);
        if (got < 0)
            return got;
        for (size_t c = 0; c < q->info.n_channels; c++)
            gl_rate_changer_push(q->changers[c], (size_t)got);
        q->ended = got == 0;
    }
    return (ssize_t)n_samples;
}

bool gl_iq_reader_uses(const gl_iq_reader *q, const char *path)
{
    return gl_iq_source_uses(&q->source, path);
}

static ssize_t read_first_channel(gl_iq_reader *q, float complex *out, size_t max_samples,
                                  gl_error *err)
{
    float complex unused[MOST_INTERLEAVED];
    return gl_iq_read(q, (float complex *const[]){out, unused},
                      GL_MIN(max_samples, GL_COUNT(unused)), err);
}

/* Frees the old block, even on failure. */
static float complex *enlarge(float complex *old, size_t n_old, size_t capacity, gl_error *err)
{
    float complex *samples = GL_NEW(float complex, capacity);
    if (samples && n_old > 0)
        memcpy(samples, old, n_old * sizeof *old);
    gl_free(old);
    return samples ? samples : gl_no_memory(err, "a recording");
}

float complex *gl_iq_load(const char *path, const gl_iq_read_options *options, size_t max_samples,
                          size_t *n_samples, gl_iq_info *info, gl_error *err)
{
    *n_samples = 0;
    gl_iq_reader *q = gl_iq_reader_open(path, options, err);
    if (!q)
        return NULL;
    size_t capacity = GL_MIN(q->info.n_samples + FIRST_LOAD_SAMPLES, max_samples);
    float complex *samples = enlarge(NULL, 0, capacity, err);
    ssize_t got = 0;
    while (samples &&
           (got = read_first_channel(q, samples + *n_samples, capacity - *n_samples, err)) > 0) {
        *n_samples += (size_t)got;
        if (*n_samples == capacity && capacity < max_samples) {
            capacity = GL_MIN(2 * capacity, max_samples);
            samples = enlarge(samples, *n_samples, capacity, err);
        }
    }
    gl_iq_warn(path, &q->info);
    if (info)
        *info = q->info;
    gl_iq_reader_close(q);
    if (got >= 0)
        return samples;
    gl_free(samples);
    return NULL;
}
