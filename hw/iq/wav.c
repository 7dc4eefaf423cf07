#include "hw/iq/wav.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>

#include "base/maths.h"

enum { TAG_PCM = 1, TAG_FLOAT = 3, TAG_EXTENSIBLE = 0xfffe };
enum { CHUNK_HEADER_BYTES = 8, FORMAT_BYTES = 16, EXTENDED_FORMAT_BYTES = 26, DS64_BYTES = 16 };
enum { AUXI_FREQUENCY_AT = 32 }; /* after the times of the start and the end */

/* What a writer puts that cannot know the size, or cannot express it. */
#define UNKNOWN_SIZE UINT32_MAX
#define SOX_UNKNOWN_SIZE 0x7ffff000u

static bool has_id(const uint8_t *bytes, const char *id)
{
    return memcmp(bytes, id, 4) == 0;
}

bool gl_wav_recognise(const uint8_t *bytes, size_t n_bytes)
{
    return n_bytes >= GL_WAV_MAGIC_BYTES && has_id(bytes + 8, "WAVE") &&
           (has_id(bytes, "RIFF") || has_id(bytes, "RIFX") || has_id(bytes, "RF64") ||
            has_id(bytes, "BW64"));
}

static int parse_format(const uint8_t *chunk, size_t size, bool big_endian, gl_iq_layout *layout,
                        gl_error *err)
{
    if (size < FORMAT_BYTES)
        return gl_fail(err, -EINVAL, "its format chunk is cut short");
    unsigned tag = (unsigned)gl_iq_integer_at(chunk, 2, big_endian);
    const unsigned channels = (unsigned)gl_iq_integer_at(chunk + 2, 2, big_endian);
    const unsigned bits = (unsigned)gl_round_up(gl_iq_integer_at(chunk + 14, 2, big_endian), 8);
    if (tag == TAG_EXTENSIBLE && size >= EXTENDED_FORMAT_BYTES)
        tag = (unsigned)gl_iq_integer_at(chunk + 24, 2, big_endian);
    if (tag != TAG_PCM && tag != TAG_FLOAT)
        return gl_fail(err, -EINVAL,
                       "it is compressed audio (WAV format 0x%04x), not plain samples", tag);
    if (channels != 2 && channels != 2 * GL_MAX_ANTENNAS)
        return gl_fail(err, -EINVAL,
                       "it has %u channel%s, and I and Q need two, or four for two antennas",
                       channels, channels == 1 ? "" : "s");
    if (tag == TAG_FLOAT ? bits != 32 && bits != 64 : bits < 8 || bits > 32)
        return gl_fail(err, -EINVAL, "its samples have %u bits, which WAV does not allow", bits);
    layout->format = (gl_iq_format){GL_IQ_FLOAT, bits, big_endian && bits > 8};
    if (tag == TAG_PCM)
        layout->format.kind = bits == 8 ? GL_IQ_UNSIGNED : GL_IQ_SIGNED;
    layout->n_channels = layout->promised_channels = channels / 2;
    layout->rate_hz = (double)gl_iq_integer_at(chunk + 4, 4, big_endian);
    return 0;
}

/* A recorder that was killed leaves the size that it last wrote, and samples follow that many. If
 * they are out of sight, as in a pipe, the size of the whole says whether other chunks do. */
static bool samples_follow(const uint8_t *bytes, size_t n_bytes, uint64_t end, bool big_endian)
{
    const uint64_t whole = gl_iq_integer_at(bytes + 4, 4, big_endian) + CHUNK_HEADER_BYTES;
    if (n_bytes < CHUNK_HEADER_BYTES || end > n_bytes - CHUNK_HEADER_BYTES)
        return whole <= end;
    for (const uint8_t *c = bytes + end; c < bytes + end + 4; c++)
        if (!isalnum(*c) && *c != ' ' && *c != '_')
            return true;
    return end + gl_iq_integer_at(bytes + end + 4, 4, big_endian) >
           GL_MAX(whole, (uint64_t)n_bytes);
}

