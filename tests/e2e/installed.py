"""Checks of a gaplink that has been installed under some prefix."""
import os
import random

from harness import run


def move_a_file(lab, prefix):
    """With the installed examples, outside the checkout, and with no variable set."""
    clean = {"cwd": lab.folder, "env": {"PATH": os.defpath}}
    gaplink, sent = prefix / "bin/gaplink", lab.folder / "sent"
    sent.write_bytes(random.Random(1).randbytes(300000))
    ends = [["-c", prefix / f"share/doc/gaplink/conf/sim-{end}.conf",
             "-s", f"radio.device=driver=gaplink_sim,air={lab.air},end={end}",
             "-s", f"control.endpoint=ipc://{lab.folder}/{end}",
             "-s", "radio.sample_rate_hz=1e6"] for end in "ab"]
    for end in ends:
        lab.spawn(prefix / "bin/gaplinkd", *end, **clean)
    for end in ends:
        run(gaplink, "status", "--wait-s", 30, *end, **clean)
    receiver = lab.spawn(gaplink, "recv", "copy", *ends[1], **clean)
    run(gaplink, "send", sent, *ends[0], **clean)
    assert receiver.wait(30) == 0 and (lab.folder / "copy").read_bytes() == sent.read_bytes()
