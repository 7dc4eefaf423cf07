"""The two promises to users, held against a build of the released commit.

1. Its commands, flags, settings, control messages and result fields all keep working.
2. What it stored opens whole, and its daemon links with today's.
"""
import csv
import json
import random
import re
import shutil
import urllib.request

import pytest
import zmq
from harness import (BUILD, GAPLINK, GAPLINKD, ROOT, SIM_MODULE, Lab, gaplink, gaplink_json, run,
                     wait_until)
from promises import description_losses, field_losses

pytestmark = pytest.mark.promises

DATA = random.Random(3).randbytes(3000)
ONE_FREQUENCY = {"radio.rx_frequency_hz": 2.45e9, "radio.tx_frequency_hz": 2.45e9}
SWEEP = ["--snr-db", 1, "--to-db", 2, "--frame-bytes", 100]


@pytest.fixture(scope="module")
def released_build():
    return BUILD / run(ROOT / "scripts" / "build-released", timeout=1800).stdout.strip()


@pytest.fixture(scope="module")
def released(released_build, tmp_path_factory):
    """A folder with the released programs, and today's simulated radio where they look for theirs.
    Two daemons meet in that module's shared memory, whose layout is no promise."""
    folder = tmp_path_factory.mktemp("released")
    for program in "gaplink", "gaplinkd":
        shutil.copy(released_build / program, folder)
    (folder / "hw").mkdir()
    (folder / "hw" / "sim").symlink_to(SIM_MODULE.parent)
    return folder


def result_of(build, *words, **options):
    return json.loads(run(build / "gaplink", *words, "--json", **options).stdout)


def assignments(*settings):
    return [word for setting in settings for word in ("-s", setting)]


# The first promise

@pytest.mark.parametrize("program", ["gaplink", "gaplinkd"])
def test_every_setting_command_flag_request_and_topic_remains(released, program):
    old, new = (json.loads(run(build / program, "--describe").stdout)
                for build in (released, BUILD))
    assert old["settings"]
    assert description_losses(old, new) == []


def test_values_with_a_syntax_of_their_own_are_still_taken(released):
    """--describe gives these only in words."""
    masks = ["none", "wifi-5mhz", "wifi-10mhz", "wifi-20mhz", "dsrc-c", "dsrc-d",
             "([3e6, 0.0], [4e6, -40.0])"]
    for setting in [*(f"spectrum.mask={mask}" for mask in masks), "spectrum.avoid_hz=([1e6, 2e6])",
                    "spectrum.avoid_hz=[[1e6, 2e6]]", "radio.rx_frequency_hz=2.4 GHz",
                    *(f"phy.edit_parts={parts}" for parts in ("auto", 2, 8, "[2, 1, 1]"))]:
        for build in released, BUILD:
            run(build / "gaplinkd", "-c", ROOT / "conf" / "sim-a.conf", "--check", "-s", setting)


def results_on_files(build, folder):
    folder.mkdir()
    data, iq = folder / "data", folder / "iq.sigmf-data"
    data.write_bytes(DATA * 4)
    scenario = shutil.copy(ROOT / "tests" / "e2e" / "released_scenario.conf", folder)
    run(build / "gaplink", "tx", data, folder / "other.iq", "--format", "cf32")
    gap = assignments("spectrum.avoid_hz=([1e6, 2e6])", "spectrum.mask=wifi-10mhz")
    lines = {
        "tx": ["tx", data, iq, "--gap-samples", 30000, *gap],
        "rx": ["rx", iq, folder / "copy"],
        "sense": ["sense", iq],
        "mask": ["mask", iq, "--spectrum", *gap],
        "sim": ["sim", scenario],
        "sweep": ["sweep", *SWEEP, "--frames", 2],
        "sensitivity": ["sweep", "--sensitivity", "--frames", 20, "--frame-bytes", 100],
        "bench": ["bench", "rx.ofdm.qpsk", "ldpc.encode", "--time-s", 0.01],
        "keygen": ["keygen"],
        "keygen FILE": ["keygen", folder / "link.key"],
        "control-key": ["control-key", folder / "control.key"],
        "refusal": ["rx", folder / "absent.cf32", folder / "copy"],
    }
    return {name: result_of(build, *line, status=int(name == "refusal"))
            for name, line in lines.items()}


