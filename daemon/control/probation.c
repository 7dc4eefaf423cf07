#include "daemon/control/probation.h"

#include <errno.h>

#include "base/maths.h"

static const double PAUSE_SHARE = 1.0 / 32; /* of the patience, which grows with the round trip */
static const double SETTLE_S = 0.5;         /* for the radio to obey, and its queues to empty */
static const double LAST_WORD_S = 0.5;      /* for the other end's verdict to reach the asker */

/* Takes the reference to the body. */
static void say(const gl_probation *q, gl_peer_kind kind, uint64_t id, json_t *body)
{
    q->host.send(q->host.context, &(gl_peer_message){kind, id, body});
    json_decref(body);
}

static void end(gl_probation *q, json_t *peer_changed, const gl_error *failure)
{
    const gl_probation over = *q;
    *q = (gl_probation){.host = over.host};
    q->host.end(q->host.context, over.asker, over.changed, peer_changed, failure);
    json_decref(over.settings);
    json_decref(over.changed);
}

static void fail(gl_probation *q, const gl_error *failure)
{
    say(q, GL_PEER_REFUSED, q->id, gl_peer_refusal(failure));
    end(q, NULL, failure);
}

static int refuse_if_busy(const gl_probation *q, gl_error *err)
{
    const bool only_offered = q->state == GL_PROBATION_AGREED && !q->asker;
    return q->state == GL_PROBATION_IDLE || only_offered
               ? 0
               : gl_fail(err, -EBUSY, "another change is on trial");
}

int gl_probation_start(gl_probation *q, json_t *ours, json_t *theirs, double patience_s,
                       double now_s, gl_error *err)
{
    if (refuse_if_busy(q, err) < 0)
        return -EBUSY;
    gl_probation_abandon(q, "another change has taken its place");
    q->state = GL_PROBATION_PROPOSED;
    q->asker = true;
    q->id = q->host.new_id(q->host.context);
    q->patience_s = GL_CLAMP(patience_s, GL_LEAST_PATIENCE_S, GL_MOST_PATIENCE_S);
    q->end_at_s = now_s + q->patience_s;
    q->settings = json_incref(ours);
    say(q, GL_PEER_PROPOSE, q->id,
        json_pack("{sO sf}", "settings", theirs, "patience_s", q->patience_s));
    return 0;
}

static void consider(gl_probation *q, const gl_peer_message *proposal, double now_s)
{
    json_t *settings = json_object_get(proposal->body, "settings");
    const double patience_s = json_number_value(json_object_get(proposal->body, "patience_s"));
    gl_error err;
    const bool sound = json_is_object(settings) && patience_s >= GL_LEAST_PATIENCE_S &&
                       patience_s <= GL_MOST_PATIENCE_S;
    if (!sound)
        gl_fail(&err, -EINVAL, "the proposal makes no sense");
    if (!sound || q->host.check(q->host.context, settings, &err) < 0 ||
        refuse_if_busy(q, &err) < 0) {
        say(q, GL_PEER_REFUSED, proposal->id, gl_peer_refusal(&err));
        return;
    }
    gl_probation_abandon(q, "another change has taken its place");
    q->state = GL_PROBATION_AGREED;
    q->id = q->host.new_id(q->host.context);
    q->patience_s = patience_s;
    q->end_at_s = now_s + patience_s;
    q->settings = json_incref(settings);
    say(q, GL_PEER_READY, proposal->id, json_pack("{sI}", "id", (json_int_t)q->id));
}

static void pause_before_applying(gl_probation *q, double now_s)
{
    q->state = GL_PROBATION_PAUSING;
    q->step_at_s = now_s + PAUSE_SHARE * q->patience_s;
}

static void hear_as_asker(gl_probation *q, const gl_peer_message *message, double now_s)
{
    if (message->kind == GL_PEER_READY && q->state == GL_PROBATION_PROPOSED) {
        const uint64_t id = (uint64_t)json_integer_value(json_object_get(message->body, "id"));
        q->state = GL_PROBATION_AGREED;
        q->id = id;
        q->end_at_s = now_s + q->patience_s + LAST_WORD_S;
        say(q, GL_PEER_GO, q->id, NULL);
    } else if (message->kind == GL_PEER_GOING && q->state == GL_PROBATION_AGREED) {
        pause_before_applying(q, now_s);
    } else if (message->kind == GL_PEER_MET && q->state == GL_PROBATION_MEETING) {
        q->state = GL_PROBATION_KEEPING;
        say(q, GL_PEER_KEEP, q->id, NULL);
    } else if (message->kind == GL_PEER_KEPT && q->state == GL_PROBATION_KEEPING) {
        end(q, message->body, NULL);
    }
}

