#include "link/mac/series.h"

#include <string.h>

#include "base/maths.h"

/* A frame's start is an estimate. If it misleads, a receiver only tries a body in vain. */
enum { START_TOLERANCE_SAMPLES = 1024 };

static bool are_alike(const gl_frame_format *a, const gl_frame_format *b)
{
    const gl_mode *x = &a->mode, *y = &b->mode;
    return a->payload_bytes * b->parts == b->payload_bytes * a->parts &&
           a->interleaved == b->interleaved && a->priority_bytes == b->priority_bytes &&
           x->modulation == y->modulation && x->code_rate == y->code_rate && x->map == y->map &&
           x->guard_bins == y->guard_bins && x->prefix == y->prefix && x->pilots == y->pilots &&
           x->precoder == y->precoder;
}

void gl_series_add(gl_series *q, gl_frame_format *format, uint64_t start, uint64_t n_samples,
                   bool quiet)
{
    const bool in_series =
        format->parts && format->mode.waveform == GL_OFDM && format->mode.streams == GL_ONE_STREAM;
    if (!in_series || start > q->end + START_TOLERANCE_SAMPLES || !are_alike(format, &q->last))
        q->n_frames = 0;
    gl_ofdm_series *series = &format->series;
    for (unsigned i = 0; i < q->n_frames; i++, series->n_frames++) {
        const bool other = q->frames[i].parts != format->parts;
        if (other && series->others && q->frames[i].parts != series->other_parts)
            break;
        series->other_parts = other ? q->frames[i].parts : series->other_parts;
        series->others |= (unsigned)other << i;
        series->quiets |= (unsigned)q->frames[i].quiet << i;
    }
    memmove(q->frames + 1, q->frames, (GL_MAX_SERIES_FRAMES - 1) * sizeof *q->frames);
    q->frames[0].parts = format->parts;
    q->frames[0].quiet = quiet;
    q->n_frames = in_series ? GL_MIN(q->n_frames + 1, (unsigned)GL_MAX_SERIES_FRAMES) : 0;
    q->last = *format;
    q->end = start + n_samples + (quiet ? GL_QUIET_SAMPLES : 0);
}
