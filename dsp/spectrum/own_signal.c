#include "dsp/spectrum/own_signal.h"

#include <string.h>

#include "base/maths.h"

/* Of our own level, d sub-bands away from our map, divided by d: plain OFDM's side lobes. */
static const float LEAKAGE = 0.06f, ADJACENT_LEAKAGE = 3 * 0.06f;

void gl_own_signal_mark(gl_own_signal *q, gl_own_mark mark, uint64_t oldest)
{
    size_t kept = 0;
    for (size_t i = 0; i < q->n_marks; i++) {
        gl_own_mark old = q->marks[i];
        if (mark.end >= old.end)
            old.end = GL_MIN(old.end, mark.start);
        if (old.end > GL_MAX(old.start, oldest))
            q->marks[kept++] = old;
    }
    q->n_marks = kept;
    if (kept < GL_MAX_OWN_MARKS) {
        q->marks[q->n_marks++] = mark;
    } else if (mark.map) { /* With no room, err towards taking too much for our own. */
        gl_own_mark *last = &q->marks[kept - 1];
        *last = (gl_own_mark){GL_MIN(last->start, mark.start), GL_MAX(last->end, mark.end),
                              last->map | mark.map};
    }
}

gl_map gl_own_signal_during(const gl_own_signal *q, uint64_t start, uint64_t end)
{
    gl_map map = 0;
    for (size_t i = q->n_marks; i-- > 0 && start < end;) {
        const gl_own_mark *it = &q->marks[i];
        if (it->start >= end || it->end <= start)
            continue;
        map |= it->map;
        if (it->start <= start)
            start = it->end;
        else if (it->end >= end)
            end = it->start;
    }
    return map;
}

static void place(gl_own_signal *q, gl_map map)
{
    q->map = map;
    gl_map reached = map;
    for (unsigned distance = 1; reached != GL_MAP_ALL; distance++) {
        const gl_map wider = gl_map_widen(reached, 1);
        for (gl_map rim = wider & ~reached; rim; rim &= rim - 1) {
            const unsigned s = (unsigned)__builtin_ctzll(rim);
            q->leakage[s] = distance == 1 ? ADJACENT_LEAKAGE : LEAKAGE / distance;
            q->edge[s] = (uint8_t)(s >= distance && gl_map_has(map, s - distance)
                                       ? s - distance
                                       : (s + distance) % GL_SUBBANDS);
        }
        reached = wider;
    }
}

void gl_own_signal_leakage(gl_own_signal *q, gl_map map, const float power[GL_SUBBANDS],
                           float level, float leaked[GL_SUBBANDS])
{
    memset(leaked, 0, GL_SUBBANDS * sizeof *leaked);
    if (!map)
        return;
    if (map != q->map)
        place(q, map);
    /* Echoes can lift the edge of our signal, and so its side lobes, far above its mean. */
    for (gl_map rest = ~map; rest; rest &= rest - 1) {
        const unsigned s = (unsigned)__builtin_ctzll(rest);
        leaked[s] = GL_MAX(level, power[q->edge[s]]) * q->leakage[s];
    }
}