def test_every_scenario_key_and_result_field_of_the_commands_on_files_remains(released, tmp_path):
    old = results_on_files(released, tmp_path / "old")
    new = results_on_files(BUILD, tmp_path / "new")
    assert old["sense"]["subbands"]
    assert field_losses(old, new) == []


def test_every_benchmark_keeps_its_name(released):
    old, new = (set(run(build / "gaplink", "bench", "--list").stdout.split())
                for build in (released, BUILD))
    assert old and old - new == set()


def metrics_of(daemon):
    """Each metric with its type, and each label."""
    server = daemon.spawn_cli("web", "--port", 0, "--json")
    url = json.loads(server.stdout.readline())["url"].rstrip("/")
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            f"{url}/metrics", timeout=20) as response:
        text = response.read().decode()
    names = re.findall(r"^# TYPE (.*)", text, re.MULTILINE)
    for name, labels in re.findall(r"^(\w+)\{(.*)\}", text, re.MULTILINE):
        names += [f"{name} {label}" for label in re.findall(r'(\w+)="', labels)]
    return dict.fromkeys(names)


def cli_result(daemon, *words):
    return json.loads(daemon.cli(*words, "--json").stdout)


def results_of_a_link(build):
    with Lab(show_logs=True) as lab:
        a, b = lab.pair({"security.call_sign": "N0CALL", "control.stats_interval_ms": 50},
                        build=build)
        results = {"send": a.transfer(b, 20000)}
        receiver = a.spawn_cli("recv", a.folder / "back", "--json")
        b.cli("send", a.folder / "sent")
        results["recv"] = json.loads(receiver.communicate(timeout=20)[0])
        for line in (["status"], ["get"], ["set", "phy.waveform", "sc"],
                     ["record", "x", "--duration-s", 0.05]):
            results[f"gaplink {line[0]}"] = cli_result(a, *line)
        for topic in "stats", "spectrum", "constellation":
            results[f"topic {topic}"] = json.loads(a.subscribe(topic).recv_multipart()[1])
        events = a.subscribe("event")
        wait_until(lambda: a.set({"daemon.name": str(random.random())}) and events.poll(100))
        while (event := json.loads(events.recv_multipart()[1]))["kind"] != "settings":
            pass
        results["topic event"] = event
        results["metrics"] = metrics_of(a)
        results["record_start"] = a.request("record_start", name="y")
        for request in ("record_stop", "describe", "status", "get", "spectrum", "constellation",
                        "reload"):
            results[request] = a.request(request)
        for kind in "up", "call_sign", "waveform", "record", "reload":
            results[f"event {kind}"] = wait_until(lambda: a.events(kind), what=kind)[0]
        with a.connect(zmq.REQ) as socket:
            for name, command in ("reply", "events"), ("refusal", "no_such_request"):
                socket.send_json({"version": 1, "id": 7, "command": command})
                results[name] = socket.recv_json()
        results["reply"]["result"]["events"].clear()  # which kinds there are is down to chance
        return results


def test_every_field_of_a_daemons_replies_topics_and_metrics_remains(released):
    old = results_of_a_link(released)
    assert "gaplink_link_up gauge" in old["metrics"]
    assert field_losses(old, results_of_a_link(BUILD)) == []


def test_every_field_about_the_interface_remains(released, lab):
    def results(daemon):
        return {"net": daemon.status()["net"],
                "capture": cli_result(daemon, "capture", "x", "--duration-s", 0.05),
                "capture_start": daemon.request("capture_start", name="y", packets=5),
                "capture_stop": daemon.request("capture_stop")}

    old, new = (results(lab.daemon(end, tun=True, build=build).start())
                for end, build in zip("ab", (released, BUILD)))
    assert old["net"]
    assert field_losses(old, new) == []


