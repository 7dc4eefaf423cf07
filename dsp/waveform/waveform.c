#include "dsp/waveform/waveform.h"

#include <errno.h>

#include "base/maths.h"
#include "dsp/frame/sounding_symbol.h"

const gl_waveform_ops *gl_waveform_ops_of(gl_waveform waveform)
{
    static const gl_waveform_ops *const table[GL_WAVEFORMS] = {
        [GL_OFDM] = &gl_ofdm_ops,
        [GL_SC] = &gl_sc_ops,
        [GL_WAVELET] = &gl_wavelet_ops,
        [GL_FMT] = &gl_fmt_ops,
    };
    return table[waveform];
}

static int check_fields(const gl_frame_format *format, gl_error *err)
{
    if (format->payload_bytes > GL_MAX_PAYLOAD_BYTES)
        return gl_fail(err, -EMSGSIZE, "a frame carries at most %d bytes, not %zu",
                       GL_MAX_PAYLOAD_BYTES, format->payload_bytes);
    if (format->priority_bytes > GL_MAX_PRIORITY_BYTES)
        return gl_fail(err, -EMSGSIZE, "a priority field holds at most %d bytes, not %zu",
                       GL_MAX_PRIORITY_BYTES, format->priority_bytes);
    if (format->payload_bytes + format->priority_bytes == 0)
        return gl_fail(err, -EINVAL, "a frame must carry at least one byte");
    if (format->parts &&
        (format->parts > GL_MAX_PAYLOAD_PARTS || !format->payload_bytes ||
         format->payload_bytes % format->parts || format->mode.map & ~GL_MAP_USABLE))
        return gl_fail(err, -EINVAL,
                       "%zu bytes cannot go in %u parts: they are equal, at most %d, and within "
                       "the usable band",
                       format->payload_bytes, format->parts, GL_MAX_PAYLOAD_PARTS);
    if (format->identity > GL_MAX_IDENTITY)
        return gl_fail(err, -EINVAL, "a link's identity is at most %d, not %u", GL_MAX_IDENTITY,
                       format->identity);
    if ((format->identity || gl_mode_air_version(&format->mode) > 1) &&
        format->mode.map & ~GL_MAP_USABLE)
        return gl_fail(err, -EINVAL, "a mode of air format 2 must lie within the usable band");
    const gl_ofdm_series *series = &format->series;
    const unsigned most =
        format->parts && format->mode.waveform == GL_OFDM ? GL_MAX_SERIES_FRAMES : 0;
    if ((format->interleaved && !most) || series->n_frames > most ||
        (series->quiets | series->others) >> series->n_frames ||
        series->other_parts > GL_MAX_PAYLOAD_PARTS || !series->others != !series->other_parts)
        return gl_fail(
            err, -EINVAL,
            "only ofdm frames in parts are interleaved or in a series, of at most %d more",
            GL_MAX_SERIES_FRAMES);
    if (format->mode.waveform != GL_OFDM && format->mode.prefix > GL_PREFIX_LONG)
        return gl_fail(err, -EINVAL, "only ofdm has a prefix of %u samples",
                       gl_prefix_samples(format->mode.prefix));
    if (format->mode.streams == GL_TWO_STREAMS && format->mode.waveform != GL_OFDM &&
        format->mode.waveform != GL_WAVELET)
        return gl_fail(err, -EINVAL, "only ofdm and wavelet have two streams, not %s",
                       gl_waveform_names[format->mode.waveform]);
    if (format->redundancy > 3 || format->mode.guard_bins > GL_MAX_GUARD_BINS)
        return gl_fail(err, -EINVAL, "redundancy version %u or a guard of %u bins is out of range",
                       format->redundancy, format->mode.guard_bins);
    return 0;
}

static size_t count_streams(const gl_mode *mode)
{
    return mode->streams == GL_TWO_STREAMS ? 2 : 1;
}

gl_frame_plan gl_stream_plan(const gl_frame_plan *frame, unsigned stream)
{
    const gl_mode *mode = &frame->format.mode;
    gl_frame_plan plan = *frame;
    plan.cells.priority /= count_streams(mode);
    plan.cells.total /= count_streams(mode);
    plan.body_samples -= gl_sounding_samples(mode);
    plan.stream = stream;
    return plan;
}

/* The waveform plans one stream. */
static int plan_streams(gl_frame_plan *plan, const gl_waveform_ops *ops, gl_error *err)
{
    const size_t n_streams = count_streams(&plan->format.mode);
    const gl_cell_counts needed = gl_cells_needed(&plan->format);
    plan->cells.priority = gl_divide_up(needed.priority, n_streams);
    plan->cells.total =
        plan->cells.priority + gl_divide_up(needed.total - needed.priority, n_streams);
    const int status = ops->plan(plan, err);
    plan->cells.priority *= n_streams;
    plan->cells.total *= n_streams;
    plan->body_samples += gl_sounding_samples(&plan->format.mode);
    return status;
}

int gl_frame_plan_make(gl_frame_plan *plan, gl_bins *bins, const gl_frame_format *format,
                       gl_error *err)
{
    const gl_waveform_ops *ops = gl_waveform_ops_of(format->mode.waveform);
    if (!ops)
        return gl_fail(err, -EINVAL, "%s has no body", gl_waveform_names[format->mode.waveform]);
    int status = check_fields(format, err);
    if (status < 0)
        return status;
    gl_map_bins(format->mode.map, format->mode.guard_bins, bins);
    if (bins->count < GL_MIN_FRAME_BINS)
        return gl_fail(err, -EINVAL, "the spectrum map leaves %u bins, and a frame needs %d",
                       bins->count, GL_MIN_FRAME_BINS);

    *plan = (gl_frame_plan){.format = *format};
    status = plan_streams(plan, ops, err);
    if (status < 0)
        return status;
    if (plan->body_samples > GL_MAX_BODY_SAMPLES || plan->cells.total > GL_MAX_FRAME_CELLS)
        return gl_fail(err, -EMSGSIZE,
                       "%zu bytes would take %zu samples in this mode and the limit is %d: send "
                       "shorter frames, or use a faster mode or a wider band",
                       format->payload_bytes, plan->body_samples, GL_MAX_BODY_SAMPLES);
    return 0;
}
