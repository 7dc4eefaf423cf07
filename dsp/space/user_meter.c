/* The stream is cut into segments of one preamble period, whose DFTs have a bin for each sub-band.
 * Levels are judged in groups of sub-bands, since one bin of one segment says little. */
#include "dsp/space/user_meter.h"

#include <string.h>

#include "base/memory.h"
#include "dsp/core/fft.h"

enum {
    SEGMENT = GL_SUBBANDS,
    GROUP = 8,
    GROUPS = GL_SUBBANDS / GROUP,
    HOP_SEGMENTS = GL_METER_HOP / SEGMENT,
    KEPT = 2 * HOP_SEGMENTS,
    WINDOW = 6,                /* repeats that the shortest chirp is sure to hold */
    BLOCK_SEGMENTS = 4,        /* whose level is judged together */
    SPIKE_SEGMENTS = 3,        /* so few in a hop that stand out are no user */
    LEAST_FRAME = 16,          /* segments; repeats closer together are of one preamble */
    USEFUL_PREAMBLE = 16,      /* segments, after which the frame's filter is settled */
    DOUBTFUL_AFTER = 1 << 13,  /* segments without a preamble: a user may be hiding them */
    FORGOTTEN_AFTER = 1 << 16, /* twice the longest frame */
};

enum { ANTENNAS_VIEW, NULLED_VIEW, VIEWS };

static const float decay_per_hop = 0.7f;
static const float least_coherence = 0.15f;       /* three standard deviations of noise */
static const float least_group_coherence = 0.45f; /* likewise */
static const float level_decay = 0.93f;           /* for each preamble */
static const float clear_coherence = 0.65f;
/* Ratios to the peer's level. Blind, a user is left as far below the peer as it was above. */
static const float above_peer = 2.5f, dominant = 5, dominant_if_steady = 9;
static const float spike = 8, null_depth = 0.02f;
/* Of a preamble's power, what phase noise and clock error may leave in its differences. */
static const float unrepeated = 4e-3f;

/* A segment as both antennas hear it, or as the null filter does. */
typedef struct {
    float power[GROUPS];
    float complex lag[GROUPS]; /* the sum of X conj(the last segment's X) */
    float complex coherence;   /* the mean of that over the power, bin by bin */
} view;

typedef struct {
    _Alignas(GL_ALIGNMENT) float complex bins[GL_MAX_ANTENNAS][SEGMENT], nulled[SEGMENT];
    float bin_power[VIEWS][SEGMENT];
    view views[VIEWS];
    bool in_preamble, differenced;
} segment;

typedef struct {
    float power[GL_MAX_ANTENNAS][GROUP];
    float complex cross[GROUP];
    float weight, weight_squares;
    bool blind; /* some of it is not from preambles */
} sums;

typedef struct {
    segment segments[KEPT];
    sums groups[GROUPS];
    int64_t next;                         /* times are in segments */
    int64_t preamble_start, preamble_end; /* of the latest */
    bool overlaid;    /* the latest lay under a user, so the next will show it too */
    float peer_level; /* in a group, on both antennas together */
} history;

struct gl_user_meter {
    history h;
    float window[SEGMENT];
    const gl_frame_kernels *kernels;
    gl_transform fft;
};

gl_user_meter *gl_user_meter_create(gl_error *err)
{
    gl_user_meter *q = GL_NEW(gl_user_meter, 1);
    if (!q || !(q->fft = gl_fft_plan(SEGMENT, GL_FFT_FORWARD))) {
        gl_free(q);
        return gl_no_memory(err, "the canceller's meter");
    }
    q->kernels = gl_frame_kernels_best();
    /* The alternating sign puts the lowest frequency first. */
    for (int n = 0; n < SEGMENT; n++)
        q->window[n] = (float)((n % 2 ? -1 : 1) * sin(GL_PI * (n + 0.5) / SEGMENT));
    gl_user_meter_reset(q);
    return q;
}

