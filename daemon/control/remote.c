#include "daemon/control/remote.h"

#include <errno.h>
#include <sodium.h>

#include "base/clock.h"
#include "base/maths.h"
#include "base/memory.h"
#include "daemon/control/peer_rights.h"
#include "daemon/control/probation.h"
#include "daemon/control/reports.h"

enum { MAX_QUERIES = 8, ROUND_TRIPS = 20, STATUS_BITS = 50000 };

static const char RX_KEY[] = "radio.rx_frequency_hz", TX_KEY[] = "radio.tx_frequency_hz";

/* Free while it has no caller. */
typedef struct {
    gl_remote_caller caller;
    uint64_t id;
    double patience_s, end_at_s;
} query;

struct gl_remote {
    gl_daemon *daemon;
    query queries[MAX_QUERIES];
    gl_probation probation;
    gl_remote_caller probation_caller;
    gl_config before, tried; /* either side of the change on trial */
    bool applied, undo_owed, answering;
    uint64_t n_reloads;
    uint8_t outgoing[GL_MAX_OWN_BYTES];
};

static const gl_link_status *link_of(const gl_remote *q)
{
    return &q->daemon->snapshot.node.link;
}

static uint64_t new_id(void *context)
{
    (void)context;
    uint64_t id;
    randombytes_buf(&id, sizeof id);
    return id >> (64 - 8 * GL_PEER_ID_BYTES);
}

/* What finds no room is lost, and its exchange times out. So is an unasked refusal while the link
 * is down, which would wait in the queue for whichever peer comes next. */
static void send_message(void *context, const gl_peer_message *message)
{
    gl_remote *q = context;
    const size_t n_bytes = gl_peer_message_pack(message, q->outgoing, sizeof q->outgoing);
    const bool moot =
        message->kind == GL_PEER_REFUSED && !q->answering && link_of(q)->state != GL_LINK_UP;
    if (n_bytes && !moot && link_of(q)->format != 1)
        gl_channels_send_own(q->daemon->channels, q->outgoing, n_bytes);
}

static int check_link(const gl_remote *q, gl_error *err)
{
    if (q->daemon->config.link.direction != GL_BOTH_WAYS)
        return gl_fail(err, -ENOTCONN, "the link is one-way, so the peer cannot be asked");
    if (link_of(q)->state != GL_LINK_UP)
        return gl_fail(err, -ENOTCONN, "the link is down, so the peer cannot be asked");
    if (link_of(q)->format < 2)
        return gl_fail(err, -ENOTCONN, "the peer lacks air format 2: upgrade it");
    return 0;
}

static double patience_for(const gl_remote *q, double n_bits)
{
    const gl_link_status *link = link_of(q);
    const double more_s =
        ROUND_TRIPS * 1e-3 * fmax(link->round_trip_ms, 0) + n_bits / fmax(link->capacity_bps, 1);
    return fmin(GL_LEAST_PATIENCE_S + more_s, GL_MOST_PATIENCE_S);
}

static void answer(gl_remote_caller *caller, json_t *result, gl_error *err)
{
    const gl_remote_caller once = *caller;
    *caller = (gl_remote_caller){0};
    once.answer(once.context, result, err);
}

static int revise_for_peer(const gl_remote *q, const json_t *settings, gl_config *next,
                           gl_error *err)
{
    const gl_daemon *daemon = q->daemon;
    if (q->undo_owed)
        return gl_fail(err, -EBUSY, "it has yet to undo the last change");
    if (gl_peer_may_name(&daemon->config, settings, err) < 0 ||
        gl_daemon_revise(daemon, settings, next, err) < 0)
        return -EPERM;
    return gl_peer_may_change(&daemon->filed, &daemon->config, next, err);
}

static int check_proposal(void *context, const json_t *settings, gl_error *err)
{
    gl_config next;
    return revise_for_peer(context, settings, &next, err);
}

