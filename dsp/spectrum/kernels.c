#include "dsp/spectrum/kernels.h"

#include "base/maths.h"

static bool raise_levels(float *power, float least)
{
    bool sane = true;
    for (size_t s = 0; s < GL_SUBBANDS; s++) {
        sane &= power[s] < GL_HIGHEST_SANE_LEVEL;
        power[s] = GL_MAX(power[s], least);
    }
    return sane;
}

static gl_map above(const float *power, const float *noise, float factor, float margin)
{
    gl_map map = 0;
    for (size_t s = 0; s < GL_SUBBANDS; s++)
        map |= (gl_map)(power[s] > factor * noise[s] + margin) << s;
    return map;
}

static float sum(const float *power, gl_map map)
{
    float total = 0;
    for (gl_map rest = map; rest; rest &= rest - 1)
        total += power[__builtin_ctzll(rest)];
    return total;
}

static float clipped_sum(const float *power, const float *noise, float most, gl_map map)
{
    float total = 0;
    for (gl_map rest = map; rest; rest &= rest - 1)
        total += GL_MIN(power[__builtin_ctzll(rest)] / noise[__builtin_ctzll(rest)], most);
    return total;
}

static void weigh_clear(gl_tally *t, const gl_tally_view *view, unsigned s)
{
    const float power = view->power[s], noise = view->noise[s];
    /* Leakage may explain a high level, but it takes a level at the floor to show a gap. */
    const float x =
        fmaxf(fminf(power / noise, GL_TALLY_BREAK_EVEN), power / (noise + view->leaked[s]));
    const float evidence = t->evidence[s] + GL_TALLY_GAIN * (x - GL_TALLY_BREAK_EVEN);
    t->evidence[s] = GL_CLAMP(evidence, 0.f, GL_TALLY_CERTAIN);
    if (evidence >= GL_TALLY_CERTAIN)
        t->active |= (gl_map)1 << s;
    else if (evidence <= 0)
        t->active &= ~((gl_map)1 << s);

    /* A weak user cannot be told from noise at once, so it counts as on while active. */
    const bool weak = t->user[s] < GL_TALLY_STRONG * noise;
    const bool on = gl_map_has(t->active, s) && (weak || x > GL_TALLY_STRONG_USER_OFF);
    if (on)
        t->user[s] += (power - t->user[s]) / GL_TALLY_USER_FRAMES;
    t->recent[s] += (GL_MIN(x, GL_TALLY_RECENT_CLIP) - t->recent[s]) / GL_TALLY_RECENT_FRAMES;
    t->duty[s] += view->rate * ((on ? 1 : GL_TALLY_LEAST_DUTY) - t->duty[s]);
    t->level[s] += view->rate * (x * noise - t->level[s]);
    t->weight[s] += view->rate * (1 - t->weight[s]);
}

static void weigh(gl_tally *t, const gl_tally_view *view)
{
    for (gl_map rest = view->clear; rest; rest &= rest - 1)
        weigh_clear(t, view, (unsigned)__builtin_ctzll(rest));
    for (size_t s = 0; s < GL_SUBBANDS; s++)
        t->total[s] += view->rate * (view->power[s] - t->total[s]);
    t->total_weight += view->rate * (1 - t->total_weight);
}

const gl_subband_kernels gl_subband_kernels_c = {raise_levels, above, sum, clipped_sum, weigh};
