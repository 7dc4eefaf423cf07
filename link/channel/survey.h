/* The pauses in which a link looks at its other channels.
 *
 * Either end announces one, and every control repeats the time that is left. The peer holds its
 * frames meanwhile, and looks too if it has the same list. A receiver first listens where it is, so
 * that all channels are measured alike, then visits the others and comes back. A lost announcement
 * costs only the frames that are sent into the pause. Of two that cross, the leader's wins. */
#pragma once

#include "link/channel/retuner.h"
#include "link/core/control.h"
#include "link/core/fsm.h"

typedef enum {
    GL_SURVEY_IDLE,
    GL_SURVEY_ANNOUNCING,
    GL_SURVEY_INVITED, /* to the peer's pause */
    GL_SURVEY_LOOKING,
    GL_SURVEY_RETURNING,
    GL_SURVEY_COMPARING, /* the peer's view is awaited */
} gl_survey_state;

extern const char *const gl_survey_state_names[];

/* Sets of channels have a bit for each place on the receive list. */
typedef struct {
    gl_fsm fsm;
    double home_hz, last_hz; /* the link's channel, and that of the latest retune planned */
    uint32_t to_visit;
    bool looks;           /* and did not merely hold its frames */
    uint64_t first_frame; /* of ours that announced the pause */
    bool peer_holds;      /* it is known to have heard of it */

    uint64_t pause_at, pause_until, retune_at;
    uint64_t compare_until, tell_until;
} gl_survey;

/* The link as a survey sees it. */
typedef struct {
    const gl_durations *t;
    gl_frequencies at;
    bool leader;
    bool may_pause; /* it is up, and no move is under way */
    uint64_t now;
    uint64_t n_moves;                    /* that were agreed, and held */
    uint64_t deaf;                       /* the longer of the two radios' times to turn round */
    uint64_t slow_frame;                 /* the underlay's, while the link has fallen back to it */
    uint64_t next_frame, reported_frame; /* the numbers of ours */
} gl_survey_moment;

typedef enum { GL_SURVEY_NO_NEWS, GL_SURVEY_RESUMED, GL_SURVEY_COMPARED } gl_survey_news;

/* Of a pause that visits these channels. */
uint64_t gl_survey_length(const gl_retuner *retuner, const gl_survey_moment *link,
                          uint32_t channels);

void gl_survey_announce(gl_survey *q, const gl_retuner *retuner, const gl_survey_moment *link,
                        uint32_t channels);

/* Plans the retunes, and holds the transmitter. */
gl_survey_news gl_survey_run_timers(gl_survey *q, gl_retuner *retuner,
                                    const gl_survey_moment *link);

/* `start` is that of the control's frame. The second returns whether it told of a new pause. */
void gl_survey_write(const gl_survey *q, const gl_retuner *retuner, uint64_t start, uint32_t taken,
                     gl_control *control);
bool gl_survey_read(gl_survey *q, const gl_retuner *retuner, const gl_survey_moment *link,
                    uint64_t start, const gl_survey_notice *notice);

/* Whether the notice's sets of channels mean the same here. */
bool gl_survey_shares_list(const gl_retuner *retuner, const gl_survey_notice *notice);

/* When the receiver hears its own channel with the link silent; nothing if it may not be. */
void gl_survey_quiet_span(const gl_survey *q, const gl_retuner *retuner, const gl_durations *t,
                          uint64_t *from, uint64_t *until);

static inline bool gl_survey_in_pause(const gl_survey *q)
{
    return q->fsm.state == GL_SURVEY_LOOKING || q->fsm.state == GL_SURVEY_RETURNING;
}
