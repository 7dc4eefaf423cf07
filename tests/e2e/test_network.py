"""The interface as a network device: carrier, addresses, routes, MTU, bridging and failover."""
import json
import re
import shutil
import struct
import sys
import time

import pytest
from harness import GAPLINKD, run, wait_until

ROUTES = "192.168.2.0/24, 192.168.3.0/24 via 10.77.0.2 metric 7, fd02::/64"
TAP = {"net.tun": None, "net.tap": "gl0"}


def needs(*programs):
    return pytest.mark.skipif(not all(map(shutil.which, programs)), reason=f"needs {programs}")


def ip(host, line):
    return run(*host.prefix, "ip", *line.split()).stdout


def has_carrier(end):
    return "LOWER_UP" in json.loads(ip(end, "-j link show gl0"))[0]["flags"]


def is_configured(end):
    shown = ip(end, "address show gl0") + ip(end, "route") + ip(end, "-6 route")
    return all(part in shown for part in (
        "10.77.0.1/24", "fd77::1/64", "192.168.2.0/24 dev gl0", "fd02::/64 dev gl0",
        "192.168.3.0/24 via 10.77.0.2 dev gl0 proto static metric 7"))


def join(one, other, name):
    """A cable, with an interface of that name at each end."""
    ip(one, f"link add {name} up type veth peer name {name} netns {other.holder.pid}")
    ip(other, f"link set {name} up")


def device_for(end, address):
    found = end.run("ip", "-j", "route", "get", address, status=None).stdout
    return json.loads(found)[0]["dev"] if found else None


def test_the_carrier_follows_the_link_so_that_a_second_route_takes_over(lab):
    a = lab.daemon("a", {"net.routes": ROUTES}, tun=True).start()
    join(a.namespace, lab.namespace(), "spare")
    ip(a, "route add 192.168.2.0/24 dev spare metric 100")
    a.run("sh", "-c", "echo 1 > /proc/sys/net/ipv4/conf/gl0/ignore_routes_with_linkdown")
    assert not has_carrier(a) and device_for(a, "192.168.2.1") == "spare"
    b = lab.daemon("b", tun=True).start()
    a.wait_up()
    assert has_carrier(a)
    wait_until(lambda: device_for(a, "192.168.2.1") == "gl0")
    b.stop()
    wait_until(lambda: not has_carrier(a) and device_for(a, "192.168.2.1") == "spare")


def test_addresses_and_routes_return(lab):
    a = lab.daemon("a", {"net.routes": ROUTES.split(", ")}, tun=True).start()
    assert is_configured(a)
    for away, back in ("down", "up"), ("mtu 1000", "mtu 1500"):
        ip(a, f"link set gl0 {away}")
        assert not is_configured(a)
        ip(a, f"link set gl0 {back}")
        wait_until(lambda: is_configured(a), what=f"them after {back}")
    a.stop()
    assert is_configured(a.start())


@pytest.mark.parametrize("routes, message", [
    ("10.1.2.3/16", "did you mean 10.1.0.0/16?"), ("10.1.0.0", "needs its prefix length"),
    ("10.1.0.0/16 via", "not an IP address"), ("10.1.0.0/16 via fd77::2", "different IP versions"),
    ("10.1.0.0/16 via 10.78.0.2", "no network of net.address"), ("::/0 metric -1", "a metric is"),
    ("10.1.0.0/16 " * 33, "more than 32 routes"), ([1], "must be text")])
