#include "dsp/waveform/underlay/history.h"

#include <string.h>

#include "base/maths.h"

static size_t room_before_wrap(const gl_history *h, int64_t at)
{
    return GL_HISTORY_SAMPLES - (size_t)(gl_history_place(h, at) - h->ring);
}

void gl_history_append(gl_history *h, const float complex *samples, size_t n)
{
    while (n) {
        const size_t piece = GL_MIN(n, room_before_wrap(h, h->end));
        memcpy(gl_history_place(h, h->end), samples, piece * sizeof *samples);
        h->end += (int64_t)piece;
        samples += piece;
        n -= piece;
    }
}

const float complex *gl_history_read(const gl_history *h, int64_t at, size_t n,
                                     float complex *scratch)
{
    const int64_t oldest = GL_MAX(h->origin, h->end - GL_HISTORY_SAMPLES), end = at + (int64_t)n;
    if (at >= oldest && end <= h->end && n <= room_before_wrap(h, at))
        return gl_history_place(h, at);
    memset(scratch, 0, n * sizeof *scratch);
    for (int64_t from = GL_MAX(at, oldest), to = GL_MIN(end, h->end); from < to;) {
        const size_t piece = GL_MIN((size_t)(to - from), room_before_wrap(h, from));
        memcpy(scratch + (from - at), gl_history_place(h, from), piece * sizeof *scratch);
        from += (int64_t)piece;
    }
    return scratch;
}
