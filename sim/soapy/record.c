#include "sim/soapy/record.h"

#include <SoapySDR/Logger.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { LINE_BYTES = 160 };

static const char *const violations[] = {
    [GL_RULE_CONFIGURE_FIRST] = "a stream was started before its rate and frequency were set",
    [GL_RULE_KEEP_RATE] = "the sample rate was changed while streaming",
    [GL_RULE_NO_OFFSET] = "tuned with OFFSET, which this driver does not compensate",
    [GL_RULE_IN_RANGE] = "a sample was at or beyond full scale, which the driver does not clip",
    [GL_RULE_NO_EMPTY_WRITE] = "a write had no samples",
    [GL_RULE_ONE_THREAD_A_STREAM] = "two threads used one stream at once",
    [GL_RULE_TIMES_IN_ORDER] = "a write's time did not follow on from the samples before it",
    [GL_RULE_CLOSE_IN_ORDER] = "the order must be: stop using a stream, deactivate, close, unmake",
    [GL_RULE_ONE_THREAD] = "reads and writes turn this radio round, so one thread must do both",
    [GL_RULE_WHOLE_BLOCKS] = "a read or a write was not of one whole block",
    [GL_RULE_FLUSH_BURST] = "a burst lost its tail, for too few zeros followed it",
    [GL_RULE_NO_TIMES] = "a write had a time, which this driver ignores",
    [GL_RULE_GAINS_BY_NAME] = "the overall gain was set, which can turn the amplifier on",
    [GL_RULE_RIGHT_FREQUENCY] = "started from rest on the other direction's frequency",
    [GL_RULE_ONE_TUNER] =
        "both channels were tuned, so the driver stops between them and changes rate",
};

int gl_sim_record_open(gl_sim_record *q, const char *path, gl_error *err)
{
    const int flags = O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK;
    q->file = *path ? open(path, flags, 0644) : -1;
    if (*path && q->file < 0)
        return gl_fail(err, -errno, "record: cannot write %s: %s", path, strerror(errno));
    return 0;
}

void gl_sim_record_close(gl_sim_record *q)
{
    if (q->file >= 0)
        close(q->file);
    q->file = -1;
}

void gl_sim_note(const gl_sim_record *q, const char *format, ...)
{
    if (q->file < 0)
        return;
    char line[LINE_BYTES];
    GL_FORMAT(line, sizeof line, format);
    const size_t length = strlen(line);
    line[length] = '\n';
    if (write(q->file, line, length + 1) < 0)
        SoapySDR_log(SOAPY_SDR_WARNING, "the simulated radio cannot write its record");
}

void gl_sim_require(gl_sim_record *q, gl_sim_rule rule, bool kept)
{
    if (kept || atomic_fetch_or(&q->broken, 1U << rule) & 1U << rule)
        return;
    char line[LINE_BYTES];
    snprintf(line, sizeof line, "violation: %s", violations[rule]);
    gl_sim_note(q, "%s", line);
    SoapySDR_log(SOAPY_SDR_ERROR, line);
}
