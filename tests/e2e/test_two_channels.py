"""Files of two antennas, passed through matrix channels that numpy makes."""
import json
import random
import wave

import numpy as np
import pytest

from harness import gaplink, gaplink_json
from outside import band_noise, noise
from test_iq_forms import BARE, OFDM, RATE_HZ, pair, resampled, save, stored, swapped, tar, wav

DATA = random.Random(2).randbytes(1200)
BOTH = ("-s", "radio.tx_chains=2")


def sent(*options, data=DATA):
    """A row for each antenna."""
    done = gaplink("tx", "-", "-", "--frame-bytes", 300, "--json", *options, input=data)
    made = np.frombuffer(done.stdout, "<c8").reshape(-1, json.loads(done.stderr)["channels"])
    return np.pad(made.T, ((0, 0), (1000, 1001)))


def woven(rows):
    return np.array(rows).T.ravel()


@pytest.fixture(scope="module")
def heard():
    """The first antenna is shadowed for the first two frames, and the second for the others."""
    x, = sent("--gap-samples", 1000)
    early = np.arange(len(x)) < len(x) // 2
    return np.array([x * ~early, 1j * x * early]) + 3e-3 * noise(2 * len(x)).reshape(2, -1)


# What it is: (the words after "rx" but for DATA, a function from the rows to the files).
READABLE = {
    **{f"bare {name}": (f"a.{name} --channels 2", lambda x, t=BARE[name]: stored(woven(x), t))
       for name in ("cf32", "cf64", "cs16", "cs8", "cu8")},
    "sigmf": ("a.sigmf-meta", lambda x: pair(woven(x), num_channels=2)),
    "sigmf archive, big-endian": (
        "a.sigmf", lambda x: tar(pair(woven(x), ">i2", datatype="ci16_be", num_channels=2))),
    "sigmf of four real channels": ("a.sigmf-meta --format cf32 --channels 2", lambda x: pair(
        woven(x), datatype="rf32_le", num_channels=4)),
    "wav": ("a.wav", lambda x: wav(stored(woven(x), "<i2"), channels=4)),
    "at another rate": ("a.sigmf-meta", lambda x: pair(
        woven([resampled(row, 16e6) for row in x]), rate_hz=16e6, num_channels=2)),
    "swapped": ("a.sigmf-meta", lambda x: pair(swapped(woven(x)), num_channels=2)),
    "bare, untold": ("a.cs16", lambda x: stored(woven(x), "<i2")),
    "sigmf, overruled": ("a.sigmf-meta --format cf32", lambda x: pair(woven(x), num_channels=2)),
}


QUICK = ("bare cs16", "sigmf", "wav", "at another rate")


@pytest.mark.parametrize("form", [
    pytest.param(form, marks=[] if form in QUICK else pytest.mark.slow) for form in READABLE])
def test_both_channels_are_read(form, heard, tmp_path):
    words, make = READABLE[form]
    done = gaplink("rx", *save(tmp_path, words, make(heard)), "--json", cwd=tmp_path)
    report = json.loads(done.stdout)
    assert (tmp_path / "out").read_bytes() == DATA
    assert (report["channels"], report["warnings"]) == (2, [])
    assert report["samples"] == heard.shape[1] or form == "at another rate"
    assert ("--channels 2" in done.stderr) == (form in ("bare, untold", "sigmf, overruled"))


def test_a_pipe_that_ends_between_channels(heard):
    done = gaplink("rx", "-", "-", "--channels", 2, *OFDM, input=stored(woven(heard), "<f4")[:-8])
    assert done.stdout == DATA and b"8 bytes left out" in done.stderr


def test_a_format_still_overrules_a_count_of_i_and_q(tmp_path):
    words = save(tmp_path, "a.sigmf-meta --format cf32", pair(sent()[0], num_channels=2))
    report = gaplink_json("rx", *words, cwd=tmp_path)
    assert (tmp_path / "out").read_bytes() == DATA
    assert report["channels"] == 1 and "its header says 2" in report["warnings"][0]


@pytest.mark.parametrize("words, made, status, cause", [
    ("a.sigmf-meta", pair(noise(9), num_channels=3), 1, "3 complex channels"),
    ("a.sigmf-meta", pair(noise(9), num_channels=1.5), 1, "1.5 complex channels"),
    ("a.wav", wav(b"", channels=6), 1, "6 channels"),
    ("a.cf32 --channels 3", b"", 2, "--channels")], ids=["sigmf", "fraction", "wav", "option"])
def test_other_counts_are_refused(words, made, status, cause, tmp_path):
    assert cause in gaplink("rx", *save(tmp_path, words, made), cwd=tmp_path, status=status).stderr