static void hear_as_other(gl_probation *q, const gl_peer_message *message, double now_s)
{
    if (message->kind == GL_PEER_GO && q->state == GL_PROBATION_AGREED) {
        say(q, GL_PEER_GOING, q->id, NULL);
        pause_before_applying(q, now_s);
    } else if (message->kind == GL_PEER_PROBE && q->state >= GL_PROBATION_PAUSING) {
        q->probed = true;
    } else if (message->kind == GL_PEER_KEEP && q->state == GL_PROBATION_KEEPING) {
        say(q, GL_PEER_KEPT, q->id, json_incref(q->changed));
        end(q, NULL, NULL);
    }
}

void gl_probation_hear(gl_probation *q, const gl_peer_message *message, double now_s)
{
    const gl_peer_kind kind = message->kind;
    gl_probation_run_timers(q, now_s);
    gl_error err;
    if (kind == GL_PEER_PROPOSE) {
        consider(q, message, now_s);
    } else if (q->state == GL_PROBATION_IDLE || message->id != q->id) {
        gl_fail(&err, -ETIMEDOUT, "it has given the change up, or has restarted");
        if (kind == GL_PEER_GO || kind == GL_PEER_PROBE || kind == GL_PEER_KEEP)
            say(q, GL_PEER_REFUSED, message->id, gl_peer_refusal(&err));
    } else if (kind == GL_PEER_REFUSED) {
        gl_peer_refusal_read(message->body, &err);
        if (q->state >= GL_PROBATION_SETTLING) {
            err.code = -ECANCELED;
            gl_error_wrap(&err, "the change was undone");
        }
        end(q, NULL, &err);
    } else if (q->asker) {
        hear_as_asker(q, message, now_s);
    } else {
        hear_as_other(q, message, now_s);
    }
}

static void time_out(gl_probation *q)
{
    gl_error err;
    if (q->state < GL_PROBATION_SETTLING)
        gl_fail(&err, -ETIMEDOUT, "no answer over the link within %.0f s, so nothing has changed",
                q->patience_s);
    else if (q->state == GL_PROBATION_KEEPING && q->asker)
        gl_fail(&err, -ECANCELED,
                "the change was undone here, but the link failed at the last step, and the peer "
                "may have kept it");
    else
        gl_fail(&err, -ECANCELED, "the change was undone: the ends did not meet within %.0f s",
                q->patience_s);
    /* The asker's own time is about to end, with the same verdict. */
    if (q->asker || q->state == GL_PROBATION_KEEPING)
        fail(q, &err);
    else
        end(q, NULL, &err);
}

void gl_probation_run_timers(gl_probation *q, double now_s)
{
    if (q->state != GL_PROBATION_IDLE && now_s >= q->end_at_s)
        time_out(q);
    if (q->state == GL_PROBATION_PAUSING && now_s >= q->step_at_s) {
        gl_error err;
        if (!(q->changed = q->host.apply(q->host.context, q->settings, !q->asker, &err))) {
            fail(q, &err);
            return;
        }
        q->state = GL_PROBATION_SETTLING;
        q->step_at_s = now_s + SETTLE_S;
    }
    if (q->state == GL_PROBATION_SETTLING && now_s >= q->step_at_s) {
        q->state = GL_PROBATION_MEETING;
        if (q->asker)
            say(q, GL_PEER_PROBE, q->id, NULL);
    }
    if (q->state == GL_PROBATION_MEETING && q->probed) {
        q->state = GL_PROBATION_KEEPING;
        say(q, GL_PEER_MET, q->id, NULL);
    }
}

void gl_probation_abandon(gl_probation *q, const char *why)
{
    gl_error err;
    gl_fail(&err, -ECANCELED, "%s", why);
    if (q->state != GL_PROBATION_IDLE)
        fail(q, &err);
}
