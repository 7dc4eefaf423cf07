#include "link/rate/rank.h"

#include "base/maths.h"
#include "dsp/transmitter.h"

static const float SHANNON_GAP = 1.6f; /* of our codes, as a ratio */
static const float BIAS_REPORTS = 6, GAIN_REPORTS = 64;
/* What was learnt of the rank that is not in use fades over so many reports, until it seems better
 * and is tried again. */
static const float IDLE_REPORTS = 512;
static const float LOST_BIAS_DB = 2;
static const float WANTED_GAIN = 1.3f, UNWANTED_GAIN = 1.15f;

static float capacity(float snr_db)
{
    return log2f(1 + (float)gl_from_db(snr_db) / SHANNON_GAP);
}

void gl_rank_lost(gl_rank *q)
{
    if (q->sounded && q->in_use)
        q->bias_db[1] -= LOST_BIAS_DB;
    q->sounded = q->in_use = false;
}

float gl_rank_report(gl_rank *q, bool two_streams, const gl_sounding *sounding, float effective_db,
                     float deviation_then)
{
    const float promised_db[] = {sounding->one_stream_db, sounding->two_streams_db};
    float *bias_db = &q->bias_db[two_streams], *idle_db = &q->bias_db[!two_streams];
    *bias_db += (effective_db - promised_db[two_streams] - *bias_db) / BIAS_REPORTS;
    *idle_db = fabsf(*idle_db) > 1e-3f ? *idle_db * (1 - 1 / IDLE_REPORTS) : 0;
    if (!two_streams)
        gl_mcs_idle(&q->selector, 1 / IDLE_REPORTS);

    const float one_db = two_streams ? promised_db[0] + q->bias_db[0] : effective_db;
    const float two_db = two_streams ? effective_db : promised_db[1] + q->bias_db[1];
    if (!q->sounded)
        gl_mcs_forget_forecast(&q->selector);
    gl_mcs_report(&q->selector, two_db, deviation_then);
    q->sounded = true;
    q->separable = sounding->two_streams_db > GL_LEAST_REPORT_DB;
    q->gain += (2 * capacity(two_db) / fmaxf(capacity(one_db), 1) - q->gain) / GAIN_REPORTS;
    q->wanted = q->gain > (q->wanted ? UNWANTED_GAIN : WANTED_GAIN);
    return one_db;
}

void gl_rank_inform(gl_rank *q, const gl_mcs_selector *one_stream)
{
    q->selector.bursty = one_stream->bursty;
    q->selector.bursts = one_stream->bursts;
    q->selector.drive = one_stream->drive;
    q->selector.fading.present = one_stream->fading.present;
}

/* A payload is full sooner with two streams, so their heads take a larger share of the air. */
float gl_rank_goodput(const gl_frame_format *format, gl_mcs_plan plan, uint64_t most_samples)
{
    gl_frame_format full = *format;
    full.payload_bytes = gl_frame_payload_fitting(format, most_samples);
    const size_t n_samples = gl_frame_samples(&full, NULL);
    return n_samples ? plan.efficiency * (float)full.payload_bytes / (float)n_samples : 0;
}

float gl_rank_headroom_db(const gl_rank *q, const gl_mcs_selector *one_stream, float bits_per_cell,
                          float raised_db)
{
    const float two_db = q->selector.usual_db;
    if (!gl_rank_is_possible(q) || (!q->in_use && 2 * capacity(two_db + raised_db) < bits_per_cell))
        return 0;
    return fmaxf(one_stream->usual_db - two_db, 0);
}
