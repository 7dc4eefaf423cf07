#include "link/mac/sharing.h"

const char *const gl_sharing_state_names[] = {"alone", "yielding", "unable", NULL};

typedef enum { UNWANTED, SEEN_HERE, SEEN_THERE, OLD_PEER, TOO_SLOW } event;

static const gl_transition TABLE[] = {
    {GL_IN_ANY, UNWANTED, GL_SHARING_ALONE, "no wide neighbour waits for us"},
    {GL_IN_ANY, SEEN_HERE, GL_SHARING_YIELDING, "a wide neighbour waits for our silences"},
    {GL_IN_ANY, SEEN_THERE, GL_SHARING_YIELDING, "the peer has a neighbour that waits for us"},
    {GL_IN_ANY, OLD_PEER, GL_SHARING_UNABLE, "the peer lacks air format 2"},
    {GL_IN_ANY, TOO_SLOW, GL_SHARING_UNABLE, "frames or radios are too slow for pauses"},
    {0},
};

/* Each cycle costs both sides about one Wi-Fi frame, so it is as long as delay allows. */
static const double CYCLE_MS = 60;
static const double LONGEST_BURST_MS = 5.6; /* Wi-Fi's: one that began before us is over by then */
static const double ANSWER_MS = 6.5; /* the gap before an answer, such a burst, and a control */
static const double SKEW_MS = 1;     /* between the ends' ideas of a pause */
static const double MOST_ROUND_TRIP_MS = 12, MOST_FRAME_MS = 10;

/* A sequential test. A deaf neighbour takes a silence no more often than it covers one, so the
 * evidence then drifts down, and the faster for the frames that it hits. */
static const float WEIGHTS[] = {
    [GL_SILENCE_EMPTY] = 0, [GL_SILENCE_TAKEN] = 1, [GL_SILENCE_COVERED] = -3};
static const float HIT_WEIGHT = -1, FADING_PER_S = 1.5f;
static const float LEAST_EVIDENCE = -3, CONVINCING = 1.5f, MOST_EVIDENCE = 8;

/* A neighbour may be deaf only to our lowered level. So one that shows within LOWERED_MS of that is
 * tried: pauses bring both ends to full level, and nothing counts against it for a cycle. */
static const double LOWERED_MS = 250, BETWEEN_TRIALS_MS = 10000;
static const float TRIAL_EVIDENCE = 2;

/* It is left HEADROOM times what it used and a bit, so a pause that it fills grows. */
static const float FIRST_SHARE = 0.3f, MOST_SHARE = 0.5f, SPARE_SHARE = 0.05f, HEADROOM = 1.5f;
static const float RISE_CYCLES = 2, FALL_CYCLES = 6;

/* See gl_sharing_reserve_until. */
static const double RESERVING_MS = 1000;
static const float STRONG_DB = 5; /* on a weaker path, a failing try needs no neighbour to blame */

enum {
    RESERVING_TRIES = 4,   /* only one in so many, for beside a deaf neighbour it is in the way */
    RUN_GAP_SAMPLES = 256, /* frames that are closer make one unbroken run */
    ONSET_SAMPLES = 512,   /* a silence that starts so soon after a frame is its quiet period */
    LEAST_HIT_TICKS = 3,   /* with the whole band hit, for a frame to count as hit */
};

static void weigh(gl_sharing *q, float weight)
{
    q->evidence = GL_CLAMP(q->evidence + weight, LEAST_EVIDENCE, MOST_EVIDENCE);
    if (q->evidence <= 0) {
        q->wanted = 0;
    } else if (q->evidence > CONVINCING && !(q->wanted > 0)) {
        q->wanted = FIRST_SHARE;
        q->used = (FIRST_SHARE - SPARE_SHARE) / HEADROOM;
    }
}

/* One hit may be a sudden fade. */
static void take_sign(gl_sharing *q, const gl_durations *t, uint64_t time, float weight)
{
    if (weight < 0 && time < q->trial_until)
        return;
    weigh(q, weight);
    const bool shown = weight > 0 || q->evidence < HIT_WEIGHT;
    if (!shown || q->wanted > 0 || time >= q->lowered_until || time < q->next_trial_at)
        return;
    q->trial_until = time + gl_ms(t, CYCLE_MS);
    q->next_trial_at = time + gl_ms(t, BETWEEN_TRIALS_MS);
    weigh(q, TRIAL_EVIDENCE - q->evidence);
}

void gl_sharing_note_lowered(gl_sharing *q, const gl_durations *t, uint64_t now)
{
    q->lowered_until = now + gl_ms(t, LOWERED_MS);
}

