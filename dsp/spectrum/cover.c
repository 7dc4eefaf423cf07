#include "dsp/spectrum/cover.h"

#include <string.h>

#include "base/maths.h"

enum { CERTAIN = 4 }; /* means in a row that show a second user, or that it has gone */

/* Shares of the power that are unexplained. Above the first, what is left of a weak user would pass
 * for a raised floor. Echoes within a sub-band and the mixers' images leave about the second. */
static const double STRONG_USER = 1.0 / 30, LEAST_UNEXPLAINED = 1e-3;
/* Only rounding leaves less: one channel is a copy of the other, noise and all. */
static const double COPY = 1e-6;
static const float COVER_OVER_FLOOR = 16, SECOND_USER_OVER_COVER = 1.f / 8;

/* The level that three quarters of the usable sub-bands exceed. */
static float lower_quartile(const float *level)
{
    float highest = 0;
    for (gl_map rest = GL_MAP_USABLE; rest; rest &= rest - 1) {
        const float candidate = level[__builtin_ctzll(rest)];
        if (candidate <= highest)
            continue;
        gl_map under = 0;
        for (unsigned s = 0; s < GL_SUBBANDS; s++)
            under |= (gl_map)(level[s] < candidate) << s;
        if (4 * gl_map_count(under & GL_MAP_USABLE) <= gl_map_count(GL_MAP_USABLE))
            highest = candidate;
    }
    return highest;
}

static void find_second_users(gl_cover *q, const float *unexplained, float floor)
{
    float level[GL_SUBBANDS];
    gl_map loud = 0;
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        level[s] = GL_MAX(q->power[0][s], q->power[1][s]);
        loud |= (gl_map)(level[s] > COVER_OVER_FLOOR * floor) << s;
    }
    const bool covered = !(GL_MAP_USABLE & ~loud);
    const float limit = covered ? SECOND_USER_OVER_COVER * lower_quartile(level) : INFINITY;
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        const int step = level[s] * unexplained[s] > limit ? 1 : -1;
        q->evidence[s] = (uint8_t)GL_CLAMP(q->evidence[s] + step, 0, CERTAIN);
        if (q->evidence[s] == CERTAIN)
            q->second_users |= (gl_map)1 << s;
        else if (!q->evidence[s])
            q->second_users &= ~((gl_map)1 << s);
    }
}

static void conclude(gl_cover *q, float floor)
{
    float unexplained[GL_SUBBANDS];
    unsigned n_strong = 0;
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        const double re = crealf(q->cross[s]), im = cimagf(q->cross[s]);
        const double share = 1 - (re * re + im * im) / ((double)q->power[0][s] * q->power[1][s]);
        const bool strong = share > COPY && share < STRONG_USER;
        n_strong += strong;
        unexplained[s] = (float)GL_MAX(share, LEAST_UNEXPLAINED);
        for (size_t antenna = 0; antenna < GL_MAX_ANTENNAS; antenna++)
            q->under[antenna][s] = q->power[antenna][s] * (strong ? unexplained[s] : 1);
    }
    /* With a dead antenna nothing is explained, and no user can be told from another. */
    find_second_users(q, unexplained, 4 * n_strong >= GL_SUBBANDS ? floor : INFINITY);
}

bool gl_cover_take(gl_cover *q, const gl_cover_view *view)
{
    if (view->start != q->next_start || q->n_frames % GL_COVER_FRAMES == 0) {
        memset(q->power, 0, sizeof q->power);
        memset(q->cross, 0, sizeof q->cross);
        q->n_frames = 0;
    }
    q->next_start = view->start + GL_BINS;
    for (size_t s = 0; s < GL_SUBBANDS; s++) {
        q->power[0][s] += view->power[0][s] * (1.f / GL_COVER_FRAMES);
        q->power[1][s] += view->power[1][s] * (1.f / GL_COVER_FRAMES);
        q->cross[s] += view->cross[s] * (1.f / GL_COVER_FRAMES);
    }
    if (++q->n_frames < GL_COVER_FRAMES)
        return false;
    conclude(q, view->floor);
    return true;
}
