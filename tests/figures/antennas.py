#!/usr/bin/python3
"""Measures links with two antennas, each beside one antenna on the same seeds, at 10 MS/s.

It fails if a figure misses its limit. The programs come from $GAPLINK_BUILD, or from ./build.
"""
import math
from statistics import mean

from common import assignments, harness, show
from simulation import Bench, main, megabits

ONE: dict[str, str] = {}
TWO_RECEIVE = {"radio.rx_chains": "2"}
TWO_SEND = {"radio.tx_chains": "2"}
TWO_EACH = TWO_RECEIVE | TWO_SEND
EPA = 'path = "epa"; doppler_hz = 5;'
COVER = 'interferers = ({ kind = "noise"; density_db = 20; width_hz = 10e6; });'
WIFI = ('interferers = ({ kind = "wifi"; frequency_hz = 2.45e9; density_db = 20; load = 0.5;'
        " hears_us = false; });")
WARMUP_S = 0.5


def goodput(bench: Bench, air: str, settings: dict[str, str], measured_s: float = 1.5,
            more: str = "") -> float:
    """The mean over the seeds, in Mb/s."""
    scenario = f"duration_s = {WARMUP_S + measured_s}; warmup_s = {WARMUP_S}; air = {{ {air} }};"
    return mean(megabits(bench.over_seeds(scenario + more, settings=settings)))


def compare(what: str, value: float, reference: float, least: float = -math.inf) -> None:
    show(f"{what}: {value:.1f} against {reference:.1f} Mb/s", value / reference, "", least=least)


def sensitivity(_: Bench) -> None:
    """what a second receiving antenna gains in noise, where a tenth of frames are lost"""
    modes = [(waveform, "qpsk", "1/2", 1500) for waveform in ("ofdm", "sc", "wavelet", "fmt")]
    for waveform, modulation, code_rate, size in modes + [("ofdm", "qam256", "5/6", 1500),
                                                          ("ofdm", "bpsk", "1/5", 20),
                                                          ("ofdm", "bpsk", "1/12", 200)]:
        mode = {"phy.waveform": waveform, "phy.modulation": modulation, "phy.code_rate": code_rate}
        one, two = (harness.gaplink_json("sweep", "--sensitivity", "--frame-bytes", str(size),
                                         *assignments(mode | antennas))["sensitivity_db"]
                    for antennas in (ONE, TWO_RECEIVE))
        show(f"{waveform} {modulation} {code_rate}, {size} bytes: {two:.1f} against {one:.1f} dB",
             one - two, "dB", least=2.5)


def diversity(bench: Bench) -> None:
    """eva70 at 10 dB, against one antenna"""
    air = 'snr_db = 10; path = "eva"; doppler_hz = 70;'
    one = goodput(bench, air, ONE)
    compare("two receive", goodput(bench, air, TWO_RECEIVE), one, least=1.4)
    compare("two send", goodput(bench, air, TWO_SEND), one)


def cancelling(bench: Bench) -> None:
    """a user 20 dB above us over the whole band, on EPA at 25 dB, against one antenna alone"""
    air = f"snr_db = 25; {EPA}"
    clean = goodput(bench, air, ONE)
    for name, user, least in (("steady", COVER, 0.45), ("Wi-Fi", WIFI, -math.inf)):
        beside = f"{air} {user} antenna_correlation = 0;"
        compare(f"{name}, one antenna", goodput(bench, beside, ONE), clean)
        compare(f"{name}, two", goodput(bench, beside, TWO_RECEIVE), clean, least)
    for correlation in (0.3, 0.6, 0.9):
        beside = f"{air} {COVER} antenna_correlation = {correlation};"
        compare(f"steady, two correlated by {correlation}", goodput(bench, beside, TWO_RECEIVE),
                clean)


def streams(bench: Bench) -> None:
    """two antennas each way, against one"""
    air = f"snr_db = 25; {EPA}"
    compare("EPA at 25 dB", goodput(bench, air, TWO_EACH), goodput(bench, air, ONE), least=1.5)
    show("still at 35 dB, one antenna", goodput(bench, "snr_db = 35;", ONE, 0.3), "Mb/s")
    show("  two", goodput(bench, "snr_db = 35;", TWO_EACH, 0.3), "Mb/s", least=100)


def choice(bench: Bench) -> None:
    """phy.streams = auto against 1, on EPA with two antennas each way"""
    for snr_db, correlation in ((5, 0), (15, 0), (15, 0.9), (25, 0.9), (35, 1)):
        air = f"snr_db = {snr_db}; {EPA} antenna_correlation = {correlation};"
        compare(f"{snr_db} dB, correlation {correlation}", goodput(bench, air, TWO_EACH, 1),
                goodput(bench, air, TWO_EACH | {"phy.streams": "1"}, 1), least=0.97)


def faults(bench: Bench) -> None:
    """a still path at 15 dB, against one antenna"""
    one = goodput(bench, "snr_db = 15;", ONE, 0.3)
    for side, settings in (("receiving", TWO_RECEIVE), ("sending", TWO_SEND)):
        for antenna in ("first", "second"):
            air = f'snr_db = 15; dead_antenna = {{ {side} = "{antenna}"; }};'
            compare(f"{antenna} {side} antenna dead", goodput(bench, air, settings, 0.3), one,
                    least=0.97)
    retunes = ", ".join(
        f'{{ kind = "change"; end = "{end}"; at_s = {WARMUP_S + 0.2 * step}; settings = {{ radio = '
        f"{{ {key}_frequency_hz = {2.45e9 + 100 * (step + 1)}; }}; }}; }}"
        for step in range(5) for end, key in (("a", "tx"), ("b", "rx")))
    more = (f"incidents = ({retunes});"
            "a = { radio = { tx_frequency_hz = 2.45e9; rx_frequency_hz = 2.41e9; }; };"
            "b = { radio = { rx_frequency_hz = 2.45e9; tx_frequency_hz = 2.41e9; }; };")
    one = goodput(bench, "snr_db = 15;", ONE, 1, more)
    for name, settings in (("receive", TWO_RECEIVE), ("send", TWO_SEND), ("each way", TWO_EACH)):
        compare(f"five retunes a second, two {name}",
                goodput(bench, "snr_db = 15;", settings, 1, more), one, least=0.97)


if __name__ == "__main__":
    main(__doc__, [sensitivity, diversity, cancelling, streams, choice, faults], seeds=4)
