"""What the status says of a link: what limits it, what is unknown, and the aiming meter."""
import json

import pytest

from harness import wait_until


def unknown_when_down(status):
    return [status["round_trip_ms"], status["limit"], status["limit_text"], status["format"],
            status["tx"]["capacity_bps"],
            *(status[way][key] for way in ("tx", "rx")
              for key in ("snr_db", "frame_loss", "delay_spread_us")),
            *(status["rx"][key] for key in ("level_db", "carrier_offset_hz", "clock_ppm",
                                            "echo_samples", "waveform"))]


def test_what_is_unknown_is_null_before_and_after_a_link(lab):
    b = lab.daemon("b", device="snr_db=12").start()
    assert set(unknown_when_down(b.status())) == {None} and b.status()["aim"] is None
    a = lab.daemon("a", device="snr_db=12").start()
    a.transfer(b, 20000)
    b.wait_for(lambda status: None not in unknown_when_down(status))
    assert b.request("constellation")["points"] and b.request("spectrum")["rx_bands_hz"]
    wait_until(lambda: "limit     the signal: the SNR" in b.cli("status").stdout)
    a.kill()
    status = b.wait_for(lambda status: status["state"] == "down")
    assert set(unknown_when_down(status)) == {None}
    assert b.request("constellation")["points"] == b.request("spectrum")["rx_bands_hz"] == []
    assert "limit " not in b.cli("status").stdout


def test_nothing_is_said_of_a_radio_that_is_lost_or_does_not_send(lab):
    daemon = lab.daemon(settings={"radio.transmit": False}).start()
    wait_until(lambda: daemon.request("spectrum")["ready"])
    assert daemon.status()["radio"]["tx_frequency_hz"] is None
    assert "sends on" not in daemon.cli("status").stdout
    daemon.inject("unplug 30")
    wait_until(lambda: not daemon.request("spectrum")["ready"])
    assert set(daemon.request("spectrum")["total_db"]) == {None}
    assert daemon.status()["radio"]["rx_level_db"] is None


@pytest.mark.parametrize("why", ["listens", "other key"])
def test_aiming_needs_no_link(why, lab):
    scenario = lab.folder / "air.conf"
    scenario.write_text("air = { snr_db = 15; };")
    own = {"radio.transmit": False} if why == "listens" else {
        "security.key_file": lab.key_file("other.key")}
    _, b = lab.pair(b=own, device=f"scenario={scenario}", wait=False)
    # The first frame heard may be a call on the underlay, far below the noise.
    status = b.wait_for(lambda status: status["aim"] and status["aim"]["snr_db"] > 0)
    assert status["state"] != "up" and status["aim"]["snr_db"] == pytest.approx(15, abs=2.5)
    assert "peak" in b.cli("status", "--aim", "--count", 1).stdout


@pytest.mark.slow
def test_the_aiming_meter_follows_the_antenna_and_holds_the_peak(lab):
    scenario = lab.folder / "air.conf"
    scenario.write_text("air = { snr_db = ((0, 25), (4, 25), (4.5, 5)); };")
    _, b = lab.pair({"radio.sample_rate_hz": 2e6}, b={"radio.transmit": False},
                    device=f"scenario={scenario}", wait=False)
    meter = b.spawn_cli("status", "--aim", "--json", "--count", 300)
    last = next(aim for aim in map(json.loads, meter.stdout)
                if aim["snr_db"] is not None and aim["snr_db"] < 7)
    meter.kill()
    assert last["peak_snr_db"] == pytest.approx(25, abs=2.5)
    assert last["peak_level_db"] - last["level_db"] == pytest.approx(20, abs=3)


@pytest.mark.slow
@pytest.mark.parametrize("limit, air, settings", [
    ("band", "snr_db = 30; interferers = ({ kind = noise; density_db = 10; width_hz = 3e5; });",
     {}),
    ("loss", "snr_db = 20;", {"phy.modulation": "qam256", "phy.code_rate": "5/6"}),
    ("clipping", "snr_db = 30;", {"radio.agc": False, "radio.rx_gain_db": 49}),
    ("settings", "snr_db = 35;", {"phy.modulation": "qpsk"})])
def test_the_limit_is_named(limit, air, settings, lab):
    scenario = lab.folder / "air.conf"
    scenario.write_text(f"air = {{ {air} }};")
    profile = ",profile=b2xx" if limit == "clipping" else ""  # the ideal radio never clips
    a, b = lab.pair(settings, device=f"scenario={scenario}{profile}")
    b.spawn_cli("recv", "/dev/null")
    a.spawn_cli("send", "-", stdin=a.spawn("cat", "/dev/zero").stdout)
    b.wait_for(lambda status: status["limit"] == limit, 30)
