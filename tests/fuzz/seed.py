"""Writes first inputs for each fuzzer, and a dictionary of our words: seed.py FOLDER GAPLINK."""
import json
import re
import struct
import subprocess
import sys
from itertools import product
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
    # Format 2: pilots, streams, parts and their interleaving, and the new codes and prefixes.
    kinds = [(0, 0, 0, 0), (3, 0, 0, 0), (1, 1, 0, 0), (0, 2, 0, 0), (2, 2, 3, 0), (2, 0, 4, 1)]
    for waveform, (pilots, streams, parts, interleaved) in product(range(4), kinds):
        for modulation, rate, prefix in ((1, 2, 2), (6, 15, 3), (0, 8, 2), (3, 11, 5)):
            bits = (f"010{waveform:02b}{modulation:03b}{rate:04b}{prefix:03b}" + "0" * 6
                    + f"{120:016b}{9:07b}{1:012b}" + "0" * 28 + f"{parts:06b}{interleaved}"
                    + f"{pilots:02b}{streams:02b}{5:07b}" + "1" * 50)
            yield int(bits, 2).to_bytes(19, "big") + b"\x16"
    # Spikes that overflow the single carrier's tracker.
    yield bytes.fromhex("26a8008582390039000000806829144445477369676d662e68805d00")
    # An SNR that overflows.
    yield bytes.fromhex("24000000800700096d706c657875000005fffffb27ffa80007802bb3"
                        "8dbb9a8c00008ab363663332b30163733136bb8ab3b3b301ff8080ff")


def link_steps():
    """A setup and some steps, as fuzz_link.c reads them."""
    control, notice, data, hello, key_pieces, forgery, frames, packet, message, move, wait, lose = (
        bytes([step]) for step in range(12))
    pause, honest = wait + b"\x18", control + b"\0\0"

    def lie(flags, tail):
        return bytes([22 + len(tail), flags]) + bytes(21) + tail

    def move_notice(kind):
        return bytes([0x99, kind << 4]) + (1_100_000_000).to_bytes(5, "big") + b"\0\1\0"

    extensions = [b"\x15\x40\x40\x60\x20\x20", b"\x2d" + bytes(13), b"\x32\x70\x50",
                  b"\x73\x40\0\0", b"\xa5" + bytes(5), b"\xc5\2\xe0\xd0\xc0\xc0",
                  b"\xaf\0\0\0\0\1\0\0\0\2\0\1\0\0\1\0", *map(move_notice, range(1, 5))]
    lies = [lie(0x80, extension) for extension in extensions]
    lies += [lie(4, b"\0\x20"), lie(8, b"\0\0\x10"), lie(16, bytes.fromhex("00ffff0000ffff0003"))]
    udp = b"\x45" + bytes(8) + b"\x11"
    stories = [control + b"\0" + each + message + b"\xf0\0" + pause + control + b"\0" + each + pause
               for each in lies]
    stories += [control + b"\0" + each + message + b"\xf0\0"
                + (pause + lose + bytes([0, held]) + control + b"\0" + each) * 5
                for each, held in product((b"\0", lies[0]), (0, 1))]
    stories += [data + bytes([how, 0, 41, 0, 0, 0]) + pause for how in (0, 4, 7, 0x10, 0x23)]
    stories += [notice + b"\0\1" + lies[-1], (key_pieces + b"\0\0" + pause) * 3,
                move + b"\1" + pause + control + b"\0" + lie(0x80, move_notice(2))
                + (wait + b"\x28" + honest) * 3,
                *(hello + bytes([how]) + b"\0\0\0\2AB\5" + move_notice(0)[2:7] + pause
                  for how in (4, 5)),
                forgery + b"\0\5\x20\1\2\3\4",
                frames + b"\1" + bytes(28) + honest + wait + b"\x60" + honest + pause,
                packet + b"\x40\x0a" + udp + packet + b"\x40\x18" + bytes(12) + b"\x08\0" + udp
                + pause + honest + wait + b"\xff"]
    for setup, story in product((0x00, 0x42, 0x0d, 0x3c, 0x19, 0x88), stories):
        yield bytes([setup]) + story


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
    yield json.dumps({"command": "set", "settings": {
        "radio.backoff_db": 20, "radio.tx_frequency_hz": 1e9, "phy.waveform": "underlay",
        "spectrum.underlay_standing": False, "spectrum.mask": "dsrc-c"}}).encode()
    yield b"\1ahello\n\1bworld"  # on two channels
    body = json.dumps({"settings": {"radio.tx_gain_db": 1}, "patience_s": 8, "id": 0,
                       "code": "busy"}).encode()
    # From the peer: each end's part in a change that holds, and in one that is refused.
    for kinds in ((3, 5, 7, 7, 9), (4, 6, 1, 8, 10), (3, 5, 2, 0)):
        yield b"\n".join(bytes([kind]) + bytes(6) + body for kind in kinds)


