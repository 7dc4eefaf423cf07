/* The two ends of a filter-bank waveform, for each of the shapes that its header can name. */
#pragma once

#include "dsp/waveform/filterbank/receiver.h"
#include "dsp/waveform/filterbank/sender.h"

enum { GL_FB_SHAPES = 2 };

typedef struct {
    gl_fb_sender *sender[GL_FB_SHAPES];
    gl_fb_receiver *receiver[GL_FB_SHAPES];
} gl_fb_modem;

typedef enum { GL_FB_SENDING, GL_FB_RECEIVING } gl_fb_direction;

/* Only the half for `direction` is filled. */
gl_fb_modem *gl_fb_modem_create(const gl_fb_shape shapes[GL_FB_SHAPES], gl_fb_direction direction,
                                gl_error *err);
void gl_fb_modem_destroy(void *modem);
