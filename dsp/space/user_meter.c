/* The stream is cut into segments of one preamble period, whose DFTs have a bin for each sub-band.
 * Levels are judged in groups of sub-bands, since one bin of one segment says little. */
#include "dsp/space/user_meter.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/fft.h"
#include "dsp/space/kernels.h"
#include "dsp/space/meter_kernels.h"

enum {
    SEGMENT = GL_SUBBANDS,
    GROUP = GL_METER_GROUP,
    GROUPS = GL_METER_GROUPS,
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
/* Of a hop's power. Users that could earn a null add more, even for a quarter of it. */
static const float quiet_rise = 1.15f;

typedef gl_meter_view view;

typedef struct {
    gl_meter_lag second_lags[VIEWS]; /* from two segments back */
    bool has_second_lag[VIEWS];
    bool in_preamble, differenced;
} segment;

/* What a group's sums are made of. */
typedef struct {
    float weight, weight_squares;
    bool blind; /* some of it is not from preambles */
} tally;

typedef struct {
    view views[VIEWS][KEPT];
    gl_meter_sums sums;
    segment segments[KEPT];
    tally groups[GROUPS];
    int64_t next;                         /* times are in segments */
    int64_t preamble_start, preamble_end; /* of the latest */
    bool overlaid;      /* the latest lay under a user, so the next will show it too */
    float peer_level;   /* in a group, on both antennas together */
    float quiet_energy; /* of the latest hop that was analysed, or 0 if a user dominated it */
} history;

struct gl_user_meter {
    history h;
    float window[SEGMENT], is_wanted[SEGMENT];
    gl_map wanted;
    const gl_frame_kernels *vectors;
    const gl_space_kernels *space;
    const gl_meter_kernels *kernels;
    gl_transform fft;
};

gl_user_meter *gl_user_meter_create(gl_error *err)
{
    gl_user_meter *q = GL_NEW(gl_user_meter, 1);
    if (!q || !(q->fft = gl_fft_plan(SEGMENT, GL_FFT_FORWARD))) {
        gl_free(q);
        return gl_no_memory(err, "the canceller's meter");
    }
    q->vectors = gl_frame_kernels_best();
    q->space = gl_space_kernels_best();
    q->kernels = GL_PICK_KERNELS(gl_meter_kernels, gl_cpu_best());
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
    return &q->h.segments[(uint64_t)time % KEPT];
}

static view *view_at(gl_user_meter *q, unsigned which, int64_t time)
{
    return &q->h.views[which][(uint64_t)time % KEPT];
}

static void blank(view *v)
{
    if (v->n_spectra)
        memset(v, 0, sizeof *v);
}

static void analyse(gl_user_meter *q, int64_t time, const float complex *const samples[], size_t at,
                    const gl_null_response *null)
{
    _Alignas(GL_ALIGNMENT) float complex scratch[GL_MAX_ANTENNAS][SEGMENT],
        bins[GL_MAX_ANTENNAS][SEGMENT];
    const gl_branches heard = {{bins[0], bins[1]}};
    memset(segment_at(q, time)->has_second_lag, 0, sizeof q->h.segments[0].has_second_lag);
    segment_at(q, time)->in_preamble = segment_at(q, time)->differenced = false;
    for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++)
        q->vectors->weigh(scratch[a], samples[a] + at, q->window, SEGMENT);
    for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++)
        gl_fft(q->fft, bins[a], scratch[a]);
    q->kernels->view(view_at(q, ANTENNAS_VIEW, time), view_at(q, ANTENNAS_VIEW, time - 1), heard,
                     q->is_wanted);
    if (!null) {
        blank(view_at(q, NULLED_VIEW, time));
        return;
    }
    q->space->combine(scratch[0], heard, (gl_branches){{null->of[0], null->of[1]}}, SEGMENT);
    q->kernels->view(view_at(q, NULLED_VIEW, time), view_at(q, NULLED_VIEW, time - 1),
                     (gl_branches){{scratch[0]}}, q->is_wanted);
}

/* Adds a segment, less `turn` times the last, to the groups that have a share. */
static void add(gl_user_meter *q, int64_t time, float complex turn, const gl_meter_shares *shares)
{
    q->kernels->add(&q->h.sums, view_at(q, ANTENNAS_VIEW, time),
                    view_at(q, ANTENNAS_VIEW, time - 1), turn, shares);
    for (unsigned g = 0; g < GROUPS; g++) {
        const float count = shares->gain[g] > 0;
        q->h.groups[g].weight += count;
        q->h.groups[g].weight_squares += count;
    }
}

