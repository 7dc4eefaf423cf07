/* The filter is part of the channel that a body sees, so it jumps only where a frame begins. In
 * between it glides after a dominant user, and otherwise stands still. While engaged the output
 * lags the meter, which centres the meter's window and gives each frame the null from its own
 * preamble. */
#include "dsp/space/canceller.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/space/user_meter.h"

enum {
    HOP = GL_METER_HOP,
    BLOCK = 256, /* for which the filter is held */
    LOOKAHEAD = GL_CANCELLER_MOST_DELAY - HOP,
    PAST = 8,               /* samples kept for the filter's reach */
    FRAME_END_MARGIN = 256, /* for the meter to settle before the next preamble */
    USUAL_FRAME = 1 << 15,  /* the longest wait for one to end */

    /* A null costs the second antenna's gain, so it must pay in this many sub-bands. */
    ENGAGING_SUBBANDS = 20,
    KEEPING_SUBBANDS = 12,
    /* Credit is the time for which the null is kept with no sign of a user, in samples. */
    FIRST_CREDIT = 1 << 16,
    MOST_CREDIT = 1 << 20,
    CREDIT_WHEN_DENSE = 1 << 14, /* to engage: a shorter burst costs less than the null would */
    /* For a while after it has run out, a null needs more than one burst earns. */
    WARY_SAMPLES = 1 << 23,
    CREDIT_WHEN_WARY = 3 << 17,
    MOST_DEBT = 1 << 18, /* the wait for a frame's start at which to let go */
};

static const double least_coherence = 0.45; /* squared: a user 3 dB above the noise */
static const double least_samples = 3.5, least_blind_samples = 8;
static const double least_gain = 1e-5; /* of power, for branch 1 */
/* Blind, branch 0 is mostly our signal, and its noise is taken to be this much of it. */
static const double blind_noise_share = 1. / 16;

/* Bursts that take less of the time run out of credit. Frames too dense to be read behind the null
 * lose them anyway, and do better with an untouched channel between them. */
static const double least_duty = 0.05, least_duty_if_dense = 0.45;
static const double dense_bits = 3.5;     /* a cell */
static const float longest_glide = 1e-2f; /* in a hop, as a part of the filter's energy */
static const int64_t never = INT64_MAX;

typedef enum { COPYING, WAITING, FILTERING } canceller_state; /* it waits for a frame to end */

typedef struct {
    int64_t written, metered, end; /* times, up to which samples are finished, and so on */
    int64_t filtered_from, filtered_until;
    int64_t blind_until, frame_spacing;
    int64_t frame_start, frame_end; /* of the latest; the end is as its header gave it */
    int64_t jump_at;                /* when the fitted filter takes over */
    canceller_state state;
    int64_t credit, wary_until, dense_until;
    bool user_in_preamble, user_in_last_preamble;
    gl_beam null;
    float gain, next_gain; /* of branch 1 */
} stream;

struct gl_canceller {
    /* A block as it came, between the samples before and after. The first PAST always hold those
     * before the next. */
    float complex raw[GL_MAX_ANTENNAS][PAST + BLOCK + PAST];
    gl_user_meter *meter;
    gl_null_fit fit;
    gl_map wanted;
    stream s;
};

/* The caller's samples, and the time of the first. */
typedef struct {
    float complex *const *samples;
    int64_t start;
} buffer;

void gl_canceller_reset(gl_canceller *q)
{
    q->s = (stream){.jump_at = never, .blind_until = -USUAL_FRAME};
    for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++)
        memset(q->raw[a], 0, PAST * sizeof **q->raw);
    gl_user_meter_reset(q->meter);
}

gl_canceller *gl_canceller_create(gl_error *err)
{
    gl_canceller *q = GL_NEW(gl_canceller, 1);
    if (!q)
        return gl_no_memory(err, "the canceller");
    if (!(q->meter = gl_user_meter_create(err))) {
        gl_free(q);
        return NULL;
    }
    gl_null_fit_init(&q->fit);
    gl_canceller_ignore(q, 0);
    gl_canceller_reset(q);
    return q;
}

void gl_canceller_destroy(gl_canceller *q)
{
    if (!q)
        return;
    gl_user_meter_destroy(q->meter);
    gl_free(q);
}

void gl_canceller_ignore(gl_canceller *q, gl_map ignore)
{
    q->wanted = GL_MAP_USABLE & ~ignore;
}

void gl_canceller_expect(gl_canceller *q, double bits_per_cell)
{
    stream *s = &q->s;
    if (bits_per_cell <= dense_bits)
        return;
    if (s->metered >= s->dense_until)
        s->credit = GL_MIN(s->credit, FIRST_CREDIT);
    s->dense_until = s->metered + WARY_SAMPLES;
}

void gl_canceller_hear_frame(gl_canceller *q, int64_t n_samples)
{
    q->s.frame_end = q->s.written + n_samples;
}

