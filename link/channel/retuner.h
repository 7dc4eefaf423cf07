/* Retunes at stated times. It lets none leave the lists, and says when a frame may be sent: never
 * into a retune, nor while an oscillator settles. Without lists it does nothing. */
#pragma once

#include "hw/radio/capabilities.h"
#include "link/core/config.h"
#include "link/core/timers.h"

enum { GL_PLANNED_RETUNES = 4 };

/* Of the notice that an end gives of a move or a pause. */
enum {
    GL_NOTICE_SLOW_FRAMES = 3, /* one that is on the air, ours, and its answer */
    GL_MOST_NOTICE_HOLDS = 4,  /* a peer cannot tie us up for longer */
};

typedef struct {
    uint64_t time;
    gl_frequencies to;
} gl_retune;

typedef struct {
    gl_radio_capabilities radio;
    bool active, shared;    /* there is a list; the link has one frequency */
    gl_channel_list rx, tx; /* a direction with no list has its set frequency alone */
    double least_spacing_hz;

    gl_frequencies tuned; /* by the latest retune that the radio was given */
    gl_retune planned[GL_PLANNED_RETUNES];
    size_t n_planned;
    uint64_t mute_until, deaf_until;
    uint64_t hold_at, hold_until; /* a pause for a survey, in which nothing is sent either */
} gl_retuner;

void gl_retuner_init(gl_retuner *q, const gl_link_config *config,
                     const gl_radio_capabilities *radio);

/* Whether the link may be there: on the lists, and clear of its own transmitter. */
bool gl_retuner_allows(const gl_retuner *q, gl_frequencies at);

/* How long the slower direction takes to settle. */
uint64_t gl_retuner_settling(const gl_retuner *q, gl_frequencies from, gl_frequencies to);

/* Retunes whichever directions differ, at `time` or once the frames before have left, and after
 * those already planned. False if a frequency is off its list, or too many wait. */
bool gl_retuner_plan(gl_retuner *q, uint64_t time, gl_frequencies to);

/* Gives the next retune shortly before it is due. The radio has `queued` samples to send. */
bool gl_retuner_next(gl_retuner *q, uint64_t now, uint64_t queued, gl_retune *retune);

/* The time from `start` until the transmitter must be silent: 0 if it must be so now. */
uint64_t gl_retuner_room(const gl_retuner *q, uint64_t now, uint64_t start);

static inline bool gl_retuner_settled(const gl_retuner *q, uint64_t now)
{
    return !q->n_planned && now >= GL_MAX(q->mute_until, q->deaf_until);
}
