#include "link/channel/choice.h"

static const float CLEARLY_DB = 3, CLEARLY_IN_TROUBLE_DB = 2, AS_QUIET_DB = 1;
static const double ROUTINE_SHARE = 0.015; /* of the time, for pauses */
static const double RESUMING_MS = 6;       /* what one costs beyond its length */
static const double FOLLOWERS_PACE = 1.25; /* on one frequency, the leader's pauses serve both */
static const double QUICK_PAUSE_MS = 170, STALL_MS = 150;
static const double FRESH_MS = 1500;    /* a newcomer may cover channels that were free before it */
static const double SLOW_LOOK_MS = 100; /* then it is quicker to go and see */
static const double WIDE_USER_HZ = 18e6; /* Wi-Fi */
static const double PROVING_MS = 600, TROUBLE_OVER_MS = 2000, STAY_MS = 10000;

enum { QUICK_ROUNDS = 2, ROUTINE_LOOKS = 2 }; /* the looks before a link that is well moves */

bool gl_choice_follow(gl_choice *q, const gl_retuner *retuner, const gl_survey_moment *link,
                      gl_move_reason trouble, uint64_t progress)
{
    const gl_durations *t = link->t;
    const bool moved = q->home_hz > 0 && q->home_hz != link->at.rx_hz;
    /* A meeting or a flight may land anywhere, so neither binds us to stay. */
    const bool chosen = moved && link->n_moves != q->n_moves && !q->fleeing;
    const bool troubled = trouble != GL_MOVE_FOR_BETTER;
    const int asked = gl_channel_index(&retuner->rx, q->asked_hz);
    if (asked >= 0 && !moved)
        q->channels[asked].shunned_until = link->now + gl_ms(t, STAY_MS);
    if (chosen)
        q->stay_until = link->now + gl_ms(t, STAY_MS);
    const int former = gl_channel_index(&retuner->rx, q->home_hz);
    if (moved)
        q->left = former < 0 ? 0 : 1U << former;
    q->n_moves = link->n_moves;
    q->fleeing = false;
    q->asked_hz = 0;
    q->home_hz = link->at.rx_hz;
    if (troubled && !q->troubled && !q->n_quick)
        q->troubled_at = link->now;
    if (progress != q->progress)
        q->flowed_at = link->now;
    q->progress = progress;
    q->troubled = troubled && !moved;
    if (troubled || moved)
        q->calm_since = link->now;
    const uint64_t calm = link->now - q->calm_since;
    q->proved = !chosen && (q->proved || calm >= gl_ms(t, PROVING_MS));
    if (moved || calm >= gl_ms(t, TROUBLE_OVER_MS)) {
        q->n_quick = 0;
        q->reason = GL_MOVE_FOR_BETTER;
    }
    if (q->troubled && q->reason != GL_MOVE_FROM_TAKEN)
        q->reason = trouble;
    return moved;
}

static bool is_open(const gl_retuner *retuner, const gl_survey_moment *link, unsigned i)
{
    const double hz = retuner->rx.hz[i];
    return hz != link->at.rx_hz &&
           gl_retuner_allows(retuner, (gl_frequencies){hz, retuner->shared ? hz : link->at.tx_hz});
}

/* A wide user covers the channels beside it too, so this is the distance from the link's own, from
 * those in `near`, and, to part equals, a little of that from the middle of the list. */
static double clearance_hz(const gl_channel_list *list, double home_hz, uint32_t near, unsigned i)
{
    double least_hz = fabs(list->hz[i] - home_hz), middle_hz = 0;
    for (unsigned k = 0; k < list->count; k++) {
        middle_hz += list->hz[k] / list->count;
        if (k != i && near >> k & 1)
            least_hz = fmin(least_hz, fabs(list->hz[i] - list->hz[k]));
    }
    return least_hz + 1e-3 * fabs(list->hz[i] - middle_hz);
}

/* The lowest goes first. In a hurry, that is the likeliest to be free of those not yet seen in this
 * trouble; otherwise, the one seen longest ago. */
static uint64_t rank(const gl_choice *q, bool quick, uint32_t taken, unsigned i)
{
    const gl_channel_memory *c = &q->channels[i];
    if (!quick || c->seen_at > q->troubled_at)
        return c->seen_at;
    return !c->n_looks ? 1 : taken >> i & 1 ? 2 : 0;
}

