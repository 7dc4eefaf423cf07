#include "cli/iq_options.h"

#include <errno.h>
#include <string.h>

#include "hw/iq/format.h"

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

const char *gl_claim_output(gl_call *call)
{
    const char *path = call->operands[call->n_operands - 1];
    call->stdout_taken = strcmp(path, "-") == 0 || strcmp(path, "/dev/stdout") == 0;
    return call->stdout_taken ? "-" : path;
}
