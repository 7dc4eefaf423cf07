#include "cli/client/client.h"

#include <string.h>

#include "base/command/command.h"
#include "base/memory.h"
#include "daemon/control/probation.h"
#include "daemon/sockets/curve.h"

struct gl_client {
    gl_control_config config;
    gl_curve_pair own;
    void *context;
    void *socket[GL_SOCKETS];
    gl_endpoint endpoint[GL_SOCKETS];
};

static int prepare(gl_client *q, gl_error *err)
{
    const gl_control_config *config = &q->config;
    bool uses_tcp = false;
    for (gl_socket_role role = 0; role < GL_SOCKETS; role++) {
        if (gl_endpoint_of(config, role, &q->endpoint[role], err) < 0)
            return -EINVAL;
        uses_tcp |= !*q->endpoint[role].path;
    }
    const gl_endpoint *first = &q->endpoint[GL_REQUESTS_SOCKET];
    const bool needs_curve =
        first->remote || (!*first->path && *config->key_file) || (uses_tcp && *config->server_key);
    if (needs_curve && !(*config->server_key && *config->key_file))
        return gl_fail(err, -EINVAL,
                       "to reach %s, set both control.key_file and control.server_key",
                       first->text);
    if (needs_curve && gl_curve_pair_load(&q->own, config->key_file, err) < 0)
        return -EINVAL;
    q->context = zmq_ctx_new();
    return q->context ? 0 : gl_fail(err, -errno, "cannot start ZeroMQ: %s", zmq_strerror(errno));
}

gl_client *gl_client_create(const gl_control_config *config, gl_error *err)
{
    gl_client *q = GL_NEW(gl_client, 1);
    if (!q)
        return gl_no_memory(err, "a client");
    q->config = *config;
    if (prepare(q, err) == 0)
        return q;
    gl_client_destroy(q);
    return NULL;
}

static void close_socket(gl_client *q, gl_socket_role role)
{
    if (q->socket[role])
        zmq_close(q->socket[role]);
    q->socket[role] = NULL;
}

void gl_client_destroy(gl_client *q)
{
    if (!q)
        return;
    for (gl_socket_role role = 0; role < GL_SOCKETS; role++)
        close_socket(q, role);
    while (q->context && zmq_ctx_term(q->context) < 0 && errno == EINTR)
        continue;
    gl_free(q);
}

static int set_keys(const gl_client *q, void *socket)
{
    const size_t size = sizeof(gl_curve_key);
    return zmq_setsockopt(socket, ZMQ_CURVE_SERVERKEY, q->config.server_key, size) ||
           zmq_setsockopt(socket, ZMQ_CURVE_PUBLICKEY, q->own.public_key.text, size) ||
           zmq_setsockopt(socket, ZMQ_CURVE_SECRETKEY, q->own.secret_key.text, size);
}

void *gl_client_socket(gl_client *q, gl_socket_role role, gl_error *err)
{
    static const int types[] = {ZMQ_REQ, ZMQ_SUB, ZMQ_DEALER};
    if (q->socket[role])
        return q->socket[role];
    const gl_endpoint *endpoint = &q->endpoint[role];
    void *socket = q->socket[role] = zmq_socket(q->context, types[role]);
    if (socket && !gl_socket_set(socket, ZMQ_LINGER, role == GL_DATA_SOCKET ? 1000 : 0) &&
        !gl_socket_set(socket, ZMQ_IPV6, endpoint->ipv6) &&
        !gl_socket_set(socket, ZMQ_RCVTIMEO, (int)q->config.timeout_ms) &&
        !(!*endpoint->path && *q->own.secret_key.text && set_keys(q, socket)) &&
        !zmq_connect(socket, endpoint->text))
        return socket;
    gl_fail(err, -ECONNREFUSED, "cannot connect to %s: %s", endpoint->text, zmq_strerror(errno));
    close_socket(q, role);
    return NULL;
}

