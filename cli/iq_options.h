/* The options that say what a recording's name does not, for the commands that use recordings. */
#pragma once

#include "hw/conf/setting.h"

/* For a GL_SETTING_CUSTOM row whose member is a gl_iq_format. */
extern const gl_setting_codec gl_iq_format_codec;

/* True if what is written to `path` would mix with the report. */
bool gl_is_standard_output(const char *path);
