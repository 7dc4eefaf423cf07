/* Tracks a body, and by what that shows reads it as still or as faded. If it then fails and the
 * choice was not plain, the other way has a try. */
#include "dsp/waveform/ofdm/receiver.h"

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/waveform/ofdm/faded.h"
#include "dsp/waveform/ofdm/still.h"

static const float burst_body = 2.5f; /* errors over the usual, in a body that may have bursts */
/* Shares of the pilots' noise that are the channel's change: at which a fit may beat the head's
 * channel, at which it should, and must. Then that share's deviations from none; and the noise,
 * over the head's, that shows a change too fast for that measure. */
static const float some_change = 0.05f, plain_change = 0.12f, sure_change = 0.4f,
                   change_deviations = 2.5f;
static const float suspect_noise = 2;
static const float least_swing = 1e-3f; /* of the gain, as a variance: a flat channel that fades */

typedef struct {
    gl_ofdm_reader reader;
    gl_ofdm_fading *fading;
} ofdm_receiver;

void *gl_ofdm_receiver_create(const gl_dft_bank *dfts, gl_error *err)
{
    ofdm_receiver *q = GL_NEW(ofdm_receiver, 1);
    if (!q ||
        !(q->fading = gl_ofdm_fading_create(dfts->of_size[GL_BINS], &q->reader.lattice, err))) {
        gl_free(q);
        return gl_no_memory(err, "the ofdm receiver");
    }
    gl_ofdm_windows_init(&q->reader.windows, dfts);
    q->reader.dft = dfts->of_size[GL_BINS];
    q->reader.kernels = gl_frame_kernels_best();
    q->reader.own_kernels = gl_ofdm_kernels_best();
    return q;
}

void gl_ofdm_receiver_destroy(void *receiver)
{
    ofdm_receiver *q = receiver;
    if (q)
        gl_ofdm_fading_destroy(q->fading);
    gl_free(q);
}

typedef enum { STILL, PERHAPS_FADING, LIKELY_FADING, FADING } verdict;

/* A gain that swings may be a radio's step, which the tracker follows better than a fit. */
static verdict judge_channel(const gl_ofdm_reader *q, const gl_body *body)
{
    const gl_ofdm_tracking *t = &q->tracking;
    const float change = t->change > change_deviations * t->change_deviation ? t->change : 0;
    const bool moving = body->plan->format.mode.pilots != GL_PILOTS_STILL;
    if (GL_MAX(t->noise_ratio, t->raw_noise_ratio) > suspect_noise &&
        (change > plain_change || moving || (!t->hit && t->mean_gain < GL_LIKE_THE_HEAD)))
        return FADING;
    if (change > sure_change)
        return FADING;
    if (change > plain_change || t->gain_swing > least_swing)
        return LIKELY_FADING;
    return change > some_change ? PERHAPS_FADING : STILL;
}

static bool decode(const gl_body *body)
{
    return gl_gather_decode(body->gather, false);
}

void gl_ofdm_demodulate(void *receiver, const gl_body *body, gl_body_report *report)
{
    gl_ofdm_reader *q = &((ofdm_receiver *)receiver)->reader;
    gl_ofdm_fading *fading = ((ofdm_receiver *)receiver)->fading;
    const gl_echo_span echoes = {0, (int)body->estimate->last_delay};
    gl_ofdm_lay_out(&q->layout, &body->plan->format.mode);
    q->layout.stream = body->plan->stream;
    q->n_symbols = body->plan->cells.total / q->layout.n_cells;
    gl_ofdm_lattice_cover(&q->lattice, &q->layout, q->n_symbols);
    q->bursts = body->plan->format.parts ? GL_BURSTS_EXPECTED : GL_BURSTS_POSSIBLE;
    q->delay_spread = report->quality.delay_spread;
    gl_ofdm_track(q, body, echoes);
    const verdict channel = judge_channel(q, body);
    float usual_error = 0;
    if (channel >= LIKELY_FADING)
        gl_ofdm_read_faded(q, fading, body, report);
    else
        usual_error = gl_ofdm_read_still(q, body, report);
    const bool bursts = usual_error >= burst_body;
    if (decode(body) || channel == FADING || (channel == STILL && !bursts))
        return;
    if (body->options->hurry) {
        report->passes_skipped++;
        return;
    }

    /* A second opinion. Only that of bursts is the better one to report. */
    gl_body_report unused = *report;
    unused.hits.n_ticks = 0;
    if (channel == PERHAPS_FADING && !bursts) {
        gl_ofdm_read_faded(q, fading, body, &unused);
    } else {
        q->bursts = bursts ? GL_BURSTS_EXPECTED : q->bursts;
        gl_ofdm_track(q, body, echoes);
        gl_ofdm_read_still(q, body, bursts ? report : &unused);
    }
    decode(body);
}
