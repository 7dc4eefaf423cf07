"""Two daemons send a file over simulated air, while other users arrive, move about and leave."""
import argparse
import contextlib
import hashlib
import os
import signal
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import waterfall
from client import request
from waterfall import Moment

ROOT = Path(__file__).resolve().parents[1]
BUILD = Path(os.environ.get("GAPLINK_BUILD", ROOT / "build"))
SCENARIO = ROOT / "conf/scenarios/demo.conf"
STORY_BYTES = 66_000_000  # at 10 MS/s, about as long as the scenario
STEP_S, STEPS_A_LINE = 0.05, 10


@contextlib.contextmanager
def running(log: Path, *command: str | Path) -> Iterator["subprocess.Popen[bytes]"]:
    with open(log, "wb") as output:
        # The kernel ends it even if this script is killed.
        process = subprocess.Popen(["setpriv", "--pdeathsig", "TERM", *command],
                                   stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


def make_archive(path: Path) -> Path:
    """A real file of about the right size: some of this machine's programs."""
    with tarfile.open(path, "w") as archive:
        for program in sorted(Path("/usr/bin").iterdir()):
            if (program.is_file() and os.access(program, os.R_OK)
                    and archive.offset + program.stat().st_size < STORY_BYTES):
                archive.add(program, program.name)
    return path


def sha256(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def spectrum_line(moment: Moment) -> str:
    marks = {waterfall.OURS: ("=", "36"), waterfall.THEIRS: ("#", "33;1"),
             waterfall.NOBODY: (".", "2")}
    return "".join(f"\033[{marks[user][1]}m{marks[user][0]}\033[0m" if sys.stdout.isatty()
                   else marks[user][0] for user in moment.users[5:-5])


def show(moment: Moment, done: float) -> None:
    bar = ("#" * round(10 * done)).ljust(10, "-")
    print(f"{moment.time_s:4.1f}s {spectrum_line(moment)} {moment.share:4.0%} "
          f"{moment.goodput_bps / 1e6:4.1f} {moment.mode:19} [{bar}] {done:4.0%}", flush=True)


def follow(endpoint: str, sender: "subprocess.Popen[bytes]", n_bytes: int) -> list[Moment]:
    print(f"      {'the band: = our signal, # other users':54} ours Mb/s {'mode':19} file")
    moments: list[Moment] = []
    start = time.monotonic()
    while sender.poll() is None or not moments:
        status = request(endpoint, "status")
        moments.append(Moment.of(time.monotonic() - start, status, request(endpoint, "spectrum")))
        if len(moments) % STEPS_A_LINE == 0:
            show(moments[-1], min(status["counters"]["bytes_delivered"] / n_bytes, 0.99))
        time.sleep(max(0, start + len(moments) * STEP_S - time.monotonic()))
    if sender.returncode == 0:
        show(moments[-1], 1)
    return moments


def settings(folder: Path, end: str, more: list[str]) -> list[str | Path]:
    chosen = [f"radio.device=driver=gaplink_sim,air=demo{os.getpid()},end={end},"
              f"scenario={SCENARIO}", f"control.endpoint=ipc://{folder}/{end}",
              "security.mode=encrypted", f"security.key_file={folder}/key", *more]
    return ["-c", ROOT / f"conf/sim-{end}.conf", *(f"--set={setting}" for setting in chosen)]


def transfer(folder: Path, sent: Path, more: list[str]) -> list[Moment]:
    gaplink, a, b = BUILD / "gaplink", settings(folder, "a", more), settings(folder, "b", more)
    subprocess.run([gaplink, "keygen", folder / "key"], check=True, stdout=subprocess.DEVNULL)
    with (running(folder / "a.log", BUILD / "gaplinkd", *a),
          running(folder / "b.log", BUILD / "gaplinkd", *b)):
        for end in a, b:
            subprocess.run([gaplink, "status", "--wait-s=20", *end], check=True,
                           stdout=subprocess.DEVNULL)
        print(f"The link is up, and encrypted. Sending {sent.name}, "
              f"{sent.stat().st_size / 1e6:.1f} MB.\n")
        with (running(folder / "recv.log", gaplink, "recv", folder / "copy", *b) as receiver,
              running(folder / "send.log", gaplink, "send", sent, *a) as sender):
            moments = follow(f"ipc://{folder}/b", sender, max(sent.stat().st_size, 1))
            for process in sender, receiver:
                if process.wait():
                    raise subprocess.CalledProcessError(process.returncode, process.args)
    return moments


def tell(folder: Path, options: argparse.Namespace) -> None:
    sent: Path = options.file or make_archive(folder / "programs.tar")
    sent_hash = sha256(sent)
    moments = transfer(folder, sent, options.set)
    copy_hash = sha256(folder / "copy")
    seconds = max(moments[-1].time_s, STEP_S)
    snrs = sorted(moment.snr_db for moment in moments if moment.snr_db is not None)
    print(f"\nSent      sha256 {sent_hash}\nReceived  sha256 {copy_hash}")
    if copy_hash != sent_hash:
        sys.exit("The hashes differ.")
    snr = f", at a median SNR of {snrs[len(snrs) // 2]} dB" if snrs else ""
    goodput_bps = 8 * sent.stat().st_size / seconds
    print(f"The hashes match. Goodput {goodput_bps / 1e6:.1f} Mb/s over {seconds:.1f} s{snr}.")
    waterfall.draw(moments, options.picture)
    print(f"The waterfall is in {options.picture}")


def main() -> None:
    parser = argparse.ArgumentParser("scripts/demo", description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="what to send, instead of an archive")
    parser.add_argument("--picture", type=Path, default=BUILD / "waterfall.png")
    parser.add_argument("-s", "--set", action="append", default=[], metavar="KEY=VALUE",
                        help="a setting for both daemons")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="gaplink-", dir="/tmp") as name:
        try:
            tell(Path(name), options)
        except KeyboardInterrupt:
            sys.exit(130)
        except OSError as error:
            sys.exit(f"scripts/demo: {error}")
        except subprocess.CalledProcessError:
            logs = "".join(log.read_text() for log in sorted(Path(name).glob("*.log")))
            sys.exit(f"The transfer failed.\n{logs}")


if __name__ == "__main__":
    main()
