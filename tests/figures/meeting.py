#!/usr/bin/python3
"""Measures how soon ends meet that start at different places on eight channels, at 25 dB.

It fails if a figure misses its limit. The programs come from $GAPLINK_BUILD, or from ./build.
"""
import random
from math import inf
from statistics import median

from common import show
from simulation import Bench, Result, main
from survey import wifi

LOW = [2405e6 + 10e6 * i for i in range(8)]
HIGH = [hz + 200e6 for hz in LOW]
SAMPLE_RATE_HZ = {"b2xx": 5e6, "lime": 5e6, "hackrf": 10e6}


def end(rx: list[float], tx: list[float]) -> str:
    """It starts on the first entry of each list."""
    return "{ radio = { " + " ".join(
        f"{way}_frequency_hz = {hz[0]}; {way}_channels_hz = {hz};"
        for way, hz in (("rx", rx), ("tx", tx))) + " }; }"


def scenario(radio: str, shared: bool, seed: int, interferers: str) -> str:
    dice = random.Random(seed)
    a_rx, a_tx, b_rx, b_tx = (dice.sample(hz, len(hz)) for hz in (LOW, HIGH, HIGH, LOW))
    for ours, theirs in ((a_rx, b_tx), (a_tx, b_rx)):
        if ours[0] == theirs[0]:
            theirs.reverse()
    a, b = (end(a_rx, a_rx), end(b_tx, b_tx)) if shared else (end(a_rx, a_tx), end(b_rx, b_tx))
    return f"""radios = {{ a = "{radio}"; b = "{radio}"; }}; a = {a}; b = {b}; traffic = ();
        settings = {{ radio.sample_rate_hz = {SAMPLE_RATE_HZ[radio]}; }};
        air = {{ snr_db = 25; interferers = ({interferers}); }};"""


def run(bench: Bench, radio: str, shared: bool, seed: int, interferers: str = "") -> Result:
    """Most meet early, so a longer run is made only if need be."""
    for duration_s in (1, 3, 10, 30):
        result = bench.run(scenario(radio, shared, seed, interferers), "--seed", seed,
                           "--duration-s", duration_s)
        if result["link_up_ms"] is not None:
            break
    return result


def measure(bench: Bench, radio: str, limited: bool = True) -> None:
    for shared in (True, False):
        results = bench.each(lambda seed: run(bench, radio, shared, seed), bench.seeds)
        times = [(result["link_up_ms"] or inf) / 1000 for result in results]
        show(f"{'one frequency' if shared else 'two frequencies'}: median", median(times), "s")
        show("  within 3 s", sum(time <= 3 for time in times) / len(times), "",
             least=0.95 if limited else -inf)
        show("  longest", max(times), "s", most=10 if limited else inf)
        show("  samples off the list or in a retune",
             sum(result[name]["radio"][count] for result in results for name in "ab"
                 for count in ("samples_off_list", "samples_while_retuning")), "", most=0)


def b2xx(bench: Bench) -> None:
    """with B2xx radios"""
    measure(bench, "b2xx")


def lime(bench: Bench) -> None:
    """with LimeSDRs"""
    measure(bench, "lime")


def crowded(bench: Bench) -> None:
    """with LimeSDRs on one frequency, and saturated Wi-Fi over every channel"""
    networks = ", ".join(wifi(hz + 5e6) for hz in LOW[::2])
    results = bench.each(lambda seed: run(bench, "lime", True, seed, networks), bench.seeds)
    times = [(result["link_up_ms"] or inf) / 1000 for result in results]
    show("median", median(times), "s")
    show("longest", max(times), "s", most=10)


def hackrf(bench: Bench) -> None:
    """with HackRFs"""
    measure(bench, "hackrf", limited=False)


if __name__ == "__main__":
    main(__doc__, [b2xx, lime, crowded, hackrf], seeds=20)
