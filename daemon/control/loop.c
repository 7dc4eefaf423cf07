#include "daemon/control/loop.h"

#include <errno.h>

#include "base/clock.h"
#include "base/maths.h"
#include "daemon/control/herald.h"
#include "daemon/control/remote.h"
#include "daemon/control/reports.h"
#include "daemon/control/requests.h"
#include "daemon/control/service.h"
#include "daemon/control/signals.h"

enum { READINGS = 64, IDLE_MS = 50, BLOCKED_MS = 2 };

static const double rate_span_s = 1, stream_interval_s = 0.1;

typedef struct {
    double time_s;
    gl_rates totals;
} reading;

typedef struct {
    gl_daemon *daemon;
    gl_service service;
    gl_herald herald;
    reading readings[READINGS];
    size_t n_readings;
    double due_s[GL_TOPICS], radio_due_s;
    gl_radio_status radio; /* as last announced */
    gl_throttle vanishing;
} loop;

static void update_rates(loop *q)
{
    const gl_snapshot *snapshot = &q->daemon->snapshot;
    const uint64_t *counters = snapshot->node.link.counters;
    const reading now = {snapshot->time_s,
                         {8 * (double)(counters[GL_BYTES_CONFIRMED] + counters[GL_BYTES_BROADCAST]),
                          8 * (double)counters[GL_BYTES_DELIVERED], snapshot->cpu_s}};
    const reading *then = &now;
    for (size_t age = 1;
         age <= GL_MIN(q->n_readings, READINGS) && now.time_s - then->time_s < rate_span_s; age++)
        then = &q->readings[(q->n_readings - age) % READINGS];
    const double span_s = GL_MAX(now.time_s - then->time_s, 1e-3);
    q->daemon->rates = (gl_rates){
        (now.totals.bits_confirmed - then->totals.bits_confirmed) / span_s,
        (now.totals.bits_delivered - then->totals.bits_delivered) / span_s,
        (now.totals.dsp_cpu_s - then->totals.dsp_cpu_s) / span_s,
    };
    q->readings[q->n_readings++ % READINGS] = now;
}

static void announce_link_event(gl_daemon *daemon, const gl_link_event *event)
{
    char text[GL_MAX_LOG_BYTES];
    gl_link_event_describe(event, gl_radio_io_capabilities(daemon->radio)->sample_rate_hz, text,
                           sizeof text);
    json_t *details =
        json_pack("{ss? so}", "reason", event->reason, "tx", gl_report_mode(daemon, &event->mode));
    if (event->kind == GL_EVENT_CALL_SIGN)
        json_object_set_new(details, "call_sign", json_string(event->call_sign));
    if (event->kind == GL_EVENT_MOVE)
        json_object_update_new(details,
                               json_pack("{sf sf}", "rx_frequency_hz", event->channel.rx_hz,
                                         "tx_frequency_hz", event->channel.tx_hz));
    gl_announce(&daemon->publisher, event->kind == GL_EVENT_DOWN ? GL_LOG_WARNING : GL_LOG_INFO,
                gl_link_event_names[event->kind], details, "%s", text);
}

static void hear_from_dsp(loop *q)
{
    gl_daemon *daemon = q->daemon;
    const gl_wiring *wiring = daemon->wiring;
    for (const gl_snapshot *snapshot; (snapshot = gl_ring_peek(wiring->snapshots, NULL));) {
        daemon->snapshot = *snapshot;
        gl_ring_pop(wiring->snapshots);
        update_rates(q);
        gl_radio_status radio;
        gl_radio_io_status(daemon->radio, &radio);
        gl_recent_update(&daemon->recent, &daemon->snapshot, &radio);
    }
    for (const gl_link_event *event; (event = gl_ring_peek(wiring->events, NULL));) {
        announce_link_event(daemon, event);
        gl_ring_pop(wiring->events);
    }
}

/* The radio's threads log their own faults; here they only become events. */
static void announce_radio_faults(loop *q, double now_s)
{
    if (now_s < q->radio_due_s)
        return;
    q->radio_due_s = now_s + 1;
    const gl_radio_status before = q->radio;
    gl_radio_io_status(q->daemon->radio, &q->radio);
    for (gl_radio_event i = 0; i < GL_RADIO_EVENTS; i++) {
        const json_int_t count = (json_int_t)(q->radio.events[i] - before.events[i]);
        if (count)
            gl_announce(&q->daemon->publisher, GL_LOG_DEBUG, "radio",
                        json_pack("{ss sI}", "fault", gl_radio_event_names[i], "count", count),
                        "radio %s: %lld", gl_radio_event_names[i], count);
    }
}