static void scale_group(history *h, size_t g, float gain)
{
    for (size_t i = 0, s = g * GROUP; i < GROUP; i++, s++) {
        h->sums.power[0][s] *= gain;
        h->sums.power[1][s] *= gain;
        h->sums.cross.re[s] *= gain;
        h->sums.cross.im[s] *= gain;
    }
    h->groups[g].weight *= gain;
    h->groups[g].weight_squares *= gain * gain;
}

/* What is left of old sums is kept from underflow, and counts for nothing beside new ones. */
static void age(history *h)
{
    for (unsigned g = 0; g < GROUPS; g++)
        if (h->groups[g].weight >= 1e-6f)
            scale_group(h, g, decay_per_hop);
}

/* What repeats in the window of segments that ends at `end`. */
typedef struct {
    int64_t end;
    unsigned view;
    float complex turn;                   /* from one period to the next */
    float power[GROUPS], inverse[GROUPS]; /* both 0 where nothing does */
    unsigned n_groups;
    float level, coherence; /* the means of the others */
} repeats;

/* Gives the turn from one period to the next, or 0 if the window does not repeat. */
static float complex find_turn(gl_user_meter *q, unsigned which, int64_t end)
{
    float complex sum = 0;
    for (int64_t t = end - WINDOW + 1; t <= end; t++)
        sum += view_at(q, which, t)->coherence;
    if (gl_power(sum) < WINDOW * WINDOW * least_coherence * least_coherence)
        return 0;
    /* The training fields of other systems repeat too, but briefly. */
    unsigned n_agreeing = 0;
    for (int64_t t = end - WINDOW + 1; t <= end; t++)
        n_agreeing +=
            crealf(view_at(q, which, t)->coherence * conjf(sum)) > 0.4f * gl_power(sum) / WINDOW;
    return n_agreeing >= WINDOW - 1 ? sum / sqrtf(gl_power(sum)) : 0;
}

/* Re(lag conj(turn)) */
static float along(const gl_meter_lag *lag, unsigned group, float complex turn)
{
    return lag->re[group] * crealf(turn) + lag->im[group] * cimagf(turn);
}

static const gl_meter_lag *second_lag(gl_user_meter *q, unsigned which, int64_t time)
{
    segment *s = segment_at(q, time);
    if (!s->has_second_lag[which])
        q->kernels->correlate(&s->second_lags[which], view_at(q, which, time),
                              view_at(q, which, time - 2));
    s->has_second_lag[which] = true;
    return &s->second_lags[which];
}

/* Over the groups that repeat, each as a share of what does. */
static float sum_shares(const repeats *r, const float values[GROUPS])
{
    float sum = 0;
    for (unsigned g = 0; g < GROUPS; g++)
        sum += values[g] * r->inverse[g];
    return sum;
}

/* After two periods. The narrow subcarriers of an fmt body are coherent after one, but not then. */
static float second_coherence(gl_user_meter *q, const repeats *r)
{
    float repeated[GROUPS] = {0}, power[GROUPS] = {0};
    for (int64_t t = r->end - WINDOW + 2; t <= r->end; t++) {
        const gl_meter_lag *lag = second_lag(q, r->view, t);
        for (unsigned g = 0; g < GROUPS; g++) {
            repeated[g] += along(lag, g, r->turn * r->turn);
            power[g] += view_at(q, r->view, t)->power[g];
        }
    }
    return sum_shares(r, repeated) / sum_shares(r, power);
}

static bool find_repeats(gl_user_meter *q, repeats *r)
{
    gl_meter_lag lag = {0};
    float power[GROUPS] = {0};
    for (int64_t t = r->end - WINDOW + 1; t <= r->end; t++) {
        const view *v = view_at(q, r->view, t);
        for (unsigned g = 0; g < GROUPS; g++) {
            lag.re[g] += v->lag.re[g];
            lag.im[g] += v->lag.im[g];
            power[g] += v->power[g];
        }
    }
    float complex total = 0;
    float coherence = 0;
    for (unsigned g = 0; g < GROUPS; g++) {
        const float repeated = along(&lag, g, r->turn);
        if (repeated > least_group_coherence * power[g] && repeated > GL_METER_SILENCE) {
            r->power[g] = repeated * ((r->view == NULLED_VIEW ? GL_MAX_ANTENNAS : 1.f) / WINDOW);
            r->inverse[g] = 1 / r->power[g];
            r->level += r->power[g];
            total += gl_complex(lag.re[g], lag.im[g]) / power[g];
            coherence += repeated / power[g];
            r->n_groups++;
        }
    }
    if (r->n_groups == 0)
        return false;
    r->level /= (float)r->n_groups;
    r->turn = total / sqrtf(gl_power(total));
    r->coherence = coherence / (float)r->n_groups;
    return second_coherence(q, r) > r->coherence / 2;
}

