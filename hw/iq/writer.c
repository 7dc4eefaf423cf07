#include "hw/iq/writer.h"

#include <errno.h>
#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/output.h"
#include "hw/iq/naming.h"
#include "hw/iq/sigmf.h"
#include "hw/iq/tar.h"
#include "hw/iq/wav.h"

enum { BLOCK_SAMPLES = 16384, LARGEST_SAMPLE_BYTES = 16, MAX_STEM_BYTES = 88 };

struct gl_iq_writer {
    gl_iq_container container;
    gl_iq_layout layout; /* n_bytes: so far */
    float scale;
    gl_output *data, *meta;
    json_t *metadata;
    char *meta_text;
    char stem[MAX_STEM_BYTES + 1]; /* of the files in an archive */
    float complex zeros[BLOCK_SAMPLES], interleaved[BLOCK_SAMPLES];
    alignas(GL_ALIGNMENT) uint8_t bytes[BLOCK_SAMPLES * LARGEST_SAMPLE_BYTES];
};

static bool is_pair(gl_iq_container container)
{
    return container == GL_IQ_SIGMF_META || container == GL_IQ_SIGMF_DATA;
}

static bool print_metadata(gl_iq_writer *q)
{
    free(q->meta_text);
    return (q->meta_text = json_dumps(q->metadata, JSON_INDENT(2))) != NULL;
}

static int choose_format(gl_iq_writer *q, const char *path, gl_iq_format stated, gl_error *err)
{
    gl_iq_format *format = &q->layout.format;
    struct stat existing;
    const bool is_file = strcmp(path, "-") != 0 && strncmp(path, "/dev/", 5) != 0 &&
                         (stat(path, &existing) < 0 || S_ISREG(existing.st_mode));
    char named[GL_IQ_NAME_BYTES], asked[GL_IQ_NAME_BYTES];
    if (q->container == GL_IQ_COMPRESSED)
        return gl_fail(err, -EINVAL, "it cannot be compressed here; pipe \"-\" to a compressor");
    if ((q->container == GL_IQ_UNKNOWN || q->container == GL_IQ_SDRIQ) && is_file && !stated.bits)
        return gl_fail(err, -EINVAL,
                       "its name does not tell which format to write; give the format, or end the "
                       "name in " GL_IQ_EXTENSIONS);
    if (q->container == GL_IQ_SIGMF_ARCHIVE && !is_file)
        return gl_fail(err, -EINVAL, "a SigMF archive must go to a file, not to a pipe");
    if (q->container == GL_IQ_BARE && stated.bits &&
        strcmp(gl_iq_format_name(*format, named), gl_iq_format_name(stated, asked)) != 0)
        return gl_fail(err, -EINVAL, "its name says %s, and the format given is %s", named, asked);
    if (stated.bits)
        *format = stated;
    else if (q->container == GL_IQ_WAV)
        *format = (gl_iq_format){GL_IQ_SIGNED, 16, false};
    else if (!format->bits)
        *format = GL_IQ_CF32;
    if (format->bits == 24 && (is_pair(q->container) || q->container == GL_IQ_SIGMF_ARCHIVE))
        return gl_fail(err, -EINVAL, "SigMF has no 24-bit type");
    return 0;
}

static uint8_t *put_tar_header(const gl_iq_writer *q, const char *kind, uint64_t size, uint8_t *at)
{
    char name[GL_TAR_NAME_BYTES];
    snprintf(name, sizeof name, "%s.sigmf-%s", q->stem, kind);
    gl_tar_header(q->stem, name, size, at);
    return at + GL_TAR_BLOCK;
}

/* Puts what comes before the samples in q->bytes, and returns its size or an error. */
static ssize_t make_header(gl_iq_writer *q, uint64_t n_bytes, gl_error *err)
{
    if (q->container == GL_IQ_WAV) {
        gl_iq_layout layout = q->layout;
        layout.n_bytes = n_bytes;
        return gl_wav_header(&layout, q->bytes, err) < 0 ? -EINVAL : GL_WAV_HEADER_BYTES;
    }
    if (q->container != GL_IQ_SIGMF_ARCHIVE)
        return 0;
    const size_t length = strlen(q->meta_text), padded = gl_round_up(length, GL_TAR_BLOCK);
    if (padded > sizeof q->bytes / 2)
        return gl_fail(err, -EINVAL, "its description is too long");
    uint8_t *at = put_tar_header(q, "meta", length, q->bytes);
    memset(mempcpy(at, q->meta_text, length), 0, padded - length);
    return put_tar_header(q, "data", n_bytes, at + padded) - q->bytes;
}

static int open_outputs(gl_iq_writer *q, const char *path, bool keep_existing, gl_error *err)
{
    const char *data_path = path;
    char partner[PATH_MAX];
    if (is_pair(q->container)) {
        gl_iq_name_partner(path, partner);
        const bool is_meta = q->container == GL_IQ_SIGMF_META;
        data_path = is_meta ? partner : path;
        if (!(q->meta = gl_output_open(is_meta ? path : partner, keep_existing, err)))
            return -1;
    }
    q->data = gl_output_open(data_path, keep_existing, err);
    return q->data ? 0 : -1;
}