static void announce_recordings(gl_daemon *daemon)
{
    static const char *const kinds[] = {"record", "capture"};
    for (gl_record_kind kind = 0; kind < GL_RECORD_KINDS; kind++) {
        gl_recording *recording = daemon->recordings[kind];
        if (!recording || daemon->recording_announced[kind] || !gl_recording_has_ended(recording))
            continue;
        daemon->recording_announced[kind] = true;
        json_t *report = gl_recording_report(recording);
        const char *error = json_string_value(json_object_get(report, "error"));
        gl_announce(&daemon->publisher, error ? GL_LOG_ERROR : GL_LOG_INFO, kinds[kind], report,
                    "%s%s", error ? "" : "wrote ",
                    error ? error : json_string_value(json_object_get(report, "path")));
    }
}

static void publish_if_due(loop *q, gl_topic topic, json_t *(*report)(const gl_daemon *),
                           double interval_s, double now_s)
{
    double *due_s = &q->due_s[topic];
    *due_s = GL_MIN(*due_s, now_s + interval_s); /* the interval may have been shortened */
    if (now_s < *due_s || q->daemon->publisher.subscriptions[topic] <= 0)
        return;
    *due_s = GL_MAX(*due_s + interval_s, now_s + interval_s / 2);
    gl_publish(&q->daemon->publisher, topic, report(q->daemon));
}

static void do_chores(loop *q)
{
    gl_daemon *daemon = q->daemon;
    const double now_s = gl_now_s();
    announce_radio_faults(q, now_s);
    if (gl_recent_frames_vanish(&daemon->recent, &daemon->snapshot.node.link) &&
        gl_throttle_pass(&q->vanishing, now_s))
        gl_log(GL_LOG_WARNING, GL_FRAMES_VANISH_TEXT);
    announce_recordings(daemon);
    gl_remote_run_timers(daemon->remote, now_s);
    publish_if_due(q, GL_TOPIC_STATS, gl_report_status,
                   1e-3 * daemon->config.control.stats_interval_ms, now_s);
    publish_if_due(q, GL_TOPIC_SPECTRUM, gl_report_spectrum, stream_interval_s, now_s);
    publish_if_due(q, GL_TOPIC_CONSTELLATION, gl_report_constellation, stream_interval_s, now_s);
    gl_service_feed(&q->service, daemon->snapshot.samples, now_s);
    if (gl_signals_take_reload(now_s)) {
        gl_error err;
        json_decref(gl_daemon_reload(daemon, &err));
    }
}

static void wait_and_serve(loop *q)
{
    enum { AUTHENTICATOR = GL_SOCKETS, WAKEUP };
    gl_daemon *daemon = q->daemon;
    gl_wakeup *wakeup = daemon->wiring->control_wakeup;
    zmq_pollitem_t watched[] = {
        [AUTHENTICATOR] = {.socket = daemon->sockets->authenticator, .events = ZMQ_POLLIN},
        [WAKEUP] = {.fd = gl_wakeup_descriptor(wakeup), .events = ZMQ_POLLIN},
    };
    for (gl_socket_role role = 0; role < GL_SOCKETS; role++)
        watched[role] =
            (zmq_pollitem_t){.socket = daemon->sockets->socket[role], .events = ZMQ_POLLIN};
    if (!gl_channels_can_accept(daemon->channels))
        watched[GL_DATA_SOCKET].events = 0;
    const long timeout_ms = gl_channels_are_blocked(daemon->channels) ? BLOCKED_MS : IDLE_MS;
    zmq_poll(watched, GL_COUNT(watched), gl_wakeup_arm(wakeup) ? timeout_ms : 0);
    gl_wakeup_disarm(wakeup);

    hear_from_dsp(q);
    gl_herald_follow(&q->herald, daemon, gl_now_s());
    gl_channels_serve(daemon->channels);
    if (watched[AUTHENTICATOR].revents)
        gl_sockets_admit(daemon->sockets);
    if (watched[GL_EVENTS_SOCKET].revents)
        gl_publisher_take_subscriptions(&daemon->publisher);
    if (watched[GL_REQUESTS_SOCKET].revents)
        gl_requests_serve(daemon);
}

int gl_control_loop(gl_daemon *daemon, gl_error *err)
{
    loop q = {.daemon = daemon, .service = gl_service_open()};
    if (!(daemon->remote = gl_remote_create(daemon, err)))
        return -ENOMEM;
    int status = 0;
    gl_herald_follow(&q.herald, daemon, gl_now_s());
    gl_service_ready();
    while (status == 0 && !gl_signals_stop_asked()) {
        wait_and_serve(&q);
        do_chores(&q);
        if (daemon->net && gl_net_thread_status(daemon->net).gone)
            status = gl_fail(err, -ENODEV, "the interface %s has been deleted",
                             gl_net_name(&daemon->config.net));
    }
    gl_service_stopping();
    gl_remote_destroy(daemon->remote);
    daemon->remote = NULL;
    gl_announce(&daemon->publisher, GL_LOG_INFO, "stopping", NULL, "stopping");
    return status;
}
