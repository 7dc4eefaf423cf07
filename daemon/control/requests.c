#include "daemon/control/requests.h"

#include <errno.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/text.h"
#include "daemon/control/remote.h"
#include "daemon/control/reports.h"

enum { BATCH_REQUESTS = 8 };

struct gl_request_kind {
    const char *name;
    const gl_setting *arguments;
    size_t n_arguments, n_required; /* the required ones come first */
    /* Returns a new object, or NULL. */
    json_t *(*answer)(gl_daemon *daemon, const gl_request *request, gl_error *err);
    json_t *(*report)(const gl_daemon *daemon); /* instead, for those that cannot fail */
    gl_record_kind records;
    const char *help;
};

static json_t *answer_describe(const gl_daemon *daemon)
{
    const gl_endpoint *endpoint = daemon->sockets->endpoint;
    json_t *result = json_pack("{ss ss ss so}", "software", GL_VERSION, "events_endpoint",
                               endpoint[GL_EVENTS_SOCKET].text, "data_endpoint",
                               endpoint[GL_DATA_SOCKET].text, "settings", gl_config_describe());
    gl_requests_describe(result);
    return result;
}

static json_t *answer_get(gl_daemon *daemon, const gl_request *request, gl_error *err)
{
    const size_t length = strlen(request->key);
    json_t *settings = json_object();
    const gl_setting *row;
    for (size_t i = 0; (row = gl_config_row(i)); i++)
        if (!length || (strncasecmp(row->key, request->key, length) == 0 &&
                        (row->key[length] == '.' || !row->key[length])))
            json_object_set_new(settings, row->key, gl_setting_show(row, &daemon->config));
    if (json_object_size(settings) || gl_config_find(request->key, err))
        return json_pack("{so}", "settings", settings);
    json_decref(settings);
    return NULL;
}

static json_t *answer_set(gl_daemon *daemon, const gl_request *request, gl_error *err)
{
    gl_config next;
    if (gl_daemon_revise(daemon, request->settings, &next, err) < 0)
        return NULL;
    return json_pack("{so}", "changed", gl_daemon_apply(daemon, &next, err));
}

static json_t *answer_reload(gl_daemon *daemon, const gl_request *request, gl_error *err)
{
    (void)request;
    return json_pack("{so}", "changed", gl_daemon_reload(daemon, err));
}

static json_t *answer_events(gl_daemon *daemon, const gl_request *request, gl_error *err)
{
    (void)err;
    return json_pack("{so}", "events",
                     gl_publisher_history(&daemon->publisher, (json_int_t)request->after));
}

static json_t *answer_start(gl_daemon *daemon, const gl_request *request, gl_error *err)
{
    const gl_record_kind kind = request->kind->records;
    uint64_t count = request->count ? request->count : UINT64_MAX;
    double max_s = request->duration_s > 0 ? request->duration_s : INFINITY;
    if (kind == GL_RECORD_SAMPLES && request->duration_s > 0) {
        /* By the radio's clock. The host's only ends it if the radio has gone. */
        count =
            (uint64_t)ceil(max_s * gl_radio_io_capabilities(daemon->radio)->sample_rate_hz - 1e-6);
        max_s += 5;
    }
    if (gl_daemon_record(daemon, kind, request->name, count, max_s, err) < 0)
        return NULL;
    return gl_recording_report(daemon->recordings[kind]);
}

static json_t *answer_stop(gl_daemon *daemon, const gl_request *request, gl_error *err)
{
    gl_recording *recording = daemon->recordings[request->kind->records];
    if (!recording) {
        gl_fail(err, -EINVAL, "none has been started");
        return NULL;
    }
    gl_recording_stop(recording, 0.5);
    return gl_recording_report(recording);
}

static int store_settings(const gl_setting *row, void *member, const json_t *value, gl_error *err)
{
    (void)row;
    *(const json_t **)member = value;
    return json_is_object(value) ? 0 : gl_fail(err, -EINVAL, "must be an object");
}

static const gl_setting_codec settings_codec = {.form = "{KEY: VALUE, ...}",
                                                .store = store_settings};

static const gl_setting status_arguments[] = {
    {GL_ROW("peer", BOOL, gl_request, peer), .help = "The far end's."},
};

static const gl_setting get_arguments[] = {
    {GL_ROW("key", TEXT, gl_request, key),
     .help = "A setting, or a group such as \"radio\". Without it, all of them."},
};

