"""The underlay and gaplink sense, as a user runs them."""
import random

import numpy as np
import pytest

from harness import GAPLINKD, SHARED, Refused, gaplink, gaplink_json, run

RATE_HZ = 10e6


def settings(**phy):
    return [word for key, value in phy.items() for word in ("-s", f"phy.{key}={value}")]


def noise(n, seed=1):
    return np.random.default_rng(seed).standard_normal(2 * n).view(complex) / np.sqrt(2)


def frames_of(data, *options):
    sent = gaplink("tx", "-", "-", "--frame-bytes", 32, *options, input=data).stdout
    return np.frombuffer(sent, "<c8")


def received(samples, *options):
    return gaplink("rx", "-", "-", *options, input=samples.astype("<c8").tobytes()).stdout


def spectrum_of(samples):
    return np.fft.fftfreq(len(samples), 1 / RATE_HZ), np.abs(np.fft.fft(samples)) ** 2


@pytest.mark.parametrize("code_rate, snr_db", [("1/2", -20), ("1/5", -28)])
def test_the_plain_settings_work_below_the_noise(code_rate, snr_db):
    data = random.Random(1).randbytes(64)
    options = settings(waveform="underlay", modulation="bpsk", code_rate=code_rate)
    sent = frames_of(data, *options)
    if code_rate == "1/2":
        assert 8 * len(data) * RATE_HZ / len(sent) >= 8000
    bandwidth = 0.82 * 0.775
    noise_power = np.mean(np.abs(sent) ** 2) / bandwidth / 10 ** (snr_db / 10)
    turning = np.exp(2j * np.pi * 120e3 / RATE_HZ * np.arange(len(sent)))
    assert received(sent * turning + np.sqrt(noise_power) * noise(len(sent)), *options) == data


def test_a_receiver_is_told_only_the_seed_and_avoided_bands_stay_empty():
    sent = frames_of(b"quiet", "-s", "spectrum.avoid_hz=([-2e6, -1e6])", *settings(
        waveform="underlay", underlay_subcarriers=512, underlay_parallel=8, underlay_repeats=2,
        underlay_phases="random", underlay_seed=7))
    assert received(sent, *settings(underlay_seed=7)) == b"quiet"
    assert received(sent) == b""
    hz, power = spectrum_of(sent)
    assert power[(hz > -2e6) & (hz < -1e6)].mean() < 1e-5 * power[(hz > 1e6) & (hz < 2e6)].mean()


@pytest.mark.parametrize("phy, cause", [
    ({"underlay_subcarriers": 200}, "power of two"),
    ({"waveform": "underlay", "modulation": "qam64"}, "bpsk, qpsk or qam16")])
def test_impossible_settings_are_refused(phy, cause):
    assert cause in gaplink("tx", "-", "-", *settings(**phy), input="x", status=2).stderr


def test_sense_finds_a_weak_signal_in_10_ms_beside_dc_and_roll_off(tmp_path):
    hz = np.fft.fftfreq(100000, 1 / RATE_HZ)
    density = 1 + 2 * (np.abs(hz + 1.5e6) < 100e3)
    roll_off = np.cos(np.pi / 2 * np.clip((np.abs(hz) - 3.5e6) / 1.5e6, 0, 1)) ** 2
    path = tmp_path / "band.cf32"
    (np.fft.ifft(np.fft.fft(noise(len(hz))) * np.sqrt(density) * roll_off) + 5).astype(
        "<c8").tofile(path)
    report = gaplink_json("sense", path)
    assert report["busy_hz"] == [pytest.approx([-1.6e6, -1.4e6], abs=RATE_HZ / 64)]
    assert report["floor_db"] == pytest.approx(0, abs=0.3)
    halved = gaplink_json("sense", path, "-s", "radio.sample_rate_hz=5e6")
    assert halved["busy_hz"][0][0] == report["busy_hz"][0][0] / 2


def test_sense_on_silence_and_on_too_little(tmp_path):
    path = tmp_path / "silence.cs8"
    path.write_bytes(bytes(100000))
    assert gaplink_json("sense", path)["busy_hz"] == []
    path.write_bytes(bytes(200))
    assert "too few" in gaplink("sense", path, status=1).stderr


# Frequencies, as shares of the sample rate, that must be busy and that must be free.
@pytest.mark.parametrize("name, busy, free", [
    ("wifi_20M.cs16", [-0.4, 0, 0.4], [-0.49, 0.49]),
    ("enocean.complex", [-0.03, 0.03, 0.34], [-0.25, 0.25]),
    ("fsk.complex", [-0.023, 0.012], [-0.2, 0.2]),
    ("homematic.complex32s", [-0.03, 0.008], [-0.2, 0.2]),
    ("ook_overshoot.complex16s", [-0.05, 0.015], [-0.4, 0.4])])
def test_sense_finds_the_signals_in_recordings(name, busy, free):
    path = SHARED / "captures" / name
    if not path.exists():
        pytest.skip("needs the recordings in ../shared")
    bands = gaplink_json("sense", path)["busy_hz"]
    assert [share for share in busy + free
            if any(low <= share * RATE_HZ <= high for low, high in bands)] == busy


@pytest.mark.slow
def test_ping_passes_over_the_underlay_alone_below_the_noise(lab):
    a, b = lab.pair({"phy.waveform": "underlay", "radio.sample_rate_hz": 4e6},
                    device="snr_db=-16", tun=True)
    assert len(a.ping(b, count=3, interval_s=0.5, wait_s=10)) == 3


def test_a_daemon_refuses_an_underlay_too_slow_to_carry_traffic(lab):
    slow = {"phy.waveform": "underlay", "phy.underlay_repeats": 4}
    with pytest.raises(Refused, match="cannot carry a link"):
        lab.daemon().start().set(slow)
    unstarted = lab.daemon("b", slow)
    unstarted.write_conf()
    assert "cannot carry a link" in run(GAPLINKD, "-c", unstarted.conf, "--check", status=2).stderr