static int start(gl_iq_writer *q, const char *path, const gl_iq_write_options *options,
                 gl_error *err)
{
    if (strlen(path) >= PATH_MAX)
        return gl_fail(err, -ENAMETOOLONG, "cannot write %.100s...: its name is too long", path);
    q->container = gl_iq_name_parse(path, &q->layout);
    q->layout.n_channels = options->n_channels;
    q->layout.rate_hz = options->sample_rate_hz;
    q->layout.frequency_hz = options->frequency_hz;
    q->scale = (float)sqrt(gl_from_db(-options->backoff_db));
    if (choose_format(q, path, options->format, err) < 0)
        return gl_error_wrap(err, "cannot write %.200s", path);
    const char *name = basename(path), *dot = strrchr(name, '.');
    snprintf(q->stem, sizeof q->stem, "%.*s", dot ? (int)(dot - name) : 0, name);
    if (!q->stem[0] || strcmp(q->stem, "..") == 0)
        snprintf(q->stem, sizeof q->stem, "recording");
    q->metadata = gl_sigmf_describe(&q->layout, options->description);
    if (!print_metadata(q))
        return gl_fail(err, -ENOMEM, "cannot make the metadata of %.200s", path);
    const ssize_t header_bytes = make_header(q, GL_TO_THE_END, err);
    if (header_bytes < 0)
        return gl_error_wrap(err, "cannot write %.200s", path);
    if (open_outputs(q, path, options->keep_existing, err) < 0)
        return -1;
    return gl_output_write(q->data, q->bytes, (size_t)header_bytes, err);
}

gl_iq_writer *gl_iq_writer_open(const char *path, const gl_iq_write_options *options, gl_error *err)
{
    gl_iq_writer *q = GL_NEW(gl_iq_writer, 1);
    if (!q)
        return gl_no_memory(err, path);
    if (start(q, path, options, err) == 0)
        return q;
    gl_iq_writer_close(q);
    return NULL;
}

static const float complex *interleave(gl_iq_writer *q, const float complex *const samples[],
                                       size_t first, size_t n)
{
    const size_t n_channels = gl_iq_channels(&q->layout);
    if (n_channels == 1)
        return samples[0] + first;
    for (size_t c = 0; c < n_channels; c++)
        for (size_t i = 0; i < n; i++)
            q->interleaved[i * n_channels + c] = samples[c][first + i];
    return q->interleaved;
}

int gl_iq_write(gl_iq_writer *q, const float complex *const samples[], size_t n_samples,
                gl_error *err)
{
    const size_t n_channels = gl_iq_channels(&q->layout), most = BLOCK_SAMPLES / n_channels;
    for (size_t done = 0; done < n_samples; done += most) {
        const size_t n = GL_MIN(n_samples - done, most), n_bytes = n * gl_iq_step_bytes(&q->layout);
        gl_iq_encode(q->layout.format, samples ? interleave(q, samples, done, n) : q->zeros,
                     n_channels * n, q->scale, q->bytes);
        const int result = gl_output_write(q->data, q->bytes, n_bytes, err);
        if (result < 0)
            return result;
        q->layout.n_bytes += n_bytes;
    }
    return 0;
}

int gl_iq_writer_retune(gl_iq_writer *q, double frequency_hz, gl_error *err)
{
    const uint64_t sample = q->layout.n_bytes / gl_iq_step_bytes(&q->layout);
    if (q->meta && gl_sigmf_add_capture(q->metadata, sample, frequency_hz) < 0)
        return gl_fail(err, -ENOMEM, "no memory for the recording's metadata");
    return 0;
}

int gl_iq_writer_finish(gl_iq_writer *q, gl_error *err)
{
    if (!print_metadata(q))
        return gl_fail(err, -ENOMEM, "no memory for the recording's metadata");
    const uint64_t n_bytes = q->layout.n_bytes;
    /* An archive's last file is padded to a block, and two empty blocks end it. */
    const size_t tail_bytes =
        q->container == GL_IQ_SIGMF_ARCHIVE ? -n_bytes % GL_TAR_BLOCK + 2 * GL_TAR_BLOCK : 0;
    const ssize_t header_bytes = make_header(q, n_bytes, err);
    if (header_bytes < 0 || gl_output_write(q->data, q->zeros, tail_bytes, err) < 0 ||
        gl_output_rewrite(q->data, q->bytes, (size_t)header_bytes, err) < 0 ||
        (q->meta && (gl_output_write(q->meta, q->meta_text, strlen(q->meta_text), err) < 0 ||
                     gl_output_write(q->meta, "\n", 1, err) < 0)) ||
        gl_output_finish(q->data, err) < 0)
        return -EIO;
    return q->meta ? gl_output_finish(q->meta, err) : 0;
}

void gl_iq_writer_close(gl_iq_writer *q)
{
    if (!q)
        return;
    gl_output_close(q->data);
    gl_output_close(q->meta);
    json_decref(q->metadata);
    free(q->meta_text);
    gl_free(q);
}

bool gl_iq_writing_destroys(const char *path, const struct stat *file)
{
    char partner[PATH_MAX];
    if (gl_output_destroys(path, file))
        return true;
    if (strlen(path) >= sizeof partner || !is_pair(gl_iq_name_parse(path, &(gl_iq_layout){0})))
        return false;
    gl_iq_name_partner(path, partner);
    return gl_output_destroys(partner, file);
}