static const gl_setting set_arguments[] = {
    {.key = "settings",
     .type = GL_SETTING_CUSTOM,
     .at = offsetof(gl_request, settings),
     .codec = &settings_codec,
     .help = "The new values. Text is read as in a settings file, so \"2.45 GHz\" will do."},
    {GL_ROW("peer", BOOL, gl_request, peer), .help = "Change the far end instead."},
    {GL_ROW("both", BOOL, gl_request, both), .help = "Change both ends."},
};

static const gl_setting events_arguments[] = {
    {GL_ROW("after", INTEGER, gl_request, after), .max = 1e15, .initial = "0",
     .help = "Leave out the events up to this number."},
};

/* A recording takes the first two. */
static const gl_setting start_arguments[] = {
    {GL_ROW("name", TEXT, gl_request, name),
     .help = "The file's name in control.record_folder: " GL_PLAIN_NAME_RULE
             ". The extension is added. No file is ever replaced."},
    {GL_ROW("duration_s", NUMBER, gl_request, duration_s), .max = 1e7, .initial = "0",
     .help = "Stop after this long. 0: only when told, or at the size limit."},
    {GL_ROW("packets", INTEGER, gl_request, count), .max = 1e15, .initial = "0",
     .help = "Stop after this many. 0: no such limit."},
};

#define ARGUMENTS(rows, required)                                                                  \
    .arguments = (rows), .n_arguments = GL_COUNT(rows), .n_required = (required)

static const gl_request_kind kinds[] = {
    {"describe", .report = answer_describe,
     .help = "Lists the requests, the topics, the settings and the other two endpoints."},
    {"status", ARGUMENTS(status_arguments, 0), .report = gl_report_status,
     .help = "The link's state, why it is down if it is, and all the statistics."},
    {"get", ARGUMENTS(get_arguments, 0), .answer = answer_get, .help = "Reads settings."},
    {"set", ARGUMENTS(set_arguments, 1), .answer = answer_set,
     .help = "Changes live settings: all of them, or none if any is refused."},
    {"reload", .answer = answer_reload,
     .help = "Reads the settings file and the list of clients again, as SIGHUP does."},
    {"events", ARGUMENTS(events_arguments, 0), .answer = answer_events,
     .help = "The latest 200 events."},
    {"spectrum", .report = gl_report_spectrum,
     .help = "What the receiver senses: levels, the noise floor, other users and our own bands."},
    {"constellation", .report = gl_report_constellation,
     .help = "Equalised points of a recent frame."},
    {"record_start", .arguments = start_arguments, .n_arguments = 2, .n_required = 1,
     .answer = answer_start, .records = GL_RECORD_SAMPLES,
     .help = "Starts to record the received samples as SigMF."},
    {"record_stop", .answer = answer_stop, .records = GL_RECORD_SAMPLES,
     .help = "Ends the recording, which gives its files their names."},
    {"capture_start", ARGUMENTS(start_arguments, 1), .answer = answer_start,
     .records = GL_RECORD_PACKETS, .help = "Starts to capture the packets of both ways as pcap."},
    {"capture_stop", .answer = answer_stop, .records = GL_RECORD_PACKETS,
     .help = "Ends the capture, which gives its file its name."},
};

void gl_requests_describe(json_t *out)
{
    json_t *requests = json_array(), *topics = json_array();
    for (const gl_request_kind *kind = kinds; kind < kinds + GL_COUNT(kinds); kind++) {
        json_t *arguments = json_array();
        for (size_t i = 0; i < kind->n_arguments; i++) {
            json_t *argument = gl_setting_describe(&kind->arguments[i]);
            json_object_set_new(argument, "required", json_boolean(i < kind->n_required));
            json_array_append_new(arguments, argument);
        }
        json_array_append_new(requests, json_pack("{ss so ss}", "command", kind->name, "arguments",
                                                  arguments, "help", kind->help));
    }
    for (gl_topic topic = 0; topic < GL_TOPICS; topic++)
        json_array_append_new(topics, json_pack("{ss ss}", "topic", gl_topic_names[topic], "help",
                                                gl_topic_texts[topic]));
    json_object_set_new(out, "control_version", json_integer(GL_CONTROL_VERSION));
    json_object_set_new(out, "requests", requests);
    json_object_set_new(out, "topics", topics);
}

