"""Real daemons with two antennas each."""
import json
import os
import sys

import numpy as np
import pytest

from browser import Browser
from harness import wait_until
from test_allocations import REAL_TIME_THREADS, preload_counter
from test_web import FETCH, parse_metrics, serve

TWO = {"radio.rx_chains": 2, "radio.tx_chains": 2}


def playing(lab, air):
    scenario = lab.folder / "air.conf"
    scenario.write_text(f"air = {{ {air} }};")
    return f"scenario={scenario}"


def disconnected(status):
    return [antenna["disconnected"] for antenna in status["radio"]["antennas"]]


def test_two_streams_carry_a_file(lab):
    a, b = lab.pair({**TWO, "phy.streams": 2, "phy.waveform": "ofdm"}, device="snr_db=35")
    a.wait_for(lambda status: status["tx"]["streams"] == 2, what="two streams to be sent")
    assert a.transfer(b, 100000)["bytes"] == 100000
    b.wait_for(lambda status: disconnected(status) == [False, False], what="two live antennas")
    wait_until(lambda: "streams   2: phy.streams asks for two" in a.cli("status").stdout)


@pytest.mark.slow
def test_a_dead_antenna_shows_everywhere_and_nothing_is_allocated(lab):
    env, log = preload_counter(lab)
    air = playing(lab, 'snr_db = 30; dead_antenna = { receiving = "first"; };')
    a, b = lab.pair(TWO, device=air, namespace=lab.namespace(), env=env)
    log.write_text("")
    a.transfer(b, 20000)
    assert not set(log.read_text().split()) & REAL_TIME_THREADS

    b.wait_for(lambda status: disconnected(status) == [True, False], what="a dead antenna")
    wait_until(lambda: "dBFS: it seems disconnected\nantenna 2 " in b.cli("status").stdout)
    _, url = serve(b)
    wait_until(lambda: parse_metrics(b.run(sys.executable, "-c", FETCH, url + "metrics").stdout)
               .get("gaplink_antenna_disconnected") == {1: 1, 2: 0})
    browser = Browser(b)
    browser.call("Page.navigate", url=url)
    wait_until(lambda: "antenna 1 seems disconnected" in (browser.text("antennas") or ""), 60)


def test_doctor_finds_a_dead_antenna(lab):
    patient = lab.daemon("a", TWO, playing(lab, """snr_db = 30;
        dead_antenna = { receiving = "second"; };
        interferers = ({ kind = "noise"; width_hz = 5e5; power_db = 0; });"""))
    patient.write_conf()
    done = patient.cli("doctor", "--listen-s", 0.3, "--json", status=None,
                       env={**os.environ, **patient.env})
    findings = json.loads(done.stdout)["findings"]
    assert [(found["level"], "seems disconnected" in found["text"]) for found in findings
            if " hears " in found["text"]] == [("ok", False), ("advice", True)]


def test_a_recording_has_a_channel_for_each_antenna(lab):
    air = playing(lab, """snr_db = 30; dead_antenna = { receiving = "first"; };
        interferers = ({ kind = "tone"; offset_hz = 2e5; power_db = 0; });""")
    b = lab.daemon("b", {**TWO, "control.record_limit_bytes": 16 * 200000}, air).start()
    report = json.loads(b.cli("record", "x", "--json").stdout)
    meta = json.loads((b.folder / "x.sigmf-meta").read_text())
    assert (meta["global"]["core:num_channels"], report["samples"]) == (2, 200000)
    first, second = np.fromfile(report["path"], "<c8").reshape(200000, 2).T
    assert np.var(second) > 10 * np.var(first) > 0
