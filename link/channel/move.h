/* A move to another channel, agreed for a stated time.
 *
 * An end asks to move the direction that it receives; on one frequency that is both. Every control
 * repeats the request or its answer, with the time that is left. At that time the asker goes unless
 * it was refused, for only the answers may have been lost. The new channel is on trial until the
 * peer reports a frame that was sent there; otherwise each end goes back by itself. One move runs
 * at a time, and of two that cross the leader's wins. */
#pragma once

#include "link/channel/retuner.h"
#include "link/core/control.h"
#include "link/core/fsm.h"

typedef enum {
    GL_MOVE_IDLE,
    GL_MOVE_ASKING,
    GL_MOVE_AGREED,
    GL_MOVE_FOLLOWING, /* the peer's request */
    GL_MOVE_RETUNING,
    GL_MOVE_ON_TRIAL,
    GL_MOVE_RETURNING,
} gl_move_state;

extern const char *const gl_move_state_names[];

typedef struct {
    gl_fsm fsm;
    gl_frequencies from, to;
    gl_move_reason reason;
    uint32_t refused;     /* a bit for each receive channel that is not on the peer's list */
    gl_move_notice reply; /* a refusal that the peer is owed */
    uint64_t first_frame; /* of ours on the new channel */

    uint64_t move_at, trial_until, reply_until;
} gl_move;

/* The link as a move sees it. */
typedef struct {
    const gl_durations *t;
    gl_frequencies at;
    bool leader;
    uint64_t now;
    uint64_t slow_frame;                 /* the underlay's, while the link has fallen back to it */
    uint64_t next_frame, reported_frame; /* the numbers of ours */
} gl_move_moment;

typedef enum {
    GL_MOVE_NO_NEWS,
    GL_MOVE_LEAVE,   /* retune to `to` at move_at */
    GL_MOVE_SETTLED, /* the radio is ready, there or back here */
    GL_MOVE_HELD,
    GL_MOVE_GO_BACK, /* retune to `from` */
} gl_move_news;

/* False if a move is under way, or the link may not go there. */
bool gl_move_ask(gl_move *q, const gl_retuner *retuner, const gl_move_moment *link, double rx_hz,
                 gl_move_reason reason);

/* The move that was just asked for is one that the peer will most likely make unasked. */
void gl_move_cut_notice(gl_move *q, const gl_retuner *retuner, const gl_move_moment *link);

/* The session has ended, or the settings have retuned the radio. */
void gl_move_abandon(gl_move *q);

gl_move_news gl_move_run_timers(gl_move *q, const gl_retuner *retuner, const gl_move_moment *link);

/* `start` is that of the control's frame. */
void gl_move_write(const gl_move *q, uint64_t start, gl_control *control);
void gl_move_read(gl_move *q, const gl_retuner *retuner, const gl_move_moment *link, uint64_t start,
                  const gl_control *control);

static inline bool gl_move_awaits_peer(const gl_move *q)
{
    return q->fsm.state == GL_MOVE_ASKING || q->fsm.state == GL_MOVE_ON_TRIAL;
}
