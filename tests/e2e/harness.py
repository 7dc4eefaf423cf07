"""Runs the real programs for the end-to-end tests and for the scripts that print figures.

    def test_ping(lab):
        a, b = lab.pair({"phy.waveform": "sc"}, device="snr_db=20", tun=True)
        assert len(a.ping(b, count=5)) == 5

The programs come from $GAPLINK_BUILD, or from ./build. Every lab has its own folder, air and
sockets, touches only network namespaces that it made, and leaves nothing running.
"""
import json
import os
import random
import re
import shutil
import signal
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

import zmq

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("GAPLINK_BUILD", ROOT / "build")).resolve()
GAPLINK = BUILD / "gaplink"
GAPLINKD = BUILD / "gaplinkd"
SIM_MODULE = BUILD / "sim" / "soapy" / "module" / "libgaplink_sim.so"
SHARED = ROOT.parent / "shared"

LOW_RATE_HZ = 1e6
FREQUENCIES_HZ = {"a": 2.41e9, "b": 2.45e9}


def run(*command, status=0, timeout=60, **options):
    """Runs a command to its end. Unless `status` is None, it must exit with that."""
    options.setdefault("text", not isinstance(options.get("input"), bytes))
    done = subprocess.run([str(word) for word in command], capture_output=True, timeout=timeout,
                          **options)
    assert status is None or done.returncode == status, f"{command}: {done.stderr}"
    return done


def gaplink(*arguments, **options):
    return run(GAPLINK, *arguments, **options)


def gaplink_json(*arguments, **options):
    return json.loads(gaplink(*arguments, "--json", **options).stdout)


def wait_until(condition, timeout=20, what="the condition"):
    """Returns the first true value that `condition` gives."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        time.sleep(0.02)
    return value


class Namespace:
    """A network namespace with nothing but loopback. Without the right to make one, it skips."""

    def __init__(self, lab):
        self.holder = lab.spawn("unshare", "--net", "sh", "-c", "ip link set lo up && echo && cat",
                                stdin=subprocess.PIPE)
        if not self.holder.stdout.readline():
            raise unittest.SkipTest("needs the right to make network namespaces")
        self.prefix = ["nsenter", f"--net=/proc/{self.holder.pid}/ns/net"]


class Refused(Exception):
    """The daemon's answer to a request was no."""

    def __init__(self, reply):
        super().__init__(reply["error"])
        self.code = reply["code"]


