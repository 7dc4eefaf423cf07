/* The noise floor under a band that other users fill in part or in whole.
 *
 * The floor is the lowest plateau among the sub-bands' levels. It falls at once, follows small
 * rises, and is held through large ones for a time that grows with how long it had been seen. */
#pragma once

#include "dsp/core/map.h"

enum { GL_FLOOR_PAUSES = 4 };

/* All zeros but for most_hold is the state in which nothing is known. Levels are linear. */
typedef struct {
    float level;                   /* in the middle of the band; 0 until known */
    float subband[GL_SUBBANDS];    /* follows the radio's tilt and roll-off */
    uint8_t measured[GL_SUBBANDS]; /* how often each has been free, up to a few times */
    uint64_t hold, most_hold;      /* samples for which a covered band is still not believed */
    float pauses[GL_FLOOR_PAUSES]; /* recent moments far below the floor */
    unsigned n_pauses;
    struct {
        float mean[GL_SUBBANDS]; /* being gathered for the next update */
        unsigned n_frames;
        bool in_pause;
    } latest;
} gl_floor;

/* Takes the mean levels of FFT frames that were free of our own signal. */
void gl_floor_learn(gl_floor *noise, const float levels[GL_SUBBANDS], unsigned n_frames);

/* Forgets the levels that have not yet moved the floor. */
void gl_floor_drop_latest(gl_floor *noise);

/* For when the floor may have risen by up to this factor. It falls back by itself if it has not. */
void gl_floor_raise(gl_floor *noise, float factor);

/* Takes the power of a moment too short for the bank. Pauses between frames that fill the band are
 * the only sign that those frames are not the noise. */
void gl_floor_note_moment(gl_floor *noise, float power);
