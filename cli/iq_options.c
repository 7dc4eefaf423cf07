#include "cli/iq_options.h"

#include <errno.h>
#include <string.h>

#include "base/memory.h"
#include "base/quantity.h"
#include "dsp/spectrum/compliance.h"
#include "hw/iq/warnings.h"

#define FORMS "cf32, cs16, cs8, cu8, or a SigMF type such as ci16_be"

static int store(const gl_setting *row, void *member, const json_t *value, gl_error *err)
{
    (void)row;
    const char *name = json_string_value(value);
    if (!name || !gl_iq_format_parse(name, member))
        return gl_fail(err, -EINVAL, "it must be " FORMS);
    return 0;
}

static json_t *show(const gl_setting *row, const void *member)
{
    (void)row;
    const gl_iq_format *format = member;
    char name[GL_IQ_NAME_BYTES];
    return format->bits ? json_string(gl_iq_format_name(*format, name)) : json_null();
}

const gl_setting_codec gl_iq_format_codec = {FORMS, store, show};

const gl_setting gl_iq_read_option_rows[] = {GL_IQ_READ_ROWS};

ssize_t gl_iq_read_block(gl_iq_reader *reader, gl_iq_block *block, gl_error *err)
{
    float complex *out[GL_MAX_ANTENNAS];
    for (size_t c = 0; c < GL_MAX_ANTENNAS; c++)
        block->channels[c] = out[c] = block->samples[c];
    return gl_iq_read(reader, out, GL_IQ_BLOCK_SAMPLES, err);
}

gl_welch *gl_iq_spectrum(gl_iq_reader *reader, uint64_t max_samples, gl_error *err)
{
    const gl_iq_info *info = gl_iq_reader_info(reader);
    gl_iq_block *block = GL_NEW(gl_iq_block, 1);
    gl_welch *first = block ? gl_compliance_welch_create(err) : gl_no_memory(err, "samples");
    gl_welch *second = first ? gl_compliance_welch_create(err) : NULL;
    ssize_t n = -1;
    while (second && info->stored_samples < max_samples &&
           (n = gl_iq_read_block(reader, block, err)) > 0)
        for (size_t c = 0; c < info->n_channels; c++)
            gl_welch_write(c ? second : first, block->channels[c], (size_t)n);
    const double *more = n >= 0 ? gl_welch_power(second) : NULL;
    for (size_t k = 0; more && k < GL_COMPLIANCE_POINTS; k++)
        gl_welch_power(first)[k] += more[k];
    gl_welch_destroy(second);
    gl_free(block);
    if (n >= 0)
        return first;
    gl_welch_destroy(first);
    return NULL;
}

double gl_iq_link_rate_hz(const gl_call *call)
{
    return gl_config_air_rate_hz(gl_config_of(call));
}

gl_iq_read_options gl_iq_options_of(const gl_call *call)
{
    gl_iq_read_options options = *(const gl_iq_read_options *)call->options;
    options.assumed_rate_hz = gl_iq_link_rate_hz(call);
    return options;
}

double gl_iq_rate_hz(const gl_call *call, const gl_iq_info *info)
{
    return info->sample_rate_hz > 0 ? info->sample_rate_hz : gl_iq_link_rate_hz(call);
}

void gl_iq_report(const gl_call *call, const gl_iq_info *info)
{
    static const char *const sources[] = {[GL_RATE_UNKNOWN] = "assumed",
                                          [GL_RATE_GIVEN] = "option",
                                          [GL_RATE_IN_HEADER] = "header",
                                          [GL_RATE_IN_NAME] = "name"};
    const gl_iq_warnings warnings = gl_iq_warn(call->operands[0], info);
    json_t *texts = json_array();
    for (size_t i = 0; i < warnings.count; i++)
        json_array_append_new(texts, json_string(warnings.text[i]));
    json_object_update_new(
        call->result,
        json_pack("{so si ss so}", "warnings", texts, "channels", (int)info->n_channels,
                  "sample_rate_source", sources[info->rate_source], "frequency_hz",
                  info->frequency_hz != 0 ? json_real(info->frequency_hz) : json_null()));

    if (info->rate_source == GL_RATE_UNKNOWN)
        gl_say(call, "the recording does not tell its rate: %s is assumed; --file-rate-hz gives it",
               gl_quantity_format(gl_iq_link_rate_hz(call), "S/s").text);
    if (info->rate_source == GL_RATE_IN_NAME)
        gl_say(call, "its name gives a rate of %s",
               gl_quantity_format(info->file_rate_hz, "S/s").text);
    if (info->frequency_hz != 0)
        gl_say(call, "the centre is at %.9g MHz", info->frequency_hz / 1e6);
    if (info->sample_rate_hz != info->file_rate_hz)
        gl_say(call, "resampled from %s to %s", gl_quantity_format(info->file_rate_hz, "S/s").text,
               gl_quantity_format(info->sample_rate_hz, "S/s").text);
}
