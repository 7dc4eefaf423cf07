#!/usr/bin/python3
"""Measures how strongly the underlay arrives, and how soon its calls make a link, between B2xx
radios at 10 MS/s.

It fails if a figure misses its limit. The programs come from $GAPLINK_BUILD, or from ./build.
"""
import math

from common import show
from simulation import Bench, Result, longest_outage_ms, main

DUPLEX = ("frequency", "time")


def scenario(air: str, duration_s: float) -> str:
    return f"""duration_s = {duration_s}; warmup_s = 0; radios = {{ a = "b2xx"; b = "b2xx"; }};
               air = {{ {air} }}; traffic = ({{ bytes = 100; }});"""


def highest_db(results: list[Result]) -> float:
    heard = [result[end]["underlay_snr_db"] for result in results for end in "ab"]
    return float(max((snr_db for snr_db in heard if snr_db is not None), default=-math.inf))


def slowest_start_ms(results: list[Result]) -> float:
    return float(max(result["link_up_ms"] or math.inf for result in results))


def alone(bench: Bench) -> None:
    """phy.waveform = underlay, from a cold start"""
    paths = {f"{snr_db} dB": f"snr_db = {snr_db};" for snr_db in (0, 10, 20, 30, 40, 50)}
    paths["30 dB there, 10 back"] = "snr_db = 30; b_to_a = { snr_db = 10; };"
    paths["40 dB there, 0 back"] = "snr_db = 40; b_to_a = { snr_db = 0; };"
    for duplex in DUPLEX:
        for name, air in paths.items():
            results = bench.over_seeds(scenario(air, 1.2),
                                       settings={"phy.waveform": "underlay", "link.duplex": duplex})
            show(f"{duplex}, {name}: highest SNR", highest_db(results), "dB", most=-3)
            show("  link up", slowest_start_ms(results), "ms", most=1000)


def starts(bench: Bench) -> None:
    """cold starts with the default settings"""
    for duplex in DUPLEX:
        settings = {"link.duplex": duplex}
        for name in ("cold-start", "bursts-busy", "bursts-heavy"):
            results = bench.over_seeds(name, "--duration-s", 1, settings=settings)
            show(f"{duplex}, {name}: link up", slowest_start_ms(results), "ms", most=1000)
            show("  highest SNR", highest_db(results), "dB", most=-3)
    for snr_db in (-15, -25):
        results = bench.over_seeds(scenario(f"snr_db = {snr_db};", 2.5))
        show(f"{snr_db} dB: link up", slowest_start_ms(results), "ms", most=2500)


def covers(bench: Bench) -> None:
    """from 0.2 s, noise over the whole band leaves only the underlay, on paths of 0 to 40 dB"""
    cover = """interferers = ({ kind = "noise"; density_db = 16; width_hz = 9.5e6;
                                start_s = 0.2; });"""
    for duplex in DUPLEX:
        for name, air in (("both ways", cover), ("one way", f"a_to_b = {{ {cover} }};")):
            results = [result for snr_db in (0, 10, 20, 30, 40)
                       for result in bench.over_seeds(scenario(f"snr_db = {snr_db}; {air}", 1.2),
                                                      settings={"link.duplex": duplex})]
            show(f"{duplex}, {name}: highest SNR", highest_db(results), "dB", most=-3)
            show("  longest outage", longest_outage_ms(results), "ms", most=900)


if __name__ == "__main__":
    main(__doc__, [alone, starts, covers], seeds=3)
