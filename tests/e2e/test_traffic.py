"""IP packets, files and messages between two real daemons."""
import fcntl
import hashlib
import json
import os
import pty
import random
import signal
import subprocess
from pathlib import Path

import pytest
import zmq


@pytest.fixture(scope="module")
def pair(shared_lab):
    return shared_lab.pair()


def make_file(folder, n_bytes):
    path = folder / "original"
    path.write_bytes(random.Random(1).randbytes(n_bytes))
    return path


def wait_for_data(daemon, n_bytes=30000):
    before = daemon.status()["counters"]["bytes_delivered"]
    daemon.wait_for(lambda status: status["counters"]["bytes_delivered"] > before + n_bytes)


def test_ip_of_both_versions_crosses_and_the_link_outlives_either_end(lab):
    a, b = lab.pair(tun=True)
    assert len(a.ping(b, count=3, n_bytes=1500 - 28)) == 3
    assert len(b.ping(a, count=3, n_bytes=1500 - 48, ipv6=True)) == 3
    for end in a, b:
        end.kill()
        end.start()
        a.wait_reachable(b, wait_s=0.3)


def test_a_deleted_interface_ends_the_daemon(lab):
    daemon = lab.daemon(tun=True).start()
    daemon.run("ip", "link", "delete", "gl0")
    assert daemon.process.wait(10) == 1 and "has been deleted" in daemon.log()


@pytest.mark.parametrize("n_bytes", [0, 1, 100000])
def test_a_file_arrives_whole(pair, n_bytes):
    a, b = pair
    report = a.transfer(b, n_bytes)
    assert report["bytes"] == n_bytes
    assert report["blake2b_256"] == hashlib.blake2b(
        (a.folder / "sent").read_bytes(), digest_size=32).hexdigest()


def test_workers_share_the_decoding_across_a_change_of_settings(lab):
    a, b = lab.pair({"radio.sample_rate_hz": 2e6, "daemon.decode_threads": 1}, device="snr_db=20")
    b.set({"phy.max_iterations": 30})
    worker = Path(f"/proc/{b.threads()['gl-worker']}/schedstat")
    before = worker.read_text()
    a.transfer(b, 500000)
    assert worker.read_text() != before, "it never ran"


def test_the_sender_may_start_first_and_a_dead_one_is_passed_over(pair, tmp_path):
    a, b = pair
    dead = a.spawn_cli("send", "/dev/zero")
    wait_for_data(b, 1)
    dead.kill()
    original = make_file(tmp_path, 5000)
    sender = a.spawn_cli("send", original)
    wait_for_data(b, 1)
    assert sender.poll() is None
    assert json.loads(b.cli("recv", tmp_path / "copy", "--json").stdout)["bytes"] == 5000
    assert sender.wait(10) == 0
    assert (tmp_path / "copy").read_bytes() == original.read_bytes()


def test_pipes_work_both_ways_at_once_with_a_bar_on_a_terminal(pair, tmp_path):
    original = make_file(tmp_path, 30000)
    screen, terminal = pty.openpty()
    receivers = [end.spawn_cli("recv", "-", text=False) for end in pair]
    cat = pair[0].spawn("cat", original)
    senders = [pair[0].spawn_cli("send", "-", stdin=cat.stdout),
               pair[1].spawn_cli("send", original, stderr=terminal,
                                 env={**os.environ, "TERM": "xterm"})]
    assert [end.communicate(timeout=30)[0] for end in receivers] == [original.read_bytes()] * 2
    assert [end.wait(10) for end in senders + receivers] == [0] * 4
    assert b"original [" in os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)


@pytest.mark.parametrize("victim, how", [
    ("send", signal.SIGINT), ("recv", signal.SIGINT),
    pytest.param("send", signal.SIGKILL, marks=pytest.mark.slow)])
def test_a_failed_transfer_leaves_the_old_file_and_nothing_else(pair, tmp_path, victim, how):
    a, b = pair
    (tmp_path / "copy").write_text("old")
    ends = {"send": a.spawn_cli("send", "-", stdin=subprocess.PIPE),
            "recv": b.spawn_cli("recv", tmp_path / "copy",
                                "--timeout-s", 2 if how == signal.SIGKILL else 30)}
    # More than a pipe holds, and a sender reads nothing until the receiver has answered.
    room = fcntl.fcntl(ends["send"].stdin, fcntl.F_GETPIPE_SZ)
    print("x" * room, file=ends["send"].stdin, flush=True)
    ends.pop(victim).send_signal(how)
    survivor, = ends.values()
    assert survivor.wait(20) == 1
    assert ("no word" if how == signal.SIGKILL else "gave up") in survivor.stderr.read()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("copy", "old")]


def test_a_sender_learns_why_the_receiver_failed(pair, tmp_path):
    a, b = pair
    receiver = b.spawn_cli("recv", "/dev/full")
    assert "No space left" in a.cli("send", make_file(tmp_path, 2000), status=1).stderr
    assert receiver.wait(10) == 1
    assert "No such file" in b.cli("recv", tmp_path / "absent" / "copy", status=1).stderr


@pytest.mark.slow
def test_a_transfer_outlives_a_restart_of_either_daemon(lab, tmp_path):
    a, b = lab.pair()
    original = make_file(tmp_path, 1500000)
    ends = [a.spawn_cli("send", original), b.spawn_cli("recv", tmp_path / "copy")]
    for daemon in b, a:
        wait_for_data(b)
        daemon.kill()
        assert not (tmp_path / "copy").exists()
        daemon.start()
    assert [end.wait(60) for end in ends] == [0, 0]
    assert (tmp_path / "copy").read_bytes() == original.read_bytes()


def test_messages_wait_for_their_listener_and_keep_their_order(pair):
    sender, listener, rival = (end.connect(zmq.DEALER, ".data") for end in (*pair, pair[1]))
    messages = [b"", bytes(64000), *(b"%d" % number for number in range(300))]
    for message in messages:
        sender.send_multipart([b"send", b"chat", message])
    wait_for_data(pair[1], 1)
    listener.send_multipart([b"listen", b"chat"])
    assert listener.recv_multipart() == [b"listening", b"chat", b""]
    assert [listener.recv_multipart() for _ in messages] == [
        [b"message", b"chat", message] for message in messages]
    for bad in ([b"listen", b"chat"], [b"send", b"chat", bytes(64001)], [b"send", b"a b", b""],
                [b""], [b"x"] * 20):
        rival.send_multipart(bad)
        assert rival.recv_multipart()[0] == b"error"


@pytest.mark.slow
def test_a_slow_listener_holds_the_sender_back_and_loses_nothing(lab):
    a, b = lab.pair({"radio.sample_rate_hz": 5e6})
    sender, listener = a.connect(zmq.DEALER, ".data"), lab.socket(zmq.DEALER)
    listener.rcvhwm = 1
    listener.connect(b.endpoint + ".data")
    listener.send_multipart([b"listen", b"bulk"])
    listener.recv_multipart()
    messages = [bytes([number]) * 64000 for number in range(180)]
    for message in messages:
        sender.send_multipart([b"send", b"bulk", message])
    held = b.wait_for(lambda status: status["counters"]["messages_delivered"] > 60
                      and status["rx"]["goodput_bps"] == 0, timeout=60)
    assert held["counters"]["messages_delivered"] < len(messages)
    assert all(listener.recv_multipart()[2] == message for message in messages)
