/* The settings of the daemon itself: its network interface, its sockets and its log. */
#include <errno.h>
#include <string.h>
#include <sys/socket.h>

#include "base/maths.h"
#include "base/text.h"
#include "base/workers.h"
#include "daemon/net/address.h"
#include "daemon/settings/config.h"
#include "daemon/sockets/curve.h"
#include "daemon/sockets/endpoint.h"

/* A list of texts is kept as one, with commas between. */
static int store_list(const gl_setting *row, void *member, const json_t *value, gl_error *err)
{
    char joined[2 * sizeof(gl_net_config)] = "";
    const bool listed = json_is_array(value);
    for (size_t i = 0; i < (listed ? json_array_size(value) : 1); i++) {
        const char *text = json_string_value(listed ? json_array_get(value, i) : value);
        if (!text)
            return gl_fail(err, -EINVAL, "must be text in quotes, or a list of such");
        gl_text_append(joined, sizeof joined, "%s%s", i ? ", " : "", text);
    }
    if (strlen(joined) >= row->size)
        return gl_fail(err, -ERANGE, "is longer than the limit of %zu bytes", row->size - 1);
    gl_text_make_printable(joined);
    snprintf(member, row->size, "%s", joined);
    return 0;
}

static json_t *show_list(const gl_setting *row, const void *member)
{
    (void)row;
    return json_string(member);
}

static const gl_setting_codec list_codec = {"text, or a list of texts", store_list, show_list};

static const gl_setting rows[] = {
    {GL_CONFIG_ROW("net.tun", TEXT, net.tun), .initial = "",
     .help = "The name of the IP interface to make. Empty: none, and no root is needed."},
    {GL_CONFIG_ROW("net.tap", TEXT, net.tap), .initial = "",
     .help = "The name of an Ethernet interface to make instead, which can be bridged. Both ends "
             "need the same kind."},
    {GL_CONFIG_ROW("net.address", TEXT, net.address), .initial = "",
     .help = "The interface's IPv4 and IPv6 addresses, each with its prefix length, such as "
             "\"10.77.0.1/24 fd77::1/64\"."},
    {GL_CONFIG_ROW("net.routes", CUSTOM, net.routes), .codec = &list_codec,
     .help =
         "Prefixes to route through the interface, each with a gateway and a metric if need be: "
         "\"192.168.2.0/24, ::/0 via fd77::2 metric 100\". With net.tap, give the gateway."},
    {GL_CONFIG_ROW("net.mtu", INTEGER, net.mtu), .min = 576, .max = 1500, .initial = "1500",
     .help = "The largest IP packet. IPv6 needs at least 1280."},
    {GL_CONFIG_ROW("control.endpoint", TEXT, control.endpoint), .initial = "",
     .help =
         "Where the daemon takes requests: ipc://PATH or tcp://ADDRESS:PORT. Empty: the socket "
         "gaplink.sock, in /run/gaplink/NAME if the settings come from NAME.conf and systemd has "
         "made that folder, otherwise in /run for root and in $XDG_RUNTIME_DIR for others."},
    {GL_CONFIG_ROW("control.events_endpoint", TEXT, control.events_endpoint), .initial = "",
     .help = "Where it publishes statistics, events and streams. Empty: control.endpoint with "
             "\".events\" added, or its port plus 1."},
    {GL_CONFIG_ROW("control.data_endpoint", TEXT, control.data_endpoint), .initial = "",
     .help = "Where programs send and receive messages over the link. Empty: control.endpoint with "
             "\".data\" added, or its port plus 2."},
    {GL_CONFIG_ROW("control.group_access", BOOL, control.group_access), .initial = "false",
     .help = "Lets the daemon's group use the local sockets and read recordings, as well as its "
             "user."},
    {GL_CONFIG_ROW("control.key_file", PATH, control.key_file), .initial = "",
     .help = "This program's own CURVE key, from `gaplink control-key`. The daemon needs one to "
             "listen off loopback, and a client needs one to reach it there."},
    {GL_CONFIG_ROW("control.clients_file", PATH, control.clients_file), .initial = "",
     .help = "For the daemon: the public keys of the clients that may connect over TCP, one a "
             "line. A reload reads it again."},
    {GL_CONFIG_ROW("control.server_key", TEXT, control.server_key), .initial = "",
     .help = "For a client: the daemon's public key."},
    {GL_CONFIG_ROW("control.record_folder", PATH, control.record_folder), .initial = "",
     .help = "The one folder where IQ recordings and packet captures are written. Empty: they are "
             "refused."},
    {GL_CONFIG_ROW("control.record_limit_bytes", INTEGER, control.record_limit_bytes), .min = 4096,
     .max = 1e13, .initial = "1e9", .help = "A recording or a capture stops at this size."},
    {GL_CONFIG_ROW("control.stats_interval_ms", INTEGER, control.stats_interval_ms), .min = 50,
     .max = 60000, .initial = "500", .live = true, .help = "How often statistics are published."},
    {GL_CONFIG_ROW("control.timeout_ms", INTEGER, control.timeout_ms), .min = 10, .max = 600000,
     .initial = "3000", .help = "For a client: how long to wait for the daemon's reply."},
    {GL_CONFIG_ROW("daemon.name", TEXT, daemon.name), .initial = "", .live = true,
     .help = "What this end is called in its status and on the dashboard."},
    {GL_CONFIG_ROW("daemon.log_level", CHOICE, daemon.log_level), .names = gl_log_level_names,
     .initial = "info", .live = true, .help = "The least serious messages that are logged."},
    {GL_CONFIG_ROW("daemon.priority", INTEGER, daemon.priority), .min = 0, .max = 90,
     .initial = "10",
     .help = "The real-time priority of the threads that handle samples, where the system allows "
             "one. 0: ordinary scheduling."},
    {GL_CONFIG_ROW("daemon.decode_threads", INTEGER, daemon.decode_threads),
     GL_OR_AUTO(gl_config, daemon.auto_decode_threads, 0), .max = GL_MAX_WORKERS, .initial = "auto",
     .help = "How many workers help the DSP thread. With auto, one for each core beyond two."},
};

