"""The underlay arrives under the noise, as the simulator measures it."""
import pytest
from harness import ROOT, gaplink, gaplink_json

SLOW = pytest.mark.slow
ALONE = "phy.waveform=underlay"
COVER = 'interferers = ({ kind = "noise"; density_db = 16; width_hz = 9.5e6; start_s = 0.1; });'


@pytest.fixture
def run(tmp_path):
    def simulate(air, duration_s, *settings, radio="b2xx", seed=1, more=', { kind = "ping"; }'):
        path = tmp_path / "scenario.conf"
        path.write_text(f"""duration_s = {duration_s}; warmup_s = 0; air = {{ {air} }};
            radios = {{ a = "{radio}"; b = "{radio}"; }};
            traffic = ({{ bytes = 100; }}{more});""")
        return gaplink_json("sim", path, "--seed", seed,
                            *(word for setting in settings for word in ("-s", setting)))
    return simulate


def highest_db(result):
    return max(result[end]["underlay_snr_db"] for end in "ab" if result[end]["underlay_snr_db"])


@pytest.mark.parametrize("air, duplex", [
    ("snr_db = 0;", "frequency"),
    ("snr_db = 40;", "time"),
    ("snr_db = 30; b_to_a = { snr_db = 5; };", "frequency"),
    pytest.param("snr_db = 40; b_to_a = { snr_db = 0; };", "time", marks=SLOW),
    pytest.param("snr_db = 15;", "time", marks=SLOW),
    pytest.param("snr_db = ((0, 35), (0.2, 35), (1, 20));", "frequency", marks=SLOW),
    pytest.param("snr_db = ((0, 30), (0.4, 30), (1, 40));", "frequency", marks=SLOW),
])
def test_calls_answers_and_traffic_stay_under_the_noise(run, air, duplex):
    result = run(air, 1, ALONE, f"link.duplex={duplex}")
    assert result["link_up_ms"] and result["goodput_bps"] > 0
    assert -12 < highest_db(result) <= -3


@pytest.mark.parametrize("radio, snr_db, seed", [
    ("b2xx", 0, 1),
    *(pytest.param("b2xx", 3, seed, marks=SLOW) for seed in (3, 5)),
    pytest.param("b2xx", 11, 14, marks=SLOW),
    pytest.param("lime", 23, 15, marks=SLOW),
])
def test_calls_that_collide_or_are_heard_by_luck_do_not_overshoot(run, radio, snr_db, seed):
    result = run(f"snr_db = {snr_db};", 1, ALONE, "link.duplex=time", radio=radio, seed=seed)
    assert result["link_up_ms"] and highest_db(result) <= -3


@SLOW
def test_slow_radios_take_a_step_with_each_call(run):
    result = run("snr_db = 20;", 2.5, ALONE, radio="hackrf")
    assert result["link_up_ms"] and highest_db(result) <= -3


@pytest.mark.parametrize("air, duplex, most_ms", [
    (f"snr_db = 25; {COVER}", "time", 900),
    (f"snr_db = 25; a_to_b = {{ {COVER} }};", "time", 500),
    pytest.param(f"snr_db = 40; b_to_a = {{ {COVER} }};", "time", 500, marks=SLOW),
    pytest.param(f"snr_db = 0; {COVER}", "time", 900, marks=SLOW),
    pytest.param(f"snr_db = 25; {COVER}", "frequency", 650, marks=SLOW),
    pytest.param(f"snr_db = 40; a_to_b = {{ {COVER} }};", "frequency", 400, marks=SLOW),
])
def test_it_carries_traffic_through_a_cover_that_stops_all_data(run, air, duplex, most_ms):
    result = run(air, 0.15 + most_ms / 1000, f"link.duplex={duplex}", more="")
    assert 100 < result["flows"][0]["longest_outage_ms"] < most_ms
    assert highest_db(result) <= -3


def test_data_reports_set_its_level_before_a_fallback(run):
    result = run("snr_db = 35; outages = ({ start_s = 0.1; duration_s = 0.1; });", 0.3)
    assert result["a"]["state"] == "up" and result["b"]["underlay_snr_db"] is not None
    assert highest_db(result) <= -3


def test_the_cap_holds_with_and_without_power_control(run):
    fixed = run("snr_db = 20;", 0.1, ALONE, "radio.power_control=false",
                "spectrum.underlay_max_db=-10")
    assert highest_db(fixed) == pytest.approx(10, abs=0.7)
    capped = run("snr_db = 30;", 0.5, ALONE, "spectrum.underlay_max_db=-42")
    assert capped["link_up_ms"] and highest_db(capped) == pytest.approx(-12, abs=0.7)


def test_a_cap_above_the_full_level_is_refused():
    done = gaplink("sim", ROOT / "conf" / "scenarios" / "clean.conf",
                   "-s", "spectrum.underlay_max_db=3", status=None)
    assert done.returncode and "spectrum.underlay_max_db" in done.stderr


@SLOW
def test_calls_reach_a_very_weak_peer(run):
    assert run("snr_db = -25;", 2.2)["link_up_ms"]


@SLOW
def test_quick_tries_slip_between_bursts_in_time_division():
    path = ROOT / "conf" / "scenarios" / "bursts-heavy.conf"
    assert all(gaplink_json("sim", path, "--duration-s", 0.55, "--seed", seed,
                            "-s", "link.duplex=time")["link_up_ms"] for seed in range(1, 5))
