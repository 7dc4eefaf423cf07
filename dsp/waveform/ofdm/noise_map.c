#include "dsp/waveform/ofdm/noise_map.h"

#include <string.h>

#include "base/maths.h"

enum {
    FLOOR_SYMBOLS = 4, /* in the quietest stretch, from which the floor is reached from below */
    EDGE_SYMBOLS = 2,
    FLOOR_ROUNDS = 4,
    TILE_SYMBOLS = 4, /* on each side: with TILE_GROUPS, some seven pilots */
    TILE_GROUPS = 2,
    LEAST_STEADY_PILOTS = 8, /* fewer near a group cannot overrule the head */
};

/* Levels are over the floor. Noise alone passes CLIP in one pilot of 400, TILE_HIT in one tile of
 * 5000, and the others more rarely still. */
static const float CLIP = 6, BLOCKED = 4, SURELY_BLOCKED = 5.2f, FAR = 3.2f, TILE_HIT = 2.5f;
static const float EDGE = 3; /* the step of clipped excess, over two symbols, that is abrupt */
static const float EDGE_RATIO = 8;      /* of the level, across that */
static const float MOST_FLOOR = 4;      /* over what was expected */
static const float QUIET_SHARE = 0.08f; /* of pilots under twice the floor: none at 14 dB more */
static const float USUAL = 3.5f, USUAL_MEAN = 0.891f; /* the mean of noise that is under that */
static const float MOST_DISTORTION = 0.1f;            /* of the signal */
static const float SKIRT = 1 / 64.f; /* of a burst's level, beside the groups that show it */
static const float VISIBLE = 0.03f;  /* of the signal: distances show anything stronger */
/* Noise N throws a dense QAM outside its square by a mean square of OVERSHOOT N^1.5. */
static const float OVERSHOOT = 0.153f;

void gl_noise_map_begin(gl_noise_map *q, const gl_ofdm_layout *layout,
                        const gl_channel_estimate *estimate)
{
    const gl_bins *bins = &layout->bins;
    float mean = 1e-30f;
    for (unsigned i = 0; i < bins->count; i++)
        mean += gl_power(estimate->channel[bins->bin[i]]) / (float)bins->count;
    q->level = mean;
    q->layout = layout;
    q->kernels = gl_ofdm_kernels_best();
    q->borrowed = estimate->borrowed;
    q->earlier_floor = estimate->borrowed ? estimate->earlier_floor : 0;
    q->n_symbols = 0;
    q->fades = false;
    q->n_groups = gl_divide_up(bins->count, GL_GROUP_PLACES);
    memset(q->signal, 0, sizeof q->signal);
    for (unsigned i = 0; i < bins->count; i++)
        q->signal[i] = gl_power(estimate->channel[bins->bin[i]]) / mean + GL_LEAST_MAPPED_NOISE;
    for (size_t g = 0; g < q->n_groups; g++) {
        const size_t middle = GL_MIN(g * GL_GROUP_PLACES + GL_GROUP_PLACES / 2, bins->count - 1);
        q->group_signal[0][g] = q->signal[middle];
        q->head[g] = GL_MAX(estimate->noise[bins->bin[middle]] / mean, GL_LEAST_MAPPED_NOISE);
    }
}

void gl_noise_map_fade(gl_noise_map *q, const float *power)
{
    const size_t count = q->layout->bins.count;
    q->fades = true;
    gl_frame_kernels_best()->scale(q->signal, power, 1 / q->level, count);
    for (size_t g = 0; g < q->n_groups; g++)
        q->group_signal[q->n_symbols][g] =
            q->signal[GL_MIN(g * GL_GROUP_PLACES + GL_GROUP_PLACES / 2, count - 1)] +
            GL_LEAST_MAPPED_NOISE;
}

void gl_noise_map_add(gl_noise_map *q, const float complex *row, const float error[GL_BINS],
                      const gl_ofdm_pilots *pilots, float gain)
{
    const size_t symbol = q->n_symbols++, count = q->layout->bins.count;
    const size_t last = q->n_groups - 1, missing = q->n_groups * GL_GROUP_PLACES - count;
    const float power = gain * gain;
    q->kernels->group_means(q->distance[symbol], error, q->signal, power);
    /* The last place stands in for those that its group lacks. */
    q->distance[symbol][last] +=
        error[count - 1] * q->signal[count - 1] * power * (float)missing / GL_GROUP_PLACES;
    for (unsigned i = 0; i < q->layout->n_pilots; i++) {
        q->symbols[symbol].error[i] = error[pilots->place[i]] * q->signal[pilots->place[i]] * power;
        q->symbols[symbol].value[i] = row[pilots->place[i]] * pilots->sign[i];
        q->symbols[symbol].place[i] = pilots->place[i];
        q->symbols[symbol].group[i] = pilots->place[i] / GL_GROUP_PLACES;
    }
    q->symbols[symbol].level =
        q->kernels->median(q->symbols[symbol].error, q->layout->n_pilots) / (float)M_LN2;
}

