#include "daemon/node/wiring.h"

#include "base/maths.h"
#include "base/memory.h"

enum { KIB = 1024, MIB = KIB * KIB };

static const struct {
    size_t at, n_bytes;
} rings[] = {
    {offsetof(gl_wiring, packets_out), 512 * KIB},
    {offsetof(gl_wiring, packets_in), MIB},
    {offsetof(gl_wiring, messages_out), 256 * KIB},
    {offsetof(gl_wiring, messages_in), 512 * KIB},
    {offsetof(gl_wiring, commands), 64 * sizeof(gl_dsp_command)},
    {offsetof(gl_wiring, snapshots), 16 * sizeof(gl_snapshot)},
    {offsetof(gl_wiring, events), 256 * sizeof(gl_link_event)},
    {offsetof(gl_wiring, packets_tap.ring), 2 * MIB},
};

static gl_ring **ring_at(gl_wiring *q, size_t index)
{
    return (gl_ring **)((char *)q + rings[index].at);
}

gl_wiring *gl_wiring_create(gl_error *err)
{
    gl_wiring *q = GL_NEW(gl_wiring, 1);
    if (!q)
        return gl_no_memory(err, "the rings");
    bool made = (q->dsp_wakeup = gl_wakeup_create(err)) &&
                (q->net_wakeup = gl_wakeup_create(err)) &&
                (q->control_wakeup = gl_wakeup_create(err));
    for (size_t i = 0; made && i < GL_COUNT(rings); i++)
        made = (*ring_at(q, i) = gl_ring_create(rings[i].n_bytes, err));
    if (!made) {
        gl_wiring_destroy(q);
        return NULL;
    }
    for (size_t i = 0; i < GL_COUNT(rings); i++)
        if (*ring_at(q, i) != q->packets_tap.ring) /* which is free until a capture */
            gl_ring_prefault(*ring_at(q, i));
    gl_ring_notify(q->messages_out, q->dsp_wakeup, q->control_wakeup);
    gl_ring_notify(q->messages_in, q->control_wakeup, NULL);
    gl_ring_notify(q->commands, q->dsp_wakeup, NULL);
    gl_ring_notify(q->snapshots, q->control_wakeup, NULL);
    return q;
}

void gl_wiring_destroy(gl_wiring *q)
{
    if (!q)
        return;
    for (size_t i = 0; i < GL_COUNT(rings); i++)
        gl_ring_destroy(*ring_at(q, i));
    gl_wakeup_destroy(q->dsp_wakeup);
    gl_wakeup_destroy(q->net_wakeup);
    gl_wakeup_destroy(q->control_wakeup);
    gl_free(q);
}