/* ZeroMQ would wait in silence, so a local socket is tried by hand first. */
static int check_presence(const gl_endpoint *endpoint, gl_error *err)
{
    const int code = *endpoint->path ? gl_endpoint_probe(endpoint) : 0;
    if (code == -ENOENT || code == -ECONNREFUSED)
        return gl_fail(err, -ECONNREFUSED,
                       "no daemon is running at %s; start gaplinkd, or name its settings with -c",
                       endpoint->text);
    return code ? gl_fail(err, code, "cannot reach %s: %s", endpoint->text, strerror(-code)) : 0;
}

static json_t *exchange(gl_client *q, const char *request, gl_error *err)
{
    const gl_endpoint *endpoint = &q->endpoint[GL_REQUESTS_SOCKET];
    void *socket;
    if (check_presence(endpoint, err) < 0 ||
        !(socket = gl_client_socket(q, GL_REQUESTS_SOCKET, err)))
        return NULL;
    zmq_msg_t message;
    zmq_msg_init(&message);
    json_t *reply = NULL;
    if (zmq_send(socket, request, strlen(request), 0) < 0 ||
        zmq_msg_recv(&message, socket, 0) < 0) {
        gl_fail(err, -ETIMEDOUT, "no reply from %s within %u ms%s", endpoint->text,
                q->config.timeout_ms,
                *endpoint->path ? "" : "; is the daemon running, and are the keys right?");
        close_socket(q, GL_REQUESTS_SOCKET); /* or it would wait for that reply for ever */
    } else if (!(reply = json_loadb(zmq_msg_data(&message), zmq_msg_size(&message), 0, NULL))) {
        gl_fail(err, -EBADMSG, "what answers at %s is not gaplinkd", endpoint->text);
    }
    zmq_msg_close(&message);
    return reply;
}

static json_t *result_of(const json_t *reply, gl_error *err)
{
    json_t *result = json_object_get(reply, "result");
    if (json_is_object(result))
        return json_incref(result);
    const char *code = "", *error = "the daemon's reply makes no sense";
    json_unpack((json_t *)reply, "{s?s s?s}", "code", &code, "error", &error);
    const bool wrong = strcmp(code, "invalid") == 0 || strcmp(code, "not_allowed") == 0;
    gl_fail(err, wrong ? -EINVAL : -EIO, "%s", error);
    return NULL;
}

json_t *gl_client_ask(gl_client *q, const char *command, json_t *arguments, gl_error *err)
{
    json_t *request = json_pack("{si ss}", "version", GL_CONTROL_VERSION, "command", command);
    json_object_update_new(request, arguments);
    char *text = json_dumps(request, JSON_COMPACT);
    json_decref(request);
    if (!text) {
        gl_fail(err, -EINVAL, "the request holds text that is not UTF-8");
        return NULL;
    }
    json_t *reply = exchange(q, text, err);
    json_t *result = reply ? result_of(reply, err) : NULL;
    json_decref(reply);
    free(text);
    return result;
}

static void set_timeout(gl_client *q, unsigned timeout_ms)
{
    q->config.timeout_ms = timeout_ms;
    if (q->socket[GL_REQUESTS_SOCKET])
        gl_socket_set(q->socket[GL_REQUESTS_SOCKET], ZMQ_RCVTIMEO, (int)timeout_ms);
}

/* The daemon times its peer out, so a quick request first shows that it is there to do so. */
json_t *gl_client_ask_peer(gl_client *q, const char *command, json_t *arguments, gl_error *err)
{
    const unsigned usual_ms = q->config.timeout_ms;
    json_t *own = gl_client_ask(q, "status", NULL, err), *result = NULL;
    set_timeout(q, usual_ms + 1000 * (2 * GL_MOST_PATIENCE_S + 1));
    if (own)
        result = gl_client_ask(q, command, json_incref(arguments), err);
    set_timeout(q, usual_ms);
    json_decref(own);
    json_decref(arguments);
    return result;
}

json_t *gl_ask_daemon(const gl_control_config *config, const char *command, json_t *arguments,
                      gl_error *err)
{
    gl_client *client = gl_client_create(config, err);
    json_t *result = client ? gl_client_ask(client, command, json_incref(arguments), err) : NULL;
    json_decref(arguments);
    gl_client_destroy(client);
    return result;
}

int gl_client_exit_status(const gl_error *err)
{
    return err->code == -EINVAL ? GL_EXIT_USAGE : GL_EXIT_FAILED;
}
