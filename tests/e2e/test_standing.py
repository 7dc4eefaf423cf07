"""The standing underlay, on radios with amplifiers. All but the last run in simulated time."""
import pytest
from harness import ROOT, gaplink_json

JAMMER = ('interferers = ({ kind = "noise"; density_db = 20; width_hz = 5e6; offset_hz = 1e6;'
          " start_s = 0.15; });")


@pytest.fixture
def run(tmp_path):
    def simulate(standing, air="", more="", duration_s=0.3, snr_db=25, seed=1):
        path = tmp_path / "scenario.conf"
        path.write_text(f'duration_s = {duration_s}; warmup_s = 0.1; {more}'
                        'radios = { a = "b2xx"; b = "b2xx"; };'
                        f"air = {{ snr_db = {snr_db}; {air} }};")
        return gaplink_json("sim", path, "--seed", seed,
                            "-s", f"spectrum.underlay_standing={standing}")
    return simulate


@pytest.mark.parametrize("snr_db", [10, 25])
def test_it_is_read_under_the_noise_costs_little_and_is_no_neighbour(run, snr_db):
    without, beside = run("false", snr_db=snr_db), run("true", snr_db=snr_db)
    assert beside["goodput_bps"] > 0.9 * without["goodput_bps"]
    assert without["a"]["notices_received"] == 0 and beside["a"]["notices_received"] > 15
    for end in beside["a"], beside["b"]:
        assert end["underlay_snr_db"] < -3 and end["duty_cycle"] > 0.85
        assert end["neighbour"] == "none" and end["map_changes"] == 0


def test_it_leaves_a_band_that_comes_to_be_avoided(run):
    result = run("true", more="""
        incidents = ({ kind = "change"; end = "a"; at_s = 0.15;
                       settings = { spectrum.avoid_hz = ([1e6, 2e6]); }; });
        traffic = ({ kind = "ping"; });
        watch = { low_hz = 1.2e6; high_hz = 1.8e6; from_s = 0.15; };""")
    assert result["watch"]["fell"] and result["b"]["notices_received"] > 30


@pytest.mark.parametrize("seeds", [(1, 2, 3), pytest.param((4, 5, 6), marks=pytest.mark.slow)])
def test_map_requests_arrive_over_it_and_end_a_jam_that_would_last(run, seeds):
    """Now and then a probe passes first."""
    jammer = JAMMER.replace("20; width_hz = 5e6; offset_hz = 1e6", "28; width_hz = 5.5e6")
    both_ways = 'traffic = ({ from = "a"; }, { from = "b"; });'
    results = [run("true", jammer, both_ways, seed=seed) for seed in seeds]
    for result in results:
        assert result["longest_outage_ms"] < 140
        assert result["a"]["map_changes"] and result["b"]["map_changes"]
    assert sum(result[end]["underlay_requests"] for result in results for end in "ab") >= len(seeds)
    without = run("false", jammer, both_ways, seed=seeds[0])
    assert without["longest_outage_ms"] > 140
    assert not without["a"]["underlay_requests"] and not without["b"]["underlay_requests"]


@pytest.mark.slow
def test_in_time_division_it_shortens_outages_by_default(run):
    def outages_ms(value):
        return sum(run(value, JAMMER, 'settings = { link.duplex = "time"; };', duration_s=0.35,
                       seed=seed)["longest_outage_ms"] for seed in range(1, 5))
    assert outages_ms("auto") < 0.9 * outages_ms("false")


@pytest.mark.slow
def test_in_time_division_it_prolongs_no_cover():
    covered = ROOT / "conf" / "scenarios" / "covered.conf"
    for seed in range(1, 4):
        result = gaplink_json("sim", covered, "--duration-s", 0.85, "--seed", seed,
                              "-s", "link.duplex=time")
        assert result["longest_outage_ms"] < 378


def test_daemons_join_it_whenever_it_is_turned_on(lab):
    ends = lab.pair({"radio.sample_rate_hz": 2e6})
    for end in ends:
        assert end.status()["machines"]["standing"]["state"] == "off"
        end.set({"spectrum.underlay_standing": True})
    for end in ends:
        end.wait_for(lambda status: status["counters"]["notices_received"] > 2)
