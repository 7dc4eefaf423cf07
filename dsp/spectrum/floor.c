#include "dsp/spectrum/floor.h"

#include <string.h>

#include "base/maths.h"

enum {
    UPDATE_FRAMES = 48, /* FFT frames that are averaged for each update */
    UPDATE_SAMPLES = UPDATE_FRAMES * GL_BINS,
    FEWEST_FREE = 4,              /* sub-bands that make a plateau */
    WIDEST_CLIFF = 4,             /* usable sub-bands at each edge that a steep filter may take */
    NEIGHBOURS = 4,               /* on each side, that vouch for a sub-band's floor */
    AVERAGED = 8,                 /* updates that a sub-band's own floor is averaged over */
    HOLD_PER_SAMPLE = 1000,       /* samples of hold that each sample of a seen floor earns */
    PAUSE_HOLD_SAMPLES = 1 << 20, /* the hold that a pause earns */
};

static const float PLATEAU = 1.35f; /* levels within this factor belong together */
static const float FREE = 1.55f;    /* a sub-band further above the floor teaches nothing of it */
static const float TILT = 2.5f;     /* the most by which a tilted floor may rise as it comes free */
static const float PAUSE_DEPTH = 16;    /* a moment this far under the floor disproves it */
static const float MEDIAN_BIAS = 1.06f; /* it runs low on a crest and where the roll-off starts */

static void sort(float *values, size_t n)
{
    for (size_t i = 1; i < n; i++) {
        const float value = values[i];
        size_t at = i;
        for (; at > 0 && values[at - 1] > value; at--)
            values[at] = values[at - 1];
        values[at] = value;
    }
}

/* From an edge of the usable band inward, to where the level stops rising steeply. */
static int past_cliff(const float *levels, int edge, int inward)
{
    int s = edge;
    while (s != edge + WIDEST_CLIFF * inward && levels[s + 2 * inward] > 2 * levels[s])
        s += inward;
    return s;
}

/* How far below the middle a radio may leave a sub-band: 4.5 dB where the usable band ends. */
static float most_roll_off(int s)
{
    const float out = ((float)s - (GL_SUBBANDS - 1) / 2.f) / (float)gl_map_count(GL_MAP_USABLE) * 2;
    const float square = out * out;
    return 1 + 2 * square * square * square;
}

/* Every sub-band puts a ceiling on the floor. Those under the lowest ceilings are free, and the
 * half of them that lie nearest the middle give its level. */
static float lowest_plateau(const float *levels)
{
    const int first = past_cliff(levels, __builtin_ctzll(GL_MAP_USABLE), 1);
    const int last = past_cliff(levels, GL_SUBBANDS - 1 - __builtin_clzll(GL_MAP_USABLE), -1);
    float values[GL_SUBBANDS] = {0};
    size_t n = 0;
    for (int s = first; s <= last; s++)
        values[n++] = levels[s] * most_roll_off(s);
    sort(values, n);
    const float ceiling = PLATEAU * values[FEWEST_FREE - 1];

    n = 0;
    for (int step = 0; step < GL_SUBBANDS; step++) {
        const int s = GL_SUBBANDS / 2 + (step % 2 ? -1 - step / 2 : step / 2);
        if (s >= first && s <= last && levels[s] < ceiling)
            values[n++] = levels[s];
    }
    n = GL_MAX(n / 2, GL_MIN(n, (size_t)2 * FEWEST_FREE));
    sort(values, n);
    return values[n / 2];
}

/* The median over free neighbours, taken in pairs so that a slope does not pull it. It passes over
 * a narrow user, however weak. */
static float local_floor(const float *levels, int s, float limit)
{
    float near[2 * NEIGHBOURS + 1] = {levels[s]};
    size_t n = 1;
    for (int d = 1; d <= NEIGHBOURS && s - d >= 0 && s + d < GL_SUBBANDS; d++)
        if (levels[s - d] < limit && levels[s + d] < limit) {
            near[n++] = levels[s - d];
            near[n++] = levels[s + d];
        }
    sort(near, n);
    return GL_CLAMP(levels[s], near[n / 2], MEDIAN_BIAS * near[n / 2]);
}