/* How much of a segment is unlike the one before. */
static float novelty(gl_user_meter *q, const repeats *r, int64_t time)
{
    const view *now = view_at(q, r->view, time), *last = view_at(q, r->view, time - 1);
    float differences[GROUPS];
    for (unsigned g = 0; g < GROUPS; g++)
        differences[g] = now->power[g] + last->power[g] - 2 * along(&now->lag, g, r->turn);
    return sum_shares(r, differences) + unrepeated * (float)r->n_groups;
}

/* Segments at the ends of chirp and marker would bring the peer in, and are left out. */
static void add_differences(gl_user_meter *q, const repeats *r, gl_meter_news *news)
{
    float novelties[WINDOW], least = INFINITY;
    for (int i = 0; i < WINDOW; i++) {
        novelties[i] = novelty(q, r, r->end - i);
        least = GL_MIN(novelties[i], least);
    }
    gl_meter_shares shares;
    for (unsigned g = 0; g < GROUPS; g++) {
        shares.gain[g] = r->power[g] > 0 ? 0.5f : 0;
        shares.loading[g] = unrepeated * r->power[g] / (GROUP * GL_MAX_ANTENNAS);
    }
    for (int i = 0; i < WINDOW; i++) {
        segment *now = segment_at(q, r->end - i);
        if (now->differenced || novelties[i] > 1.6f * least)
            continue;
        now->differenced = news->fresh = true;
        add(q, r->end - i, r->turn, &shares);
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
    const int64_t middle = r->end - WINDOW / 2;
    float heard = 0, left = 0;
    for (unsigned g = 0; g < GROUPS; g++) {
        heard += r->power[g] > 0 ? view_at(q, ANTENNAS_VIEW, middle)->power[g] : 0;
        left += r->power[g] > 0 ? view_at(q, NULLED_VIEW, middle)->power[g] : 0;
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
    for (unsigned g = 0; g < GROUPS; g++) {
        const float weight = h->groups[g].weight;
        float power = 0;
        for (unsigned s = g * GROUP; s < (g + 1) * GROUP; s++)
            power += h->sums.power[0][s] + h->sums.power[1][s];
        if (weight < BLOCK_SEGMENTS || power < dominant_level(h) * weight) {
            scale_group(h, g, 0);
            h->groups[g].blind = false;
        }
    }
}

static void seek_preamble(gl_user_meter *q, int64_t end, gl_meter_news *news)
{
    history *h = &q->h;
    for (unsigned v = 0; v < VIEWS; v++) {
        const float complex turn = view_at(q, v, end - 1)->n_spectra ? find_turn(q, v, end) : 0;
        if (turn == 0)
            continue;
        repeats r = {.end = end, .view = v, .turn = turn};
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

/* The power in each group above which a segment of this hop is a spike. */
static void find_ceilings(gl_user_meter *q, float ceiling[GROUPS])
{
    float loudest[SPIKE_SEGMENTS + 1][GROUPS] = {0};
    for (int64_t t = q->h.next; t < q->h.next + HOP_SEGMENTS; t++) {
#pragma omp simd
        for (unsigned g = 0; g < GROUPS; g++) {
            float power = view_at(q, ANTENNAS_VIEW, t)->power[g];
#pragma GCC unroll 4
            for (unsigned i = 0; i <= SPIKE_SEGMENTS; i++) {
                const float held = loudest[i][g];
                loudest[i][g] = GL_MAX(held, power);
                power = GL_MIN(held, power);
            }
        }
    }
    for (unsigned g = 0; g < GROUPS; g++)
        ceiling[g] = spike * loudest[SPIKE_SEGMENTS][g];
}

/* Returns the groups in which the block was dominant, as bits. */
static unsigned add_block(gl_user_meter *q, int64_t block, const float ceiling[GROUPS])
{
    gl_meter_shares taken[BLOCK_SEGMENTS];
    float power[GROUPS] = {0};
    for (int i = 0; i < BLOCK_SEGMENTS; i++) {
        const float *own = view_at(q, ANTENNAS_VIEW, block + i)->power;
        const float gain = !segment_at(q, block + i)->in_preamble;
#pragma omp simd
        for (unsigned g = 0; g < GROUPS; g++) {
            taken[i].gain[g] = own[g] > ceiling[g] ? 0 : gain;
            taken[i].loading[g] = 0;
            power[g] += taken[i].gain[g] * own[g];
        }
    }
    const float threshold = BLOCK_SEGMENTS * dominant_level(&q->h);
    unsigned groups = 0;
    for (unsigned g = 0; g < GROUPS; g++) {
        groups |= (unsigned)(power[g] > threshold) << g;
        q->h.groups[g].blind |= power[g] > threshold;
    }
    for (int i = 0; groups && i < BLOCK_SEGMENTS; i++) {
        for (unsigned g = 0; g < GROUPS; g++)
            taken[i].gain[g] *= power[g] > threshold ? 1.f : 0.f;
        add(q, block + i, 0, &taken[i]);
    }
    return groups;
}

static float loudest_power(gl_user_meter *q)
{
    float of_group[GROUPS] = {0}, loudest = 0;
    for (int64_t t = q->h.next; t < q->h.next + HOP_SEGMENTS; t++) {
        const float *power = view_at(q, ANTENNAS_VIEW, t)->power;
#pragma omp simd
        for (unsigned g = 0; g < GROUPS; g++)
            of_group[g] = GL_MAX(of_group[g], power[g]);
    }
    for (unsigned g = 0; g < GROUPS; g++)
        loudest = GL_MAX(loudest, of_group[g]);
    return loudest;
}

/* Likewise for the hop. */
static unsigned add_dominant(gl_user_meter *q)
{
    if (loudest_power(q) <= dominant_level(&q->h))
        return 0;
    float ceiling[GROUPS];
    find_ceilings(q, ceiling);
    unsigned groups = 0;
    for (int i = 0; i < HOP_SEGMENTS; i += BLOCK_SEGMENTS)
        groups |= add_block(q, q->h.next + i, ceiling);
    return groups;
}

static float hop_energy(const gl_user_meter *q, const float complex *const samples[])
{
    const gl_branch_moments sums =
        q->space->moments((gl_branches){{samples[0], samples[1]}}, GL_METER_HOP);
    return sums.power[0] + sums.power[1];
}

gl_meter_news gl_user_meter_write(gl_user_meter *q, const float complex *const samples[],
                                  gl_map wanted, const gl_null_response *null)
{
    history *h = &q->h;
    gl_meter_news news = {0};
    for (unsigned s = 0; wanted != q->wanted && s < SEGMENT; s++)
        q->is_wanted[s] = gl_map_has(wanted, s);
    q->wanted = wanted;
    age(h);
    for (int i = 0; i < HOP_SEGMENTS; i++)
        analyse(q, h->next + i, samples, (size_t)i * SEGMENT, null);
    for (int i = 0; i < HOP_SEGMENTS; i++)
        seek_preamble(q, h->next + i, &news);

    news.peer_known = h->next - h->preamble_end < FORGOTTEN_AFTER;
    if (!news.peer_known)
        h->peer_level = 0;
    const unsigned dominated = add_dominant(q);
    news.blind = __builtin_popcount(dominated) > 1; /* one may be a peak in the peer's path */
    news.fresh |= news.blind;
    h->quiet_energy = dominated || null ? 0 : hop_energy(q, samples);
    h->next += HOP_SEGMENTS;
    return news;
}

bool gl_user_meter_skip(gl_user_meter *q, const float complex *const samples[])
{
    history *h = &q->h;
    if (h->quiet_energy == 0 || h->next - h->preamble_end + HOP_SEGMENTS >= DOUBTFUL_AFTER ||
        hop_energy(q, samples) > quiet_rise * h->quiet_energy)
        return false;
    age(h);
    h->next += HOP_SEGMENTS;
    for (int64_t t = h->next - WINDOW; t < h->next; t++)
        for (unsigned v = 0; v < VIEWS; v++)
            view_at(q, v, t)->coherence = 0;
    return true;
}

void gl_user_meter_read(const gl_user_meter *q, gl_user_estimate users[GL_SUBBANDS])
{
    const gl_meter_sums *sums = &q->h.sums;
    memset(users, 0, GL_SUBBANDS * sizeof *users);
    for (unsigned g = 0; g < GROUPS; g++) {
        const tally group = q->h.groups[g];
        if (group.weight == 0)
            continue;
        const float mean = 1 / group.weight;
        const float n_samples = group.weight * group.weight / group.weight_squares;
        /* Where a dominant user ends within a group, the rest of that holds our peer. */
        const float least = group.blind ? above_peer * q->h.peer_level / GROUP : 0;
        for (unsigned s = g * GROUP; s < (g + 1) * GROUP; s++) {
            const gl_branch_moments moments = {
                {mean * sums->power[0][s], mean * sums->power[1][s]},
                mean * gl_complex(sums->cross.re[s], sums->cross.im[s])};
            if (moments.power[0] + moments.power[1] > least)
                users[s] = (gl_user_estimate){moments, n_samples};
        }
    }
}
