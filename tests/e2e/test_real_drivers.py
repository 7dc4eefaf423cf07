"""Debian's own SoapySDR modules, on stand-ins for the layer below them. The lab fails if a burst is
refused or has no stamp, or if a transmitter is retuned while it sends."""
import json
import os
import re
import signal
import time

import pytest

from harness import ROOT, wait_until
from pairings import STAND_IN, behind_real_server, under_real_module

pytestmark = pytest.mark.slow

# The driver, more of radio.device, the stand-in's environment, and the radio's name for itself.
RADIOS = {
    "b210": ("uhd", "", {}, "B210"),
    "n210": ("uhd", ",addr=127.0.0.1", {"GAPLINK_UHD_TYPE": "usrp2"}, "N210r4"),
    "x310": ("uhd", ",type=x300,addr=127.0.0.1", {"GAPLINK_UHD_TYPE": "x300"}, "X310"),
    "lime-mini": ("lime", "", {}, "LimeSDR-Mini"),
    "lime-usb": ("lime", ",name=LimeSDR-USB", {}, "LimeSDR-USB"),
    "bladerf": ("bladerf", "", {}, "bladerf2"),
    "bladerf-usb2": ("bladerf", "", {"GAPLINK_BLADERF_USB2": "1"}, "bladerf2"),
    "hackrf": ("hackrf", "", {}, "HackRF One"),
    "rtlsdr": ("rtlsdr", "", {}, "R820T"),
}
UP_HZ, DOWN_HZ = 1.24e9, 1.30e9


def end_on(lab, radio, end="a", settings=None, env=None):
    driver, arguments, own_env, _ = RADIOS[radio]
    daemon = lab.daemon(end, {"radio.sample_rate_hz": 2e6, **(settings or {})}, tun=True,
                        env={**own_env, **(env or {})})
    under_real_module(daemon, driver)
    daemon.settings["radio.device"] += arguments
    return daemon


def tuning(tx_hz, rx_hz):
    return {"radio.tx_frequency_hz": tx_hz, "radio.rx_frequency_hz": rx_hz}


def link_on(lab, radio, up_hz, down_hz, settings=None):
    ends = [end_on(lab, radio, end, {**tuning(*frequencies_hz), **(settings or {})}).start()
            for end, frequencies_hz in (("a", (up_hz, down_hz)), ("b", (down_hz, up_hz)))]
    for end in ends:
        assert end.wait_up()["radio"]["hardware"] == RADIOS[radio][3]
    return ends


def carry(a, b):
    a.wait_reachable(b)
    assert b.transfer(a, 100000)["bytes"] == 100000


def retune(a, b, up_hz, down_hz):
    a.set(tuning(up_hz, down_hz))
    b.set(tuning(down_hz, up_hz))
    for end, tx_hz, rx_hz in (a, up_hz, down_hz), (b, down_hz, up_hz):
        end.wait_for(lambda status: [status["radio"][f"{way}_frequency_hz"] for way in ("tx", "rx")]
                     == pytest.approx([tx_hz, rx_hz], abs=100), what="the new frequencies")


def retunings(daemon):
    return [line.split()[0] for line in daemon.radio_record() if line.endswith(" retuned")]


def examine(daemon, *arguments, status=None):
    """What doctor finds, by level."""
    daemon.write_conf()
    done = daemon.cli("doctor", "--listen-s", 0.2, "--json", *arguments, status=status,
                      env={**os.environ, **daemon.env})
    findings = json.loads(done.stdout)["findings"]
    return {level: "\n".join(found["text"] for found in findings if found["level"] == level)
            for level in ("ok", "advice", "problem")}


@pytest.mark.parametrize("duplex", ["fdd", "tdd"])
@pytest.mark.parametrize("radio", ["b210", "lime-mini", "bladerf"])
def test_ping_and_a_file_get_through(lab, radio, duplex):
    one_antenna = {"radio.rx_antenna": "TX/RX"} if (radio, duplex) == ("b210", "tdd") else {}
    a, b = link_on(lab, radio, UP_HZ, DOWN_HZ if duplex == "fdd" else UP_HZ, one_antenna)
    carry(a, b)
    for end in a, b:
        assert end.stop() == 0
        assert "transmitter on" in end.radio_record()