static void learn_subbands(gl_floor *noise, const float *levels)
{
    const float limit = FREE * noise->level;
    for (int s = 0; s < GL_SUBBANDS; s++) {
        float *own = &noise->subband[s];
        if (!noise->measured[s])
            *own = noise->level;
        if (levels[s] >= limit)
            continue;
        /* Deep in the roll-off there is more of other sub-bands' leakage than of noise. */
        const float target = GL_MAX(local_floor(levels, s, limit), noise->level / 4);
        noise->measured[s] += noise->measured[s] < AVERAGED;
        *own += (target - *own) / (float)noise->measured[s];
    }
}

static void restart(gl_floor *noise, float level)
{
    *noise = (gl_floor){.level = level, .most_hold = noise->most_hold, .latest = noise->latest};
    for (int s = 0; s < GL_SUBBANDS; s++)
        noise->subband[s] = level;
}

/* True if the few sub-bands that were free still read the same: a higher plateau beside them is
 * then the rest of a tilted floor, which has come free. */
static bool still_seen(const gl_floor *noise, const float *levels)
{
    unsigned same = 0;
    for (unsigned s = 0; s < GL_SUBBANDS; s++)
        same += gl_map_has(GL_MAP_USABLE, s) && noise->measured[s] &&
                levels[s] < PLATEAU * noise->subband[s];
    return same >= FEWEST_FREE;
}

static void update(gl_floor *noise, const float *levels)
{
    const float plateau = lowest_plateau(levels);
    if (!(plateau > 0))
        return;
    const float most = noise->level * (still_seen(noise, levels) ? TILT : FREE);
    if (plateau > most && noise->hold > UPDATE_SAMPLES) {
        noise->hold -= UPDATE_SAMPLES;
        return;
    }
    if (plateau > most || plateau < noise->level / 2)
        restart(noise, plateau);
    noise->level += (plateau - noise->level) / 4;
    noise->n_pauses -= noise->n_pauses > 0;
    noise->hold =
        GL_MIN(noise->hold + (uint64_t)HOLD_PER_SAMPLE * UPDATE_SAMPLES, noise->most_hold);
    learn_subbands(noise, levels);
}

void gl_floor_learn(gl_floor *restrict noise, const float levels[restrict GL_SUBBANDS],
                    unsigned n_frames)
{
    n_frames = GL_MIN(n_frames, UPDATE_FRAMES - noise->latest.n_frames);
    const float share = (float)n_frames / UPDATE_FRAMES;
    for (size_t s = 0; s < GL_SUBBANDS; s++)
        noise->latest.mean[s] += share * levels[s];
    noise->latest.n_frames += n_frames;
    if (noise->latest.n_frames < UPDATE_FRAMES)
        return;
    update(noise, noise->latest.mean);
    gl_floor_drop_latest(noise);
}

void gl_floor_drop_latest(gl_floor *noise)
{
    memset(noise->latest.mean, 0, sizeof noise->latest.mean);
    noise->latest.n_frames = 0;
}

void gl_floor_raise(gl_floor *noise, float factor)
{
    gl_floor_drop_latest(noise);
    noise->level *= factor;
    for (int s = 0; s < GL_SUBBANDS; s++) {
        noise->subband[s] *= factor;
        noise->measured[s] = GL_MIN(noise->measured[s], 1);
    }
}

void gl_floor_note_moment(gl_floor *noise, float power)
{
    /* A pause, 6 dB or more under the floor, counts once however long it is. */
    const bool was_in_pause = noise->latest.in_pause;
    noise->latest.in_pause = power < noise->level / 4;
    if (was_in_pause && noise->latest.in_pause)
        return;
    if (power * PAUSE_DEPTH >= noise->level) {
        if (power < noise->level && noise->hold < PAUSE_HOLD_SAMPLES)
            noise->hold = GL_MIN((uint64_t)PAUSE_HOLD_SAMPLES, noise->most_hold);
        return;
    }
    /* One or two may be a filter's transient or a switch's. */
    noise->pauses[noise->n_pauses++] = power;
    if (noise->n_pauses < GL_FLOOR_PAUSES)
        return;
    sort(noise->pauses, GL_FLOOR_PAUSES);
    restart(noise, 2 * noise->pauses[GL_FLOOR_PAUSES - 1]);
    noise->hold = GL_MIN((uint64_t)PAUSE_HOLD_SAMPLES, noise->most_hold);
}
