"""Writes first inputs for each fuzzer, and a dictionary of our words: seed.py FOLDER GAPLINK."""
import json
import random
import re
import struct
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def frames():
    """Headers of each waveform and modulation, followed by the target's own choices."""
    for waveform in range(4):
        for modulation in range(6):
            bits = (f"001{waveform:03b}{modulation:03b}010" + "10" + "0000" + "00" + f"{60:015b}"
                    + f"{modulation % 2 * 9:07b}" + "0" * 46 + f"{0x01ffffffffffff80:064b}")
            for choices in (b"\0", b"\xff", b"\1\xc0\x20\x10" + struct.pack("f", 1) + b"\0"):
                yield int(bits, 2).to_bytes(19, "big") + choices
    # Spikes that overflow the single carrier's tracker.
    yield bytes.fromhex("26a8008582390039000000806829144445477369676d662e68805d00")
    # An SNR that overflows.
    yield bytes.fromhex("24000000800700096d706c657875000005fffffb27ffa80007802bb3"
                        "8dbb9a8c00008ab363663332b30163733136bb8ab3b3b301ff8080ff")


def link_steps():
    dice = random.Random(1)
    for length in range(8, 60):
        control = bytes([4, 1, length]) + bytes(length) + bytes([20, 4]) + bytes(28)
        yield b"\2\x0a\0" + b"\2\x30" + control + dice.randbytes(200)
    for choices in (0x12, 0x13):  # with channel lists: each kind of notice about a move
        for kind in range(1, 5):
            move = bytes([0x99, kind << 4]) + (1_100_000_000).to_bytes(5, "big") + b"\0\1\0"
            control = bytes([4, 1, 32, 0x81]) + bytes(21) + move + bytes(10)
            yield bytes([choices, 10, 0]) + control + b"\2\x30" * 8


def one_way_steps():
    """A beacon, and a group of two shards whose first is lost."""
    yield bytes([0, 0, 1, 1, 9, 0, 4, 0, 1, 4, 0xc0, 2, 7, 7, 4, 0, 128, 2, 4, 0x80, 2, 1, 1])


def requests(described):
    for command in ("status", "get", "events", "record_start", "capture_start"):
        yield json.dumps({"version": 1, "id": 7, "command": command, "name": "a"}).encode()
    for setting in described["settings"]:
        yield json.dumps({"command": "set",
                          "settings": {setting["key"]: setting.get("default")}}).encode()
    yield b'{"command": "set", "settings": {"spectrum.avoid_hz": [[1e6, "2 MHz"]]}}'
    for kind in range(11):  # from the peer
        yield bytes([kind]) + bytes(6) + json.dumps({
            "settings": {"radio.tx_gain_db": 1}, "patience_s": 8, "id": 1, "code": "busy"}).encode()


def recordings(folder, gaplink):
    (folder / "data").write_bytes(b"x")
    for name in ("a.wav", "b.sigmf-data", "c.sigmf"):
        subprocess.run([gaplink, "tx", folder / "data", folder / name], check=True,
                       capture_output=True)
    yield (folder / "a.wav").read_bytes()[:200]
    yield (folder / "b.sigmf-meta").read_bytes()
    yield (folder / "c.sigmf").read_bytes()[:4000]
    yield b"gqrx_20200101_120000_433920000_1800000_fc.raw"


def main():
    folder, gaplink = Path(sys.argv[1]), sys.argv[2]
    folder.mkdir(parents=True, exist_ok=True)
    description = subprocess.check_output([gaplink, "--describe"], text=True)
    scenarios = [path.read_bytes() for path in ROOT.glob("conf/scenarios/*.conf")]
    settings = [path.read_bytes() for path in ROOT.glob("conf/*.conf")] + [
        b'phy = {waveform = sc; edit = delete;}; spectrum.avoid_hz = ([1e6, 2e6]);',
        "a = 5800000000L;".encode("utf-16"), b"gaplink-key-1 " + b"0" * 64,
        b'curve\n public-key = "%s"\n secret-key = "%s"\n' % (b"0" * 40, b"1" * 40), b"0" * 40,
        subprocess.check_output([gaplink, "sweep", "--snr-db", "9", "--frames", "1"])]
    seeds = {"frame": frames(), "link": link_steps(), "request": requests(json.loads(description)),
             "settings": settings, "scenario": scenarios, "iq": recordings(folder, gaplink),
             "one_way": one_way_steps()}
    for target, inputs in seeds.items():
        (folder / target).mkdir(exist_ok=True)
        for number, content in enumerate(inputs):
            (folder / target / f"seed{number}").write_bytes(re.sub(rb"(?m)^ *#.*\n", b"", content))
    sources = [*ROOT.glob("hw/iq/*.c"), *ROOT.glob("sim/scenario/*.c"), *ROOT.glob("sim/run/*.c")]
    text = description + "".join(path.read_text() for path in sources)
    words = set(re.findall(r'"([\w./:]{2,40})"', text))
    (folder / "words").write_text("".join(f'"{word}"\n' for word in sorted(words)))


main()
