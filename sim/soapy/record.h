/* What a simulated radio saw its client do, as lines that are added to a file for tests to read. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

#include "base/error.h"

/* What a real driver punishes with lost samples, a crash or a wrong signal, often in silence. */
typedef enum {
    GL_RULE_CONFIGURE_FIRST,
    GL_RULE_KEEP_RATE,
    GL_RULE_NO_OFFSET,
    GL_RULE_IN_RANGE,
    GL_RULE_NO_EMPTY_WRITE,
    GL_RULE_ONE_THREAD_A_STREAM,
    GL_RULE_TIMES_IN_ORDER,
    GL_RULE_CLOSE_IN_ORDER,
    GL_RULE_ONE_THREAD,
    GL_RULE_WHOLE_BLOCKS,
    GL_RULE_FLUSH_BURST,
    GL_RULE_NO_TIMES,
    GL_RULE_GAINS_BY_NAME,
    GL_RULE_RIGHT_FREQUENCY,
    GL_RULE_ONE_TUNER,
} gl_sim_rule;

typedef struct {
    int file; /* -1: none */
    atomic_uint broken;
} gl_sim_record;

/* An empty path records nothing. */
int gl_sim_record_open(gl_sim_record *q, const char *path, gl_error *err);
void gl_sim_record_close(gl_sim_record *q);

GL_PRINTF(2, 3) void gl_sim_note(const gl_sim_record *q, const char *format, ...);

/* Unless `kept`, notes a violation and logs it through SoapySDR: once for each rule. */
void gl_sim_require(gl_sim_record *q, gl_sim_rule rule, bool kept);
