"""Recordings as people save them: each gives the clean result, or a message that names the cause.

The files are made here with numpy, wave and tarfile, so that our reader is not held only to our
own writer.
"""
import gzip
import io
import json
import random
import struct
import tarfile
import wave

import numpy as np
import pytest

from harness import SHARED, gaplink, gaplink_json

DATA = random.Random(1).randbytes(900)
RATE_HZ = 10e6
OFDM = ("-s", "phy.waveform=ofdm")


@pytest.fixture(scope="module")
def signal():
    made = gaplink("tx", "-", "-", "--frame-bytes", 300, input=DATA).stdout
    return np.pad(np.frombuffer(made, "<c8"), 1000)


def stored(x, dtype):
    """I and Q in turn, as a numpy type, with full scale at 1."""
    parts, dtype = x.astype(np.complex128).view(float), np.dtype(dtype)
    if dtype.kind != "f":
        half = 2.0 ** (8 * dtype.itemsize - 1)
        parts = np.clip(np.rint(parts * half), -half, half - 1) + (dtype.kind == "u") * half
    return parts.astype(dtype).tobytes()


def resampled(x, rate_hz):
    x = np.pad(x, (0, -len(x) % 1250))
    n, spectrum = round(len(x) * rate_hz / RATE_HZ), np.fft.fft(x, norm="forward")
    kept, half = np.zeros(n, complex), min(n, len(x)) // 2
    kept[:half], kept[-half:] = spectrum[:half], spectrum[-half:]
    return np.fft.ifft(kept, norm="forward")


def meta(datatype="cf32_le", rate_hz=RATE_HZ, capture=None, **more):
    return json.dumps({
        "global": {"core:datatype": datatype, "core:sample_rate": rate_hz, "core:version": "1.2.0",
                   **{f"core:{key}": value for key, value in more.items()}},
        "captures": [{"core:sample_start": 0, **(capture or {})}], "annotations": []}).encode()


def pair(x, dtype="<f4", stem="a", **options):
    return {f"{stem}.sigmf-meta": meta(**options), f"{stem}.sigmf-data": stored(x, dtype)}


def tar(files, form=tarfile.PAX_FORMAT):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w", format=form) as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return out.getvalue()


def wav(frames, width=2, channels=2, rate_hz=RATE_HZ):
    out = io.BytesIO()
    with wave.open(out, "wb") as file:
        file.setparams((channels, width, int(rate_hz), 0, "NONE", ""))
        file.writeframes(frames)
    return out.getvalue()