def replies():
    way = {"waveform": "ofdm", "bands_hz": [[-1e6, 1e6]], "snr_db": 9.5, "level_db": -3,
           "streams": 2, "streams_reason": "a", "underlay_level_db": -9, "delay_spread_us": 0.1,
           "bursts": {"kind": "bursty", "share": 0.1, "burst_ms": 1}}
    reply = json.dumps({
        "name": "a", "state": "up", "direction": "both", "limit": "a", "limit_text": "a",
        "tx": way, "rx": way, "aim": {"level_db": -9, "age_s": 1}, "counters": {"moves": 1},
        "radio": {"transmits": True, "clipping": 1, "antennas": [{"level_dbfs": -9}, {}]},
        "survey": {"channels": [{"frequency_hz": 1e9, "excess_db": 1}], "move_reason": "a"},
        "net": {"tun": "a"}, "host": {"cpu_s": 1}, "events": [{"time": 1e9, "text": "a"}]}).encode()
    yield from (bytes([command]) + reply for command in range(3))
    yield from (bytes([command]) + b'{"settings": {"radio": 1}, "changed": {"a": [1]}}'
                for command in range(3, 6))
    yield b'\0{"settings": "/a", "endpoints": ["ipc://a"], "trouble": "a", "peer_heard_at": 1}'
    yield b'\0{"events": [{"time": 1e300}]}'  # beyond any time_t
    yield b"p\2" + bytes(6) + reply
    yield from (b"wGET /metrics 127.0.0.1:1", b"wHEAD /live.json localhost", b"wGET / [::1]")
    yield b"k" + struct.pack("IHH8x4xiI4xHHI", 40, 16, 0, 1, 1, 8, 4, 1500)


def recordings(folder, gaplink):
    (folder / "data").write_bytes(b"x")
    for name in ("a.wav", "b.sigmf-data", "c.sigmf"):
        subprocess.run([gaplink, "tx", folder / "data", folder / name], check=True,
                       capture_output=True)
    yield (folder / "a.wav").read_bytes()[:200]
    yield (folder / "b.sigmf-meta").read_bytes()
    yield (folder / "c.sigmf").read_bytes()[:4000]
    yield b"gqrx_20200101_120000_433920000_1800000_fc.raw"


def uncommented(path):
    return re.sub(rb"(?m)^ *#.*\n", b"", path.read_bytes())


def checksum(data):
    return struct.pack(">H", -int.from_bytes(data, "big") % 0xffff)


def packets():
    """Runs of TCP segments over IPv4 and IPv6, and what the kernel would give for such a run."""
    for ip_bytes, gso_type in (20, 1), (40, 4):
        run = []
        for number in range(3):
            tcp = struct.pack(">HHIIBBHI", 1, 2, 8 * number, 0, 0x50, 0x10, 9, 0) + b"abcdefgh"
            tcp = tcp[:16] + checksum(struct.pack(">HH", 6, len(tcp)) + tcp) + tcp[18:]
            v4 = struct.pack(">HHHHBB", 0x4500, 20 + len(tcp), number, 0x4000, 64, 6)
            v6 = struct.pack(">IHBB", 6 << 28, len(tcp), 6, 64)
            ip = v4 + checksum(v4) if ip_bytes == 20 else v6
            run.append(ip.ljust(ip_bytes, b"\0") + tcp)
        yield b"".join(bytes([len(packet) - 1]) + packet for packet in run)
        yield struct.pack("=BBHHHH", 1, gso_type, ip_bytes + 20, 3, ip_bytes, 16) + run[0]


def main():
    folder, gaplink = Path(sys.argv[1]), sys.argv[2]
    folder.mkdir(parents=True, exist_ok=True)
    description = subprocess.check_output([gaplink, "--describe"], text=True)
    scenarios = [uncommented(path) for path in ROOT.glob("conf/scenarios/*.conf")]
    settings = [uncommented(path) for path in ROOT.glob("conf/*.conf")] + [
        b'phy = {waveform = sc; edit = delete;}; spectrum.avoid_hz = ([1e6, 2e6]);',
        "a = 5800000000L;".encode("utf-16"), b"gaplink-key-1 " + b"0" * 64,
        b"radio.rx_channels_hz=(2.45 GHz, 1e9)", b"10.1.0.0/16, ::/0 via fd77::2 metric 100",
        b'net = {tun = "a"; address = "10.0.0.1/24"; routes = ["10.1.0.0/16 via 10.0.0.2"];};',
        b'curve\n public-key = "%s"\n secret-key = "%s"\n' % (b"0" * 40, b"1" * 40), b"0" * 40,
        subprocess.check_output([gaplink, "sweep", "--snr-db", "9", "--frames", "1"])]
    seeds = {"frame": frames(), "link": link_steps(), "request": requests(json.loads(description)),
             "settings": settings, "scenario": scenarios, "iq": recordings(folder, gaplink),
             "one_way": one_way_steps(), "reply": replies(), "packets": packets()}
    for target, inputs in seeds.items():
        (folder / target).mkdir(exist_ok=True)
        for number, content in enumerate(inputs):
            (folder / target / f"seed{number}").write_bytes(content)
    sources = [*ROOT.glob("hw/iq/*.c"), *ROOT.glob("sim/scenario/*.c"), *ROOT.glob("sim/run/*.c"),
               ROOT / "cli/status.c"]
    text = description + "".join(path.read_text() for path in sources)
    words = set(re.findall(r'"([\w./:]{2,40})"', text))
    (folder / "words").write_text("".join(f'"{word}"\n' for word in sorted(words)))


main()
