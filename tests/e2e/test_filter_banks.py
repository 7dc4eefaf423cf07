"""The wavelet and fmt waveforms between two real daemons, and through files."""
import random

import pytest
from harness import gaplink, gaplink_json

VARIANTS = [
    {"phy.waveform": "wavelet"},
    {"phy.waveform": "fmt"},
    {"phy.waveform": "wavelet", "phy.wavelet_overlap": 2, "phy.wavelet_angles": "mixed",
     "phy.wavelet_taps": 3},
    {"phy.waveform": "fmt", "phy.fmt_roll_off": "1/8", "phy.fmt_taps": 5},
]


def words(settings):
    return [word for key, value in settings.items() for word in ("-s", f"{key}={value}")]


def test_daemons_switch_live(lab):
    a, b = ends = lab.pair({"phy.waveform": "ofdm"}, device="snr_db=25")
    for settings in [*VARIANTS, {"phy.waveform": "ofdm"}]:
        for end in ends:
            end.set(settings)
        a.transfer(b, 20000)
        for end in ends:
            end.wait_for(lambda status: status["rx"]["waveform"] == settings["phy.waveform"])
    assert [len(end.events("down")) for end in ends] == [0, 0]


def test_a_receiver_follows_every_variant_unaided(tmp_path):
    data, iq, back = tmp_path / "data", tmp_path / "frames.cs16", tmp_path / "back"
    data.write_bytes(random.Random(1).randbytes(5000))
    lengths = set()
    for settings in VARIANTS:
        lengths.add(gaplink_json("tx", data, iq, *words(settings), "-s", "phy.modulation=qam256",
                                 "-s", "spectrum.avoid_hz=([1e6, 2e6])")["samples"])
        assert gaplink_json("rx", iq, back)["frames_bad"] == 0
        assert back.read_bytes() == data.read_bytes()
    assert len(lengths) == len(VARIANTS)


@pytest.mark.parametrize("key, value", [("phy.wavelet_overlap", 3), ("phy.wavelet_taps", 7),
                                        ("phy.fmt_roll_off", 0.5)])
def test_a_bad_choice_is_refused_by_name(key, value):
    assert key in gaplink("sweep", *words({key: value}), status=2).stderr
