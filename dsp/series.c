#include "dsp/series.h"

#include "base/maths.h"

/* The plan of a frame in this one's series. False if it cannot be. */
static bool plan_earlier(const gl_frame_format *own, unsigned index, gl_headed_frame *earlier)
{
    gl_frame_format format = *own;
    format.parts = own->series.others >> index & 1 ? own->series.other_parts : own->parts;
    format.payload_bytes = own->payload_bytes / own->parts * format.parts;
    format.series = (gl_ofdm_series){0};
    return gl_frame_plan_make(&earlier->plan, &earlier->bins, &format, NULL) == 0;
}

gl_missed_frames gl_series_before(const gl_found_frame *found, int64_t earliest)
{
    const gl_frame_format *own = &found->headed.plan.format;
    const int64_t head = found->body_start - found->start;
    gl_missed_frames missed = {.tag = own->tag};
    gl_headed_frame earlier;
    int64_t start = found->body_start;
    for (unsigned i = 0; i < own->series.n_frames && plan_earlier(own, i, &earlier); i++) {
        start -= head + own->series.gap + (int64_t)earlier.plan.body_samples +
                 (own->series.quiets >> i & 1 ? GL_QUIET_SAMPLES : 0);
        if (start < earliest)
            break;
        missed.body_starts[missed.n_frames++] = start;
        missed.tag -= earlier.plan.format.parts;
    }
    return missed;
}

bool gl_series_next(gl_missed_frames *missed, const gl_found_frame *found, gl_path_memory path,
                    gl_found_frame *oldest)
{
    if (missed->n_frames == 0)
        return false;
    const int64_t body_start = missed->body_starts[--missed->n_frames];
    const int64_t age = found->body_start - body_start;
    *oldest = (gl_found_frame){found->headed, GL_MAX(found->start - age, 0), body_start};
    gl_headed_frame *headed = &oldest->headed;
    plan_earlier(&found->headed.plan.format, missed->n_frames, headed);
    headed->plan.format.tag = (uint16_t)(missed->tag % (1U << GL_PART_TAG_BITS));
    missed->tag += headed->plan.format.parts;
    for (unsigned i = 0; i < headed->n_beams; i++) {
        headed->estimates[i].borrowed = true;
        headed->estimates[i].clock_ppm = path.clock_ppm;
        headed->estimates[i].earlier_floor = path.floor;
        headed->estimates[i].age_samples -= (float)age;
    }
    return true;
}
