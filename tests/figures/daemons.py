#!/usr/bin/python3
"""Measures two real daemons, each in its own network namespace, on simulated air at 30 dB.

It needs root, iperf3 and an otherwise idle machine, and fails if a figure misses its limit.
The programs come from $GAPLINK_BUILD, or from ./build, and the release's from
scripts/build-released.
"""
import argparse
import functools
import math
import signal
import statistics
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from common import assignments, harness, run_figures, show

SNR_DB = 30
SETTLING_S = 2
ONE_FREQUENCY = {"radio.rx_frequency_hz": 2.45e9, "radio.tx_frequency_hz": 2.45e9}


def start(lab: Any, settings: dict[str, Any], build: Path = harness.BUILD) -> Any:
    return lab.pair(settings, device=f"snr_db={SNR_DB}", tun=True, build=build)


@functools.cache
def released_build() -> Path:
    """Its daemon runs with its own simulated radio."""
    script = harness.ROOT / "scripts" / "build-released"
    return Path(harness.BUILD, harness.run(script, timeout=1800).stdout.strip())


def show_idle_ping(a: Any, b: Any, most_ms: float) -> None:
    times = a.ping(b, count=200, interval_s=0.0137)
    show("idle ping, median", statistics.median(times), "ms", most=most_ms)
    show("pings lost of 200", 200 - len(times), "", most=0)


def thread_seconds(daemon: Any) -> dict[str, float]:
    """CPU time so far, summed over the threads of each name."""
    seconds: dict[str, float] = defaultdict(float)
    for task in Path(f"/proc/{daemon.process.pid}/task").iterdir():
        nanoseconds = int((task / "schedstat").read_text().split()[0])
        seconds[(task / "comm").read_text().strip()] += nanoseconds / 1e9
    return seconds


def show_load(name: str, end: Any, before: dict[str, float], seconds: float) -> float:
    """Returns the whole daemon's share of a core."""
    shares = {thread: (total - before[thread]) / seconds
              for thread, total in thread_seconds(end).items()}
    print(f"  {name}: share of a core:", ", ".join(
        f"{thread} {share:.1%}" for thread, share in shares.items() if share >= 0.0005))
    return sum(shares.values())


