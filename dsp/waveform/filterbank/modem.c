#include "dsp/waveform/filterbank/modem.h"

#include "base/memory.h"

gl_fb_modem *gl_fb_modem_create(const gl_fb_shape shapes[GL_FB_SHAPES], gl_fb_direction direction,
                                gl_error *err)
{
    gl_fb_modem *q = GL_NEW(gl_fb_modem, 1);
    if (!q)
        return gl_no_memory(err, "a filter-bank waveform");
    for (size_t i = 0; i < GL_FB_SHAPES; i++) {
        if (direction == GL_FB_SENDING)
            q->sender[i] = gl_fb_sender_create(&shapes[i], err);
        else
            q->receiver[i] = gl_fb_receiver_create(&shapes[i], err);
        if (!q->sender[i] && !q->receiver[i]) {
            gl_fb_modem_destroy(q);
            return NULL;
        }
    }
    return q;
}

void gl_fb_modem_destroy(void *modem)
{
    gl_fb_modem *q = modem;
    if (!q)
        return;
    for (size_t i = 0; i < GL_FB_SHAPES; i++) {
        gl_fb_sender_destroy(q->sender[i]);
        gl_fb_receiver_destroy(q->receiver[i]);
    }
    gl_free(q);
}