@pytest.mark.parametrize("down_hz", [DOWN_HZ, UP_HZ], ids=["fdd", "tdd"])
def test_an_rtl_sdr_listens_beside_a_hackrf(lab, down_hz):
    ends = []
    for end, other, frequencies_hz in ("a", "b", (UP_HZ, down_hz)), ("b", "a", (down_hz, UP_HZ)):
        daemon = lab.daemon(end, {"radio.sample_rate_hz": 2.4e6, "radio.tx_sample_rate_hz": 9.6e6,
                                  "radio.rx_gain_db": 30, **tuning(*frequencies_hz)}, tun=True)
        under_real_module(daemon, "rtlsdr", f"air={lab.air}{other},end={end}")
        under_real_module(daemon, "hackrf", daemon.device.replace(lab.air, lab.air + end),
                          key="radio.tx_device")
        ends.append(daemon.start())
    for end in ends:
        end.wait_up(timeout=40)
    carry(*ends)
    if down_hz != UP_HZ:
        retune(*ends, UP_HZ + 5e6, down_hz)
        carry(*ends)


@pytest.mark.parametrize("radio, channel", [("n210", 0), ("x310", 1), ("lime-usb", 1),
                                            ("bladerf-usb2", 0)])
def test_other_models_and_their_second_channels(lab, radio, channel):
    a, b = link_on(lab, radio, UP_HZ, DOWN_HZ, {"radio.channel": channel})
    carry(a, b)
    assert {line for line in a.radio_record() if "channel" in line} == {f"channel {channel}"}


@pytest.mark.parametrize("radio, tx_chains", [("b210", 1), ("lime-usb", 2)])
def test_both_channels_stream_and_retune(lab, radio, tx_chains):
    a, b = link_on(lab, radio, UP_HZ, DOWN_HZ, {"radio.sample_rate_hz": 1e6, "radio.rx_chains": 2,
                                                "radio.tx_chains": tx_chains})
    retune(a, b, UP_HZ + 5e6, DOWN_HZ)
    carry(a, b)
    assert {"channel 0", "channel 1"} <= set(a.radio_record())
    b.wait_for(lambda status: [antenna["disconnected"] for antenna in status["radio"]["antennas"]]
               == [False, False], what="two live antennas")


def test_a_limes_two_transmitters_stay_in_step_through_pauses_and_a_stall(lab):
    """If they slip, LimeSuite sends a packet with no stamp."""
    a = end_on(lab, "lime-usb", settings={"radio.sample_rate_hz": 1e6, "radio.tx_chains": 2})
    a.start().wait_for(lambda status: status["radio"]["rx_samples"] > 1.5e6, what="some pauses")

    def stall_is_noticed():
        """It does no harm while a long frame is queued."""
        a.process.send_signal(signal.SIGSTOP)
        time.sleep(0.15)
        a.process.send_signal(signal.SIGCONT)
        time.sleep(0.2)
        return "out of step" in a.log()

    wait_until(stall_is_noticed)
    a.wait_for(lambda status: status["radio"]["events"]["reopenings"], what="a reopening")


def test_a_bladerf_is_refused_a_second_transmitter(lab):
    patient = end_on(lab, "bladerf", settings={"radio.tx_chains": 2})
    assert "miscounts time" in examine(patient, status=1)["problem"]


@pytest.mark.parametrize("radio", ["b210", "lime-mini", "bladerf"])
def test_a_busy_link_retunes_only_what_moved(lab, radio):
    a, b = link_on(lab, radio, UP_HZ, DOWN_HZ)
    a.spawn("ping", "-q", "-i", 0.002, "-s", 1400, b.address)
    a.wait_for(lambda status: status["radio"]["tx_samples"] > 5e5, what="traffic")
    retune(a, b, UP_HZ + 5e6, DOWN_HZ)
    carry(a, b)
    assert (retunings(a), retunings(b)) == (["transmitter"], ["receiver"])
    assert a.radio_record().count("open") == 1


def test_a_lime_moves_its_one_oscillator_and_calibrates_after_a_long_move(lab):
    a, b = link_on(lab, "lime-mini", UP_HZ, UP_HZ)
    retune(a, b, DOWN_HZ, DOWN_HZ)
    carry(a, b)
    assert a.radio_record().count("open") == 1
    retune(a, b, 2.41e9, 2.41e9)
    carry(a, b)
    assert a.radio_record().count("open") == 2


@pytest.mark.parametrize("arguments, sweeps", [("", False), (",enableCache=0", True)])
def test_a_lime_does_not_sweep_to_a_listed_channel(lab, arguments, sweeps):
    listed_hz = [UP_HZ, UP_HZ + 5.1e6]  # the record shows a change of the fraction's low bits
    a = end_on(lab, "lime-mini", "a", {**tuning(UP_HZ, UP_HZ), "radio.rx_channels_hz": listed_hz,
                                       "radio.tx_channels_hz": listed_hz})
    a.settings["radio.device"] += arguments
    a.start().wait_for(lambda _: retunings(a).count("transmitter") >= 4, what="a search")
    assert ("swept" in a.radio_record()) == sweeps


