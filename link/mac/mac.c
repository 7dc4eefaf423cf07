#include "link/mac/mac.h"

const char *const gl_mac_state_names[] = {"fdd",      "clear",     "own_turn",
                                          "awaiting", "deferring", NULL};

typedef enum { PAIRED_FDD, PAIRED_TDD, SENT_MORE, SENT_LAST, CARRIER, LISTENED } event;

#define SENDING (GL_IN(GL_MAC_CLEAR) | GL_IN(GL_MAC_OWN_TURN))
#define WAITING (GL_IN(GL_MAC_AWAITING) | GL_IN(GL_MAC_DEFERRING))

static const gl_transition TABLE[] = {
    {GL_IN_ANY, PAIRED_FDD, GL_MAC_FDD, "both ends hear while they send"},
    {GL_IN_ANY, PAIRED_TDD, GL_MAC_DEFERRING, "an end cannot hear while it sends"},
    {SENDING, SENT_MORE, GL_MAC_OWN_TURN, "we have more to send"},
    {SENDING, SENT_LAST, GL_MAC_AWAITING, "our turn is over"},
    {WAITING | GL_IN(GL_MAC_CLEAR), CARRIER, GL_MAC_DEFERRING, "a frame was heard"},
    {WAITING, LISTENED, GL_MAC_CLEAR, "the listening time is over"},
    {0},
};

static const double SLACK_MS = 0.4;     /* on top of the radio's lead, for a timed burst */
static const double QUEUED_MS = 1.5;    /* likewise, kept queued so that the air stays full */
static const double MOST_STALL_MS = 10; /* and as much again as the host has lately stalled */
static const double STALL_MEMORY_MS = 1000;
static const double ANSWER_SLACK_MS = 3; /* for the peer's host */
static const double HOST_ANSWER_MS = 5;  /* from handing it packets until its answers are queued */
/* The ends may have started a reply time apart, and the leader's retry takes another to be heard.
 */
static const double FOLLOWER_ROUND_TRIPS = 1.5;
/* Neither end hears the other's start in time within a reply time of it; a quarter is margin. */
static const double COLLISION_REPLIES = 1.25;
/* In unseen turns, on top of the wait for an answer. The leader's then come four apart and the
 * follower's six, so that of two in a row one at most can meet the other end's. */
static const double LEADER_UNSEEN_TURNS = 0.5, FOLLOWER_UNSEEN_TURNS = 2.5;

enum {
    MOST_BACKOFF_ROUND_TRIPS = 3, /* two ends part soon enough with that many slots */
    RANKED_RETRIES = 2,           /* after that, it is not a collision that stops the answer */
    LEAST_BULK_BYTES = 2000,      /* lone packets go sooner on air that is left free */
    BULK_ROUND_TRIPS = 3, /* outlasts a delayed acknowledgement, and TCP's shortest timeout */
    LEAST_QUEUED = 1024,  /* samples: a narrow link is polled less often */
};

static uint64_t ms(const gl_mac *q, double milliseconds)
{
    return gl_samples_in(milliseconds / 1000, q->radio.sample_rate_hz);
}

/* A burst starts up to this early or late. */
static uint64_t start_error(const gl_mac *q)
{
    return q->radio.timestamps ? 0 : q->radio.granularity;
}

static bool turns_slowly(const gl_mac *q, const gl_timing *peer)
{
    return q->own.deaf || peer->deaf;
}

static uint64_t start_spread(const gl_mac *q)
{
    return 2 * start_error(q);
}

void gl_mac_init(gl_mac *q, const gl_radio_capabilities *radio, bool tdd, uint64_t seed)
{
    *q = (gl_mac){.radio = *radio, .random = gl_random_seeded(seed)};
    q->own = (gl_timing){
        .tdd = tdd || !radio->full_duplex,
        .reply = radio->rx_delay + radio->lead + start_error(q) + ms(q, SLACK_MS),
        .deaf = radio->full_duplex ? 0 : radio->turnaround + radio->granularity,
    };
    gl_mac_pair(q, &q->own);
}

void gl_mac_pair(gl_mac *q, const gl_timing *peer)
{
    gl_fsm_raise(&q->fsm, TABLE, q->own.tdd || peer->tdd ? PAIRED_TDD : PAIRED_FDD);
}

uint64_t gl_mac_round_trip(const gl_mac *q, const gl_timing *peer)
{
    return GL_MAX(q->own.reply, peer->deaf) + GL_QUIET_SAMPLES + GL_MAX(peer->reply, q->own.deaf) +
           GL_QUIET_SAMPLES;
}

uint64_t gl_mac_backoff(gl_mac *q, uint64_t most)
{
    return gl_times(gl_random_uniform(&q->random), most);
}

static void note_stall(gl_mac *q, uint64_t now)
{
    const uint64_t waited = gl_since(now, q->polled_at);
    const double kept = exp(-(double)waited / (double)ms(q, STALL_MEMORY_MS));
    q->stall = (uint64_t)((double)q->stall * kept + 0.5);
    if (q->sent_until > q->polled_at + q->radio.lead)
        q->stall = GL_MAX(q->stall, GL_MIN(waited, ms(q, MOST_STALL_MS)));
    q->polled_at = now;
}

