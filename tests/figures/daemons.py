#!/usr/bin/python3
"""Measures two real daemons, each in its own network namespace, on simulated air at 30 dB.

It needs root, iperf3 and an otherwise idle machine, and fails if a figure misses its limit.
The programs come from $GAPLINK_BUILD, or from ./build.
"""
import argparse
import math
import os
import signal
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from common import assignments, harness, run_figures, show

SNR_DB = 30
ONE_FREQUENCY = {"radio.rx_frequency_hz": 2.45e9, "radio.tx_frequency_hz": 2.45e9}


def start(lab: Any, settings: dict[str, Any]) -> Any:
    return lab.pair(settings, device=f"snr_db={SNR_DB}", tun=True)


def show_idle_ping(a: Any, b: Any, most_ms: float) -> None:
    times = a.ping(b, count=200, interval_s=0.0137)
    show("idle ping, median", statistics.median(times), "ms", most=most_ms)
    show("pings lost of 200", 200 - len(times), "", most=0)


def thread_seconds(daemon: Any) -> dict[str, float]:
    stats = {name: Path(f"/proc/{daemon.process.pid}/task/{thread}/stat").read_text()
             for name, thread in daemon.threads().items() if name.startswith("gl-")}
    return {name: sum(map(int, stat.split()[13:15])) / os.sysconf("SC_CLK_TCK")
            for name, stat in stats.items()}


def show_tcp(a: Any, b: Any, seconds: int, least_mbps: float, most_mb: float) -> float:
    before = [thread_seconds(end) for end in (a, b)]
    with ThreadPoolExecutor() as pool:
        pings = pool.submit(a.ping, b, count=20 * seconds)
        bps: float = a.iperf(b, seconds)
    show(f"iperf3 TCP for {seconds} s", bps / 1e6, "Mb/s", least=least_mbps)
    times = sorted(pings.result())
    show("ping beside it, median", statistics.median(times), "ms", most=50)
    show("ping beside it, 95th percentile", times[len(times) * 95 // 100], "ms", most=50)
    for end, name, used in zip((a, b), ("sender", "receiver"), before):
        status = end.status()
        show(f"{name}: peak memory", end.peak_memory_bytes() / 1e6, "MB", most=most_mb)
        show(f"{name}: overruns", status["overruns"], "")
        show(f"{name}: frames resent of {status['counters']['frames_sent']}",
             status["counters"]["frames_resent"], "")
        print(f"  {name}: share of a core:", ", ".join(
            f"{thread} {(total - used[thread]) / seconds:.0%}"
            for thread, total in thread_seconds(end).items()))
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
    run_figures(parser, [first_link, encrypted, time_division, b2xx, fast, two_streams, memory],
                run_in_a_lab)
