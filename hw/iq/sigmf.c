#include "hw/iq/sigmf.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/conf/setting.h"
#include "base/maths.h"
#include "base/text.h"
#include "hw/iq/naming.h"
#include "hw/iq/tar.h"

/* Leaves *value alone if the key is absent. */
static int get_number(const json_t *object, const char *key, double least, double *value,
                      gl_error *err)
{
    const json_t *item = json_object_get(object, key);
    if (!item || json_is_null(item))
        return 0;
    double number = NAN;
    if (gl_value_number(item, "", &number, NULL) < 0 || number < least || number > 1e15)
        return gl_fail(err, -EINVAL, "its %s is not a number from %g to 1e15", key, least);
    *value = number;
    return 0;
}

static int parse_type(const json_t *global, gl_iq_layout *layout, gl_error *err)
{
    const char *type = json_string_value(json_object_get(global, "core:datatype"));
    double channels = 1;
    if (!type)
        return gl_fail(err, -EINVAL, "its metadata has no core:datatype");
    if (get_number(global, "core:num_channels", 1, &channels, err) < 0)
        return -EINVAL;
    if (type[0] == 'r' && channels == 2)
        return gl_fail(err, -EINVAL,
                       "it holds two channels of real samples (%.16s), not complex ones; if they "
                       "are I and Q, give the format c%.15s",
                       type, type + 1);
    if (type[0] == 'r')
        return gl_fail(err, -EINVAL, "it holds real samples (%.16s), not complex ones", type);
    if (!gl_iq_format_parse(type, &layout->format))
        return gl_fail(err, -EINVAL, "its core:datatype, \"%.32s\", is not one of SigMF's", type);
    if (channels != 1 && channels != GL_MAX_ANTENNAS)
        return gl_fail(err, -EINVAL,
                       "it holds %g complex channels, and only one or two can be read", channels);
    layout->n_channels = layout->promised_channels = (unsigned)channels;
    return 0;
}

/* Some recorders count I and Q as channels even of a complex type, so a stated format overrules
 * the count too. */
static void overrule_type(const json_t *global, gl_iq_format stated, gl_iq_layout *layout)
{
    parse_type(global, layout, &(gl_error){0});
    layout->format = stated;
    layout->n_channels = 0;
}

static int parse_captures(const json_t *captures, gl_iq_layout *layout, gl_error *err)
{
    for (size_t i = 0; i < json_array_size(captures); i++) {
        const json_t *capture = json_array_get(captures, i);
        double header_bytes = 0;
        if (get_number(capture, "core:header_bytes", 0, &header_bytes, err) < 0)
            return -EINVAL;
        if (i > 0 && header_bytes > 0)
            return gl_fail(err, -EINVAL, "it has headers among its samples (core:header_bytes)");
        layout->offset += (uint64_t)header_bytes;
    }
    return get_number(json_array_get(captures, 0), "core:frequency", -1e15, &layout->frequency_hz,
                      err);
}

static int parse_metadata(const json_t *root, gl_iq_format stated, gl_sigmf *sigmf, gl_error *err)
{
    const json_t *global = json_object_get(root, "global");
    if (!json_is_object(global))
        return gl_fail(err, -EINVAL, "it is not SigMF metadata: it has no \"global\" object");
    if (json_is_true(json_object_get(global, "core:metadata_only")))
        return gl_fail(err, -EINVAL, "it has no samples (core:metadata_only)");
    const char *dataset = json_string_value(json_object_get(global, "core:dataset"));
    if (dataset && (strchr(dataset, '/') || strlen(dataset) >= sizeof sigmf->dataset))
        return gl_fail(err, -EINVAL, "its core:dataset is not the name of a file beside it");

    *sigmf = (gl_sigmf){.layout = {.n_bytes = GL_TO_THE_END}};
    if (dataset)
        memcpy(sigmf->dataset, dataset, strlen(dataset) + 1);
    if (stated.bits)
        overrule_type(global, stated, &sigmf->layout);
    double trailing_bytes = 0;
    if ((!stated.bits && parse_type(global, &sigmf->layout, err) < 0) ||
        get_number(global, "core:sample_rate", 0, &sigmf->layout.rate_hz, err) < 0 ||
        get_number(global, "core:trailing_bytes", 0, &trailing_bytes, err) < 0)
        return -EINVAL;
    sigmf->layout.trailing_bytes = (uint64_t)trailing_bytes;
    return parse_captures(json_object_get(root, "captures"), &sigmf->layout, err);
}