static bool is_hit_after(const gl_frame *frame, uint64_t time)
{
    const gl_hits *hits = &frame->hits;
    const size_t n_late = GL_MIN(gl_since(frame->end, time) / GL_TICK_SAMPLES, hits->n_ticks);
    unsigned n_hit = 0;
    for (size_t i = 0; hits->known != GL_HITS_UNKNOWN && i < n_late; i++)
        n_hit += hits->hit[hits->n_ticks - 1 - i] == GL_MAP_ALL;
    return n_hit >= LEAST_HIT_TICKS;
}

static uint64_t place_in_cycle(const gl_sharing *q, uint64_t time)
{
    const int64_t cycle = (int64_t)q->cycle;
    return (uint64_t)(((int64_t)(time - q->pause_at) % cycle + cycle) % cycle);
}

/* By the least step, so that no cycle is counted twice. */
static void follow_cycle(gl_sharing *q, uint64_t time, float phase)
{
    const uint64_t late = place_in_cycle(q, time - gl_times(phase, q->cycle));
    q->pause_at += late < q->cycle / 2 ? late : late - q->cycle;
}

void gl_sharing_heard(gl_sharing *q, const gl_durations *t, const gl_frame *frame, uint64_t number,
                      const gl_control *control, bool leads)
{
    if (number != q->run_frame + 1 || frame->start > q->run_until + RUN_GAP_SAMPLES ||
        gl_since(frame->start, q->traffic_at) > gl_ms(t, SKEW_MS))
        q->run_at = frame->start;
    q->run_frame = number;
    q->run_until = frame->end;
    if (frame->format.payload_bytes)
        q->traffic_at = frame->end;
    const uint64_t deferring_from = q->run_at + gl_ms(t, LONGEST_BURST_MS);
    /* Fading passes for hits. */
    if (frame->format.mode.pilots == GL_PILOTS_STILL && is_hit_after(frame, deferring_from))
        take_sign(q, t, frame->end, HIT_WEIGHT);
    if (control->quiet && frame->end > deferring_from)
        q->telling_at = frame->end;

    q->peer_yields = control->has_pause;
    q->peer_wanted = fminf(control->pause.share, MOST_SHARE);
    if (leads && control->has_pause && q->cycle)
        follow_cycle(q, frame->start, control->pause.phase);
}

static void measure_use(gl_sharing *q)
{
    const uint64_t n_heard = gl_since(q->silences.n_heard, q->n_heard),
                   n_busy = gl_since(q->silences.n_busy, q->n_busy);
    q->n_heard = q->silences.n_heard;
    q->n_busy = q->silences.n_busy;
    if (!n_heard || !(q->wanted > 0) || !gl_sharing_pause(q))
        return;
    const float used = (float)n_busy / (float)n_heard * (float)q->pause / (float)q->cycle;
    q->used += (used - q->used) / (used > q->used ? RISE_CYCLES : FALL_CYCLES);
    q->wanted = fminf(HEADROOM * q->used + SPARE_SHARE, MOST_SHARE);
}

void gl_sharing_sense(gl_sharing *q, const gl_durations *t, const gl_silences *silences,
                      uint64_t time)
{
    const float elapsed_s = (float)((double)gl_since(time, q->weighed_at) / t->sample_rate_hz);
    q->weighed_at = time;
    weigh(q, -copysignf(fminf(FADING_PER_S * elapsed_s, fabsf(q->evidence)), q->evidence));
    if (silences->start != q->silences.start && silences->start - q->telling_at < ONSET_SAMPLES)
        take_sign(q, t, time, WEIGHTS[silences->onset]);
    q->silences = *silences;
    if (time >= q->measure_at) {
        q->measure_at = GL_NEVER;
        measure_use(q);
    }
}

void gl_sharing_run_timers(gl_sharing *q, const gl_durations *t, uint64_t now, bool leader,
                           gl_pause_ability ability)
{
    const float share = fmaxf(q->wanted, q->peer_wanted);
    const bool was_yielding = q->fsm.state == GL_SHARING_YIELDING;
    q->cycle = gl_ms(t, CYCLE_MS);
    if (share > 0 && ability != GL_PAUSES_POSSIBLE)
        gl_fsm_raise(&q->fsm, TABLE, ability == GL_PAUSES_TOO_SLOW ? TOO_SLOW : OLD_PEER);
    else if (share > 0 && (leader || q->peer_yields))
        gl_fsm_raise(&q->fsm, TABLE, q->wanted > 0 ? SEEN_HERE : SEEN_THERE);
    else
        gl_fsm_raise(&q->fsm, TABLE, UNWANTED);

    /* The peer must have time to hear of the first pause. */
    if (leader && !was_yielding)
        q->pause_at = now - q->cycle / 2;
    if (was_yielding && (int64_t)(now - q->pause_at) < (int64_t)q->cycle)
        return;
    q->pause_at = now - place_in_cycle(q, now);
    q->pause = gl_times(share, q->cycle);
    q->measure_at = was_yielding ? q->pause_at + q->pause : 0;
}

