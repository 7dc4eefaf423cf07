"""The link on paths that fade, in simulated time."""
import pytest
from harness import gaplink_json


@pytest.fixture
def run(tmp_path):
    def simulate(air, *options, duration_s=0.5):
        path = tmp_path / "scenario.conf"
        path.write_text(f"duration_s = {duration_s}; warmup_s = 0.1; air = {{ {air} }};")
        return gaplink_json("sim", path, *options)
    return simulate


def test_flat_fading_is_no_neighbour(run):
    result = run("snr_db = 20; doppler_hz = 50;")
    for end in result["a"], result["b"]:
        assert end["neighbour"] == "none" and end["map_changes"] == 0
        assert end["delay_spread_us"] < 0.03
    assert result["b"]["frames_combined"] > 0  # which frames in parts never are


@pytest.mark.parametrize("path, doppler_hz, spread_us, least_mbps",
                         [("eva", 70, 0.357, 24), ("etu", 300, 0.991, 20)])
def test_it_measures_a_3gpp_path_and_carries_on(run, path, doppler_hz, spread_us, least_mbps):
    """The spreads are those of TS 36.104, table B.2-1."""
    result = run(f'snr_db = 25; path = "{path}"; doppler_hz = {doppler_hz};')
    assert result["goodput_bps"] > least_mbps * 1e6
    for end in result["a"], result["b"]:
        assert end["doppler_hz"] == pytest.approx(doppler_hz, rel=0.3)
        assert end["delay_spread_us"] == pytest.approx(spread_us, rel=0.25)
        assert end["neighbour"] == "none" and end["map_changes"] == 0


def test_bursts_are_still_found_on_a_fading_path(run):
    result = run('snr_db = 25; path = "eva"; doppler_hz = 70; interferers = ({ kind = "noise"; '
                 "width_hz = 10e6; density_db = -5; period_s = 0.0066; on_s = 0.002; });")
    assert result["b"]["neighbour"] == "bursty"


def test_a_second_antenna_fills_the_fades(run):
    air = 'snr_db = 10; path = "eva"; doppler_hz = 70;'
    one, two = (run(air, "-s", f"radio.rx_chains={n}", duration_s=0.7) for n in (1, 2))
    assert two["goodput_bps"] > 1.4 * one["goodput_bps"]