class Daemon:
    """One gaplinkd. Its `settings` are written to its file each time that it starts."""

    def __init__(self, lab, end, settings, device, tun, namespace, env, build):
        self.lab, self.env, self.build, self.process = lab, env or {}, build, None
        self.folder = Path(tempfile.mkdtemp(prefix=end, dir=lab.folder))
        self.conf, self.log_path = self.folder / "conf", self.folder / "log"
        self.faults_path, self.record_path = self.folder / "faults", self.folder / "radio"
        self.endpoint = f"ipc://{self.folder}/control"
        if tun and not os.access("/dev/net/tun", os.W_OK):
            raise unittest.SkipTest("needs the right to use /dev/net/tun")
        self.namespace = namespace or (Namespace(lab) if tun else None)
        self.prefix = self.namespace.prefix if self.namespace else []
        number = "ab".index(end) + 1
        self.address, self.address6 = f"10.77.0.{number}", f"fd77::{number}"
        self.device = (f"driver=gaplink_sim,air={lab.air},end={end},faults={self.faults_path},"
                       f"record={self.record_path}" + (f",{device}" if device else ""))
        self.settings = {
            "radio.device": self.device,
            "radio.sample_rate_hz": LOW_RATE_HZ,
            "radio.tx_frequency_hz": FREQUENCIES_HZ[end],
            "radio.rx_frequency_hz": FREQUENCIES_HZ["b" if end == "a" else "a"],
            "radio.transmit": True,
            "security.key_file": lab.key_file(),
            "net.tun": "gl0" if tun else "",
            "net.address": f"{self.address}/24 {self.address6}/64",
            "control.endpoint": self.endpoint,
            "control.record_folder": self.folder,
            **(settings or {}),
        }

    def write_conf(self):
        """A setting whose value is None is left out."""
        self.conf.write_text("".join(
            f"{key} = {json.dumps(value, default=str, ensure_ascii=False)};\n"
            for key, value in self.settings.items() if value is not None))

    def start(self, wait=True):
        """Unless told not to, waits until it answers requests."""
        self.write_conf()
        with open(self.log_path, "ab") as log:
            self.process = self.spawn(self.build / "gaplinkd", "-c", self.conf, stdout=log,
                                      stderr=log, env={**os.environ, **self.env})
        if wait:
            wait_until(self._answers, what="the daemon to start")
        return self

    def _answers(self):
        assert self.process.poll() is None, f"gaplinkd has exited: {self.log()}"
        return self.cli("status", "-s", "control.timeout_ms=500", status=None).returncode == 0

    def stop(self, how=signal.SIGTERM):
        """Returns its exit status."""
        self.process.send_signal(how)
        return self.process.wait(timeout=10)

    def kill(self):
        self.stop(signal.SIGKILL)

    def reload(self):
        """Sends SIGHUP, and returns the line in which the daemon says how that went."""
        before = len(self.log())
        self.process.send_signal(signal.SIGHUP)
        return wait_until(lambda: re.search(r"reload.*\n", self.log()[before:]))[0]

    def log(self):
        return self.log_path.read_text(errors="replace") if self.log_path.exists() else ""

    def radio_record(self):
        """The lines in which the simulated radio says what was done to it."""
        return self.record_path.read_text().splitlines() if self.record_path.exists() else []

    def inject(self, fault):
        with open(self.faults_path, "a") as faults:
            print(fault, file=faults)

    def connect(self, kind, suffix=""):
        """A ZeroMQ socket at the control endpoint, or at its ".events" or ".data"."""
        socket = self.lab.socket(kind)
        socket.connect(self.endpoint + suffix)
        return socket

    def subscribe(self, *topics):
        socket = self.connect(zmq.SUB, ".events")
        for topic in topics:
            socket.subscribe(topic)
        return socket

    def request(self, command, **arguments):
        """Returns the result, or raises Refused."""
        with self.connect(zmq.REQ) as socket:
            socket.send_json({"version": 1, "command": command, **arguments})
            reply = socket.recv_json()
        if not reply["ok"]:
            raise Refused(reply)
        return reply["result"]

    def status(self):
        return self.request("status")

    def events(self, kind=None):
        return [event for event in self.request("events")["events"]
                if kind in (None, event["kind"])]

    def get(self, key):
        return self.request("get", key=key)["settings"][key]

    def set(self, settings):
        return self.request("set", settings=settings)["changed"]

    def wait_for(self, condition, timeout=20, what="a status"):
        """Returns the first status for which `condition` holds."""
        return wait_until(lambda: condition(status := self.status()) and status, timeout, what)

    def wait_up(self, timeout=20):
        return self.wait_for(lambda status: status["state"] == "up", timeout, "the link")

    def run(self, *command, **options):
        """Runs a command in the daemon's namespace."""
        return run(*self.prefix, *command, **options)

    def spawn(self, *command, **options):
        return self.lab.spawn(*self.prefix, *command, **options)

    def cli(self, *arguments, **options):
        return self.run(self.build / "gaplink", "-c", self.conf, *arguments, **options)

    def spawn_cli(self, *arguments, **options):
        return self.spawn(self.build / "gaplink", "-c", self.conf, *arguments, **options)

    def transfer(self, peer, n_bytes, timeout=60):
        """Sends a file of random bytes, checks it, and returns what `gaplink send` reports."""
        sent, received = self.folder / "sent", peer.folder / "received"
        sent.write_bytes(random.Random(n_bytes).randbytes(n_bytes))
        received.unlink(missing_ok=True)
        receiver = peer.spawn_cli("recv", received)
        report = json.loads(self.cli("send", sent, "--json", timeout=timeout).stdout)
        assert receiver.wait(timeout) == 0, receiver.stderr.read()
        assert received.read_bytes() == sent.read_bytes(), "the file differs"
        return report

    def ping(self, peer, count=5, interval_s=0.05, n_bytes=56, ipv6=False, wait_s=5):
        """Returns the round trips, in ms, of the pings that came back."""
        done = self.run("ping", "-n", "-M", "do", "-c", count, "-i", interval_s, "-s", n_bytes,
                        "-W", wait_s, peer.address6 if ipv6 else peer.address, status=None,
                        timeout=count * interval_s + wait_s + 60)
        return [float(ms) for ms in re.findall(r"time=([\d.]+) ms$", done.stdout, re.MULTILINE)]

    def wait_reachable(self, peer, wait_s=1, **options):
        """Pings until one comes back. An end whose link is down has no carrier, and its kernel
        drops packets: so it is for a moment after the other end says "up", or after a stall."""
        wait_until(lambda: self.ping(peer, count=1, wait_s=wait_s, **options), 30, "a ping")

    def iperf(self, peer, seconds, *arguments):
        """Returns the bits a second that iperf3's server received, at the peer."""
        server = peer.spawn("iperf3", "--server", "--one-off", "--forceflush", "-B", peer.address)
        assert any("listening" in line for line in server.stdout), "iperf3 did not start"
        done = self.run("iperf3", "--json", "-c", peer.address, "-t", seconds, "-i", 0, *arguments,
                        timeout=seconds + 60)
        server.communicate(timeout=10)
        return json.loads(done.stdout)["end"]["sum_received"]["bits_per_second"]

    def peak_memory_bytes(self):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status)[1])

    def threads(self):
        """Each thread's id, by its name."""
        return {(task / "comm").read_text().strip(): int(task.name)
                for task in Path(f"/proc/{self.process.pid}/task").iterdir()}


