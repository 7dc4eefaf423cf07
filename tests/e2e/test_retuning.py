"""Real daemons that move among listed channels, and the doctor's survey."""
import itertools
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

import channel_trials as channels
from channel_trials import CHANNELS_HZ
from harness import GAPLINKD, run, wait_until
from radio_trials import PROFILES, UNTOUCHED, transmitter_is_off


@pytest.mark.slow
def test_a_file_crosses_retunes_and_nothing_is_sent_during_one(lab):
    ends = a, b = channels.start_pair(lab, "b2xx")
    with ThreadPoolExecutor() as pool:
        transfer = pool.submit(a.transfer, b, 400_000)
        for hz in (*CHANNELS_HZ[1:], CHANNELS_HZ[0]):
            for end in ends:
                end.set(channels.settings_on(hz))
            for end in ends:
                wait_until(lambda: hz in channels.sent_on(end))
        transfer.result()
    assert channels.offences(a) == channels.offences(b) == []


@pytest.mark.slow
def test_a_chased_link_moves_by_itself_and_keeps_its_session(lab):
    a, b = channels.start_chased_pair(lab, "b2xx", stay_s=2)
    wait_until(lambda: a.transfer(b, 100_000) and channels.moves(a, b) >= 2, 90, "two moves")
    assert a.status()["counters"]["sessions"] == 1
    assert channels.offences(a) == channels.offences(b) == []


@pytest.mark.slow
def test_ends_started_apart_meet_and_new_settings_leave_them_there(lab):
    ends = lab.pair(channels.listed(), b=channels.settings_on(CHANNELS_HZ[1]),
                    device=PROFILES["b2xx"][0])
    ends[0].transfer(ends[1], 1000)
    met_hz = ends[0].status()["radio"]["tx_frequency_hz"]
    moved = next(end for end in ends if end.settings["radio.tx_frequency_hz"] != met_hz)
    gain_db = moved.get("radio.tx_gain_db") + 2
    moved.set({"radio.tx_gain_db": gain_db})
    status = moved.wait_for(lambda status: status["radio"]["tx_gain_db"] == gain_db)
    assert status["radio"]["tx_frequency_hz"] == met_hz

    moved.set({"radio.transmit": False})
    wait_until(lambda: transmitter_is_off(moved))
    moved.reload()
    wait_until(lambda: not transmitter_is_off(moved))
    assert channels.offences(ends[0]) == channels.offences(ends[1]) == []


@pytest.mark.slow
def test_a_lime_sends_nothing_into_a_retune_that_overruns(lab):
    """A new correction makes every frequency new to the driver, which the link does not know."""
    a = lab.daemon("a", channels.listed(), device="profile=lime").start()
    a.set({"radio.correction_ppm": 1})
    wait_until(lambda: len(set(channels.sent_on(a)) - set(CHANNELS_HZ)) == len(CHANNELS_HZ))
    sent = a.status()["radio"]["tx_samples"]
    a.wait_for(lambda status: status["radio"]["tx_samples"] > sent, what="a call")
    assert "sent during a retune" not in a.radio_record()


@pytest.mark.parametrize("channels_hz, words", [
    ([2412e6, 5180e6], "channels_hz: 5180000000 is outside this radio's range"),
    ([2412e6, 915e6], "they span 1497 MHz, and a LimeSDR must be reopened")])
def test_a_list_is_held_to_what_the_radio_can_do(channels_hz, words, lab):
    daemon = lab.daemon("a", channels.listed(channels_hz), device="profile=lime")
    daemon.write_conf()
    done = run(GAPLINKD, "-c", daemon.conf, status=None)
    assert done.returncode != 0 and words in done.stderr


def test_a_running_daemon_keeps_its_list_and_stays_on_it(lab):
    daemon = lab.daemon("a", channels.listed(), device=PROFILES["b2xx"][0]).start()
    for change, words in [("radio.rx_channels_hz=(2412e6)", "can change only with a restart"),
                          ('radio.rx_channels_hz=(2412e6, "")', 'entry 2: "" is not a number'),
                          ("radio.tx_frequency_hz=2400e6", "must hold radio.tx_frequency_hz")]:
        assert words in daemon.cli("set", change, status=2).stderr
    assert daemon.get("radio.rx_channels_hz") == CHANNELS_HZ and channels.offences(daemon) == []


def test_a_recording_names_the_frequency_of_each_part(lab):
    """With no peer, the daemon searches its list."""
    daemon = lab.daemon("a", channels.listed(), device=PROFILES["b2xx"][0]).start()
    names = (f"search{i}" for i in itertools.count())

    def record_a_retune():
        name = next(names)
        daemon.cli("record", name, "--duration-s", 0.5)
        captures = json.loads((daemon.folder / f"{name}.sigmf-meta").read_text())["captures"]
        return len(captures) > 1 and captures

    captures = wait_until(record_a_retune, 60, "a retune in a recording")
    starts = [capture["core:sample_start"] for capture in captures]
    assert starts[0] == 0 and starts == sorted(set(starts)) and starts[-1] < 500_000
    on = [min(CHANNELS_HZ, key=lambda hz: abs(hz - c["core:frequency"])) for c in captures]
    assert [c["core:frequency"] for c in captures] == pytest.approx(on, abs=200e3)
    assert all(before != after for before, after in zip(on, on[1:]))


def test_the_doctor_suggests_the_free_channels_and_never_transmits(lab):
    scenario = lab.folder / "air.conf"
    scenario.write_text("""air = { snr_db = 25; interferers = (
        { kind = "noise"; density_db = 20; width_hz = 800e3; frequency_hz = 2401.5e6; }); };""")
    patient = lab.daemon("a", device=f"{PROFILES['b2xx'][0]},scenario={scenario}")
    patient.write_conf()
    report = json.loads(patient.cli("doctor", "--from-hz", 2400e6, "--to-hz", 2404e6,
                                    "--json").stdout)
    assert [channel["busy"] for channel in report["survey"]] == [False, True, False, False]
    assert report["suggested_channels_hz"] == [2400.5e6, 2402.5e6, 2403.5e6]
    assert "(2400.5e6, 2402.5e6, 2403.5e6)" in report["findings"][0]["text"]
    assert [line for line in patient.radio_record() if "tuned rx" not in line] == UNTOUCHED

    assert "higher --to-hz" in patient.cli("doctor", "--from-hz", 2400e6, status=2).stderr
    assert "outside this radio's range" in patient.cli("doctor", "--from-hz", 5.99e9, "--to-hz",
                                                       7e9, status=1).stderr