void gl_user_meter_destroy(gl_user_meter *q)
{
    if (!q)
        return;
    gl_fft_destroy(q->fft);
    gl_free(q);
}

void gl_user_meter_reset(gl_user_meter *q)
{
    memset(&q->h, 0, sizeof q->h);
    q->h.next = FORGOTTEN_AFTER;
}

static segment *segment_at(gl_user_meter *q, int64_t time)
{
    return &q->h.segments[time % KEPT];
}

/* Bin by bin, so that no strong neighbour hides the repeats in the rest of the band. */
static view view_of(const gl_user_meter *q, const float complex *lag, const float *power,
                    const float *last_power, const float *wanted)
{
    view v = {0};
    float weight[SEGMENT];
    float complex shares[SEGMENT];
#pragma omp simd
    for (unsigned s = 0; s < SEGMENT; s++)
        weight[s] = wanted[s] / (power[s] + last_power[s] + 1e-35f);
    q->kernels->weigh(shares, lag, weight, SEGMENT);
    for (unsigned g = 0; g < GROUPS; g++) {
        float complex lags = 0, coherence = 0;
        float powers = 0;
#pragma GCC unroll 8
        for (unsigned s = g * GROUP; s < (g + 1) * GROUP; s++) {
            powers += power[s];
            lags += lag[s];
            coherence += shares[s];
        }
        v.power[g] = powers;
        v.lag[g] = lags;
        v.coherence += coherence * (2.f / SEGMENT);
    }
    return v;
}

static void analyse(gl_user_meter *q, int64_t time, const float complex *const samples[], size_t at,
                    const float *wanted, const gl_null_response *null)
{
    const gl_frame_kernels *k = q->kernels;
    segment *now = segment_at(q, time);
    const segment *last = segment_at(q, time - 1);
    _Alignas(GL_ALIGNMENT) float complex windowed[SEGMENT], lag[GL_MAX_ANTENNAS][SEGMENT];
    memset(now->bin_power, 0, sizeof now->bin_power);
    now->in_preamble = now->differenced = false;
    for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++) {
        k->weigh(windowed, samples[a] + at, q->window, SEGMENT);
        gl_fft(q->fft, now->bins[a], windowed);
        k->add_power(now->bin_power[ANTENNAS_VIEW], now->bins[a], SEGMENT);
        k->multiply_conj(lag[a], now->bins[a], last->bins[a], 1, SEGMENT);
    }
    k->add_scaled(lag[0], lag[1], 1, SEGMENT);
    now->views[ANTENNAS_VIEW] =
        view_of(q, lag[0], now->bin_power[ANTENNAS_VIEW], last->bin_power[ANTENNAS_VIEW], wanted);
    if (!null) {
        memset(now->nulled, 0, sizeof now->nulled);
        now->views[NULLED_VIEW] = (view){0};
        return;
    }
    k->multiply(now->nulled, now->bins[0], null->of[0], 1, SEGMENT);
    k->multiply_add(now->nulled, now->bins[1], null->of[1], 1, SEGMENT);
    k->add_power(now->bin_power[NULLED_VIEW], now->nulled, SEGMENT);
    k->multiply_conj(lag[0], now->nulled, last->nulled, 1, SEGMENT);
    now->views[NULLED_VIEW] =
        view_of(q, lag[0], now->bin_power[NULLED_VIEW], last->bin_power[NULLED_VIEW], wanted);
}

/* Adds a group of one spectrum, and white noise of `loading` in each bin and antenna. */
static void add(sums *to, const float complex *first, const float complex *second, float loading)
{
    for (unsigned i = 0; i < GROUP; i++) {
        to->power[0][i] += gl_power(first[i]) + loading;
        to->power[1][i] += gl_power(second[i]) + loading;
        to->cross[i] += first[i] * conjf(second[i]);
    }
    to->weight++;
    to->weight_squares++;
}

