#include "daemon/net/interface.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/ethtool.h>
#include <linux/if_tun.h>
#include <linux/sockios.h>
#include <linux/virtio_net.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"
#include "daemon/net/netlink.h"

struct gl_interface {
    gl_net_config config;
    int descriptor, watcher;
    gl_netlink_change state; /* as last reported */
    bool carrier;
};

/* These two add all that they can, and fail if any could not be. */
static int add_addresses(const gl_interface *q, gl_error *err)
{
    gl_address addresses[GL_MAX_ADDRESSES];
    const int count = gl_addresses_parse(q->config.address, addresses, err);
    int status = 0;
    for (int i = 0; i < count; i++) {
        const int code = gl_netlink_add_address(q->state.index, &addresses[i]);
        if (code < 0)
            status = gl_fail(err, code, "net.address: cannot give %s its IPv%d address: %s",
                             gl_net_name(&q->config), addresses[i].family == AF_INET ? 4 : 6,
                             strerror(-code));
    }
    return status;
}

static int add_routes(const gl_interface *q, gl_error *err)
{
    gl_route routes[GL_MAX_ROUTES];
    const int count = gl_routes_parse(q->config.routes, routes, err);
    int status = 0;
    for (int i = 0; i < count; i++) {
        const int code = gl_netlink_add_route(q->state.index, &routes[i]);
        if (code < 0)
            status = gl_fail(err, code, "net.routes: cannot route %s through %s: %s",
                             gl_address_format(&routes[i].prefix).text, gl_net_name(&q->config),
                             strerror(-code));
    }
    return status;
}

/* An interface that outlasts us would keep its offloads, which its next user may not expect. Each
 * call may fail harmlessly. */
static void set_offloads(const gl_interface *q)
{
    const int header_bytes = sizeof(struct virtio_net_hdr);
    ioctl(q->descriptor, TUNSETVNETHDRSZ, &header_bytes);
    struct ifreq request = {0};
    const bool ours =
        ioctl(q->descriptor, TUNGETIFF, &request) == 0 && !(request.ifr_flags & IFF_PERSIST);
    ioctl(q->descriptor, TUNSETOFFLOAD,
          ours && !*q->config.tap ? (unsigned long)TUN_F_CSUM | TUN_F_TSO4 | TUN_F_TSO6 : 0);
}

static int configure(gl_interface *q, gl_error *err)
{
    const gl_net_config *config = &q->config;
    q->state = (gl_netlink_change){if_nametoindex(gl_net_name(config)), config->mtu, true};
    q->carrier = true;
    set_offloads(q);
    gl_interface_set_carrier(q, false);
    const int code = gl_netlink_bring_up(q->state.index, config->mtu);
    if (code == -EPERM && !*config->address && !*config->routes)
        return 0; /* an administrator made it for this user, and has set it up */
    if (code < 0)
        return gl_fail(err, code, "%s: cannot bring %s up: %s", gl_net_key(config),
                       gl_net_name(config), strerror(-code));
    if ((q->watcher = gl_netlink_watch()) < 0)
        return gl_fail(err, q->watcher, "%s: cannot watch %s: %s", gl_net_key(config),
                       gl_net_name(config), strerror(-q->watcher));
    return add_addresses(q, err) < 0 ? -EIO : add_routes(q, err);
}

static const char *advice_for(int code)
{
    if (code == EPERM || code == EACCES)
        return "that needs root or CAP_NET_ADMIN; with \"\" for its name the daemon runs without";
    if (code == EBUSY)
        return "another program is using it";
    if (code == EINVAL)
        return "the name belongs to an interface of another kind";
    return code == ENOENT || code == ENODEV ? "this system has no /dev/net/tun" : strerror(code);
}

static int fail_to_make(const gl_net_config *config, int code, gl_error *err)
{
    return gl_fail(err, -code, "%s: cannot make %s: %s", gl_net_key(config), gl_net_name(config),
                   advice_for(code));
}

/* The tun driver gives the kind of an interface as its bus. */
int gl_interface_check(const gl_net_config *config, gl_error *err)
{
    if (!if_nametoindex(gl_net_name(config)))
        return 0;
    struct ethtool_drvinfo driver = {.cmd = ETHTOOL_GDRVINFO};
    struct ifreq request = {.ifr_data = (void *)&driver};
    memcpy(request.ifr_name, gl_net_name(config), sizeof request.ifr_name);
    const int any_socket = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    const bool same = ioctl(any_socket, SIOCETHTOOL, &request) == 0 &&
                      strcmp(driver.bus_info, *config->tap ? "tap" : "tun") == 0;
    close(any_socket);
    return same ? 0 : fail_to_make(config, EINVAL, err);
}

gl_interface *gl_interface_open(const gl_net_config *config, gl_error *err)
{
    gl_interface *q = GL_NEW(gl_interface, 1);
    if (!q)
        return gl_no_memory(err, "the interface");
    q->config = *config;
    q->watcher = -1;
    struct ifreq request = {.ifr_flags =
                                (*config->tap ? IFF_TAP : IFF_TUN) | IFF_NO_PI | IFF_VNET_HDR};
    memcpy(request.ifr_name, gl_net_name(config), sizeof request.ifr_name);
    q->descriptor = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);
    if (q->descriptor < 0 || ioctl(q->descriptor, TUNSETIFF, &request) < 0)
        fail_to_make(config, errno, err);
    else if (configure(q, err) == 0)
        return q;
    gl_interface_close(q);
    return NULL;
}

void gl_interface_close(gl_interface *q)
{
    if (q && q->watcher >= 0)
        close(q->watcher);
    if (q && q->descriptor >= 0)
        close(q->descriptor);
    gl_free(q);
}

int gl_interface_descriptor(const gl_interface *q)
{
    return q->descriptor;
}

void gl_interface_set_carrier(gl_interface *q, bool on)
{
    const int carrier = on;
    if (on != q->carrier && ioctl(q->descriptor, TUNSETCARRIER, &carrier) == 0)
        gl_netlink_settle(q->state.index);
    q->carrier = on;
}

void gl_interface_restore(gl_interface *q)
{
    bool forgotten = false;
    while (q->watcher >= 0) {
        gl_netlink_change change;
        const int code = gl_netlink_next_change(q->watcher, &change);
        if (code == -ENOBUFS) {
            forgotten = q->state.up = true;
        } else if (code < 0) {
            break;
        } else if (change.index == q->state.index) {
            forgotten |= !q->state.up || change.mtu > q->state.mtu;
            q->state = change;
        }
    }
    if (!forgotten || !q->state.up)
        return;
    gl_error err;
    if (add_addresses(q, &err) < 0)
        gl_log(GL_LOG_WARNING, "%s", err.text);
    if (add_routes(q, &err) < 0)
        gl_log(GL_LOG_WARNING, "%s", err.text);
}
