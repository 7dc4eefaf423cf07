#include "hw/iq/naming.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/maths.h"

/* Besides the formats' own names. Universal Radio Hacker counts the bits of I and Q together. */
static const struct {
    const char *extension;
    gl_iq_container container;
    const char *format;
} extensions[] = {
    {"cfile", GL_IQ_BARE, "cf32"},
    {"fc32", GL_IQ_BARE, "cf32"},
    {"fc64", GL_IQ_BARE, "cf64"},
    {"sc16", GL_IQ_BARE, "cs16"},
    {"sc8", GL_IQ_BARE, "cs8"},
    {"complex", GL_IQ_BARE, "cf32"},
    {"complex16s", GL_IQ_BARE, "cs8"},
    {"complex16u", GL_IQ_BARE, "cu8"},
    {"complex32s", GL_IQ_BARE, "cs16"},
    {"complex32u", GL_IQ_BARE, "cu16"},
    {"raw", GL_IQ_RAW, "cf32"},
    {"wav", GL_IQ_WAV, NULL},
    {"wave", GL_IQ_WAV, NULL},
    {"sigmf-meta", GL_IQ_SIGMF_META, NULL},
    {"sigmf-data", GL_IQ_SIGMF_DATA, NULL},
    {"sigmf", GL_IQ_SIGMF_ARCHIVE, NULL},
    {"tar", GL_IQ_SIGMF_ARCHIVE, NULL},
    {"coco", GL_IQ_COMPRESSED, NULL},
    {"gz", GL_IQ_COMPRESSED, NULL},
    {"tgz", GL_IQ_COMPRESSED, NULL},
    {"bz2", GL_IQ_COMPRESSED, NULL},
    {"xz", GL_IQ_COMPRESSED, NULL},
    {"zst", GL_IQ_COMPRESSED, NULL},
    {"zip", GL_IQ_COMPRESSED, NULL},
};

/* gqrx_DATE_TIME_FREQUENCY_RATE_fc.raw */
static void parse_gqrx_name(const char *name, gl_iq_layout *layout)
{
    static const char start[] = "gqrx";
    if (strncmp(name, start, strlen(start)) != 0)
        return;
    double fields[4];
    const char *at = name + strlen(start);
    for (size_t i = 0; i < GL_COUNT(fields); i++) {
        if (at[0] != '_' || !isdigit((unsigned char)at[1]))
            return;
        char *end;
        fields[i] = (double)strtoull(at + 1, &end, 10);
        at = end;
    }
    if (strcasecmp(at, "_fc.raw") == 0) {
        layout->frequency_hz = fields[2];
        layout->rate_hz = fields[3];
    }
}

gl_iq_container gl_iq_name_parse(const char *path, gl_iq_layout *layout)
{
    const char *name = basename(path), *dot = strrchr(name, '.');
    if (!dot)
        return GL_IQ_UNKNOWN;
    if (gl_iq_format_parse(dot + 1, &layout->format))
        return GL_IQ_BARE;
    parse_gqrx_name(name, layout);
    for (size_t i = 0; i < GL_COUNT(extensions); i++) {
        if (strcasecmp(dot + 1, extensions[i].extension) != 0)
            continue;
        if (extensions[i].format)
            gl_iq_format_parse(extensions[i].format, &layout->format);
        return extensions[i].container;
    }
    return GL_IQ_UNKNOWN;
}

void gl_iq_name_partner(const char *path, char *out)
{
    const size_t length = strlen(path);
    memmove(out, path, length + 1);
    /* "meta" and "data" differ in their first two letters. */
    char *word = out + length - strlen("meta");
    const char *other = tolower((unsigned char)word[0]) == 'm' ? "da" : "me";
    for (int i = 0; i < 2; i++)
        word[i] = (char)(isupper((unsigned char)word[i]) ? toupper(other[i]) : other[i]);
}