def test_a_bladerf_keeps_its_buffers_behind_soapyremote(lab):
    a = end_on(lab, "bladerf", "a", tuning(UP_HZ, DOWN_HZ))
    behind_real_server(a, "driver=bladerf")
    b = end_on(lab, "bladerf", "b", tuning(DOWN_HZ, UP_HZ)).start()
    a.start().wait_up()
    carry(b, a)
    a.stop()  # before its server


def test_a_bladerf_is_asked_the_time_once_a_burst_at_most(lab):
    a, b = link_on(lab, "bladerf", UP_HZ, DOWN_HZ)
    a.ping(b, count=100, interval_s=0.02)
    a.stop()
    bursts, requests = map(int, re.search(r"(\d+) bursts, (\d+)", str(a.radio_record())).groups())
    assert 0 < requests <= bursts


@pytest.mark.parametrize("radio", ["b210", "lime-mini", "bladerf"])
def test_it_comes_back_after_unplugging(lab, radio):
    a, b = link_on(lab, radio, UP_HZ, DOWN_HZ)
    a.inject("unplug")
    a.wait_for(lambda status: not status["radio"]["present"], what="the radio to be missed")
    a.inject("clear")
    a.wait_for(lambda status: status["radio"]["present"] and status["state"] == "up")
    carry(a, b)


@pytest.mark.parametrize("radio", ["b210", "lime-mini", "bladerf", "hackrf", "rtlsdr"])
def test_doctor_says_that_no_radio_is_there(lab, radio):
    patient = end_on(lab, radio)
    patient.inject("unplug")
    assert "no such radio was found; is it plugged in" in examine(patient, status=1)["problem"]


def test_doctor_leads_to_a_usrp_on_the_network(lab):
    patient = end_on(lab, "n210", settings={"radio.transmit": False})
    patient.settings["radio.device"] = "driver=uhd,serial=5171"
    assert "for an N210 or X310, give addr=" in examine(patient, status=1)["problem"]
    patient.settings["radio.device"] = None
    listed = examine(patient, "--network")["ok"]
    assert '"driver=uhd,type=usrp2,serial=5171,addr=127.0.0.1"' in listed


def test_doctor_blames_a_channel_that_the_module_will_not_stream(lab):
    patient = end_on(lab, "bladerf", settings={"radio.channel": 1})
    assert "radio.channel 1: cannot open a stream" in examine(patient, status=1)["problem"]


def test_doctor_reports_a_calibration_that_failed(lab):
    patient = end_on(lab, "lime-mini", env={"GAPLINK_LIME_NO_LOOPBACK": "1"})
    assert "calibration" in examine(patient, status=1)["problem"].lower()


def test_doctor_warns_of_a_spacing_that_folds(lab):
    patient = end_on(lab, "lime-mini", settings={"radio.sample_rate_hz": 5e6,
                                                 **tuning(2.41e9, 2.45e9)})
    assert "converter runs at 40 MHz" in examine(patient)["advice"]


@pytest.mark.parametrize("radio, profile", [("lime-mini", "lime"), ("hackrf", "hackrf")])
def test_a_profile_says_what_the_real_driver_says(lab, radio, profile):
    end = end_on(lab, radio)
    rates_hz = 1e6, 2e6, 3e6, 4e6, 8e6, 10e6, 12e6, 15e6, 20e6, 30e6
    real, ours = (json.loads(end.run(STAND_IN / "describe_radio", device, *rates_hz,
                                     env={**os.environ, **end.env}).stdout)
                  for device in (end.settings["radio.device"], f"{end.device},profile={profile}"))
    assert ours == real


@pytest.mark.parametrize("radio, example", [("b210", "b2xx"), ("n210", "usrp-network"),
                                            ("lime-mini", "lime"), ("bladerf", "bladerf")])
def test_examples_suit_the_real_drivers(lab, radio, example):
    patient = end_on(lab, radio)
    done = patient.run(patient.build / "gaplink", "doctor", "-c", ROOT / "conf" / f"{example}.conf",
                       "-s", f'radio.device="{patient.settings["radio.device"]}"', "-s",
                       "radio.transmit=true", "--listen-s", 0.2, "--json", status=None,
                       env={**os.environ, **patient.env})
    findings = json.loads(done.stdout)["findings"]
    assert any("within its ranges" in found["text"] for found in findings), findings
    assert not [found for found in findings if found["topic"] == "driver"]
