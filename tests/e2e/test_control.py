"""The control interface, driven by pyzmq as any client would."""
import json
import struct
import sys
import time

import numpy as np
import pytest
import zmq
import zmq.auth
from harness import GAPLINKD, ROOT, Refused, gaplink, run, wait_until


@pytest.fixture(scope="module")
def pair(shared_lab):
    return shared_lab.pair()


def refused(daemon, command, **arguments):
    with pytest.raises(Refused) as caught:
        daemon.request(command, **arguments)
    return caught.value.code, str(caught.value)


def test_every_request_is_answered_documented_and_free_of_keys(lab):
    daemon = lab.daemon(tun=True).start()
    needs = {"set": {"settings": {"daemon.name": "x"}}, "record_start": {"name": "x"},
             "capture_start": {"name": "x"}}
    described = daemon.request("describe")
    manual = (ROOT / "docs" / "control.md").read_text()
    key = lab.key_file().read_text().split()[-1]
    for request in described["requests"]:
        name = request["command"]
        result = daemon.request(name, **needs.get(name, {}))
        assert result and key not in json.dumps(result)
        assert f"`{name}`" in manual
    assert all(f"`{topic['topic']}`" in manual for topic in described["topics"])
    assert set(daemon.request("get")["settings"]) == {row["key"] for row in described["settings"]}
    assert json.loads(run(GAPLINKD, "--describe").stdout)["requests"] == described["requests"]


def test_settings_change_all_together_or_not_at_all(pair):
    a, b = pair
    before = a.request("get")
    for bad, code in (({"phy.code_rate": "9/10"}, "invalid"), ({"phy.colour": 1}, "invalid"),
                      ({"radio.sample_rate_hz": 2e6}, "not_allowed"),
                      ({"security.key_file": str(b.conf)}, "not_allowed"),
                      ({"control.record_folder": str(b.folder)}, "not_allowed"),
                      ({"radio.tx_frequency_hz": a.get("radio.rx_frequency_hz")}, "not_allowed"),
                      ({"spectrum.avoid_hz": [[-5e5, 5e5]]}, "invalid")):
        assert refused(a, "set", settings={"phy.modulation": "bpsk", **bad})[0] == code, bad
        assert a.request("get") == before
    assert a.set({"phy.modulation": "QAM16", "phy.code_rate": "3/4", "net.mtu": 1500}) == {
        "phy.modulation": "qam16", "phy.code_rate": "3/4"}
    a.transfer(b, 5000)
    b.wait_for(lambda status: (status["rx"]["modulation"], status["rx"]["code_rate"])
               == ("qam16", "3/4"))


def test_the_commands_read_set_and_watch(pair, tmp_path):
    a, _ = pair
    a.cli("set", "daemon.name", "<b>one</b>", "spectrum.avoid_hz=([-300k, -250k])")
    assert a.cli("get", "daemon.name").stdout == "<b>one</b>\n"
    assert json.loads(a.cli("get", "spectrum.avoid_hz", "--json").stdout)["value"] == [
        [-300000, -250000]]
    assert "only with a restart" in a.cli("set", "net.mtu", "1400", status=2).stderr
    assert 'did you mean "net.mtu"' in a.cli("get", "net.mut", status=2).stderr
    (tmp_path / "saved").write_text(a.cli("get").stdout)
    run(GAPLINKD, "--check", "-c", tmp_path / "saved")
    a.wait_up()
    assert "link      up" in a.cli("status").stdout
    lines = a.cli("status", "--watch", "--json", "--count", 2, "--interval-s", 0.05).stdout
    assert [json.loads(line)["name"] for line in lines.splitlines()] == ["<b>one</b>"] * 2


def test_every_topic_is_published(pair):
    a, b = pair
    b.set({"phy.modulation": "qpsk", "phy.waveform": "ofdm", "control.stats_interval_ms": 50})
    b.transfer(a, 20000)
    subscriber, latest = a.subscribe(""), {}
    while len(latest) < 4:
        topic, body = subscriber.recv_multipart()
        latest[topic.decode()] = json.loads(body)
        a.set({"daemon.name": str(time.time())})
    assert latest["stats"]["state"] == "up" and latest["stats"]["version"] == 1
    assert latest["event"] in a.events()
    assert len(latest["spectrum"]["total_db"]) == 64 and latest["spectrum"]["busy_hz"] == []
    points = np.array(latest["constellation"]["points"])
    assert len(points) > 20 and np.mean(np.sum(points ** 2, axis=1)) == pytest.approx(1, abs=0.2)


