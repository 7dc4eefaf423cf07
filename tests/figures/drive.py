#!/usr/bin/python3
"""Measures what `auto` gains over `ofdm` where an amplifier and a 35 dB notch limit the level."""
from statistics import mean

from common import show
from simulation import Bench, main, megabits

GAIN_DB = 1.2


def edge(bench: Bench) -> None:
    """`auto`, and `ofdm` on a path with 1.2 dB less loss"""
    margins_db = []
    for snr_db in range(-6, 10):
        auto = bench.over_seeds("amplifier", "--snr-db", snr_db)
        ofdm = bench.over_seeds("amplifier", "--snr-db", snr_db + GAIN_DB,
                                settings={"phy.waveform": "ofdm"})
        show(f"auto at {snr_db} dB", mean(megabits(auto)), "Mb/s", least=mean(megabits(ofdm)))
        margins_db += [result["mask_margin_db"] for result in auto + ofdm]
    show("under the mask", min(margins_db), "dB", least=0)


if __name__ == "__main__":
    main(__doc__, [edge], seeds=10)
