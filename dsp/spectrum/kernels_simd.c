#include "dsp/spectrum/kernels.h"

#include "base/simd.h"

enum { ALL_LANES = (1 << GL_LANES) - 1 };

/* Where the map has the sub-bands from s on. */
GL_INLINE gl_vi lanes_in(gl_map map, size_t s)
{
    return gl_vi_from_signs((unsigned)(map >> s));
}

static bool raise_levels(float *power, float least)
{
    gl_vi sane = ~(gl_vi){0};
    for (size_t s = 0; s < GL_SUBBANDS; s += GL_LANES) {
        const gl_vf v = gl_vf_load(power + s);
        sane &= v < GL_HIGHEST_SANE_LEVEL;
        gl_vf_store(power + s, gl_vf_max(v, gl_vf_splat(least)));
    }
    return gl_vi_signs(sane) == ALL_LANES;
}

static gl_map above(const float *power, const float *noise, float factor, float margin)
{
    gl_map map = 0;
#pragma GCC unroll 16
    for (size_t s = 0; s < GL_SUBBANDS; s += GL_LANES)
        map |= (gl_map)gl_vi_signs(gl_vf_load(power + s) > factor * gl_vf_load(noise + s) + margin)
               << s;
    return map;
}

static float sum(const float *power, gl_map map)
{
    gl_vf total = {0};
    for (size_t s = 0; s < GL_SUBBANDS; s += GL_LANES)
        total += gl_vf_where(lanes_in(map, s), gl_vf_load(power + s));
    return gl_vf_sum(total);
}

static float clipped_sum(const float *power, const float *noise, float most, gl_map map)
{
    gl_vf total = {0};
    for (size_t s = 0; s < GL_SUBBANDS; s += GL_LANES)
        total +=
            gl_vf_where(lanes_in(map, s), gl_vf_min(gl_vf_load(power + s) / gl_vf_load(noise + s),
                                                    gl_vf_splat(most)));
    return gl_vf_sum(total);
}

/* Moves averages towards `to` by `rate`, where the mask is set. */
GL_INLINE void follow(float *mean, gl_vf to, float rate, gl_vi mask)
{
    const gl_vf old = gl_vf_load(mean);
    gl_vf_store(mean, old + gl_vf_where(mask, rate * (to - old)));
}

/* Returns which of the sub-bands from s on are active. */
GL_INLINE gl_vi weigh_clear(gl_tally *t, const gl_tally_view *view, size_t s)
{
    const gl_vi clear = lanes_in(view->clear, s);
    const gl_vf power = gl_vf_load(view->power + s), noise = gl_vf_load(view->noise + s);
    const gl_vf x = gl_vf_max(gl_vf_min(power / noise, gl_vf_splat(GL_TALLY_BREAK_EVEN)),
                              power / (noise + gl_vf_load(view->leaked + s)));
    const gl_vf evidence =
        gl_vf_load(t->evidence + s) + gl_vf_where(clear, GL_TALLY_GAIN * (x - GL_TALLY_BREAK_EVEN));
    gl_vf_store(t->evidence + s, gl_vf_clamp(evidence, 0, GL_TALLY_CERTAIN));
    const gl_vi active = (evidence >= GL_TALLY_CERTAIN) | (lanes_in(t->active, s) & (evidence > 0));

    const gl_vi weak = gl_vf_load(t->user + s) < GL_TALLY_STRONG * noise;
    const gl_vi on = active & (weak | (x > GL_TALLY_STRONG_USER_OFF));
    follow(t->user + s, power, 1 / GL_TALLY_USER_FRAMES, on & clear);
    follow(t->recent + s, gl_vf_min(x, gl_vf_splat(GL_TALLY_RECENT_CLIP)),
           1 / GL_TALLY_RECENT_FRAMES, clear);
    follow(t->duty + s, gl_vf_where(on, gl_vf_splat(1)) + GL_TALLY_LEAST_DUTY, view->rate, clear);
    follow(t->level + s, x * noise, view->rate, clear);
    follow(t->weight + s, gl_vf_splat(1), view->rate, clear);
    return active;
}

static void weigh(gl_tally *t, const gl_tally_view *given)
{
    const gl_tally_view view = *given; /* no store to the tally can change a copy */
    gl_map active = 0;
    for (size_t s = 0; s < GL_SUBBANDS; s += GL_LANES) {
        if (view.clear >> s & ALL_LANES)
            active |= (gl_map)gl_vi_signs(weigh_clear(t, &view, s)) << s;
        follow(t->total + s, gl_vf_load(view.power + s), view.rate, ~(gl_vi){0});
    }
    t->active = (active & view.clear) | (t->active & ~view.clear);
    t->total_weight += view.rate * (1 - t->total_weight);
}

const gl_subband_kernels GL_SIMD(gl_subband_kernels) = {raise_levels, above, sum, clipped_sum,
                                                        weigh};
