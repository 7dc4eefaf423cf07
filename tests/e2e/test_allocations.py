"""The threads that handle samples and packets never allocate once they run."""
import collections
import random
from pathlib import Path

import pytest

import channel_trials as channels
from harness import GAPLINKD, run, wait_until

REAL_TIME_THREADS = {"gl-dsp", "gl-worker", "gl-net", "gl-radio-rx", "gl-radio-tx"}
TWO_ANTENNAS = {"radio.rx_chains": 2, "radio.tx_chains": 2}
MODES = [
    {"phy.waveform": "ofdm", "phy.modulation": "qam64"},
    {"phy.waveform": "sc", "phy.modulation": "qpsk"},
    {"phy.waveform": "sc", "phy.edit": "delete"},
    {"phy.waveform": "sc", "phy.edit": "overlap"},
    {"phy.waveform": "sc", "phy.edit": "spread"},
    {"phy.waveform": "wavelet", "phy.edit": "none"},
    {"phy.waveform": "fmt"},
    {"phy.waveform": "underlay"},
    {"phy.waveform": "auto", "phy.modulation": "auto"},
    {"phy.waveform": "ofdm", "spectrum.underlay_standing": True},
]


def preload_counter(lab):
    """Returns the environment that makes a daemon log its allocations, and the log."""
    if "san.so" in run("ldd", GAPLINKD).stdout:
        pytest.skip("a sanitizer has its own allocator")
    counter, log = lab.folder / "counter.so", lab.folder / "allocations"
    run("cc", "-shared", "-fPIC", "-o", counter, Path(__file__).with_name("count_allocations.c"))
    return {"LD_PRELOAD": str(counter), "ALLOCATION_LOG": str(log)}, log


def assert_only_others_allocated(log):
    counts = collections.Counter(log.read_text().split())
    assert counts["gaplinkd"] > 0, "the counter sees the control thread's allocations"
    assert not REAL_TIME_THREADS & set(counts), counts


@pytest.mark.slow
def test_nothing_is_allocated_while_a_half_duplex_radio_turns_round(lab):
    env, log = preload_counter(lab)
    a, b = lab.pair({"radio.sample_rate_hz": 8e6}, device="profile=hackrf", env=env)
    assert "gl-radio-rxtx" in a.threads()
    log.write_text("")
    a.transfer(b, 10000)
    threads = set(log.read_text().split())
    assert "gaplinkd" in threads and not threads & {"gl-radio-rxtx", "gl-dsp"}


@pytest.mark.slow
def test_nothing_is_allocated_across_changes_of_waveform_and_map(lab):
    env, log = preload_counter(lab)
    a, b = lab.pair({"radio.sample_rate_hz": 2e6, "daemon.decode_threads": 1}, tun=True, env=env)
    assert REAL_TIME_THREADS <= set(a.threads())
    log.write_text("")

    a.request("record_start", name="meanwhile", duration_s=0.2)
    a.request("capture_start", name="meanwhile")
    chance = random.Random(1)
    for mode in MODES:
        for _ in range(2):
            low = chance.randrange(-700, 500) * 1000
            avoided = [[low, low + chance.randrange(20, 200) * 1000]]
            a.set({**mode, "spectrum.avoid_hz": avoided})
            a.wait_reachable(b, n_bytes=400, wait_s=5)
            b.wait_for(lambda status: mode["phy.waveform"] in ("auto", status["rx"]["waveform"]))
    b.inject("overflow")
    b.transfer(a, 100000)
    assert_only_others_allocated(log)


@pytest.mark.slow
def test_nothing_is_allocated_across_a_move(lab):
    env, log = preload_counter(lab)
    a, b = channels.start_chased_pair(lab, "b2xx", stay_s=2, env=env)
    log.write_text("")
    moves = max(channels.moves(end) for end in (a, b))
    wait_until(lambda: a.transfer(b, 30_000) and channels.moves(a, b) > moves, 90, "a move")
    assert_only_others_allocated(log)


@pytest.mark.slow
def test_nothing_is_allocated_for_a_new_peer_new_keys_or_other_streams(lab):
    """The counted end runs first, and then meets a peer twice: each meeting exchanges keys."""
    env, log = preload_counter(lab)
    settings = {**TWO_ANTENNAS, "phy.waveform": "ofdm", "phy.streams": 1}
    a = lab.daemon("a", settings, "snr_db=35", env=env).start()
    b = lab.daemon("b", settings, "snr_db=35")
    log.write_text("")
    b.start()
    for streams in 1, 2, 1:
        for sender, receiver in (a, b), (b, a):
            sender.set({"phy.streams": streams})
            wait_until(lambda: sender.transfer(receiver, 20_000)
                       and receiver.status()["rx"]["streams"] == streams, 60, f"{streams} streams")
    exchanges = a.status()["counters"]["key_exchanges"]
    b.kill()
    b.start()
    a.wait_for(lambda status: status["counters"]["key_exchanges"] > exchanges, what="new keys")
    assert_only_others_allocated(log)


@pytest.mark.slow
def test_nothing_is_allocated_for_a_sender_at_another_rate(lab):
    env, log = preload_counter(lab)
    a = lab.daemon("a", {"radio.sample_rate_hz": 1e6}, env=env).start()
    log.write_text("")
    lab.daemon("b", {"radio.sample_rate_hz": 2e6}).start()
    a.wait_for(lambda status: status["reason"] == "other_rate", what="the other rate")
    assert_only_others_allocated(log)