/* It is checked again, for the settings may have changed since it was proposed. */
static json_t *apply(void *context, const json_t *settings, bool for_peer, gl_error *err)
{
    gl_remote *q = context;
    q->before = q->daemon->config;
    if ((for_peer ? revise_for_peer(q, settings, &q->tried, err)
                  : gl_daemon_revise(q->daemon, settings, &q->tried, err)) < 0)
        return NULL;
    json_t *changed = gl_daemon_apply(q->daemon, &q->tried, err);
    q->applied = changed;
    return changed;
}

/* What has been set again since is left as it is. */
static void undo(gl_remote *q)
{
    gl_daemon *daemon = q->daemon;
    json_t *settings = json_object();
    const gl_setting *row;
    for (size_t i = 0; (row = gl_config_row(i)); i++)
        if (gl_setting_differs(row, &q->before, &q->tried) &&
            !gl_setting_differs(row, &q->tried, &daemon->config))
            json_object_set_new(settings, row->key, gl_setting_show(row, &q->before));
    gl_config next;
    gl_error err;
    json_t *changed = gl_daemon_revise(daemon, settings, &next, &err) < 0
                          ? NULL
                          : gl_daemon_apply(daemon, &next, &err);
    q->undo_owed = !changed && err.code == -EBUSY;
    if (!changed && !q->undo_owed)
        gl_log(GL_LOG_ERROR, "cannot undo the change: %s", err.text);
    json_decref(changed);
    json_decref(settings);
}

static void end_probation(void *context, bool asker, json_t *changed, json_t *peer_changed,
                          const gl_error *failure)
{
    gl_remote *q = context;
    if (failure && q->applied)
        undo(q);
    q->applied = false;
    if (changed)
        gl_announce(&q->daemon->publisher, failure ? GL_LOG_WARNING : GL_LOG_INFO,
                    failure ? "undone" : "held",
                    json_pack("{sO sb}", "changed", changed, "by_peer", !asker), "%s",
                    failure ? failure->text : "the change held: the ends have met again");
    gl_error err = failure ? *failure : (gl_error){-ENOMEM, "out of memory"};
    if (asker)
        answer(&q->probation_caller,
               failure ? NULL
                       : json_pack("{sb sO sO}", "held", true, "changed", changed, "peer_changed",
                                   peer_changed),
               &err);
}

/* The file's settings replace whatever was on trial, and are not to be undone. */
static void follow_reloads(gl_remote *q)
{
    if (q->n_reloads == q->daemon->n_reloads)
        return;
    q->n_reloads = q->daemon->n_reloads;
    q->applied = q->undo_owed = false;
    gl_probation_abandon(&q->probation, "a reload has replaced the settings");
}

/* The reports of recordings are left out, for they hold paths. */
static void tell_status(gl_remote *q, uint64_t id)
{
    json_t *status = gl_report_status(q->daemon);
    json_object_set_new(status, "record", json_null());
    json_object_set_new(status, "capture", json_null());
    send_message(q, &(gl_peer_message){GL_PEER_STATUS, id, status});
    json_decref(status);
}

static void hear(void *context, const uint8_t *bytes, size_t n_bytes)
{
    gl_remote *q = context;
    gl_peer_message message;
    if (q->daemon->config.link.direction != GL_BOTH_WAYS ||
        !gl_peer_message_unpack(&message, bytes, n_bytes))
        return;
    if (message.kind == GL_PEER_ASK_STATUS)
        tell_status(q, message.id);
    for (query *it = q->queries; it < q->queries + MAX_QUERIES; it++)
        if (message.kind == GL_PEER_STATUS && it->caller.answer && it->id == message.id)
            answer(&it->caller, json_incref(message.body), &(gl_error){0});
    follow_reloads(q);
    q->answering = true;
    gl_probation_hear(&q->probation, &message, gl_now_s());
    q->answering = false;
    json_decref(message.body);
}

gl_remote *gl_remote_create(gl_daemon *daemon, gl_error *err)
{
    gl_remote *q = GL_NEW(gl_remote, 1);
    if (!q)
        return gl_no_memory(err, "control of the peer");
    q->daemon = daemon;
    q->probation.host =
        (gl_probation_host){q, check_proposal, apply, send_message, end_probation, new_id};
    gl_channels_hear_own(daemon->channels, hear, q);
    return q;
}

