"""The far end, run over the link: status --peer, set --peer and set --both."""
import json
import signal

import pytest
import zmq

from harness import FREQUENCIES_HZ, Refused, wait_until

RX, TX = "radio.rx_frequency_hz", "radio.tx_frequency_hz"
OBEYS = {"link.peer_control": True}
STEADY = {"link.hold_ms": 60000}  # a busy host must not take the link down between requests


def refusal(end, command, **arguments):
    with pytest.raises(Refused) as refused:
        end.request(command, **arguments)
    return refused.value.code, str(refused.value)


def wait_tuned(end, rx_hz, tx_hz):
    end.wait_for(lambda status: status["state"] == "up"
                 and abs(status["radio"]["rx_frequency_hz"] - rx_hz) < 1e5
                 and abs(status["radio"]["tx_frequency_hz"] - tx_hz) < 1e5)
    assert (end.get(RX), end.get(TX)) == (rx_hz, tx_hz)


def test_status_is_told_to_the_peer_but_changes_need_leave(lab):
    a, b = lab.pair(STEADY, b={"daemon.name": "roof"})
    assert "name      roof" in a.cli("status", "--peer").stdout
    status = json.loads(a.cli("status", "--peer", "--json").stdout)
    assert status["name"] == "roof" and status.keys() == b.status().keys()
    for flag in "--peer", "--both":
        assert "link.peer_control is false" in a.cli("set", flag, "link.retries=3", status=2).stderr
    assert a.get("link.retries") == b.get("link.retries") == 12
    assert refusal(a, "set", settings={}, peer=True, both=True)[0] == "invalid"

    with a.connect(zmq.DEALER, ".data") as data:  # the daemons' channel has no name
        for request in [b"send", b"", b"\1ABCDEF{}"], [b"listen", b""]:
            data.send_multipart(request)
            assert data.recv_multipart()[0] == b"error"
    assert b.status()["counters"]["messages_unclaimed"] == 0

    b.stop()
    a.set({"link.hold_ms": 100})
    a.wait_for(lambda status: status["state"] != "up")
    assert "the link is down" in a.cli("status", "--peer", status=1).stderr
    assert refusal(a, "set", settings={"link.retries": 3}, both=True)[0] == "unreachable"


def test_a_one_way_link_has_no_peer_to_ask(lab):
    a = lab.daemon("a", {"link.direction": "send"}).start()
    assert "one-way" in a.cli("status", "--peer", status=1).stderr


def test_an_open_link_changes_nothing(lab):
    a, _ = lab.pair({**STEADY, **OBEYS, "security.mode": "open", "security.key_file": None})
    assert "anybody" in refusal(a, "set", settings={"link.retries": 3}, peer=True)[1]


def test_the_peer_stays_within_the_file(lab):
    a, b = lab.pair(STEADY, b={
        **OBEYS, "radio.tx_gain_db": 5, "spectrum.underlay_max_db": -10, "spectrum.underlay": False,
        "spectrum.duty_cycle": 0.9, "spectrum.avoid_hz": [[3e5, 4e5]],
        "spectrum.mask": [[4e5, 0], [5e5, -20]]})
    before = b.request("get")
    for key, value in {
            "radio.transmit": False, "LINK.peer_control": False, "radio.tx_gain_db": 6,
            "radio.backoff_db": 11, "radio.power_control": False, "radio.correction_ppm": 100,
            TX: 2.46e9, "spectrum.underlay": True, "spectrum.underlay_max_db": -9,
            "spectrum.underlay_standing": True, "spectrum.duty_cycle": 1, "spectrum.mask": "none",
            "spectrum.avoid_hz": [[3.5e5, 4e5]], "spectrum.taper_samples": 3,
            "spectrum.filter_taps": 129, "spectrum.guard_bins": 20, "phy.waveform": "underlay",
            "radio.tx_channels_hz": [2.45e9], "security.key_file": "other.key",
            "control.record_folder": str(lab.folder),
            "control.endpoint": f"ipc://{lab.folder}/other"}.items():
        code, text = refusal(a, "set", settings={"link.retries": 3, key: value}, peer=True)
        assert code == "not_allowed" and key.lower() in text, text
    assert refusal(a, "set", settings={"link.retries": -1}, peer=True)[0] == "invalid"
    assert b.request("get") == before

    b.set({"radio.tx_gain_db": 2})  # the file is the limit, not the present value
    assert a.request("set", settings={"radio.tx_gain_db": 5}, peer=True) == {
        "held": True, "changed": {}, "peer_changed": {"radio.tx_gain_db": 5}}
    assert (a.get("radio.tx_gain_db"), b.get("radio.tx_gain_db")) == (0, 5)

    b.settings["radio.tx_gain_db"] = 4
    b.write_conf()
    b.request("reload")
    assert refusal(a, "set", settings={"radio.tx_gain_db": 5}, peer=True)[0] == "not_allowed"
    b.settings.update({"link.peer_control": False, "net.mtu": 1400})  # even a refused reload
    b.write_conf()
    assert "link.peer_control is off" in refusal(b, "reload")[1]
    assert "peer_control" in refusal(a, "set", settings={"link.retries": 3}, peer=True)[1]