static const gl_request_kind *kind_of(const json_t *whole, gl_error *err)
{
    const json_t *version = json_object_get(whole, "version");
    gl_suggestion suggestion = {.word = json_string_value(json_object_get(whole, "command"))};
    if (version && json_number_value(version) != GL_CONTROL_VERSION) {
        gl_fail(err, -EPROTONOSUPPORT, "this daemon speaks version %d of the protocol",
                GL_CONTROL_VERSION);
        return NULL;
    }
    if (!suggestion.word) {
        gl_fail(err, -EBADMSG, "a request is an object such as {\"command\": \"status\"}");
        return NULL;
    }
    for (const gl_request_kind *kind = kinds; kind < kinds + GL_COUNT(kinds); kind++) {
        if (strcmp(kind->name, suggestion.word) == 0)
            return kind;
        gl_suggestion_offer(&suggestion, kind->name);
    }
    gl_error unknown;
    gl_suggestion_fail(&suggestion, "command", &unknown);
    gl_fail(err, -ENOSYS, "%s", unknown.text);
    return NULL;
}

static json_t *read_json(const void *bytes, size_t n_bytes, gl_error *err)
{
    json_t *whole = NULL;
    json_error_t fault;
    if (n_bytes > GL_MAX_REQUEST_BYTES)
        gl_fail(err, -EMSGSIZE, "a request may have at most %d bytes", GL_MAX_REQUEST_BYTES);
    else if (!(whole = json_loadb(bytes, n_bytes, JSON_REJECT_DUPLICATES, &fault)) &&
             !(json_error_code(&fault) == json_error_numeric_overflow &&
               (whole = json_loadb(bytes, n_bytes, JSON_REJECT_DUPLICATES | JSON_DECODE_INT_AS_REAL,
                                   &fault))))
        gl_fail(err, -EBADMSG, "not valid JSON, at byte %d: %s", fault.position, fault.text);
    return whole;
}

/* Takes the next value from the rest of an object's text, and the punctuation before it. */
static json_t *take_value(gl_part *rest, gl_part *text)
{
    const char *at = rest->bytes, *end = at + rest->n_bytes;
    while (at < end && strchr(" \t\r\n,:", *at))
        at++;
    json_error_t read;
    json_t *value =
        json_loadb(at, (size_t)(end - at),
                   JSON_DECODE_ANY | JSON_DISABLE_EOF_CHECK | JSON_DECODE_INT_AS_REAL, &read);
    *text = (gl_part){at, value ? (size_t)read.position : 0};
    *rest = (gl_part){at + text->n_bytes, (size_t)(end - at) - text->n_bytes};
    return value;
}

/* The id as it was written, from a valid object. Parsed and printed, a number might come back as
 * another. */
static gl_part find_id(const char *bytes, size_t n_bytes)
{
    const char *members = (const char *)memchr(bytes, '{', n_bytes) + 1;
    gl_part rest = {members, n_bytes - (size_t)(members - bytes)}, text = {0};
    for (bool found = false; !found;) {
        json_t *key = take_value(&rest, &text);
        found = !json_is_string(key) || strcmp(json_string_value(key), "id") == 0;
        json_decref(key);
        json_decref(take_value(&rest, &text));
    }
    return text;
}

static int store_argument(gl_request *request, const char *key, const json_t *value, gl_error *err)
{
    if (strcmp(key, "command") == 0 || strcmp(key, "version") == 0 || strcmp(key, "id") == 0)
        return 0;
    gl_suggestion suggestion = {.word = key};
    for (size_t i = 0; i < request->kind->n_arguments; i++) {
        const gl_setting *row = &request->kind->arguments[i];
        if (strcmp(row->key, key) == 0)
            return gl_setting_store(row, request, value, err);
        gl_suggestion_offer(&suggestion, row->key);
    }
    return gl_suggestion_fail(&suggestion, "argument", err);
}

int gl_request_parse(gl_request *request, const void *bytes, size_t n_bytes, gl_error *err)
{
    *request = (gl_request){.whole = read_json(bytes, n_bytes, err)};
    if (json_object_get(request->whole, "id"))
        request->id = find_id(bytes, n_bytes);
    if (!request->whole || !(request->kind = kind_of(request->whole, err)))
        return -EBADMSG;
    int status = 0;
    for (void *at = json_object_iter(request->whole); at && status == 0;
         at = json_object_iter_next(request->whole, at))
        status = store_argument(request, json_object_iter_key(at), json_object_iter_value(at), err);
    for (size_t i = 0; status == 0 && i < request->kind->n_required; i++)
        if (!json_object_get(request->whole, request->kind->arguments[i].key))
            status = gl_fail(err, -EINVAL, "%s needs \"%s\"", request->kind->name,
                             request->kind->arguments[i].key);
    return status;
}

void gl_request_release(gl_request *request)
{
    json_decref(request->whole);
}

