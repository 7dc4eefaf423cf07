"""Keys, and what real daemons make of a peer that does not match and of a crowded band."""
import stat

import pytest
from harness import GAPLINKD, gaplink, gaplink_json, run, wait_until


def test_keys_are_private_fresh_and_never_overwritten(tmp_path):
    path = tmp_path / "key"
    gaplink("keygen", path)
    key = path.read_text()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert "exists" in gaplink("keygen", path, status=1).stderr and path.read_text() == key
    printed = {key, gaplink("keygen").stdout, gaplink_json("keygen")["key"] + "\n"}
    assert len(printed) == 3 and {len(text) for text in printed} == {79}


@pytest.mark.parametrize("content, cause", [
    (None, "security.key_file is not set"), ("", "no key"), ("hunter2\n", "begins with"),
    ("gaplink-key-1 abc\n", "64 hexadecimal"), ("x" * 5000, "too long")])
def test_a_daemon_refuses_to_start_without_a_good_key(lab, content, cause):
    path = lab.folder / "bad.key"
    path.write_text(content or "")
    daemon = lab.daemon(settings={"security.key_file": None if content is None else path})
    daemon.write_conf()
    said = run(GAPLINKD, "-c", daemon.conf, "--check", status=2).stderr
    assert cause in said and "hunter2" not in said


def test_status_says_why_the_link_is_down(lab):
    a, b = lab.pair(b={"security.key_file": lab.key_file("other.key")}, wait=False)
    for end in (a, b):
        end.wait_for(lambda status: status["reason"] == "wrong_key", what="a wrong key")
    b.stop()
    b.settings.update({"security.key_file": lab.key_file(), "security.mode": "authenticated",
                       "security.call_sign": "N0CALL"})
    b.start()
    a.wait_for(lambda status: status["reason"] == "other_settings", what="other settings")
    a.stop()
    a.settings["security.mode"] = "authenticated"
    assert a.start().wait_up()["peer_call_sign"] == "N0CALL"


def test_daemons_take_turns_in_the_gaps(lab):
    scenario = lab.folder / "air.conf"
    scenario.write_text("""air = { snr_db = 25; interferers = (
        { kind = "noise"; density_db = 20; width_hz = 200e3; offset_hz = 150e3; }); };""")
    one_frequency = {"radio.rx_frequency_hz": 2.45e9, "radio.tx_frequency_hz": 2.45e9}
    a, b = lab.pair(one_frequency, device=f"scenario={scenario}")
    a.transfer(b, 200_000)
    status = a.status()
    assert status["duplex"] == "time" and status["tx"]["waveform"] != "ofdm"
    assert all(high < 60e3 or low > 240e3 for low, high in status["tx"]["bands_hz"])
    assert "another user" in wait_until(lambda: a.events("map"))[0]["reason"]