def test_a_bad_route_is_refused(lab, routes, message):
    a = lab.daemon(settings={"net.routes": routes})
    a.write_conf()
    assert message in run(GAPLINKD, "--check", "-c", a.conf, status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("settings, header_bytes", [({}, 28), (TAP, 42)], ids=["tun", "tap"])
def test_what_is_too_large_for_the_link_is_counted_and_said_once(lab, settings, header_bytes):
    a, b = lab.pair(settings, tun=True)
    for end in a, b:
        ip(end, "link set gl0 mtu 20000")
    assert a.ping(b, count=1, n_bytes=9216 - header_bytes)
    assert not a.ping(b, count=3, n_bytes=9217 - header_bytes, wait_s=0.2)
    net = a.wait_for(lambda status: status["net"]["packets_too_large"] == 3)["net"]
    assert net["packets_dropped"] >= 3 and a.log().count("lower the interface's MTU") == 1


TCP_SINK = """import hashlib, socket
server = socket.create_server(("::", 5000), family=socket.AF_INET6, dualstack_ipv6=True)
print(flush=True)
print(hashlib.sha256(server.accept()[0].makefile("rb").read()).hexdigest())"""
TCP_SOURCE = """import hashlib, random, socket, sys
data = random.Random(1).randbytes(200_001)
socket.create_connection((sys.argv[1], 5000)).sendall(data)
print(hashlib.sha256(data).hexdigest())"""


def kernel_packets(end, direction):
    return json.loads(end.run("ip", "-j", "-s", "link", "show", "gl0").stdout)[0]["stats64"][
        direction]["packets"]


@pytest.mark.slow
def test_tcp_crosses_the_interface_in_larger_packets_than_the_link(lab):
    a, b = lab.pair({"radio.sample_rate_hz": 2e6}, device="snr_db=30", tun=True)
    for address, ipv6 in (b.address, False), (b.address6, True):
        a.wait_reachable(b, ipv6=ipv6)
        sink = b.spawn(sys.executable, "-c", TCP_SINK)
        sink.stdout.readline()
        sent = a.run(sys.executable, "-c", TCP_SOURCE, address).stdout
        assert sink.communicate(timeout=60)[0] == sent
    assert kernel_packets(a, "tx") < a.status()["net"]["packets_read"]
    assert kernel_packets(b, "rx") < b.status()["net"]["packets_written"]
    assert a.status()["net"]["packets_too_large"] == 0


def test_an_end_with_the_other_kind_of_interface_is_named(lab):
    a, b = lab.pair(b=TAP, tun=True)
    b.ping(a, count=1, wait_s=0.1)
    wait_until(lambda: "both ends need net.tun, or both net.tap" in a.log())


@pytest.mark.slow
@needs("dnsmasq", "busybox")
def test_dhcp_and_arp_cross_a_bridged_link(lab):
    """server -- a ))) b -- client, where neither end has an address."""
    a, b = lab.pair({**TAP, "net.address": None}, tun=True)
    server, client = lab.namespace(), lab.namespace()
    for end, host in (a, server), (b, client):
        join(end.namespace, host, "lan")
        ip(end, "link add bridge0 up type bridge")
        for port in "gl0", "lan":
            ip(end, f"link set {port} master bridge0")
    a.request("capture_start", name="frames")
    ip(server, "address add 10.78.0.1/24 dev lan")
    lab.spawn(*server.prefix, "dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--port=0",
              "--no-ping", "--leasefile-ro", "--dhcp-range=10.78.0.50,10.78.0.50")
    leased = run(*client.prefix, "busybox", "udhcpc", "-fqn", "-T1", "-t20", "-ilan", "-s/bin/true")
    assert "lease of 10.78.0.50 obtained" in leased.stdout + leased.stderr
    ip(client, "address add 10.78.0.50/24 dev lan")
    run(*client.prefix, "ping", "-c", 1, "-W", 10, "-M", "do", "-s", 1472, "10.78.0.1")
    mac = json.loads(ip(server, "-j link show lan"))[0]["address"]
    assert f"lladdr {mac}" in ip(client, "neighbour show 10.78.0.1")

    a.request("capture_stop")
    a.wait_for(lambda status: status["capture"]["state"] == "done")
    capture = (a.folder / "frames.pcap").read_bytes()
    assert struct.unpack_from("=20xI", capture) == (1,), "LINKTYPE_ETHERNET"
    assert re.search(re.escape(bytes.fromhex(mac.replace(":", ""))) + b"\x08\x06", capture)


@pytest.mark.slow
@needs("babeld")
def test_babel_moves_traffic_to_a_second_path_and_back(lab):
    """b's signal goes with no warning, and every daemon keeps running."""
    a, b = lab.pair({"net.address": None}, tun=True)
    join(a.namespace, b.namespace, "spare")
    for end in a, b:
        ip(end, f"address add {end.address}/32 dev lo")
        end.spawn("babeld", "-c", "/dev/null", "-I", "", "-S", "", "-l", "-h", 1, "-H", 1,
                  "-C", "random-id true", "-C", "interface gl0 rxcost 96",
                  "-C", "interface spare rxcost 1024")

    def carries(name):
        return (device_for(a, b.address) == device_for(b, a.address) == name
                and a.ping(b, count=1, wait_s=0.3))

    wait_until(lambda: carries("gl0"), timeout=60)
    ping = a.spawn("ping", "-n", "-D", "-i", 0.1, b.address)
    assert any("time=" in line for line in iter(ping.stdout.readline, ""))
    cut_s = time.time()
    b.set({"radio.tx_frequency_hz": 2.47e9})
    wait_until(lambda: carries("spare"))
    b.set({"radio.tx_frequency_hz": 2.45e9})
    wait_until(lambda: carries("gl0"), timeout=60)
    ping.terminate()
    replies_s = [cut_s, *map(float, re.findall(r"\[([\d.]+)].*time=", ping.stdout.read()))]
    silence_s = max(later - earlier for earlier, later in zip(replies_s, replies_s[1:]))
    print(f"the longest silence was {silence_s:.1f} s")
    assert silence_s < 5