def test_tx_shares_the_power_and_marks_its_files(tmp_path):
    one, two = sent(), sent(*BOTH)
    assert np.sum(abs(two) ** 2, axis=1) == pytest.approx([np.sum(abs(one) ** 2) / 2] * 2, rel=0.01)
    for name in ("a.sigmf-data", "a.wav"):
        gaplink("tx", "-", tmp_path / name, "--frame-bytes", 300, *BOTH, input=DATA)
    whole = woven(two[:, 1000:-1001])
    assert json.loads((tmp_path / "a.sigmf-meta").read_text())["global"]["core:num_channels"] == 2
    assert (tmp_path / "a.sigmf-data").read_bytes() == stored(whole, "<f4")
    with wave.open(str(tmp_path / "a.wav")) as file:
        assert file.getparams()[:4] == (4, 2, RATE_HZ, len(whole) // 2)
        parts = np.frombuffer(file.readframes(len(whole)), "<i2") / 32768
    assert np.allclose(parts.view(complex), whole, atol=1e-4)


@pytest.mark.parametrize("words, cause", [
    (("tx", "-", "-"), "radio.tx_chains"), (("sweep", *BOTH), "radio.rx_chains")])
def test_two_streams_need_two_antennas(words, cause):
    assert cause.encode() in gaplink(*words, "-s", "phy.streams=2", input=DATA, status=2).stderr


def through_echoes(x, seed, n_antennas=2):
    """Each path has three Rayleigh taps, and a mean gain of 1."""
    taps = noise(3 * n_antennas * len(x), seed).reshape(n_antennas, len(x), 3) / np.sqrt(3)
    return np.array([sum(np.convolve(row, h) for row, h in zip(x, paths)) for paths in taps])


def received(x, snr_db):
    """The total power sent lies 12 dB below full scale."""
    x = x + 10 ** ((-12 - snr_db) / 20) * noise(x.size, 9).reshape(x.shape)
    return gaplink("rx", "-", "-", "--channels", len(x), *OFDM,
                   input=stored(woven(x), "<f4")).stdout


def test_a_user_20_db_stronger_is_cancelled():
    ours = np.pad(through_echoes(sent(), 4), ((0, 0), (20000, 0)))
    theirs = through_echoes([10 ** (8 / 20) * noise(ours.shape[1] - 2, 5)], 6)
    assert received(ours + theirs, 25) == DATA
    assert received((ours + theirs)[:1], 25) == b""


def test_two_streams_are_parted():
    x = sent(*BOTH, "-s", "phy.streams=2")
    assert x.shape[1] < sent().shape[1]
    assert received(through_echoes(x, 7), 25) == DATA


@pytest.mark.slow
@pytest.mark.parametrize("gains", [(1, 0), (0, 1), (1, -1), (1, 1j)])
def test_one_stream_from_two_antennas_arrives_whatever_their_gains(gains):
    assert received(np.array([gains]) @ sent(*BOTH), 15) == DATA


def test_sense_and_mask_hear_either_antenna(tmp_path):
    n, bands_hz = 1 << 17, [(-3e6, -2e6), (1e6, 2e6)]
    rows = [noise(n, seed) + 10 * band_noise(n, [band], seed + 2)
            for seed, band in enumerate(bands_hz)]
    save(tmp_path, "a.sigmf-meta", pair(0.01 * woven(rows), num_channels=2))
    report = gaplink_json("sense", tmp_path / "a.sigmf-meta")
    assert (report["channels"], report["samples"]) == (2, n)
    assert np.allclose(report["busy_hz"], bands_hz, atol=0.35e6)
    spectrum = np.array(gaplink_json("mask", tmp_path / "a.sigmf-meta", "--spectrum")["spectrum"])
    low, gap, high = np.interp([-2.5e6, 0, 1.5e6], *spectrum[:, :2].T.astype(float))
    assert abs(low - high) < 2 and gap < low - 10


def test_sense_tells_a_user_that_covers_the_band_from_the_noise_under_it(tmp_path):
    """One antenna takes it for the floor. Two show that it comes from one direction."""
    def sensed(rows):
        save(tmp_path, "a.sigmf-meta", pair(0.003 * woven(rows), num_channels=2))
        return gaplink_json("sense", tmp_path / "a.sigmf-meta")

    n = 1 << 17
    own_noise = np.array([noise(n, 0), noise(n, 1)])
    empty, covered = sensed(own_noise), sensed(own_noise + 20 * np.outer([1, 1j], noise(n, 2)))
    assert empty["busy_hz"] == [] and all(band["busy"] for band in covered["subbands"])
    for report, over_db in (empty, 0), (covered, 26):
        level_db = np.mean([band["level_db"] for band in report["subbands"]])
        assert abs(level_db - empty["floor_db"] - over_db) < 0.2
    assert 0 < covered["floor_db"] - empty["floor_db"] < 3.5  # both antennas' noise
    copied = sensed(own_noise[[0, 0]])
    assert copied["busy_hz"] == [] and abs(copied["floor_db"] - empty["floor_db"]) < 0.3