static const char *name_of_code(int code)
{
    static const struct {
        int code;
        const char *name;
    } names[] = {
        {EBADMSG, "malformed"},       {EMSGSIZE, "too_large"},
        {EPROTONOSUPPORT, "version"}, {ENOSYS, "unknown_command"},
        {EINVAL, "invalid"},          {ERANGE, "invalid"},
        {EILSEQ, "invalid"},          {E2BIG, "invalid"},
        {EPERM, "not_allowed"},       {EBUSY, "busy"},
        {ENOTCONN, "unreachable"},    {ETIMEDOUT, "timeout"},
        {ECANCELED, "undone"},
    };
    for (size_t i = 0; i < GL_COUNT(names); i++)
        if (names[i].code == -code)
            return names[i].name;
    return "failed";
}

/* The reply's text, for free to free; NULL if there is no memory. Takes the result's reference. */
static char *reply_text(gl_part id, json_t *result, gl_error *err)
{
    json_t *reply = json_pack("{si sb}", "version", GL_CONTROL_VERSION, "ok", result != NULL);
    gl_text_make_printable(err->text);
    json_object_update_new(
        reply, result ? json_pack("{so}", "result", result)
                      : json_pack("{ss ss}", "code", name_of_code(err->code), "error", err->text));
    char *plain = gl_json_text(reply), *with_id;
    json_decref(reply);
    if (!plain || !id.n_bytes)
        return plain;
    const int length =
        asprintf(&with_id, "{\"id\":%.*s,%s", (int)id.n_bytes, (const char *)id.bytes, plain + 1);
    free(plain);
    return length < 0 ? NULL : with_id;
}

/* A request, from its arrival to its reply. */
typedef struct {
    gl_sockets *sockets;
    gl_parts parts;
    size_t body; /* its place among the parts */
    gl_part id;
    bool waited; /* for the peer */
} exchange;

/* Ends the exchange. Its client may have been revoked while the peer was asked. */
static void reply(void *context, json_t *result, gl_error *err)
{
    exchange *q = context;
    const gl_curve_key sender = gl_sockets_sender(&q->parts);
    char *text = reply_text(q->id, result, err);
    if (text && (!q->waited || gl_sockets_allow(q->sockets, GL_REQUESTS_SOCKET, &sender))) {
        q->parts.part[q->body] = gl_part_of_text(text);
        gl_parts_send(q->sockets->socket[GL_REQUESTS_SOCKET], q->parts.part, q->body + 1);
    }
    free(text);
    gl_parts_release(&q->parts);
    gl_free(q);
}

static int ask_peer(gl_daemon *daemon, const gl_request *request, exchange *q, gl_error *err)
{
    const gl_remote_caller caller = {reply, q};
    q->waited = true;
    if (request->peer && request->both)
        return gl_fail(err, -EINVAL, "choose either peer or both");
    return request->settings
               ? gl_remote_set(daemon->remote, request->settings, request->both, caller, err)
               : gl_remote_status(daemon->remote, caller, err);
}

static void serve(gl_daemon *daemon, exchange *q)
{
    const gl_part *body = &q->parts.part[q->body];
    gl_request request = {0};
    gl_error err = {-ENOMEM, "out of memory"};
    bool valid = q->parts.count + q->parts.too_many == q->body + 1;
    if (valid)
        valid = gl_request_parse(&request, body->bytes, body->n_bytes, &err) == 0;
    else
        gl_fail(&err, -EBADMSG, "a request is one part, not several");
    q->id = request.id;
    if (valid && !request.peer && !request.both)
        reply(q,
              request.kind->report ? request.kind->report(daemon)
                                   : request.kind->answer(daemon, &request, &err),
              &err);
    else if (!valid || ask_peer(daemon, &request, q, &err) < 0)
        reply(q, NULL, &err);
    gl_request_release(&request);
}

/* The parts up to an empty one are the way back; a DEALER may send its route alone. */
static size_t envelope_length(const gl_parts *parts)
{
    for (size_t i = 1; i + 1 < parts->count; i++)
        if (!parts->part[i].n_bytes)
            return i + 1;
    return 1;
}

void gl_requests_serve(gl_daemon *daemon)
{
    for (int i = 0; i < BATCH_REQUESTS; i++) {
        exchange *q = GL_NEW(exchange, 1);
        if (!q || !gl_sockets_receive(daemon->sockets, GL_REQUESTS_SOCKET, &q->parts)) {
            gl_free(q);
            return;
        }
        q->sockets = daemon->sockets;
        q->body = envelope_length(&q->parts);
        serve(daemon, q);
    }
}