/* For the time that a sign of a user stands for: its hop, or else the frame of its preamble. */
static void earn(stream *s, bool blind)
{
    const bool counted = s->user_in_preamble || s->metered - s->blind_until < USUAL_FRAME;
    const int64_t used = blind ? HOP : counted ? 0 : GL_CLAMP(s->frame_spacing, 0, USUAL_FRAME);
    const double earned =
        (double)used / (s->metered < s->dense_until ? least_duty_if_dense : least_duty);
    s->credit = GL_MIN(GL_MAX(s->credit, 0) + (int64_t)earned, MOST_CREDIT);
    s->blind_until = blind ? s->metered : s->blind_until;
    s->user_in_preamble = true;
}

static float complex *sample_at(buffer in, unsigned antenna, int64_t time)
{
    return in.samples[antenna] + (time - in.start);
}

static void pass_until(gl_canceller *q, buffer in, int64_t until)
{
    const size_t n = (size_t)GL_MIN(until - q->s.written, PAST);
    for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++) {
        memmove(q->raw[a], q->raw[a] + n, (PAST - n) * sizeof **q->raw);
        memcpy(q->raw[a] + PAST - n, sample_at(in, a, until) - n, n * sizeof **q->raw);
    }
    q->s.written = until;
}

static void glide(gl_beam *from, const gl_beam *to, float share)
{
    for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++)
        for (unsigned i = 0; i < GL_NULL_TAPS; i++)
            from->taps[a][i] += share * (to->taps[a][i] - from->taps[a][i]);
}

static float distance(const gl_beam *from, const gl_beam *to)
{
    float sum = 0;
    for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++)
        for (unsigned i = 0; i < GL_NULL_TAPS; i++)
            sum += gl_power(to->taps[a][i] - from->taps[a][i]);
    return sum;
}

static void filter_until(gl_canceller *q, buffer in, int64_t until)
{
    stream *s = &q->s;
    const size_t n = (size_t)(until - s->written);
    const gl_beam rest = gl_null_complement(&s->null, s->gain);
    const size_t n_after = (size_t)GL_MIN(s->end - until, PAST);
    for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++) {
        memset(q->raw[a] + PAST + n, 0, PAST * sizeof **q->raw);
        memcpy(q->raw[a] + PAST, sample_at(in, a, s->written), (n + n_after) * sizeof **q->raw);
    }
    const gl_branches raw = {{q->raw[0] + PAST, q->raw[1] + PAST}};
    gl_beam_form(&s->null, sample_at(in, 0, s->written), raw, n);
    gl_beam_form(&rest, sample_at(in, 1, s->written), raw, n);
    for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++)
        memmove(q->raw[a], q->raw[a] + n, PAST * sizeof **q->raw);
    if (s->filtered_until != s->written)
        s->filtered_from = s->written;
    s->written = s->filtered_until = until;
}

static void write_until(gl_canceller *q, buffer in, int64_t until, bool gliding)
{
    stream *s = &q->s;
    while (s->written < until) {
        if (s->jump_at <= s->written) {
            s->null = q->fit.filter;
            s->gain = s->next_gain;
            s->state = FILTERING;
            s->jump_at = never;
        }
        const int64_t end = GL_MIN(GL_MIN(s->written + BLOCK, until), s->jump_at);
        if (s->state != FILTERING) {
            pass_until(q, in, end);
            continue;
        }
        if (gliding)
            glide(&s->null, &q->fit.filter,
                  (float)(end - s->written) / (float)(until - s->written));
        filter_until(q, in, end);
    }
}

/* By coherence, so that unequal noise on the antennas, as with a dead one, is no user. */
static unsigned count_used(const gl_user_estimate users[], gl_map wanted, double least)
{
    unsigned n = 0;
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        const gl_branch_moments r = users[s].moments;
        const double complex cross = r.cross;
        n += gl_map_has(wanted, s) && users[s].n_samples >= least &&
             creal(cross * conj(cross)) >
                 (least_coherence + 1 / users[s].n_samples) * r.power[0] * r.power[1];
    }
    return n;
}

/* The gain that gives branch 1 the noise of branch 0. */
static float level_branches(const gl_canceller *q, const gl_user_estimate users[],
                            double noise_share)
{
    double nulled = 0, rest = 0;
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        if (!gl_map_has(q->wanted, s))
            continue;
        const float complex a = q->fit.response.of[0][s], b = q->fit.response.of[1][s];
        nulled += gl_weighted_power((gl_weights){{a, b}}, users[s].moments);
        rest += gl_weighted_power((gl_weights){{-conjf(b), conjf(a)}}, users[s].moments);
    }
    return (float)sqrt(fmin(fmax(noise_share * nulled / rest, least_gain), 1));
}

