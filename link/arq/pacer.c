#include "link/arq/pacer.h"

#include "base/maths.h"

/* What the hosts may add to a round trip: well under the lag at which a node hurries. */
static const double ALLOWED_LAG_MS = 8;
static const double LATE_SHARE = 0.75; /* of that, so that pacing lasts while it is needed */
static const double PACING_MS = 1000;  /* after the last late report */

static unsigned payloads_between(const gl_feedback *feedback, uint64_t first, uint64_t end)
{
    unsigned count = 0;
    for (uint64_t n = GL_MAX(first, feedback->next - GL_REMEMBERED_FRAMES); n < end; n++)
        count += !feedback->frames[n % GL_REMEMBERED_FRAMES].brief;
    return count;
}

static void take_report(gl_pacer *q, const gl_feedback *feedback, const gl_durations *t,
                        const gl_pacer_moment *moment)
{
    const uint64_t usual =
        GL_MAX(t->radio_round_trip, q->least_round_trip) + 2 * moment->longer_frame;
    const uint64_t lag = GL_MAX(gl_ms(t, ALLOWED_LAG_MS), usual / 2);
    q->n_reported *= exp(-(double)gl_since(moment->now, q->heard_at) / (double)(usual + lag));
    q->n_reported += payloads_between(feedback, q->heard + 1, feedback->heard + 1);
    q->heard = feedback->heard;
    q->heard_at = moment->now;

    const gl_sent_frame *frame = &feedback->frames[q->heard % GL_REMEMBERED_FRAMES];
    if (!frame->poll || frame->underlay)
        return;
    const uint64_t round_trip = gl_since(feedback->heard_at, frame->end);
    if (!q->least_round_trip || round_trip < q->least_round_trip)
        q->least_round_trip = round_trip;
    /* A single late one may have sat out an outage. */
    const bool late = round_trip + moment->backlog > usual + gl_times(LATE_SHARE, lag);
    if (late && q->was_late && moment->telling)
        q->pacing_until = moment->now + gl_ms(t, PACING_MS);
    q->was_late = late;
}

void gl_pacer_run(gl_pacer *q, const gl_feedback *feedback, const gl_durations *t,
                  const gl_pacer_moment *moment)
{
    if (feedback->heard < q->heard || feedback->heard < GL_FIRST_COUNT) /* a new session */
        *q = (gl_pacer){.heard = feedback->heard};
    if (feedback->heard > q->heard)
        take_report(q, feedback, t, moment);
    q->holds = moment->telling && moment->now < q->pacing_until &&
               payloads_between(feedback, q->heard + 1, feedback->next) >= fmax(q->n_reported, 1);
}
