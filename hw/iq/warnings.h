/* What is doubtful about a recording, in the same words for whatever reads it. */
#pragma once

#include "hw/iq/reader.h"

enum { GL_IQ_MOST_WARNINGS = 4, GL_IQ_WARNING_BYTES = 160 };

typedef struct {
    size_t count;
    char text[GL_IQ_MOST_WARNINGS][GL_IQ_WARNING_BYTES];
} gl_iq_warnings;

/* Logs them, and returns them. Some are known only once the recording has been read. */
gl_iq_warnings gl_iq_warn(const char *path, const gl_iq_info *info);
