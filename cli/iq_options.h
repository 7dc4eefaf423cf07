/* The options that say what a recording's name does not, for the commands that use recordings. */
#pragma once

#include "daemon/command/command.h"

/* For a GL_SETTING_CUSTOM row whose member is a gl_iq_format. */
extern const gl_setting_codec gl_iq_format_codec;

/* The last operand, as the path to write to. If that is standard output, by any name, the report is
 * moved out of its way. */
const char *gl_claim_output(gl_call *call);
