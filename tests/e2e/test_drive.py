"""The drive into an amplifier that saturates, and auto's choice of sc, in simulated time."""
import json
import subprocess
from pathlib import Path

from harness import GAPLINK

SCENARIO = Path(__file__).parents[2] / "conf" / "scenarios" / "amplifier.conf"


def run(folder, air, *settings):
    path = folder / "run.conf"
    path.write_text(SCENARIO.read_text().replace("snr_db = 6;", air)
                    .replace("duration_s = 1;", "duration_s = 0.5;"))
    options = [word for setting in settings for word in ("-s", setting)]
    done = subprocess.run([GAPLINK, "sim", path, "--json", *options], capture_output=True)
    return json.loads(done.stdout)


def test_auto_takes_sc_gains_1_2_db_and_keeps_the_notch(tmp_path):
    auto = run(tmp_path, "snr_db = 3;")
    ofdm = run(tmp_path, "snr_db = 4.2;", "phy.waveform=ofdm")
    assert auto["timeline"][-1]["waveform"] == "sc"
    assert auto["goodput_bps"] > 1.05 * ofdm["goodput_bps"]
    for result in auto, ofdm:
        assert 0 < result["mask_margin_db"] < 3


def test_bpsk_keeps_the_gain(tmp_path):
    auto = run(tmp_path, "snr_db = -3;")
    assert auto["timeline"][-1]["waveform"] == "sc"
    assert auto["timeline"][-1]["modulation"] == "bpsk"
    assert auto["a"]["tx_level_db"] > -4 and auto["mask_margin_db"] > 0
    assert auto["goodput_bps"] > run(tmp_path, "snr_db = -1.8;", "phy.waveform=ofdm")["goodput_bps"]


def test_the_drive_never_exceeds_the_set_level(tmp_path):
    """At the default backoff the notch has room to spare, so sc could send no more than ofdm."""
    result = run(tmp_path, "snr_db = 3;", "radio.backoff_db=12")
    assert result["timeline"][-1]["waveform"] == "ofdm"
    assert result["a"]["tx_level_db"] == 0 and result["mask_margin_db"] > 7


def test_a_deep_notch_needs_no_other_setting(tmp_path):
    result = run(tmp_path, "snr_db = 3;", "radio.backoff_db=12",
                 "spectrum.mask=([-5e6, 0], [0.99e6, 0], [1e6, -48], [2e6, -48], [2.01e6, 0])")
    assert result["timeline"][-1]["waveform"] == "sc"
    assert result["mask_margin_db"] > 0


def test_auto_leaves_sc_alone_in_fast_fading(tmp_path):
    result = run(tmp_path, 'snr_db = 12; path = "eva"; doppler_hz = 300;')
    assert result["timeline"][-1]["waveform"] == "ofdm"


def test_notices_of_the_standing_underlay_allow_for_the_drive(tmp_path):
    """They aim at 11 dB under the noise, and the drive takes about 4 dB off the data."""
    result = run(tmp_path, "snr_db = 12;", "spectrum.underlay_standing=true")
    assert result["a"]["notices_received"] > 15
    assert result["b"]["underlay_snr_db"] < -9.5