/* What is left of old sums is kept from underflow, and counts for nothing beside new ones. */
static void age(sums *q)
{
    if (q->weight < 1e-6f)
        return;
    for (unsigned i = 0; i < GROUP; i++) {
        q->power[0][i] *= decay_per_hop;
        q->power[1][i] *= decay_per_hop;
        q->cross[i] *= decay_per_hop;
    }
    q->weight *= decay_per_hop;
    q->weight_squares *= decay_per_hop * decay_per_hop;
}

/* What repeats in the window of segments that ends at `end`. */
typedef struct {
    int64_t end;
    unsigned view;
    float complex turn;     /* from one period to the next */
    float power[GROUPS];    /* 0 where nothing does */
    float level, coherence; /* the means of the others */
} repeats;

static bool is_coherent(gl_user_meter *q, repeats *r)
{
    float complex sum = 0;
    for (int64_t t = r->end - WINDOW + 1; t <= r->end; t++)
        sum += segment_at(q, t)->views[r->view].coherence;
    if (gl_power(sum) < WINDOW * WINDOW * least_coherence * least_coherence)
        return false;
    r->turn = sum / cabsf(sum);
    /* The training fields of other systems repeat too, but briefly. */
    unsigned n_agreeing = 0;
    for (int64_t t = r->end - WINDOW + 1; t <= r->end; t++)
        n_agreeing += crealf(segment_at(q, t)->views[r->view].coherence * conjf(r->turn)) >
                      0.4f * cabsf(sum) / WINDOW;
    return n_agreeing >= WINDOW - 1;
}

/* After two periods. The narrow subcarriers of an fmt body are coherent after one, but not then. */
static float second_coherence(gl_user_meter *q, const repeats *r)
{
    float complex sum = 0, products[GROUP];
    float power = 0;
    for (int64_t t = r->end - WINDOW + 2; t <= r->end; t++) {
        const segment *now = segment_at(q, t), *then = segment_at(q, t - 2);
        for (size_t g = 0; g < GROUPS; g++) {
            if (r->power[g] == 0)
                continue;
            const float scale = 1 / r->power[g];
            power += scale * now->views[r->view].power[g];
            if (r->view == NULLED_VIEW)
                sum += q->kernels->multiply_conj(products, now->nulled + g * GROUP,
                                                 then->nulled + g * GROUP, scale, GROUP);
            for (unsigned a = 0; r->view == ANTENNAS_VIEW && a < GL_MAX_ANTENNAS; a++)
                sum += q->kernels->multiply_conj(products, now->bins[a] + g * GROUP,
                                                 then->bins[a] + g * GROUP, scale, GROUP);
        }
    }
    return crealf(sum * conjf(r->turn * r->turn)) / power;
}

static bool find_repeats(gl_user_meter *q, repeats *r)
{
    if (!is_coherent(q, r))
        return false;
    float complex total = 0;
    float coherence = 0;
    unsigned n_groups = 0;
    for (unsigned g = 0; g < GROUPS; g++) {
        float complex lag = 0;
        float power = 0;
        for (int64_t t = r->end - WINDOW + 1; t <= r->end; t++) {
            lag += segment_at(q, t)->views[r->view].lag[g];
            power += segment_at(q, t)->views[r->view].power[g];
        }
        const float repeated = crealf(lag * conjf(r->turn));
        if (repeated > least_group_coherence * power) {
            r->power[g] = repeated / WINDOW * (r->view == NULLED_VIEW ? GL_MAX_ANTENNAS : 1);
            r->level += r->power[g];
            total += lag / power;
            coherence += repeated / power;
            n_groups++;
        }
    }
    if (n_groups == 0)
        return false;
    r->level /= (float)n_groups;
    r->turn = total / cabsf(total);
    r->coherence = coherence / (float)n_groups;
    return second_coherence(q, r) > r->coherence / 2;
}

