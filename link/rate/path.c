#include "link/rate/path.h"

#include "base/maths.h"
#include "dsp/waveform/ofdm/choice.h"

enum {
    MEMORY_FRAMES = 32,
    DOPPLER_FRAMES = 16,
    TELLING_SAMPLES = 1 << 13, /* a shorter frame shows too little of the motion */
    BANK_ECHO_SAMPLES = 56,    /* the most that the filter banks equalise */
    SETTLING_REPORTS = 4,      /* before the prefix may be shortened */
    TAPER_SAMPLES = 2,         /* what the usual taper takes from the prefix */
};

static const float ECHO_RISE_FRAMES = 4, ECHO_FALL_FRAMES = 32; /* a short prefix costs more */
static const float SHANNON_GAP = 2.5f;                          /* of our codes, as a ratio */
static const float WORTH_A_CHANGE = 1.01f;                      /* of goodput */
static const float MOST_ERASED = 0.02f; /* by narrow bursts, which would pass for motion */
static const float FADING_STEP_DB = 0.15f, FADING_SHARE = 0.4f; /* between frames, and of them */
static const float LEAST_NOISE_SHARE = 0.25f;

/* Doppler shifts, in cycles a sample; 1e-6 is 10 Hz at 10 MS/s. The last three are the filter
 * banks': where they need more pilots, and where no pilots will do. */
static const float NO_DOPPLER = 1e-9f, MOVING_DOPPLER = 1e-6f;
static const float FAST_DOPPLER = 12e-6f, FASTEST_DOPPLER = 25e-6f, BANK_DOPPLER = 50e-6f;
static const float HYSTERESIS = 0.8f;

/* A plain mean at first, which then forgets. */
static float step_of(unsigned *count, unsigned memory)
{
    *count = GL_MIN(*count + 1, memory);
    return 1 / (float)*count;
}

/* Through a median of three, since a frame that a burst has hit may show any. */
static void watch_doppler(gl_path_watch *q, float doppler)
{
    const float a = q->dopplers[0], b = q->dopplers[1];
    q->dopplers[1] = a;
    q->dopplers[0] = doppler;
    if (b > 0)
        q->mean.doppler += step_of(&q->n_dopplers, DOPPLER_FRAMES) *
                           (GL_CLAMP(doppler, fminf(a, b), fmaxf(a, b)) - q->mean.doppler);
}

static bool was_blocked(const gl_frame *frame)
{
    for (size_t i = 0; frame->hits.known != GL_HITS_UNKNOWN && i < frame->hits.n_ticks; i++)
        if (frame->hits.hit[i] == GL_MAP_ALL)
            return true;
    return false;
}

/* For ofdm, no figure means a still path. The other waveforms measure from their decisions, so what
 * a failed frame says is taken only for want of better. */
static bool shows_motion(const gl_frame *frame)
{
    const gl_mode *mode = &frame->format.mode;
    const float doppler = frame->quality.doppler;
    if (frame->end - frame->start < TELLING_SAMPLES || !isfinite(doppler) || was_blocked(frame) ||
        (frame->format.parts && frame->quality.erased > MOST_ERASED))
        return false;
    return mode->waveform == GL_OFDM ||
           (doppler > 0 && (frame->payload || mode->pilots == GL_PILOTS_STILL));
}

bool gl_path_level_fades(const gl_path_watch *q)
{
    return q->unsteady > FADING_SHARE;
}

void gl_path_watch_frame(gl_path_watch *q, const gl_frame *frame)
{
    const gl_frame_quality *quality = &frame->quality;
    const float rise = quality->echo_samples - q->echo_samples;
    q->echo_samples += rise / (rise > 0 ? ECHO_RISE_FRAMES : ECHO_FALL_FRAMES);
    const float step = step_of(&q->n_frames, MEMORY_FRAMES);
    q->mean.delay_spread += step * (quality->delay_spread - q->mean.delay_spread);
    /* A neighbour inside a frame can pass for motion, but only fading moves the level of most. */
    const bool changed = fabsf(quality->level_db - q->level_db) > FADING_STEP_DB;
    q->unsteady += step * ((changed ? 1 : 1e-9f) - q->unsteady);
    q->level_db = quality->level_db;
    if (shows_motion(frame))
        watch_doppler(q, gl_path_level_fades(q) ? fmaxf(quality->doppler, NO_DOPPLER) : NO_DOPPLER);
}

void gl_path_restart(gl_path *q, unsigned format)
{
    *q = (gl_path){.format = format, .prefix = GL_PREFIX_NORMAL};
}