class Lab:
    """Owns processes, sockets and files. It fails if a daemon broke a rule of its radio's driver,
    or crashed."""

    def __init__(self, show_logs=False):
        self.folder = Path(tempfile.mkdtemp(prefix="gl-"))  # short, for the sockets' sake
        self.air = "test" + os.urandom(6).hex()
        self.context = zmq.Context()
        self.show_logs, self.processes, self.daemons, self.sockets = show_logs, [], [], []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.terminate()
        for process in self.processes:
            try:
                process.wait(timeout=5)
            except subprocess.TimeoutExpired:
                process.kill()
            with process:
                pass  # closes its pipes
        self.context.destroy(linger=0)
        troubles = []
        for daemon in self.daemons:
            if self.show_logs:
                print(f"---- {daemon.conf}\n{daemon.log()}")
            troubles += [line for line in daemon.radio_record() if "violation:" in line]
            troubles += re.findall(r".*(?:Sanitizer|runtime error).*", daemon.log())
            if daemon.process and -daemon.process.returncode in (signal.SIGSEGV, signal.SIGABRT):
                troubles.append(f"gaplinkd crashed with signal {-daemon.process.returncode}")
        shutil.rmtree(self.folder)
        assert not troubles, troubles

    def spawn(self, *command, **options):
        """Starts a process that ends with the lab, even if the tests are killed."""
        options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE,
                   "stderr": subprocess.PIPE, "text": True, **options}
        self.processes.append(subprocess.Popen(
            ["setpriv", "--pdeathsig", "KILL", *map(str, command)], **options))
        return self.processes[-1]

    def socket(self, kind):
        socket = self.context.socket(kind)
        socket.linger, socket.rcvtimeo, socket.sndtimeo = 0, 20000, 20000
        self.sockets.append(socket)
        return socket

    def namespace(self):
        return Namespace(self)

    def key_file(self, name="link.key"):
        path = self.folder / name
        if not path.exists():
            gaplink("keygen", path)
        return path

    def daemon(self, end="a", settings=None, device="", tun=False, namespace=None, env=None,
               build=BUILD):
        """One end, not yet started: encrypted, at a low sample rate unless `settings` say
        otherwise. `device` is added to the simulated radio's arguments, and `build` is the
        folder of its programs."""
        self.daemons.append(Daemon(self, end, settings, device, tun, namespace, env, build))
        return self.daemons[-1]

    def pair(self, settings=None, a=None, b=None, device="", wait=True, **options):
        """Starts both ends and, unless told not to, waits for the link. `a` and `b` are settings
        for one end alone, and `device` may be a pair too."""
        devices = (device, device) if isinstance(device, str) else device
        ends = [self.daemon(end, {**(settings or {}), **(own or {})}, arguments, **options).start()
                for end, own, arguments in zip("ab", (a, b), devices)]
        for end in ends if wait else ():
            end.wait_up()
        return ends
