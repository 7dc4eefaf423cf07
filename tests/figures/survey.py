#!/usr/bin/python3
"""Measures how the link chooses among eight channels at 2.4 GHz, on one frequency at 25 dB.

It fails if a figure misses its limit; the HackRF has none. The programs come from $GAPLINK_BUILD,
or from ./build.
"""
import math
from collections.abc import Iterable
from statistics import mean

from common import show
from simulation import Bench, Result, longest_outage_ms, main

CHANNELS_HZ = [2407e6 + 10e6 * i for i in range(8)]
RADIOS = ("b2xx", "lime", "hackrf")
PING = 'traffic = ({ kind = "ping"; interval_ms = 7; });'


def wifi(frequency_hz: float, start_s: float = 0, load: float = 1, hears: bool = True) -> str:
    return f"""{{ kind = "wifi"; frequency_hz = {frequency_hz}; density_db = 10; load = {load};
        start_s = {start_s}; hears_us = {str(hears).lower()}; }}"""


def scenario(radio: str, duration_s: float, networks: Iterable[str] = (), listed: bool = True,
             warmup_s: float = 0.5) -> str:
    lists = f"rx_channels_hz = {CHANNELS_HZ}; tx_channels_hz = {CHANNELS_HZ};" if listed else ""
    return f"""duration_s = {duration_s}; warmup_s = {warmup_s};
        radios = {{ a = "{radio}"; b = "{radio}"; }};
        settings = {{ link.duplex = "time"; radio = {{ rx_frequency_hz = 2417e6; {lists} }}; }};
        air = {{ snr_db = 25; interferers = ({", ".join(networks)}); }};"""


def goodput_from(result: Result, time_s: float) -> float:
    return float(mean(step["goodput_bps"] for step in result["timeline"]
                      if step["time_s"] > time_s + 0.05))


def escape(bench: Bench, radio: str, hears: bool) -> None:
    judged = radio != "hackrf"
    at_s = 2 if judged else 8
    networks = [wifi(2412e6, hears=hears), wifi(2437e6, hears=hears)]
    clean = bench.run(scenario(radio, 0.4 * at_s, listed=False, warmup_s=at_s / 8))["goodput_bps"]
    first = bench.over_seeds(scenario(radio, at_s, networks))
    show(f"{radio}, {'polite' if hears else 'deaf'} Wi-Fi: of clean from {0.75 * at_s} s, at worst",
         min(goodput_from(run, 0.75 * at_s) for run in first) / clean, "",
         least=0.85 if judged else 0)

    def with_newcomer(warmup_s: float) -> list[Result]:
        return bench.each(bench.run, [
            scenario(radio, 1.75 * at_s,
                     [*networks, wifi(run["a"]["rx_frequency_hz"], at_s, hears=hears)],
                     warmup_s=warmup_s) + f"seed = {run['seed']};" for run in first])

    second = with_newcomer(at_s - 0.1)
    show("  then the longest outage", longest_outage_ms(second), "ms",
         most=300 if judged else math.inf)
    show(f"  of clean from {at_s / 2} s later, at worst",
         min(goodput_from(run, 1.5 * at_s) for run in second) / clean, "",
         least=0.9 if judged else 0)
    if judged and hears:
        show("  and the newcomer keeps",
             min(run["neighbours"][-1]["kept"] for run in with_newcomer(1.5 * at_s)), "", least=0.9)


def taken(bench: Bench) -> None:
    """started under Wi-Fi on channels 1 and 6; later a third starts wherever the link has gone"""
    for radio in RADIOS[:2]:
        for hears in (True, False):
            escape(bench, radio, hears)


def hackrf(bench: Bench) -> None:
    """the same, with four times as long for everything"""
    escape(bench, "hackrf", True)


def all_busy(bench: Bench) -> None:
    """Wi-Fi over every channel"""
    for radio in RADIOS[:2]:
        for load in (0.3, 1):
            networks = [wifi(hz + 5e6, load=load) for hz in CHANNELS_HZ[::2]]
            results = bench.over_seeds(scenario(radio, 10, networks))
            show(f"{radio}, load {load}: most moves in 10 s",
                 max(run["a"]["moves"] + run["a"]["moves_undone"] for run in results), "", most=1)


def cost(bench: Bench) -> None:
    """of surveying on a clean channel, over about two rests between pauses or one long one"""
    for radio, duration_s in zip(RADIOS, (3, 8, 8)):
        without, listed = (bench.run(scenario(radio, duration_s, listed=on))["goodput_bps"]
                           for on in (False, True))
        show(f"{radio}: goodput lost", 100 * (1 - listed / without), "%",
             most=3 if radio != "hackrf" else math.inf)
    without, listed = (bench.run(scenario("b2xx", 4, listed=on) + PING)["flows"][0]
                       for on in (False, True))
    show("b2xx: the longest ping grows by",
         listed["longest_round_trip_ms"] - without["longest_round_trip_ms"], "ms", most=20)


if __name__ == "__main__":
    main(__doc__, [taken, hackrf, all_busy, cost], seeds=4)
