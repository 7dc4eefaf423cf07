"""Sharing time with Wi-Fi, and sub-bands with weak users, in simulated time."""
import json

import pytest
from harness import ROOT, gaplink, gaplink_json


def run(tmp_path, wifi, duration_s, snr_db=25, density_db=10):
    path = tmp_path / "scenario.conf"
    path.write_text(f"""duration_s = {duration_s}; air = {{ snr_db = {snr_db}; interferers = (
        {{ kind = "wifi"; frequency_hz = 2.45e9; density_db = {density_db}; {wifi} }}); }};""")
    return path


def yielded(result):
    return [result[end]["time_yielded"] for end in "ab"]


@pytest.mark.slow
def test_both_ends_leave_half_to_a_saturated_network_and_a_limit_on_kept_can_fail(tmp_path):
    path = run(tmp_path, "load = 1; start_s = 0.1;", 1.2)
    path.write_text(path.read_text() + "expect = { kept = 0.6; };")
    done = gaplink("sim", path, "--json", status=1)
    assert "kept is 0." in done.stderr
    assert yielded(json.loads(done.stdout)) == pytest.approx([0.5, 0.5], abs=0.01)


def run_on_b2xx(path, duplex, warmup_s):
    path.write_text(path.read_text() + f"""warmup_s = {warmup_s};
        radios = {{ a = "b2xx"; b = "b2xx"; }};""")
    return gaplink_json("sim", path, "-s", f"link.duplex={duplex}")


@pytest.mark.slow
def test_a_network_80_db_over_the_noise_gets_its_half_and_does_not_keep_our_gain_down(tmp_path):
    result = run_on_b2xx(run(tmp_path, "load = 1;", 2, snr_db=40, density_db=40), "frequency", 1)
    assert result["neighbours"][0]["kept"] > 0.4
    assert result["b"]["radio"]["rx_gain_db"] >= 12


@pytest.mark.slow
def test_a_network_that_starts_while_our_level_is_too_low_for_it_is_soon_left_time(tmp_path):
    result = run_on_b2xx(run(tmp_path, "load = 0.2; start_s = 1;", 2, snr_db=58), "frequency", 1)
    assert result["neighbours"][0]["kept"] > 0.85


@pytest.mark.slow
def test_nothing_is_left_to_a_deaf_network(tmp_path):
    assert yielded(gaplink_json("sim", run(tmp_path, "load = 0.3; hears_us = false;", 1))) == [0, 0]


@pytest.mark.parametrize("share_below_db, leaves", [(3, True), (10, False)])
def test_a_user_6_db_over_the_noise_is_left_unless_it_is_to_be_shared_with(share_below_db, leaves):
    result = gaplink_json("sim", ROOT / "conf/scenarios/newcomer.conf",
                          "-s", f"spectrum.share_below_db={share_below_db}")
    assert result["watch"]["fell"] == leaves and (result["a"]["map_changes"] > 0) == leaves