int gl_sigmf_parse(const uint8_t *bytes, size_t n_bytes, gl_iq_format stated, gl_sigmf *sigmf,
                   gl_error *err)
{
    if (n_bytes > GL_MAX_SIGMF_META_BYTES)
        return gl_fail(err, -EFBIG, "its metadata is over the limit of %d MiB",
                       GL_MAX_SIGMF_META_BYTES >> 20);
    char *text = gl_text_decode(bytes, n_bytes, err);
    if (!text)
        return gl_error_wrap(err, "its metadata");
    /* A description saved in a legacy code page is no reason to refuse the samples. */
    bool is_utf8 = true;
    for (char *at = text; *at; at += gl_utf8_length(at)) {
        if (!gl_utf8_length(at)) {
            *at = '?';
            is_utf8 = false;
        }
    }
    json_error_t fault;
    json_t *root = json_loads(text, JSON_DECODE_INT_AS_REAL | JSON_ALLOW_NUL, &fault);
    free(text);
    if (!root)
        return gl_fail(err, -EINVAL, "its metadata is not JSON%s: line %d: %s",
                       is_utf8 ? "" : " in UTF-8", fault.line, fault.text);
    const int result = parse_metadata(root, stated, sigmf, err);
    json_decref(root);
    return result;
}

/* Counts the members of a kind, and leaves the last in *found. macOS adds "._NAME" for each file.
 */
static int find_members(const uint8_t *bytes, size_t n_bytes, gl_iq_container kind,
                        gl_tar_member *found, gl_error *err)
{
    gl_tar_member member = {0};
    int count = 0, step;
    while ((step = gl_tar_next(bytes, n_bytes, &member, err)) > 0) {
        if (gl_iq_name_parse(member.name, &(gl_iq_layout){0}) == kind &&
            strncmp(basename(member.name), "._", 2) != 0) {
            *found = member;
            count++;
        }
    }
    return step < 0 ? step : count;
}

int gl_sigmf_parse_archive(const uint8_t *bytes, size_t n_bytes, gl_iq_format stated,
                           gl_iq_layout *layout, gl_error *err)
{
    gl_tar_member meta = {0}, data = {0};
    const int n_meta = find_members(bytes, n_bytes, GL_IQ_SIGMF_META, &meta, err);
    const int n_data = find_members(bytes, n_bytes, GL_IQ_SIGMF_DATA, &data, err);
    if (n_meta < 0 || n_data < 0)
        return -EINVAL;
    if (n_meta == 0 || n_data == 0)
        return gl_fail(err, -EINVAL, "it is not a whole SigMF archive: it has no .sigmf-%s file",
                       n_meta ? "data" : "meta");
    if (n_meta > 1 || n_data > 1)
        return gl_fail(err, -EINVAL, "the archive holds %d recordings; unpack it and choose one",
                       GL_MAX(n_meta, n_data));
    gl_sigmf sigmf = {0};
    const size_t meta_bytes = GL_MIN(meta.size, n_bytes - meta.offset);
    if (gl_sigmf_parse(bytes + meta.offset, meta_bytes, stated, &sigmf, err) < 0)
        return -EINVAL;
    *layout = sigmf.layout;
    layout->n_bytes = data.size - GL_MIN(layout->offset, data.size);
    layout->promised_bytes = layout->n_bytes - GL_MIN(layout->trailing_bytes, layout->n_bytes);
    layout->offset += data.offset;
    return 0;
}

json_t *gl_sigmf_describe(const gl_iq_layout *layout, const char *description)
{
    char type[GL_IQ_NAME_BYTES];
    return json_pack(
        "{s:{s:s, s:s, s:o*, s:o*, s:s, s:s*}, s:[{s:i, s:o*}], s:[]}", "global", "core:version",
        "1.0.0", "core:datatype", gl_iq_format_name(layout->format, type), "core:num_channels",
        layout->n_channels > 1 ? json_integer(layout->n_channels) : NULL, "core:sample_rate",
        layout->rate_hz > 0 ? json_real(layout->rate_hz) : NULL, "core:recorder",
        "gaplink " GL_VERSION, "core:description", description, "captures", "core:sample_start", 0,
        "core:frequency", layout->frequency_hz > 0 ? json_real(layout->frequency_hz) : NULL,
        "annotations");
}

int gl_sigmf_add_capture(json_t *meta, uint64_t sample, double frequency_hz)
{
    json_t *captures = json_object_get(meta, "captures");
    const size_t last = json_array_size(captures) - 1;
    const json_t *last_start = json_object_get(json_array_get(captures, last), "core:sample_start");
    json_t *capture = json_pack("{s:I, s:f}", "core:sample_start", (json_int_t)sample,
                                "core:frequency", frequency_hz);
    return (uint64_t)json_integer_value(last_start) == sample
               ? json_array_set_new(captures, last, capture)
               : json_array_append_new(captures, capture);
}