bool gl_mac_next_start(gl_mac *q, uint64_t now, uint64_t listened, uint64_t queued, uint64_t *start)
{
    note_stall(q, now);
    if (listened >= q->listen_until)
        gl_fsm_raise(&q->fsm, TABLE, LISTENED);
    const uint64_t soonest = now + q->radio.lead;
    if (!gl_mac_is_tdd(q) || gl_mac_in_turn(q)) {
        const uint64_t ahead = GL_MAX(ms(q, QUEUED_MS), LEAST_QUEUED) + q->stall + start_spread(q);
        /* Our own count keeps the pace even while a radio that is away drops what it gets. */
        *start = GL_MAX(GL_MAX(soonest, q->sent_until), gl_mac_in_turn(q) ? 0 : now + queued);
        return *start < soonest + ahead;
    }
    if (q->host_may_answer)
        q->host_until = now + ms(q, HOST_ANSWER_MS);
    q->host_may_answer = false;
    /* As late as can be, so that it acknowledges as much as can be. The wait for an answer may have
     * been called off while a long frame of ours is still on the air. */
    const uint64_t safe = soonest + ms(q, SLACK_MS);
    *start = GL_MAX(safe, GL_MAX(q->clear_at, q->sent_until));
    return q->fsm.state == GL_MAC_CLEAR && now >= q->host_until && *start <= safe + ms(q, SLACK_MS);
}

uint64_t gl_mac_duty_after(const gl_mac *q, const gl_durations *t, double duty_cycle,
                           uint64_t start, uint64_t n_samples)
{
    if (duty_cycle >= 1)
        return 0;
    return GL_MAX(q->duty_free_at, gl_since(start, t->turn)) + gl_times(1 / duty_cycle, n_samples);
}

void gl_mac_sent(gl_mac *q, uint64_t end, uint64_t left)
{
    q->sent_until = end;
    q->turn_until = end + left;
    gl_fsm_raise(&q->fsm, TABLE, left ? SENT_MORE : SENT_LAST);
}

/* Two ends that began together must not do so again, however long their frames are. */
static uint64_t retry_delay(gl_mac *q, const gl_timing *peer, uint64_t answer_samples,
                            gl_mac_rank rank)
{
    const uint64_t round_trip = gl_mac_round_trip(q, peer);
    if (q->unseen && !turns_slowly(q, peer))
        return gl_times(rank == GL_MAC_LEADER ? LEADER_UNSEEN_TURNS : FOLLOWER_UNSEEN_TURNS,
                        q->unseen);
    if (turns_slowly(q, peer) && rank != GL_MAC_UNRANKED && q->unanswered < RANKED_RETRIES)
        return rank == GL_MAC_LEADER ? 0 : gl_times(FOLLOWER_ROUND_TRIPS, round_trip);
    return gl_mac_backoff(
        q, round_trip * GL_MIN(gl_mac_collisions(q), (unsigned)MOST_BACKOFF_ROUND_TRIPS) +
               (gl_mac_collisions(q) ? answer_samples / 2 : 0));
}

void gl_mac_await(gl_mac *q, const gl_timing *peer, uint64_t answer_samples, bool asked,
                  bool peer_busy, gl_mac_rank rank)
{
    /* With slow radios, waiting for a turn that is unlikely costs more than a rare collision. */
    if (!asked && !peer_busy && turns_slowly(q, peer)) {
        q->listen_until = q->sent_until + q->own.deaf;
        q->clear_at = q->sent_until;
        return;
    }
    const uint64_t answer_start =
        GL_MAX(peer->reply, q->own.deaf + GL_QUIET_SAMPLES) + start_spread(q);
    /* Among bursts an answer is more often hit than late. */
    const double slack_ms =
        q->unanswered < q->excused && !turns_slowly(q, peer) ? SLACK_MS : ANSWER_SLACK_MS;
    q->listen_until = q->sent_until + answer_start + answer_samples + q->radio.rx_delay +
                      ms(q, slack_ms) + retry_delay(q, peer, answer_samples, rank);
    q->unanswered += asked;
}

void gl_mac_heard(gl_mac *q, const gl_timing *peer, uint64_t end, uint64_t left)
{
    if (end <= q->sent_until) /* the rest of a turn that we have answered already */
        return;
    gl_fsm_raise(&q->fsm, TABLE, CARRIER);
    q->unanswered = 0;
    q->clear_at = end + left + peer->deaf + GL_QUIET_SAMPLES + start_error(q);
    /* A half-duplex radio goes deaf as soon as it is handed a burst. */
    q->listen_until = !q->radio.full_duplex && left ? end + left + q->radio.rx_delay : 0;
}

/* A turn's length is fixed as it starts. If it started at once, the data that TCP sends for the
 * acknowledgements just heard would miss it, and a round trip would take two turns each way. */
void gl_mac_note_traffic(gl_mac *q, const gl_timing *peer, uint64_t now, uint64_t n_bytes,
                         bool delivered)
{
    if (!turns_slowly(q, peer))
        return;
    q->host_may_answer |= delivered;
    const uint64_t memory = BULK_ROUND_TRIPS * gl_mac_round_trip(q, peer);
    q->traffic_bytes *= exp(-(double)gl_since(now, q->traffic_at) / (double)memory);
    q->traffic_bytes += (double)n_bytes;
    q->traffic_at = now;
    if (q->traffic_bytes > LEAST_BULK_BYTES)
        q->bulk_until = now + memory;
}

void gl_mac_defer(gl_mac *q, uint64_t end)
{
    if (end <= q->sent_until || end <= q->clear_at)
        return;
    gl_fsm_raise(&q->fsm, TABLE, CARRIER);
    q->listen_until = GL_MAX(q->listen_until,
                             end + q->radio.rx_delay + ms(q, ANSWER_SLACK_MS) + GL_QUIET_SAMPLES);
}

bool gl_mac_would_collide(const gl_mac *q, const gl_timing *peer, uint64_t start, uint64_t due)
{
    return gl_mac_is_tdd(q) && start + gl_times(COLLISION_REPLIES, peer->reply) > due &&
           start < due + gl_times(COLLISION_REPLIES, q->own.reply);
}
