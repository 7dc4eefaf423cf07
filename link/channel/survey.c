#include "link/channel/survey.h"

const char *const gl_survey_state_names[] = {"idle",      "announcing", "invited", "looking",
                                             "returning", "comparing",  NULL};

typedef enum { WANTED, INVITED, DUE, VISITED, OVER, COMPARED, CALLED_OFF } event;

#define WAITING (GL_IN(GL_SURVEY_ANNOUNCING) | GL_IN(GL_SURVEY_INVITED))

static const gl_transition TABLE[] = {
    {GL_IN(GL_SURVEY_IDLE), WANTED, GL_SURVEY_ANNOUNCING, "other channels are due a look"},
    {GL_IN(GL_SURVEY_IDLE) | GL_IN(GL_SURVEY_ANNOUNCING) | GL_IN(GL_SURVEY_COMPARING), INVITED,
     GL_SURVEY_INVITED, "the peer wants a pause"},
    {WAITING, DUE, GL_SURVEY_LOOKING, "the stated time has come"},
    {WAITING, CALLED_OFF, GL_SURVEY_IDLE, "the link is moving, or down"},
    {GL_IN(GL_SURVEY_LOOKING), VISITED, GL_SURVEY_RETURNING, "no channel is left to visit"},
    {GL_IN(GL_SURVEY_RETURNING), OVER, GL_SURVEY_COMPARING, "the pause is over"},
    {GL_IN(GL_SURVEY_COMPARING), COMPARED, GL_SURVEY_IDLE, "the channels were compared"},
    {0},
};

static const double DWELL_MS = 1.5; /* ten times the gaps of a saturated Wi-Fi network */
static const double SKEW_MS = 1;    /* between the ends' ideas of a pause */
static const double COMMIT_MS = 10; /* the retuner's notice, and the longest that we sleep */
static const double NOTICE_RESPONSES = 1.5, MOST_PAUSE_MS = 1000;

enum {
    LEAST_DWELL = 8 * GL_BINS,
    TELLING_RESPONSES = 2,
};

static bool raise_event(gl_survey *q, event what)
{
    return gl_fsm_raise(&q->fsm, TABLE, what);
}

/* A retune may cost the block that the radio was filling. */
static uint64_t dwell(const gl_retuner *retuner, const gl_durations *t)
{
    return GL_MAX(gl_ms(t, DWELL_MS), (uint64_t)LEAST_DWELL) + retuner->radio.rx_delay;
}

static uint64_t time_at_home(const gl_retuner *retuner, const gl_survey_moment *link)
{
    return gl_ms(link->t, SKEW_MS) + link->deaf + dwell(retuner, link->t);
}

static uint64_t settling(const gl_retuner *retuner, double from_hz, double to_hz)
{
    return gl_retuner_settling(retuner, (gl_frequencies){from_hz, 0}, (gl_frequencies){to_hz, 0});
}

uint64_t gl_survey_length(const gl_retuner *retuner, const gl_survey_moment *link,
                          uint32_t channels)
{
    uint64_t length = time_at_home(retuner, link) + gl_ms(link->t, SKEW_MS);
    double hz = link->at.rx_hz;
    for (; channels; channels &= channels - 1) {
        const double next_hz = retuner->rx.hz[__builtin_ctz(channels)];
        length += settling(retuner, hz, next_hz) + dwell(retuner, link->t);
        hz = next_hz;
    }
    return length + settling(retuner, hz, link->at.rx_hz);
}

static void schedule(gl_survey *q, const gl_retuner *retuner, const gl_survey_moment *link,
                     uint64_t at, uint64_t length, uint32_t channels)
{
    *q = (gl_survey){.fsm = q->fsm,
                     .home_hz = link->at.rx_hz,
                     .last_hz = link->at.rx_hz,
                     .to_visit = channels,
                     .looks = channels != 0,
                     .first_frame = link->next_frame,
                     .pause_at = at,
                     .pause_until = at + length,
                     .retune_at = at + time_at_home(retuner, link)};
}

void gl_survey_announce(gl_survey *q, const gl_retuner *retuner, const gl_survey_moment *link,
                        uint32_t channels)
{
    const uint64_t notice = retuner->radio.lead + gl_ms(link->t, COMMIT_MS) +
                            gl_times(NOTICE_RESPONSES, link->t->response) +
                            GL_NOTICE_SLOW_FRAMES * link->slow_frame;
    if (raise_event(q, WANTED))
        schedule(q, retuner, link, link->now + notice, gl_survey_length(retuner, link, channels),
                 channels);
}