static int next_to_visit(const gl_choice *q, const gl_retuner *retuner,
                         const gl_survey_moment *link, bool quick, uint32_t chosen)
{
    const uint32_t taken = gl_choice_taken(q) | q->taken_at_peer;
    int best = -1;
    uint64_t best_rank = GL_NEVER;
    double best_hz = 0;
    for (unsigned i = 0; i < retuner->rx.count; i++) {
        if (chosen >> i & 1 || !is_open(retuner, link, i))
            continue;
        const uint64_t its_rank = rank(q, quick, taken, i);
        const double hz = clearance_hz(&retuner->rx, link->at.rx_hz, taken | chosen, i);
        if (its_rank < best_rank || (its_rank == best_rank && hz > best_hz)) {
            best = (int)i;
            best_rank = its_rank;
            best_hz = hz;
        }
    }
    return best;
}

/* A move that brought no relief is not followed by another for a while. */
static bool may_leave(const gl_choice *q, uint64_t now)
{
    return now >= q->stay_until || (q->proved && q->troubled);
}

bool gl_choice_hurries(const gl_choice *q, const gl_retuner *retuner, uint64_t now)
{
    return q->troubled && may_leave(q, now) && q->n_quick < QUICK_ROUNDS * (retuner->rx.count - 1);
}

uint32_t gl_choice_due(const gl_choice *q, const gl_retuner *retuner, const gl_survey_moment *link)
{
    const gl_durations *t = link->t;
    const bool quick = gl_choice_hurries(q, retuner, link->now);
    /* On two frequencies each end needs pauses of its own. */
    const double pace = !retuner->shared ? 2 : link->leader ? 1 : FOLLOWERS_PACE;
    const uint64_t rest = gl_times(pace / ROUTINE_SHARE, q->last_pause + gl_ms(t, RESUMING_MS));
    if (!quick && link->now < q->paused_until + rest)
        return 0;
    /* Or the pause would add to the outage that a newcomer, or the last pause, has caused. */
    const uint64_t stalled_at = GL_MAX(q->troubled_at, q->paused_until);
    if (quick && q->flowed_at <= stalled_at && link->now < stalled_at + gl_ms(t, STALL_MS))
        return 0;
    uint32_t chosen = 0;
    for (int i; (i = next_to_visit(q, retuner, link, quick, chosen)) >= 0; chosen |= 1U << i)
        if (chosen && (!quick || gl_survey_length(retuner, link, chosen | 1U << i) >
                                     GL_MIN(gl_ms(t, QUICK_PAUSE_MS), 2 * t->hold / 3)))
            break;
    return chosen;
}

/* A look is shorter than the silences of a light user, so a level rises at once and falls slowly.
 */
void gl_choice_remember(gl_choice *q, uint64_t now, uint64_t length)
{
    unsigned n_seen = 0;
    for (gl_channel_memory *c = q->channels; c < q->channels + GL_MAX_CHANNELS; c++) {
        if (!c->n_frames)
            continue;
        const float level_db = (float)(c->sum_db / c->n_frames);
        *c = (gl_channel_memory){
            .n_looks = c->n_looks + 1,
            .level_db = c->n_looks ? fmaxf(level_db, (c->level_db + level_db) / 2) : level_db,
            .seen_at = now,
            .shunned_until = c->shunned_until};
        n_seen++;
    }
    /* Its own channel is left out. A pause that showed nothing counts, or they would never stop. */
    if (q->troubled)
        q->n_quick += GL_MAX(n_seen, 2U) - 1;
    q->paused_until = now;
    q->last_pause = length;
}

float gl_choice_quietest_db(const gl_choice *q)
{
    float least_db = INFINITY;
    for (size_t i = 0; i < GL_MAX_CHANNELS; i++)
        if (q->channels[i].n_looks)
            least_db = fminf(least_db, q->channels[i].level_db);
    return least_db;
}

uint32_t gl_choice_taken(const gl_choice *q)
{
    const float limit_db = gl_choice_quietest_db(q) + CLEARLY_DB;
    uint32_t taken = 0;
    for (size_t i = 0; i < GL_MAX_CHANNELS; i++)
        taken |= (uint32_t)(q->channels[i].n_looks && q->channels[i].level_db > limit_db) << i;
    return taken;
}

