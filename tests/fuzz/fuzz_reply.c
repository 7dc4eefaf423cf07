/* What reaches us from other programs: a daemon's replies and notices, the peer's status, a
 * browser's requests and the kernel's reports. The first byte says which.
 *
 * This file stands in for cli/client, and the linker diverts the web server's sockets. */
#include <microhttpd.h>
#include <sys/socket.h>

#include "cli/client/links.h"
#include "cli/commands.h"
#include "cli/web/metrics.h"
#include "cli/web/server.h"
#include "daemon/control/peer_message.h"
#include "daemon/net/netlink.h"
#include "daemon/sockets/notice.h"
#include "tests/fuzz/fuzz.h"

static json_t *reply; /* to every request */

gl_client *gl_client_create(const gl_control_config *config, gl_error *err)
{
    (void)config, (void)err;
    return (gl_client *)&reply;
}

void gl_client_destroy(gl_client *q)
{
    (void)q;
}

json_t *gl_client_ask(gl_client *q, const char *command, json_t *arguments, gl_error *err)
{
    (void)q, (void)command, (void)err;
    json_decref(arguments);
    return json_incref(reply);
}

json_t *gl_client_ask_peer(gl_client *q, const char *command, json_t *arguments, gl_error *err)
{
    return gl_client_ask(q, command, arguments, err);
}

json_t *gl_ask_daemon(const gl_control_config *config, const char *command, json_t *arguments,
                      gl_error *err)
{
    return gl_client_ask(gl_client_create(config, err), command, arguments, err);
}

int gl_client_exit_status(const gl_error *err)
{
    (void)err;
    abort();
}

int gl_explain_no_answer(gl_call *call)
{
    return gl_client_exit_status(&call->err);
}

void gl_list_other_links(gl_call *call)
{
    (void)call;
}

void leave_interrupts(void) __asm__("__wrap_gl_catch_interrupts");
int is_terminal(int file) __asm__("__wrap_isatty");

void leave_interrupts(void)
{
}

int is_terminal(int file)
{
    return file == 1;
}

static int load_nothing(gl_call *call)
{
    (void)call;
    return 0;
}

/* Returns what it printed, for free. */
static char *run(const char *const words[])
{
    static const gl_command *const commands[] = {&gl_status_command, &gl_get_command,
                                                 &gl_set_command, &gl_reload_command};
    static const gl_program_settings settings = {sizeof(gl_config), load_nothing, NULL};
    static const gl_program program = {"gaplink",          "",        commands,
                                       GL_COUNT(commands), &settings, NULL};
    char *line[8] = {(char *)program.name}, *text;
    int n_words = 1;
    for (; *words; words++)
        line[n_words++] = (char *)*words;
    size_t n_bytes;
    FILE *const real = stdout;
    stdout = open_memstream(&text, &n_bytes);
    require(gl_program_run(&program, n_words, line) == GL_EXIT_DONE);
    fclose(stdout);
    stdout = real;
    return text;
}

static void try_metrics(void)
{
    char *text = gl_metrics_text(reply);
    for (const char *line = text; *line; line = strchr(line, '\n') + 1)
        require(*line == '#' || strncmp(line, "gaplink_", strlen("gaplink_")) == 0);
    free(text);
}

static void try_reply(const uint8_t *bytes, size_t n_bytes, unsigned choice)
{
    static const char *const lines[][4] = {{"status", "--watch", "--count=1"},
                                           {"status", "--aim", "--count=1"},
                                           {"status", "--json"},
                                           {"get", "radio"},
                                           {"set", "--both", "daemon.name=a"},
                                           {"reload"}};
    reply = json_loadb((const char *)bytes, n_bytes, 0, NULL);
    if (json_is_object(reply)) {
        gl_notice notice;
        gl_notice_unpack(&notice, reply);
        try_metrics();
        free(run(lines[choice % GL_COUNT(lines)]));
    }
    json_decref(reply);
}

/* The far end must not be able to steer this end's terminal. */
static void try_peer_status(const uint8_t *bytes, size_t n_bytes)
{
    gl_peer_message message;
    if (!gl_peer_message_unpack(&message, bytes, n_bytes))
        return;
    reply = message.body;
    char *text = run((const char *[]){"status", "--peer", NULL});
    for (const char *c = text; *c; c++)
        require(*c == '\n' || (unsigned char)*c >= ' ');
    free(text);
    json_decref(reply);
}

static struct {
    MHD_AccessHandlerCallback answer;
    void *context;
    const char *host;
    unsigned status;
} http;

struct MHD_Daemon *start_http(unsigned flags, uint16_t port, void *policy, void *policy_context,
                              MHD_AccessHandlerCallback answer, void *context,
                              ...) __asm__("__wrap_MHD_start_daemon");
const char *look_up_host(void) __asm__("__wrap_MHD_lookup_connection_value");
enum MHD_Result respond(void *connection, unsigned status) __asm__("__wrap_MHD_queue_response");

struct MHD_Daemon *start_http(unsigned flags, uint16_t port, void *policy, void *policy_context,
                              MHD_AccessHandlerCallback answer, void *context, ...)
{
    (void)flags, (void)port, (void)policy, (void)policy_context;
    http.answer = answer;
    http.context = context;
    return (struct MHD_Daemon *)&http;
}

const char *look_up_host(void)
{
    return http.host;
}

enum MHD_Result respond(void *connection, unsigned status)
{
    (void)connection;
    http.status = status;
    return MHD_YES;
}

/* "METHOD PATH HOST", which is all that the server takes from libmicrohttpd. */
static void try_web_request(const uint8_t *bytes, size_t n_bytes)
{
    static gl_web_server *server;
    if (!server)
        server = gl_web_server_create(NULL, 0, NULL);
    char *text = strndup((const char *)bytes, n_bytes), *rest = text;
    const char *method = strsep(&rest, " "), *path = strsep(&rest, " ");
    void *request = NULL;
    reply = json_object();
    http.host = rest;
    http.status = 0;
    for (int call = 0; call < 2 && !http.status; call++)
        http.answer(http.context, NULL, path ? path : "", method, "", NULL, NULL, &request);
    require(http.status);
    if (http.status == MHD_HTTP_OK && rest && *rest != '[') {
        const char *name = strsep(&rest, ":");
        require(strcmp(name, "127.0.0.1") == 0 || strcasecmp(name, "localhost") == 0);
    }
    json_decref(reply);
    free(text);
}

static void try_netlink_report(const uint8_t *bytes, size_t n_bytes)
{
    static int ends[2];
    if (!ends[1])
        require(socketpair(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0, ends) == 0);
    require(send(ends[0], bytes, n_bytes, 0) == (ssize_t)n_bytes);
    gl_netlink_change change;
    gl_netlink_next_change(ends[1], &change);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t n_bytes)
{
    fuzz_input input = {bytes, n_bytes};
    const unsigned what = take_byte(&input);
    if (what == 'p')
        try_peer_status(input.bytes, input.n_left);
    else if (what == 'w')
        try_web_request(input.bytes, input.n_left);
    else if (what == 'k')
        try_netlink_report(input.bytes, input.n_left);
    else
        try_reply(input.bytes, input.n_left, what);
    return 0;
}