/* How much of a segment is unlike the one before. */
static float novelty(gl_user_meter *q, const repeats *r, int64_t time)
{
    const view *now = &segment_at(q, time)->views[r->view];
    const view *last = &segment_at(q, time - 1)->views[r->view];
    float sum = 0;
    for (unsigned g = 0; g < GROUPS; g++)
        if (r->power[g] > 0)
            sum += (now->power[g] + last->power[g] - 2 * crealf(now->lag[g] * conjf(r->turn))) /
                       r->power[g] +
                   unrepeated;
    return sum;
}

/* Segments at the ends of chirp and marker would bring the peer in, and are left out. */
static void add_differences(gl_user_meter *q, const repeats *r, gl_meter_news *news)
{
    float novelties[WINDOW], least = INFINITY;
    for (int i = 0; i < WINDOW; i++) {
        novelties[i] = novelty(q, r, r->end - i);
        least = fminf(least, novelties[i]);
    }
    for (int i = 0; i < WINDOW; i++) {
        segment *now = segment_at(q, r->end - i);
        if (now->differenced || novelties[i] > 1.6f * least)
            continue;
        now->differenced = news->fresh = true;
        float complex difference[GL_MAX_ANTENNAS][SEGMENT] = {0};
        for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++) {
            const float half = sqrtf(0.5f);
            q->kernels->add_scaled(difference[a], now->bins[a], half, SEGMENT);
            q->kernels->add_scaled(difference[a], segment_at(q, r->end - i - 1)->bins[a],
                                   -half * r->turn, SEGMENT);
        }
        for (size_t g = 0; g < GROUPS; g++)
            if (r->power[g] > 0)
                add(&q->h.groups[g], difference[0] + g * GROUP, difference[1] + g * GROUP,
                    unrepeated * r->power[g] / (GROUP * GL_MAX_ANTENNAS));
    }
}

/* The power in a group above which it is measured blind. */
static float dominant_level(const history *h)
{
    if (h->next - h->preamble_end >= DOUBTFUL_AFTER)
        return above_peer * h->peer_level;
    return (h->overlaid ? dominant_if_steady : dominant) * h->peer_level;
}

static bool is_nulled(gl_user_meter *q, const repeats *r)
{
    const view *views = segment_at(q, r->end - WINDOW / 2)->views;
    float heard = 0, left = 0;
    for (unsigned g = 0; g < GROUPS; g++) {
        heard += r->power[g] > 0 ? views[ANTENNAS_VIEW].power[g] : 0;
        left += r->power[g] > 0 ? views[NULLED_VIEW].power[g] : 0;
    }
    return left > 0 && left < null_depth * heard;
}

/* Only a dominant user's sums outlast a preamble: others are stale, or may hold the peer. */
static void begin_preamble(gl_user_meter *q, const repeats *r, gl_meter_news *news)
{
    history *h = &q->h;
    h->overlaid = r->view == NULLED_VIEW || r->coherence < clear_coherence;
    h->preamble_start = r->end - WINDOW;
    h->preamble_end = r->end;
    news->preamble = true;
    news->preamble_offset = (int)(h->preamble_start - h->next) * SEGMENT;
    news->mistaken = r->view == ANTENNAS_VIEW &&
                     (r->level > above_peer * h->peer_level || (!h->overlaid && is_nulled(q, r)));
    h->peer_level = fmaxf(level_decay * h->peer_level, r->level);
    for (sums *group = h->groups; group < h->groups + GROUPS; group++) {
        float power = 0;
        for (unsigned i = 0; i < GROUP; i++)
            power += group->power[0][i] + group->power[1][i];
        if (group->weight < BLOCK_SEGMENTS || power < dominant_level(h) * group->weight)
            *group = (sums){0};
    }
}

static void seek_preamble(gl_user_meter *q, int64_t end, gl_meter_news *news)
{
    history *h = &q->h;
    for (unsigned v = 0; v < VIEWS; v++) {
        repeats r = {.end = end, .view = v};
        if (!find_repeats(q, &r))
            continue;
        if (end - h->preamble_end > LEAST_FRAME)
            begin_preamble(q, &r, news);
        h->preamble_end = end;
        h->peer_level = fmaxf(h->peer_level, r.level);
        for (int64_t t = end - WINDOW; t <= end; t++)
            segment_at(q, t)->in_preamble = true;
        if (end - h->preamble_start <= USEFUL_PREAMBLE)
            add_differences(q, &r, news);
        return;
    }
}

