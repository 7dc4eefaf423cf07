#include "hw/iq/warnings.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/log.h"
#include "base/text.h"

static void describe_guess(const gl_iq_info *info, char *text)
{
    const gl_iq_guess *guess = &info->guess;
    char name[GL_IQ_NAME_BYTES];
    const bool floats = guess->likely.bits && guess->likely.kind == GL_IQ_FLOAT;
    gl_text_append(text, GL_IQ_WARNING_BYTES,
                   "the samples were read as %s, but they look like %s, so no result holds",
                   gl_iq_format_name(info->format, name),
                   guess->is_text ? "text"
                   : floats       ? "floats"
                                  : "integers");
    if (!guess->is_text)
        gl_text_append(text, GL_IQ_WARNING_BYTES, "; give --format %s",
                       guess->likely.bits ? gl_iq_format_name(guess->likely, name) : "TYPE");
}

gl_iq_warnings gl_iq_warn(const char *path, const gl_iq_info *info)
{
    gl_iq_warnings q = {0};
    if (info->guess.belied)
        describe_guess(info, q.text[q.count++]);
    if (info->promised_channels > 0 && info->promised_channels != info->n_channels)
        snprintf(q.text[q.count++], GL_IQ_WARNING_BYTES,
                 "it was read as with --channels %u, but its header says %u", info->n_channels,
                 info->promised_channels);
    if (info->promised_samples > 0 && info->promised_samples != info->stored_samples)
        snprintf(q.text[q.count++], GL_IQ_WARNING_BYTES,
                 "its header promises %" PRIu64 " samples, but it holds %" PRIu64
                 ", and all were read",
                 info->promised_samples, info->stored_samples);
    if (info->cut_bytes > 0)
        snprintf(q.text[q.count++], GL_IQ_WARNING_BYTES,
                 "the last sample is cut off: %zu byte%s left out", info->cut_bytes,
                 info->cut_bytes == 1 ? "" : "s");
    for (size_t i = 0; i < q.count; i++)
        gl_log(GL_LOG_WARNING, "%.200s: %s", strcmp(path, "-") == 0 ? "standard input" : path,
               q.text[i]);
    return q;
}