static float excess_at(const gl_noise_map *q, size_t symbol, int offset)
{
    const ptrdiff_t last = (ptrdiff_t)q->n_symbols - 1;
    return q->symbols[GL_CLAMP((ptrdiff_t)symbol + offset, 0, last)].excess;
}

static void find_blocked(gl_noise_map *q)
{
    const unsigned n_pilots = q->layout->n_pilots;
    const float per_floor = 1 / q->floor;
    for (size_t t = 0; t < q->n_symbols; t++) {
        float sum = 0;
#pragma omp simd reduction(+ : sum)
        for (size_t i = 0; i < n_pilots; i++)
            sum += GL_MIN(q->symbols[t].error[i] * per_floor, CLIP);
        q->symbols[t].excess = sum / (float)n_pilots;
    }
    for (size_t t = 0; t < q->n_symbols; t++) {
        const float own = q->symbols[t].excess;
        const float smoothed = (excess_at(q, t, -1) + 2 * own + excess_at(q, t, 1)) / 4;
        q->symbols[t].blocked = smoothed > BLOCKED || (n_pilots > 4 && own > SURELY_BLOCKED);
    }
}

/* The mean of the pilots that no burst has hit. It may be under the head's noise, if that lay in a
 * weak burst, or over it, for a preamble shows no distortion. But a body whose head was lost may
 * lie in a burst from end to end. */
static void find_floor(gl_noise_map *q)
{
    const float head = q->kernels->median(q->head, q->n_groups);
    const float most = q->borrowed ? MOST_FLOOR * GL_MAX(head, q->earlier_floor)
                                   : GL_MAX(MOST_FLOOR * head, MOST_DISTORTION);
    q->floor = q->n_symbols < FLOOR_SYMBOLS ? head : most;
    for (size_t t = 0; t + FLOOR_SYMBOLS <= q->n_symbols; t += FLOOR_SYMBOLS) {
        float sum = 0;
        for (size_t i = 0; i < FLOOR_SYMBOLS; i++)
            sum += q->symbols[t + i].level;
        q->floor = GL_CLAMP(2 * sum / FLOOR_SYMBOLS, GL_LEAST_MAPPED_NOISE, q->floor);
    }
    for (int round = 0; round < FLOOR_ROUNDS; round++) {
        find_blocked(q);
        float sum = q->floor * FLOOR_SYMBOLS, count = FLOOR_SYMBOLS;
        for (size_t t = 0; t < q->n_symbols; t++) {
            const float *error = q->symbols[t].error, limit = USUAL * q->floor;
            const size_t n = q->symbols[t].blocked ? 0 : q->layout->n_pilots;
            float own_sum = 0, own_count = 0;
#pragma omp simd reduction(+ : own_sum, own_count)
            for (size_t i = 0; i < n; i++) {
                own_sum += error[i] < limit ? error[i] : 0;
                own_count += error[i] < limit ? 1.f : 0.f;
            }
            sum += own_sum / USUAL_MEAN;
            count += own_count;
        }
        q->floor = GL_CLAMP(sum / count, GL_LEAST_MAPPED_NOISE, most);
    }
    find_blocked(q);
}

static float mean_level(const gl_noise_map *q, size_t first, size_t count)
{
    float sum = 0;
    for (size_t t = first; t < first + count; t++)
        sum += q->symbols[t].level;
    return sum / (float)count;
}

/* A burst steps between the floor and its own level. */
static void find_edges(gl_noise_map *q)
{
    const size_t n = q->n_symbols;
    q->abrupt = false;
    for (size_t t = EDGE_SYMBOLS; t + EDGE_SYMBOLS < n; t++) {
        const float before = mean_level(q, t - EDGE_SYMBOLS, EDGE_SYMBOLS),
                    after = mean_level(q, t + 1, EDGE_SYMBOLS);
        const float step =
            excess_at(q, t, 1) + excess_at(q, t, 2) - excess_at(q, t, -1) - excess_at(q, t, -2);
        q->abrupt |= fabsf(step) > 2 * EDGE &&
                     GL_MAX(before, after) > EDGE_RATIO * GL_MAX(GL_MIN(before, after), q->floor);
    }
}