/* The power in a group above which a segment of this hop is a spike. */
static float spike_level(gl_user_meter *q, unsigned group)
{
    float loudest[SPIKE_SEGMENTS + 1] = {0};
    for (int64_t t = q->h.next; t < q->h.next + HOP_SEGMENTS; t++) {
        float power = segment_at(q, t)->views[ANTENNAS_VIEW].power[group];
        for (unsigned i = 0; i <= SPIKE_SEGMENTS; i++) {
            const float lesser = GL_MIN(loudest[i], power);
            loudest[i] = GL_MAX(loudest[i], power);
            power = lesser;
        }
    }
    return spike * loudest[SPIKE_SEGMENTS];
}

/* True if anything in the group was dominant. */
static bool add_dominant(gl_user_meter *q, size_t group, float threshold)
{
    const float ceiling = spike_level(q, (unsigned)group);
    bool added = false;
    for (int64_t block = q->h.next; block < q->h.next + HOP_SEGMENTS; block += BLOCK_SEGMENTS) {
        const segment *taken[BLOCK_SEGMENTS];
        unsigned n_taken = 0;
        float power = 0;
        for (int64_t t = block; t < block + BLOCK_SEGMENTS; t++) {
            const segment *s = segment_at(q, t);
            if (s->in_preamble || s->views[ANTENNAS_VIEW].power[group] > ceiling)
                continue;
            power += s->views[ANTENNAS_VIEW].power[group];
            taken[n_taken++] = s;
        }
        if (power <= BLOCK_SEGMENTS * threshold)
            continue;
        added = q->h.groups[group].blind = true;
        for (unsigned i = 0; i < n_taken; i++)
            add(&q->h.groups[group], taken[i]->bins[0] + group * GROUP,
                taken[i]->bins[1] + group * GROUP, 0);
    }
    return added;
}

gl_meter_news gl_user_meter_write(gl_user_meter *q, const float complex *const samples[],
                                  gl_map wanted, const gl_null_response *null)
{
    history *h = &q->h;
    gl_meter_news news = {0};
    float mask[SEGMENT];
    for (unsigned s = 0; s < SEGMENT; s++)
        mask[s] = gl_map_has(wanted, s);
    for (unsigned g = 0; g < GROUPS; g++)
        age(&h->groups[g]);
    for (int i = 0; i < HOP_SEGMENTS; i++) {
        analyse(q, h->next + i, samples, (size_t)i * SEGMENT, mask, null);
        seek_preamble(q, h->next + i, &news);
    }

    news.peer_known = h->next - h->preamble_end < FORGOTTEN_AFTER;
    if (!news.peer_known)
        h->peer_level = 0;
    unsigned n_dominant = 0;
    for (unsigned g = 0; g < GROUPS; g++)
        n_dominant += add_dominant(q, g, dominant_level(h));
    news.blind = n_dominant > 1; /* one may be a peak in the peer's path */
    news.fresh |= news.blind;
    h->next += HOP_SEGMENTS;
    return news;
}

void gl_user_meter_read(const gl_user_meter *q, gl_covariance users[GL_SUBBANDS])
{
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        const sums *group = &q->h.groups[s / GROUP];
        const double weight = group->weight;
        const unsigned i = s % GROUP;
        /* Where a dominant user ends within a group, the rest of that holds our peer. */
        const float least = group->blind ? above_peer * q->h.peer_level / GROUP : 0;
        users[s] = (gl_covariance){0};
        if (group->power[0][i] + group->power[1][i] > least * weight)
            users[s] =
                (gl_covariance){group->power[0][i] / weight, group->power[1][i] / weight,
                                group->cross[i] / weight, weight * weight / group->weight_squares};
    }
}
