/* The process's log: one line a message on standard error, with priorities if that is the journal.
 */
#pragma once

#include <stdbool.h>

#include "base/error.h"

typedef enum { GL_LOG_ERROR, GL_LOG_WARNING, GL_LOG_INFO, GL_LOG_DEBUG } gl_log_level;

enum { GL_MAX_LOG_BYTES = 640 };

extern const char *const gl_log_level_names[];

/* Lines begin with the program's name. Call it before there are other threads. */
void gl_log_open(const char *program);

/* From now on they begin with the time too. */
void gl_log_stamp_lines(void);

void gl_log_set_level(gl_log_level most);

/* From any thread that may block. Control characters are replaced, so text stays one line. */
GL_PRINTF(2, 3) void gl_log(gl_log_level level, const char *format, ...);

/* Keeps a repeating fault from flooding the log. All zeros is a fresh one. */
typedef struct {
    double next_s, pause_s;
    unsigned long held; /* occurrences since the last one that passed */
} gl_throttle;

/* Counts an occurrence. Returns how many this line should report, or 0 if it should not be written.
 * The pause doubles from a second to a minute while the fault lasts. */
unsigned long gl_throttle_pass(gl_throttle *q, double now_s);