static int check_mtu(const gl_net_config *net, const gl_address *address, gl_error *err)
{
    enum { MIN_IPV6_MTU = 1280 };
    if (address->family != AF_INET6 || net->mtu >= MIN_IPV6_MTU)
        return 0;
    return gl_fail(err, -EINVAL, "net.mtu is %u, and IPv6 needs at least %d", net->mtu,
                   MIN_IPV6_MTU);
}

static int check_route(const gl_net_config *net, const gl_route *route, const gl_address *addresses,
                       int n_addresses, gl_error *err)
{
    if (!gl_route_is_reachable(route, addresses, n_addresses))
        return gl_fail(err, -EINVAL,
                       "net.routes: the gateway of %s is in no network of net.address",
                       gl_address_format(&route->prefix).text);
    return check_mtu(net, &route->prefix, err);
}

static int check_net(const gl_net_config *net, gl_error *err)
{
    const char *name = gl_net_name(net);
    if (*net->tun && *net->tap)
        return gl_fail(err, -EINVAL, "net.tap takes the place of net.tun: set only one of them");
    if (strpbrk(name, " /:%") || *name == '.')
        return gl_fail(err, -EINVAL, "%s: \"%s\" cannot name an interface", gl_net_key(net), name);
    gl_address addresses[GL_MAX_ADDRESSES];
    const int n_addresses = gl_addresses_parse(net->address, addresses, err);
    if (n_addresses < 0)
        return gl_error_wrap(err, "net.address");
    gl_route routes[GL_MAX_ROUTES];
    const int n_routes = gl_routes_parse(net->routes, routes, err);
    if (n_routes < 0)
        return gl_error_wrap(err, "net.routes");
    int status = 0;
    for (int i = 0; i < n_addresses && status == 0; i++)
        status = check_mtu(net, &addresses[i], err);
    for (int i = 0; i < n_routes && status == 0; i++)
        status = check_route(net, &routes[i], addresses, n_addresses, err);
    return status;
}

static int check(gl_config *config, gl_error *err)
{
    gl_control_config *control = &config->control;
    if (!*control->endpoint)
        gl_endpoint_default(config->origin.path, control->endpoint);
    gl_endpoint endpoint;
    for (gl_socket_role role = 0; role < GL_SOCKETS; role++)
        if (gl_endpoint_of(control, role, &endpoint, err) < 0)
            return -EINVAL;
    if (*control->server_key && !gl_curve_is_key(control->server_key, strlen(control->server_key)))
        return gl_fail(err, -EINVAL, "control.server_key is not a public key of %d characters",
                       GL_CURVE_KEY_CHARACTERS);
    config->link.ethernet = *config->net.tap;
    return check_net(&config->net, err);
}

const gl_section gl_daemon_section = {rows, GL_COUNT(rows), NULL, check};
