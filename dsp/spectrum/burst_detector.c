#include "dsp/spectrum/burst_detector.h"

#include "base/maths.h"
#include "dsp/spectrum/bank.h"
#include "dsp/spectrum/kernels.h"

enum {
    VOUCHING_MEMORIES = 5, /* of the burst meter: a burst seen in the samples vouches this long */
    SKIRT_SUBBANDS = 2,    /* into the watched map, from a user beside it */
    STEADY_SAMPLES = 1 << 14,
    LEAST_GAP_SUBBANDS = 6,
    COVERING_FRAMES = 32, /* that vote, so that the weak edges of bursts do not decide */
};

/* One FFT frame shows a burst where a sub-band is this far over the floor beside another, or the
 * second alone. Its mean over a map, with each sub-band clipped at the first, shows a wide one. */
static const float BURST = 4, LONE_BURST = 10, WIDE = 2.8f;
static const float IDLE = 1.3f;     /* such a mean under this shows only noise */
static const float COVERED = 0.85f; /* of the usable band */
static const float OVER_OWN =
    2.5f; /* of our own peak level: a burst that shows through our signal */
static const float UNSEEN_PEAK = 2;   /* what fading may yet add to that */
static const float PEAK_MEMORIES = 4; /* the peak's time constant, in those of the burst meter */
static const float FADING_DOPPLER = 1e-6f; /* in cycles a sample */

void gl_burst_detector_init(gl_burst_detector *q, uint64_t memory_samples)
{
    *q = (gl_burst_detector){.meter.memory_samples = memory_samples, .watched = GL_MAP_USABLE};
}

/* A receiver that lags a fade, or whose prefix an echo outlasts, sees errors that come and go.
 * Those vanish with our signal, and a neighbour does not. Nor is the spill of another link, or of a
 * steady user, a burst. */
static gl_burst_trust trust_in(gl_burst_detector *q, const gl_frame *frame, bool spill)
{
    if (frame->quality.doppler > FADING_DOPPLER || frame->format.mode.pilots != GL_PILOTS_STILL)
        q->fading_until = frame->end + q->meter.memory_samples;
    const bool suspect =
        spill || frame->end < q->fading_until ||
        frame->quality.echo_samples > (float)gl_prefix_samples(frame->format.mode.prefix);
    return (gl_burst_trust){true, suspect && frame->end > q->wide_until,
                            (suspect || q->steady) && frame->end > q->narrow_until};
}

void gl_burst_detector_note_frame(gl_burst_detector *q, const gl_frame *frame, bool spill)
{
    const gl_map map = frame->format.mode.map;
    const gl_map watched = frame->format.mode.waveform == GL_UNDERLAY ? q->watched : map;
    /* What was seen in another map may be the steady users that this one avoids. */
    if (watched != q->watched)
        q->wide_until = q->narrow_until = 0;
    q->watched = watched;
    q->own_density =
        (float)gl_from_db(frame->quality.level_db) * GL_SUBBANDS / (float)gl_map_count(map);
    const float age = (float)(frame->end - q->own_at) / (float)q->meter.memory_samples;
    q->own_peak = GL_MAX(q->own_density, q->own_peak * expf(-age / PEAK_MEMORIES));
    q->own_at = frame->end;
    gl_burst_meter_advance(&q->meter, frame->end, q->watched);
    gl_burst_meter_mark(&q->meter, frame->end, &frame->hits, trust_in(q, frame, spill));
}

static float clipped_mean(const gl_burst_view *view, gl_map map)
{
    return gl_subband_kernels_best()->clipped_sum(view->power, view->noise, BURST, map) /
           (float)gl_map_count(map);
}

static gl_map over_noise(const gl_burst_view *view, float factor)
{
    return gl_subband_kernels_best()->above(view->power, view->noise, factor, 0);
}

static gl_map find_bursts(const gl_burst_view *view)
{
    const gl_map high = over_noise(view, BURST), lone = high ? over_noise(view, LONE_BURST) : 0;
    return lone | (high & (high << 1 | high >> 1));
}

/* True if most of the watched map shows only noise, though our own signal would stand out. */
static bool is_idle(const gl_burst_detector *q, const gl_burst_view *view, gl_map hit)
{
    const gl_map rest = q->watched & ~gl_map_widen(hit, 1);
    return 2 * gl_map_count(rest) > gl_map_count(q->watched) && clipped_mean(view, rest) < IDLE &&
           (!(hit & q->watched) || q->own_density > LONE_BURST * view->floor);
}

static gl_map over_own(const gl_burst_detector *q, const gl_burst_view *view)
{
    const float peak = q->own_peak * (view->start < q->fading_until ? UNSEEN_PEAK : 1);
    const float limit = OVER_OWN * (peak + view->floor);
    return q->own_density > 0 ? gl_subband_kernels_best()->above(view->power, view->noise, 0, limit)
                              : 0;
}

/* Users that land on most of our map and stay are no wide burst, if they leave a gap in it. */
static gl_map beside_steady_users(gl_burst_detector *q, uint64_t time, gl_map over)
{
    if (time >= q->steady_at) {
        q->steady = q->over_lately;
        q->over_lately = GL_MAP_ALL;
        q->steady_at = time + STEADY_SAMPLES;
    }
    q->over_lately &= over;
    q->steady &= over;
    const gl_map rest = q->watched & ~q->steady;
    return gl_map_count(rest) >= LEAST_GAP_SUBBANDS ? rest : q->watched;
}

/* While our own signal may be on, it can be told only that the peer is idle, or that a burst is far
 * above it. The frames say the rest. */
bool gl_burst_detector_take(gl_burst_detector *q, const gl_burst_view *view)
{
    const bool ours = view->own_map & q->watched;
    gl_map hit[GL_SPARSE_STRIDE] = {find_bursts(view) & GL_MAP_USABLE};
    gl_hits hits = {GL_HITS_ALL, hit, .n_ticks = ours ? GL_SPARSE_STRIDE : 1};
    const gl_map over = over_own(q, view), judged = beside_steady_users(q, view->start, over);
    if (ours ? 2 * gl_map_count(over & judged) > gl_map_count(judged)
             : hit[0] && clipped_mean(view, judged) > WIDE)
        hit[0] = GL_MAP_ALL;
    else if (ours && !is_idle(q, view, hit[0]))
        hits.known = GL_HITS_UNKNOWN;
    for (size_t i = 1; i < GL_SPARSE_STRIDE; i++)
        hit[i] = hit[0];
    gl_burst_meter_mark(&q->meter, view->start + GL_SENSOR_FRAME_SAMPLES, &hits,
                        (gl_burst_trust){0});
    const uint64_t until = view->start + VOUCHING_MEMORIES * q->meter.memory_samples;
    if (hit[0] == GL_MAP_ALL)
        q->wide_until = until;
    else if (!ours && hit[0] && hit[0] & ~gl_map_widen(~q->watched, SKIRT_SUBBANDS))
        q->narrow_until = until;
    if (!view->own_map && hit[0] == GL_MAP_ALL) {
        const unsigned present = gl_map_count(over_noise(view, GL_PRESENT_LEVEL) & GL_MAP_USABLE);
        const bool covers = (float)present > COVERED * (float)gl_map_count(GL_MAP_USABLE);
        q->covering = GL_CLAMP(q->covering + (covers ? 1 : -1), -COVERING_FRAMES, COVERING_FRAMES);
    }
    return ours || hit[0] == GL_MAP_ALL;
}

bool gl_burst_detector_is_covered(const gl_burst_detector *q)
{
    return q->covering > 0 && q->own_density > 0 && gl_burst_meter_is_bursty(&q->meter);
}