def riff(frames, tag, bits, magic=b"RIFF", size=None, before=b"", after=b""):
    """For what the wave module cannot write."""
    order = ">" if magic == b"RIFX" else "<"
    form = struct.pack(order + "HHIIHH", 0xFFFE, 2, int(RATE_HZ), 0, bits // 4, bits)
    form += struct.pack(order + "HHIH14x", 22, bits, 3, tag)
    return (magic + b"\xff\xff\xff\xffWAVE" + before + b"fmt " + struct.pack(order + "I", 40) + form
            + b"data" + struct.pack(order + "I", len(frames) if size is None else size) + frames
            + after)


def top_three_bytes(x):
    return np.frombuffer(stored(x, "<i4"), "u1").reshape(-1, 4)[:, 1:].tobytes()


BARE = {"cf32": "<f4", "CF32": "<f4", "cs16": "<i2", "cs8": "i1", "cu8": "u1", "cfile": "<f4",
        "raw": "<f4", "fc32": "<f4", "sc16": "<i2", "cf64": "<f8", "complex": "<f4",
        "complex16s": "i1", "complex16u": "u1", "complex32s": "<i2", "complex32u": "<u2"}
SIGMF = {"ci8": "i1", "cu8": "u1", **{
    f"c{kind}{8 * size}_{order}": f"{sign}{kind}{size}"
    for kind, size in [("f", 4), ("f", 8), ("i", 2), ("i", 4), ("u", 2), ("u", 4)]
    for order, sign in [("le", "<"), ("be", ">")]}}
LONG_STEM = "ñ" * 70 + "/a"

# What it is: (the words after "rx" but for DATA, a function from the samples to the files).
READABLE = {
    **{f"bare {name}": (f"a.{name}", lambda x, t=dtype: stored(x, t))
       for name, dtype in BARE.items()},
    **{f"sigmf {name}": ("a.sigmf-meta", lambda x, n=name, t=dtype: pair(x, t, datatype=n))
       for name, dtype in SIGMF.items()},
    "sigmf by its data": ("a.sigmf-data", pair),
    "sigmf by its stem": ("a", pair),
    "sigmf in capitals": ("A.SIGMF-DATA", lambda x: {k.upper(): v for k, v in pair(x).items()}),
    "sigmf saved by Notepad": ("a.sigmf-meta", lambda x: {
        **pair(x), "a.sigmf-meta": meta().decode().replace(", ", ",\r\n").encode("utf-16")}),
    "sigmf in a legacy code page": ("a.sigmf-meta", lambda x: {
        **pair(x), "a.sigmf-meta": meta(author="Zo@\0").replace(b"@", "ë".encode("cp1252"))}),
    "sigmf with its rate as text": ("a.sigmf-meta", lambda x: pair(resampled(x, 2e7),
                                                                   rate_hz="20000000")),
    "sigmf with no rate": ("a.sigmf-meta", lambda x: pair(x, rate_hz=None)),
    "sigmf describing another file": ("a.sigmf-meta", lambda x: {
        "a.sigmf-meta": meta(dataset="b.bin", trailing_bytes=5, capture={"core:header_bytes": 3}),
        "b.bin": b"abc" + stored(x, "<f4") + b"12345"}),
    "sigmf real pairs, told": ("a.sigmf-meta --format cs16", lambda x: pair(
        x, "<i2", datatype="ri16_le", num_channels=2)),
    "archive": ("a.sigmf", lambda x: tar(pair(x, ">i2", "a/a", datatype="ci16_be"))),
    "archive, data first": ("a.sigmf", lambda x: tar(dict(sorted(pair(x).items())))),
    "archive, pax long names": ("a.sigmf", lambda x: tar(pair(x, stem=LONG_STEM))),
    "archive, GNU long names": ("a.sigmf", lambda x: tar(pair(x, stem=LONG_STEM),
                                                         tarfile.GNU_FORMAT)),
    "archive from macOS": ("a.sigmf", lambda x: tar({"._a.sigmf-meta": b"\0\5", **pair(x)})),
    "wav 8": ("a.wav", lambda x: wav(stored(x, "u1"), 1)),
    "wav 16": ("a.WAV", lambda x: wav(stored(x, "<i2"))),
    "wav 24": ("a.wav", lambda x: wav(top_three_bytes(x), 3)),
    "wav 32": ("a.wav", lambda x: wav(stored(x, "<i4"), 4)),
    "wav float, among other chunks": ("a.wav", lambda x: riff(
        stored(x, "<f4"), 3, 32, before=b"auxi\3\0\0\0abc\0", after=b"LIST\2\0\0\0ab")),
    "wav big-endian": ("a.wav", lambda x: riff(stored(x, ">i2"), 1, 16, b"RIFX")),
    "wav RF64": ("a.wav", lambda x: riff(
        stored(x, "<i2"), 1, 16, b"RF64", 0xFFFFFFFF, after=b"end",
        before=b"ds64" + struct.pack("<IQQQI", 28, 0, 4 * len(x), 0, 0))),
    "wav of a recorder that was killed": ("a.wav", lambda x: riff(stored(x, "<i2"), 1, 16, size=0)),
    "wav by another name": ("a.raw", lambda x: wav(stored(x, "<i2"))),
    "unknown name, told": ("a.iq --format cu8", lambda x: stored(x, "u1")),
    "cut-off sample": ("a.cf32", lambda x: stored(x, "<f4")[:-3]),
    "cut-off wav": ("a.wav", lambda x: wav(stored(x, "<i2"))[:-41]),
    "faster sigmf": ("a.sigmf-meta", lambda x: pair(resampled(x, 25e6), rate_hz=25e6)),
    "slower wav": ("a.wav", lambda x: wav(stored(resampled(x, 8.4e6), "<i2"), rate_hz=8.4e6)),
    "faster, told": ("a.cf32 --file-rate-hz 61.44M",
                     lambda x: stored(resampled(x, 61.44e6), "<f4")),
    "faster, named by Gqrx": ("gqrx_20240101_120000_2450000000_20000000_fc.raw",
                              lambda x: stored(resampled(x, 20e6), "<f4")),
    "a link at another rate": ("a.sigmf-meta", lambda x: pair(x, rate_hz=2e6)),
    "the same, recorded faster": ("a.sigmf-meta -s radio.sample_rate_hz=2M",
                                  lambda x: pair(resampled(x, 20e6), rate_hz=4e6)),
}

# The same, and then what the message must say.
REFUSED = {
    "missing": ("a.cf32", lambda x: {}, "No such file"),
    "folder": (".", lambda x: {}, "folder"),
    "unknown name": ("a.iq", lambda x: stored(x, "<f4"), "does not tell the format"),
    **{f"raw {dtype}": ("a.raw", lambda x, t=dtype: stored(x, t), "32-bit floats")
       for dtype in ("<i2", "i1", "u1")},
    "compressed": ("a.sigmf.gz", lambda x: gzip.compress(tar(pair(x))), "compressed"),
    "compressed in secret": ("a.sigmf", lambda x: gzip.compress(tar(pair(x))), "compressed"),
    "compressed bare samples": ("a.cf32", lambda x: gzip.compress(stored(x, "<f4")), "compressed"),
    "URH's compressed": ("a.coco", lambda x: b"BZh9", "compressed"),
    "mono wav": ("a.wav", lambda x: wav(stored(x, "<i2"), channels=1), "1 channel"),
    "wav of mp3": ("a.wav", lambda x: riff(b"", 0x55, 0), "compressed audio"),
    "no wav": ("a.wav", lambda x: stored(x, "<i2"), "not a WAV"),
    "wav cut in its header": ("a.wav", lambda x: wav(b"")[:38], "header ends"),
    "sigmf with no metadata": ("a.sigmf-data", lambda x: b"", "a.sigmf-meta: No such file"),
    "sigmf with no data": ("a.sigmf-meta", lambda x: meta(), "a.sigmf-data: No such file"),
    "sigmf cut short": ("a.sigmf-meta", lambda x: meta()[:50], "not JSON"),
    "sigmf nested deeply": ("a.sigmf-meta", lambda x: b"[" * 100000, "not JSON"),
    "sigmf real": ("a.sigmf-meta", lambda x: pair(x, datatype="rf32_le"), "real samples"),
    "sigmf odd type": ("a.sigmf-meta", lambda x: pair(x, datatype="cf16_le"), "cf16_le"),
    "sigmf channels": ("a.sigmf-meta", lambda x: pair(x, num_channels=4), "4 complex channels"),
    "sigmf odd rate": ("a.sigmf-meta", lambda x: pair(x, rate_hz=-1), "core:sample_rate"),
    "sigmf data elsewhere": ("a.sigmf-meta", lambda x: meta(dataset="../b"), "core:dataset"),
    "absurd rate": ("a.cf32 --file-rate-hz 50", lambda x: b"", "sample rate, 50 Hz"),
    "no archive": ("a.sigmf", lambda x: b"x" * 2000, "not a tar"),
    "archive of two": ("a.sigmf", lambda x: tar({**pair(x), **pair(x, stem="b")}), "2 recordings"),
}


def save(folder, words, made):
    """Returns the words with DATA among them."""
    name, *options = words.split()
    for file, content in (made if isinstance(made, dict) else {name: made}).items():
        (folder / file).write_bytes(content)
    return [name, "out", *options, *OFDM]


@pytest.mark.parametrize("form", READABLE)
def test_readable(form, signal, tmp_path):
    words, make = READABLE[form]
    report = gaplink_json("rx", *save(tmp_path, words, make(signal)), cwd=tmp_path)
    assert (tmp_path / "out").read_bytes() == DATA
    assert report["snr_db"] > 28
    assert (report["cut_bytes"] > 0) == form.startswith("cut-off")


@pytest.mark.parametrize("form", REFUSED)
def test_refused(form, signal, tmp_path):
    words, make, cause = REFUSED[form]
    done = gaplink("rx", *save(tmp_path, words, make(signal)), cwd=tmp_path, status=1)
    assert cause in done.stderr and len(done.stderr.splitlines()) == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name, dtype, cause", [
    ("a.cf32", "<i2", "look like integers"), ("a.cfile", "u1", "look like integers"),
    ("a.cs16", "<f4", "look like floats"), ("a.cs8", "<f4", "look like floats")])