/* A refusal while it is wary keeps it so. */
static bool is_worth_a_null(stream *s)
{
    if (s->metered >= s->dense_until)
        return true;
    if (s->metered >= s->wary_until)
        return s->credit >= CREDIT_WHEN_DENSE;
    if (s->credit < CREDIT_WHEN_WARY)
        s->wary_until = s->metered + WARY_SAMPLES;
    return s->credit >= CREDIT_WHEN_WARY;
}

/* True if there is a user, and the null has been fitted to it. */
static bool follow_users(gl_canceller *q, gl_meter_news news)
{
    stream *s = &q->s;
    gl_user_estimate users[GL_SUBBANDS];
    gl_user_meter_read(q->meter, users);
    const bool anew = s->state == COPYING;
    if (count_used(users, q->wanted, news.blind ? least_blind_samples : least_samples) <
        (anew ? ENGAGING_SUBBANDS : KEEPING_SUBBANDS))
        return false;
    earn(s, news.blind);
    /* The tail of an fmt frame can pass for a preamble under a user, but not twice running. */
    if (anew && !news.blind && !s->user_in_last_preamble)
        return false;
    if (anew && !is_worth_a_null(s))
        return false;
    gl_null_fit_update(&q->fit, users, q->wanted, anew);
    s->next_gain = level_branches(q, users, news.blind && news.peer_known ? blind_noise_share : 1);
    if (anew) {
        s->state = WAITING;
        s->credit = GL_MAX(s->credit, FIRST_CREDIT);
    }
    return true;
}

static void let_go(stream *s)
{
    s->state = COPYING;
    s->credit = 0;
    s->jump_at = never;
}

static gl_meter_news meter_hop(gl_canceller *q, buffer in)
{
    const stream *s = &q->s;
    const float complex *const hop[] = {sample_at(in, 0, s->metered), sample_at(in, 1, s->metered)};
    if (s->state != COPYING)
        return gl_user_meter_write(q->meter, hop, q->wanted, &q->fit.response);
    if (s->metered + HOP + FRAME_END_MARGIN <= s->frame_end && gl_user_meter_skip(q->meter, hop))
        return (gl_meter_news){0};
    return gl_user_meter_write(q->meter, hop, q->wanted, NULL);
}

static void take_hop(gl_canceller *q, buffer in)
{
    stream *s = &q->s;
    const gl_meter_news news = meter_hop(q, in);
    if (news.preamble) {
        s->frame_spacing = s->metered + news.preamble_offset - s->frame_start;
        s->frame_start += s->frame_spacing;
        s->user_in_last_preamble = s->user_in_preamble;
        s->user_in_preamble = false;
    }
    s->metered += HOP;
    if (news.mistaken)
        let_go(s);
    const bool used = news.fresh && follow_users(q, news);
    s->credit -= s->state == COPYING ? GL_MIN(s->credit, HOP) : HOP;
    if (s->credit < (news.preamble ? 0 : -MOST_DEBT)) {
        write_until(q, in, s->frame_start, false);
        s->wary_until = s->metered + WARY_SAMPLES;
        let_go(s);
    }
    if (s->state == COPYING) {
        pass_until(q, in, s->metered);
        return;
    }

    const bool near = s->state == FILTERING && distance(&s->null, &q->fit.filter) < longest_glide;
    if (news.preamble || (used && !news.blind))
        s->jump_at = GL_MIN(s->jump_at, s->frame_start);
    else if (used && !near)
        s->jump_at =
            GL_MIN(s->jump_at, news.peer_known ? s->frame_start + USUAL_FRAME : s->written);
    write_until(q, in, s->metered - LOOKAHEAD, used && news.blind && near);
}

size_t gl_canceller_held(const gl_canceller *q)
{
    return (size_t)(q->s.end - q->s.written);
}

size_t gl_canceller_needs(const gl_canceller *q)
{
    return (size_t)(q->s.metered + HOP - q->s.end);
}

size_t gl_canceller_process(gl_canceller *q, float complex *const samples[], size_t n_fresh)
{
    const buffer in = {samples, q->s.written};
    for (size_t n; n_fresh > 0; n_fresh -= n) {
        n = GL_MIN(n_fresh, gl_canceller_needs(q));
        q->s.end += (int64_t)n;
        if (gl_canceller_needs(q) == 0)
            take_hop(q, in);
    }
    return (size_t)(q->s.written - in.start);
}

size_t gl_canceller_flush(gl_canceller *q, float complex *const samples[])
{
    const size_t n_held = gl_canceller_held(q);
    write_until(q, (buffer){samples, q->s.written}, q->s.end, false);
    return n_held;
}

gl_cancelled gl_canceller_latest(const gl_canceller *q)
{
    return (gl_cancelled){q->s.written - q->s.filtered_from, q->s.written - q->s.filtered_until};
}
