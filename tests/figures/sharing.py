#!/usr/bin/python3
"""Measures how the link shares time with Wi-Fi that defers to it, with B2xx radios at 25 dB.

It fails if a figure misses its limit. The programs come from $GAPLINK_BUILD, or from ./build.
"""
from itertools import product
from statistics import mean

from common import show
from simulation import Bench, longest_outage_ms, main, megabits

# For each load, the least that the Wi-Fi keeps, and the least that we get of a clean link.
LIMITS = {0.2: (0.9, 0.4), 1: (0.4, 0.3)}
SNR_DB = 25
LEVELS_DB = (15, 35, 55, 70)  # of the Wi-Fi, over the noise


def scenario(duplex: str, load: float, level_db: float, snr_db: float = SNR_DB,
             start_s: float = 0) -> str:
    return f"""duration_s = 4; warmup_s = 1; radios = {{ a = "b2xx"; b = "b2xx"; }};
        settings = {{ link.duplex = "{duplex}"; }};
        air = {{ snr_db = {snr_db}; interferers = ({{ kind = "wifi"; frequency_hz = 2.45e9;
            density_db = {level_db - snr_db}; load = {load}; start_s = {start_s}; }}); }};"""


def measure(bench: Bench, duplex: str) -> None:
    clean = megabits([bench.run(scenario(duplex, 1, 0), "--clean", "--duration-s", 2)])[0]
    for (load, (least_kept, least_share)), level_db in product(LIMITS.items(), LEVELS_DB):
        results = bench.over_seeds(scenario(duplex, load, level_db))
        show(f"load {load}, {level_db} dB over the noise: it keeps",
             mean(run["neighbours"][0]["kept"] for run in results), "", least=least_kept)
        show(f"  we get, of {clean:.1f} Mb/s", mean(megabits(results)) / clean, "",
             least=least_share)
        show("  longest outage", longest_outage_ms(results), "ms")


def one_frequency(bench: Bench) -> None:
    """in TDD"""
    measure(bench, "time")


def two_frequencies(bench: Bench) -> None:
    """in FDD"""
    measure(bench, "frequency")


def newcomer(bench: Bench) -> None:
    """the first second of a network that starts while our level is too low for it, at 58 dB"""
    for duplex, (load, (least_kept, _)) in product(("time", "frequency"), LIMITS.items()):
        results = bench.over_seeds(scenario(duplex, load, 68, snr_db=58, start_s=1),
                                   "--duration-s", 2)
        show(f"{duplex} division, load {load}: it keeps",
             mean(run["neighbours"][0]["kept"] for run in results), "", least=least_kept)


if __name__ == "__main__":
    main(__doc__, [one_frequency, two_frequencies, newcomer], seeds=4)