def test_the_peer_stays_on_its_list(lab):
    listed = [FREQUENCIES_HZ["b"], 2.46e9]
    a, _ = lab.pair(STEADY, b={**OBEYS, "radio.tx_channels_hz": listed})
    assert "radio.tx_channels_hz must hold" in a.cli("set", "--both", RX, 2.47e9, status=2).stderr
    assert a.get(RX) == listed[0]


def test_on_one_frequency_both_ends_move_both_ways(lab):
    a, b = lab.pair({**STEADY, RX: 2.41e9, TX: 2.41e9}, b=OBEYS)
    assert "the change held" in a.cli("set", "--both", RX, "2.43 GHz").stdout
    for end in a, b:
        wait_tuned(end, 2.43e9, 2.43e9)


@pytest.mark.slow
def test_a_new_frequency_holds_and_a_jammed_one_is_undone(lab):
    scenario = lab.folder / "air.conf"
    scenario.write_text("""air = { snr_db = 25; interferers = (
        { kind = "noise"; density_db = 70; width_hz = 1e6; frequency_hz = 2470e6; }); };""")
    a, b = lab.pair({"link.hold_ms": 4000}, b=OBEYS, device=f"scenario={scenario}")
    assert json.loads(a.cli("set", "--both", RX, 2.46e9, "--json").stdout) == {
        "held": True, "changed": {RX: 2.46e9}, "peer_changed": {TX: 2.46e9}}
    wait_tuned(a, 2.46e9, 2.41e9)
    wait_tuned(b, 2.41e9, 2.46e9)

    jammed = a.spawn_cli("set", "--both", RX, 2.47e9, "link.retries", 3)
    wait_until(lambda: b.get(TX) == 2.47e9)
    b.set({"link.retries": 5})  # what its own user sets meanwhile is not undone
    assert jammed.wait(90) == 1 and "was undone" in jammed.stderr.read()
    wait_tuned(a, 2.46e9, 2.41e9)
    wait_tuned(b, 2.41e9, 2.46e9)
    assert (a.get("link.retries"), b.get("link.retries")) == (12, 5)
    for end in a, b:
        assert [(event["kind"], event["by_peer"]) for event in end.events()
                if "by_peer" in event] == [("held", end is b), ("undone", end is b)]
    a.transfer(b, 10000)


def test_a_silent_peer_holds_up_no_other_request(lab):
    a, b = lab.pair(STEADY)
    b.process.send_signal(signal.SIGSTOP)
    with a.connect(zmq.DEALER) as client:
        for number in range(9):
            client.send_json({"id": number, "command": "status", "peer": True})
        reply = client.recv_json()
        b.process.send_signal(signal.SIGCONT)
        assert (reply["id"], reply["code"]) == (8, "busy")
        assert [client.recv_json()["id"] for _ in range(8)] == list(range(8))