def test_a_name_that_belies_the_samples_is_pointed_out(name, dtype, cause, signal, tmp_path):
    assert cause in gaplink("rx", *save(tmp_path, name, stored(signal, dtype)), cwd=tmp_path).stderr


@pytest.mark.parametrize("name", ["cf32", "cs16", "cs8", "cu8"])
def test_a_true_name_is_not_doubted(name, signal, tmp_path):
    words = save(tmp_path, f"a.{name}", stored(signal[::-1], BARE[name]))
    assert gaplink("rx", *words, cwd=tmp_path).stderr == ""


@pytest.mark.parametrize("options, make", [
    ((), lambda x: stored(x, "<f4")), (("--format", "cs8"), lambda x: stored(x, "i1")),
    ((), lambda x: wav(stored(x, "<i2")))], ids=["cf32", "cs8", "wav"])
def test_pipe(options, make, signal):
    assert gaplink("rx", "-", "-", *options, *OFDM, input=make(signal)).stdout == DATA


def test_other_tools_read_what_is_written(signal, tmp_path):
    x = signal[1000:-1000]
    for name in ("a.wav", "a.sigmf", "b.sigmf-meta", "a.cu8"):
        gaplink("tx", "-", tmp_path / name, "--frame-bytes", 300, input=DATA)
    with wave.open(str(tmp_path / "a.wav")) as file:
        assert (file.getframerate(), file.getnframes()) == (RATE_HZ, len(x))
        assert file.readframes(len(x)) == stored(x, "<i2")
    with tarfile.open(tmp_path / "a.sigmf") as archive:
        assert archive.extractfile("a/a.sigmf-data").read() == x.tobytes()
        said = json.load(archive.extractfile("a/a.sigmf-meta"))
    assert said == json.loads((tmp_path / "b.sigmf-meta").read_text())
    assert said["global"]["core:datatype"] == "cf32_le"
    assert said["global"]["core:sample_rate"] == RATE_HZ
    assert (tmp_path / "b.sigmf-data").read_bytes() == x.tobytes()
    assert (tmp_path / "a.cu8").read_bytes() == stored(x, "u1")


@pytest.mark.skipif(not (SHARED / "captures").is_dir(), reason="the recordings are not here")
@pytest.mark.parametrize("name, form, n_samples", [
    ("wifi_20M.cs16", "ci16_le", 169040), ("enocean.complex", "cf32_le", 49100),
    ("fsk.complex", "cf32_le", 67912), ("homematic.complex32s", "ci16_le", 117396),
    ("ook_overshoot.complex16s", "ci8", 311736), ("sigmf_logo.sigmf-meta", None, 0),
    ("sigmf_logo.sigmf-data", None, 0)])
def test_real_recordings(name, form, n_samples, tmp_path):
    report = gaplink_json("rx", SHARED / "captures" / name, tmp_path / "out", status=int(not form))
    if form:
        assert (report["format"], report["samples"]) == (form, n_samples)
        assert report["frames_ok"] == report["frames_bad"] == 0
    else:
        assert "two channels of real samples" in report["error"]