def test_a_recording_holds_the_peers_frames(pair, tmp_path):
    a, b = pair
    b.set({"phy.waveform": "ofdm"})
    b.connect(zmq.DEALER, ".data").send_multipart([b"send", b"noise", bytes(60000)])
    report = json.loads(a.cli("record", "heard", "--duration-s", 0.4, "--json").stdout)
    assert report["samples"] == 400000
    assert (a.folder / "heard.sigmf-data").stat().st_size == 8 * 400000
    meta = json.loads((a.folder / "heard.sigmf-meta").read_text())
    assert meta["global"]["core:sample_rate"] == 1e6
    assert meta["captures"][0]["core:frequency"] == a.get("radio.rx_frequency_hz")
    found = gaplink("rx", report["path"], tmp_path / "data", "-s", "radio.sample_rate_hz=1M",
                    "--json")
    assert json.loads(found.stdout)["frames_ok"] > 0


def test_no_recording_lands_outside_its_folder_or_on_a_file(pair, tmp_path):
    a, _ = pair
    for name in ("../escape", str(tmp_path / "escape"), "a/b", "..", "", "-", "a\n", "x" * 200):
        assert refused(a, "record_start", name=name)[0] == "invalid"
    (a.folder / "link.sigmf-data").symlink_to(tmp_path / "escape")
    (a.folder / "half.sigmf-meta").symlink_to(tmp_path / "escape")
    for name in "link", "half":
        assert "exists" in refused(a, "record_start", name=name)[1]
    assert not list(tmp_path.iterdir())
    a.request("record_start", name="first")
    assert refused(a, "record_start", name="second")[0] == "busy"
    a.request("record_stop")


def test_a_recording_needs_a_folder_and_stops_at_the_limit(lab):
    closed = lab.daemon("a", {"control.record_folder": None}).start()
    assert refused(closed, "record_start", name="x")[0] == "not_allowed"
    limited = lab.daemon("b", {"control.record_limit_bytes": 80000}).start()
    assert json.loads(limited.cli("record", "x", "--json").stdout)["samples"] == 10000
    wait_until(lambda: limited.events("record"))


@pytest.mark.slow
def test_bad_requests_cost_no_packet_and_a_capture_shows_them_all(lab):
    a, b = lab.pair({"control.stats_interval_ms": 50}, tun=True)
    stalled = lab.socket(zmq.SUB)
    stalled.rcvhwm = 1
    stalled.subscribe("")
    stalled.connect(a.endpoint + ".events")
    a.request("capture_start", name="pings")
    ping = a.spawn("ping", "-c", 50, "-i", 0.02, "-W", 10, b.address)
    client = a.connect(zmq.REQ)
    for body, code in 3 * [
            (b"", "malformed"), (b"\xff\xfe", "malformed"), (b"[1]", "malformed"),
            (b'{"command": 1}', "malformed"), (b"[" * 60000, "malformed"),
            (b'{"command": "status", "command": "get"}', "malformed"),
            (b'{"command": "get", "key": "a\\u0000"}', "malformed"),
            (b" " * 5000000, "too_large"), (b'{"command": "status", "version": 2}', "version"),
            (b'{"command": "stats"}', "unknown_command"), (b'{"command": "set"}', "invalid"),
            (b'{"command": "status", "extra": 1}', "invalid"),
            (b'{"command": "set", "settings": {"spectrum.avoid_hz": %s}}'
             % (b"[" * 2000 + b"]" * 2000), "invalid")]:
        client.send(body)
        assert client.recv_json()["code"] == code, body[:60]
    client.send_multipart([b"{}"] * 30)
    assert client.recv_json()["code"] == "malformed"
    deaf = a.connect(zmq.DEALER)
    for number in range(900):  # each is an event too, which fills the subscriber's queue
        deaf.send_json({"command": "set", "settings": {"daemon.name": str(number)}})
    client.send_json({"command": "status", "id": [7]})
    assert client.recv_json()["id"] == [7]
    assert "50 received" in ping.communicate(timeout=30)[0]

    a.request("capture_stop")
    a.wait_for(lambda status: status["capture"]["state"] == "done")
    capture = (a.folder / "pings.pcap").read_bytes()
    assert struct.unpack_from("=IHH12xI", capture) == (0xa1b2c3d4, 2, 4, 101)
    at, icmp_types = 24, []
    while at < len(capture):
        seconds, _, length, _ = struct.unpack_from("=4I", capture, at)
        packet, at = capture[at + 16:at + 16 + length], at + 16 + length
        assert abs(seconds - time.time()) < 120
        icmp_types += [packet[20]] if packet[0] == 0x45 else []
    assert sorted(icmp_types) == [0] * 50 + [8] * 50


STRANGER = """
import sys, zmq, zmq.auth
server, key_file = sys.argv[1:]
sockets = [zmq.Context.instance().socket(kind) for kind in (zmq.DEALER, zmq.SUB, zmq.DEALER)]
for port, socket in enumerate(sockets, 5555):
    socket.linger = 0
    if key_file:
        socket.curve_publickey, socket.curve_secretkey = zmq.auth.load_certificate(key_file)
        socket.curve_serverkey = server.encode()
    socket.connect(f"tcp://127.0.0.1:{port}")
sockets[1].subscribe("")
for socket, parts in (sockets[0], [b'{"command": "status"}']), (sockets[2], [b"listen", b"x"]):
    if socket.poll(0, zmq.POLLOUT):
        socket.send_multipart(parts)
print(sum(bool(socket.poll(10000 if "known" in key_file else 150)) for socket in sockets))
"""