/* The sensor counts the bursts in our pauses too. Only the one that outlasts each concerns the
 * sender. */
static void discount_pauses(const gl_sharing *q, gl_burst_report *bursts)
{
    const float window = (float)(q->cycle - q->pause);
    const float length = bursts->gap_samples * bursts->blocked / fmaxf(1 - bursts->blocked, 0.01f);
    if (length < bursts->blocked * window) {
        bursts->blocked = length / window;
        bursts->gap_samples = window - length;
    }
}

void gl_sharing_write(const gl_sharing *q, uint64_t start, gl_control *control)
{
    if (gl_sharing_pause(q))
        discount_pauses(q, &control->bursts);
    /* The follower asks before it yields, for it has yet to learn the cycle. */
    control->has_pause =
        gl_sharing_pause(q) || (q->fsm.state == GL_SHARING_ALONE && q->wanted > 0 && q->cycle);
    if (control->has_pause)
        control->pause =
            (gl_pause_request){q->wanted, (float)place_in_cycle(q, start) / (float)q->cycle};
}

bool gl_sharing_is_practical(const gl_durations *t)
{
    return t->radio_round_trip < gl_ms(t, MOST_ROUND_TRIP_MS) &&
           t->full_frame < gl_ms(t, MOST_FRAME_MS);
}

uint64_t gl_sharing_reserve_until(const gl_durations *t, const gl_frame *first)
{
    const bool strong =
        first->format.mode.waveform != GL_UNDERLAY && first->quality.snr_db > STRONG_DB;
    return strong ? first->end + gl_ms(t, RESERVING_MS) : 0;
}

uint64_t gl_sharing_burst_cover(const gl_durations *t)
{
    return gl_sharing_is_practical(t) ? gl_ms(t, LONGEST_BURST_MS) : 0;
}

uint64_t gl_sharing_reservation(const gl_durations *t, unsigned unanswered)
{
    return unanswered % RESERVING_TRIES == RESERVING_TRIES - 1 ? gl_sharing_burst_cover(t) : 0;
}

uint64_t gl_sharing_room(const gl_sharing *q, uint64_t time)
{
    if (!gl_sharing_pause(q))
        return GL_NEVER;
    const uint64_t place = place_in_cycle(q, time);
    return place < q->pause ? 0 : q->cycle - place;
}

uint64_t gl_sharing_silence(const gl_sharing *q, const gl_durations *t, uint64_t time)
{
    if (!gl_sharing_pause(q) || !q->peer_yields)
        return 0;
    const uint64_t place = place_in_cycle(q, time), skew = gl_ms(t, SKEW_MS);
    return place < skew ? 0 : gl_since(q->pause, place + skew);
}

/* The neighbour takes every gap between turns, and its burst then hits the next. So there are two
 * turns in a cycle, and the second lasts until the pause. */
uint64_t gl_sharing_turn(const gl_sharing *q, const gl_durations *t, uint64_t start, bool peer_busy)
{
    const uint64_t room = gl_sharing_room(q, start), answer = gl_ms(t, ANSWER_MS);
    if (room == GL_NEVER)
        return t->turn;
    if (peer_busy)
        return 3 * room > 2 * (q->cycle - q->pause) ? room / 2 : room;
    return room > 2 * answer ? room - answer : room;
}

uint64_t gl_sharing_least_turn(const gl_sharing *q, const gl_durations *t, uint64_t start,
                               bool has_traffic)
{
    const uint64_t room = gl_sharing_room(q, start), answer = gl_ms(t, ANSWER_MS);
    if (room == GL_NEVER || !(has_traffic || gl_since(start, q->traffic_at) < q->cycle))
        return 0;
    return 2 * room < 3 * answer ? room : answer;
}

/* A turn that leaves no room for an answer is answered after the pause, and through a burst. */
uint64_t gl_sharing_listen_until(const gl_sharing *q, const gl_durations *t, uint64_t end)
{
    const uint64_t room = gl_sharing_room(q, end), answer = gl_ms(t, ANSWER_MS);
    if (room > 2 * answer)
        return 0;
    return end + room + (room < answer / 2 ? q->pause + 2 * gl_ms(t, LONGEST_BURST_MS) : 0);
}
