"""The promised figures, checked as an outsider would: numpy between gaplink tx and rx."""
import numpy as np
import pytest

from outside import (RATE_HZ, Burst, avoiding, band_noise, bandwidth_hz, depth_db, peak_db,
                     resampled, settings)

BAND_HZ = (1e6, 2e6)


def burst(waveform, modulation, code_rate, *options, frames=10, **more):
    mode = settings(waveform=waveform, modulation=modulation, code_rate=code_rate)
    return Burst(*mode, *options, frames=frames, **more)


def test_the_instruments_read_true():
    x = band_noise(200000, [(-3e6, -1e6), (2e6, 3e6)], seed=1)
    assert np.mean(abs(x) ** 2) == pytest.approx(3e6 / RATE_HZ, rel=0.02)
    assert bandwidth_hz(x) == pytest.approx(0.99 * 3e6, rel=0.01)
    assert depth_db(x + 0.01 * band_noise(len(x), [BAND_HZ], seed=2),
                    (1.1e6, 1.9e6)) == pytest.approx(40, abs=0.3)
    assert peak_db(x) == pytest.approx(10 * np.log10(np.log(1000)), abs=0.2)
    slowed = resampled(np.exp(0.5j * np.pi * np.arange(20000)), 50)
    assert np.allclose(slowed, np.exp(0.5j * np.pi * np.arange(20001) / (1 + 50e-6)))


@pytest.mark.parametrize("mode, payload, snr_db, efficiency", [
    ("ofdm qpsk 1/2", "zeros", 2.5, 0.75), ("ofdm qam16 3/4", "text", 12, 2),
    ("ofdm qam64 3/4", "random", 17, 2.8), ("ofdm qam256 5/6", "zeros", 24.5, 3.8),
    ("sc qpsk 1/2", "text", 1.7, 0.75), ("sc qam64 3/4", "zeros", 15.2, 2.8),
    ("wavelet qpsk 1/2", "random", 2, 0.75), ("wavelet qam64 3/4", "text", 16, 2.8),
    ("fmt qpsk 1/2", "zeros", 2, 0.7), ("fmt qam64 3/4", "random", 16, 2.5)])
def test_sensitivity_and_efficiency(mode, payload, snr_db, efficiency):
    sent = burst(*mode.split(), payload=payload)
    assert sent.efficiency >= efficiency
    assert sent.lost(snr_db, sign=-1 if payload == "text" else 1) <= 0.1


def test_long_wavelet_frames_are_more_efficient_than_ofdm():
    ofdm, wavelet = (burst(waveform, "qam64", "3/4", frames=2, frame_bytes=12000).efficiency
                     for waveform in ("ofdm", "wavelet"))
    assert wavelet > ofdm


@pytest.mark.parametrize("waveform", ["ofdm", "sc", "wavelet", "fmt"])
def test_an_avoided_band_stays_empty_and_echoes_are_borne(waveform):
    sent = burst(waveform, "qam16", "1/2", *avoiding(BAND_HZ), payload="text")
    assert depth_db(sent.x, BAND_HZ) >= 55
    assert sent.lost(9, echoes=[1, 0, 0, 0.5j, 0, 0, 0, 0, -0.3]) <= 0.1


@pytest.mark.parametrize("waveform", ["wavelet", "fmt"])
def test_filter_banks_are_deaf_to_a_strong_neighbour(waveform):
    sent = burst(waveform, "qam16", "1/2", *avoiding(BAND_HZ))
    assert sent.lost(7, neighbours_hz=[BAND_HZ], neighbours_db=30) <= 0.1


def test_single_carrier_has_lower_peaks():
    ofdm, sc = (burst(waveform, "qpsk", "1/2").x for waveform in ("ofdm", "sc"))
    assert peak_db(sc[sc != 0]) <= peak_db(ofdm[ofdm != 0]) - 2


def test_deleting_narrows_the_band_and_the_replica_restores_the_signal():
    whole, cut = (burst("sc", "qpsk", "3/4", *settings(edit=edit)) for edit in ("none", "delete"))
    assert cut.bandwidth_hz / whole.bandwidth_hz == pytest.approx(7 / 8, abs=0.01)
    assert cut.lost(5.5) <= 0.1
    assert cut.lost(5.5, *settings(replica_passes=0)) >= 0.5


def test_the_underlay_is_heard_below_the_noise_and_among_interferers():
    sent = burst("underlay", "bpsk", "1/2", frames=2, frame_bytes=32)
    assert sent.rate_bps >= 8000
    assert sent.lost(-20) == 0
    assert sent.lost(-18, neighbours_hz=[(-3.5e6, -1.5e6), (5e5, 2.5e6)], neighbours_db=48) == 0