/* It goes only by what both ends know, so not by levels, nor by which channels were seen. */
double gl_choice_refuge_hz(const gl_choice *q, const gl_channel_list *list, double home_hz)
{
    const uint32_t taken = gl_choice_taken(q) | q->taken_at_peer | q->left;
    double best_hz = 0, best_score = 0;
    for (unsigned i = 0; i < list->count; i++) {
        const double from_home_hz = fabs(list->hz[i] - home_hz);
        double from_taken_hz = INFINITY;
        for (unsigned k = 0; k < list->count; k++)
            if (taken >> k & 1 && list->hz[k] != home_hz)
                from_taken_hz = fmin(from_taken_hz, fabs(list->hz[i] - list->hz[k]));
        /* Out of the newcomer's reach first, then of the others', and then the farther. */
        const double score = fmin(from_home_hz, WIDE_USER_HZ) +
                             1e-3 * fmin(from_taken_hz, 2 * WIDE_USER_HZ) + 1e-6 * from_home_hz;
        if (!(taken >> i & 1) && from_home_hz > 0 && score > best_score) {
            best_hz = list->hz[i];
            best_score = score;
        }
    }
    return best_hz;
}

double gl_choice_flee(gl_choice *q, const gl_retuner *retuner, const gl_survey_moment *link,
                      bool stuck)
{
    if (!retuner->shared || !q->proved || q->reason != GL_MOVE_FROM_TAKEN ||
        link->now < q->may_flee_at)
        return 0;
    const double hz = gl_choice_refuge_hz(q, &retuner->rx, link->at.rx_hz);
    const int refuge = gl_channel_index(&retuner->rx, hz);
    if (refuge < 0 ||
        (!stuck && gl_survey_length(retuner, link, 1U << refuge) < gl_ms(link->t, SLOW_LOOK_MS)))
        return 0;
    q->may_flee_at = link->now + gl_ms(link->t, STAY_MS);
    q->proved = false;
    q->fleeing = true;
    q->stay_until = 0;
    return hz;
}

/* On two frequencies a receiver bars the channels near its own to the other direction. Of channels
 * that are about as quiet, it takes the one that bars fewest of those not known to be taken. */
static float crowding_db(const gl_choice *q, const gl_retuner *retuner, unsigned i)
{
    const gl_channel_list *list = &retuner->rx;
    const uint32_t taken = gl_choice_taken(q);
    unsigned n_barred = 0;
    for (unsigned k = 0; k < list->count; k++)
        n_barred +=
            !(taken >> k & 1) && fabs(list->hz[k] - list->hz[i]) < retuner->least_spacing_hz;
    return AS_QUIET_DB * (float)n_barred;
}

int gl_choice_better(const gl_choice *q, const gl_retuner *retuner, const gl_survey_moment *link,
                     uint32_t refused)
{
    const int here = gl_channel_index(&retuner->rx, link->at.rx_hz);
    const unsigned least_looks = q->troubled ? 1 : ROUTINE_LOOKS;
    if (here < 0 || q->channels[here].n_looks < least_looks || !may_leave(q, link->now))
        return -1;
    float limit_db =
        q->channels[here].level_db - (q->troubled ? CLEARLY_IN_TROUBLE_DB : CLEARLY_DB);
    /* Until all have been seen, it does not settle for a channel that is partly taken. */
    if (q->troubled && q->n_quick < retuner->rx.count - 1)
        limit_db = fminf(limit_db, gl_choice_quietest_db(q) + AS_QUIET_DB);
    int best = -1;
    float best_cost_db = INFINITY;
    for (unsigned i = 0; i < retuner->rx.count; i++) {
        const gl_channel_memory *c = &q->channels[i];
        const float cost_db = c->level_db + crowding_db(q, retuner, i);
        if (c->n_looks >= least_looks && c->level_db < limit_db && cost_db < best_cost_db &&
            is_open(retuner, link, i) && link->now - c->seen_at < gl_ms(link->t, FRESH_MS) &&
            link->now >= c->shunned_until && !((refused | q->taken_at_peer) >> i & 1)) {
            best_cost_db = cost_db;
            best = (int)i;
        }
    }
    return best;
}
