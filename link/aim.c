#include "link/aim.h"

#include "base/maths.h"

static const double AVERAGE_S = 0.1;
/* The underlay reads low at a high SNR, so it counts only once data frames have stopped. A calling
 * peer sends one of those between any two underlay frames. */
static const double DATA_PREFERRED_SAMPLES = 1 << 22;

void gl_aim_take(gl_aim *q, const gl_frame *frame, double sample_rate_hz)
{
    const gl_frame_quality *quality = &frame->quality;
    const bool underlay = frame->format.mode.waveform == GL_UNDERLAY;
    if (underlay && q->data_heard_at > 0 &&
        (double)frame->end < (double)q->data_heard_at + DATA_PREFERRED_SAMPLES)
        return;
    const double since_s = fmax((double)frame->end - (double)q->heard_at, 0) / sample_rate_hz;
    /* Calls on the underlay start weak, so they stay out of the data's average. */
    const bool first = underlay ? q->frames == 0 : q->data_heard_at == 0;
    const float step = first ? 1 : (float)-expm1(-since_s / AVERAGE_S);
    q->level_db += step * (quality->level_db - q->level_db);
    q->snr_db += step * (quality->snr_db - q->snr_db);
    q->frames++;
    q->heard_at = frame->end;
    if (!underlay)
        q->data_heard_at = frame->end;
}