# The second promise

def test_its_shipped_settings_open(released_build, released, tmp_path):
    """A key that is not known is refused, so a file that opens has opened whole."""
    run(released / "gaplink", "keygen", tmp_path / "link.key")
    paths = sorted((released_build.parent / "conf").glob("*.conf"))
    assert paths
    for path in paths:
        run(GAPLINKD, "--check", "-c", shutil.copy(path, tmp_path))


def test_the_settings_that_it_printed_open_with_the_same_values(released, lab):
    old = lab.daemon(build=released, settings={
        "spectrum.avoid_hz": [[1e5, 2e5]], "phy.edit_parts": [2, 1, 1], "daemon.name": 'a "b" é'})
    old.start()
    values, text = old.request("get")["settings"], old.cli("get").stdout
    old.stop()
    old.conf.write_text(text)
    lab.spawn(GAPLINKD, "-c", old.conf)
    wait_until(lambda: gaplink("-c", old.conf, "status", status=None).returncode == 0)
    now = gaplink_json("-c", old.conf, "get")["settings"]
    assert {key: now.get(key) for key in values} == values


def test_its_shipped_scenarios_run(released_build):
    paths = sorted((released_build.parent / "conf" / "scenarios").glob("*.conf"))
    assert paths
    for path in paths:
        warmup = re.search(r"warmup_s = ([\d.]+)", path.read_text())
        duration_s = (float(warmup[1]) if warmup else 0) + 0.02
        result = gaplink_json("sim", path, "--duration-s", duration_s)
        assert result["duration_s"] == pytest.approx(duration_s, abs=0.01), path.name


def test_its_curve_keys_let_its_client_in(released, lab):
    server, client = (lab.folder / name for name in ("server.key", "client.key"))
    public = {path: run(released / "gaplink", "control-key", path).stdout
              for path in (server, client)}
    assert gaplink("control-key", server).stdout == public[server]
    (lab.folder / "clients").write_text(public[client])
    daemon = lab.daemon(namespace=lab.namespace(), settings={
        "control.endpoint": "tcp://127.0.0.1:5555", "control.key_file": server,
        "control.clients_file": lab.folder / "clients"}).start(wait=False)
    for program in released / "gaplink", GAPLINK:
        daemon.run(program, "status", *assignments(
            "control.endpoint=tcp://127.0.0.1:5555", "control.timeout_ms=20000",
            f"control.key_file={client}", f"control.server_key={public[server].strip()}"))


@pytest.mark.parametrize("name, settings", [
    ("a.cf32", "phy.waveform=ofdm phy.modulation=qam256 phy.code_rate=5/6"),
    ("a.cu8", "phy.waveform=ofdm phy.modulation=bpsk phy.code_rate=1/5 phy.prefix=long"),
    ("a.cs16", "phy.waveform=sc phy.modulation=psk8 phy.code_rate=2/3 phy.suffix=true"),
    ("a.cs8", "phy.waveform=sc phy.edit=delete"),
    ("a.cs16", "phy.waveform=sc phy.edit=overlap"),
    ("a.cs16", "phy.waveform=sc phy.edit=spread"),
    ("a.cs16", "phy.waveform=sc phy.edit=disperse spectrum.avoid_hz=([1e6,2e6])"),
    ("a.wav", "phy.waveform=wavelet phy.modulation=qam64 spectrum.avoid_hz=([1e6,2e6])"),
    ("a.sigmf", "phy.waveform=wavelet phy.wavelet_overlap=2 phy.wavelet_angles=mixed"),
    ("a.sigmf-data", "phy.waveform=fmt phy.modulation=qam16 phy.code_rate=3/4"),
    ("a.cf32", "phy.waveform=fmt phy.fmt_roll_off=1/8 phy.code_rate=1/3"),
    ("a.cs16", "phy.waveform=underlay"),
])
def test_its_recordings_decode_whole(released, tmp_path, name, settings):
    data = DATA[:40] if "underlay" in settings else DATA
    run(released / "gaplink", "tx", "-", tmp_path / name, *assignments(*settings.split()),
        input=data)
    assert gaplink("rx", tmp_path / name, "-", input=b"").stdout == data