@pytest.mark.slow
def test_only_listed_keys_get_anything_over_tcp(lab):
    server_key = gaplink("control-key", lab.folder / "server").stdout.strip()
    known_key = gaplink("control-key", lab.folder / "known").stdout.strip()
    assert gaplink("control-key", lab.folder / "known").stdout.strip() == known_key
    assert (lab.folder / "known").stat().st_mode & 0o077 == 0
    _, other = zmq.auth.create_certificates(lab.folder, "other")
    clients = lab.folder / "clients"
    clients.write_text(f"# who may connect\r\n{known_key} the laptop\r\n")
    daemon = lab.daemon(namespace=lab.namespace(), settings={
        "control.endpoint": "tcp://0.0.0.0:5555", "control.key_file": lab.folder / "server",
        "control.clients_file": clients, "control.stats_interval_ms": 50}).start(wait=False)

    def ask(key_file, *arguments, **options):
        return daemon.cli("-s", "control.endpoint=tcp://127.0.0.1:5555", *arguments,
                          "-s", f"control.server_key={server_key}",
                          "-s", f"control.key_file={key_file}", **options)

    def sockets_that_answer(key_file):
        return int(daemon.run(sys.executable, "-c", STRANGER, server_key, key_file).stdout)

    settings = ask(lab.folder / "known", "get", "-s", "control.timeout_ms=20000").stdout
    assert zmq.auth.load_certificate(lab.folder / "server")[1].decode() not in settings
    assert [sockets_that_answer(key) for key in (lab.folder / "known", other, "")] == [3, 0, 0]
    assert "is not on the list" in daemon.log()

    clients.write_bytes(zmq.auth.load_certificate(other)[0])
    daemon.reload()
    ask(other, "status")
    assert "no reply" in ask(lab.folder / "known", "status", "-s", "control.timeout_ms=200",
                             status=1).stderr


@pytest.mark.slow
def test_a_client_that_is_taken_off_the_list_loses_what_it_holds(lab):
    server_key = gaplink("control-key", lab.folder / "server").stdout.strip()
    keys = {name: zmq.curve_keypair() for name in ("stays", "goes")}
    clients = lab.folder / "clients"
    clients.write_bytes(b"\n".join(public for public, _ in keys.values()))
    ports = [lab.socket(zmq.PAIR).bind_to_random_port("tcp://127.0.0.1") for _ in range(2)]
    for holder in lab.sockets:
        holder.close()
    daemon = lab.daemon(settings={
        "control.events_endpoint": f"tcp://127.0.0.1:{ports[0]}",
        "control.data_endpoint": f"tcp://127.0.0.1:{ports[1]}", "control.clients_file": clients,
        "control.key_file": lab.folder / "server", "control.stats_interval_ms": 50}).start()

    def connect(kind, port, name):
        socket = lab.socket(kind)
        socket.curve_publickey, socket.curve_secretkey = keys[name]
        socket.curve_serverkey = server_key.encode()
        socket.connect(f"tcp://127.0.0.1:{port}")
        return socket

    def listen(socket):
        socket.send_multipart([b"listen", b"x"])
        return socket.recv_multipart()[0]

    subscribers = {name: connect(zmq.SUB, ports[0], name) for name in keys}
    listeners = {name: connect(zmq.DEALER, ports[1], name) for name in keys}
    for subscriber in subscribers.values():
        subscriber.subscribe("stats")
        subscriber.recv_multipart()
    assert [listen(listeners["goes"]), listen(listeners["stays"])] == [b"listening", b"error"]

    clients.write_bytes(keys["stays"][0])
    daemon.request("reload")
    daemon.set({"daemon.name": "secret"})
    assert listen(listeners["stays"]) == b"listening"
    for _ in range(3):
        wait_until(lambda: b"secret" in subscribers["stays"].recv_multipart()[1])
    while subscribers["goes"].poll(0):
        assert b"secret" not in subscribers["goes"].recv_multipart()[1]


def test_the_example_client_runs(pair):
    a, b = pair
    example = [sys.executable, ROOT / "scripts" / "client.py"]
    assert json.loads(run(*example, a.endpoint, "status").stdout)["state"] == "up"
    run(*example, a.endpoint, "say", "hello")
    assert b.spawn(*example, b.endpoint, "listen").stdout.readline() == "hello\n"
    assert b.spawn(*example, b.endpoint, "watch").stdout.readline().startswith(("stats", "event"))