def show_tcp(a: Any, b: Any, seconds: int, least_mbps: float, most_mb: float) -> float:
    before = [thread_seconds(end) for end in (a, b)]
    overruns = [end.status()["overruns"] for end in (a, b)]
    with ThreadPoolExecutor() as pool:
        pings = pool.submit(a.ping, b, count=20 * seconds)
        bps: float = a.iperf(b, seconds)
    show(f"iperf3 TCP for {seconds} s", bps / 1e6, "Mb/s", least=least_mbps)
    times = sorted(pings.result())
    show("ping beside it, median", statistics.median(times), "ms", most=50)
    show("ping beside it, 95th percentile", times[len(times) * 95 // 100], "ms", most=50)
    for end, name, used, earlier in zip((a, b), ("sender", "receiver"), before, overruns):
        status = end.status()
        show(f"{name}: peak memory", end.peak_memory_bytes() / 1e6, "MB", most=most_mb)
        show(f"{name}: overruns, after {earlier} at the start", status["overruns"] - earlier, "")
        show(f"{name}: frames resent of {status['counters']['frames_sent']}",
             status["counters"]["frames_resent"], "")
        show_load(name, end, used, seconds)
    return bps


def show_agreement(settings: dict[str, Any], tcp_bps: float) -> None:
    """The simulation counts whole IP packets, and iperf3 only what TCP carries in them."""
    simulated = harness.gaplink_json("sim", harness.ROOT / "conf" / "scenarios" / "clean.conf",
                                     "--snr-db", SNR_DB, *assignments(settings))["goodput_bps"]
    show("gaplink sim", simulated / 1e6, "Mb/s")
    show("difference", 100 * abs(tcp_bps / simulated - 1), "%", most=15)


def first_link(lab: Any, seconds: int) -> None:
    """10 MS/s, open, with a restart of each end"""
    a, b = start(lab, {"radio.sample_rate_hz": 10e6, "security.mode": "open"})
    show_idle_ping(a, b, 15)
    show_tcp(a, b, seconds or 10, 20, 100)
    for end, name in (a, "sender"), (b, "receiver"):
        end.kill()
        killed = time.monotonic()
        end.start()
        harness.wait_until(lambda: a.ping(b, count=1, wait_s=0.05), what="the link to come back")
        show(f"from killing the {name} to a ping", 1e3 * (time.monotonic() - killed), "ms")


def encrypted(lab: Any, seconds: int) -> None:
    """10 MS/s, encrypted, on two frequencies"""
    settings = {"radio.sample_rate_hz": 10e6}
    a, b = start(lab, settings)
    show_idle_ping(a, b, 5)
    show_agreement(settings, show_tcp(a, b, seconds or 10, 30, 100))


def time_division(lab: Any, seconds: int) -> None:
    """10 MS/s, encrypted, on one frequency"""
    settings = {"radio.sample_rate_hz": 10e6, "link.duplex": "time", **ONE_FREQUENCY}
    a, b = start(lab, settings)
    show_idle_ping(a, b, math.inf)
    show_agreement(settings, show_tcp(a, b, seconds or 10, 20, 100))


def b2xx(lab: Any, seconds: int) -> None:
    """10 MS/s, encrypted, on B2xx radios"""
    a, b = lab.pair({"radio.sample_rate_hz": 10e6}, device=f"profile=b2xx,snr_db={SNR_DB}",
                    tun=True)
    show_idle_ping(a, b, 10)
    show_tcp(a, b, seconds or 10, 30, 100)


def fast(lab: Any, seconds: int) -> None:
    """20 MS/s, encrypted, on two frequencies"""
    a, b = start(lab, {"radio.sample_rate_hz": 20e6})
    show_tcp(a, b, seconds or 60, 70, 150)


def fastest(lab: Any, seconds: int) -> None:
    """61.44 MS/s, encrypted, on two frequencies: the release, and then this build"""
    rates = []
    for build, least_mbps, most_mb in (released_build(), 0, math.inf), (harness.BUILD, 300, 150):
        a, b = start(lab, {"radio.sample_rate_hz": 61.44e6}, build)
        time.sleep(SETTLING_S)
        rates.append(show_tcp(a, b, seconds or 60, least_mbps, most_mb))
        for end in a, b:
            end.stop()
    show("this build over the release", rates[1] / rates[0], "", least=1.2)


def idle(lab: Any, seconds: int) -> None:
    """10 MS/s, encrypted, with no traffic: the release, and then this build"""
    loads, seconds = [], seconds or 10
    for build in released_build(), harness.BUILD:
        ends = start(lab, {"radio.sample_rate_hz": 10e6}, build)
        time.sleep(SETTLING_S)
        before = [thread_seconds(end) for end in ends]
        time.sleep(seconds)
        loads.append(statistics.mean(show_load(name, end, used, seconds)
                                     for name, end, used in zip("ab", ends, before)))
        show("each daemon, with its simulated radio, of a core", 100 * loads[-1], "%")
        for end in ends:
            end.stop()
    show("this build over the release", loads[1] / loads[0], "", most=1)


def two_streams(lab: Any, seconds: int) -> None:
    """10 MS/s, encrypted, at 35 dB: one antenna, and then two each way"""
    for chains, least_mbps in (1, 30), (2, 85):
        a, b = lab.pair({"radio.sample_rate_hz": 10e6, "radio.rx_chains": chains,
                         "radio.tx_chains": chains}, device="snr_db=35", tun=True)
        show_tcp(a, b, seconds or 10, least_mbps, 100 * chains)
        show("streams", a.status()["tx"]["streams"], "", least=chains)
        for end in a, b:
            end.stop()


def memory(lab: Any, seconds: int) -> None:
    """10 MS/s, after every waveform, a stall and a recording"""
    a, b = ends = start(lab, {"radio.sample_rate_hz": 10e6})
    for waveform in "ofdm", "sc", "wavelet", "fmt":
        for end in ends:
            end.set({"phy.waveform": waveform})
        a.iperf(b, seconds or 1, "--bidir")
    for end in ends:
        end.set({"phy.waveform": "underlay"})
    a.ping(b, n_bytes=1400)
    a.process.send_signal(signal.SIGSTOP)
    time.sleep(1)
    a.process.send_signal(signal.SIGCONT)
    a.cli("record", "some", "--duration-s", 0.5)
    show("peak memory", max(end.peak_memory_bytes() for end in ends) / 1e6, "MB", most=100)


def run_in_a_lab(figure: Any, arguments: argparse.Namespace) -> None:
    with harness.Lab() as lab:
        figure(lab, arguments.seconds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=0, help="how long each transfer runs")
    run_figures(parser, [first_link, encrypted, time_division, b2xx, fast, fastest, idle,
                         two_streams, memory], run_in_a_lab)