def test_its_recording_of_a_link_gives_the_same_frames(released, lab):
    a, b = lab.pair(build=released)
    a.request("record_start", name="link")
    b.transfer(a, 20000)
    a.request("record_stop")
    path = wait_until(lambda: a.events("record"))[0]["path"]
    old, new = (run(build / "gaplink", "rx", path, "-", "-s", "radio.sample_rate_hz=1e6",
                    input=b"").stdout for build in (released, BUILD))
    assert len(old) > 5000 and new == old


def test_its_sweeps_merge_with_todays_and_every_column_remains(released):
    old = run(released / "gaplink", "sweep", *SWEEP, "--frames", 5).stdout
    new = gaplink("sweep", *SWEEP, "--first-frame", 5, "--frames", 4).stdout
    old_rows, new_rows, reread, merged = (list(csv.DictReader(text.splitlines())) for text in (
        old, new, gaplink("sweep", "--merge", "-", input=old).stdout,
        gaplink("sweep", "--merge", "-", input=old + new).stdout))
    assert list(new_rows[0])[:len(old_rows[0])] == list(old_rows[0])
    assert [{column: row[column] for column in old_rows[0]} for row in reread] == old_rows
    assert [row["frames"] for row in merged] == ["9"] * len(old_rows)


def test_its_daemon_links_with_todays_under_the_noise(released, lab):
    """Today's end climbs to a data mode there, while the released one stays on the underlay."""
    a, b = (lab.daemon(end, {}, device="snr_db=-5", build=build).start()
            for end, build in zip("ab", (BUILD, released)))
    for end in a, b:
        end.wait_up()
    a.transfer(b, 10_000)
    b.transfer(a, 2000)


@pytest.mark.parametrize("released_end", "ab")
@pytest.mark.parametrize("duplex", ["frequency", "time"])
def test_its_daemon_links_with_todays_under_its_key(released, lab, duplex, released_end):
    run(released / "gaplink", "keygen", lab.folder / "link.key")
    settings = {"link.duplex": duplex, **(ONE_FREQUENCY if duplex == "time" else {})}
    a, b = (lab.daemon(end, settings, build=released if end == released_end else BUILD).start()
            for end in "ab")
    for end in a, b:
        status = end.wait_up()
        assert (status["security"], status["duplex"]) == ("encrypted", duplex)
    a.transfer(b, 100_000)
    b.transfer(a, 100_001)


def test_its_daemon_is_sent_no_request(released, lab):
    a, b = (lab.daemon(end, {"link.hold_ms": 60000}, build=build).start()
            for end, build in zip("ab", (BUILD, released)))
    for end in a, b:
        end.wait_up()
    for command in ("status", "--peer"), ("set", "--both", "link.retries=3"):
        assert "lacks air format 2" in a.cli(*command, status=1).stderr
    assert a.status()["counters"]["messages_sent"] == 0


def test_its_daemon_is_sent_only_its_own_format_on_a_fading_path(released, lab):
    scenario = lab.folder / "moving.conf"
    scenario.write_text("air = { snr_db = 25; doppler_hz = 8; };")
    a, b = (lab.daemon(end, {}, device=f"scenario={scenario}", build=build).start()
            for end, build in zip("ab", (BUILD, released)))
    for end in a, b:
        end.wait_up()
    b.transfer(a, 100_000)
    a.transfer(b, 50_000)
    status = a.wait_for(lambda status: status["limit"] == "peer_version")
    assert "fading" in status["limit_text"] and status["rx"]["doppler_hz"] > 2
    assert b.status()["receiver"]["other_versions"] == 0