int gl_wav_parse(const uint8_t *bytes, size_t n_bytes, gl_iq_layout *layout, gl_error *err)
{
    if (!gl_wav_recognise(bytes, n_bytes))
        return gl_fail(err, -EINVAL, "it is not a WAV file: it has no RIFF header");
    const bool big_endian = has_id(bytes, "RIFX");
    uint64_t long_size = 0;
    *layout = (gl_iq_layout){0};
    for (uint64_t at = GL_WAV_MAGIC_BYTES; at + CHUNK_HEADER_BYTES <= n_bytes;) {
        const uint8_t *id = bytes + at;
        const uint64_t size = gl_iq_integer_at(id + 4, 4, big_endian);
        at += CHUNK_HEADER_BYTES;
        const size_t present = GL_MIN(size, n_bytes - at);
        if (has_id(id, "fmt ") && parse_format(bytes + at, present, big_endian, layout, err) < 0)
            return -EINVAL;
        if (has_id(id, "ds64") && present >= DS64_BYTES)
            long_size = gl_iq_integer_at(bytes + at + 8, 8, false);
        /* It begins with a year, unless the recorder put XML there. */
        if (has_id(id, "auxi") && present >= AUXI_FREQUENCY_AT + 4 && bytes[at + 1] == 2000 >> 8)
            layout->frequency_hz =
                (double)gl_iq_integer_at(bytes + at + AUXI_FREQUENCY_AT, 4, false);
        if (has_id(id, "data")) {
            const uint64_t told =
                size == UNKNOWN_SIZE || size == SOX_UNKNOWN_SIZE ? long_size : size;
            layout->offset = at;
            layout->promised_bytes = told;
            const bool stale = told == 0 || told > GL_TO_THE_END - at ||
                               samples_follow(bytes, n_bytes, at + told, big_endian);
            layout->n_bytes = stale ? GL_TO_THE_END : told;
            return layout->format.bits ? 0 : gl_fail(err, -EINVAL, "it has no format chunk");
        }
        at += size + size % 2;
    }
    return gl_fail(err, -EINVAL, "its WAV header ends before any samples begin");
}

static uint8_t *put(uint8_t *at, uint64_t value, unsigned n_bytes)
{
    for (unsigned i = 0; i < n_bytes; i++)
        *at++ = (uint8_t)(GL_MIN(value, UNKNOWN_SIZE) >> 8 * i);
    return at;
}

int gl_wav_header(const gl_iq_layout *layout, uint8_t header[GL_WAV_HEADER_BYTES], gl_error *err)
{
    const gl_iq_format format = layout->format;
    char name[GL_IQ_NAME_BYTES];
    if (format.big_endian || (format.kind == GL_IQ_UNSIGNED) != (format.bits == 8))
        return gl_fail(err, -EINVAL, "WAV cannot hold %s; take cu8, cs16 or cf32",
                       gl_iq_format_name(format, name));
    if (!(layout->rate_hz >= 1))
        return gl_fail(err, -EINVAL, "WAV needs a sample rate");
    const uint64_t n_bytes = GL_MIN(layout->n_bytes, UNKNOWN_SIZE);
    const uint64_t rate_hz = (uint64_t)llround(layout->rate_hz);
    uint8_t *at = mempcpy(header, "RIFF", 4);
    at = put(at, n_bytes + GL_WAV_HEADER_BYTES - CHUNK_HEADER_BYTES, 4);
    at = put(mempcpy(at, "WAVEfmt ", 8), FORMAT_BYTES, 4);
    at = put(at, format.kind == GL_IQ_FLOAT ? TAG_FLOAT : TAG_PCM, 2);
    at = put(at, 2 * (uint64_t)gl_iq_channels(layout), 2);
    at = put(at, rate_hz, 4);
    at = put(at, rate_hz * gl_iq_step_bytes(layout), 4);
    at = put(at, gl_iq_step_bytes(layout), 2);
    at = put(at, format.bits, 2);
    put(mempcpy(at, "data", 4), n_bytes, 4);
    return 0;
}