/* Where the head saw more than the floor, it is believed unless many pilots there are quiet. */
static void find_steady(gl_noise_map *q)
{
    float seen[GL_GROUPS + 2] = {0}, quiet[GL_GROUPS + 2] = {0};
    for (size_t t = 0; t < q->n_symbols; t++)
        for (unsigned i = 0; !q->symbols[t].blocked && i < q->layout->n_pilots; i++) {
            seen[q->symbols[t].group[i] + 1]++;
            quiet[q->symbols[t].group[i] + 1] += q->symbols[t].error[i] < 2 * q->floor;
        }
    for (size_t g = 0; g < q->n_groups; g++) {
        const float n = seen[g] + seen[g + 1] + seen[g + 2];
        const bool gone =
            n >= LEAST_STEADY_PILOTS && quiet[g] + quiet[g + 1] + quiet[g + 2] > QUIET_SHARE * n;
        q->steady[g] = gone || q->head[g] < 2 * q->floor ? q->floor : q->head[g];
    }
    for (size_t g = q->n_groups; g < GL_GROUPS; g++)
        q->steady[g] = 1;
}

/* To 1e-5, in a form that vectorises: a third of the exponent gives a guess at x^(-1/3), and
 * Newton's method does the rest. */
static inline float two_thirds_power(float x)
{
    union {
        float number;
        int32_t bits;
    } guess = {x};
    guess.bits = 0x54a23000 - (int32_t)((float)guess.bits / 3);
    float root = guess.number;
    root *= (4 - x * root * root * root) * (1.f / 3);
    root *= (4 - x * root * root * root) * (1.f / 3);
    return x * root;
}

/* A group is hit if its distances are large both along time and along frequency, which keeps the
 * edges of a burst sharp in each. Returns true if any is. */
static bool judge_distances(gl_noise_map *q, size_t t, float saturation)
{
    const float *own = q->distance[t], *before = q->distance[t ? t - 1 : t];
    const float *after = q->distance[t + 1 < q->n_symbols ? t + 1 : t];
    const float *signal = gl_noise_map_signal(q, t);
    const size_t n = q->n_groups;
    float padded[GL_GROUPS + 2], found[GL_GROUPS + 2] = {0};
    memcpy(padded + 1, own, sizeof q->distance[t]);
    padded[0] = own[0];
    padded[n + 1] = own[n - 1];
    int any = 0;
#pragma omp simd reduction(| : any)
    for (size_t g = 0; g < n; g++) {
        const float in_time = before[g] + after[g], in_frequency = padded[g] + padded[g + 2];
        const float mean = (own[g] + GL_MIN(in_time, in_frequency)) * (1.f / 3);
        found[g + 1] = mean > FAR * q->steady[g] ? mean : 0;
        any |= mean > FAR * q->steady[g];
    }
    memcpy(q->noise[t], q->steady, sizeof q->steady);
    if (!any)
        return false;
#pragma omp simd
    for (size_t g = 0; g < n; g++) {
        const float seen = found[g + 1], relative = seen / signal[g];
        const float cause = two_thirds_power(relative * (1 / OVERSHOOT) + 1e-9f) * signal[g];
        const int outside = (relative > saturation) & (relative < 1 / (OVERSHOOT * OVERSHOOT));
        found[g + 1] = outside ? cause : seen;
    }
#pragma omp simd
    for (size_t g = 0; g < n; g++) {
        const float skirt = GL_MIN(SKIRT * GL_MAX(found[g], found[g + 2]), VISIBLE);
        q->noise[t][g] = GL_MAX(GL_MAX(found[g + 1], skirt), q->steady[g]);
    }
    return true;
}

/* By group, over the symbols in a tile; with TILE_GROUPS of zeros on each side. */
typedef struct {
    float sum[GL_GROUPS + 2 * TILE_GROUPS], count[GL_GROUPS + 2 * TILE_GROUPS];
} tiles;