/* The pause may have been cut for a quicker radio, so a visit must leave time to come back. */
static void plan_retune(gl_survey *q, gl_retuner *retuner, const gl_survey_moment *link)
{
    const bool goes_on = q->to_visit && link->may_pause && link->at.rx_hz == q->home_hz;
    const double hz = goes_on ? retuner->rx.hz[__builtin_ctz(q->to_visit)] : link->at.rx_hz;
    const uint64_t done_at =
        q->retune_at + settling(retuner, q->last_hz, hz) + dwell(retuner, link->t);
    q->to_visit &= q->to_visit - 1;
    if (goes_on &&
        (hz == q->home_hz || done_at + settling(retuner, hz, q->home_hz) > q->pause_until))
        return;
    if (hz != q->last_hz)
        gl_retuner_plan(retuner, q->retune_at, (gl_frequencies){hz, link->at.tx_hz});
    q->last_hz = hz;
    q->retune_at = done_at;
    if (!goes_on)
        raise_event(q, VISITED);
}

gl_survey_news gl_survey_run_timers(gl_survey *q, gl_retuner *retuner, const gl_survey_moment *link)
{
    const gl_durations *t = link->t;
    const uint64_t horizon = link->now + gl_ms(t, COMMIT_MS);
    if (!link->may_pause && raise_event(q, CALLED_OFF))
        q->pause_until = 0;
    retuner->hold_at = q->pause_at;
    retuner->hold_until = q->pause_until;
    q->peer_holds |= link->now < q->pause_at && link->reported_frame >= q->first_frame;
    if (horizon >= q->pause_at)
        raise_event(q, DUE);
    while (q->fsm.state == GL_SURVEY_LOOKING && horizon >= q->retune_at &&
           retuner->n_planned < GL_PLANNED_RETUNES - 1)
        plan_retune(q, retuner, link);
    if (link->now >= q->pause_until && gl_retuner_settled(retuner, link->now) &&
        raise_event(q, OVER)) {
        q->tell_until = link->now + TELLING_RESPONSES * t->response;
        q->compare_until = retuner->shared ? q->tell_until : 0;
        return GL_SURVEY_RESUMED;
    }
    return link->now >= q->compare_until && raise_event(q, COMPARED) ? GL_SURVEY_COMPARED
                                                                     : GL_SURVEY_NO_NEWS;
}

/* FNV-1a over whole hertz, folded. It is 0 on two frequencies, where the ends hear other lists. */
static uint8_t list_check(const gl_retuner *retuner)
{
    uint64_t hash = 0xcbf29ce484222325;
    for (unsigned i = 0; i < retuner->rx.count; i++)
        hash = (hash ^ (uint64_t)llrint(retuner->rx.hz[i])) * 0x100000001b3;
    return retuner->shared ? (uint8_t)(1 + hash % UINT8_MAX) : 0;
}

bool gl_survey_shares_list(const gl_retuner *retuner, const gl_survey_notice *notice)
{
    return notice->list_check && notice->list_check == list_check(retuner);
}

void gl_survey_write(const gl_survey *q, const gl_retuner *retuner, uint64_t start, uint32_t taken,
                     gl_control *control)
{
    const bool announces = q->fsm.state == GL_SURVEY_ANNOUNCING && start < q->pause_at;
    control->has_survey = announces || (retuner->shared && start < q->tell_until);
    if (control->has_survey)
        control->survey = (gl_survey_notice){list_check(retuner), taken, q->to_visit,
                                             gl_since(q->pause_at, start),
                                             announces ? q->pause_until - q->pause_at : 0};
}

bool gl_survey_read(gl_survey *q, const gl_retuner *retuner, const gl_survey_moment *link,
                    uint64_t start, const gl_survey_notice *notice)
{
    if (!notice->length) {
        q->compare_until = 0;
        return false;
    }
    if (!link->may_pause || (link->leader && q->fsm.state == GL_SURVEY_ANNOUNCING) ||
        !raise_event(q, INVITED))
        return false;
    const uint32_t listed = (uint32_t)((1ULL << retuner->rx.count) - 1);
    schedule(q, retuner, link, start + GL_MIN(notice->left, GL_MOST_NOTICE_HOLDS * link->t->hold),
             GL_MIN(notice->length, gl_ms(link->t, MOST_PAUSE_MS)),
             gl_survey_shares_list(retuner, notice) ? notice->to_visit & listed : 0);
    q->peer_holds = true;
    return true;
}

void gl_survey_quiet_span(const gl_survey *q, const gl_retuner *retuner, const gl_durations *t,
                          uint64_t *from, uint64_t *until)
{
    *from = q->pause_at + gl_ms(t, SKEW_MS);
    *until = gl_survey_in_pause(q) && q->looks && q->peer_holds
                 ? GL_MIN(*from + retuner->radio.turnaround + dwell(retuner, t),
                          gl_since(q->pause_until, gl_ms(t, SKEW_MS)))
                 : 0;
}
