"""What gaplinkd says to bad settings and busy endpoints, and how it reads files as people save
them."""
import codecs
import json
import signal
import stat
import time

import pytest
from harness import GAPLINKD, ROOT, gaplink, gaplink_json, run


def refusal(*arguments, status=2, runner=run):
    lines = runner(GAPLINKD, *arguments, status=status).stderr.splitlines()
    assert len(lines) == 1, lines
    return lines[0]


@pytest.mark.parametrize("line, message", [
    ("radio: { sampel_rate_hz = 1e6; };", 'did you mean "radio.sample_rate_hz"?'),
    ("radio: { sample_rate_hz = 1e9; };", "radio.sample_rate_hz: 1000000000 is out of range"),
    ("net: { mtu = 4294968796; };", "net.mtu: 4294968796 is out of range"),
    ('phy: { waveform = "fm"; };', '"fm" is not one of ofdm, sc, wavelet, fmt, underlay or auto'),
    ('net: { address = "10.77.0.1"; };', "needs its prefix length"),
    ('control: { endpoint = "tcp://0.0.0.0:5555"; };', "is off loopback, so it needs CURVE"),
    ('control: { endpoint = "ipc://@hidden"; };', "whose permissions guard it"),
    ('radio: { rx_frequency_hz = "2,45 GHz"; };', "is ambiguous"),
    ('@include "other.conf"', "@include is not supported"),
])
def test_a_bad_setting_gets_one_line_with_its_place(tmp_path, line, message):
    conf = tmp_path / "bad.conf"
    conf.write_text('radio.device = "driver=gaplink_sim"; security.mode = "open";\n'
                    f"radio.tx_frequency_hz = 1e9;\n{line}\n"
                    + ("" if "rx_frequency" in line else "radio.rx_frequency_hz = 2e9;\n"))
    said = refusal("--check", "-c", conf)
    assert said.startswith(f"gaplinkd: {conf}:3: ") and message in said


def test_a_missing_or_endless_file_is_refused(tmp_path):
    assert "No such file" in refusal("-c", tmp_path / "absent")
    assert "larger than the limit" in refusal("-c", "/dev/zero")
    assert "radio.device" in refusal("--check")


def test_a_missing_device_gets_one_line(lab):
    daemon = lab.daemon(settings={"radio.device": "driver=no_such_radio"})
    daemon.write_conf()
    done = run(GAPLINKD, "-c", daemon.conf, status=None)
    assert done.returncode in (1, 2)
    assert len(done.stderr.splitlines()) == 1 and "no_such_radio" in done.stderr
    assert not (daemon.folder / "control").exists()


def test_a_busy_endpoint_is_refused_and_its_owner_keeps_it(lab):
    first = lab.daemon().start()
    said = refusal("-c", first.conf, status=1)
    assert str(first.conf) in said and "already in use" in said
    assert first.status()["uptime_s"] > 0
    first.kill()
    assert first.start().status()["uptime_s"] > 0, "a dead daemon's socket is taken over"


def test_a_busy_port_or_interface_is_refused(lab):
    first = lab.daemon(settings={"control.endpoint": "tcp://127.0.0.1:5555"}, tun=True).start()
    assert "already in use" in refusal("-c", first.conf, status=1, runner=first.run)
    assert "another program is using it" in refusal(
        "-c", first.conf, "-s", f"control.endpoint={first.endpoint}", status=1, runner=first.run)


def test_a_file_at_the_endpoint_is_left_alone(lab):
    daemon = lab.daemon()
    daemon.write_conf()
    (daemon.folder / "control").write_text("precious")
    assert "not a socket" in refusal("-c", daemon.conf, status=1)
    assert (daemon.folder / "control").read_text() == "precious"


@pytest.mark.parametrize("group, mode", [(False, 0o600), (True, 0o660)])
def test_file_permissions_guard_the_sockets(lab, group, mode):
    daemon = lab.daemon(settings={"control.group_access": group}).start()
    sockets = list(daemon.folder.glob("control*"))
    assert [stat.S_IMODE(path.stat().st_mode) for path in sockets] == [mode] * 3


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_it_cleanly(lab, how):
    daemon = lab.daemon().start()
    start = time.monotonic()
    assert daemon.stop(how) == 0
    assert time.monotonic() - start < 3
    assert not list(daemon.folder.glob("control*"))
    assert "no daemon is running" in daemon.cli("status", status=1).stderr


TYPED = """radio: {
    device = "%s";
    sample_rate_hz = 1000000;  // a whole number for a decimal
    rx_frequency_hz = 5800000000;
    tx_frequency_hz = "433.92M";
};
phy: { waveform = "OFDM"; modulation = QAM16; max_iterations = 12.0; };
spectrum: { avoid_hz = ([100000, 1.5e5]); };
security: { mode = "Open"; };
daemon: { name = "Señal"; };
control: { endpoint = "%s"; };
"""


@pytest.mark.parametrize("mark, encoding, newline", [
    (b"", "utf-8", "\n"),
    (codecs.BOM_UTF8, "utf-8", "\r\n"),
    (codecs.BOM_UTF16_LE, "utf-16-le", "\r\n"),
    (codecs.BOM_UTF16_BE, "utf-16-be", "\r"),
])
def test_a_file_means_the_same_however_it_was_saved(lab, mark, encoding, newline):
    daemon = lab.daemon()
    text = (TYPED % (daemon.device, daemon.endpoint)).replace("\n", newline)
    daemon.write_conf = lambda: daemon.conf.write_bytes(mark + text.encode(encoding))
    settings = daemon.start().request("get")["settings"]
    assert settings.items() >= {
        "radio.rx_frequency_hz": 5800000000, "radio.tx_frequency_hz": 433920000,
        "phy.waveform": "ofdm", "phy.modulation": "qam16", "phy.max_iterations": 12,
        "spectrum.avoid_hz": [[100000, 150000]], "daemon.name": "Señal"}.items()
    assert daemon.cli("get", "radio.rx_frequency_hz").stdout == "5800000000\n"
    assert daemon.status()["radio"]["rx_frequency_hz"] == 5800000000


def test_the_shipped_pair_links_with_no_interface(lab):
    for end in "ab":
        conf = ROOT / "conf" / f"sim-{end}.conf"
        assert json.loads(run(GAPLINKD, "--json", "--check", "-c", conf).stdout) == {"valid": True}
        own = ["-c", conf, "-s", f"control.endpoint=ipc://{lab.folder}/{end}"]
        lab.spawn(GAPLINKD, *own, "-s", "radio.sample_rate_hz=1M",
                  "-s", f"radio.device=driver=gaplink_sim,air={lab.air},end={end}")
    status = gaplink_json(*own, "status", "--wait-s", 20)
    assert status["state"] == "up" and status["net"] is None and status["overruns"] >= 0


def test_every_command_has_help_and_refuses_bad_usage():
    for command in gaplink_json("--describe")["commands"]:
        name = command["name"]
        assert gaplink(name, "--help").stdout.startswith(f"Usage: gaplink {name} ")
        assert "unknown option" in gaplink_json(name, "--no-such-option", status=2)["error"]
    assert 'did you mean "status"?' in gaplink("stauts", status=2).stderr
    assert "too few arguments" in gaplink("-s", "phy.waveform=sc", "send", status=2).stderr
    gaplink(status=2)