/* Adds a symbol's pilots to the tiles, or takes them out. */
static void slide(const gl_noise_map *q, tiles *it, size_t t, float sign)
{
    for (unsigned i = 0; t < q->n_symbols && !q->symbols[t].blocked && i < q->layout->n_pilots;
         i++) {
        const unsigned g = q->symbols[t].group[i];
        const float error = q->symbols[t].error[i];
        /* What is visible has been found already, with sharper edges. */
        const float counted = sign * (float)!(q->distance[t][g] > VISIBLE);
        it->sum[g + TILE_GROUPS] += counted * GL_MAX(error - (q->steady[g] - q->floor), 0);
        it->count[g + TILE_GROUPS] += counted;
    }
}

/* Returns true if any tile is hit. */
static bool raise_to_tiles(gl_noise_map *q, const tiles *it, size_t t)
{
    const float floor = q->floor;
    float *noise = q->noise[t];
    int any = 0;
#pragma omp simd reduction(| : any)
    for (size_t g = 0; g < q->n_groups; g++) {
        /* Two pilots' worth of the floor keeps a nearly empty tile from crying out. */
        float sum = 2 * floor, count = 2;
#pragma GCC unroll 5
        for (size_t k = 0; k <= 2 * TILE_GROUPS; k++) {
            sum += it->sum[g + k];
            count += it->count[g + k];
        }
        const float mean = sum / count, level = mean > TILE_HIT * floor ? mean : 0;
        any |= level > 0;
        noise[g] = GL_MAX(noise[g], level);
    }
    return any;
}

void gl_noise_map_finish(gl_noise_map *q, gl_modulation modulation)
{
    /* Beyond the mean square distance of points strewn evenly, cells are leaving the square. */
    const float saturation = 1.2f / (float)(1U << gl_modulation_bits(modulation));
    find_floor(q);
    find_edges(q);
    find_steady(q);
    tiles it = {0};
    for (size_t t = 0; t < TILE_SYMBOLS; t++)
        slide(q, &it, t, 1);
    for (size_t t = 0; t < q->n_symbols; t++) {
        slide(q, &it, t + TILE_SYMBOLS, 1);
        q->symbols[t].raised = judge_distances(q, t, saturation);
        q->symbols[t].raised |= raise_to_tiles(q, &it, t);
        if (t >= TILE_SYMBOLS)
            slide(q, &it, t - TILE_SYMBOLS, -1);
        if (!q->symbols[t].blocked)
            continue;
        const float level = q->symbols[t].level;
        for (size_t g = 0; g < GL_GROUPS; g++)
            q->noise[t][g] = GL_MAX(q->noise[t][g], level);
    }
}

bool gl_noise_map_doubts_head(const gl_noise_map *q)
{
    size_t n_high = 0;
    for (size_t g = 0; g < q->n_groups; g++)
        n_high += q->head[g] > CLIP * q->floor;
    return n_high > 0 && q->n_symbols * q->layout->n_pilots >= q->layout->bins.count;
}

gl_echo_span gl_noise_map_refit(const gl_noise_map *q, gl_dft dft, gl_channel_estimate *estimate)
{
    const gl_bins *bins = &q->layout->bins;
    _Alignas(64) float complex weighted[GL_BINS] = {0}, channel[GL_BINS];
    _Alignas(64) float weight[GL_BINS] = {0};
    for (size_t t = 0; t < q->n_symbols; t++)
        for (unsigned i = 0; i < q->layout->n_pilots; i++) {
            const unsigned bin = bins->bin[q->symbols[t].place[i]];
            const float noise =
                GL_MAX(q->noise[t][q->symbols[t].group[i]], q->symbols[t].error[i] / USUAL);
            weight[bin] += 1 / (noise * q->level);
            weighted[bin] += estimate->channel[bin] * q->symbols[t].value[i] / (noise * q->level);
        }
    const gl_echo_span echoes = gl_channel_fit(dft, channel, weighted, weight);
    for (unsigned i = 0; i < bins->count; i++)
        estimate->channel[bins->bin[i]] = channel[bins->bin[i]];
    return echoes;
}

void gl_noise_map_row(const gl_noise_map *q, size_t symbol, float gain, float row[GL_BINS])
{
    q->kernels->divide_by_group(row, q->signal, q->noise[symbol], gain * gain);
}

void gl_noise_map_divide(const gl_noise_map *q, size_t symbol, const float power[GL_BINS],
                         float out[GL_BINS])
{
    q->kernels->divide_by_group(out, power, q->noise[symbol], 1 / q->level);
}