void gl_remote_destroy(gl_remote *q)
{
    if (!q)
        return;
    q->applied = false;
    gl_probation_abandon(&q->probation, "the daemon is stopping");
    for (query *it = q->queries; it < q->queries + MAX_QUERIES; it++)
        if (it->caller.answer)
            answer(&it->caller, NULL, &(gl_error){-EIO, "the daemon is stopping"});
    gl_channels_hear_own(q->daemon->channels, NULL, NULL);
    sodium_memzero(q, sizeof *q); /* settings hold the key */
    gl_free(q);
}

int gl_remote_status(gl_remote *q, gl_remote_caller caller, gl_error *err)
{
    if (check_link(q, err) < 0)
        return -ENOTCONN;
    for (query *it = q->queries; it < q->queries + MAX_QUERIES; it++) {
        if (it->caller.answer)
            continue;
        const double patience_s = patience_for(q, STATUS_BITS);
        *it = (query){caller, new_id(q), patience_s, gl_now_s() + patience_s};
        send_message(q, &(gl_peer_message){GL_PEER_ASK_STATUS, it->id, NULL});
        return 0;
    }
    return gl_fail(err, -EBUSY, "%d requests already wait for the peer", MAX_QUERIES);
}

/* Our receiver is their transmitter. On one frequency, either name stands for both. */
static int mirror(const gl_remote *q, const json_t *settings, json_t *ours, json_t *theirs,
                  gl_error *err)
{
    json_t *given = (json_t *)settings;
    for (void *at = json_object_iter(given); at; at = json_object_iter_next(given, at)) {
        const gl_setting *row = gl_config_find(json_object_iter_key(at), err);
        if (!row)
            return -EINVAL;
        json_object_set(ours, row->key, json_object_iter_value(at));
    }
    json_t *rx = json_object_get(ours, RX_KEY), *tx = json_object_get(ours, TX_KEY);
    if (q->daemon->config.link.shared_frequency && !rx != !tx) {
        json_object_set(ours, rx ? TX_KEY : RX_KEY, rx ? rx : tx);
        rx = tx = rx ? rx : tx;
    }
    json_object_update(theirs, ours);
    json_object_del(theirs, RX_KEY);
    json_object_del(theirs, TX_KEY);
    if (rx)
        json_object_set(theirs, TX_KEY, rx);
    if (tx)
        json_object_set(theirs, RX_KEY, tx);
    gl_config next;
    return gl_daemon_revise(q->daemon, ours, &next, err);
}

int gl_remote_set(gl_remote *q, const json_t *settings, bool both, gl_remote_caller caller,
                  gl_error *err)
{
    if (check_link(q, err) < 0)
        return -ENOTCONN;
    follow_reloads(q);
    if (q->undo_owed)
        return gl_fail(err, -EBUSY, "the last change has yet to be undone");
    if (json_dumpb(settings, NULL, 0, JSON_COMPACT) > GL_MAX_OWN_BYTES / 2)
        return gl_fail(err, -EMSGSIZE, "settings for the peer may have at most %d bytes",
                       GL_MAX_OWN_BYTES / 2);
    json_t *ours = json_object(), *theirs = both ? json_object() : json_deep_copy(settings);
    int status = both ? mirror(q, settings, ours, theirs, err) : 0;
    if (status == 0)
        status =
            gl_probation_start(&q->probation, ours, theirs, patience_for(q, 0), gl_now_s(), err);
    if (status == 0)
        q->probation_caller = caller;
    json_decref(ours);
    json_decref(theirs);
    return status;
}

void gl_remote_run_timers(gl_remote *q, double now_s)
{
    follow_reloads(q);
    if (q->undo_owed)
        undo(q);
    gl_probation_run_timers(&q->probation, now_s);
    for (query *it = q->queries; it < q->queries + MAX_QUERIES; it++) {
        if (!it->caller.answer || now_s < it->end_at_s)
            continue;
        gl_error err;
        gl_fail(&err, -ETIMEDOUT, "no answer over the link within %.0f s", it->patience_s);
        answer(&it->caller, NULL, &err);
    }
}