/* An echo with a share p of the power that outlasts the prefix by e samples adds 2 p e / GL_BINS
 * of interference. With an rms spread s, one at delay d has p = (s / d)^2 at most. So the worst is
 * at twice the prefix, if the echoes reach that far. */
static float interference(const gl_path *q, gl_prefix prefix)
{
    const float covered = (float)gl_prefix_samples(prefix) - TAPER_SAMPLES;
    const float spread = q->report.delay_spread;
    const float delay = fminf(2 * fmaxf(covered, spread), (float)q->echo_samples);
    if (delay <= covered)
        return 0;
    return 2 * fminf(spread * spread / (delay * delay), 0.5f) * (delay - covered) / GL_BINS;
}

static float capacity(const gl_path *q, gl_prefix prefix)
{
    return log2f(1 + 1 / (SHANNON_GAP * (q->noise + interference(q, prefix)))) /
           (float)(GL_BINS + gl_prefix_samples(prefix));
}

static bool is_in_format(gl_prefix prefix, unsigned format)
{
    gl_mode mode = gl_mode_default();
    mode.prefix = prefix;
    return gl_mode_air_version(&mode) <= format;
}

static gl_prefix best_prefix(const gl_path *q, unsigned format)
{
    const bool settled = q->n_reports >= SETTLING_REPORTS;
    gl_prefix best = q->prefix;
    float most = WORTH_A_CHANGE * capacity(q, best);
    for (gl_prefix p = settled ? GL_PREFIX_SHORT : GL_PREFIX_NORMAL; p < GL_PREFIXES; p++)
        if (is_in_format(p, format) && capacity(q, p) > most) {
            most = capacity(q, p);
            best = p;
        }
    return best;
}

static bool is_over(float value, float limit, bool was)
{
    return value > (was ? HYSTERESIS : 1) * limit;
}

/* On a cut map the head's fit also finds far echoes that hold next to no power. By the spread, one
 * at delay d has a share (s / d)^2 at most. */
static bool has_far_echo(const gl_path *q)
{
    const float delay = (float)q->echo_samples, spread = q->report.delay_spread;
    return is_over(delay, BANK_ECHO_SAMPLES, q->beyond_banks) &&
           is_over(spread * spread, q->noise * delay * delay, q->beyond_banks);
}

bool gl_path_follow(gl_path *q, const gl_control *control, gl_prefix sent,
                    const gl_path_watch *here)
{
    const gl_path former = *q;
    q->echo_samples = control->echo_samples;
    if (control->has_path)
        q->report = control->path;
    if (q->format < 2)
        q->report = here->mean;
    /* Motion shifts both ways alike, and a frame with no payload is too short to show it. */
    if (!(q->report.doppler > 0))
        q->report.doppler = here->mean.doppler;

    const float all = (float)gl_from_db(-control->snr_db);
    const float noise = fmaxf(all - interference(q, sent), LEAST_NOISE_SHARE * all);
    /* In dB, so that a few deep fades do not set it. */
    const float step = step_of(&q->n_reports, MEMORY_FRAMES);
    q->noise = q->n_reports > 1 ? q->noise * powf(noise / q->noise, step) : noise;

    q->moving = is_over(q->report.doppler, MOVING_DOPPLER, q->moving);
    q->beyond_banks = is_over(q->report.doppler, BANK_DOPPLER, q->beyond_banks) || has_far_echo(q);
    q->prefix = best_prefix(q, q->format);
    q->held_back = q->format < 2 && (q->moving || !is_in_format(best_prefix(q, 2), 1));
    return q->prefix != former.prefix || q->moving != former.moving ||
           q->beyond_banks != former.beyond_banks;
}

gl_pilot_density gl_path_pilots(const gl_path *q, const gl_mode *mode)
{
    if (!q->moving || q->format < 2)
        return GL_PILOTS_STILL;
    if (mode->waveform == GL_OFDM)
        return gl_ofdm_pilots_for(mode, q->report.doppler, (float)q->echo_samples);
    return q->report.doppler > FASTEST_DOPPLER ? GL_PILOTS_FASTEST
           : q->report.doppler > FAST_DOPPLER  ? GL_PILOTS_FAST
                                               : GL_PILOTS_SLOW;
}

gl_mode gl_path_in_first_format(gl_mode mode)
{
    mode.pilots = GL_PILOTS_STILL;
    mode.sc.rotated = false;
    mode.prefix = is_in_format(mode.prefix, 1) ? mode.prefix : GL_PREFIX_LONG;
    return mode;
}
